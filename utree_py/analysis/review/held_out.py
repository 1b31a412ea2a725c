"""The search on part of the rows, confirmed on the others."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.adequacy import LEAST_RISK, Assessor
from utree_py.analysis.review.comparisons import LEVEL, GroupDifference, Side
from utree_py.analysis.validation.evidence import ValidatedTree
from utree_py.analysis.validation.holdout import hold_out, validate_on
from utree_py.cohort.preparation import PreparedCohort
from utree_py.cohort.reading import Cohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.options import FitOptions
from utree_py.statistics.calibration import Recalibration
from utree_py.statistics.intervals import quantile
from utree_py.statistics.metrics import HARMS, define
from utree_py.tree.assembly import grow_tree
from utree_py.tree.routing import route_cohort
from utree_py.tree.rules import path_rule

LEAST_EVENTS = 50
"""With fewer, no rows are held out."""
_USUAL_SHARE = 0.3


def can_hold_out(cohort: Cohort) -> bool:
    return bool(cohort.covariates) and cohort.n_rarer >= LEAST_EVENTS


class HeldOutSearch:
    """Grows and checks each metric's tree when it is first asked for.

    `recalibrate` says whether the tree of calibration does so, and is None for points. Until
    `validations` has been called this holds the cohort; afterwards only summaries.
    """

    def __init__(self, cohort: Cohort, given: ReviewOptions, recalibrate: bool | None) -> None:
        self._found: dict[str, ValidatedTree] = {}
        self._parts: tuple[PreparedCohort, PreparedCohort] | None = None
        self._pending = (cohort, given, recalibrate) if can_hold_out(cohort) else None

    def detached(self) -> Self:
        """Ready to be kept: the cohort may be a view of the user's table, which can change."""
        if self._pending is not None and self._pending[1].holdout:
            self.validations()
        if self._pending is not None:
            cohort, given, recalibrate = self._pending
            self._pending = cohort.take(np.arange(cohort.outcome.size)), given, recalibrate
        return self

    def validations(self) -> dict[str, ValidatedTree]:
        if self._pending is not None:
            _, given, recalibrate = self._pending
            if recalibrate is not None:
                self.checked("calibration")
            if given.threshold is not None:
                for metric in HARMS:
                    self.checked(metric)
        self._pending = self._parts = None
        return self._found

    def __getstate__(self) -> dict[str, object]:
        self.validations()
        return vars(self)

    def parts(self) -> tuple[PreparedCohort, PreparedCohort]:
        """The rows that are searched, and those that are held out."""
        if self._parts is None:
            assert self._pending is not None
            cohort, given, _ = self._pending
            self._parts = hold_out(cohort, given.holdout or _USUAL_SHARE, given.for_metric())
        return self._parts

    def checked(
        self, metric: str, curve: Recalibration | None = None
    ) -> tuple[ValidatedTree, PreparedCohort, FitOptions]:
        """With the rows that judged it. A tree that starts from a given `curve` is not kept."""
        assert self._pending is not None
        _, given, recalibrate = self._pending
        recalibrate = metric not in HARMS and bool(recalibrate or curve)
        options = given.for_metric(metric, statistic="scan", recalibrate=recalibrate)
        growing, judging = (x.recalibrated_by(curve, given.score) for x in self.parts())
        if (found := None if curve else self._found.get(metric)) is None:
            found = validate_on(judging, grow_tree(growing, options), options)
        if curve is None:
            self._found[metric] = found
        return found, judging.recalibrated_by(found.tree.cohort.recalibration, given.score), options


def held_out_comparisons(
    searched: tuple[ValidatedTree, PreparedCohort, FitOptions],
    prepared: PreparedCohort,
    assessor: Assessor | None,
) -> Iterator[GroupDifference]:
    """The two sides of each split. Their status, too, comes from the held-out rows."""
    checked, judging, options = searched
    routed = route_cohort(checked.fitted.tree, prepared, options)
    tree, held = routed.tree, np.isin(prepared.cohort.numbers, judging.cohort.numbers)
    is_gap, paths, splits = define(options.metric).is_gap, tree.paths(), checked.evidence.splits
    risk = np.maximum(judging.score(options), LEAST_RISK) if is_gap else None
    estimator, level = (
        Estimator(judging, options, risk=risk),
        options.alpha / max(1, 2 * len(splits)),
    )
    for split in splits:
        groups = [
            Group("", path_rule(tree.covariates, paths[k]), routed.rows(k)) for k in split.children
        ]
        ratios = [estimator.ratio(x.rows[held]) for x in groups]
        left, right = (
            Side(
                group,
                ratio.value,
                assessor.of(group, (level, level), held) if assessor else None,
                node,
            )
            for group, ratio, node in zip(groups, ratios, split.children, strict=True)
        )
        yield GroupDifference(
            source="discovered",
            metric=LEVEL if is_gap else define(options.metric).name,
            sides=(left, right),
            difference=ratios[0].minus(ratios[1]).without_rows(),
            p_adjusted=split.p_adjusted,
            confirmed=split.confirmed,
            critical=quantile(math.inf, options.alpha / len(splits)),
            judged=held,
            is_recalibrated=is_gap and tree.cohort.recalibration is not None,
        )
