"""Checks of single arguments, each giving the normal form. NumPy is imported only when needed."""

import math
import numbers
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from datetime import timedelta
from typing import Any

from utree_py.errors import InputError, listing, suggestion


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def items_of(value: Any) -> list[Any]:
    """The items of an argument that takes one or several."""
    return [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)


def choice(value: object, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{name} must be one of {', '.join(choices)}, but is {value!r}. "
            + suggestion(str(value), choices)
        )
    return value


def whole(value: Any, name: str, low: int, high: int = 2**53) -> int:
    if not (is_number(value) and low <= value <= high and value == int(value)):
        above = is_number(value) and value > high
        span = f"from {low:,} to {high:,}" if high < 2**53 or above else f"of at least {low:,}"
        raise InputError(f"{name} must be a whole number {span}, but is {value!r}.")
    return int(value)


def fraction(value: Any, name: str, *, closed: bool = False) -> float:
    if not (is_number(value) and (0 <= value <= 1 if closed else 0 < value < 1)):
        is_percent = is_number(value) and 1 < value <= 100
        advice = " If it is a percentage, divide by 100." if is_percent else ""
        raise InputError(f"{name} must be a number between 0 and 1, but is {value!r}.{advice}")
    return float(value)


def holdout(value: Any, name: str) -> float:
    """0 holds no row out."""
    return 0.0 if is_number(value) and value == 0 else fraction(value, name)


def job_count(value: Any, name: str) -> int:
    if is_number(value) and value == 0:
        raise InputError(f"{name} must not be 0. Give a number of workers, or -1 for every core.")
    return whole(value, name, -1024, 1024)


def flag(value: object, name: str) -> bool:
    import numpy as np

    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, but is {value!r}.")
    return bool(value)


def orders(value: Any, name: str) -> dict[str, tuple[str, ...]]:
    """Levels by column. A column that is only named keeps its natural order."""
    import numpy as np

    from utree_py.inputs.values import label

    if not isinstance(value, Mapping):
        return dict.fromkeys(name_list(value, name), ())
    found = {}
    for column, levels in value.items():
        labels = (
            () if levels is None else tuple(map(label, np.atleast_1d(np.array(levels, object))))
        )
        if len(labels) == 1 or len(set(labels)) < len(labels):
            raise InputError(
                f"the order of column {column!r} must list two or more levels, each once, but is "
                f"{levels!r}."
            )
        found[one_name(column, f"each key of {name}")] = labels
    return found


def classifier(value: Any, name: str) -> Any:
    # A stacking classifier hides its class's predict_proba until it is fitted.
    predicts = hasattr(value, "predict_proba") or hasattr(type(value), "predict_proba")
    if isinstance(value, type) or not (predicts and hasattr(value, "get_params")):
        raise InputError(
            f"{name} must be a scikit-learn classifier with predict_proba, but is {value!r}. "
            "Pass an instance, such as RandomForestClassifier()."
        )
    from sklearn.base import clone

    for part in (value, *value.get_params().values()):
        if hasattr(part, "get_params") and not isinstance(part, type) and clone(part) is part:
            raise InputError(
                f"{name} holds a {type(part).__name__}, which cannot be fitted to these rows. Pass "
                "an unfitted classifier, or its predictions as propensity= or untreated_risk=."
            )
    return clone(value)  # a fitted model may hold patient rows, and must not reach the tree


def number(value: Any, name: str) -> float:
    from utree_py.inputs.values import number_as_written

    if not (is_number(value) and math.isfinite(value)):
        raise InputError(f"{name} must be a finite number, but is {value!r}.")
    return number_as_written(float(value))


def threshold(value: Any, name: str) -> float:
    if isinstance(value, list | tuple) and len(value) > 1:
        raise InputError(
            f"{name} has {len(value)} values, but only a review takes several. Give one."
        )
    return number(value, name)


