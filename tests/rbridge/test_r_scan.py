"""R's plain scan gives the engine's trees, candidates and p-values."""

import os

import numpy as np
import pandas as pd
import pytest
from cohorts import MIXED, REAL, real_cohort
from hypothesis import given, settings
from hypothesis import strategies as st
from places import SAMPLES
from r_cohorts import AWKWARD, cohort, quietly, r_text
from sklearn.linear_model import LogisticRegression

import utree_py as ut
from utree_py.statistics.metrics import METRICS

pytestmark = pytest.mark.r
SCAN = {"statistic": "scan", "n_resamples": 59, "max_depth": 3}
DESIGNS = {
    "plain": {},
    "recalibrated": {"recalibrate": True},
    "recalibrated ks": {"recalibrate": True, "statistic": "ks", "n_resamples": 159, **REAL},
    "familywise": {"familywise": True},
    "familywise ks": {"familywise": True, "statistic": "ks", "n_resamples": 159, "max_depth": 2},
    "familywise, recalibrated": {"familywise": True, "recalibrate": True, "alpha": 0.3},
    "familywise, all": {
        **REAL,
        "treatment": "d",
        "recalibrate": True,
        "familywise": True,
        "alpha": 0.5,
    },
    "familywise tpr": {"metric": "tpr", "threshold": 0.3, "alpha": 0.9, "familywise": True},
    "treated": {"treatment": "d"},
    "constant propensity": {"treatment": "d", "propensity": 0.4},
    "classifier": {"treatment": "d", "propensity_model": LogisticRegression()},
    "hidden confounder": {"treatment": "d", "confounders": ["age", "entry"]},
    "clusters": {"cluster": "patient_id"},
    "weights": {"weights": "w"},
    "all": {**REAL, "treatment": "d", "recalibrate": True},
    "tpr": {"metric": "tpr", "threshold": 0.3, "alpha": 0.9},
    "precision": {
        "metric": "precision",
        "threshold": 0.3,
        **REAL,
        "treatment": "d",
    },
    "treated fpr": {"metric": "fpr", "threshold": 0.3, "treatment": "d", "alpha": 0.9},
}


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_every_design_agrees_and_prints_alike(design):
    options = MIXED | {"outcome": "status" if "time" in design else "y"} | SCAN | design
    result = quietly(ut.cross_check, real_cohort(2000), **options)
    assert result.agrees, result
    assert result.r.n_leaves > 1
    assert result.r._tree.covariates == result.python._tree.covariates
    assert r_text(result.python.to_partykit()).strip() == str(result.python).strip()


def test_a_reviews_tree_of_points_crosses_whole_and_prints_alike():
    tree = ut.load(SAMPLES / "format-3.json")
    assert ut.from_partykit(tree.to_partykit()) == tree
    assert r_text(tree.to_partykit()).strip() == str(tree).strip()


@pytest.mark.parametrize("pattern", ["trend", "levels", "agreement"])
def test_the_selection_of_each_pattern_agrees(pattern):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"x": rng.random(3000), "h": rng.integers(12, size=3000).astype(str), "s": 0.4}
    )
    data["a"], data["b"] = rng.random((2, 3000)) < 0.5
    up = {
        "trend": data["x"],
        "levels": data["h"].astype(int) % 2,
        "agreement": data["a"] == data["b"],
    }
    data["y"] = rng.random(3000) < 0.2 + 0.4 * up[pattern]
    result = ut.cross_check(data, "y", "s", **SCAN | {"max_depth": 2}, familywise=True)
    assert result.agrees, result
    assert result.r.confint()["pattern"][0] == pattern


@pytest.mark.parametrize("kind", AWKWARD)
def test_every_column_type_agrees(kind):
    names = [AWKWARD[kind], "severity"]
    result = quietly(
        ut.cross_check, cohort(kind, effect=3), "died", "risk", covariates=names, **SCAN
    )
    assert result.agrees, result
    assert AWKWARD[kind] in set(result.r.splits()["variable"])


@settings(max_examples=int(os.environ.get("UTREE_FUZZ_RUNS", 25)), derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(40, 200),
    min_leaf=st.integers(1, 15),
    metric=st.sampled_from(list(METRICS)),
    kinds=st.lists(st.sampled_from(list(AWKWARD)), min_size=1, max_size=4, unique=True),
)
def test_small_cohorts_full_of_ties_agree(seed, n, min_leaf, metric, kinds):
    data = cohort("flag", "codes", n=n, seed=seed)
    data["risk"] = data["risk"].round(1)
    options = {"metric": metric, "threshold": None if metric == "calibration" else 0.45}
    options |= {"covariates": [AWKWARD[kind] for kind in kinds], "min_leaf": min_leaf}
    result = quietly(ut.cross_check, data, "died", "risk", alpha=0.6, **SCAN, **options)
    assert result.agrees, result


def test_few_events_are_counted_by_patient_in_both_languages():
    data = real_cohort(120).assign(id=range(120))
    events = int(((data["y"] == 1) & (data["d"] == 0)).sum())
    hourly = data.loc[data.index.repeat(8)]
    result = quietly(ut.cross_check, hourly, **MIXED, treatment="d", cluster="id", **SCAN)
    said = f"only {events} of the rarer outcome, counting each patient once"
    assert [x for x in result.r.notices if said in x] == [
        next(x for x in result.python.notices if said in x)
    ]


def test_a_custom_metric_agrees():
    brier = ut.Metric(lambda y, s: y * (1 - 2 * s) + s**2, lambda y, s: 1)
    result = quietly(ut.cross_check, real_cohort(800), **MIXED, metric=brier, **SCAN)
    assert result.agrees, result


@pytest.mark.parametrize(
    "design",
    [DESIGNS["hidden confounder"], DESIGNS["treated fpr"], {**DESIGNS["tpr"], "weights": "w"}],
)
def test_few_events_and_many_levels_agree(design):
    data = real_cohort(180).assign(site=pd.Categorical(np.arange(180) % 9))
    data.loc[data["site"].isin([1, 4, 6, 7]), MIXED["score"]] /= 2
    options = MIXED | SCAN | design | {"covariates": ["site"], "min_leaf": 5}
    result = quietly(ut.cross_check, data, **options)
    assert result.agrees, result
    assert result.r.tests().loc["site", "statistic"] > 0
