"""What a column holds, whatever its dtype, and its values as numbers or labels."""

import numbers
from decimal import Decimal
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Content = Literal["numbers", "true/false values", "dates", "text", "categories", "nothing", "other"]

_INFERRED: dict[str, Content] = {
    **dict.fromkeys(
        ["integer", "floating", "mixed-integer-float", "decimal", "timedelta", "timedelta64"],
        "numbers",
    ),
    **dict.fromkeys(["date", "datetime", "datetime64"], "dates"),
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


def as_numbers(series: pd.Series) -> NDArray[np.float64]:
    """Doubles with NaN for missing values. Durations are counted in days."""
    if not pd.api.types.is_numeric_dtype(series.dtype):
        if pd.api.types.infer_dtype(series.dropna().astype(object)[:1]).startswith("timedelta"):
            series = pd.to_timedelta(series.astype(object)) / pd.Timedelta(days=1)
        else:
            series = series.astype(object).where(series.notna(), np.nan)
    return np.ascontiguousarray(series.to_numpy(dtype=float, na_value=np.nan))


def as_seconds(series: pd.Series) -> NDArray[np.float64]:
    """Seconds since 1970 in UTC; a time without a zone counts as UTC."""
    if isinstance(series.dtype, pd.ArrowDtype):
        series = series.astype(object)
    times = pd.to_datetime(series, utc=True).dt.tz_localize(None).to_numpy("datetime64[us]")
    return np.where(np.isnat(times), np.nan, times.astype(np.int64) / 1e6)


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
        codes, values = pd.factorize(series)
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
