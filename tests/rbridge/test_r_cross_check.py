"""Python and R grow the same tree from the same draws, and the check notices when they do not."""

import os
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from cohorts import REAL, real_cohort
from hypothesis import given, settings
from hypothesis import strategies as st
from r_cohorts import AWKWARD, cohort, in_r, quietly, r_text
from sklearn.linear_model import LogisticRegression

import utree_py as ut
from utree_py.rbridge import session
from utree_py.statistics.metrics import METRICS

pytestmark = pytest.mark.r
NULLS = ["stratified", "permutation"]
ADJUSTED = {"treatment": "treated", "confounders": ["severity", AWKWARD["ordered"]]}
BRIER = ut.Metric(lambda y, s: y * (1 - 2 * s) + s**2, lambda y, s: 1, name="Brier score")


def check(data, *kinds, **options):
    options = {"covariates": [AWKWARD[kind] for kind in kinds], "n_resamples": 159} | options
    return quietly(ut.cross_check, data, "died", "risk", **{"max_depth": 2} | options)


@pytest.fixture(scope="module")
def data():
    return cohort("number", "text", n=1200)


@pytest.mark.parametrize("adjustment", [{}, ADJUSTED], ids=["observed", "adjusted"])
@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("metric", [*METRICS, BRIER], ids=[*METRICS, "custom"])
def test_every_metric_and_null_agrees(metric, null, adjustment):
    data = cohort("number", "text", n=2500, effect=2.5)
    data["risk"] = data["risk"] ** 0.7
    threshold = None if metric in ("calibration", BRIER) else 0.55
    options = {"metric": metric, "threshold": threshold, "null": null, **adjustment}
    result = check(data, "number", "text", "nullable", **options)
    assert result.agrees, result
    assert result.r.n_leaves > 1


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("kind", AWKWARD)
def test_every_column_type_agrees(kind, null):
    result = check(cohort(kind, effect=3), kind, null=null)
    assert result.agrees, result
    assert result.r.splits()["variable"][0] == AWKWARD[kind]
    assert result.r._tree.covariates == result.python._tree.covariates


def test_what_is_reported_beside_the_tree_agrees(data):
    confounders = ["severity", "risk", *(name for k, name in AWKWARD.items() if k != "many")]
    result = check(data, "number", treatment="treated", confounders=confounders, clip=0.6)
    assert result.agrees, result
    assert result.r.notices == result.python.notices != ()
    for name, value in vars(result.python.overlap).items():
        assert getattr(result.r.overlap, name) == pytest.approx(value)
    pd.testing.assert_frame_equal(result.r.performance(), result.python.performance(), rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "handed_over"),
    [
        ({"propensity": 0.35, "untreated_risk": "risk"}, 0),
        ({"propensity_model": LogisticRegression()}, 1),
        ({"cross_fit": 3}, 2),
        ({"early_stop": False, "seed": 2**40}, 0),
        ({"confounders": []}, 0),
    ],
)
def test_nuisance_options_agree_and_say_what_crossed(data, options, handed_over):
    result = check(data, "number", "text", **ADJUSTED | options)
    assert result.agrees, result
    assert len(result.notes) == str(result).count("R has no classifiers") == handed_over


def test_dropped_rows_named_levels_and_an_unsplit_tree_agree(data):
    data = data.assign(died=data["died"].map({0: "Alive", 1: "Dead"}).mask(data.index < 7))
    result = check(data, "flag", event="Dead", drop_missing=True, alpha=0.01)
    assert result
    assert result.nodes["n_r"][0] == len(data) - 7
    assert check(data[7:], "flag", event="Dead", max_depth=0).tests.empty


@settings(max_examples=int(os.environ.get("UTREE_FUZZ_RUNS", 25)), derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(40, 200),
    min_leaf=st.integers(1, 15),
    metric=st.sampled_from(list(METRICS)),
    null=st.sampled_from(NULLS),
    adjusted=st.booleans(),
)
def test_small_cohorts_full_of_ties_agree(seed, n, min_leaf, metric, null, adjusted):
    data = cohort("flag", "codes", n=n, seed=seed)
    data["risk"] = data["risk"].round(1)
    result = check(
        data,
        *("flag", "codes", "infinite", "ordered", "many"),
        metric=metric,
        threshold=None if metric == "calibration" else 0.45,
        null=null,
        min_leaf=min_leaf,
        alpha=0.9,
        n_resamples=39,
        max_depth=3,
        **({"treatment": "treated", "confounders": ["severity"]} if adjusted else {}),
    )
    assert result.agrees, result
    assert r_text(result.python.to_partykit()) == str(result.python)


@contextmanager
def planted(name, code):
    """Replace one of R's functions; `code` can call the real one as `original`."""
    package = session.package()
    original = package[name]
    package[name] = in_r(code, original=original)
    try:
        yield
    finally:
        package[name] = original


def altered(change):
    return f"function(...) {{ x <- original(...); {change}; x }}"


