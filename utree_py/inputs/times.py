"""Dates as seconds since 1970 in UTC, their zones, and dates and durations in words."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from utree_py.errors import counted
from utree_py.inputs.values import MICROSECONDS_A_DAY
from utree_py.statistics.arrays import Floats

DAY = 86400


def as_seconds(series: pd.Series) -> Floats:
    """A time without a zone counts as UTC, and a period as its start."""
    if not pd.api.types.is_datetime64_any_dtype(series.dtype) or isinstance(
        series.dtype, pd.ArrowDtype
    ):
        series = series.astype(object)
        if isinstance(series.dropna().iloc[0], pd.Period):
            series = series.map(lambda period: period.start_time, na_action="ignore")
    return _seconds(pd.DatetimeIndex(pd.to_datetime(series, utc=True)).tz_localize(None))


def zone_of(series: pd.Series) -> str | None:
    """The name of a column's zone, an offset such as UTC+05:30, or None if it has no zone."""
    first = series.dropna().iloc[0]
    if (zone := getattr(first, "tzinfo", None)) is None:
        return None
    if (offset := zone.utcoffset(None)) is not None:
        hours, minutes = divmod(abs(round(offset.total_seconds() / 60)), 60)
        return f"UTC{'-' if offset.days < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC"
    name = re.sub(r".*zoneinfo/|'\)$", "", str(zone))  # dateutil names the file
    return name if is_zone(name) else "UTC"


def is_zone(name: str) -> bool:
    try:
        _zone(name)
    except (KeyError, ValueError, OSError):
        return False
    return True


def on_the_clock(seconds: Floats, zone: str | None) -> Floats:
    """What the zone's clocks show at these instants, counted as if it were UTC."""
    if zone is None:
        return seconds
    return _seconds(_times(seconds).tz_localize(UTC).tz_convert(_zone(zone)).tz_localize(None))


def midnight(clock: Floats, zone: str | None) -> Floats:
    """The instants at which the days of these clock times begin in the zone."""
    days = np.floor(clock / DAY) * DAY
    if zone is None:
        return days
    local = _times(days).tz_localize(_zone(zone), np.ones(days.size, bool), "shift_forward")
    return _seconds(local.tz_convert(None))


def are_midnights(clock: Floats) -> bool:
    return not (clock % DAY > 0).any()


def date_text(seconds: float, zone: str | None, *, has_time: bool) -> str:
    clock = float(on_the_clock(np.array([seconds]), zone)[0])
    unit = "us" if clock % 1 else "s" if clock % DAY or has_time else "D"
    text = str(np.datetime64(round(clock * 1e6), "us").astype(f"datetime64[{unit}]"))
    return text.replace("T", " ") + (f" {zone}" if zone else "")


def duration_text(days: float) -> str:
    """
    >>> duration_text(1.25), duration_text(-90.5 / 86400)
    ('1 day 6 hours', 'minus 1 minute 30.5 seconds')
    """
    rest, parts = round(abs(days) * MICROSECONDS_A_DAY), []
    for unit, size in (("day", DAY), ("hour", 3600), ("minute", 60)):
        count, rest = divmod(rest, size * 10**6)
        if count > 0:
            parts.append(counted(count, unit))
    if rest or not parts:
        number = f"{rest / 1e6:.6f}".rstrip("0").rstrip(".")
        parts.append(f"{number} second{'s' if number != '1' else ''}")
    return ("minus " if days < 0 else "") + " ".join(parts)


def _zone(name: str) -> tzinfo:
    if match := re.fullmatch(r"UTC(?:([+-])(\d\d):(\d\d))?", name):
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    return ZoneInfo(name)


def _times(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.round(seconds * 1e6).astype("datetime64[us]"))


def _seconds(times: pd.DatetimeIndex) -> Floats:
    stored = times.to_numpy("datetime64[us]")
    return np.where(np.isnat(stored), np.nan, stored.astype(np.int64) / 1e6)
