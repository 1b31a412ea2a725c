"""A rule in the notation that `parsing` reads back, such as "60 < age <= 75 and sex = female"."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context, Decimal
from functools import partial

from utree_py.errors import counted
from utree_py.inputs.covariates import Column, Covariate
from utree_py.inputs.times import date_text, duration_text
from utree_py.inputs.values import label
from utree_py.rules.conditions import ALL_DIGITS, USUAL_DIGITS, Among, Bound, Condition, Range, Rule

EVERYONE_ELSE = "everyone else"
RIGHT_TO_LEFT = re.compile("[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]")


@dataclass(frozen=True)
class Notation:
    """How to write a rule. The default is the one that can be read back.

    `name` and `level` say what to write for a column's name and for one of its levels. Beyond
    `most_levels`, a set is cut short with `more`.
    """

    at_most: str = "<="
    at_least: str = ">="
    name: Callable[[str], str] = str
    level: Callable[[Covariate, str], str] = lambda _, text: level_text(text)
    most_levels: int | None = None
    more: str = ", ... {} more"

    def up_to(self, most_levels: int | None) -> "Notation":
        return replace(self, most_levels=most_levels)


def isolated(text: str) -> str:
    """So that a name in Hebrew or Arabic does not turn the numbers around it about."""
    return f"\u2068{text}\u2069" if RIGHT_TO_LEFT.search(text) else text


PLAIN = Notation()
TYPESET = Notation("≤", "≥", isolated, lambda _, text: isolated(level_text(text)))


def rule_text(rule: Rule, notation: Notation = PLAIN) -> str:
    """A rule's title, if it has one."""
    if rule.is_complement:
        return EVERYONE_ELSE
    parts = []
    for condition in () if rule.title else rule.conditions:
        text = condition_text(condition, notation)
        needs_brackets = len(rule.conditions) + bool(rule.without) > 1 and has_two_parts(condition)
        parts.append(f"({text})" if needs_brackets else text)
    if rule.without:
        parts.append(f"not ({rule_text(rule.without, notation)})")
    others = (rule_text(Rule(x), notation) for x in rule.alternatives)
    return rule.title or " or ".join([" and ".join(parts) or "all rows", *others])


def has_two_parts(condition: Condition) -> bool:
    """Whether it is said as some values, "or missing"."""
    return condition.or_missing and condition.values != Among()


def condition_text(condition: Condition, notation: Notation = PLAIN) -> str:
    covariate, values = condition.covariate, condition.values
    name = notation.name(covariate.name)
    if values == Among():
        return f"{name} is missing"
    if values == Range():
        text = f"{name} is not missing"
    elif isinstance(values, Range):
        text = _range_text(covariate, values, name, notation)
    else:
        shown = [value_text(covariate, x, notation) for x in values.named[: notation.most_levels]]
        others = len(values.values) - len(shown)
        more = notation.more.format(others) if shown else counted(others, "rare level")
        text = f"{name} in {{{', '.join(shown)}{more if others else ''}}}"
        if len(shown) == len(values.values) == 1:
            text = f"{name} {'!=' if values.is_negated else '='} {shown[0]}"
    return f"{text} or missing" if condition.or_missing else text


def _range_text(covariate: Covariate, values: Range, name: str, notation: Notation) -> str:
    def less(bound: Bound) -> str:
        return notation.at_most if bound.is_closed else "<"

    low, high, text = values.low, values.high, partial(bound_text, covariate, notation=notation)
    if low is not None and high is None:
        return f"{name} {notation.at_least if low.is_closed else '>'} {text(low)}"
    start = "" if low is None else f"{text(low)} {less(low)} "
    return start + name + ("" if high is None else f" {less(high)} {text(high)}")


def value_text(covariate: Covariate, value: float, notation: Notation = PLAIN) -> str:
    if covariate.has_levels:
        return notation.level(covariate, covariate.levels[int(value)])
    is_plain = covariate.kind == "numeric" and covariate.unit is None
    return label(value) if is_plain else cut_text(covariate, value)


def bound_text(covariate: Covariate, bound: Bound, notation: Notation = PLAIN) -> str:
    if covariate.has_levels:
        return value_text(covariate, bound.value, notation)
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
