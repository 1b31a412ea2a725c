"""Putting the times of both tables on one clock."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import ibis
import numpy as np
import pandas as pd

from utree_py.errors import InputError, Notice, counted, listing
from utree_py.linking.options import LinkOptions

_DAY, _HOUR = "[0-9]{4}-[0-9]{2}-[0-9]{2}", "[ T][0-9]{2}:[0-9]{2}(:[0-9]{2}([.][0-9]+)?)?"
_OFFSET = " ?(Z|[+-][0-9]{2}(:?[0-9]{2})?)"
ISO = f"^{_DAY}({_HOUR}({_OFFSET})?)?$"
_SECONDS_A_DAY, _FEW_BARE = 86_400, 0.02
_ZONED = "timestamp('UTC')"
_EARLIEST, _LATEST = pd.Timestamp("1970-01-01"), pd.Timestamp("2100-01-01")


def interval(length: timedelta) -> Any:
    return ibis.interval(seconds=int(length.total_seconds()))


@dataclass(frozen=True)
class Clock:
    """`times` holds each role's column. All are instants if it `is_zoned`, and else as written."""

    times: dict[str, Any]
    is_zoned: bool
    zone: str | None

    def moment(self, value: Any) -> pd.Timestamp:
        """The user's `as_of`, on this clock."""
        try:
            found = pd.Timestamp(value)
            if (
                pd.isna(found)
                or (isinstance(value, str) and not value[:4].isdigit())
                or isinstance(value, int | float)
            ):
                raise ValueError(value)
            if found.tzinfo is None and self.zone:
                found = found.tz_localize(self.zone)
        except (ValueError, TypeError):
            raise InputError(
                f"as_of must be one clear time, as in '2025-06-30 12:00', but is {value!r}."
            ) from None
        if (found.tzinfo is not None) != self.is_zoned:
            raise InputError(
                f"the tables' times have {'a' if self.is_zoned else 'no'} zone, unlike as_of. "
                "Write it as they are written, or give zone= (--zone)."
            )
        return found.tz_convert("UTC") if self.is_zoned else found

    def literal(self, moment: pd.Timestamp) -> Any:
        written = ibis.literal(moment.tz_localize(None).floor("us").to_pydatetime())
        return written.cast(_ZONED) if self.is_zoned else written


def one_clock(columns: Mapping[str, Any], options: LinkOptions) -> tuple[Clock, list[Notice]]:
    """Local times become instants if their zone is given. Nothing is assumed of a mixture."""
    times = {role: _timestamp(column) for role, column in columns.items()}
    for role in times.keys() - {"scored_at"}:
        if _has_bare_days(times[role], options.zone, 5) and not _has_bare_days(
            times["scored_at"], options.zone, 1
        ):
            raise InputError(
                f"column {columns[role].get_name()!r} holds days without a time, or many "
                "midnights, unlike the scores, so what happened on the day of a score would count "
                "as before it. Give each its time or, if that is unknown, the end of its day "
                "(23:59)."
            )
    local = [role for role, x in times.items() if x.type().timezone is None]
    names = [columns[role].get_name() for role in local]
    if options.zone:
        times |= {
            role: _instants(times[role], name, options)
            for role, name in zip(local, names, strict=True)
        }
    elif local and len(local) < len(times):
        raise InputError(
            f"the times of {listing(names)} have no zone, but the others have, so they could be "
            "hours apart. Say where they were written, with zone= (--zone)."
        )
    is_zoned = bool(options.zone) or not local
    text = (
        "the times have no zone, so they were taken to be on one clock that never changes. If the "
        "clocks went forward or back, give zone= (--zone); if not, zone='UTC' says so."
    )
    return Clock(times, is_zoned, options.zone), [] if is_zoned else [Notice("no_zone", text)]


def _timestamp(column: Any) -> Any:
    name, kind = column.get_name(), column.type()
    if kind.is_timestamp():
        return column
    if "TIMESTAMPTZ" in str(kind):  # in nanoseconds, for which Ibis has no type
        return column.cast(_ZONED)
    if kind.is_date():
        return column.cast("timestamp")
    if not kind.is_string():
        raise InputError(
            f"column {name!r} holds {'numbers' if kind.is_numeric() else kind}, and no times. "
            "Convert it to dates with their time of day."
        )
    is_odd, has_offset = ~column.re_search(ISO), column.re_search(f"{_HOUR}{_OFFSET}$")
    counts = [column.count(), column.count(where=has_offset), column.min(where=is_odd)]
    present, zoned, odd = _values(column, counts)
    if not pd.isna(odd):
        raise InputError(
            f"column {name!r} has {odd!r}, which is no time written as in 2025-06-30 14:05. "
            "Convert the column to times; ut.read_table reads other spellings."
        )
    if 0 < zoned < present:
        raise InputError(
            f"column {name!r} has {counted(int(zoned), 'time')} with an offset and "
            f"{present - zoned:,} without. Write them all in one way."
        )
    return column.cast(_ZONED if zoned else "timestamp")


