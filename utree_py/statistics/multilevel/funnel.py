"""Which sites differ from the others by more than chance, as in Spiegelhalter's funnel plot."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.scan.score_tests import (
    DESIGN,
    GAP,
    INFORMATION,
    THIRD,
    VARIANCE,
    ScoreTests,
    score_tests,
)
from utree_py.statistics.scan.sums import Sums

_FEWEST_FOR_SPREAD = 8
_LEAST_VARIANCE = 2  # of a site's events, for it to tell of the spread
_NORMAL_MAD = 0.6745
_MAD_ERROR = 1.2  # the relative standard error of such a scale, times the root of the count


def control_limits(centre: float, relative_error: Floats | float, z: float) -> list[Floats]:
    """The lower and the upper, of a ratio of counts. They are symmetric in its square root."""
    return [centre * np.maximum(1 + x * z * relative_error / 2, 0) ** 2 for x in (-1, 1)]


def widened(tests: ScoreTests, used: Flags) -> ScoreTests:
    """With wider limits, as far as the `used` sites surely differ by more than chance."""
    if used.sum() < _FEWEST_FOR_SPREAD:
        return tests
    overdispersion = math.sqrt(np.median(tests.deviance(tests.gap)[used])) / _NORMAL_MAD
    return replace(tests, factor=max(1, overdispersion * (1 - _MAD_ERROR / math.sqrt(used.sum()))))


@dataclass(frozen=True)
class Binomials:
    """Each site's risks, as if in `size` independent patients who were all alike."""

    size: Floats
    observed: Floats
    predicted: Floats

    def take(self, chosen: Flags) -> "Binomials":
        return Binomials(self.size[chosen], self.observed[chosen], self.predicted[chosen])

    @property
    def ratio(self) -> float:
        return float(self.size @ self.observed / (self.size @ self.predicted))

    def no_event_risk(self, ratio: Floats | float) -> Floats:
        """The chance of no event. It has a floor, as a ratio can take a risk past 1."""
        return np.maximum(1 - ratio * self.predicted, (1 - self.predicted) / 3)

    def _moments(self) -> tuple[Floats, Floats, Floats]:
        """The first three of each one's events, if all had one observed/expected."""
        ratio = max(self.ratio, 1e-9)
        expected, spared = self.size * self.predicted * ratio, self.no_event_risk(ratio)
        return expected, expected * spared, expected * spared * (2 * spared - 1)

    def tests(self, tail: float) -> ScoreTests:
        """Of each site's observed/expected against that of them all."""
        expected, variance, third = self._moments()
        values = np.zeros((expected.size, DESIGN))
        values[:, GAP], values[:, THIRD] = self.size * self.observed - expected, third
        values[:, VARIANCE] = values[:, INFORMATION] = variance
        sums, tails = Sums.of_groups(values, values.sum(axis=0)), np.full(expected.size, tail)
        return score_tests(sums, expected / expected.sum(), np.empty((0, 0)), tails, 1.0)

    def differ(self, level: float) -> bool:
        """By the score test of a variance between sites, which suits small ones too.

        Its null is a chi-squared with the right three moments.
        """
        expected, variance, third = self._moments()
        gap, (s1, s2, s3, s4) = self.size * self.observed - expected, _power_sums(variance)
        excess = (gap**2 - third / variance * gap).sum() - (s1 - s2 / s1)
        second = 2 * (s2 - 2 * s3 / s1 + (s2 / s1) ** 2)
        skew = 8 * (s3 - 3 * s4 / s1 + 3 * s2 * s3 / s1**2 - (s2 / s1) ** 3) + 4 * float(
            third @ third
        )
        if not min(second, skew) > 0:
            return False
        degrees = max(8 * second**3 / skew**2, 0.5)
        return bool(excess > (chdtri(degrees, level) - degrees) * math.sqrt(second / degrees / 2))


def _power_sums(x: Floats) -> list[float]:
    return [float((x**k).sum()) for k in (1, 2, 3, 4)]


@dataclass(frozen=True)
class Funnel:
    """The limits lie `deviate` standard errors from the observed/expected of the usual sites."""

    centre: float
    deviate: float
    is_widened: bool


def outliers(sites: Binomials, level: float) -> tuple[Floats, Funnel]:
    """1 for each site above the funnel, and -1 below. `level` is the chance of any false one.

    They are taken out one at a time, so that a gross one does not make the others seem to differ.
    """
    sides, tail = np.zeros(sites.size.size), level / sites.size.size
    while True:
        usual = sites.take(sides == 0)
        tests = usual.tests(tail)
        tests = widened(tests, tests.variance >= _LEAST_VARIANCE)
        k = int(tests.surplus.argmax())
        if usual.size.size < 2 or not tests.surplus[k] > 0:
            factor = float(np.max(tests.factor))
            return sides, Funnel(usual.ratio, factor * float(tests.z[0]), factor > 1)
        if usual.size.size == 2:  # each differs from the other, so it is the one further from right
            k = int(np.abs(np.sqrt(usual.observed / usual.predicted) - 1).argmax())
        sides[np.flatnonzero(sides == 0)[k]] = np.sign(tests.gap[k])
