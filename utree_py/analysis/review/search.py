"""The review's trees: those of the threshold, and with a holdout that of the risks."""

from decimal import ROUND_DOWN, Context

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.review.adequacy import Assessor
from utree_py.analysis.review.budget import Budget
from utree_py.analysis.review.comparisons import GroupDifference
from utree_py.analysis.review.discovered import Discoveries
from utree_py.analysis.review.held_out import HeldOutSearch, can_hold_out, held_out_comparisons
from utree_py.analysis.review.risk_tree import ReviewTree, RiskTree, curve_through_all
from utree_py.analysis.review.risks.examination import harm_held_out
from utree_py.cohort.preparation import PreparedCohort
from utree_py.cohort.reading import Cohort
from utree_py.errors import Notice
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.options import FitOptions
from utree_py.statistics.calibration import Recalibration
from utree_py.tree.assembly import grow_tree
from utree_py.tree.notices import search_notices
from utree_py.tree.routing import route_cohort
from utree_py.tree.settings import Fitted

LEAST_EVENTS = 10
"""With fewer, nothing is searched."""


def can_search(cohort: Cohort, given: ReviewOptions) -> bool:
    if given.holdout:
        return can_hold_out(cohort)
    has_room = cohort.outcome.size >= 2 * given.min_leaf
    return bool(cohort.covariates) and has_room and cohort.n_rarer >= LEAST_EVENTS


class Search:
    """Keeps each metric's tree in `trees`, and what was noticed on the way in `notices`."""

    def __init__(
        self,
        prepared: PreparedCohort,
        given: ReviewOptions,
        assessor: Assessor | None,
        budget: Budget,
        held_out: HeldOutSearch,
    ) -> None:
        self._prepared, self._given, self._assessor = prepared, given, assessor
        self._budget, self._held_out = budget, held_out
        self.trees: dict[str, ReviewTree] = {}
        self.notices: list[Notice] = []

    def of_risks_held_out(self, is_shown_wrong: bool | None) -> list[GroupDifference]:
        curve = curve_through_all(self._prepared, self._given, is_shown_wrong)
        found = self._on_part("calibration", None if curve is None or curve.is_line else curve)
        if self._assessor:
            parts = self._held_out.parts()
            found += list(harm_held_out(self._prepared, parts, self._given, self._assessor, found))
        return found

    def risk_tree(self, is_shown_wrong: bool | None) -> RiskTree:
        options = self._options("calibration", self._budget.search)
        self.notices += search_notices(self._prepared, options)
        return RiskTree(self._prepared, self._given, options, is_shown_wrong)

    def at_threshold(self, metric: str, estimator: Estimator) -> list[GroupDifference]:
        if self._given.holdout:
            return self._on_part(metric, None)
        options = self._options(metric, self._budget.searched_gaps)
        tree = grow_tree(self._prepared, options)
        self._keep(metric, Fitted.of(tree, options))
        routed = route_cohort(tree, self._prepared, options)
        found = Discoveries(routed, estimator, self._assessor, self._given.alpha)
        return list(found.at_threshold(metric))

    def _options(self, metric: str, level: float) -> FitOptions:
        """The level is rounded down to two digits, since the tree prints it."""
        alpha = float(Context(2, ROUND_DOWN).create_decimal(repr(level * (1 + 1e-9))))
        return self._given.for_metric(metric, statistic="scan", familywise=True, alpha=alpha)

    def _on_part(self, metric: str, curve: Recalibration | None) -> list[GroupDifference]:
        searched = self._held_out.checked(metric, curve)
        self._keep(metric, searched[0].fitted)
        self.notices += searched[0].evidence.notices
        return list(held_out_comparisons(searched, self._prepared, self._assessor))

    def _keep(self, metric: str, fitted: Fitted) -> None:
        self.trees[metric] = ReviewTree.of(fitted, self._prepared, self._given.min_count)
        self.notices += fitted.tree.cohort.notices
