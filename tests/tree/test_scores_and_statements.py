"""Scores as people have them, and statements that must be true."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit, logit
from sklearn.ensemble import StackingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline

import utree_py as ut

ROLES = {"covariates": ["z1", "z9"], "max_depth": 1}


@pytest.fixture(scope="module")
def data():
    cohort = ut.simulate(3000, severity=0.8)
    return cohort.assign(points=(12 * cohort["score"]).round())


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("inclusive", [False, True])
def test_points_work_with_a_threshold(data, inclusive, tmp_path):
    options = ROLES | {"metric": "tpr", "threshold": 5, "inclusive": inclusive}
    check = ut.audit(data, "y0", "points", **options)
    events = data.iloc[check.held_out_rows].query("y0 == 1")
    flagged = events["points"] >= 5 if inclusive else events["points"] > 5
    np.testing.assert_allclose(
        check.leaves["estimate"], flagged.groupby(check.tree.apply(events)).mean()
    )
    assert ("threshold 5 or more" in words(check.tree)) == inclusive
    assert check.tree.performance()["estimate"].isna().tolist() == [False, True, True]
    check.report(tmp_path / "audit.html", data=data)
    for text in (words(check.tree), words(check), (tmp_path / "audit.html").read_text()):
        assert "mean score 6." in text
    check.tree.save(tmp_path / "tree.json")
    assert (
        ut.load(tmp_path / "tree.json")
        .validate(data.iloc[check.held_out_rows])
        .leaves.equals(check.leaves)
    )
    with pytest.raises(ut.InputError, match="no calibration curve"):
        check.plot_calibration(tmp_path / "curves.png")


def test_a_score_on_another_scale_than_the_trees_is_refused(data):
    for score, threshold, other in (("score", 0.4, "points"), ("points", 5, "score")):
        tree = ut.fit(data, "y0", score, metric="tpr", threshold=threshold, **ROLES)
        with pytest.raises(ut.InputError, match="Convert it to the scale that it had"):
            tree.validate(data, score=other)


def test_calibration_names_points_as_points_and_forgives_rounding(data):
    with pytest.raises(ut.InputError, match="If it holds points or ranks"):
        ut.fit(data, "y0", "points", **ROLES)
    nudged, exact = (data["score"].to_numpy().copy() for _ in "ab")
    nudged[:3], exact[:3] = (1.00001, np.nextafter(1, 2), -1e-17), (1, 1, 0)
    assert ut.fit(data, "y0", nudged, **ROLES) == ut.fit(data, "y0", exact, **ROLES)


def test_the_outcome_and_the_score_may_be_arrays(data):
    by_name, bare = ut.fit(data, "y0", "score", **ROLES), data[["z1", "z9"]]
    y, score = data["y0"].to_numpy(), data["score"].tolist()
    tree = ut.fit(bare, y, score, max_depth=1)
    assert tree.leaves().equals(by_name.leaves())
    assert list(bare) == ["z1", "z9"]
    assert ut.fit(data, data["y0"], data["score"].to_numpy(), **ROLES) == by_name
    assert tree.validate(bare[:500], outcome=y[:500], score=score[:500]).n_rows == 500
    with pytest.raises(ut.InputError, match="index differs"):
        ut.fit(bare, data["y0"][::-1], score)


@pytest.mark.parametrize(
    ("change", "said"),
    [(lambda s: 1 - s, "lower in patients with the event"), (np.round, "holds only 0 and 1")],
)
def test_a_reversed_score_and_class_labels_draw_a_notice(data, change, said):
    with pytest.warns(ut.UtreeWarning, match=said):
        ut.fit(data, "y0", change(data["score"]), **ROLES)
    tree = ut.fit(data, "y0", "score", **ROLES)
    assert tree.notices == ()
    assert said in tree.validate(data[:500], score=change(data["score"][:500])).notices[0]


def test_no_constant_decides_the_slope_of_a_score_with_zeros(data):
    zeros = data.assign(score=data["score"].mask(data.index < 100, 0))
    with pytest.warns(ut.UtreeWarning, match="exactly 0 or 1 in 100 rows"):
        table = ut.fit(zeros, "y0", "score", **ROLES).performance()
    rest = data[100:]
    glm = sm.GLM(rest["y0"], sm.add_constant(logit(rest["score"])), sm.families.Binomial()).fit()
    np.testing.assert_allclose(table["estimate"][1:], glm.params, atol=1e-6)


def test_a_shared_error_in_log_odds_splits_and_the_note_says_so():
    rng = np.random.default_rng(0)
    age = rng.integers(30, 95, 40_000)
    log_odds = -2.6 + 0.06 * (age - 60)
    tree = ut.fit({"age": age}, rng.random(age.size) < expit(log_odds), expit(log_odds - 0.7))
    assert tree.n_leaves > 1
    assert "as in the log odds, causes splits" in words(tree)


def test_no_power_is_promised_for_what_could_not_be_found():
    rng = np.random.default_rng(0)
    small = pd.DataFrame({"h": rng.random(450) < 0.5, "s": 0.3, "y": rng.random(450) < 0.3})
    tree = ut.fit(small, "y", "s")
    assert np.isnan(tree.detectable(share=0.1)) and tree.detectable() > 0  # noqa: PT018
    assert "A tenth of the cohort is too few" in words(tree)
    tiny = ut.fit(small[:20].assign(y=[0, 1] * 10), "y", "s", min_leaf=2)
    assert np.isnan(tiny.detectable(share=0.1))
    assert "tenth and the rest" not in words(tiny)


def test_a_column_that_is_present_only_after_the_event_is_set_aside(data):
    year = (83 + data.index % 30).where((data["y0"] == 1) & (data.index % 10 > 0))
    table = data[["y0", "score", "z9"]].assign(year=year, lab=data["z1"].where(data["z2"] > 0))
    assert ut.fit(table, "y0", "score").covariates == ("z9", "lab")


def test_a_rate_shows_its_denominator_and_a_caution_when_that_is_tiny():
    data = pd.DataFrame({"x": np.repeat([0, 1], 1000), "s": 0.1, "y": 0})
    data.loc[:2, "s"], data.loc[1000:1299, ["s", "y"]] = 0.9, (0.9, 1)
    tree = ut.fit(data, "y", "s", metric="precision", threshold=0.5)
    assert tree.leaves()["denominator"].tolist() == [3, 300]
    assert "precision 0.0% of 3 flags" in words(tree)
    assert "(caution: too few flags to rely on)" in words(tree)


def test_an_estimate_made_by_a_few_rows_is_named_so_and_listed_last():
    rng, x = np.random.default_rng(0), np.repeat([0, 1], [200, 2000])
    data = pd.DataFrame({"x": x, "s": 0.1, "d": np.arange(2200) % 2, "p": 0.5, "mu": 0.1})
    data["y"] = rng.random(2200) < np.where(x, 0.4, 0.05)
    data.loc[0, ["p", "mu", "y"]] = 0.975, 0.5, False
    tree = ut.fit(
        data, "y", "s", covariates="x", treatment="d", propensity="p", untreated_risk="mu"
    )
    assert tree.leaves()["caution"].str.contains("few heavily weighted rows.*clip").tolist() == [
        True,
        False,
    ]
    assert "unreliable ones last: [3]" in words(tree)


@pytest.mark.parametrize("better", ["lower", "higher", None])
def test_a_custom_metric_is_ranked_only_if_it_says_which_way_is_worse(data, better):
    brier = ut.Metric(lambda y, s: (y - s) ** 2, lambda y, s: 1, better=better)
    tree = ut.fit(data, "y0", "score", metric=brier, **ROLES)
    assert ("worst" in words(tree)) == bool(better)
    if better:
        first = tree.leaves().sort_values("estimate", ascending=better == "higher")["node"].iloc[0]
        assert f"worst first: [{first}]" in words(tree)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (
            lambda d: ut.audit(d.groupby("y0").head(1), "y0", "score"),
            "too few rows to hold any out",
        ),
        (lambda d: ut.fit(d, "y0", "score", covariates=d["z9"]), "takes the names of columns"),
        (lambda d: ut.fit(d, "y0", np.c_[1 - d["score"], d["score"]]), "event's column"),
        (lambda d: ut.fit(d.assign(p=list(np.c_[d["z9"], d["z9"]])), "y0", "p"), "event's column"),
        (lambda d: ut.fit(d, ("m", "y"), ("m", "s")), "flatten"),
        (lambda d: ut.fit(d, "y0", "score", inclusive=True), "no effect without a threshold"),
    ],
)
def test_a_message_names_the_real_cause(data, call, said):
    with pytest.raises(ut.InputError, match=said):
        call(data)


def test_a_numpy_integer_names_a_column(data):
    table = pd.DataFrame(data[["z9", "score", "y0"]].to_numpy())
    assert ut.fit(table, 2, np.int64(1)).covariates == ("0",)


def test_stacking_works_and_its_shuffled_folds_are_seeded(data):
    stack = StackingClassifier([("a", LogisticRegression())], cv=KFold(3, shuffle=True))
    roles = {"confounders": ["z1"], "propensity_model": stack}
    first, second = (ut.pseudo_outcomes(data, "outcome", "treatment", **roles) for _ in "ab")
    assert first.equals(second)
    assert stack.cv.random_state is None


@pytest.mark.parametrize("wrap", [lambda model: model, make_pipeline])
def test_a_frozen_estimator_is_refused(data, wrap):
    frozen = pytest.importorskip("sklearn.frozen", reason="it came in 1.6").FrozenEstimator(
        LogisticRegression().fit(data[["z1"]], data["treatment"])
    )
    with pytest.raises(ut.InputError, match="FrozenEstimator, which cannot be fitted"):
        ut.pseudo_outcomes(data, "outcome", "treatment", propensity_model=wrap(frozen))
