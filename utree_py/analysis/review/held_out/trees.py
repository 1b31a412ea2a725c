"""Each metric's tree, grown on part of the rows and validated on the others."""

from typing import Self

from utree_py.analysis.validation.evidence import ValidatedTree
from utree_py.analysis.validation.holdout import hold_out, validate_on
from utree_py.cohort.preparation import PreparedCohort
from utree_py.cohort.reading import Cohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.options import FitOptions
from utree_py.statistics.calibration import Recalibration
from utree_py.statistics.metrics import HARMS
from utree_py.tree.assembly import grow_tree

LEAST_EVENTS = 50
"""With fewer, no rows are held out."""
_USUAL_SHARE = 0.3


def can_hold_out(cohort: Cohort) -> bool:
    return bool(cohort.covariates) and cohort.n_rarer >= LEAST_EVENTS


class HeldOutTrees:
    """Grows and checks each metric's tree when it is first asked for.

    `recalibrate` says whether the tree of calibration does so, and is None for points. Until
    `validations` has been called this holds the cohort; afterwards only summaries.
    """

    def __init__(self, cohort: Cohort, given: ReviewOptions, recalibrate: bool | None) -> None:
        self._found: dict[str, ValidatedTree] = {}
        self._parts: tuple[PreparedCohort, PreparedCohort] | None = None
        self._pending = (cohort, given, recalibrate) if can_hold_out(cohort) else None

    def to_keep(self) -> Self:
        """A review that held rows out grows all its trees at once, and keeps no rows."""
        if self._pending is not None and self._pending[1].holdout:
            self.validations()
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
