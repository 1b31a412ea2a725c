"""Judging a familywise scan on the very rows that grew it, allowing for its search.

A leaf that is the very contrast that was tested has that test's p-value. Any other's plain one is
multiplied by the number of independent tests that would need the same critical value. Its interval
is the wider of the plain one and the root sum of squares of the allowances for its parts.
"""

import math
from dataclasses import replace

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.validation.evidence import LeafEvidence, ValidatedTree, judge
from utree_py.analysis.validation.optimism import Optimism
from utree_py.analysis.validation.splits import SplitEvidence
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.options import FitOptions
from utree_py.statistics.arrays import or_nan
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.intervals import two_sided
from utree_py.statistics.summary import Summary
from utree_py.tree.nodes import Tree, metric_of
from utree_py.tree.routing import Routed, route_cohort
from utree_py.tree.settings import Fitted


def validate_on_all_rows(
    prepared: PreparedCohort, tree: Tree, options: FitOptions
) -> ValidatedTree:
    routed = route_cohort(tree, prepared, options)
    plain = judge(routed, prepared, options)
    adjusting = _Adjusting(routed, Estimator(prepared, options))
    splits = tuple(map(adjusting.split, plain.splits))
    worse = {split.worse_side for split in splits}
    evidence = replace(
        plain,
        leaves=tuple(adjusting.leaf(x, x.node in worse) for x in plain.leaves),
        splits=splits,
        correlation=math.nan,
        dropped=(),
        notices=(),
        is_held_out=False,
    )
    return ValidatedTree(Fitted.of(tree, options), evidence)


class _Adjusting:
    """Turns what would hold for subgroups named in advance into what holds for these."""

    def __init__(self, routed: Routed, estimator: Estimator) -> None:
        self._routed, self._tree = routed, routed.tree
        self._metric, self._alpha = metric_of(self._tree.settings), self._tree.settings.alpha
        self._optimism = Optimism(routed, estimator.measures.weights.b)

    def leaf(self, plain: LeafEvidence, is_worse_side: bool) -> LeafEvidence:
        if len(self._tree.nodes) == 1:
            return plain
        summary, rows = plain.summary, self._routed.rows(plain.node)
        found = Estimate(plain.estimate, plain.lower, plain.upper)
        found = self._optimism.of_group(found, rows, self._scale(summary))
        low = -summary.expected if self._metric.is_gap else 0
        low, high = (low, low + 1) if self._metric.is_proportion else (-math.inf, math.inf)
        p = self._p_value(plain.p_value, plain.node, against=1)
        return replace(
            plain,
            summary=self._summary(summary, plain.node),
            estimate=found.value,
            lower=max(found.lower, min(low, plain.lower)),
            upper=min(found.upper, max(high, plain.upper)),
            p_value=p,
            p_adjusted=p,
            confirmed=p <= self._alpha,
            is_worse_side=is_worse_side,
        )

    def split(self, plain: SplitEvidence) -> SplitEvidence:
        left, right = plain.children
        summaries = tuple(map(self._summary, plain.summaries, plain.children))
        estimates = tuple(or_nan(self._tree.estimate(x)) for x in summaries)
        p, worse = self._p_value(plain.p_value, left, against=plain.node), None
        if p <= self._alpha and self._metric.better:
            worse = plain.children[self._metric.is_worse(estimates[1], estimates[0])]
        return replace(
            plain,
            summaries=summaries,
            estimates=estimates,
            difference=self._optimism.of_difference(
                plain.difference,
                (self._routed.rows(left), self._routed.rows(right)),
                (self._scale(plain.summaries[0]), self._scale(plain.summaries[1])),
            ),
            p_value=p,
            p_adjusted=p,
            confirmed=p <= self._alpha,
            worse_side=worse,
        )

    def _scale(self, summary: Summary) -> float:
        return summary.expected if self._metric.is_gap else 1.0

    def _summary(self, plain: Summary, node: int) -> Summary:
        shift = self._optimism.shift(self._routed.rows(node))
        observed = plain.observed + shift * plain.expected * self._metric.is_gap
        return replace(plain, sum_a=plain.sum_a + shift * plain.sum_b, observed=observed)

    def _p_value(self, plain: float, node: int, against: int) -> float:
        """Of a node against the rest of an ancestor.

        If that is the very contrast that the search tested, it is that test's. Otherwise the plain
        one is multiplied by as many independent tests as would need the search's critical value.
        """
        above = [
            x
            for x in self._optimism.contrasts
            if x.parent.id != node and node in self._tree.below(x.parent.id)
        ]
        if math.isnan(plain) or not above:
            return math.nan
        last = above[-1]
        sides = {last.group.id} | ({last.rest[0].id} if len(last.rest) == 1 else set())
        if last.parent.id == against and node in sides and last.is_confirmed:
            return last.p_adjusted
        critical = max(x.shrinkage.critical for x in above)
        searched = plain * self._alpha / max(two_sided(critical), 1e-300)
        return min(1.0, max(searched, last.p_adjusted))
