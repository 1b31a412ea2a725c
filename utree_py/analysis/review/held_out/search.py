"""The search whose finds are confirmed on held-out rows. Their statuses come from those too."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.adequacy import LEAST_RISK, Assessor
from utree_py.analysis.review.blame import subject_first
from utree_py.analysis.review.budget import Budget
from utree_py.analysis.review.comparisons import LEVEL, GroupDifference, Side, deviate
from utree_py.analysis.review.held_out.trees import HeldOutTrees
from utree_py.analysis.review.overlap import repeats
from utree_py.analysis.review.risk_tree import curve_through_all
from utree_py.analysis.review.risks.examination import failures_in
from utree_py.analysis.review.search import Search
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.options import FitOptions
from utree_py.statistics.calibration import Recalibration
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.intervals import normal_quantile, two_sided
from utree_py.statistics.metrics import define
from utree_py.tree.routing import route_cohort
from utree_py.tree.rules import path_rule


class HeldOutSearch(Search):
    joins_competition = False

    def __init__(
        self,
        prepared: PreparedCohort,
        given: ReviewOptions,
        assessor: Assessor | None,
        budget: Budget,
        trees: HeldOutTrees,
    ) -> None:
        super().__init__(prepared, given, assessor, budget)
        self._held_out = trees
        self._held = np.isin(prepared.cohort.numbers, trees.parts()[1].cohort.numbers)

    def of_risks(self, is_shown_wrong: bool | None) -> list[GroupDifference]:
        if not self._given.max_depth:
            return []
        curve = curve_through_all(self._prepared, self._given, is_shown_wrong)
        found = list(self._splits("calibration", None if curve is None or curve.is_line else curve))
        told = [subject_first(x) for x in found if x.confirmed]
        harms = self._harms() if self._assessor else ()
        return found + [x for x in harms if not any(repeats(x, earlier) for earlier in told)]

    def at_threshold(self, metric: str, estimator: Estimator) -> list[GroupDifference]:
        return list(self._splits(metric, None))

    def _splits(self, metric: str, curve: Recalibration | None) -> Iterator[GroupDifference]:
        """The two sides of each of a tree's splits."""
        checked, judging, options = self._held_out.checked(metric, curve)
        self._keep(metric, checked.fitted)
        self.notices += checked.evidence.notices
        routed = route_cohort(checked.fitted.tree, self._prepared, options)
        tree, splits, is_gap = routed.tree, checked.evidence.splits, define(metric).is_gap
        estimator, paths = _estimator(judging, options), tree.paths()
        for split in splits:
            groups = [
                Group("", path_rule(tree.covariates, paths[k]), routed.rows(k))
                for k in split.children
            ]
            level = options.alpha / len(splits)
            (left, right), difference = self._compared(groups, estimator, level / 2)
            yield GroupDifference(
                source="discovered",
                metric=LEVEL if is_gap else metric,
                sides=(
                    replace(left, node=split.children[0]),
                    replace(right, node=split.children[1]),
                ),
                difference=difference,
                p_adjusted=split.p_adjusted,
                confirmed=split.confirmed,
                critical=normal_quantile(level),
                judged=self._held,
                is_recalibrated=is_gap and tree.cohort.recalibration is not None,
            )

    def _harms(self) -> Iterator[GroupDifference]:
        """What one part shows of the score as given, and the other confirms.

        The tree is grown against a curve, which can absorb a group at one end of the score.
        """
        (growing, judging), given = self._held_out.parts(), self._given
        options = given.for_metric("calibration", statistic="scan")
        leads = [x for x in failures_in(growing, given) if x.metric == LEVEL and not x.pattern]
        columns = {x.covariate.name: x for x in self._prepared.columns(options)}
        estimator, level = _estimator(judging, options), given.alpha / max(1, len(leads))
        for lead in leads:
            rule, sign = lead.sides[0].group.rule, 1 if lead.is_higher else -1
            group = Group("", rule, rule.rows(columns, self._held.size))
            error = estimator.ratio(group.rows[self._held], level).rescaled(sign, -sign)
            if not error.lower > 0:
                continue
            sides, difference = self._compared((group, group.rest), estimator, level)
            yield replace(
                lead,
                sides=sides,
                difference=difference,
                p_adjusted=two_sided(deviate(error, level)) * len(leads),
                critical=normal_quantile(level),
                factors=(1.0,),
                judged=self._held,
                is_recalibrated=False,
            )

    def _compared(
        self, groups: Sequence[Group], estimator: Estimator, level: float
    ) -> tuple[tuple[Side, Side], Estimate]:
        assessor, held = self._assessor, self._held
        ratios = [estimator.ratio(x.rows[held]) for x in groups]
        first, second = (
            Side(x, ratio.value, assessor.of(x, (level, level), held) if assessor else None)
            for x, ratio in zip(groups, ratios, strict=True)
        )
        return (first, second), ratios[0].minus(ratios[1]).without_rows()


def _estimator(judging: PreparedCohort, options: FitOptions) -> Estimator:
    is_gap = define(options.metric).is_gap
    risk = np.maximum(judging.score(options), LEAST_RISK) if is_gap else None
    return Estimator(judging, options, risk=risk)
