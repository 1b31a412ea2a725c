"""Rao's score test of many candidates at once, against one fitted logistic regression."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.logistic import explained_information
from utree_py.statistics.scan.critical_values import critical_z, inverse_limits
from utree_py.statistics.scan.sums import Sums
from utree_py.statistics.winners_curse import Shrinkage, StableScale

GAP, VARIANCE, THIRD, INFORMATION, EXPECTED, SIZE, DESIGN = range(7)
"""The columns to sum: the residual with its two moments, the working weight, the expected events,
1, and then the regression's design times the working weight."""

LEAST_NEW = 0.005  # of a candidate's information: with less, the explanation holds it already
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
        return poisson_deviance(gap, self.variance, self.third)

    def cost(self, k: int) -> float:
        return float(self.critical[k] * self.dispersion[k])

    def shrinkage(self, k: int) -> Shrinkage:
        gap, variance = max(abs(self.gap[k]), 1e-9), self.variance[k]
        growth = math.copysign(1, self.gap[k]) * self.third[k] / variance
        scale = StableScale(math.sqrt(variance), float(growth))
        return scale.shrinkage(float(gap), scale.deviate(float(abs(self.limit[k]))))


def poisson_deviance(gap: Floats, variance: Floats | float, third: Floats | float) -> Floats:
    """That of a Poisson count, scaled to have these moments."""
    rise = np.maximum(third * gap / variance**2, 1e-9 - 1)
    rise = np.where(np.abs(rise) < 1e-4, 1e-4, rise)
    return gap**2 / variance * 2 * ((1 + rise) * np.log1p(rise) - rise) / rise**2


def score_tests(
    sums: Sums,
    centres: Floats,
    covariance: Floats,
    tails: Floats,
    factor: Floats | float,
    between: Floats | float = 0.0,
) -> ScoreTests:
    """`covariance` is that of the regression's coefficients, and `tails` the two-sided levels.

    The share of a candidate's information that lies `between` strata is lost to their intercepts.
    """
    model_variance, design_variance = (
        np.maximum(sums.centred(centres, k, 2), 1e-12) for k in (INFORMATION, VARIANCE)
    )
    shared = sums.first[:, DESIGN:] - centres[:, None] * sums.total[DESIGN:]
    new = 1 - between - explained_information(shared, covariance) / model_variance
    is_usable = (new > LEAST_NEW) & (tails > 0) & (model_variance > 1e-9)
    new = np.maximum(new, LEAST_NEW)
    return ScoreTests(
        sums.centred(centres, GAP),
        design_variance * new,
        sums.centred(centres, THIRD, 3) * new * np.sqrt(new),
        design_variance / model_variance,
        critical_z(np.maximum(tails, 1e-300)),
        factor,
        is_usable,
    )
