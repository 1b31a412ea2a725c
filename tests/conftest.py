import os
from pathlib import Path

import pytest
from cohorts import MIXED, mixed_cohort
from hypothesis import HealthCheck, settings

import utree_py as ut

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def gusto_path():
    path = Path(os.environ.get("UTREE_GUSTO", ROOT.parent / "shared" / "data" / "gusto.rda"))
    if not path.exists():
        pytest.skip("set UTREE_GUSTO to data/gusto.rda from the R package predtools")
    return path.resolve()


@pytest.fixture(scope="session")
def mixed():
    return mixed_cohort(4000)


@pytest.fixture(scope="session")
def mixed_tree(mixed):
    return ut.fit(mixed, **MIXED)
