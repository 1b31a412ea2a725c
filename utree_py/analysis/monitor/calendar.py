"""A monitor's periods: which are history, which are finished, and whose outcomes have matured."""

import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal

import numpy as np
import pandas as pd

from utree_py.errors import InputError, Notice, counted
from utree_py.inputs import times
from utree_py.inputs.checks import Days
from utree_py.inputs.monitor_options import PERIODS_A_YEAR, MonitorOptions
from utree_py.inputs.times import DAY
from utree_py.inputs.values import as_labels, content, first_row, label
from utree_py.statistics.arrays import Floats, Rows

Stage = Literal["history", "judged", "maturing", "unfinished"]
_FREQUENCIES = {"week": "W-SUN", "month": "M", "quarter": "Q"}
_FEWEST = {"week": 12, "month": 6, "quarter": 4}
_MOST_PERIODS, _USUAL_DAYS = 2000, 30
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?)?")
_UNITS = {"hour": 1 / 24, "week": 7, "month": 30.44, "year": 365.25, "day": 1}


@dataclass(frozen=True)
class Calendar:
    """Periods count from 0. Each number is that of the first period which is not so.

    `n_settled` had matured by the start, and so may shape the candidates. `as_of` is the time up
    to which the data are complete, and `edges` those at which each period begins, by the clock.
    """

    periods: pd.PeriodIndex
    unit: str
    edges: Floats
    as_of: float
    matures: timedelta
    n_settled: int
    n_history: int
    n_matured: int
    n_finished: int

    @property
    def per_year(self) -> int:
        return PERIODS_A_YEAR[self.unit]

    def of(self, clock: Floats) -> Rows:
        return self.edges.searchsorted(clock, "right") - 1

    def label(self, k: int) -> str:
        own = self.periods[k]
        return f"{own.start_time:%Y-%m-%d}" if self.unit == "week" else str(own)

    def stage(self, k: int) -> Stage:
        if k >= self.n_finished:
            return "unfinished"
        return "maturing" if k >= self.n_matured else "history" if k < self.n_history else "judged"


def clock_of(series: pd.Series, name: str) -> Floats:
    """Each date as its own zone's clocks show it. Text must begin with the year."""
    if content(series) in ("text", "categories"):
        codes, texts = as_labels(series)
        plain = pd.Series([x.strip() if _ISO.fullmatch(x.strip()) else None for x in texts])
        parsed = pd.to_datetime(plain, format="ISO8601", errors="coerce")
        if not (is_odd := np.append(parsed.isna(), False)[codes]).any():
            return np.append(times.as_seconds(parsed), np.nan)[codes]
    elif content(series) == "dates":
        return times.on_the_clock(times.as_seconds(series), times.zone_of(series))
    elif not (is_odd := series.notna().to_numpy()).any():
        raise InputError(f"date column {name!r} has no values. Name another column.")
    raise InputError(
        f"date column {name!r} has {label(series[is_odd].iloc[0])!r} (row "
        f"{first_row(series, is_odd)}), which is no date written as in 2025-06-30. Convert the "
        "column to dates; ut.read_table reads other spellings, with date_order= (--date-order)."
    )


