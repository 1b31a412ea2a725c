"""Dates and durations from the counts of days or seconds that programs store."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from utree_py.errors import warn

SECOND = 1_000_000  # every unit is given in microseconds
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND
# A format that shows only a clock may hide a date. Up to this size the value is a duration.
LONGEST_ON_A_CLOCK = 366 * DAY

_FIRST, _END = np.datetime64("0001-01-01", "us"), np.datetime64("10000-01-01", "us")
_LONGEST = 2.0**62


def as_durations(name: str, counts: NDArray[np.float64], unit: int) -> pd.Series:
    """Counts of a unit as durations in whole microseconds."""
    spans = _spans(counts, unit)
    _warn_of_lost(name, counts, np.isnat(spans), "duration")
    return pd.Series(spans)


def as_moments(name: str, counts: NDArray[np.float64], unit: int, origin: str) -> pd.Series:
    """Counts of a unit since a day as dates and times without a zone."""
    moments = _moments(counts, unit, origin)
    _warn_of_lost(name, counts, np.isnat(moments), "date")
    return pd.Series(moments)


def are_moments(counts: NDArray[np.float64], unit: int, origin: str) -> bool:
    """Whether all the counts fall in the years 1 to 9999."""
    return bool((np.isnat(_moments(counts, unit, origin)) == np.isnan(counts)).all())


def _spans(counts: NDArray[np.float64], unit: int) -> NDArray[np.timedelta64]:
    fits = np.abs(counts) < _LONGEST / unit
    # The whole part is multiplied as an integer, because a double would lose its last digits.
    fraction, whole = np.modf(np.where(fits, counts, 0.0))
    micro = whole.astype(np.int64) * unit + np.rint(fraction * unit).astype(np.int64)
    return np.where(fits, micro.astype("timedelta64[us]"), np.timedelta64("NaT", "us"))


def _moments(counts: NDArray[np.float64], unit: int, origin: str) -> NDArray[np.datetime64]:
    moments = np.datetime64(origin, "us") + _spans(counts, unit)
    return np.where((moments >= _FIRST) & (moments < _END), moments, np.datetime64("NaT", "us"))


def _warn_of_lost(
    name: str, counts: NDArray[np.float64], absent: NDArray[np.bool_], kind: str
) -> None:
    if len(lost := np.flatnonzero(absent & ~np.isnan(counts))):
        warn(
            f"in column {name!r}, values that no {kind} can have were read as missing "
            f"({len(lost):,} in all, first {counts[lost[0]]:g} in row {lost[0] + 1}). "
            "Correct them if they stand for something else."
        )
