import numpy as np
import pandas as pd
import pytest
import slow_reference as slow
import statsmodels.api as sm
from cohorts import MIXED, PAPER, Z, mixed_cohort, plausible_counts
from scipy.special import expit, logit
from scipy.stats import binomtest
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.weightstats import DescrStatsW

import utree_py as ut
from utree_py.analysis.estimation.estimator import Estimator
from utree_py.cohort.preparation import prepare
from utree_py.inputs.options import FitOptions
from utree_py.statistics.metrics import METRICS, THRESHOLD_METRICS

BRIER = ut.Metric(lambda y, s: y * (1 - 2 * s) + s**2, lambda y, s: 1, name="Brier score")


@pytest.fixture(scope="module")
def held_out():
    return mixed_cohort(4000, seed=1)


def test_estimates_holm_and_correlation_match_independent_versions(mixed_tree, held_out):
    check = mixed_tree.validate(held_out)
    leaves = check.leaves
    groups = (held_out["y"] - held_out["s"]).groupby(mixed_tree.apply(held_out))
    np.testing.assert_allclose(leaves[["n", "estimate"]], groups.agg(["size", "mean"]))
    np.testing.assert_allclose(
        leaves["p_adjusted"], multipletests(leaves["p_value"], method="holm")[1]
    )
    assert leaves["confirmed"].any()
    assert (leaves.loc[leaves["confirmed"], "p_adjusted"] <= 0.05).all()

    def correlation(rows):
        return DescrStatsW(rows[["estimate", "discovery_estimate"]], rows["n"]).corrcoef[0, 1]

    assert check.correlation == pytest.approx(correlation(leaves))
    large = leaves[leaves["discovery_n"] >= 150]
    assert check.sensitivity([150]).iloc[0].tolist() == pytest.approx(
        [150, len(large), large["n"].sum(), correlation(large)]
    )
    assert check.sensitivity()["n_leaves"].is_monotonic_decreasing


def test_without_a_treatment_a_proportion_gets_wilsons_interval(mixed, held_out):
    tree = ut.fit(mixed, **MIXED, metric="precision", threshold=0.3, max_depth=2)
    flagged = held_out[held_out["s"] > 0.3]
    expected = [
        binomtest(y.sum(), y.size).proportion_ci(method="wilson")
        for _, y in flagged["y"].groupby(tree.apply(flagged))
    ]
    np.testing.assert_allclose(tree.validate(held_out).leaves[["lower", "upper"]], expected)


def test_pseudo_outcomes_are_refitted_on_the_held_out_rows():
    tree, new = ut.fit(ut.simulate(6000, severity=0.5), **PAPER), ut.simulate(3000, seed=1)
    pseudo = ut.pseudo_outcomes(new, "outcome", "treatment", confounders=Z)["pseudo_outcome"]
    expected = (pseudo - new["score"]).groupby(tree.apply(new)).mean()
    np.testing.assert_allclose(tree.validate(new).leaves["estimate"], expected)


@pytest.mark.slow
@pytest.mark.parametrize("treated", [False, True])
@pytest.mark.parametrize("intercept", [-1.5, -4.2], ids=["common", "rare"])
def test_coverage_and_size(intercept, treated):
    """A quick version of benchmarks/interval_coverage.py; the score is 0.8 times the risk."""
    runs, n, metrics = 300, 3000, [*METRICS, BRIER]
    population = np.random.default_rng(0).normal(size=100_000)
    risk = expit(intercept + population)
    threshold = float(np.quantile(0.8 * risk, 0.7))
    roles = {"outcome": "y", "score": "s", "covariates": (), "n_jobs": 1}
    roles |= {"treatment": "d", "confounders": ["x"]} if treated else {}
    options = [
        FitOptions(**roles, metric=m, threshold=threshold if m in THRESHOLD_METRICS else None)
        for m in metrics
    ]
    pairs = [slow.weights(m, risk, 0.8 * risk, threshold) for m in metrics]
    truth = [0.2 * risk.mean(), *(a.sum() / b.sum() for a, b in pairs[1:])]
    covered, rejected = np.zeros((2, len(metrics)), int)
    for run in range(runs):
        rng = np.random.default_rng(run + 1)
        rows = rng.integers(population.size, size=n)
        d = treated & (rng.random(n) < expit(0.5 * population[rows] - 0.5))
        y = rng.random(n) < risk[rows] * np.where(d, 0.5, 1)
        data = {"x": population[rows], "s": 0.8 * risk[rows], "y": y, "d": d}
        prepared, group = prepare(data, options[0], to_grow=False), np.arange(n) < n // 3
        for j, each in enumerate(options):
            estimator = Estimator(prepared, each)
            low, high = estimator.interval(group)
            covered[j] += low <= truth[j] <= high
            rejected[j] += estimator.p_value(group) <= 0.05
    assert set(covered) <= set(plausible_counts(runs, 0.93, 0.97))
    assert set(rejected) <= set(plausible_counts(runs, 0, 0.05))


