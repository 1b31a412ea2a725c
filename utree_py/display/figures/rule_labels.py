"""Rules shortened to fit a figure, without ever showing part of a cut."""

import re
from collections.abc import Iterator, Sequence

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
        for node, _, path in tree.walk()
        if node.split is None
    }


def _forms(tree: Tree, path: Sequence[Step]) -> Iterator[str]:
    """Ever shorter: fewer levels, clipped names, a count of levels, then the last conditions."""
    yield rules.rule(tree, path, most_levels=6)
    names = list(dict.fromkeys(step.split.variable for step in path))
    for skipped in range(len(names)):
        rest = [step for step in path if step.split.variable in names[skipped:]]
        for most_levels in (2, 0):
            yield "… and " * bool(skipped) + _clipped(tree, rest, most_levels)


def _clipped(tree: Tree, path: Sequence[Step], most_levels: int) -> str:
    text = rules.rule(tree, path, most_levels=most_levels)
    for name in sorted({step.split.variable for step in path}, key=lambda name: (-len(name), name)):
        text = text.replace(name, lettering.wrap(name, _NAME_WIDTH, SMALL, lines=1))
    return re.sub(r"\{\.\.\. (\d+) more\}", r"{\1 levels}", text)