def _has_bare_days(time: Any, zone: str | None, least: int) -> bool:
    """Whether midnight is far commoner than any other time of day.

    An instant's midnight may be that of the `zone`, or of any one place with its summer time.
    """
    (table,) = time.op().relations
    seconds = table.to_expr().select(second=time.epoch_seconds().cast("int64") % _SECONDS_A_DAY)
    found = seconds.drop_null().group_by("second").aggregate(n=ibis._.count())
    counts = {x["second"] % _SECONDS_A_DAY: x["n"] for x in found.to_pyarrow().to_pylist()}
    midnights = {0}
    if time.type().timezone is not None:
        if zone:
            days = (pd.Timestamp(2025, month, 1, tz=zone) for month in (1, 7))
            midnights |= {int(x.timestamp()) % _SECONDS_A_DAY for x in days}
        if len(counts) <= 2 and not any(x % 1800 for x in counts):
            midnights |= counts.keys()
    at_midnight = sum(counts.pop(x, 0) for x in midnights)
    usual = max(3 * max(counts.values(), default=0), _FEW_BARE * sum(counts.values()))
    return bool(at_midnight >= least + usual)


def _values(column: Any, reductions: list[Any]) -> list[Any]:
    """Several reductions of one column, in one pass."""
    (table,) = column.op().relations
    named = {f"x{k}": x for k, x in enumerate(reductions)}
    return list(table.to_expr().aggregate(**named).to_pyarrow().to_pylist()[0].values())


def _instants(local: Any, name: str, options: LinkOptions) -> Any:
    """By a CASE over the zone's changes, which means the same on every engine."""
    first, last = _values(local, [local.min(), local.max()])
    if first is None:
        return local.cast(_ZONED)
    start, changes = _changes(str(options.zone), pd.Timestamp(first), pd.Timestamp(last))
    offsets, cases = [start, *(after for _, _, after in changes)], []
    for (moment, before, after), offset in zip(changes, offsets, strict=False):
        low, high = (ibis.literal(moment + x) for x in sorted((before, after)))
        if after > before or not options.ambiguous:
            _refuse_within(local, low, high, name, after > before, options)
        cases.append(
            (local < (low if options.ambiguous == "later" else high), local - interval(offset))
        )
    latest = local - interval(offsets[-1])
    return (ibis.cases(*cases, else_=latest) if cases else latest).cast(_ZONED)


def _changes(zone: str, first: pd.Timestamp, last: pd.Timestamp) -> tuple[timedelta, list[Any]]:
    """The offset at the start, and each change's time in UTC with the offsets on its two sides."""
    low, high = (min(max(x, _EARLIEST), _LATEST).floor("D") for x in (first, last))
    grid = pd.date_range(low - timedelta(days=2), high + timedelta(days=3), freq="15min")
    offsets = grid.tz_localize("UTC").tz_convert(zone).tz_localize(None) - grid

    def found() -> Iterator[Any]:
        for k in np.flatnonzero(offsets[1:] != offsets[:-1]).tolist():
            yield grid[k + 1].to_pydatetime(), *(offsets[j].to_pytimedelta() for j in (k, k + 1))

    return offsets[0].to_pytimedelta(), list(found())


def _refuse_within(
    local: Any, low: Any, high: Any, name: str, is_skipped: bool, options: LinkOptions
) -> None:
    inside = (local >= low) & (local < high)
    count, example = _values(local, [local.count(where=inside), local.min(where=inside)])
    if count:
        cause = (
            "that the clocks skipped, so the column is not in that zone's time. Check zone= "
            "(--zone)"
            if is_skipped
            else "that the clocks repeated. Say which, with ambiguous='earlier' or 'later' "
            "(--ambiguous)"
        )
        raise InputError(
            f"column {name!r} has {counted(int(count), 'time')}, such as {example}, in an hour of "
            f"{options.zone} {cause}."
        )
