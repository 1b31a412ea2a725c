"""Give each column of a text file or a sheet its type: numbers, truth values, times or text."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from utree_py.datafiles.columns.codes import as_written
from utree_py.datafiles.columns.dates import has_short_year, is_date, latest_short_year, parse_date
from utree_py.datafiles.columns.durations import parse_duration
from utree_py.datafiles.columns.missing import (
    SPELLINGS,
    is_missing,
    is_missing_number,
    without_codes,
)
from utree_py.datafiles.columns.names import (
    assemble,
    clean_text,
    distinct_names,
    positions_among,
    positions_of,
)
from utree_py.datafiles.columns.numerals import is_number, parse_number
from utree_py.datafiles.options import ReaderOptions, spelled
from utree_py.errors import InputError, counted, warn

_ZERO_PADDED = re.compile(r"0\d")
_SAME_EVERYWHERE = re.compile(r"\d{4}-|\d+$")
_WITH_UNIT = re.compile(r"([$£€¥]?) ?[+-]?\d[\d.,]* ?([^\d.,+-]{0,12})")
_MARK_NAMES = {".": "point", ",": "comma"}
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first"}


class AmbiguousColumnError(InputError):
    """One column could be read in two ways."""

    def __init__(self, column: str, message: str = "") -> None:
        super().__init__(message or column)
        self.column = column


@dataclass(frozen=True)
class Cells:
    """The columns of a table, with the number that each row has in its file.

    `written` has the unconverted cells of the columns that `as_codes` names, by position.
    """

    names: list[str]
    columns: list[np.ndarray]
    numbers: np.ndarray
    place: str
    written: dict[int, np.ndarray]

    @cached_property
    def labels(self) -> list[str]:
        """What messages call the columns."""
        return [name or f"column {at + 1}" for at, name in enumerate(distinct_names(self.names))]


class CellColumn:
    """A column of cells, held as its distinct values so that each is examined once.

    `readings` maps each convention (a decimal mark, or an order of day and month) under which
    all the values can be read to the result. A sheet's own numbers and dates pass unchanged.
    """

    def __init__(self, cells: Cells, position: int, options: ReaderOptions) -> None:
        self.name, self._cells = cells.labels[position], cells
        codes, distinct = pd.factorize(cells.columns[position])
        values = [clean_text(v) if isinstance(v, str) else v for v in distinct.tolist()]
        present = [
            not (isinstance(v, str) and (is_missing(v) or v in options.na_values)) for v in values
        ]
        self.values: list[Any] = [v for v, kept in zip(values, present, strict=True) if kept]
        self.codes = np.append(np.where(present, np.cumsum(present) - 1, -1), -1)[codes].astype(int)
        self.missing = sorted({v for v in values if isinstance(v, str) and v and is_missing(v)})
        self.texts = [value for value in self.values if isinstance(value, str)]
        self.readings: dict[str, list[Any]] = {}
        self.is_numeric = self._read(options.decimal or ".,", _number)
        self.is_dated = not self.is_numeric and self._read(
            [options.date_order] if options.date_order else list(_ORDER_NAMES), _date
        )

    def _read(self, conventions: Sequence[str], parse: Callable[[Any, str], Any]) -> bool:
        for convention in conventions:
            if self.readings and all(map(_SAME_EVERYWHERE.match, self.texts)):
                self.readings[convention] = self.readings[conventions[0]]
                continue
            reading = []
            for value in self.values:
                if (parsed := parse(value, convention)) is None:
                    break
                reading.append(parsed)
            else:
                self.readings[convention] = reading
        return bool(self.readings)

    @cached_property
    def doubtful(self) -> int | None:
        """The first value that the two conventions read differently."""
        if len(self.readings) < 2:
            return None
        pairs = enumerate(zip(*self.readings.values(), strict=True))
        return next((at for at, (one, other) in pairs if one is not other and one != other), None)

    def cite(self, at: int) -> str:
        """A distinct value with the place where it first occurs."""
        row = int(np.argmax(self.codes == at))
        place = self._cells.place.format(self._cells.numbers[row], row=row + 1)
        return f"{str(self.values[at])[:40]!r} in {place}"

    def spread(self, values: Sequence[Any], dtype: Any = None) -> pd.Series:
        """The whole column, from one value for each distinct one."""
        array = pd.Series(values, dtype=dtype).array
        return pd.Series(array.take(self.codes, allow_fill=True))


def _number(value: Any, decimal: str) -> Any:
    if isinstance(value, str):
        return np.nan if is_missing_number(value) else parse_number(value, decimal)
    return value if type(value) in (int, float) else None


def _date(value: Any, order: str) -> datetime | None:
    if isinstance(value, str):
        return parse_date(value, order)
    return value if isinstance(value, datetime) else None


def _duration(value: Any, _: str = "") -> timedelta | None:
    if isinstance(value, str):
        value = parse_duration(value)
    return value if isinstance(value, timedelta) else None


def typed_frame(
    cells: Cells, options: ReaderOptions, *, marks: set[str], semicolons: bool = False
) -> pd.DataFrame:
    """Type every column. `marks` are the decimal marks that the file is known to use."""
    verbatim = positions_of(options.as_text, cells.names)
    if options.columns:
        verbatim |= set(range(len(cells.names))) - positions_among(options.columns, cells.names)
    pending = {
        at: CellColumn(cells, at, options)
        for at, column in enumerate(cells.columns)
        if column.dtype.kind == "O" and at not in verbatim
    }
    # A column that can be read in one way only shows the convention of the file.
    proven = marks.union(*(c.readings for c in pending.values() if len(c.readings) == 1))
    columns, spellings = [], {}
    for at, values in enumerate(cells.columns):
        if at in verbatim:
            column = pd.Series([None if pd.isna(v) or v == "" else str(v) for v in values])
        elif at not in pending:
            column = without_codes(pd.Series(values), options.na_values)
        elif pending[at].is_numeric:
            column = _numbers(pending[at], proven & set(_MARK_NAMES), semicolons)
            column = without_codes(column, options.na_values)
        elif pending[at].is_dated:
            column = _dates(pending[at], proven & set(_ORDER_NAMES))
        elif all(_duration(value) is not None for value in pending[at].values):
            column = pending[at].spread(list(map(_duration, pending[at].values)), "timedelta64[us]")
        else:
            column = _words(pending[at], proven & set(_MARK_NAMES), options)
            if unasked := [x for x in pending[at].missing if x not in options.na_values]:
                spellings[cells.labels[at]] = unasked
        if at in cells.written and column.dtype.kind in "iuf":
            column = as_written(cells.labels[at], column, cells.written[at])
        columns.append(column)
    frame = assemble(cells.names, columns)
    if spellings:
        frame.attrs[SPELLINGS] = spellings
    return frame


def _numbers(column: CellColumn, marks: set[str], semicolons: bool) -> pd.Series:
    if any(map(_ZERO_PADDED.match, column.texts)):
        return column.spread([str(value) for value in column.values])
    mark = _decimal_mark(column, marks, semicolons)
    numbers = column.readings[mark]
    if all(number is np.nan for number in numbers) and numbers:
        return column.spread(column.texts)
    if (whole := [abs(n) for n in numbers if isinstance(n, int)]) and max(whole) > 2**53:
        is_exact = len(whole) == len(numbers) and max(whole) < 2**63 and column.codes.min() >= 0
        if not is_exact and len(whole) == len(numbers):
            return column.spread([str(value) for value in column.values])
        numbers = numbers if is_exact else [float(str(number)) for number in numbers]
    if percents := [at for at, v in enumerate(column.values) if str(v).endswith("%")]:
        if len(percents) < len(column.texts) and any(
            numbers[at] == numbers[at] and numbers[at] != 0
            for at in set(range(len(numbers))) - set(percents)
        ):
            _warn_of_strays(column, "numbers", percents)
            return column.spread([str(value) for value in column.values])
        warn(
            f"column {column.name!r} holds percentages: {column.cite(percents[0])} "
            f"was read as {numbers[percents[0]]}."
        )
    return column.spread(numbers, None if numbers else float)


def _decimal_mark(column: CellColumn, marks: set[str], semicolons: bool) -> str:
    mark, at = next(iter(column.readings)), column.doubtful
    if at is None:
        if len(column.readings) == 1 and mark == "," and "." in marks:
            example = next((a for a, v in enumerate(column.values) if "," in str(v)), 0)
            warn(
                f"column {column.name!r} was read with a decimal comma ({column.cite(example)}), "
                "though other columns have a decimal point. If it holds lists or codes, pass "
                f"{spelled('as_text', [column.name])}."
            )
        return mark
    written = "," if "," in column.values[at] else "."
    if written == "." and "," not in marks and not semicolons:
        return "."
    if len(marks) != 1:
        point, comma = (column.readings[mark][at] for mark in ".,")
        raise AmbiguousColumnError(
            column.name,
            f"column {column.name!r} is ambiguous: {column.cite(at)} is {point} with a decimal "
            f"point and {comma} with a decimal comma. Pass {spelled('decimal', '.')} or "
            f"{spelled('decimal', ',')}.",
        )
    (mark,) = marks
    if mark != written:
        warn(
            f"in column {column.name!r}, {column.cite(at)} was read as {column.readings[mark][at]}"
            f", because other columns have a decimal {_MARK_NAMES[mark]}. To settle it, pass "
            f"{spelled('decimal', mark)} or {spelled('decimal', written)}."
        )
    return mark


def _dates(column: CellColumn, orders: set[str]) -> pd.Series:
    order, at = next(iter(column.readings)), column.doubtful
    if at is not None:
        choice = f"{spelled('date_order', 'dmy')} or {spelled('date_order', 'mdy')}"
        if len(orders) != 1:
            raise AmbiguousColumnError(
                column.name,
                f"column {column.name!r} is ambiguous: {column.cite(at)} may have the day or the "
                f"month first, and no other date settles it. Pass {choice}.",
            )
        (order,) = orders
        warn(
            f"dates in column {column.name!r}, such as {column.cite(at)}, were read "
            f"{_ORDER_NAMES[order]}, like those of other columns. To settle it, pass {choice}."
        )
    if any(has_short_year(text) for text in column.texts if not text[:4].isdigit()):
        last = latest_short_year()
        warn(
            f"column {column.name!r} has two-digit years, which were placed in {last - 99} to "
            f"{last}. Write four digits if that is wrong, or pass "
            f"{spelled('date_order', 'ymd')} if the year comes first."
        )
    return _moments(column, column.readings[order])


def _moments(column: CellColumn, moments: list[datetime]) -> pd.Series:
    """Times with offsets are instants: in their offset if they share one, or else in UTC."""
    zones = {moment.tzinfo for moment in moments}
    if zones == {None}:
        return column.spread(moments, "datetime64[us]")
    if None in zones:
        bare = next(at for at, moment in enumerate(moments) if moment.tzinfo is None)
        warn(
            f"column {column.name!r} has times with an offset and times without, such as "
            f"{column.cite(bare)}, which were taken as UTC. Give them an offset if that is wrong."
        )
    plain = [m.astimezone(UTC).replace(tzinfo=None) if m.tzinfo else m for m in moments]
    instants = column.spread(plain, "datetime64[us]").dt.tz_localize(UTC)
    # pandas cannot hold an offset with seconds, as local mean times have.
    is_shared = len(zones) == 1 and not (moments[0].utcoffset() or timedelta()).seconds % 60
    return instants.dt.tz_convert(moments[0].tzinfo) if is_shared else instants


def _words(column: CellColumn, marks: set[str], options: ReaderOptions) -> pd.Series:
    words = [str(value) for value in column.values]
    if all(word.lower() in ("true", "false") for word in words):
        flags = column.spread([word.lower() == "true" for word in words], "boolean")
        return flags if flags.hasnans else flags.astype(bool)
    if all(word.lower() in ("yes", "no") for word in words):
        first = {word.lower(): word for word in reversed(words)}
        return column.spread([first[word.lower()] for word in words])
    counts = np.bincount(column.codes[column.codes >= 0])
    if counts[[_duration(v) is not None for v in column.values]].sum() > counts.sum() / 2:
        others = [at for at, value in enumerate(column.values) if _duration(value) is None]
        _warn_of_strays(column, "durations", others)
        return column.spread(words)
    # Values in order of appearance: a long column of names or notes is dismissed by its start.
    for kind, fits, parse, conventions in (
        ("numbers", _is_measurement, _number, options.decimal or ".,"),
        ("dates", is_date, _date, [options.date_order] if options.date_order else ["dmy", "mdy"]),
    ):
        if not any(is_number(word) or is_date(word) for word in words[:200]):
            continue
        if counts[list(map(fits, words))].sum() > counts.sum() / 2:
            strays = (
                [at for at, value in enumerate(column.values) if parse(value, convention) is None]
                for convention in conventions
            )
            _warn_of_strays(column, kind, min(strays, key=len))
            if kind == "numbers" and len(marks) == 1:
                words = [_plainly(value, *marks) for value in column.values]
            break
    else:
        _warn_of_units(column, words)
        _warn_of_lookalikes(column, words)
    return column.spread(words)


def _plainly(value: Any, decimal: str) -> str:
    """1.234,5 as 1234.5, so that later checks know the numbers in a column of text."""
    is_local = isinstance(value, str) and ("," in value or (decimal == "," and "." in value))
    number = parse_number(value, decimal) if is_local else None
    return str(value if number is None else number)


def _is_measurement(word: str) -> bool:
    """A number, or a bound such as <0.01, which can be the commonest result of an assay."""
    return is_number(word.lstrip("<>=≤≥ "))


def _warn_of_strays(column: CellColumn, kind: str, strays: list[int]) -> None:
    value, count = str(column.values[strays[0]])[:40], int(np.isin(column.codes, strays).sum())
    warn(
        f"column {column.name!r} holds mostly {kind}, but was kept as text because of "
        f"{counted(count, 'entry', 'entries')} written otherwise, first {column.cite(strays[0])}. "
        f"Correct the file, read such entries as missing with {spelled('na_values', [value])}, "
        f"or if the column holds codes, pass {spelled('as_text', [column.name])}"
        + (
            f" and mark it with categorical=[{column.name!r}] (--categorical)."
            if kind == "numbers"
            else "."
        )
    )


def _warn_of_units(column: CellColumn, words: list[str]) -> None:
    units = {match and match.groups() for match in map(_WITH_UNIT.fullmatch, words[:200])}
    if len(words) > 2 and len(units) == 1 and None not in units:
        warn(
            f"column {column.name!r} was kept as text because its numbers carry a unit, as "
            f"{column.cite(0)} does. Remove the unit from the cells, or if they are levels, pass "
            f"{spelled('as_text', [column.name])}."
        )


def _warn_of_lookalikes(column: CellColumn, words: list[str]) -> None:
    """Mild and MILD are probably one level, but aa and Aa are two genotypes: never merge them."""
    seen: dict[str, int] = {}
    for at, word in enumerate(words if len(words) <= 200 else []):
        key = " ".join(unicodedata.normalize("NFKC", word).casefold().split()).rstrip(".")
        if words[earlier := seen.setdefault(key, at)] != word:
            warn(
                f"column {column.name!r} has both {column.cite(earlier)} and {column.cite(at)}, "
                "which stay separate levels. Spell them alike if they are one, or confirm them "
                f"with {spelled('as_text', [column.name])}."
            )
            return
