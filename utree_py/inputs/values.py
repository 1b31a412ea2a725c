"""What a column holds, whatever its dtype, and its values as numbers or labels."""

import numbers
from decimal import Decimal
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Content = Literal["numbers", "true/false values", "dates", "text", "categories", "nothing", "other"]

MICROSECONDS_A_DAY = 86400e6
_POWERS = np.array([float(10**k) for k in range(23)])
_INFERRED: dict[str, Content] = {
    **dict.fromkeys(
        ["integer", "floating", "mixed-integer-float", "decimal", "timedelta", "timedelta64"],
        "numbers",
    ),
    **dict.fromkeys(["date", "datetime", "datetime64", "period"], "dates"),
    "boolean": "true/false values",
    "string": "text",
}


def content(series: pd.Series) -> Content:
    if series.isna().all():
        return "nothing"
    if isinstance(series.dtype, pd.CategoricalDtype):
        return "categories"
    inferred = pd.api.types.infer_dtype(series, skipna=True)
    if inferred in _INFERRED:
        return _INFERRED[inferred]
    present = series.dropna().astype(object)  # Arrow types, and objects mixed with NaT or NA
    inferred = pd.api.types.infer_dtype(present)
    if inferred in _INFERRED:
        return _INFERRED[inferred]
    return "text" if all(isinstance(x, str | numbers.Real) for x in present) else "other"


def is_duration(series: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(series.dtype):
        return False
    return pd.api.types.infer_dtype(series.dropna()[:1].astype(object)).startswith("timedelta")


def as_numbers(series: pd.Series) -> NDArray[np.float64]:
    """Doubles with NaN for missing values. Durations are counted in days, to the microsecond."""
    if is_duration(series):
        spans = pd.to_timedelta(
            series
            if series.dtype.kind == "m" and isinstance(series.dtype, np.dtype)
            else series.astype(object)
        )
        count = np.round((spans / pd.Timedelta(microseconds=1)).to_numpy(float))
        return np.asarray(count / MICROSECONDS_A_DAY, float)
    if series.dtype == np.float16:
        return series.to_numpy().astype(str).astype(float)
    if not pd.api.types.is_numeric_dtype(series.dtype):
        series = series.astype(object).where(series.notna(), np.nan)
    values = np.ascontiguousarray(series.to_numpy(dtype=float, na_value=np.nan))
    return values if series.dtype.kind in "iub" else as_written(values)


def as_written(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Undo single precision: 1.2000000476837158 is the 1.2 that was stored.

    The rule looks at each value alone, never at its type, so it holds in R and in SQL too.

    >>> as_written(np.array([np.float32(1.2), 0.1 + 0.2, 1234567.25])).tolist()
    [1.2, 0.30000000000000004, 1234567.25]
    """
    with np.errstate(over="ignore"):
        at = np.flatnonzero(values.astype(np.float32) == values)
    x = values[at]
    fractional = (x != np.floor(x)) & (np.abs(x) >= 1e-12)
    at, x = at[fractional], x[fractional]
    if not at.size:
        return values
    exponent = np.floor(np.log10(np.abs(x))).astype(int)

    def rounded(digits: int) -> NDArray[np.float64]:
        power = _POWERS[np.maximum(digits - 1 - exponent, 0)]
        return np.round(x * power) / power

    shortest = x
    for digits in (9, 8, 7, 6):
        tried = rounded(digits)
        shortest = np.where(tried.astype(np.float32) == x, tried, shortest)
    result = values.copy()
    result[at] = np.where(rounded(10) == x, x, shortest)  # so short a number was meant as it is
    return result


def number_as_written(value: float) -> float:
    return float(as_written(np.array([value], float))[0])


def label(value: object) -> str:
    """A level as text, the same for 2, 2.0 and "2".

    >>> label(2.0), label(0.1 + 0.2), label(True)
    ('2', '0.3', 'true')
    """
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real | Decimal):
        number = float(value)
        if not number.is_integer() and len(repr(number)) > 11:
            number = number_as_written(number)
        return str(int(number)) if number.is_integer() else f"{number:.15g}"
    return str(value)


def as_labels(series: pd.Series) -> tuple[NDArray[np.intp], list[str]]:
    """Codes, with -1 for missing, into distinct labels in their natural order.

    That is the declared order of categories, the numeric order of numbers, and otherwise the order
    of code points, which is the same in every locale.
    """
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes, labels = series.cat.codes.to_numpy(), [label(x) for x in series.cat.categories]
        levels = list(dict.fromkeys(labels))
    else:
        codes, values = pd.factorize(as_numbers(series) if series.dtype == np.float16 else series)
        items = values.tolist()
        labels = [label(x) for x in items]
        if all(isinstance(x, numbers.Real) for x in items):
            levels = list(dict.fromkeys(label(x) for x in sorted(items)))
        else:
            levels = sorted(set(labels))
    position = {level: k for k, level in enumerate(levels)}
    return np.array([*(position[text] for text in labels), -1], np.intp)[codes], levels


def parse_numbers(labels: list[str]) -> NDArray[np.float64]:
    """Each label's number, or NaN."""
    return pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce").to_numpy(dtype=float)


def first_row(series: pd.Series, where: NDArray[np.bool_]) -> int:
    """The first marked row's position in the user's table, counting from 1."""
    return int(series.index[int(np.argmax(where))]) + 1
