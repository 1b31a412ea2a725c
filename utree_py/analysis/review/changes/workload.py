"""How many patients each score flags, and whom the new one would flag at the baseline's number."""

from dataclasses import dataclass

import numpy as np

from utree_py.analysis.review.changes.pair import Pair
from utree_py.analysis.review.changes.results import Workload
from utree_py.cohort.preparation import PreparedCohort
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.influence import ratio_of_sums

_MANY_TIMES, _MANY_POINTS = 1.25, 0.1  # either makes "many more"
_BANDWIDTH = 0.25  # on each side of the cut, as a share of the flagged or of the fewer unflagged
_ROUNDING = 1e-7


@dataclass(frozen=True)
class EqualWorkload:
    """Each row's chance of a flag from the new score, and the observed risk at its cut."""

    flagged: Floats
    risk_at_cut: float


def workload(prepared: PreparedCohort, pair: Pair, rows: Flags) -> Workload | None:
    """Flags need no outcome, so of the design only the weights and clusters matter."""
    if pair.baseline.flagged is None or pair.new.flagged is None or not rows.any():
        return None
    group = prepared.subgroup(rows)
    before, after = (
        ratio_of_sums(group.w * x[rows], group.w) for x in (pair.baseline.flagged, pair.new.flagged)
    )
    if before is None or after is None:
        return None
    old, new = before.value, after.value
    is_large = max(old, new) >= _MANY_TIMES * min(old, new) or abs(new - old) >= _MANY_POINTS
    is_shown = group.point_estimate(after.minus(before), uses_outcome=False).wald().excludes(0)
    if is_large and is_shown:
        return Workload(old, new, "more" if new > old else "fewer")
    return Workload(old, new)


def equal_workload(prepared: PreparedCohort, pair: Pair) -> EqualWorkload | None:
    """None unless the baseline flags some rows and not others."""
    old, w = pair.baseline.flagged, prepared.cohort.sampling.w
    if old is None or old.all() or not old.any():
        return None
    fold = np.zeros(w.size, int) if pair.fold is None else pair.fold
    flagged, near = np.zeros((2, w.size))
    for rows in (fold == k for k in np.unique(fold)):
        total = float(w[rows] @ old[rows])
        reach = _BANDWIDTH * min(total, w[rows].sum() - total)
        fewer, flagged[rows], more = _highest(
            pair.new.order[rows], w[rows], total + reach * np.array([-1, 0, 1])
        )
        near[rows] = w[rows] * (more - fewer)
    events = np.clip(near @ prepared.outcome.values, 0, near.sum())
    return EqualWorkload(flagged, float((events + 0.5) / (near.sum() + 1)))  # never 0 or 1


def _highest(score: Floats, w: Floats, totals: Floats) -> Floats:
    """For each total weight, flags on the highest scores. Rows tied at the cut share the rest."""
    place = np.unique(-score, return_inverse=True)[1]
    tied = np.bincount(place, w)
    share = (totals[:, None] - (tied.cumsum() - tied)) / tied
    return np.where(share < _ROUNDING, 0, np.where(share > 1 - _ROUNDING, 1, share))[:, place]
