"""Rao's score test of many candidate effects at once, against one fitted explanation."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from utree_py.analysis.review.risks.models import Effect, Explanation
from utree_py.analysis.review.risks.outcomes import TestedOutcomes
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.logistic import information
from utree_py.statistics.scan.critical_values import inverse_limits, tail_point
from utree_py.statistics.winners_curse import Shrinkage, StableScale

GAP, VARIANCE, THIRD, INFORMATION, EXPECTED, SIZE, _DESIGN = range(7)
"""The columns of `Residuals.values`."""
_LEAST_NEW = 0.005  # of a candidate's information: with less, the explanation holds it already
_LEAST_CRITICAL = 0.8  # of the normal one's square. One event is no evidence, however unexpected.


@dataclass(frozen=True)
class ScoreTests:
    """For each candidate: its events less the expected, and that gap's moments under the null.

    `z` is its normal critical value, which the resampled maximum multiplies by `factor`.
    """

    gap: Floats
    variance: Floats
    third: Floats
    dispersion: Floats
    z: Floats
    factor: Floats | float
    is_usable: Flags

    @cached_property
    def inverse_limits(self) -> Floats:
        return inverse_limits(self.variance, self.third, self.z) * self.is_usable[:, None]

    @cached_property
    def limit(self) -> Floats:
        """The gap, on the side of the observed one, that would only just pass."""
        inverse = np.where(self.gap > 0, *self.inverse_limits.T)
        return self.factor / np.where(self.is_usable, inverse, 1)

    @cached_property
    def critical(self) -> Floats:
        """The same on the scale of chi-squared."""
        return np.maximum(self.deviance(self.limit), _LEAST_CRITICAL * (self.factor * self.z) ** 2)

    @cached_property
    def surplus(self) -> Floats:
        """It is positive for those that pass."""
        return np.where(self.is_usable, self.deviance(self.gap) - self.critical, -np.inf)

    def deviance(self, gap: Floats) -> Floats:
        """That of a Poisson count, scaled to have these moments."""
        rise = np.maximum(self.third * gap / self.variance**2, 1e-9 - 1)
        rise = np.where(np.abs(rise) < 1e-4, 1e-4, rise)
        return gap**2 / self.variance * 2 * ((1 + rise) * np.log1p(rise) - rise) / rise**2

    def cost(self, k: int) -> float:
        return float(self.critical[k] * self.dispersion[k])

    def shrinkage(self, k: int) -> Shrinkage:
        gap, variance = max(abs(self.gap[k]), 1e-9), self.variance[k]
        growth = math.copysign(1, self.gap[k]) * self.third[k] / variance
        scale = StableScale(math.sqrt(variance), float(growth))
        return scale.shrinkage(float(gap), scale.deviate(float(abs(self.limit[k]))))


class Residuals:
    """What a fit leaves in each row, as `values` to be summed over any candidate.

    Rows outside `among` count for nothing.
    """

    def __init__(
        self,
        outcomes: TestedOutcomes,
        fit: Explanation,
        among: Flags | None = None,
        *,
        are_independent: bool = False,
    ) -> None:
        risk, w, cells = fit.risk, outcomes.w, fit.cells
        self.values = values = np.empty((risk.size, _DESIGN + fit.design.shape[1]))
        values[:, GAP], values[:, EXPECTED], values[:, SIZE] = w * (outcomes.y - risk), w * risk, 1
        values[:, VARIANCE], values[:, THIRD] = outcomes.moments(
            risk, are_independent=are_independent
        )
        values[:, INFORMATION] = weight = w * risk * (1 - risk)
        values[:, _DESIGN:] = fit.design.take(cells.of_row, axis=0) * weight[:, None]
        if among is not None:
            values[~among] = 0
        self.total, self.has_level = np.ones(risk.size) @ values, fit.form.n_straight > 0
        self.is_first = among is None and not fit.effects and (fit.is_points or not self.has_level)
        """Nothing has been claimed yet: no finding, and no error that all share."""
        by_cell = cells.w * fit.fitted * (1 - fit.fitted)
        self._inverse = np.linalg.inv(information(fit.design, by_cell))

    def centres(self, sums: Floats) -> Floats:
        """Each candidate's mean value, with rows counted by their information."""
        return sums[:, INFORMATION] / max(self.total[INFORMATION], 1e-300)

    def test(self, effect: Effect, factor: float) -> ScoreTests:
        """Of one group, or of a trend."""
        first, second, third = (effect.values.astype(float) ** k @ self.values for k in (1, 2, 3))
        centre = self.centres(first[None]) if effect.centre else 0.0
        tails = np.array([effect.tail])
        return self.tests(first[None], tails, factor, centre, (second[None], third[None]))

    def tests(
        self,
        sums: Floats,
        tails: Floats,
        factor: Floats | float,
        centres: Floats | float = 0.0,
        powers: tuple[Floats, Floats] | None = None,
    ) -> ScoreTests:
        """`sums` are of the `values` times each candidate's own, from which `centres` is taken.

        Unless those are 0 or 1, `powers` has the same sums for their squares and their cubes.
        """
        f = self.centres(sums) if self.has_level else np.broadcast_to(centres, len(sums))
        (second, third), total = powers or (sums, sums), self.total
        model_variance, design_variance = (
            np.maximum(second[:, k] - 2 * f * sums[:, k] + f * f * total[k], 1e-12)
            for k in (INFORMATION, VARIANCE)
        )
        skew = third[:, THIRD] - f * (
            3 * second[:, THIRD] - f * (3 * sums[:, THIRD] - f * total[THIRD])
        )
        shared = sums[:, _DESIGN:] - f[:, None] * total[_DESIGN:]
        new = 1 - (shared @ self._inverse * shared).sum(axis=1) / model_variance
        is_usable = (new > _LEAST_NEW) & (tails > 0) & (model_variance > 1e-9)
        new = np.maximum(new, _LEAST_NEW)
        return ScoreTests(
            sums[:, GAP] - f * total[GAP],
            design_variance * new,
            skew * new * np.sqrt(new),
            design_variance / model_variance,
            tail_point(np.maximum(tails, 1e-300)),
            factor,
            is_usable,
        )
