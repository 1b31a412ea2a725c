"""A review's questions, asked of everyone, of the named groups, and of those a search finds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.estimation.evaluation import EvaluationResult
from utree_py.analysis.estimation.groups import Group, Grouping
from utree_py.analysis.estimation.measures import has_risks
from utree_py.analysis.review.adequacy import Adequacy, Assessor, Status
from utree_py.analysis.review.blame import Blame, Decided
from utree_py.analysis.review.budget import Budget
from utree_py.analysis.review.comparisons import GroupDifference
from utree_py.analysis.review.correction import Corrector
from utree_py.analysis.review.held_out.search import HeldOutSearch
from utree_py.analysis.review.held_out.trees import HeldOutTrees, can_hold_out
from utree_py.analysis.review.named import NamedGroups
from utree_py.analysis.review.reference import LEAST_FOR_CURVE, line_if_any
from utree_py.analysis.review.risk_tree import ReviewTree, RiskTree
from utree_py.analysis.review.risks.examination import Risks, examine_risks
from utree_py.analysis.review.risks.within_sites import is_shared_by_most_sites
from utree_py.analysis.review.search import Search, SearchOfAllRows, can_search
from utree_py.analysis.review.whole import directions, judge_whole
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.rules.conditions import Rule
from utree_py.statistics.arrays import Flags
from utree_py.statistics.metrics import HARMS


class Inquiry:
    """It asks at once about the whole model and about risks. Points need some events for that."""

    def __init__(
        self,
        prepared: PreparedCohort,
        given: ReviewOptions,
        named: Sequence[Grouping],
        evaluated: EvaluationResult,
        cluster_names: pd.Series | None,
    ) -> None:
        self._prepared, self._given, self._named = prepared, given, named
        self._assessor = assessor = (
            Assessor(prepared, given) if has_risks(prepared, given) else None
        )
        whole = judge_whole(prepared, given, named[0].reference, evaluated.everyone, assessor)
        self.whole, cohort = whole, prepared.cohort
        is_searched = can_hold_out(cohort) if given.holdout else can_search(cohort, given)
        budget = Budget.of(
            given.alpha, whole.spent, len(named) > 1, is_searched, given.threshold is not None
        )
        self._groups, self._blame = NamedGroups(named, assessor, budget), Blame(prepared, given)
        options = given.for_metric("calibration")
        recalibrate = whole.is_shown_wrong and line_if_any(prepared, options) is not None
        self.held_out = HeldOutTrees(cohort, given, recalibrate if assessor else None)
        self.search: Search | None = None
        if is_searched and given.holdout:
            self.search = HeldOutSearch(prepared, given, assessor, budget, self.held_out)
        elif is_searched:
            self.search = SearchOfAllRows(prepared, given, assessor, budget)

        self.risk_tree: ReviewTree | RiskTree | None = None
        self.risks: Risks | None = None
        self.of_risks: list[Decided] = []
        if assessor or prepared.cohort.n_rarer >= LEAST_FOR_CURVE:
            self._ask_about_risks(budget.search, cluster_names)

    def _ask_about_risks(self, level: float, cluster_names: pd.Series | None) -> None:
        given, search = self._given, self.search
        is_shown_wrong = self.whole.is_shown_wrong if self._assessor else None
        found_before = search.of_risks(is_shown_wrong) if search else []
        self.risk_tree = search.risk_tree(is_shown_wrong) if search else None
        self.risks = risks = examine_risks(
            self._prepared,
            given,
            self._assessor,
            self._groups,
            level if search and given.max_depth else None,
            search is not None and search.joins_competition,
            found_before,
            cluster_names,
        )
        self.whole = self.whole.with_bend(risks.departure, given.tolerance)
        self.of_risks = self._blame.of_risks(
            risks.leading, risks.others, risks.reference, risks.within_sites
        )

    def adequacy(self, group: Group) -> Adequacy | None:
        return self.whole.adequacy if group.rows.all() else self._groups.adequacy(group)

    def directions(self) -> tuple[int, ...]:
        own = self.whole.adequacy
        return directions(self._assessor) if self._assessor and own and own.status == "off" else ()

    def is_off_at_some_sites(self) -> bool:
        """Whether the whole model is off by a level that most sites do not share."""
        own, cohort = self.whole.adequacy, self._prepared.cohort
        if not (own and self.risks and cohort.has_sites and own.level == "off"):
            return False
        return not is_shared_by_most_sites(
            self.risks.reference.as_given(), np.ones(cohort.outcome.size, bool)
        )

    def at_threshold(self) -> list[Decided]:
        prepared, given, risks = self._prepared, self._given, self.of_risks
        if given.threshold is None:
            return []
        found, sizes = list[GroupDifference](), {}
        for metric in HARMS:
            estimator = Estimator(prepared, given.for_metric(metric))
            sizes[metric] = estimator.measures.weights.b
            found += self._groups.at_threshold(metric, estimator)
            found += self.search.at_threshold(metric, estimator) if self.search else []
        failing = _failing(risks)
        unranked = _failing([x for x in risks if x[0].kind == "ranking"])
        if not failing or self.rest(risks) == "off":  # else these only echo the failing groups
            judged = ((group, self.adequacy(group)) for x in self._named for group in x.groups)
            failing += [group.rows for group, own in judged if own and own.status == "off"]
        return self._blame.at_threshold(found, sizes, self._corrector(), failing, unranked)

    def _corrector(self) -> Corrector | None:
        if self.risks is None or self.whole.cannot_rank:
            return None
        risks, given = self.risks, self._given
        flagged = self._prepared.scored(given.for_metric()).x > 0
        threshold = given.threshold if self._assessor else None
        return Corrector(risks.reference, risks.scale, flagged, threshold, risks.curve)

    def rest(self, decided: Sequence[Decided]) -> Status | None:
        """The status of those outside every group whose risks fail, if there are any such."""
        failing = _failing(decided)
        rows = ~np.any(failing, axis=0)
        found = self.adequacy(Group("", Rule(), rows)) if failing and rows.any() else None
        return found.status if found else None

    def failing_rows(self, decided: Sequence[Decided]) -> Flags:
        """Those in any finding on risks that leads, or in a named group that is off."""
        rows = np.zeros(self._prepared.cohort.outcome.size, bool)
        for finding, found in decided:
            if found.is_of_risks and finding.confirmed and finding.worse and not finding.is_repeat:
                rows |= found.sides[0].group.rows
        for group in () if rows.any() else self._groups.groups:
            if (own := self.adequacy(group)) and own.status == "off":
                rows |= group.rows
        return rows


def _failing(decided: Sequence[Decided]) -> list[Flags]:
    """The rows of each distinct group whose risks are at fault, unless everyone's are too."""
    return [
        found.sides[0].group.rows
        for x, found in decided
        if x.fault and found.is_of_risks and not x.is_repeat and x.cause != "curve"
    ]
