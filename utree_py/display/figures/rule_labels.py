"""Rules shortened to fit a figure, without ever showing part of a cut."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from utree_py.display import wording
from utree_py.display.figures import lettering
from utree_py.display.figures.lettering import SMALL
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
        text = lead + wording.typeset(form)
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
    yield rules.rule(tree, path, most_levels=6)
    # In the order of their last use, so that the split that parts two siblings is never skipped.
    names = list(dict.fromkeys(step.split.variable for step in reversed(path)))[::-1]
    for skipped in range(len(names)):
        rest = [step for step in path if step.split.variable in names[skipped:]]
        lead = "… and " * bool(skipped)
        yield lead + _clipped(tree, rest, 2)
        short_tree, short_path = _with_short_levels(tree, rest)
        yield lead + _clipped(short_tree, short_path, 2)
        for name_width in (_NAME_WIDTH, _NAME_WIDTH / 2):
            text = _clipped(short_tree, short_path, 1, name_width)
            yield lead + re.sub(r", \.\.\. (\d+) more\}", r" +\1}", text)


def _clipped(
    tree: Tree, path: Sequence[Step], most_levels: int, name_width: float = _NAME_WIDTH
) -> str:
    text = rules.rule(tree, path, most_levels=most_levels)
    for name in sorted({step.split.variable for step in path}, key=lambda name: (-len(name), name)):
        text = text.replace(name, lettering.wrap(name, name_width, SMALL, lines=1))
    return text


def _with_short_levels(tree: Tree, path: Sequence[Step]) -> tuple[Tree, list[Step]]:
    used = {step.split.variable for step in path}
    short = {name: lettering.distinctive(tree.covariate(name).levels) for name in used}

    def renamed(name: str, levels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(short[name][level] for level in levels)

    steps = []
    for step in path:
        name, split = step.split.variable, step.split
        split = replace(split, left=renamed(name, split.left), right=renamed(name, split.right))
        steps.append(Step(split, step.side))
    covariates = (
        replace(tree.covariate(name), levels=tuple(short[name].values())) for name in used
    )
    return replace(tree, covariates=tuple(covariates)), steps
