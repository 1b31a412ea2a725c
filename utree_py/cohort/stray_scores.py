"""Scores with a few values that do not belong, such as a code for "unknown"."""

from collections.abc import Iterator

import numpy as np

from utree_py.errors import InputError, Notice, counted
from utree_py.statistics.arrays import Floats
from utree_py.statistics.calibration import is_risk

_MOST = 0.75  # the share of the rows that shows what a score's scale is
_FAR = 2  # times the range of those rows
_FEW_VALUES = 4
_CODE_GAP, _CODE_ROWS = 5, 5  # times any other gap, and the fewest rows for each value beyond it


def refuse_stray_risks(score: Floats, subject: str) -> None:
    """One value outside 0 to 1 would make points of a risk, and so excuse all its errors."""
    if is_risk(score) or ((score > 0) & (score < 1)).mean() < _MOST:
        return
    outside = score[(score < 0) | (score > 1)]
    raise InputError(
        f"{subject} lies between 0 and 1 in all but {counted(outside.size, 'row')}, where it "
        f"reaches {outside[np.abs(outside - 0.5).argmax()]:g}. If it is a risk, correct those "
        "values or make them missing. If it is a percentage, divide it by 100; if it is points, "
        "multiply it by 100."
    )


def stray_points(score: Floats, subject: str) -> Iterator[Notice]:
    """Values that a wide gap parts from most of the rest; if they are repeated, a lesser gap."""
    values, counts = np.unique(score, return_counts=True)
    if is_risk(score) or values.size <= _FEW_VALUES:
        return
    gap = int(np.diff(values).argmax()) + 1
    for most, few in ((slice(gap), slice(gap, None)), (slice(gap, None), slice(gap))):
        usual, count = values[most], int(counts[few].sum())
        is_far = values[gap] - values[gap - 1] > _FAR * np.ptp(usual)
        is_far |= (
            values[few].size < _FEW_VALUES
            and counts[few].min() >= _CODE_ROWS
            and values[gap] - values[gap - 1] >= _CODE_GAP * np.diff(usual).max(initial=0)
        )
        if is_far and usual.size >= _FEW_VALUES and count <= (1 - _MOST) * score.size:
            yield Notice.of_rows(
                "stray_points",
                f"{subject} lies far outside its usual {usual[0]:g} to {usual[-1]:g} in ",
                count,
                ". If that is a code for 'unknown', make it missing.",
            )
