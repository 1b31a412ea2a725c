"""The unfairness tree of a review's risks, which is grown when it is first asked for."""

from copy import deepcopy
from dataclasses import dataclass, replace

from utree_py.analysis.review.reference import curve_for_tree, points_curve
from utree_py.analysis.review.small_counts.levels import without_rare_levels
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.options import FitOptions
from utree_py.rules.conditions import Rule
from utree_py.statistics.performance import Recalibration
from utree_py.tree.assembly import grow_tree
from utree_py.tree.rules import path_rule
from utree_py.tree.settings import Fitted


@dataclass(frozen=True)
class ShownTree:
    """By node, as they may be shown: the condition that leads there, and the whole rule."""

    fitted: Fitted
    branches: dict[int, Rule]
    rules: dict[int, Rule]

    @classmethod
    def of(cls, fitted: Fitted, prepared: PreparedCohort, least: int) -> "ShownTree":
        tree, columns = fitted.tree, prepared.cohort.covariates
        branches, rules = (
            {
                k: without_rare_levels(path_rule(tree.covariates, path[start:]), columns, least)
                for k, path in tree.paths().items()
            }
            for start in (-1, 0)
        )
        return cls(fitted, branches, rules)


def curve_through_all(
    prepared: PreparedCohort, given: ReviewOptions, is_shown_wrong: bool | None
) -> Recalibration | None:
    """What a tree of risks is grown against. `is_shown_wrong` is None for points."""
    options = given.for_metric("calibration")
    if is_shown_wrong is None:
        return points_curve(prepared, options)
    return curve_for_tree(prepared, options, is_shown_wrong)


class RiskTree:
    """Until it is grown this holds a copy of the cohort, as the user's table can change."""

    def __init__(
        self,
        prepared: PreparedCohort,
        given: ReviewOptions,
        options: FitOptions,
        is_shown_wrong: bool | None,
    ) -> None:
        own = PreparedCohort(*deepcopy((prepared.cohort, prepared.outcome)), prepared.horizon)
        self._state: ShownTree | tuple[PreparedCohort, ReviewOptions, FitOptions, bool | None]
        self._state = own, given, options, is_shown_wrong

    def grown(self) -> ShownTree:
        if not isinstance(self._state, ShownTree):
            prepared, given, options, is_shown_wrong = self._state
            curve = curve_through_all(prepared, given, is_shown_wrong)
            options = replace(options, recalibrate=curve is not None)
            tree = grow_tree(prepared.recalibrated_by(curve, options.score), options)
            self._state = ShownTree.of(Fitted.of(tree, options), prepared, given.min_count)
        return self._state

    def __getstate__(self) -> dict[str, object]:
        return {"_state": self.grown()}
