"""How large each of the scan's candidates' gaps may be by chance."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri

from utree_py.statistics.arrays import Floats

_TINY = 1e-300


def critical_z(share: Floats | float) -> Floats:
    """The normal deviate that has this share of alpha beyond it on both sides together."""
    return -ndtri(np.minimum(share, 0.5) / 2)


def inverse_limits(variance: Floats, third: Floats, z: Floats) -> Floats:
    """One over the upper and the lower Cornish-Fisher point, with a bounded term for skewness."""
    sd = np.sqrt(np.maximum(variance, _TINY))
    shift = third / sd**2 / sd * (z**2 - 1) / 6
    return np.column_stack([s / (sd * (z + np.clip(s * shift, -z / 3, 3 * z))) for s in (1, -1)])


def pearson_critical(variance: Floats, third: Floats, degrees: int, tail: float) -> float:
    """For the sum of squared standardised gaps: a chi-squared, scaled to have its variance."""
    scale = 1 + float(np.mean(third**2 / variance**3)) / 2
    return scale * float(chdtri(degrees / scale, tail))


def levels_limit(f: Floats, variance: Floats, z: float) -> tuple[float, float]:
    """The mean of the sum of the levels' absolute gaps, and how far it may exceed that."""
    sd = np.sqrt(np.maximum((1 - f) ** 2 * variance + f**2 * (variance.sum() - variance), _TINY))
    total_sd = math.sqrt(sd @ sd)
    skew = float(((sd / total_sd) ** 3).sum())
    limit = total_sd * math.sqrt(1 - 2 / math.pi) * (z + skew * (z**2 - 1) / 6)
    return math.sqrt(2 / math.pi) * sd.sum(), limit


@dataclass(frozen=True)
class EmpiricalMoments:
    """The variance that a candidate's own residuals show, which its strata may understate.

    Under the null the positive and the negative residuals have the same expected sum, and come in
    steps of their own sizes. A small group may lack its few large steps, so it is given one
    more step of each sign, as large as the node's `heavy` ones. For outcomes of 0 and 1 the
    moments are exactly the binomial's.
    """

    heavy: Floats

    @classmethod
    def of(cls, residuals: Floats) -> tuple["EmpiricalMoments", Floats]:
        """Also the four columns to sum: the positive parts, the negative, and their squares."""
        parts = np.maximum(np.column_stack([residuals, -residuals]), 0)
        squares = parts**2
        heavy = (squares * parts).sum(axis=0) / np.maximum(squares.sum(axis=0), _TINY)
        return cls(heavy), np.hstack([parts, squares])

    def moments(self, squared: Floats, cubed: Floats, reach: Floats) -> tuple[Floats, Floats]:
        """From the columns' centred `Sums`. An added step is multiplied by `reach`."""
        added = reach[:, None] ** 2 * self.heavy
        step = (squared[:, 2:] + added * self.heavy) / (squared[:, :2] + added + _TINY)
        up, down = step.T
        variance, third = (x[:, 0] * down + x[:, 1] * up for x in (squared, cubed))
        return variance, third * (up - down)
