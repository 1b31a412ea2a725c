"""The first question: are a group's risks right, by the score as it was given?"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from utree_py.analysis.estimation import ranking
from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.estimation.groups import Group
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.statistics.arrays import Flags
from utree_py.statistics.calibration import log_odds
from utree_py.statistics.estimate import Estimate, PointEstimate
from utree_py.statistics.intervals import Proportion, normal_quantile

Status = Literal["off", "adequate", "undecided"]
Tolerance = tuple[float, float]
LEAST_RISK = 1e-12
"""What a score of 0 counts as, so that a group with no expected events can be compared."""
_Z_POWER = 1.28  # for a 90% chance on each side


def status_of(found: Estimate, tolerance: Tolerance) -> Status:
    low, high = tolerance
    if (found.lower > 1 and found.value > high) or (found.upper < 1 and found.value < low):
        return "off"
    return "adequate" if low <= found.lower and found.upper <= high else "undecided"


def lies_beyond(found: Estimate, tolerance: Tolerance) -> bool:
    return found.upper < tolerance[0] or found.lower > tolerance[1]


@dataclass(frozen=True)
class Adequacy:
    """A group's one status, and the observed/expected and calibration slope that it rests on.

    `level` is the status by the first alone. `needed` events would about decide an open case.
    `is_beyond` and `slope_is_beyond` say that the whole of an interval lies outside the tolerance.
    """

    status: Status
    level: Status
    spread: Status
    ratio: Estimate
    slope: Estimate
    predicted: float
    is_beyond: bool
    slope_is_beyond: bool
    needed: float = math.nan

    @property
    def beyond_tolerance(self) -> bool:
        return self.is_beyond or self.slope_is_beyond


class Assessor:
    """Gives a set of rows its `Adequacy` once, by whatever rules it is asked for."""

    def __init__(self, prepared: PreparedCohort, given: ReviewOptions) -> None:
        self._prepared, self._tolerance = prepared, given.tolerance
        self.score = prepared.cohort.scores[given.score]
        self.risk = np.maximum(self.score, LEAST_RISK)
        self.estimator = Estimator(prepared, given.for_metric("calibration"), risk=self.risk)
        self._x = log_odds(self.score)
        self._known: dict[bytes, Adequacy] = {}

    def whole(self, everyone: Group, levels: tuple[float, float]) -> Adequacy:
        """The whole model is adequate only if the intervals of both measures are."""
        found = self.of(everyone, levels)
        if found.status == "adequate" and status_of(found.slope, self._tolerance) != "adequate":
            found = self._known[everyone.key] = replace(found, status="undecided")
        return found

    def of(
        self,
        group: Group,
        levels: tuple[float, float],
        judged: Flags | None = None,
        adjust: Callable[[Estimate], Estimate] | None = None,
        *,
        is_final: bool = True,
    ) -> Adequacy:
        """`levels` are those of the two intervals, and `adjust` allows the first for a search.

        With `judged`, only those of the group's rows count. Unless the answer `is_final`, the group
        may yet be assessed by other rules.
        """
        if group.key not in self._known:
            rows = group.rows if judged is None else group.rows & judged
            ratio = self.estimator.ratio(rows, levels[0]).without_rows()
            slope = ranking.slope(self._prepared, self.score, rows, levels[1])
            found = self._judge(
                rows, adjust(ratio) if adjust else ratio, slope.without_rows(), levels[1]
            )
            if found.level == found.status == "undecided" and not (ratio.caveat or adjust):
                found = replace(found, needed=self._needed(rows, ratio, levels[0]))
            if not is_final:
                return found
            self._known[group.key] = found
        return self._known[group.key]

    def _judge(self, rows: Flags, ratio: Estimate, slope: Estimate, alpha: float) -> Adequacy:
        """A slope matters only as far as the group's scores are spread out. So scaled, its 90%
        interval must lie within the tolerance, as in a test of equivalence.
        """
        group = self._prepared.subgroup(rows)
        level, spread = (status_of(x, self._tolerance) for x in (ratio, slope))
        if spread != "off":
            width = min(1.0, float(self._x[group.rows].std())) if slope.has_interval else math.nan
            error = (slope.upper - slope.value) / normal_quantile(alpha)
            scaled = PointEstimate(slope.value, error).wald(0.1).rescaled(width, 1 - width)
            spread = "adequate" if status_of(scaled, self._tolerance) == "adequate" else "undecided"
        both = {level, spread}
        status: Status = "off" if "off" in both else level if len(both) == 1 else "undecided"
        predicted = group.sampling.mean(self.score[group.rows])
        beyond = (lies_beyond(x, self._tolerance) for x in (ratio, slope))
        return Adequacy(status, level, spread, unbounded(ratio), slope, predicted, *beyond)

    def _needed(self, rows: Flags, found: Estimate, alpha: float) -> float:
        if not found.denominator > 0:
            return math.nan
        events, bounds = found.denominator, np.log(self._tolerance)
        variance = self.estimator.design_effect(rows) * max(0.0, 1 - events / rows.sum())
        z = normal_quantile(alpha)
        needed = variance * ((z + _Z_POWER) / np.abs(bounds).min()) ** 2
        if needed < 1.2 * events and found.value > 0:  # it lies near an end of the tolerance
            margin = np.abs(bounds - math.log(found.value)).min()
            needed = np.clip(variance * (z / max(margin, 1e-9)) ** 2, 1.2 * events, 10 * events)
        return float(needed)


def ratio_of_risks(observed: float, predicted: float, effective_n: float, z: float) -> Estimate:
    """Observed/expected from the two mean risks, with Wilson's interval."""
    ends = Proportion(observed, effective_n, 1).wilson(z)
    return unbounded(Estimate(observed, *ends).rescaled(1 / predicted))


def unbounded(ratio: Estimate) -> Estimate:
    """Where the expected events are only those of `LEAST_RISK`, a ratio to them is infinite."""
    value, lower, upper = (
        math.copysign(math.inf, x) if abs(x) > 1e-5 / LEAST_RISK else x
        for x in (ratio.value, ratio.lower, ratio.upper)
    )
    return replace(ratio, value=value, lower=lower, upper=upper)