def one_name(value: object, argument: str) -> str:
    if isinstance(value, tuple):
        raise InputError(
            f"{argument} must be one column name, but is {value!r}. If the table has several "
            "levels of names, flatten them first: data.columns = data.columns.map('_'.join)."
        )
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise InputError(
            f"{argument} must be a column name, but is a {type(value).__name__}. "
            "Add the values to the data as a column, and pass its name."
        )
    return str(value)


def name_list(value: Any, argument: str) -> tuple[str, ...]:
    """Column names from one name or several. Sets are sorted, as they have no order."""
    items = items_of(value)
    if getattr(value, "ndim", 0) == 1 and len(set(map(str, items))) < len(items) - 1:
        raise InputError(
            f"{argument} takes the names of columns, but got what look like a column's values. "
            "Add them to the data, and pass the name."
        )
    names = [one_name(item, f"each item of {argument}") for item in items]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"{argument} names {listing(repeated)} twice. Give each column once.")
    return tuple(sorted(names) if isinstance(value, set | frozenset) else names)


def level(value: object, _name: str) -> str:
    from utree_py.inputs.values import label

    return label(value)


def levels(value: Any, name: str) -> tuple[str, ...]:
    return tuple(sorted({level(item, name) for item in items_of(value)}))


class Days(float):
    """A horizon that was given as a duration."""


def horizon(value: Any, name: str) -> float:
    import pandas as pd

    from utree_py.inputs.values import as_numbers, is_duration

    if isinstance(value, Days):
        return value
    given = pd.Series([value])
    found = Days(as_numbers(given)[0]) if is_duration(given) else number(value, name)
    if not found > 0:
        raise InputError(f"{name} must be above 0, in the unit of the times, but is {value!r}.")
    return found


_SECONDS = {
    "s": 1,
    "sec": 1,
    "second": 1,
    "min": 60,
    "minute": 60,
    "h": 3600,
    "hr": 3600,
    "hour": 3600,
    "d": 86_400,
    "day": 86_400,
    "w": 604_800,
    "week": 604_800,
}


def duration(value: Any, name: str) -> timedelta:
    match = re.fullmatch(r"(\d{1,6}\.?\d*) ?([a-z]+?)s?", str(value).strip().lower())
    if match and match[2] in _SECONDS:
        value = timedelta(seconds=float(match[1]) * _SECONDS[match[2]])
    if not isinstance(value, timedelta) or value < timedelta(0):
        raise InputError(
            f"{name} must be a length of time with its unit, such as '90min', '24h' or '30d', but "
            f"is {value!r}."
        )
    return timedelta(seconds=round(value.total_seconds()))


def groupings(value: Any, name: str) -> tuple[tuple[str, ...], ...]:
    """Each item is a column, or several that are crossed."""
    items = name_list(value, name) if getattr(value, "ndim", 0) == 1 else items_of(value)
    found = tuple(dict.fromkeys(name_list(item, name) for item in items))
    if () in found:
        raise InputError(f"{name} holds an empty list. Name the columns to cross.")
    return found


def rules(value: Any, name: str) -> dict[str, str]:
    """Rules by their names. One that is only listed has no name but its own text."""
    pairs = [*value.items()] if isinstance(value, Mapping) else [(x, x) for x in items_of(value)]
    if not all(isinstance(part, str) and part.strip() for pair in pairs for part in pair):
        raise InputError(
            f"{name} takes text such as 'age > 70 and sex = female', in a list or by name. For a "
            "mask, add it to the data as a column and name that among the groups."
        )
    return dict(pairs)


def references(value: Any, name: str) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must give a group by column, as in {{'sex': 'male'}}.")
    return {one_name(key, f"each key of {name}"): level(x, name) for key, x in value.items()}


def tolerance(value: Any, name: str) -> tuple[float, float]:
    try:
        low, high = map(float, value)
    except (TypeError, ValueError):
        low = high = 1
    if not 0 < low < 1 < high < float("inf"):
        raise InputError(
            f"{name} must be two numbers on either side of 1, such as (0.8, 1.25), but is "
            f"{value!r}."
        )
    return low, high