@pytest.mark.parametrize("metric", [*METRICS, BRIER])
@pytest.mark.parametrize("treatment", [None, "d"])
def test_empty_tiny_and_event_free_leaves_get_an_honest_answer(mixed, held_out, metric, treatment):
    threshold = 0.3 if metric in THRESHOLD_METRICS else None
    data = mixed.assign(s=mixed["s"] * np.where(mixed["age"] > 60, 1, 0.6))
    roles = {"treatment": treatment, "confounders": ["age"]} if treatment else {}
    tree = ut.fit(data, **MIXED, **roles, metric=metric, threshold=threshold)
    for rows in (held_out[:12], held_out[:200].assign(y=0)):
        check = tree.validate(rows)
        leaves = check.leaves
        assert leaves["node"].tolist() == tree.leaves()["node"].tolist()
        assert leaves["n"].sum() == len(rows)
        answered = leaves.dropna(subset="lower")
        assert (answered["upper"] > answered["lower"]).all()
        assert (
            answered["estimate"].between(answered["lower"] - 1e-12, answered["upper"] + 1e-12).all()
        )
        assert (leaves.loc[leaves["lower"].isna(), "note"] != "").all()
        assert leaves.loc[leaves["n"] == 0, ["estimate", "p_value"]].isna().all(axis=None)
        assert "nan" not in str(check)


def test_a_reversed_difference_and_reused_rows_confirm_nothing(mixed):
    tree = ut.fit(mixed, "y", "s", covariates=["age"], max_depth=1)
    leaves = tree.validate(mixed.assign(y=1 - mixed["y"])).leaves
    assert (leaves["p_adjusted"] < 0.001).all()
    assert not leaves["confirmed"].any()
    with pytest.warns(ut.UtreeWarning, match="rows that grew the tree"):
        assert not tree.validate(mixed[::-1]).leaves["confirmed"].any()


def test_held_out_rows_are_dropped_only_on_request(mixed_tree, held_out):
    gappy = held_out.assign(y=held_out["y"].mask(held_out.index < 5))
    with pytest.raises(ut.InputError, match="'y' is missing in 5 rows"):
        mixed_tree.validate(gappy)
    with pytest.warns(ut.UtreeWarning, match="dropped 5 rows"):
        check = mixed_tree.validate(gappy, drop_missing=True)
    assert check.leaves.equals(mixed_tree.validate(held_out[5:]).leaves)
    with pytest.raises(ut.InputError, match="alpha is fixed by the tree"):
        mixed_tree.validate(held_out, alpha=0.5)


def test_an_outcome_coded_otherwise_in_new_data_is_never_guessed(mixed, held_out):
    words = mixed.assign(y=mixed["y"].map({0: "Alive", 1: "Dead"}))
    tree = ut.fit(words, **MIXED, event="Dead", max_depth=1)
    with pytest.raises(ut.InputError, match="event='Dead' is not a value"):
        tree.validate(held_out)
    assert tree.validate(held_out, event=1).leaves["events"].sum() == held_out["y"].sum()


def test_audit_is_a_split_a_fit_and_a_validation():
    data = ut.simulate(9000, severity=0.5)
    check = ut.audit(data, holdout=0.25, **PAPER)
    held = data.iloc[check.held_out_rows]
    by_hand = ut.fit(data.drop(index=held.index), **PAPER)
    assert (check.tree.n_rows, check.n_rows, check.tree.n_dropped) == (6750, 2250, 0)
    assert abs(held["outcome"].sum() - data["outcome"].sum() / 4) <= 2
    pd.testing.assert_frame_equal(check.tree.leaves(), by_hand.leaves())
    pd.testing.assert_frame_equal(check.leaves, by_hand.validate(held).leaves)
    assert "2,250 rows of 9,000 were held out" in str(check.tree)
    with pytest.raises(ut.InputError, match="holdout must be a number between 0 and 1"):
        ut.audit(data, holdout=30, **PAPER)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("metric", "share"), [("calibration", 0.5), ("calibration", 0.2), ("tpr", 0.5)]
)
def test_the_detectable_gap_is_detected_with_the_stated_power(metric, share):
    n, runs = 6000, 200
    group = np.arange(n) < share * n
    options = {"metric": metric, "threshold": 0.2 if metric == "tpr" else None, "max_depth": 1}

    def fit(seed, gap):
        rng = np.random.default_rng(seed)
        shift = gap * (group - share)
        score = rng.uniform(0.1, 0.5, n)
        y = rng.random(n) < score * (1 + shift * (metric == "calibration"))
        if metric == "tpr":
            score = np.where(rng.random(n) < 0.6 + shift, 0.3, 0.1)
        data = {
            "y": y,
            "s": score,
            "group": group,
            "a": rng.random(n) < 0.5,
            "b": rng.random(n) < 0.5,
        }
        return ut.fit(data, "y", "s", **options, seed=seed, n_resamples=299, n_jobs=1)

    gap = fit(runs, 0).detectable(share=share)
    found = sum(fit(seed, gap).tests().loc["group", "p_adjusted"] <= 0.05 for seed in range(runs))
    assert found in plausible_counts(runs, 0.8)


def test_the_model_wide_table_matches_statsmodels_and_delongs_formula(mixed):
    data = mixed[:800].assign(s=mixed["s"].round(2))
    table = ut.fit(data, **MIXED, max_depth=0).performance()
    glm = sm.GLM(data["y"], sm.add_constant(logit(data["s"])), sm.families.Binomial()).fit()
    np.testing.assert_allclose(table[1:], np.column_stack([glm.params, glm.conf_int()]), atol=1e-5)
    cases, controls = (data.loc[data["y"] == k, "s"].to_numpy() for k in (1, 0))
    wins = (np.sign(cases[:, None] - controls) + 1) / 2
    error = np.sqrt(sum(wins.mean(k).var(ddof=1) / wins.shape[1 - k] for k in (0, 1)))
    np.testing.assert_allclose(
        table.loc["auc"], wins.mean() + np.array([0, -1, 1]) * 1.959964 * error
    )
