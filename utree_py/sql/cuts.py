"""Splits on numbers, durations and dates in SQL, and the storage that they need."""

import math
from collections.abc import Iterator

import numpy as np

from utree_py.inputs import times
from utree_py.inputs.covariates import Covariate
from utree_py.inputs.values import MICROSECONDS_A_DAY, number_as_written
from utree_py.sql.dialects import Dialect

_DAY = int(MICROSECONDS_A_DAY)


def requirements(sql: Dialect, covariate: Covariate) -> Iterator[tuple[str, str]]:
    """What must be true of a value that is not NULL, and the same in words."""
    x = sql.name(covariate.name)
    if covariate.unit == "duration":
        yield sql.is_duration(x), f"durations, stored as {sql.durations}"
    elif covariate.kind == "date":
        yield sql.is_date(x), f"dates, stored as {sql.dates}"
    elif _is_flag(covariate):
        yield sql.holds(x, "integer", "fraction", "boolean"), "numbers or true/false values"
    else:
        yield sql.holds(x, "integer", "fraction"), "numbers, stored in a numeric type"
    if covariate.unit != "day":
        return
    if covariate.zone is None and not sql.keeps_offsets:
        words = "dates or local times, as the tree has no time zone in which to find the day"
        yield f"NOT {sql.has_zone(x)}", words
    elif covariate.zone not in (None, "UTC"):
        at_midnight = f"FLOOR({sql.instant(x)} / {_DAY}.0) * {_DAY} = {sql.instant(x)}"
        words = f"whole days, or times with a zone, as the tree counts days in {covariate.zone}"
        yield f"{sql.has_zone(x)} OR {at_midnight}", words


def condition(sql: Dialect, covariate: Covariate, cut: float, *, left: bool) -> str:
    """True for the values on one side of a cut, and never for a missing one."""
    x, relation = sql.name(covariate.name), "<=" if left else ">"
    is_plain = covariate.kind == "numeric" and covariate.unit is None
    value = x if not is_plain else sql.code(x) if _is_flag(covariate) else sql.number(x)
    if cut == math.inf or (cut == -math.inf and not (is_plain and sql.has_infinity)):
        return f"{value} IS NOT NULL" if left == (cut > 0) else "1 = 0"
    if is_plain:
        return _number_condition(sql, value, cut, left)
    if covariate.unit == "duration":
        last = round(cut * MICROSECONDS_A_DAY)
        return f"{sql.duration(x)} {relation} {last} /* {times.duration_text(cut)} */"
    if covariate.unit == "day":
        value, limit = _day_and_its_end(sql, x, cut, covariate.zone)
    else:
        last = round(cut * 1e6)
        value, limit = sql.instant(x), str(last - (last / 1e6 > cut))
    shown = times.date_text(cut, covariate.zone, has_time=covariate.unit == "time")
    return f"{value} {relation} {limit} /* {shown} */"


def just_below(covariate: Covariate, value: float) -> float:
    """The cut that has every smaller value on its left, and this one on its right."""
    if covariate.unit == "duration":
        return value - 1 / MICROSECONDS_A_DAY
    if covariate.kind == "date":
        return value - (times.DAY / 2 if covariate.unit == "day" else 1e-6)
    return math.nextafter(value, -math.inf)


def _is_flag(covariate: Covariate) -> bool:
    return covariate.levels == ("0", "1")


def _number_condition(sql: Dialect, value: str, cut: float, left: bool) -> str:
    """Only the single-precision value nearest to the cut can stand for a decimal across it."""
    plain = f"{value} {'<=' if left else '>'} {sql.double(cut)}"
    with np.errstate(over="ignore"):
        single = float(np.float32(cut))
    belongs_left = number_as_written(single) <= cut
    if belongs_left == (single <= cut):
        return plain
    joint, relation = ("OR", "=") if belongs_left == left else ("AND", "<>")
    return f"({plain} {joint} {value} {relation} {sql.double(single)})"


def _day_and_its_end(sql: Dialect, x: str, cut: float, zone: str | None) -> tuple[str, str]:
    """The column's time, and the last microsecond of the cut's day on the same scale."""
    next_day = times.on_the_clock(np.array([cut]), zone) + times.DAY
    local, zoned = (round(times.midnight(next_day, z)[0]) * 10**6 - 1 for z in (None, zone))
    if zone is None:
        return sql.clock(x), str(local)
    return sql.instant(x), f"CASE WHEN {sql.has_zone(x)} THEN {zoned} ELSE {local} END"
