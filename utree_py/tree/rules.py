"""The path to a node in words: as a simplified rule, and as the paper's short signature."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context, Decimal

from utree_py.inputs.covariates import Column, Covariate
from utree_py.inputs.roles import TRUTH
from utree_py.inputs.times import date_text, duration_text
from utree_py.tree.nodes import Step, Tree

_DIGITS = 6


def rule(tree: Tree, path: Sequence[Step], *, most_levels: int | None = None) -> str:
    return rule_for(tree.covariates, path, most_levels)


def rule_for(
    covariates: Sequence[Covariate], path: Sequence[Step], most_levels: int | None = None
) -> str:
    """One condition for each variable, joined by "and". "or missing" is said where it was met."""
    named = {covariate.name: covariate for covariate in covariates}
    return joined([_condition(named[x], own, most_levels) for x, own in _by_variable(path).items()])


def joined(parts: Sequence[str]) -> str:
    if len(parts) > 1:
        parts = [f"({part})" if part.endswith(" or missing") else part for part in parts]
    return " and ".join(parts) or "all rows"


def other_side(tree: Tree, path: Sequence[Step], most_levels: int | None = None) -> str:
    """The condition of the other side of the last split, or nothing for the root."""
    if not path:
        return ""
    return rule(tree, [path[-1].opposite], most_levels=most_levels)


def takes_missing(path: Sequence[Step]) -> list[str]:
    """The variables on the path whose missing values follow it, whether the tree met any or not."""
    return [name for name, steps in _by_variable(path).items() if _missing_follows(steps)]


def signature(tree: Tree, path: Sequence[Step]) -> str:
    """The splits in order: + for present or above the cut and - otherwise, as in US-/TTR+."""
    return "/".join(_mark(tree.covariate(step.split.variable), step) for step in path) or "all"


def cut_text(covariate: Covariate, cut: float, digits: int = _DIGITS) -> str:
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
        return _DIGITS
    above = column.values.min(initial=math.inf, where=column.values > cut)
    return next((k for k in range(_DIGITS, 17) if float(_rounded_up(cut, k)) < above), 17)


def _rounded_up(cut: float, digits: int) -> Decimal:
    exact = Decimal(repr(cut))
    return Context(max(digits, exact.adjusted() + 3), ROUND_CEILING).normalize(exact)


def _by_variable(path: Sequence[Step]) -> dict[str, list[Step]]:
    grouped: dict[str, list[Step]] = {}
    for step in path:
        grouped.setdefault(step.split.variable, []).append(step)
    return grouped


def _missing_follows(steps: Sequence[Step]) -> bool:
    return all(step.split.missing == step.side for step in steps)


def _condition(covariate: Covariate, steps: Sequence[Step], most_levels: int | None) -> str:
    name = covariate.name
    if covariate.has_levels:
        observed = _levels_condition(covariate, steps, most_levels)
    else:
        observed = _range_condition(covariate, steps)
    if observed is None:
        return f"{name} is missing"
    if not observed:
        return f"{name} is not missing"
    met = any(step.split.names_missing for step in steps)
    return f"{observed} or missing" if met and _missing_follows(steps) else observed


def _range_condition(covariate: Covariate, steps: Sequence[Step]) -> str | None:
    """None when no observed value qualifies, and empty when every one does."""
    cuts = [(step.side, step.split.cut) for step in steps if step.split.cut is not None]
    low = max((cut for side, cut in cuts if side == "right"), default=None)
    high = min((cut for side, cut in cuts if side == "left"), default=math.inf)
    name, digits = covariate.name, max(step.split.digits for step in steps)
    if low is not None and low >= high:
        return None
    if len(covariate.levels) == 2 and (low is None) != (high == math.inf):
        return f"{name} = {covariate.levels[low is not None]}"
    if low is None:
        return "" if high == math.inf else f"{name} <= {cut_text(covariate, high, digits)}"
    if high == math.inf:
        return f"{name} > {cut_text(covariate, low, digits)}"
    return f"{cut_text(covariate, low, digits)} < {name} <= {cut_text(covariate, high, digits)}"


def _levels_condition(covariate: Covariate, steps: Sequence[Step], most: int | None) -> str | None:
    allowed = set.intersection(*(set(getattr(step.split, step.side)) for step in steps))
    levels, name = [x for x in covariate.levels if x in allowed], covariate.name
    if not levels:
        return None
    if len(levels) == len(covariate.levels):
        return ""
    if len(levels) == 1:
        return f"{name} = {level_text(levels[0])}"
    if covariate.kind == "ordered":
        first, last = level_text(levels[0]), level_text(levels[-1])
        if levels[0] == covariate.levels[0]:
            return f"{name} <= {last}"
        if levels[-1] == covariate.levels[-1]:
            return f"{name} >= {first}"
        return f"{first} <= {name} <= {last}"
    shown = [level_text(level) for level in levels[:most]]
    if len(shown) < len(levels):
        shown.append(f"... {len(levels) - len(shown)} more")
    return f"{name} in {{{', '.join(shown)}}}"


def level_text(text: str) -> str:
    """Quoted only where it could be mistaken for part of the rule."""
    plain = text and text == text.strip() and text.isprintable() and text != "missing"
    clashes = any(part in text for part in (",", "{", "}", " and ", " or "))
    return text if plain and not clashes else repr(text)


def _mark(covariate: Covariate, step: Step) -> str:
    split, name = step.split, covariate.name
    is_left = step.side == "left"
    if split.cut == math.inf or (covariate.has_levels and not (split.left and split.right)):
        return f"{name}=NA" if step.side == split.missing else f"{name}!=NA"
    if covariate.kind != "unordered":
        return name + ("-" if is_left else "+")
    own, other = (split.left, split.right) if is_left else (split.right, split.left)
    truths = [TRUTH.get(level.casefold()) for level in (*own, *other)]
    if truths in ([0, 1], [1, 0]):
        return name + ("+" if truths[0] else "-")
    relation, levels = ("=", own) if len(own) <= len(other) else ("!=", other)
    return name + relation + "|".join(levels[:2]) + ("|..." if len(levels) > 2 else "")
