"""Warnings for the situations in which a tree's error control or its silence may mislead."""

from utree_py.errors import counted
from utree_py.tree.measuring import Prepared
from utree_py.tree.nodes import Node
from utree_py.tree.options import FitOptions

# Below this, the outcome model's own error is a large part of the pseudo-outcomes' noise.
MIN_UNTREATED_EVENTS = 50


def cautions(prepared: Prepared, options: FitOptions, root: Node) -> tuple[str, ...]:
    found = []
    if root.stop_reason in ("too_small", "no_cut"):
        found.append(
            f"nothing was tested: no covariate can divide the {counted(root.summary.n, 'row')} "
            f"into two usable groups of min_leaf={options.min_leaf} or more. Use more data or a "
            "smaller min_leaf."
        )
    if root.stop_reason == "no_weight":
        found.append(
            f"nothing was tested: the metric's weights add up to {root.summary.sum_a:.3g} and "
            f"{root.summary.sum_b:.3g}, and both must be positive. Use more data or another metric."
        )
    if prepared.pseudo is not None and root.tests:
        overlap = prepared.pseudo.overlap
        rarer = min(overlap.untreated_events, overlap.n_untreated - overlap.untreated_events)
        if rarer < MIN_UNTREATED_EVENTS and options.metric != "selection_rate":
            found.append(
                f"the untreated rows have only {rarer} of the rarer outcome. With so few, false "
                "splits can be more common than alpha: confirm any subgroup on held-out data."
            )
    return tuple(found)
