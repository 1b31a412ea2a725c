from dataclasses import astuple
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import slow_reference as slow
from cohorts import PAPER, REAL, plausible_counts, real_cohort
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import chisquare

import utree_py as ut
from utree_py.cohort.preparation import prepare
from utree_py.inputs.options import FitOptions
from utree_py.progress import progress_bar
from utree_py.statistics.cuts import survey
from utree_py.statistics.distance import NULLS
from utree_py.statistics.metrics import METRICS
from utree_py.statistics.resampling.stratified import WINDOW, strata
from utree_py.statistics.sorting import sort_column, stable_sort
from utree_py.statistics.threads.workers import Workers
from utree_py.tree.growth import Grower, node_seed


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    metric=st.sampled_from(list(METRICS)),
    null=st.sampled_from(list(NULLS)),
    treated=st.booleans(),
    min_leaf=st.sampled_from([1, 8, 25]),
)
def test_root_tests_match_the_slow_reference(seed, metric, null, treated, min_leaf):
    rng, n, draws = np.random.default_rng(seed), 110, 99
    x = {
        "smooth": rng.normal(size=n).round(1),
        "gappy": np.where(rng.random(n) < 0.25, np.nan, rng.integers(0, 6, n)),
        "binary": (rng.random(n) < 0.7) * 1.0,
        "factor": np.where(rng.random(n) < 0.1, np.nan, rng.choice(4, n, p=[0.5, 0.3, 0.17, 0.03])),
    }
    s, pi, mu = rng.uniform(0.05, 0.9, (3, n))
    d = (rng.random(n) < pi) * treated
    y = (rng.random(n) < np.clip(s + 0.2 * x["smooth"], 0, 1)) * 1.0
    threshold = None if metric == "calibration" else 0.45
    arguments = {"outcome": "y", "score": "s", "metric": metric, "threshold": threshold}
    arguments |= {"null": null, "seed": seed, "min_leaf": min_leaf, "n_resamples": draws}
    if treated:
        arguments |= {"treatment": "d", "propensity": pi, "untreated_risk": mu}
    data = pd.DataFrame(x | {"y": y, "s": s, "d": d})
    tree = ut.fit(data, covariates=list(x), categorical=["factor"], alpha=0.5, **arguments)

    target = mu + (1 - d) / (1 - pi) * (y - mu) if treated else y
    a, b = slow.weights(metric, target, s, threshold)
    assume(a.sum() > 0 and b.sum() > 0)
    v, scale = (s * (1 - s) if metric == "calibration" else abs(b)), np.ones(n)
    if treated and metric in ("tpr", "fpr"):
        v = v / (1 - pi)
    elif treated and metric != "selection_rate":
        scale = (1 - pi) ** -0.5
    options = FitOptions(**arguments, covariates=())
    ours = prepare(data, options).measures(options)
    donors = NULLS[null](ours.weights, ours.sampling, node_seed(seed, 1)).donors(0, draws)
    if null == "stratified":
        resamples = slow.stratified_resample(donors, a, b, v, scale).T

    tests = tree.tests()
    for name, values in x.items():
        every = slow.all_cuts(values, name == "factor")
        cuts = slow.admissible(every, b, min_leaf)
        assert (name in tests.index) == bool(cuts)
        if not cuts:
            continue
        searched = every if name == "factor" else cuts
        observed = slow.statistic(searched, a, b)
        if null == "permutation":
            moved = every if name == "factor" else slow.admissible(every, None, min_leaf)
            null_values = np.array([slow.statistic(moved, a[p - 1], b[p - 1]) for p in donors.T])
        else:
            null_values = np.array(
                [slow.stratified_statistic(searched, e, a, b) for e in resamples]
            )
        p = (1 + (null_values >= observed - 1e-10).sum()) / (draws + 1)
        row = tests.loc[name]
        assert row["statistic"] == pytest.approx(observed, abs=1e-12)
        assert (row["p_value"], row["p_adjusted"]) == (p, min(1, len(tests) * p))
        assert row["z"] == pytest.approx((observed - null_values.mean()) / null_values.std(ddof=1))

    if tree.n_leaves > 1:
        root = tree.splits().iloc[0]
        assert root["variable"] == tests.sort_values(["p_value", "z"], ascending=[1, 0]).index[0]
        left = tree.apply(data) < root["right"]
        assert slow.admissible([left], b, min_leaf)
        if root["variable"] != "factor":
            assert slow.statistic([left], a, b) == pytest.approx(root["statistic"], abs=1e-10)


@pytest.mark.parametrize("design", [{}, {"null": "permutation"}, REAL])
@pytest.mark.parametrize("more", [{}, {"metric": "fpr", "threshold": 0.3, "treatment": "d"}])
def test_the_slow_twin_grows_the_same_tree(design, more):
    data = real_cohort(500).eval("age = age // 10").round({"lab": 0})
    covariates = ["age", "smoker", "stage", "site", "lab"]
    if design is REAL:
        more = more | {"confounders": ["age", "entry"]}
    growth = {"alpha": 0.9, "min_leaf": 10, "n_resamples": 79, "max_depth": 3}
    options = FitOptions(
        "status" if design is REAL else "y", "s", covariates=covariates, **design, **growth, **more
    )
    prepared = prepare(data, options)
    with Workers(1) as workers, progress_bar(False, 0, "", "") as bar:
        parts = prepared, options, workers, bar
        fast, twin = (
            Grower(*parts, *test).grow(prepared.measures(options))
            for test in ([], [slow.distance_test])
        )
    assert len(fast) > 3
    for ours, theirs in zip(fast, twin, strict=True):
        assert (ours.split, ours.stop_reason) == (theirs.split, theirs.stop_reason)
        for x, y in zip(ours.tests, theirs.tests, strict=True):
            assert astuple(x) == pytest.approx(astuple(y))


