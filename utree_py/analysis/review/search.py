"""What a review asks of its search, and the usual one, which uses every row once."""

from abc import ABC, abstractmethod
from decimal import ROUND_DOWN, Context

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.review.adequacy import Assessor
from utree_py.analysis.review.budget import Budget
from utree_py.analysis.review.comparisons import GroupDifference
from utree_py.analysis.review.discovered import Discoveries
from utree_py.analysis.review.risk_tree import ReviewTree, RiskTree
from utree_py.cohort.preparation import PreparedCohort
from utree_py.cohort.reading import Cohort
from utree_py.errors import Notice
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.options import FitOptions
from utree_py.tree.assembly import grow_tree
from utree_py.tree.notices import search_notices
from utree_py.tree.routing import route_cohort
from utree_py.tree.settings import Fitted

LEAST_EVENTS = 10
"""With fewer, nothing is searched."""


def can_search(cohort: Cohort, given: ReviewOptions) -> bool:
    has_room = cohort.outcome.size >= 2 * given.min_leaf
    return bool(cohort.covariates) and has_room and cohort.n_rarer >= LEAST_EVENTS


class Search(ABC):
    """Keeps each metric's tree in `trees`, and what was noticed on the way in `notices`.

    In every method, `is_shown_wrong` is that of the whole model, and None for points.
    """

    joins_competition: bool
    """Whether the explanations of the risks may look for groups of their own."""

    def __init__(
        self,
        prepared: PreparedCohort,
        given: ReviewOptions,
        assessor: Assessor | None,
        budget: Budget,
    ) -> None:
        self._prepared, self._given = prepared, given
        self._assessor, self._budget = assessor, budget
        self.trees: dict[str, ReviewTree] = {}
        self.notices: list[Notice] = []

    @abstractmethod
    def of_risks(self, is_shown_wrong: bool | None) -> list[GroupDifference]:
        """Those that are known before the competition."""

    @abstractmethod
    def at_threshold(self, metric: str, estimator: Estimator) -> list[GroupDifference]:
        """The gaps that a tree of this metric suggests."""

    def risk_tree(self, is_shown_wrong: bool | None) -> ReviewTree | RiskTree:
        """If no finding was read from one, it is grown when it is first asked for."""
        if "calibration" in self.trees:
            return self.trees["calibration"]
        options = self._options("calibration", self._budget.search)
        self.notices += search_notices(self._prepared, options)
        return RiskTree(self._prepared, self._given, options, is_shown_wrong)

    def _options(self, metric: str, level: float) -> FitOptions:
        """The level is rounded down to two digits, since the tree prints it."""
        alpha = float(Context(2, ROUND_DOWN).create_decimal(repr(level * (1 + 1e-9))))
        return self._given.for_metric(metric, statistic="scan", familywise=True, alpha=alpha)

    def _keep(self, metric: str, fitted: Fitted) -> None:
        self.trees[metric] = ReviewTree.of(fitted, self._prepared, self._given.min_count)
        self.notices += fitted.tree.cohort.notices


class SearchOfAllRows(Search):
    joins_competition = True

    def of_risks(self, is_shown_wrong: bool | None) -> list[GroupDifference]:
        return []

    def at_threshold(self, metric: str, estimator: Estimator) -> list[GroupDifference]:
        options = self._options(metric, self._budget.searched_gaps)
        tree = grow_tree(self._prepared, options)
        self._keep(metric, Fitted.of(tree, options))
        routed = route_cohort(tree, self._prepared, options)
        found = Discoveries(routed, estimator, self._assessor, self._given.alpha)
        return list(found.at_threshold(metric))
