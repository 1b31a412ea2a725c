"""The unfairness tree of a review's risks, which is grown when it is first asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from utree_py.analysis.review.reference import curve_for_tree, points_curve
from utree_py.analysis.review.small_counts.levels import without_rare_levels
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.options import FitOptions
from utree_py.rules.conditions import Rule
from utree_py.statistics.calibration import Recalibration
from utree_py.tree.assembly import grow_tree
from utree_py.tree.nodes import Step
from utree_py.tree.rules import path_rule
from utree_py.tree.settings import Fitted


@dataclass(frozen=True)
class Branch:
    """A node as it may be shown: the `condition` that leads there, and the whole `rule`."""

    id: int
    depth: int
    children: tuple[int, ...]
    condition: Rule
    rule: Rule


@dataclass(frozen=True)
class Outline:
    """A tree without its counts. It `has_curve` if it was grown against a recalibration."""

    branches: tuple[Branch, ...]
    has_curve: bool


@dataclass(frozen=True)
class ReviewTree:
    fitted: Fitted
    outline: Outline

    @classmethod
    def of(cls, fitted: Fitted, prepared: PreparedCohort, least: int) -> "ReviewTree":
        tree, columns = fitted.tree, prepared.cohort.covariates

        def shown(steps: Sequence[Step]) -> Rule:
            return without_rare_levels(path_rule(tree.covariates, steps), columns, least)

        branches = (
            Branch(node.id, len(path), tuple(node.children), shown(path[-1:]), shown(path))
            for node, path in tree.walk()
        )
        return cls(fitted, Outline(tuple(branches), tree.cohort.recalibration is not None))


def curve_through_all(
    prepared: PreparedCohort, given: ReviewOptions, is_shown_wrong: bool | None
) -> Recalibration | None:
    """What a tree of risks is grown against. `is_shown_wrong` is None for points."""
    options = given.for_metric("calibration")
    if is_shown_wrong is None:
        return points_curve(prepared, options)
    return curve_for_tree(prepared, options, is_shown_wrong)


class RiskTree:
    """Until it is grown this holds the cohort."""

    def __init__(
        self,
        prepared: PreparedCohort,
        given: ReviewOptions,
        options: FitOptions,
        is_shown_wrong: bool | None,
    ) -> None:
        own = PreparedCohort(prepared.cohort, prepared.outcome, prepared.horizon)
        self._state: ReviewTree | tuple[PreparedCohort, ReviewOptions, FitOptions, bool | None]
        self._state = own, given, options, is_shown_wrong

    def grown(self) -> ReviewTree:
        if not isinstance(self._state, ReviewTree):
            prepared, given, options, is_shown_wrong = self._state
            curve = curve_through_all(prepared, given, is_shown_wrong)
            options = replace(options, recalibrate=curve is not None)
            tree = grow_tree(prepared.recalibrated_by(curve, options.score), options)
            self._state = ReviewTree.of(Fitted.of(tree, options), prepared, given.min_count)
        return self._state

    def __getstate__(self) -> dict[str, object]:
        return {"_state": self.grown()}
