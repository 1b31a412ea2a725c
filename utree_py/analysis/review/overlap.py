"""When two findings are one."""

import math

import numpy as np

from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.changes.pair import LOSSES
from utree_py.analysis.review.changes.results import Change, GroupChanges
from utree_py.analysis.review.comparisons import LEVEL, GroupDifference
from utree_py.statistics.arrays import Flags

_SAME_ROWS = 2 / 3
CLEARLY_WORSE, _STANDS_OUT = 1.25, 1.5  # times an error, and times a loss, which is noisier


def is_repeat(
    rows: Flags, earlier_rows: Flags, errors: tuple[float, float], times: float = CLEARLY_WORSE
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


def change_repeats(group: Group, change: Change, earlier: Group, told: GroupChanges) -> bool:
    """A rise in a loss is measured as a share of that loss."""

    def size(x: Change) -> float:
        return abs(x.difference.value) / (x.baseline if x.metric in LOSSES else 1)

    if (same := told.change(change.metric)) is None:  # a search found it by another metric
        return is_repeat(group.rows, earlier.rows, (1, 1))
    sizes = size(change), size(same)
    return same.verdict == "worse" and is_repeat(group.rows, earlier.rows, sizes, _STANDS_OUT)


def _error(found: GroupDifference) -> float:
    if found.metric == LEVEL:
        return abs(math.log(max(found.sides[0].value, 1e-3)))
    return abs(found.difference.value)
