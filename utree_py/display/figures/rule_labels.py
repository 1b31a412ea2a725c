"""Rules shortened to fit a figure, without ever showing part of a cut."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from utree_py.display.figures import lettering
from utree_py.display.figures.lettering import SMALL
from utree_py.inputs.covariates import Covariate
from utree_py.rules.text import TYPESET, level_text
from utree_py.tree import rules
from utree_py.tree.nodes import Step, Tree

_NAME_WIDTH = 88.0


def rule_label(
    tree: Tree,
    path: Sequence[Step],
    room: float,
    lines: int,
    *,
    size: float = SMALL,
    lead: str = "",
) -> str:
    """The fullest form of a rule that fits in `lines`."""
    for form in _forms(tree, path):
        text = lead + form
        if lettering.wrap(text, room, size).count("\n") < lines:
            break
    return lettering.wrap(text, room, size, lines=lines)


def leaf_labels(tree: Tree, room: float, lines: int) -> dict[int, str]:
    return {
        node.id: rule_label(tree, path, room, lines, lead=f"[{node.id}] ")
        for node, path in tree.walk()
        if node.split is None
    }


def _forms(tree: Tree, path: Sequence[Step]) -> Iterator[str]:
    """Ever shorter: fewer levels, clipped names, shortened levels, then the last conditions.

    One level always stays, since a count alone is often the same on both sides of a split.
    """
    yield rules.rule(tree, path, TYPESET.up_to(6))
    clipped = replace(TYPESET, name=partial(_clipped, room=_NAME_WIDTH), most_levels=2)
    shortest = replace(clipped, level=_short_level, most_levels=1, more=" +{}")
    notations = (
        clipped,
        replace(clipped, level=_short_level),
        shortest,
        replace(shortest, name=partial(_clipped, room=_NAME_WIDTH / 2)),
    )
    # In the order of their last use, so that the split that parts two siblings is never skipped.
    names = list(dict.fromkeys(step.split.variable for step in reversed(path)))[::-1]
    for skipped in range(len(names)):
        rest = [step for step in path if step.split.variable in names[skipped:]]
        yield from (("… and " if skipped else "") + rules.rule(tree, rest, x) for x in notations)


def _clipped(name: str, room: float) -> str:
    return lettering.wrap(name, room, SMALL, lines=1)


def _short_level(covariate: Covariate, level: str) -> str:
    return level_text(lettering.distinctive(covariate.levels)[level])
