"""Covariates: finding a column's kind when a tree is grown."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from utree_py import limits
from utree_py.errors import InputError, Notice, listing
from utree_py.inputs import times
from utree_py.inputs.values import (
    as_labels,
    as_numbers,
    content,
    first_row,
    is_duration,
    label,
    parse_numbers,
)

Kind = Literal["numeric", "date", "boolean", "ordered", "unordered"]
BOOLEAN_LEVELS = ("false", "true")
_FEW_CODES = 12
_CENSORED = re.compile(r"\s*[<>≤≥]=?\s*-?[\d.,]+\s*")


@dataclass(frozen=True)
class Covariate:
    """A column's name, kind and levels. A number has levels only if it takes two whole values.

    A number's `unit` may be "duration", counted in days. A date's is "day" if it had whole days
    only, and else "time". `typical` is the range of the middle nine tenths of a number.
    """

    name: str
    kind: Kind
    levels: tuple[str, ...]
    unit: Literal["duration", "day", "time"] | None = None
    zone: str | None = None
    typical: tuple[float, float] | None = None

    @property
    def has_levels(self) -> bool:
        return self.kind not in ("numeric", "date")


@dataclass(frozen=True)
class Column:
    """A covariate's values: numbers, seconds or positions among its levels, and NaN for missing.

    Positions past the covariate's levels point into `unseen`.
    """

    covariate: Covariate
    values: NDArray[np.float64]
    unseen: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()

    def take(self, rows: NDArray[np.integer]) -> "Column":
        return replace(self, values=self.values.take(rows))


def encode(
    series: pd.Series, name: str, *, categorical: bool = False, order: Sequence[str] | None = None
) -> Column:
    """Type a column by its content, or as marked. An empty `order` means the natural one."""
    held = content(series)
    if held == "other":
        raise InputError(
            f"column {name!r} holds values of an unsupported type, such as "
            f"{type(series.dropna().iloc[0]).__name__}. Convert it to numbers, dates or text."
        )
    if order is not None:
        return _ordered(series, name, held == "text", order)
    if not categorical and held in ("numbers", "nothing"):
        values = as_numbers(series)
        if is_duration(series):
            return Column(Covariate(name, "numeric", (), "duration"), values)
        pair = _two_codes(values)
        return Column(
            Covariate(name, "numeric", pair, typical=None if pair else _typical(values)), values
        )
    if not categorical and held == "dates":
        values, zone = times.as_seconds(series), times.zone_of(series)
        whole = times.are_midnights(times.on_the_clock(values, zone))
        return Column(Covariate(name, "date", (), "day" if whole else "time", zone), values)
    if held == "true/false values":
        return Column(Covariate(name, "boolean", BOOLEAN_LEVELS), as_numbers(series))
    codes, labels = as_labels(series)
    if held == "text" and not categorical:
        refuse_numbers_in_text(series, name, codes, labels)
    if held == "categories" and series.cat.ordered and not categorical:
        return factor(name, "ordered", codes, labels, labels)
    used = np.unique(codes[codes >= 0])
    return factor(name, "unordered", codes, labels, [labels[k] for k in used])


def _two_codes(values: NDArray[np.float64]) -> tuple[str, ...]:
    """The values of a column that has just two whole ones, so that rules can say "x = 1"."""
    for part in (values[:100], values):
        distinct = pd.unique(part[~np.isnan(part)])
        if distinct.size > 2:
            return ()
    whole = distinct.size == 2 and np.isfinite(distinct).all() and not (distinct % 1).any()
    return tuple(map(label, sorted(distinct))) if whole else ()


def _typical(values: NDArray[np.float64]) -> tuple[float, float] | None:
    finite = values[np.isfinite(values)]
    if finite.size < 100:
        return None
    ends = [finite.size // 20, finite.size - 1 - finite.size // 20]
    finite.partition(ends)
    low, high = (float(f"{x:.3e}") + 0.0 for x in finite[ends].clip(-1e100, 1e100))
    return low, high


def _ordered(series: pd.Series, name: str, is_text: bool, order: Sequence[str]) -> Column:
    codes, labels = as_labels(series)
    if is_text and not order:
        raise InputError(
            f"column {name!r} holds text, which has no natural order. List its levels, as in "
            f"ordered={{{name!r}: [...]}} (--ordered {name}=low,mid,high)."
        )
    result = factor(name, "ordered", codes, labels, order or labels)
    if result.unseen:
        raise InputError(
            f"column {name!r} has {listing(result.unseen)}, which its order does not list. "
            "Add every level to ordered= (--ordered)."
        )
    return result


def factor(
    name: str, kind: Kind, codes: NDArray[np.intp], labels: list[str], levels: Sequence[str]
) -> Column:
    if len(levels) > limits.MAX_LEVELS:
        raise InputError(
            f"column {name!r} has {len(levels):,} levels, and the limit is {limits.MAX_LEVELS:,}. "
            "Group its levels, or leave it out if it is an identifier."
        )
    position = {level: k for k, level in enumerate(levels)}
    for k in np.flatnonzero(np.bincount(codes + 1)[1:]):
        position.setdefault(labels[k], len(position))
    values = np.array([*(position.get(text, np.nan) for text in labels), np.nan], float)[codes]
    return Column(Covariate(name, kind, tuple(levels)), values, tuple(position)[len(levels) :])


def refuse_numbers_in_text(
    series: pd.Series, name: str, codes: NDArray[np.intp], labels: list[str]
) -> None:
    """Stop a measurement with a few entries such as "<0.01" from turning into a factor."""
    parsed = parse_numbers(labels)
    numeric = ~np.isnan(parsed)
    mark = f"categorical=[{name!r}] (--categorical)"
    if numeric.all():
        zero_padded = any(len(x) > 1 and x[0] == "0" and x[1].isdigit() for x in labels)
        if not zero_padded and (len(labels) > _FEW_CODES or (parsed % 1).any()):
            raise InputError(
                f"column {name!r} holds numbers stored as text, such as {labels[0]!r}. "
                f"Convert it to numbers or, if they are codes, mark it with {mark}."
            )
    elif (
        numeric.mean() >= 0.8
        or numeric[codes[codes >= 0]].mean() >= 0.5
        or (numeric.any() and any(map(_CENSORED.fullmatch, labels)))
    ):
        bad = np.append(~numeric, False)[codes]
        others = [text for text, ok in zip(labels, numeric, strict=True) if not ok]
        raise InputError(
            f"column {name!r} is mostly numbers, but also has {listing(others, 3)} (first in row "
            f"{first_row(series, bad)}). Replace such entries by numbers or missing values, "
            f"leave the column out, or mark it with {mark}."
        )
