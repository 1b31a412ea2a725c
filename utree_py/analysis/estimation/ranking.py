"""A subgroup's AUC and calibration slope, which are no ratios of two sums."""

from dataclasses import replace

from utree_py.cohort.preparation import PreparedCohort
from utree_py.statistics import influence
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.calibration import logistic_line
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.influence import UNBOUNDED, Linearised
from utree_py.statistics.performance import model_wide
from utree_py.statistics.subgroup import Subgroup

_FEW_EVENTS = 5  # with fewer of either outcome there is no interval


def auc(prepared: PreparedCohort, score: Floats, rows: Flags) -> Estimate:
    """A group may have few events, so its interval is made on the logit scale."""
    group = prepared.subgroup(rows)
    y = prepared.outcome.values[group.rows]
    if min(y.sum(), (1 - y).sum()) < 1:
        return Estimate(denominator=y.size)
    return _estimate(prepared, group, influence.auc(y, score[group.rows], group.sampling), 0.05)


def slope(prepared: PreparedCohort, score: Floats, rows: Flags, alpha: float = 0.05) -> Estimate:
    """A few events understate a group's variance, so that is at least the model's own."""
    group, line = prepared.subgroup(rows), None
    if rows.any():
        y = prepared.outcome.values[group.rows]
        line = logistic_line(y, score[group.rows], group.sampling, from_glm_start=False)
    return _estimate(prepared, group, line[1] if line else None, alpha)


def _estimate(
    prepared: PreparedCohort, group: Subgroup, found: Linearised | None, alpha: float
) -> Estimate:
    n, seen = group.rows.size, prepared.outcome.seen
    if found is None:
        return Estimate(denominator=n)
    is_everyone, is_bounded = n == seen.size, found.bounds != UNBOUNDED
    if is_everyone:
        point = model_wide(found, group, prepared.is_plain)
    else:
        point = group.point_estimate(found)
        if not is_bounded:
            point = replace(point, standard_error=max(point.standard_error, found.model_error))
    events, is_inside = seen[group.rows].sum(), found.bounds[0] < found.value < found.bounds[1]
    if min(events, n - events) < _FEW_EVENTS or not (point.half_width(alpha) > 0 and is_inside):
        return Estimate(point.value, denominator=n, caveat=point.caveat)
    own = point.on_logit_scale(alpha) if is_bounded and not is_everyone else point.wald(alpha)
    return replace(own, denominator=n)
