"""How each database quotes text, reads a column of any type, and stops with a message.

A method's `x` is a quoted column name. Times and durations come out in whole microseconds.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import ClassVar, Literal

from utree_py.errors import InputError

DialectName = Literal["sqlite", "postgresql", "duckdb", "sqlserver"]
Storage = Literal["integer", "fraction", "boolean", "text", "date", "zoned", "interval"]

# More days than a life has: such a number counts some smaller unit.
_MOST_DAYS = 50_000


def _enclosed(text: str, opening: str, closing: str) -> str:
    if any(c == "\0" or "\ud800" <= c <= "\udfff" for c in text):
        raise InputError(
            f"{text!r} contains a NUL or an invalid character, which SQL cannot hold. Rename it."
        )
    return opening + text.replace(closing, 2 * closing) + closing


class Dialect(ABC):
    """Standard SQL, where there is any. Durations are fractional numbers of days."""

    types: ClassVar[Mapping[Storage, tuple[str, ...]]]
    has_infinity = True
    log = "LN"
    keeps_offsets = True
    dates = "a date or timestamp type"
    durations = (
        f"days in a floating-point type, below {_MOST_DAYS}, as integers do not tell their unit"
    )

    @abstractmethod
    def type_of(self, x: str) -> str: ...

    @abstractmethod
    def fail(self, x: str, message: str) -> str:
        """An integer expression that stops the query, and only if a row reaches it."""

    @abstractmethod
    def number(self, x: str) -> str:
        """A numeric column as a double, with NULL for NaN."""

    @abstractmethod
    def text(self, x: str) -> str:
        """Any column as text that compares exactly, whatever its collation."""

    @abstractmethod
    def instant(self, x: str) -> str:
        """The time since 1970 in UTC. A time without a zone counts as UTC."""

    def name(self, name: str) -> str:
        return _enclosed(name, '"', '"')

    def identity(self, name: str) -> bytes:
        """What the database tells column names apart by."""
        return name.encode(errors="replace").lower()

    def string(self, text: str) -> str:
        return _enclosed(text, "'", "'")

    def strings(self, texts: Iterable[str]) -> str:
        return f"({', '.join(map(self.string, texts))})"

    def double(self, value: float) -> str:
        """Text that is read back as exactly this double."""
        if value.is_integer() and abs(value) < 2**53:
            return str(int(value))
        return f"CAST('{repr(value).replace('inf', 'Infinity')}' AS DOUBLE PRECISION)"

    def fraction(self, value: float) -> str:
        """Like `double`, but never an integer, so that it can take part in any arithmetic."""
        return (
            f"CAST({self.double(float(value))} AS DOUBLE PRECISION)"
            if float(value).is_integer()
            else f"({self.double(float(value))})"
        )

    def within(self, number: str, low: float, high: float) -> str:
        """An expression that is never NULL, brought within a range."""
        return f"LEAST(GREATEST({number}, {self.double(low)}), {self.double(high)})"

    def holds(self, x: str, *storages: Storage) -> str:
        names = [name for storage in storages for name in self.types.get(storage, ())]
        return f"{self.type_of(x)} IN {self.strings(names)}" if names else "1 = 0"

    def code(self, x: str) -> str:
        """Like `number`, but valid SQL for a column of any type. True is 1."""
        return self.number(x)

    def is_one_of(self, x: str, texts: Iterable[str]) -> str:
        return f"{self.text(x)} IN {self.strings(texts)}"

    def folded(self, x: str) -> str:
        return f"LOWER(TRIM({self.text(x)}))"

    def is_date(self, x: str) -> str:
        return self.holds(x, "date", "zoned")

    def has_zone(self, x: str) -> str:
        return self.holds(x, "zoned")

    def clock(self, x: str) -> str:
        """A time on the day that is written in the column, counted as if it were UTC."""
        return self.instant(x)

    def is_duration(self, x: str) -> str:
        return f"{self.holds(x, 'fraction')} AND ABS({self.number(x)}) < {_MOST_DAYS}"

    def duration(self, x: str) -> str:
        return f"ROUND({self.number(x)} * 86400000000, 0)"


class SQLite(Dialect):
    types: ClassVar = {"integer": ("integer",), "fraction": ("real",), "text": ("text",)}
    dates = "ISO 8601 text such as 2024-01-31 10:27:00, or Julian days, and not as Unix time"

    def within(self, number: str, low: float, high: float) -> str:
        return f"MIN(MAX({number}, {self.double(low)}), {self.double(high)})"

    def name(self, name: str) -> str:
        return _enclosed(name, "`", "`")  # in double quotes, an absent column is a string

    def type_of(self, x: str) -> str:
        return f"typeof({x})"

    def fail(self, x: str, message: str) -> str:
        # RAISE works only in triggers, but the error about a bad JSON path quotes the path.
        return f"json_extract('0', {self.string(message)})"

    def double(self, value: float) -> str:
        """SQLite can misread a decimal by one unit in the last place, but divides exactly."""
        if math.isinf(value):
            return "9e999" if value > 0 else "-9e999"
        if value.is_integer() and abs(value) < 2**63:
            return str(int(value))
        written = Decimal(repr(value))
        if written == Decimal(value) and abs(value) > 1e-4:
            return repr(value)
        places = -int(written.as_tuple().exponent)
        if 0 < places <= 15 and abs(digits := int(written.scaleb(places))) < 2**53:
            return f"{digits} / {10**places}.0"
        mantissa, exponent = math.frexp(value)
        shift = exponent - 53
        steps = [min(60, abs(shift) - done) for done in range(0, abs(shift), 60)]
        factors = "".join(f" {'/' if shift < 0 else '*'} {2**step}" for step in steps)
        return f"(CAST({int(mantissa * 2**53)} AS REAL){factors}) /* {value!r} */"

    def number(self, x: str) -> str:
        return f"CAST({x} AS REAL)"

    def text(self, x: str) -> str:
        return f"CAST({x} AS TEXT) COLLATE BINARY"

    def is_date(self, x: str) -> str:
        day = f"substr({x}, 1, 10)"
        written = f"date({day}, '+0 days') IS {day} AND {self.instant(x)} IS NOT NULL"
        return self._text_or_julian(x, written, f"{x} BETWEEN 2378496 AND 2524594")  # 1800 to 2200

    def has_zone(self, x: str) -> str:
        return f"substr({x}, 11) GLOB '*[Zz+-]*'"

    def instant(self, x: str) -> str:
        # The date functions round to milliseconds, so the fraction is read apart.
        whole = f"substr({x}, 1, 19) || ltrim(substr({x}, 20), '.0123456789')"
        fraction = f"round(CAST('0' || substr({x}, 20, 7) AS REAL) * 1000000)"
        written = f"strftime('%s', {whole}) * 1000000 + CAST({fraction} AS INTEGER)"
        return self._text_or_julian(x, written, f"round(({x} - 2440587.5) * 86400000) * 1000")

    def clock(self, x: str) -> str:
        return f"strftime('%s', {self._text_or_julian(x, f'substr({x}, 1, 10)', x)}) * 1000000"

    def _text_or_julian(self, x: str, text: str, julian: str) -> str:
        return f"CASE typeof({x}) WHEN 'text' THEN {text} ELSE {julian} END"


class _WithIntervals(Dialect):
    """Databases with a type for durations, whose zoned times forget their own zone."""

    keeps_offsets = False
    durations = "an INTERVAL without months or years"

    @abstractmethod
    def interval(self, x: str) -> str: ...

    def is_duration(self, x: str) -> str:
        fixed = (f"EXTRACT({part} FROM {self.interval(x)}) = 0" for part in ("YEAR", "MONTH"))
        return " AND ".join([self.holds(x, "interval"), *fixed])


class PostgreSQL(_WithIntervals):
    types: ClassVar = {
        "integer": ("smallint", "integer", "bigint"),
        "fraction": ("real", "double precision", "numeric"),
        "boolean": ("boolean",),
        "date": ("date", "timestamp without time zone"),
        "zoned": ("timestamp with time zone",),
        "interval": ("interval",),
    }

    def identity(self, name: str) -> bytes:
        return name.encode(errors="replace")[:63]

    def string(self, text: str) -> str:
        """A backslash in a plain string depends on a setting of the server."""
        return ("E" if "\\" in text else "") + super().string(text.replace("\\", "\\\\"))

    def type_of(self, x: str) -> str:
        return f"pg_typeof(COALESCE({x}, NULL))::text"  # COALESCE gives a domain's base type

    def holds(self, x: str, *storages: Storage) -> str:
        if "text" not in storages:
            return super().holds(x, *storages)
        # Enumerations have names of their own, so text is whatever else JSON takes for a string.
        others = super().holds(x, *(storage for storage in self.types if storage not in storages))
        return f"(json_typeof(to_json({x})) NOT IN ('array', 'object') AND NOT {others})"

    def fail(self, x: str, message: str) -> str:
        # The planner would evaluate a constant, even in a branch that no row takes.
        return f"CAST({self.string(message)} || left({self.type_of(x)}, 0) AS integer)"

    def number(self, x: str) -> str:
        return f"NULLIF(CAST({x} AS DOUBLE PRECISION), 'NaN')"

    def code(self, x: str) -> str:
        return self.number(
            f"CASE {self.type_of(x)} WHEN 'boolean' THEN {x}::text::boolean::integer "
            f"WHEN 'real' THEN {x}::text::real ELSE {x}::text::float8 END"
        )

    def text(self, x: str) -> str:
        return f'{x}::text COLLATE "C"'

    def instant(self, x: str) -> str:
        return f"ROUND(EXTRACT(EPOCH FROM {x}) * 1000000)"

    def interval(self, x: str) -> str:
        return x

    def duration(self, x: str) -> str:
        return self.instant(x)


class DuckDB(_WithIntervals):
    types: ClassVar = {
        "integer": tuple(
            sign + size
            for size in ("TINYINT", "SMALLINT", "INTEGER", "BIGINT", "HUGEINT")
            for sign in ("", "U")
        ),
        "fraction": ("FLOAT", "DOUBLE", "DECIMAL"),
        "boolean": ("BOOLEAN",),
        "text": ("VARCHAR", "ENUM", "UUID"),
        "date": ("DATE", "TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS"),
        "zoned": ("TIMESTAMP WITH TIME ZONE",),
        "interval": ("INTERVAL",),
    }

    def type_of(self, x: str) -> str:
        return rf"regexp_replace(typeof({x}), '(?s)\(.*\)$', '')"

    def fail(self, x: str, message: str) -> str:
        return f"error({self.string(message)})"

    def number(self, x: str) -> str:
        # A long decimal is rounded correctly only by way of its text.
        return (
            f"NULLIF(CASE WHEN starts_with(typeof({x}), 'DECIMAL') "
            f"THEN TRY_CAST(CAST({x} AS VARCHAR) AS DOUBLE) ELSE TRY_CAST({x} AS DOUBLE) END, "
            "CAST('NaN' AS DOUBLE))"
        )

    def text(self, x: str) -> str:
        return f"decode(encode(CAST({x} AS VARCHAR))) COLLATE C"

    def is_date(self, x: str) -> str:
        return f"{super().is_date(x)} AND {self.instant(x)} IS NOT NULL"  # as infinity is

    def instant(self, x: str) -> str:
        # A cast would round nanoseconds, and could carry a time into the next day.
        return (
            f"CASE typeof({x}) "
            f"WHEN 'TIMESTAMP WITH TIME ZONE' THEN epoch_us(TRY_CAST({x} AS TIMESTAMPTZ)) "
            f"WHEN 'TIMESTAMP_NS' THEN epoch_us(TRY_CAST(left({x}::VARCHAR, 26) AS TIMESTAMP)) "
            f"ELSE epoch_us(TRY_CAST({x} AS TIMESTAMP)) END"
        )

    def interval(self, x: str) -> str:
        return f"TRY_CAST({x} AS INTERVAL)"

    def duration(self, x: str) -> str:
        return f"epoch_us({self.interval(x)})"


class SQLServer(Dialect):
    types: ClassVar = {
        "integer": ("tinyint", "smallint", "int", "bigint"),
        "fraction": ("real", "float", "decimal", "numeric", "money", "smallmoney"),
        "boolean": ("bit",),
        "text": ("char", "varchar", "nchar", "nvarchar"),
        "date": ("date", "smalldatetime", "datetime", "datetime2"),
        "zoned": ("datetimeoffset",),
    }
    has_infinity = False
    log = "LOG"

    def within(self, number: str, low: float, high: float) -> str:
        """LEAST and GREATEST need SQL Server 2022."""
        first, last = self.double(low), self.double(high)
        return (
            f"(CASE WHEN {number} < {first} THEN {first} WHEN {number} > {last} THEN {last} "
            f"ELSE {number} END)"
        )

    def name(self, name: str) -> str:
        return _enclosed(name, "[", "]")

    def string(self, text: str) -> str:
        """A backslash before a line break would join the lines, so the string ends there."""
        quoted = "N" + super().string(text)
        return quoted.replace("\\\n", "\\' + N'\n").replace("\\\r", "\\' + N'\r")

    def double(self, value: float) -> str:
        if value.is_integer() and abs(value) < 2**53:
            return str(int(value))
        return repr(value) + ("e0" if "e" not in repr(value) else "")  # or it would be a decimal

    def type_of(self, x: str) -> str:
        return f"CAST(SQL_VARIANT_PROPERTY({x}, 'BaseType') AS nvarchar(128))"

    def fail(self, x: str, message: str) -> str:
        return f"CAST({self.string(message)} + LEFT({self.type_of(x)}, 0) AS int)"

    def number(self, x: str) -> str:
        return f"TRY_CAST({x} AS float)"

    def text(self, x: str) -> str:
        return f"CAST({x} AS nvarchar(4000)) COLLATE Latin1_General_100_BIN2"

    def is_one_of(self, x: str, texts: Iterable[str]) -> str:
        """A comparison ignores trailing spaces, unless something follows them."""
        return f"({self.text(x)}) + N'|' IN {self.strings(text + '|' for text in texts)}"

    def instant(self, x: str) -> str:
        """A datetime counts in thirds of a hundredth, which drivers round to milliseconds."""
        exact = self.clock(f"SWITCHOFFSET(CAST({x} AS datetimeoffset), '+00:00')")
        rounded = self.clock(f"CAST({x} AS datetime2(3))")
        return f"CASE WHEN {self.type_of(x)} = N'datetime' THEN {rounded} ELSE {exact} END"

    def clock(self, x: str) -> str:
        return f"DATEDIFF_BIG(microsecond, CAST('19700101' AS datetime2), CAST({x} AS datetime2))"


DIALECTS: Mapping[str, Dialect] = {
    "sqlite": SQLite(),
    "postgresql": PostgreSQL(),
    "duckdb": DuckDB(),
    "sqlserver": SQLServer(),
}
