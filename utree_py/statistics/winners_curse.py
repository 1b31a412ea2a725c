"""How much of a subgroup's gap to believe, given that a search chose it for being large.

docs/method/tree.md gives the method.
"""

import math
from dataclasses import dataclass

from utree_py.statistics.intervals import Z_95

_LEAST_KEPT = 0.5
_HALVINGS = 50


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
        means = conditional_median(passed, critical) * z / passed, z - critical, z + Z_95
        estimate, near, far = (self.gap(mean) / gap for mean in means)
        return Shrinkage(estimate, near, far, critical)


def conditional_median(z: float, critical: float) -> float:
    """The mean at which z is the median of a normal deviate that is seen only beyond `critical`.

    That falls without limit as z nears `critical`, so it is held to half of z at least.
    """
    from scipy.special import log_ndtr

    low, high = _LEAST_KEPT * z, z
    for _ in range(_HALVINGS):
        mean = (low + high) / 2
        is_high = log_ndtr(mean - z) - log_ndtr(mean - critical) > -math.log(2)
        low, high = (low, mean) if is_high else (mean, high)
    return max(z - critical, low)
