"""The path to a node as a rule, and as the paper's short signature."""

import math
from collections.abc import Sequence

from utree_py.inputs.covariates import Covariate
from utree_py.inputs.roles import TRUTH
from utree_py.rules.conditions import Among, Bound, Condition, Range, Rule
from utree_py.rules.text import PLAIN, Notation, rule_text
from utree_py.tree.nodes import Step, Tree


def path_rule(covariates: Sequence[Covariate], path: Sequence[Step]) -> Rule:
    """One condition for each variable. It says "or missing" where missing values were met."""
    named = {covariate.name: covariate for covariate in covariates}
    return Rule(tuple(_condition(named[name], own) for name, own in _by_variable(path).items()))


def rule(tree: Tree, path: Sequence[Step], notation: Notation = PLAIN) -> str:
    return rule_text(path_rule(tree.covariates, path), notation)


def other_side(tree: Tree, path: Sequence[Step], notation: Notation = PLAIN) -> str:
    """The condition of the other side of the last split, or nothing for the root."""
    return rule(tree, [path[-1].opposite], notation) if path else ""


def takes_missing(path: Sequence[Step]) -> list[str]:
    """The variables on the path whose missing values follow it, whether the tree met any or not."""
    return [name for name, steps in _by_variable(path).items() if _missing_follows(steps)]


def signature(tree: Tree, path: Sequence[Step]) -> str:
    """The splits in order: + for present or above the cut and - otherwise, as in US-/TTR+."""
    return "/".join(_mark(tree.covariate(step.split.variable), step) for step in path) or "all"


def _by_variable(path: Sequence[Step]) -> dict[str, list[Step]]:
    grouped: dict[str, list[Step]] = {}
    for step in path:
        grouped.setdefault(step.split.variable, []).append(step)
    return grouped


def _missing_follows(steps: Sequence[Step]) -> bool:
    return all(step.split.missing == step.side for step in steps)


def _condition(covariate: Covariate, steps: Sequence[Step]) -> Condition:
    values = (_levels if covariate.has_levels else _range)(covariate, steps)
    if values in (Among(), Range()):
        return Condition(covariate, values, or_missing=values == Among())
    met = any(step.split.names_missing for step in steps)
    return Condition(covariate, values, met and _missing_follows(steps))


def _range(covariate: Covariate, steps: Sequence[Step]) -> Range | Among:
    cuts = [(step.side, step.split.cut) for step in steps if step.split.cut is not None]
    low = max((cut for side, cut in cuts if side == "right"), default=None)
    high = min((cut for side, cut in cuts if side == "left"), default=math.inf)
    if low is not None and low >= high:
        return Among()
    if len(covariate.levels) == 2 and (low is None) != (high == math.inf):
        return Among((float(covariate.levels[low is not None]),))
    digits = max(step.split.digits for step in steps)
    return Range(
        None if low is None else Bound(low, False, digits),
        None if high == math.inf else Bound(high, True, digits),
    )


def _levels(covariate: Covariate, steps: Sequence[Step]) -> Range | Among:
    allowed = set.intersection(*(set(getattr(step.split, step.side)) for step in steps))
    codes = tuple(k for k, level in enumerate(covariate.levels) if level in allowed)
    if codes and len(codes) == len(covariate.levels):
        return Range()
    if covariate.kind != "ordered" or len(codes) < 2:
        return Among(codes)
    return Range(
        None if codes[0] == 0 else Bound(codes[0], True),
        None if codes[-1] == len(covariate.levels) - 1 else Bound(codes[-1], True),
    )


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
