"""A rule in the notation that `parsing` reads back, such as "60 < age <= 75 and sex = female"."""

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, Context, Decimal

from utree_py.inputs.covariates import Column, Covariate
from utree_py.inputs.times import date_text, duration_text
from utree_py.inputs.values import label
from utree_py.rules.conditions import ALL_DIGITS, USUAL_DIGITS, Among, Bound, Condition, Range, Rule

EVERYONE_ELSE = "everyone else"


def rule_text(
    rule: Rule, *, most_levels: int | None = None, labels: Mapping[str, str] | None = None
) -> str:
    """A rule's title, if it has one. `labels` replace the names of columns."""
    if rule.is_complement:
        return EVERYONE_ELSE
    parts = []
    for condition in () if rule.title else rule.conditions:
        name = condition.covariate.name
        text = condition_text(condition, (labels or {}).get(name, name), most_levels)
        needs_brackets = len(rule.conditions) > 1 and has_two_parts(condition)
        parts.append(f"({text})" if needs_brackets else text)
    return rule.title or " and ".join(parts) or "all rows"


def has_two_parts(condition: Condition) -> bool:
    """Whether it is said as some values, "or missing"."""
    return condition.or_missing and condition.values != Among()


def condition_text(condition: Condition, name: str, most_levels: int | None = None) -> str:
    covariate, values = condition.covariate, condition.values
    if values == Among():
        return f"{name} is missing"
    if values == Range():
        text = f"{name} is not missing"
    elif isinstance(values, Range):
        text = _range_text(covariate, values, name)
    elif len(values.values) == 1:
        text = (
            f"{name} {'!=' if values.is_negated else '='} {value_text(covariate, values.values[0])}"
        )
    else:
        shown = [value_text(covariate, x) for x in values.values[:most_levels]]
        if len(shown) < len(values.values):
            shown.append(f"... {len(values.values) - len(shown)} more")
        text = f"{name} in {{{', '.join(shown)}}}"
    return f"{text} or missing" if condition.or_missing else text


def _range_text(covariate: Covariate, values: Range, name: str) -> str:
    low, high = values.low, values.high
    if low is not None and high is None:
        return f"{name} {'>=' if low.is_closed else '>'} {bound_text(covariate, low)}"
    start = "" if low is None else f"{bound_text(covariate, low)} {_less(low)} "
    return start + name + ("" if high is None else f" {_less(high)} {bound_text(covariate, high)}")


def _less(bound: Bound) -> str:
    return "<=" if bound.is_closed else "<"


def value_text(covariate: Covariate, value: float) -> str:
    if covariate.has_levels:
        return level_text(covariate.levels[int(value)])
    is_plain = covariate.kind == "numeric" and covariate.unit is None
    return label(value) if is_plain else cut_text(covariate, value)


def bound_text(covariate: Covariate, bound: Bound) -> str:
    if covariate.has_levels:
        return value_text(covariate, bound.value)
    return cut_text(covariate, bound.value, bound.digits)


def level_text(text: str) -> str:
    """Quoted only where it could be mistaken for part of the rule."""
    plain = text and text == text.strip() and text.isprintable() and text != "missing"
    clashes = any(part in text for part in (",", "{", "}", " and ", " or "))
    return text if plain and not clashes else repr(text)


def cut_text(covariate: Covariate, cut: float, digits: int = USUAL_DIGITS) -> str:
    """A cut for reading. A long one is rounded up, so that the row at the cut stays on its side."""
    if not math.isfinite(cut):
        return str(cut)
    if covariate.kind == "date":
        return date_text(cut, covariate.zone, has_time=covariate.unit == "time")
    if covariate.unit == "duration":
        return duration_text(cut)
    shown = _rounded_up(cut, digits)
    return f"{shown:f}" if -7 < shown.adjusted() < 16 else f"{shown:e}"


def digits_for(cut: float, column: Column) -> int:
    """The fewest digits at which the cut, rounded up, passes none of these values."""
    if not math.isfinite(cut) or column.covariate.unit or column.covariate.kind == "date":
        return USUAL_DIGITS
    above = column.values.min(initial=math.inf, where=column.values > cut)
    enough = (k for k in range(USUAL_DIGITS, ALL_DIGITS) if float(_rounded_up(cut, k)) < above)
    return next(enough, ALL_DIGITS)


def _rounded_up(cut: float, digits: int) -> Decimal:
    exact = Decimal(repr(cut))
    return Context(max(digits, exact.adjusted() + 3), ROUND_CEILING).normalize(exact)
