"""Critical values, and Wilson's interval and the mid-p test for a proportion with a design effect.

Every named metric is, or differs by the mean score from, a proportion. Treating it as binomial
keeps its interval honest when events are few.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from utree_py.statistics.arrays import Floats

Z_95 = 1.959963984540054


def normal_quantile(alpha: float) -> float:
    """The multiplier for a two-sided interval."""
    return quantile(math.inf, alpha)


def quantile(degrees_of_freedom: float, alpha: float = 0.05) -> float:
    """Student's multiplier for an interval; NaN for under about two clusters."""
    if math.isinf(degrees_of_freedom) and alpha == 0.05:
        return Z_95
    from scipy.special import stdtrit

    if degrees_of_freedom < 0.5:
        return math.nan
    return float(stdtrit(min(degrees_of_freedom, 1e12), 1 - alpha / 2))


def two_sided(z: float) -> float:
    """The p-value of a normal deviate."""
    return math.erfc(z / math.sqrt(2))


@dataclass(frozen=True)
class Proportion:
    """`value` out of `size`, with `design_effect` times the variance of a binomial proportion."""

    value: float
    size: float
    design_effect: float
    own_share: float = 1
    """How much of the design effect comes from the subgroup's own residuals."""

    @classmethod
    def of(
        cls, hits: float, size: float, variance: float, inflation: float, design: float = 1
    ) -> "Proportion":
        """From the variance of `hits` that the residuals show.

        With few events the residuals say little about the variance, least of all about rare large
        weights. So the design effect is drawn towards `inflation`, the one that the propensities
        predict, by a number of pseudo-events that grows with it. Each counts as `design` rows,
        the design effect of clusters and sampling weights in the cohort at large.
        """
        value = hits / size
        pseudo_events = (2 + 10 * (inflation - 1)) * design
        binomial = size * max(0.0, value * (1 - value))
        effect = (variance + pseudo_events * inflation * design) / (binomial + pseudo_events)
        return cls(value, size, effect, binomial / (binomial + pseudo_events))

    def widened(self, factor: float) -> "Proportion":
        return replace(self, design_effect=self.design_effect * factor)

    def wilson(self, z: float) -> tuple[float, float]:
        """The score interval, widened if need be to hold an estimate outside 0 to 1."""
        if math.isnan(z):
            return math.nan, math.nan
        p, k = min(1.0, max(0.0, self.value)), z**2 * self.design_effect / self.size
        middle, half = p + k / 2, math.sqrt(k * p * (1 - p) + k**2 / 4)
        low, high = (middle - half) / (1 + k), (middle + half) / (1 + k)
        return min(max(low, 0.0), self.value), max(min(high, 1.0), self.value)

    def variance(self, null: float) -> float:
        """The variance of the hits if the proportion were `null`."""
        return self.design_effect * self.size * null * (1 - null)


def compare_proportions(
    sides: tuple[Proportion, Proportion], nulls: tuple[float, float], share: float, shift: float = 0
) -> float:
    """The two-sided p-value of a subgroup against a value estimated from it and the rest.

    `share` is the subgroup's share of Σb, and `shift` a further standard error of its excess.
    The tail is the mid-p of a binomial with the right variance, on the side with less information;
    a normal tail would turn one event where a tenth was expected into a finding. Where the sides
    have the same information, the larger p-value counts, so that their order does not.
    """
    nulls = (min(max(nulls[0], 1e-9), 1 - 1e-9), min(max(nulls[1], 1e-9), 1 - 1e-9))
    inside, outside = (side.variance(null) for side, null in zip(sides, nulls, strict=True))
    variance = (1 - share) ** 2 * inside + share**2 * outside + shift**2
    return max(
        _mid_p(side.value, null * (1 - null) * side.size**2 / variance, null)
        for side, null in zip(sides, nulls, strict=True)
        if side.variance(null) <= min(inside, outside) * (1 + 1e-9)
    )


def _mid_p(share: float, n: float, null: float) -> float:
    """Two-sided, for this share of `n` trials. Neither count need be whole."""
    from scipy.special import betainc

    x = n * min(1.0, max(0.0, share))
    at_least = betainc(x, n - x + 1, null) if x > 0 else 1.0
    more_than = betainc(x + 1, n - x, null) if x < n else 0.0
    at_most = betainc(n - x, x + 1, 1 - null) if x < n else 1.0
    less_than = betainc(n - x + 1, x, 1 - null) if x > 0 else 0.0
    return float(min(1.0, at_least + more_than, at_most + less_than))


def student(p: float, degrees_of_freedom: float) -> float:
    """A two-sided p-value, allowing for a variance that was estimated from few clusters."""
    if math.isinf(degrees_of_freedom):
        return p
    from scipy.special import ndtri, stdtr

    if degrees_of_freedom < 0.5:
        return math.nan
    return float(2 * stdtr(degrees_of_freedom, ndtri(max(p, 1e-300) / 2)))


def holm(p: Floats) -> Floats:
    """Holm's step-down adjustment. A test that could not be made counts, and stays NaN."""
    order = np.argsort(p)
    adjusted = np.empty_like(p)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(p.size, 0, -1))
    return np.minimum(adjusted, 1)


def weighted_correlation(x: Floats, y: Floats, weights: Floats) -> float:
    """Pearson's correlation over the complete pairs; NaN unless both sides vary."""
    used = np.isfinite(x) & np.isfinite(y) & (weights > 0)
    if used.sum() < 2 or not np.ptp(x[used]) or not np.ptp(y[used]):
        return math.nan
    (xx, xy), (_, yy) = np.cov(x[used], y[used], aweights=weights[used])
    return float(np.clip(xy / np.sqrt(xx * yy), -1, 1))