@pytest.mark.parametrize(
    ("name", "change", "symptom"),
    [
        ("ordered_candidate", "if (length(x)) x$statistic <- x$statistic + 1e-7", "tests"),
        ("resampling_tests", "x$p_value <- x$p_value * (1 - 1e-15)", "tests"),
        ("ordered_candidate", "if (length(x)) x$cut$at <- x$cut$at - 1", "split"),
        (
            "ordered_candidate",
            "if (length(x)) x$cut$missing_left <- !isTRUE(x$cut$missing_left)",
            "rows",
        ),
        ("variance_strata", "x[1] <- x[1] %% max(x) + 1L", "draws"),
        ("doubly_robust", "x$values <- x$values + 1e-5", "estimates"),
        ("resampling_tests", "x$p_value <- x$p_adjusted <- 1", "absent in R"),
    ],
)
def test_a_planted_difference_is_found(data, name, change, symptom):
    with planted(name, altered(change)):
        result = check(data, "number", **ADJUSTED)
    assert not result
    assert "DISAGREE" in str(result)
    assert result.nodes["differs_in"].str.contains(symptom).any(), result


def test_one_wrong_pseudo_outcome_is_found(data):
    with planted("doubly_robust", altered("x$values[1] <- x$values[1] + 1e-5")):
        result = check(data, "number", max_depth=0, **ADJUSTED)
    assert result.nodes["agrees"].all()
    assert not result.agrees


def test_an_error_in_a_custom_metric_reaches_the_caller(data):
    calls = []

    def fails_in_r(y, score):
        calls.append(1)
        return 1 / (len(calls) < 3) * score

    with pytest.raises(ZeroDivisionError):
        check(data, "number", metric=ut.Metric(lambda y, s: y, fails_in_r))
    assert check(data, "number").agrees


@pytest.mark.parametrize("null", NULLS)
def test_gusto_agrees(null, gusto_path):
    data = ut.read_table(gusto_path)
    data = data[data["tx"].isin(["SK", "tPA"])]
    predictors = pd.get_dummies(data[["age", "Killip"]], drop_first=True)
    risk = LogisticRegression(max_iter=500).fit(predictors, data["day30"]).predict_proba(predictors)
    result = quietly(
        ut.cross_check,
        data.assign(risk=risk[:, 1]),
        "day30",
        "risk",
        covariates=["age", "sex", "Killip", "sysbp", "pulse", "miloc", "pmi", "regl"],
        categorical=["regl"],
        treatment="tx",
        treated="tPA",
        null=null,
        n_resamples=199,
        max_depth=3,
    )
    assert result.agrees, result
    assert result.r.n_rows == 30_510
    assert result.r.n_leaves > 3
    assert np.array_equal(result.r.apply(data), result.python.apply(data))


CUSTOM = {
    "residual": ut.Metric(lambda y, s: 1 + y - s, lambda y, s: 1, better="lower"),
    "score of events": ut.Metric(lambda y, s: y * s, lambda y, s: y),
}


@pytest.mark.parametrize(
    "options",
    [
        {"metric": CUSTOM["residual"]},
        {"metric": CUSTOM["score of events"]},
        {"metric": "precision", "threshold": 4, "inclusive": True},
    ],
    ids=[*CUSTOM, "points"],
)
def test_custom_noise_and_points_agree_and_print_alike(data, options):
    scores = (10 * data["risk"]).round() if "threshold" in options else data["risk"]
    result = check(data.assign(risk=scores), "number", "text", alpha=0.9, **options)
    assert result.agrees, result
    assert r_text(result.python.to_partykit()) == str(result.python)


@pytest.mark.parametrize(
    "make",
    [
        lambda k: np.float32(k / 10),
        lambda k: 1.234567 + k * 1e-8,
        lambda k: pd.to_timedelta(50 * k + 0.025, "min"),
        lambda k: (pd.Timestamp("2024-04-01") + pd.to_timedelta(k, "D")).tz_localize(
            "Pacific/Auckland"
        ),
        lambda k: pd.Timestamp("2024-01-01 20:00-03:30") + pd.to_timedelta(k, "h"),
    ],
    ids=["single", "digits", "duration", "zoned days", "offset"],
)
def test_units_and_zones_agree_and_print_alike(make):
    k = np.arange(600) % 12
    data = pd.DataFrame({"x": make(k), "y": np.arange(600) % 7 < np.where(k > 6, 6, 1), "s": 0.3})
    result = ut.cross_check(data, "y", "s", n_resamples=39, max_depth=1)
    assert result.agrees, result
    assert result.r._tree.covariates == result.python._tree.covariates
    party = result.python.to_partykit(data)
    assert r_text(party) == str(result.python)
    assert list(in_r("unname(predict(party, type = 'node'))", party=party)) == [*(2 + (k > 6))]


@pytest.mark.parametrize("metric", ["calibration", "tpr", "precision"])
@pytest.mark.parametrize(
    "parts",
    [["cluster"], ["weights", "treatment"], ["time", "horizon", "competing"], [*REAL, "treatment"]],
    ids=lambda parts: "+".join(parts),
)
def test_clusters_weights_and_follow_up_agree_and_print_alike(parts, metric):
    options = {name: (REAL | {"treatment": "d"})[name] for name in parts}
    options |= {"metric": metric, "threshold": None if metric == "calibration" else 0.3}
    options |= {"covariates": ["age", "site", "lab", "entry"], "n_resamples": 99, "alpha": 0.9}
    outcome = "status" if "time" in parts else "y"
    data = real_cohort(900).rename(columns={} if "cluster" in parts else {"patient_id": "other"})
    result = quietly(ut.cross_check, data, outcome, "s", max_depth=2, **options)
    assert result.agrees, result
    assert len(result.tests) >= 4
    assert result.r.notices == result.python.notices
    assert r_text(result.python.to_partykit()) == str(result.python)
    pd.testing.assert_frame_equal(result.r.performance(), result.python.performance(), rtol=1e-4)
