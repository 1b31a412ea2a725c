"""Warnings for the situations in which a tree's error control or its silence may mislead."""

from collections.abc import Iterator

from utree_py.errors import Notice, counted
from utree_py.inputs.options import FitOptions
from utree_py.statistics.metrics import define
from utree_py.tree.measuring import Prepared
from utree_py.tree.nodes import Node

# Below this, the outcome model's own error is a large part of the pseudo-outcomes' noise.
MIN_UNTREATED_EVENTS = 50


def cautions(prepared: Prepared, options: FitOptions, root: Node) -> Iterator[Notice]:
    if root.stop_reason in ("too_small", "no_cut"):
        yield Notice(
            "nothing_tested",
            f"nothing was tested: no covariate can divide the {counted(root.summary.n, 'row')} "
            f"into two usable groups of min_leaf={options.min_leaf} or more. Use more data or a "
            "smaller min_leaf.",
        )
    if root.stop_reason == "no_weight":
        yield Notice(
            "nothing_tested",
            f"nothing was tested: the metric's weights add up to {root.summary.sum_a:.3g} and "
            f"{root.summary.sum_b:.3g}, and both must be positive. Use more data or another "
            "metric.",
        )
    if (overlap := prepared.outcome.overlap) is not None and root.tests:
        rarer = min(overlap.untreated_events, overlap.n_untreated - overlap.untreated_events)
        if rarer < MIN_UNTREATED_EVENTS and define(options.metric).uses_outcome:
            yield Notice(
                "few_events",
                f"the untreated rows have only {rarer} of the rarer outcome. With so few, false "
                "splits can be more common than alpha: confirm any subgroup on held-out data.",
            )
