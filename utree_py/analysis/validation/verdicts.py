"""Which subgroups fare worst, and whether a confirmed difference is a failing of the model."""

import math

from utree_py.analysis.validation.evidence import LeafEvidence
from utree_py.tree.nodes import Node, Settings, Tree, metric_of
from utree_py.tree.notices import leaf_caution


def has_clear_error(leaf: LeafEvidence) -> bool:
    """For calibration: the held-out interval excludes zero."""
    return leaf.lower > 0 or leaf.upper < 0


def differs_for_the_better(settings: Settings, leaf: LeafEvidence) -> bool:
    """The leaf is confirmed, but what sets it apart is no failing of the model."""
    if metric_of(settings).is_gap:
        is_higher = leaf.estimate > leaf.reference
        return leaf.confirmed and not (has_clear_error(leaf) and is_higher == (leaf.estimate > 0))
    is_better = metric_of(settings).is_worse(leaf.reference, leaf.estimate)
    return leaf.confirmed and is_better and not leaf.is_worse_side


def worst_first(tree: Tree) -> list[Node]:
    """The leaves by how badly the model does: by the size of the difference if no way is better.

    Unreliable estimates come last.
    """
    sign = metric_of(tree.settings).better

    def rank(node: Node) -> tuple[bool, float]:
        relative = tree.relative(node.summary)
        if relative is None:
            return True, math.inf
        return bool(leaf_caution(tree, node.summary)), sign * relative if sign else -abs(relative)

    return sorted(tree.leaves, key=rank)
