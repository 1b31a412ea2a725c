"""What a cluster is called."""

import pytest

from utree_py.cohort.notices import unit_name


@pytest.mark.parametrize("name", ["patient_id", "hospital_patient_id", "MRN", "subject", "id"])
def test_a_patient_is_known_by_name(name):
    assert unit_name(name) == "patient"


@pytest.mark.parametrize("name", ["inpatient_ward", "outpatient_clinic_id", "nhs_site", "region"])
def test_a_place_is_no_patient(name):
    assert unit_name(name) == "cluster"
