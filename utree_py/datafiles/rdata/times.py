"""R's dates, times and durations."""

from collections.abc import Mapping
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from utree_py.datafiles.columns.epochs import DAY, HOUR, MINUTE, SECOND, as_moments
from utree_py.errors import warn

UNITS = {"secs": SECOND, "mins": MINUTE, "hours": HOUR, "days": DAY, "weeks": 7 * DAY}
ORIGIN = "1970-01-01"


def from_instants(name: str, seconds: NDArray[np.float64], zone: str) -> pd.Series:
    """A POSIXct column in its named zone. With UTC or no zone, it has none."""
    moments = as_moments(name, seconds, SECOND, ORIGIN)
    if _is_utc(zone):
        return moments
    if (known := _known(zone)) is None:
        warn(f"column {name!r} is given in UTC, because its time zone {zone!r} is not known.")
    return moments.dt.tz_localize("UTC").dt.tz_convert(known or "UTC")


def from_fields(
    name: str, fields: Mapping[str, NDArray[np.float64]], zone: str
) -> pd.Series | None:
    """A POSIXlt column, from its fields of equal length. None if its instants cannot be known."""
    months = 12 * (fields["year"] - 70) + fields["mon"]
    starts = np.nan_to_num(months).clip(-1e7, 1e7).astype(np.int64).astype("datetime64[M]")
    days = np.where(np.isnan(months), np.nan, starts.astype("datetime64[D]").astype(float))
    minutes = ((days + fields["mday"] - 1) * 24 + fields["hour"]) * 60 + fields["min"]
    seconds = minutes * 60 + fields["sec"]
    if not _is_utc(zone) and (known := _known(zone)) is not None:
        clock = as_moments(name, seconds, SECOND, ORIGIN)
        # In the hour that comes twice, isdst tells which is meant.
        zoned = clock.dt.tz_localize(known, ambiguous=fields["isdst"] != 0, nonexistent="NaT")
        if len(lost := np.flatnonzero(zoned.isna() & clock.notna())):
            warn(
                f"in column {name!r}, times that the clocks of {zone} skipped were read as missing "
                f"({len(lost):,} in all, first {clock.iloc[lost[0]]} in row {lost[0] + 1}). "
                "Correct them, or the zone."
            )
        return zoned
    offsets = fields.get("gmtoff", np.full(len(seconds), np.nan))
    if not np.isnan(offsets[~np.isnan(seconds)]).any():
        return from_instants(name, seconds - offsets, zone)
    return from_instants(name, seconds, zone) if _is_utc(zone) else None


def _is_utc(zone: str) -> bool:
    return zone.removeprefix("Etc/") in ("", "UTC", "GMT")


def _known(zone: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        return None
