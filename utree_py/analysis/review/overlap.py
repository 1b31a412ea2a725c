"""When two findings are one."""

import math
from collections.abc import Callable

from utree_py.analysis.review.comparisons import LEVEL, GroupDifference
from utree_py.statistics.arrays import Flags

SAME_ROWS, _STRONGER = 2 / 3, 1.25


def overlap(first: Flags, second: Flags, which: Callable[[int, int], int]) -> float:
    """The rows in both, as a share of the smaller group or of the larger."""
    return int((first & second).sum()) / which(int(first.sum()), int(second.sum()))


def repeats(found: GroupDifference, earlier: GroupDifference) -> bool:
    """Most of its patients are in an earlier finding's group, and its error is not much larger.

    Risks that are wrong by another column are another failure, however the two overlap.
    """
    own, other = found.sides[0].group, earlier.sides[0].group
    size = own.rows.sum() if found.is_of_risks else min(own.rows.sum(), other.rows.sum())
    if found.is_of_risks and not set(own.rule.columns) & set(other.rule.columns):
        return False
    return bool(
        (found.metric, found.is_higher) == (earlier.metric, earlier.is_higher)
        and (own.rows & other.rows).sum() >= SAME_ROWS * size
        and not _error(found) >= _STRONGER * _error(earlier)
    )


def _error(found: GroupDifference) -> float:
    if found.metric == LEVEL:
        return abs(math.log(max(found.sides[0].value, 1e-3)))
    return abs(found.difference.value)