def test_permutation_p_value_converges_to_the_exact_one():
    y, s = np.array([1.0, 1, 0, 1, 0, 0, 0]), np.array([0.2, 0.3, 0.2, 0.6, 0.5, 0.4, 0.7])
    cuts = slow.all_cuts(np.arange(7.0), False)[:-1]
    observed = slow.statistic(cuts, y, s)
    exact = np.mean(
        [slow.statistic(cuts, y[[*p]], s[[*p]]) >= observed - 1e-12 for p in permutations(range(7))]
    )
    tree = ut.fit(
        {"x": range(7), "y": y, "s": s},
        "y",
        "s",
        null="permutation",
        min_leaf=1,
        n_resamples=49_999,
    )
    assert round(tree.tests()["p_value"].item() * 50_000) - 1 in plausible_counts(49_999, exact)


def _null(name, n, seed=0):
    rng = np.random.default_rng(1)
    s = rng.random(n)
    options = FitOptions("y", "s", covariates=())
    rows = prepare({"y": rng.random(n) < s, "s": s}, options, to_grow=False).measures(options)
    return NULLS[name](rows.weights, rows.sampling, np.random.SeedSequence(seed)), rows.weights


def test_every_permutation_is_equally_likely():
    donors = _null("permutation", 4)[0].donors(0, 24_000)
    orders, counts = np.unique(donors.T, axis=0, return_counts=True)
    assert sorted(map(tuple, orders)) == sorted(permutations(range(1, 5)))
    assert chisquare(counts).pvalue > 0.001


@pytest.mark.slow
def test_stratified_draws_are_uniform_and_independent_between_rows():
    donors = _null("stratified", 4)[0].donors(0, 3000 * WINDOW)[:, ::WINDOW]
    _, counts = np.unique(donors[:2].T, axis=0, return_counts=True)
    assert counts.size == 64
    assert chisquare(counts).pvalue > 0.001


def test_resamples_that_share_a_table_give_binomial_counts():
    """Dependence between neighbouring resamples would inflate the variance of a p-value."""
    column, counts = sort_column(np.arange(200.0), False, False), []
    with Workers(1) as workers:
        for seed in range(400):
            null, _ = _null("stratified", 200, seed)
            counts.append(null.statistics([survey(column, null.shares, 20)], 0, WINDOW, workers)[0])
    exceed = (np.array(counts) > np.quantile(counts, 0.9)).sum(axis=1)
    assert exceed.var(ddof=1) / (WINDOW * 0.09) == pytest.approx(1, abs=3.3 * np.sqrt(2 / 400))


@pytest.mark.parametrize("name", list(NULLS))
def test_kernels_match_numpy_on_large_strata_and_later_rounds(name):
    n, first = 90_001, WINDOW + 128
    null, w = _null(name, n)
    column = sort_column(np.random.default_rng(2).random(n), False, False)
    with Workers(3) as workers:
        ours = null.statistics([survey(column, null.shares, 1)], first, 40, workers)[0]
    donors, gap = null.donors(first, 40), w.a / w.a.sum() - w.b / w.b.sum()
    values = gap[abs(donors) - 1]
    if name == "stratified":
        stratum = strata(w.variance)
        mean = (np.bincount(stratum, gap) / np.bincount(stratum))[stratum, None]
        assert (stratum[abs(donors) - 1] == stratum[:, None]).all()
        assert abs(np.sign(donors).mean()) < 0.005
        values -= 2 * mean * (donors < 0)
    share = w.b[column.order].cumsum()[:, None] / w.b.sum()
    expected = abs(values[column.order].cumsum(0) - share * values.sum(0)).max(0)
    np.testing.assert_allclose(ours, expected, rtol=1e-9)


@given(arrays(float, st.integers(1, 60)))
def test_sort_is_numpys_stable_sort(values):
    with np.errstate(invalid="ignore"):
        assert stable_sort(values)[0].tolist() == np.argsort(values, kind="stable").tolist()


@given(seed=st.integers(0, 999), n=st.integers(1, 700), digits=st.integers(0, 4))
def test_strata_match_the_reference_and_hold_25_rows(seed, n, digits):
    v = np.random.default_rng(seed).lognormal(0, 2, n).round(digits)
    ours = strata(v)
    assert pd.factorize(ours)[0].tolist() == pd.factorize(slow.strata(v))[0].tolist()
    assert np.unique(ours, return_counts=True)[1].min() >= min(25, n)


@pytest.mark.parametrize("null", list(NULLS))
def test_early_stopping_keeps_the_tree_and_gives_sequential_p_values(null):
    data = ut.simulate(5000, severity=0.5)
    early, full = (ut.fit(data, **PAPER, null=null, early_stop=x) for x in (True, False))
    pd.testing.assert_frame_equal(early.splits(), full.splits())
    assert (early.tests(1)["n_draws"] == 999).all()
    below = early.tests(2)
    stopped = below[below["n_draws"] < 999]
    assert len(stopped)
    assert (stopped["p_value"] == 20 / stopped["n_draws"]).all()
    name, draws = stopped["n_draws"].idxmax(), stopped["n_draws"].max()
    same = ut.fit(
        data, **PAPER, null=null, early_stop=False, n_resamples=draws, alpha=0.9, max_depth=2
    )
    assert same.tests(2).loc[name, "p_value"] == 21 / (draws + 1)
