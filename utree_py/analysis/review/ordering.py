"""Which confirmed differences tell the story, and which only echo those."""

import math
from collections.abc import Sequence

from utree_py.analysis.review.comparisons import SLOPE, Comparison, deviate, two_sided
from utree_py.analysis.review.reference import Reference
from utree_py.statistics.performance import quantile

_MOST_DISTINCT = 8
_UNTOUCHED, _MOST_OF = 0.95, 2 / 3
_SAME_ROWS, _STRONGER = 0.8, 1.5


def distinct_risks(found: Sequence[Comparison], reference: Reference) -> list[int]:
    """The positions of those that each explain something new, the best explanation first.

    One failure shows in every group that overlaps it. So the strongest is taken, its subject and
    the others are given curves of their own, and the rest must pass their tests again.
    """
    waiting, taken, current = list(range(len(found))), list[int](), reference
    while waiting and len(taken) < _MOST_DISTINCT:
        best = max(waiting, key=lambda k: _strength(found[k], current))
        waiting.remove(best)
        place = next(
            (j for j, k in enumerate(taken) if _extends(found[best], found[k])), len(taken)
        )
        taken[place : place + 1] = [best]
        if waiting:
            current = reference.refitted([found[k].sides[0].group.rows for k in taken])
            waiting = [k for k in waiting if survives(found[k], reference, current)]
    return taken


def _extends(found: Comparison, earlier: Comparison) -> bool:
    """It is an earlier group and a few more patients, who fail in the same way."""
    own, other = found.sides[0].group.rows, earlier.sides[0].group.rows
    is_alike = (
        found.metric == earlier.metric and found.difference.value * earlier.difference.value > 0
    )
    return bool(is_alike and own[other].all() and other.sum() >= _MOST_OF * own.sum())


def survives(found: Comparison, before: Reference, after: Reference) -> bool:
    """Whether it still passes against better curves, or lost next to nothing by them."""
    z = _deviate(found, after)
    return z >= found.critical or z >= _UNTOUCHED * _deviate(found, before) > 0


def _strength(found: Comparison, reference: Reference) -> float:
    """The gain in likelihood, less what chance gives the best of as many candidates."""
    if found.metric == SLOPE:
        gain = _deviate(found, reference) ** 2
    else:
        gain = reference.evidence(found.sides[0].group.rows)
    return (gain if gain > 0 else 0) - found.critical**2


def _deviate(found: Comparison, reference: Reference) -> float:
    if found.metric == SLOPE:
        alpha = max(two_sided(found.critical), 1e-12)
        own, other = (reference.slope(rows, alpha) for rows in found.rows)
        return deviate(own.minus(other), alpha)
    p = reference.estimator.p_value(*found.rows)
    return p if math.isnan(p) else quantile(math.inf, max(p, 1e-15))


def echoes(found: Comparison, earlier: Comparison) -> bool:
    """For a gap at a threshold: it is much the same patients, and not much larger."""
    own, other = found.sides[0].group.rows, earlier.sides[0].group.rows
    return bool(
        found.metric == earlier.metric
        and (own & other).sum() >= _SAME_ROWS * min(own.sum(), other.sum())
        and abs(found.difference.value) < _STRONGER * abs(earlier.difference.value)
    )