def calendar_of(
    clock: Floats, zone: str | None, given: MonitorOptions
) -> tuple[Calendar, list[Notice]]:
    unit, (matures, notices) = given.period, _maturing(given)
    as_of = float(clock.max()) + DAY * times.are_midnights(clock)
    if given.as_of is not None:
        as_of, is_day = _moment(given.as_of, "as_of", zone)
        as_of += DAY * is_day
    first, last = (
        pd.Period(pd.Timestamp(x, unit="s"), _FREQUENCIES[unit])
        for x in (clock.min(), as_of - 1e-3)
    )
    ends = _day(clock.min()), _day(min(clock.max(), as_of))
    span = f"date column {given.date!r} runs from {ends[0]} to {ends[1]}"
    if not 0 <= last.ordinal - first.ordinal < _MOST_PERIODS:
        raise InputError(f"{span}, and as_of is {_day(as_of - 1)}. Check those dates.")
    periods = pd.period_range(first, last + 1)
    edges, wait = times.as_seconds(pd.Series(periods.start_time)), matures.total_seconds()

    def ended(by: float) -> int:
        return max(int(edges.searchsorted(by, "right")) - 1, 0)

    start = edges[0] + 366 * DAY + max(wait - 92 * DAY, 0)
    if given.start is not None:
        start = _moment(given.start, "start", zone)[0]
    n_history, n_finished = ended(start), ended(as_of)
    n_settled = ended(edges[n_history] - wait)
    if start > as_of:
        remedy = (
            "Give an earlier start" if given.start else "A year is the usual history: give a start"
        )
        raise InputError(
            f"{span}, so nothing follows the start, {_day(start)}. {remedy}= (--start)."
        )
    if n_history < _FEWEST[unit] or 2 * n_settled < _FEWEST[unit]:
        raise InputError(
            f"the history is too short: {span}, and the start is {_day(start)}. That leaves "
            f"{counted(n_history, unit)}, of which {n_settled:,} had matured by then. It takes "
            f"{_FEWEST[unit]}, and half of them matured. Give a later start= (--start), or earlier "
            "rows."
        )
    counts = n_settled, n_history, ended(as_of - wait), n_finished
    found = Calendar(periods[:-1], unit, edges, as_of, matures, *counts)
    if 2 * np.count_nonzero(np.bincount(found.of(clock))[:n_history]) <= n_history:
        raise InputError(
            f"{span}, but most {unit}s before the start have no row. Correct any stray dates, or "
            "choose a longer period= (--period)."
        )
    later = np.bincount(found.of(clock[clock < as_of]))[n_history:]
    if given.as_of is None and 2 * np.count_nonzero(later) < later.size > _FEWEST[unit]:
        raise InputError(
            f"{span}, but most {unit}s after the start have no row. Correct any stray dates, or "
            "say up to when the data are complete with as_of= (--as-of)."
        )
    return found, notices


def _maturing(given: MonitorOptions) -> tuple[timedelta, list[Notice]]:
    if given.matures is not None:
        return given.matures, []
    if isinstance(given.horizon, Days):
        return timedelta(days=given.horizon), []
    days, basis = float(_USUAL_DAYS), ""
    if given.time is not None:
        unit, *others = [x for x in _UNITS if x in given.time.casefold()] or ["day"]
        if others:
            raise InputError(
                f"the time column {given.time!r} may be in {unit}s or in {others[0]}s. Say when an "
                "outcome is known with matures= (--matures), as in '365d'."
            )
        days, basis = given.horizon * _UNITS[unit], f", which is the horizon in {unit}s"
    text = (
        f"an outcome was taken to be known {times.duration_text(days)} after its score{basis}. If "
        "it takes longer, the latest periods will seem to lack events. Say so with matures= "
        "(--matures)."
    )
    return timedelta(days=days), [Notice("matures_assumed", text)]


def _moment(value: Any, name: str, zone: str | None) -> tuple[float, bool]:
    """By the dates' clock, and whether it is a whole day."""
    try:
        if isinstance(value, str) and value.strip().casefold() == "today":
            value = pd.Timestamp.now(zone).normalize().tz_localize(None) - timedelta(days=1)
        if isinstance(value, int | float) or (isinstance(value, str) and not value[:4].isdigit()):
            raise ValueError(value)
        if pd.isna(found := pd.Timestamp(value)):
            raise ValueError(value)
    except (ValueError, TypeError):
        raise InputError(f"{name} must be a date, as in '2025-06-30', but is {value!r}.") from None
    seconds = times.as_seconds(pd.Series([found if zone else found.tz_localize(None)]))
    clock = times.on_the_clock(seconds, zone if found.tzinfo else None)
    has_time = isinstance(value, str) and ":" in value
    return float(clock[0]), times.are_midnights(clock) and not has_time


def _day(clock: float) -> str:
    return times.date_text(clock // DAY * DAY, None, has_time=False)
