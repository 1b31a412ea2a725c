"""When two findings are one."""

import math

import numpy as np

from utree_py.analysis.review.comparisons import LEVEL, GroupDifference
from utree_py.statistics.arrays import Flags

_SAME_ROWS, _STRONGER = 2 / 3, 1.25


def is_repeat(
    rows: Flags, earlier_rows: Flags, errors: tuple[float, float], times: float = _STRONGER
) -> bool:
    """Most of its patients are in an earlier finding's group, and its error is not much larger.

    `errors` are its own and the earlier one's, and much larger is so many `times`.
    """
    is_within = np.count_nonzero(rows & earlier_rows) >= _SAME_ROWS * np.count_nonzero(rows)
    return bool(is_within and not errors[0] >= times * errors[1])


def repeats(found: GroupDifference, earlier: GroupDifference) -> bool:
    """Risks that are wrong by another column are another failure, however the two overlap."""
    own, other = found.sides[0].group, earlier.sides[0].group
    if found.is_of_risks and not set(own.rule.columns) & set(other.rule.columns):
        return False
    is_alike = (found.metric, found.is_higher) == (earlier.metric, earlier.is_higher)
    return is_alike and is_repeat(own.rows, other.rows, (_error(found), _error(earlier)))


def _error(found: GroupDifference) -> float:
    if found.metric == LEVEL:
        return abs(math.log(max(found.sides[0].value, 1e-3)))
    return abs(found.difference.value)
