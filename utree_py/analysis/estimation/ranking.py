"""A subgroup's AUC and calibration slope, which are no ratios of two sums."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from utree_py.cohort.preparation import PreparedCohort
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.logistic import expit, logit
from utree_py.statistics.performance import (
    Linearised,
    calibration_slope,
    quantile,
    weighted_auc,
)
from utree_py.statistics.sampling import Sampling

_FEW_EVENTS = 5  # with fewer of either outcome there is no interval
_NUDGE = 0.05
_Fit = Callable[[Floats, Floats, Sampling], Linearised | None]


def auc(prepared: PreparedCohort, score: Floats, rows: Flags) -> Estimate:
    """Its interval is made on the logit scale."""
    return _estimate(prepared, score, rows, weighted_auc, is_proportion=True)


def slope(prepared: PreparedCohort, score: Floats, rows: Flags) -> Estimate:
    return _estimate(prepared, score, rows, calibration_slope, is_proportion=False)


def cautious_slope(prepared: PreparedCohort, score: Floats, rows: Flags, alpha: float) -> Estimate:
    """For a verdict. Far in the tail the residuals of a few events understate the variance, so it
    is taken to be no less than the model's own.
    """
    return _estimate(prepared, score, rows, calibration_slope, False, alpha, is_cautious=True)


def _estimate(
    prepared: PreparedCohort,
    score: Floats,
    rows: Flags,
    fit: _Fit,
    is_proportion: bool,
    alpha: float = 0.05,
    is_cautious: bool = False,
) -> Estimate:
    group, outcome = prepared.subgroup(rows), prepared.outcome
    y, score, own = outcome.values[group.rows], score[group.rows], group.sampling
    nothing = Estimate(denominator=y.size)
    if min(y.sum(), (1 - y).sum()) < 1 or (found := fit(y, score, own)) is None:
        return nothing
    caveat, unseen = group.caveat()
    value, events = found.value, outcome.seen[group.rows].sum()
    influence = found.influence * group.take(outcome.stretch)
    error = max(own.standard_error(influence), found.model_error if is_cautious else 0)
    half = quantile(own.degrees_of_freedom(group.w), alpha) * error
    is_extreme = is_proportion and not 0 < value < 1
    if min(events, y.size - events) < _FEW_EVENTS or not half > 0 or is_extreme:
        return replace(nothing, value=value, caveat=caveat)
    limits = value + np.array([-half, half])
    if is_proportion:
        limits = expit(logit(np.array(value)) + (limits - value) / (value * (1 - value)))
    lower, upper = limits.tolist()
    result = Estimate(value, lower, upper, y.size, group.influence(own.totals(influence)))
    if caveat is None:
        return result
    moved = fit(y + _NUDGE * unseen, score, own) or found
    span = (0, 1) if is_proportion else (-math.inf, math.inf)
    return result.allowing_for(
        caveat, quantile(math.inf, alpha) * (moved.value - value) / _NUDGE, span
    )
