"""What a cluster is called."""

import pytest

from utree_py.cohort.notices import unit_name


@pytest.mark.parametrize(
    "name", ["patient_id", "hospital_patient_id", "MRN", "nhs_number", "subject", "id"]
)
def test_a_patient_is_known_by_name(name):
    assert unit_name(name) == "patient"


@pytest.mark.parametrize("name", ["inpatient_ward_no", "outpatient_clinic", "nhs_trust", "region"])
def test_a_place_is_no_patient(name):
    assert unit_name(name) == "cluster"
