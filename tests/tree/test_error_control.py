"""Quick versions of benchmarks/false_splits.py. Bounds are binomial quantiles, not tuned."""

from functools import cache

import numpy as np
import pytest
from cohorts import PAPER, null_cohort, plausible_counts

import utree_py as ut
from utree_py.statistics.metrics import METRICS

RUNS = 400
pytestmark = pytest.mark.slow


@cache
def smallest_p(metric="calibration", treatment=None, factor=1, null="stratified"):
    """Each run's smallest adjusted p-value at the root. The tree splits if it is at most alpha."""
    found = []
    for run in range(RUNS):
        rng = np.random.default_rng([run, *repr((metric, treatment)).encode()])
        data, arguments = null_cohort(rng, 2000, metric, treatment)
        data["s"] *= factor
        tree = ut.fit(data, **arguments, null=null, seed=run, max_depth=1, n_resamples=239)
        found.append(tree.tests()["p_adjusted"].min())
        assert (tree.n_leaves > 1) == (found[-1] <= 0.05 + 1e-12)
    return np.array(found)


def holds_its_size(p):
    """A doubled rate is hard to see at 0.05 in few runs, and easy at 0.25."""
    return all((p <= x + 1e-12).sum() in plausible_counts(p.size, 0, x) for x in (0.05, 0.25))


@pytest.mark.parametrize("treatment", [None, "confounded"])
@pytest.mark.parametrize("metric", METRICS)
def test_the_default_null_holds_its_size(metric, treatment):
    assert holds_its_size(smallest_p(metric, treatment))


@pytest.mark.parametrize("treatment", [None, "confounded"])
def test_all_metrics_together_hold_their_size_and_a_doubled_rate_would_not(treatment):
    p = np.concatenate([smallest_p(metric, treatment) for metric in METRICS])
    assert holds_its_size(p)
    assert not holds_its_size(p / 2)


def test_size_holds_with_a_randomised_treatment():
    assert holds_its_size(smallest_p(treatment="randomised"))


def test_a_uniform_multiplicative_error_does_not_split():
    assert holds_its_size(smallest_p(factor=0.5))


def test_the_permutation_null_fails_on_the_same_cohorts():
    assert not holds_its_size(smallest_p(treatment="confounded", null="permutation"))


def test_ignoring_the_treatment_gives_false_splits_that_adjustment_removes():
    cohorts = [ut.simulate(3000, severity=0, seed=seed) for seed in range(20)]
    adjusted = sum(ut.fit(c, **PAPER, max_depth=1).n_leaves > 1 for c in cohorts)
    naive = sum(ut.fit(c, **PAPER | {"treatment": None}, max_depth=1).n_leaves > 1 for c in cohorts)
    assert adjusted in plausible_counts(20, 0, 0.05)
    assert naive == 20


def test_power_on_the_papers_large_miscalibration():
    trees = (ut.fit(ut.simulate(10_000, seed=seed), **PAPER, max_depth=1) for seed in range(30))
    assert sum(tree.n_leaves > 1 for tree in trees) in plausible_counts(30, 0.94)


def test_few_untreated_events_draw_a_warning():
    data, arguments = null_cohort(np.random.default_rng(0), 400, treatment="confounded")
    with pytest.warns(ut.UtreeWarning, match="false splits can be more common"):
        ut.fit(data, **arguments)


@pytest.mark.parametrize("kind", ["residual", "score of events"])
def test_a_custom_metric_holds_its_size(kind):
    found = []
    for run in range(RUNS):
        rng = np.random.default_rng(run)
        data, arguments = null_cohort(rng, 2000)
        metric = ut.Metric(lambda y, s: 1 + y - s, lambda y, s: 1)
        if kind == "score of events":  # the same mean for all, but not the same spread
            metric = ut.Metric(lambda y, s: y * s, lambda y, s: y)
            data["s"] = 0.5 + rng.uniform(-1, 1, 2000) * np.where(data["severe"], 0.45, 0.1)
        tree = ut.fit(data, **arguments, metric=metric, seed=run, max_depth=1, n_resamples=239)
        found.append(tree.tests()["p_adjusted"].min())
    assert holds_its_size(np.array(found))
