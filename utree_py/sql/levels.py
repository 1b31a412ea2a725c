"""Splits on levels in SQL, whether a column holds them as text, numbers or true/false values."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from utree_py.inputs.covariates import BOOLEAN_LEVELS, Covariate
from utree_py.inputs.roles import TRUTH
from utree_py.inputs.values import label, parse_numbers
from utree_py.sql.dialects import Dialect

_EXACT = 2**53  # a double holds every whole number below this


def requirements(sql: Dialect, covariate: Covariate) -> Iterator[tuple[str, str]]:
    """What must be true of a value that is not NULL, and the same in words."""
    x = sql.name(covariate.name)
    if _are_truths(covariate):
        words = "true/false values, 0 and 1, or the words true, false, yes and no"
        yield sql.holds(x, "boolean", "integer", "fraction", "text"), words
        if covariate.kind == "boolean":
            spelt = f"{sql.folded(x)} IN {sql.strings(TRUTH)}"
            yield _by_storage(sql, x, spelt, f"COALESCE({sql.code(x)}, 0) IN (0, 1)"), words
    elif _numbers(covariate):
        yield sql.holds(x, "text", "integer", "fraction"), "its levels, stored as text or numbers"
    else:
        yield sql.holds(x, "text"), "its levels, stored as text"


def condition(sql: Dialect, covariate: Covariate, levels: Sequence[str]) -> str:
    """True for these levels, and never for a missing or unseen one."""
    if not levels:
        return "1 = 0"
    x = sql.name(covariate.name)
    if _are_truths(covariate):
        truths = [BOOLEAN_LEVELS.index(level) for level in levels]
        spellings = sql.strings(text for text, truth in TRUTH.items() if truth in truths)
        as_number = f"{sql.code(x)} IN ({', '.join(map(str, truths))})"
        return _by_storage(sql, x, f"{sql.folded(x)} IN {spellings}", as_number)
    as_text = _any(_text_matches(sql, x, covariate, levels))
    if not (numbers := _numbers(covariate)):
        return as_text
    wanted = {level: numbers[level] for level in levels if level in numbers}
    return _by_storage(sql, x, as_text, _any(_number_matches(sql, x, wanted)))


def _are_truths(covariate: Covariate) -> bool:
    return set(covariate.levels) <= set(BOOLEAN_LEVELS)


def _any(conditions: Iterator[str]) -> str:
    parts = list(conditions) or ["1 = 0"]
    return parts[0] if len(parts) == 1 else f"({' OR '.join(parts)})"


def _by_storage(sql: Dialect, x: str, as_text: str, as_number: str) -> str:
    """Only CASE promises that text is never cast to a number."""
    return (
        f"CASE WHEN {sql.holds(x, 'text')} THEN CASE WHEN {as_text} THEN 1 ELSE 0 END "
        f"WHEN {as_number} THEN 1 ELSE 0 END = 1"
    )


def _text_matches(
    sql: Dialect, x: str, covariate: Covariate, levels: Sequence[str]
) -> Iterator[str]:
    """Case and outer spaces do not count, unless they tell two levels apart."""
    key = {text: unicodedata.normalize("NFC", text).strip().casefold() for text in covariate.levels}
    counts = Counter(key.values())
    loose = {level: key[level] for level in levels if counts[key[level]] == 1}
    if loose:
        yield f"{sql.folded(x)} IN {sql.strings(loose.values())}"
    # Every database folds printable ASCII alike.
    if exact := [t for t in levels if not (t in loose and t.isascii() and t.isprintable())]:
        yield sql.is_one_of(x, exact)


def _numbers(covariate: Covariate) -> dict[str, float]:
    """The levels that a number can stand for: 428 is "428", or else the only one like "428.0"."""
    parsed = dict(zip(covariate.levels, parse_numbers([*covariate.levels]).tolist(), strict=True))
    counts, numbers = Counter(parsed.values()), {}
    for level, rough in parsed.items():
        if math.isnan(rough):
            continue
        try:
            value = float(level)  # pandas does not always round correctly
        except ValueError:
            value = rough
        is_own = label(value) == level or (abs(value) >= _EXACT and level.lstrip("-").isdigit())
        if is_own or (counts[rough] == 1 and abs(value) < _EXACT and float(label(value)) == value):
            numbers[level] = value
    return numbers


def _number_matches(sql: Dialect, x: str, numbers: dict[str, float]) -> Iterator[str]:
    code, points = sql.code(x), []
    for level, value in numbers.items():
        if math.isinf(value):
            if sql.has_infinity:
                points.append(value)
        elif abs(value) >= _EXACT:
            yield f"({sql.holds(x, 'integer')} AND {sql.is_one_of(x, [level])})"
            if label(value) == level:
                yield f"({sql.holds(x, 'fraction')} AND {code} = {sql.double(value)})"
        elif value.is_integer():
            points.append(value)
        else:
            low, high = (sql.double(_last_alike(value, end)) for end in (-math.inf, math.inf))
            yield f"{code} BETWEEN {low} AND {high}"
            if label(single := float(np.float32(value))) == label(value):
                points.append(single)
    if points:
        yield f"{code} IN ({', '.join(map(sql.double, points))})"


def _last_alike(value: float, towards: float) -> float:
    """A label has 15 digits, so a few doubles on either side share it."""
    text = f"{value:.15g}"
    while f"{(following := math.nextafter(value, towards)):.15g}" == text:
        value = following
    return value
