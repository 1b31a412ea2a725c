import pytest
from cohorts import MIXED, mixed_cohort
from hypothesis import HealthCheck, settings
from places import GUSTO

import utree_py as ut

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def gusto_path():
    if not GUSTO.exists():
        pytest.skip("set UTREE_GUSTO to data/gusto.rda from the R package predtools")
    return GUSTO.resolve()


@pytest.fixture(scope="session")
def mixed():
    return mixed_cohort(4000)


@pytest.fixture(scope="session")
def mixed_tree(mixed):
    return ut.fit(mixed, **MIXED)
