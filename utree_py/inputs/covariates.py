"""Covariates: finding a column's kind when a tree is grown, and matching it afterwards."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from utree_py import limits
from utree_py.errors import InputError, listing
from utree_py.inputs.roles import TRUTH
from utree_py.inputs.values import (
    as_labels,
    as_numbers,
    as_seconds,
    content,
    first_row,
    label,
    parse_numbers,
)

Kind = Literal["numeric", "date", "boolean", "ordered", "unordered"]
BOOLEAN_LEVELS = ("false", "true")
_FEW_CODES = 12
_CENSORED = re.compile(r"\s*[<>≤≥]=?\s*-?[\d.,]+\s*")


@dataclass(frozen=True)
class Covariate:
    """A column's name, kind and levels. A number has levels only if it takes two whole values."""

    name: str
    kind: Kind
    levels: tuple[str, ...]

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

    def take(self, rows: NDArray[np.integer]) -> "Column":
        return Column(self.covariate, self.values.take(rows), self.unseen)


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
        return Column(Covariate(name, "numeric", _two_codes(values)), values)
    if not categorical and held == "dates":
        return Column(Covariate(name, "date", ()), as_seconds(series))
    if held == "true/false values":
        return Column(Covariate(name, "boolean", BOOLEAN_LEVELS), as_numbers(series))
    codes, labels = as_labels(series)
    if held == "text" and not categorical:
        refuse_numbers_in_text(series, name, codes, labels)
    if held == "categories" and series.cat.ordered and not categorical:
        return _factor(name, "ordered", codes, labels, labels)
    used = np.unique(codes[codes >= 0])
    return _factor(name, "unordered", codes, labels, [labels[k] for k in used])


def _two_codes(values: NDArray[np.float64]) -> tuple[str, ...]:
    """The values of a column that has just two whole ones, so that rules can say "x = 1"."""
    for part in (values[:100], values):
        distinct = pd.unique(part[~np.isnan(part)])
        if distinct.size > 2:
            return ()
    whole = distinct.size == 2 and np.isfinite(distinct).all() and not (distinct % 1).any()
    return tuple(map(label, sorted(distinct))) if whole else ()


def _ordered(series: pd.Series, name: str, is_text: bool, order: Sequence[str]) -> Column:
    codes, labels = as_labels(series)
    if is_text and not order:
        raise InputError(
            f"column {name!r} holds text, which has no natural order. List its levels, as in "
            f"ordered={{{name!r}: [...]}} (--ordered {name}=low,mid,high)."
        )
    result = _factor(name, "ordered", codes, labels, order or labels)
    if result.unseen:
        raise InputError(
            f"column {name!r} has {listing(result.unseen)}, which its order does not list. "
            "Add every level to ordered= (--ordered)."
        )
    return result


def _factor(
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


def conform(series: pd.Series, covariate: Covariate) -> Column:
    """Read new data as a covariate that a tree already knows."""
    held = content(series)
    if held == "nothing":
        return Column(covariate, np.full(len(series), np.nan))
    if covariate.kind == "numeric" and held == "numbers":
        return Column(covariate, as_numbers(series))
    if covariate.kind == "date" and held == "dates":
        return Column(covariate, as_seconds(series))
    if covariate.has_levels and held != "other":
        codes, labels = as_labels(series)
        labels = _respell(labels, covariate.levels, from_numbers=held == "numbers")
        result = _factor(covariate.name, covariate.kind, codes, labels, covariate.levels)
        known = (result.values < len(covariate.levels)).any()
        numbers_for_codes = (
            held == "numbers" and not np.isnan(parse_numbers([*covariate.levels])).all()
        )
        plausible = known or numbers_for_codes or held in ("text", "categories")
        if not result.unseen or (plausible and covariate.kind != "boolean"):
            return result
    expected = {"numeric": "numbers", "date": "dates", "boolean": "true/false values"}.get(
        covariate.kind, f"the levels {listing(covariate.levels)}"
    )
    bad = series.notna().to_numpy()
    if covariate.kind == "numeric" and held == "text":
        unparsed = bad & pd.to_numeric(series, errors="coerce").isna().to_numpy()
        bad = unparsed if unparsed.any() else bad
    raise InputError(
        f"column {covariate.name!r} held {expected} when the tree was grown, but now holds "
        f"{'another type' if held == 'other' else held}, such as {str(series[bad].iloc[0])!r} "
        f"(row {first_row(series, bad)}). Convert it to the type that the tree was grown on."
    )


def _respell(labels: list[str], levels: tuple[str, ...], *, from_numbers: bool) -> list[str]:
    """Undo what a trip through a file does to levels: "007" read as 7, and true as TRUE or 1."""
    if levels == BOOLEAN_LEVELS:
        truths = [TRUTH.get(text.strip().casefold()) for text in labels]
        return [x if t is None else levels[t] for x, t in zip(labels, truths, strict=True)]
    if from_numbers:
        numbers = parse_numbers([*levels])
        valid = numbers[~np.isnan(numbers)]
        if np.unique(valid).size == valid.size:
            by_number = dict(zip(numbers.tolist(), levels, strict=True))
            return [by_number.get(float(text), text) for text in labels]
    if set(labels) <= set(BOOLEAN_LEVELS) - set(levels):
        by_case = {level.casefold(): level for level in levels}
        return [by_case.get(text, text) for text in labels]
    return labels
