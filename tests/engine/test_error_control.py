"""Quick versions of benchmarks/false_splits.py. Bounds are binomial quantiles, not tuned."""

import numpy as np
import pytest
from cohorts import PAPER, null_cohort, plausible_counts

import utree_py as ut
from utree_py.statistics.metrics import METRICS

RUNS = 150


def false_splits(metric="calibration", treatment=None, change=lambda data: data, **options):
    count = 0
    for run in range(RUNS):
        data, arguments = null_cohort(np.random.default_rng(run), 2000, metric, treatment)
        tree = ut.fit(change(data), **arguments | options, seed=run, max_depth=1, n_resamples=239)
        count += tree.n_leaves > 1
    return count


@pytest.mark.parametrize("treatment", [None, "confounded"])
@pytest.mark.parametrize("metric", METRICS)
def test_the_default_null_holds_its_size(metric, treatment):
    assert false_splits(metric, treatment) in plausible_counts(RUNS, 0, 0.05)


def test_size_holds_with_a_randomised_treatment():
    assert false_splits(treatment="randomised") in plausible_counts(RUNS, 0, 0.05)


def test_a_uniform_multiplicative_error_does_not_split():
    assert false_splits(change=lambda d: d.assign(s=0.5 * d["s"])) in plausible_counts(
        RUNS, 0, 0.05
    )


def test_the_permutation_null_fails_on_the_same_cohorts():
    assert false_splits(treatment="confounded", null="permutation") > max(
        plausible_counts(RUNS, 0.05)
    )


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
