"""How much of a subgroup's gap to believe, given that a search chose it for being large.

docs/all-rows.md gives the method.
"""

import math
from dataclasses import dataclass

import numpy as np

from utree_py.statistics.performance import Z_95

_POINTS, _REACH = 1000, 8


@dataclass(frozen=True)
class Shrinkage:
    """Multiples of the observed gap: its `estimate`, and the two ends of its 95% interval.

    `near` is the end towards no difference, and is positive if the gap passed the search's test.
    `critical` is the normal deviate that it had to reach for that.
    """

    estimate: float
    near: float
    far: float
    critical: float


@dataclass(frozen=True)
class StableScale:
    """The scale on which a gap has unit variance, if its variance is sd² + `growth` x its mean."""

    sd: float
    growth: float = 0.0

    def deviate(self, gap: float) -> float:
        return 2 * gap / (math.sqrt(max(self.sd**2 + self.growth * gap, 0)) + self.sd)

    def gap(self, deviate: float) -> float:
        return deviate * max(self.sd + self.growth * deviate / 4, self.sd / 2)

    def shrinkage(self, gap: float, critical: float) -> Shrinkage:
        """For a positive gap."""
        z = self.deviate(gap)
        passed = max(z, critical)  # a pattern's best subgroup need not pass
        means = conditional_mean(passed, critical) * z / passed, z - critical, z + Z_95
        estimate, near, far = (self.gap(mean) / gap for mean in means)
        return Shrinkage(estimate, near, far, critical)


def conditional_mean(z: float, critical: float) -> float:
    """The mean of a normal deviate that is seen only beyond ± `critical`, given that it is z.

    Each possible mean counts by its likelihood and by its size. Without the second, means near 0
    pull a confirmed gap about a seventh too low.
    """
    from scipy.special import log_ndtr

    low = max(0.0, z - critical - _REACH)
    means = low + (np.arange(_POINTS) + 0.5) * (z + _REACH - low) / _POINTS
    passing = np.logaddexp(log_ndtr(means - critical), log_ndtr(-means - critical))
    likelihood = -((z - means) ** 2) / 2 - passing
    mean = float(np.average(means, weights=means * np.exp(likelihood - likelihood.max())))
    return min(z, max(z - critical, mean))
