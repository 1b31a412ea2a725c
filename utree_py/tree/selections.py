"""The subgroups that a familywise scan chose, each against the rest of the node that it tested."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from utree_py.statistics.intervals import Z_95
from utree_py.statistics.summary import Summary
from utree_py.statistics.winners_curse import Shrinkage
from utree_py.tree.nodes import Node, Tree


@dataclass(frozen=True)
class Contrast:
    """A chosen `group`, against the `rest` of the `parent` that was tested."""

    parent: Node
    group: Node
    rest: tuple[Node, ...]
    pattern: str | None
    shrinkage: Shrinkage
    p_adjusted: float

    @property
    def is_confirmed(self) -> bool:
        """A pattern may pass the test where its best subgroup does not."""
        return self.difference[1] * self.difference[2] > 0

    @property
    def ratios(self) -> tuple[float, float]:
        """Σa/Σb in the group and in the rest, as observed."""
        return _ratio([self.group.summary]), _ratio([node.summary for node in self.rest])

    @property
    def difference(self) -> tuple[float, float, float]:
        """That of the ratios with its 95% limits, allowing for the search.

        The interval holds the plain one, since the test may have weighed the rows otherwise.
        """
        sides = [self.group.summary], [node.summary for node in self.rest]
        observed, factors = self.ratios[0] - self.ratios[1], self.shrinkage
        half = Z_95 * math.sqrt(sum(map(_variance, sides)))
        ends = observed * factors.near, observed * factors.far, observed - half, observed + half
        return observed * factors.estimate, min(ends), max(ends)


def contrasts(tree: Tree) -> Iterator[Contrast]:
    """One for each test that led to a split, unless its subgroup has been pruned away."""
    for parent in tree.nodes:
        if (chosen := parent.selection) is None:
            continue
        group, rest = parent, []
        for side in chosen.sides:
            if not group.children:
                break
            children = [tree.node(k) for k in group.children]
            group = children.pop(side == "right")
            rest += children
        else:
            found = Contrast(
                parent, group, tuple(rest), chosen.pattern, chosen.shrinkage, chosen.p_adjusted
            )
            if not math.isnan(sum(found.ratios)):
                yield found


def _ratio(parts: Sequence[Summary]) -> float:
    total = sum(part.sum_b for part in parts)
    return sum(part.sum_a for part in parts) / total if total > 0 else math.nan


def _variance(parts: Sequence[Summary]) -> float:
    return sum(part.sum_e2 for part in parts) / sum(part.sum_b for part in parts) ** 2
