"""The two sides of each split, compared on held-out rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.intervals import holm
from utree_py.statistics.summary import Summary
from utree_py.tree.nodes import metric_of
from utree_py.tree.routing import Routed


@dataclass(frozen=True)
class SplitEvidence:
    """Pairs are (left, right). `difference` is left less right.

    `reference` is that difference if both sides had the same Σa/Σb. `worse_side` is a child's id
    if the split is confirmed and the metric has a better way.
    """

    node: int
    children: tuple[int, ...]
    summaries: tuple[Summary, ...]
    estimates: tuple[float, ...]
    difference: Estimate
    reference: float
    p_value: float
    p_adjusted: float
    confirmed: bool
    worse_side: int | None


def judge_splits(routed: Routed, estimator: Estimator, alpha: float) -> tuple[SplitEvidence, ...]:
    """Holm's method runs over all the splits. An `alpha` of 0 confirms none."""
    tree, metric = routed.tree, metric_of(routed.tree.settings)
    nodes = [node for node in tree.nodes if node.split]
    p = np.array([estimator.p_value(*map(routed.rows, node.children)) for node in nodes])
    found = []
    for node, p_value, adjusted in zip(nodes, p.tolist(), holm(p).tolist(), strict=True):
        sides = [routed.rows(child) for child in node.children]
        summaries = tuple(map(estimator.summary, sides))
        left, right = map(estimator.estimate, sides)
        lead = _lead(summaries)
        agrees = lead * _lead([tree.node(child).summary for child in node.children]) > 0
        confirmed = alpha > 0 and adjusted <= alpha and agrees
        reference = 0.0
        if metric.is_gap and (total := sum(x.sum_b for x in summaries)) > 0:
            excess = sum(x.sum_a for x in summaries) / total - 1
            reference = excess * (summaries[0].expected - summaries[1].expected)
        worse = None
        if confirmed and metric.better:
            worse = node.children[metric.is_worse(right.value, left.value)]
        found.append(
            SplitEvidence(
                node=node.id,
                children=node.children,
                summaries=summaries,
                estimates=(left.value, right.value),
                difference=left.minus(right).without_rows(),
                reference=reference,
                p_value=p_value,
                p_adjusted=adjusted,
                confirmed=confirmed,
                worse_side=worse,
            )
        )
    return tuple(found)


def other_estimates(splits: Sequence[SplitEvidence]) -> dict[int, float]:
    """By node: the estimate on the other side of its split."""
    return {x.children[k]: x.estimates[1 - k] for x in splits for k in (0, 1)}


def _lead(sides: Sequence[Summary]) -> float:
    """Positive if the left has the higher Σa/Σb."""
    return sides[0].sum_a * sides[1].sum_b - sides[1].sum_a * sides[0].sum_b
