"""The random-effects model of meta-analysis: each site's true value is normal about a mean."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from utree_py.statistics.arrays import Floats, Rows
from utree_py.statistics.estimate import Estimate, PointEstimate
from utree_py.statistics.logistic import expit

_MOST_STEPS, _LEAST_STEP = 100, 1e-4


@dataclass(frozen=True)
class RandomEffects:
    """The sites' `estimates` with their sampling `variances`. `tau` is the sd of the true ones."""

    estimates: Floats
    variances: Floats
    tau: float

    @cached_property
    def weights(self) -> Floats:
        return 1 / (self.variances + self.tau**2)

    @cached_property
    def mean(self) -> float:
        return float(self.weights @ self.estimates / self.weights.sum())

    @property
    def shrunk(self) -> Floats:
        """Each site's best linear unbiased prediction."""
        return self.mean + self.tau**2 * self.weights * (self.estimates - self.mean)

    @property
    def shrunk_variances(self) -> Floats:
        return self.tau**2 * self.weights * self.variances

    @property
    def q(self) -> float:
        """Cochran's statistic, with these weights."""
        return float(self.weights @ (self.estimates - self.mean) ** 2)

    @property
    def _error(self) -> float:
        """Knapp and Hartung's, which is never let fall under the usual one."""
        return math.sqrt(max(1, self.q / (self.estimates.size - 1)) / self.weights.sum())

    def pooled(self) -> Estimate:
        return PointEstimate(self.mean, self._error, self.estimates.size - 1).wald()

    def predicted(self) -> Estimate:
        """Higgins, Thompson and Spiegelhalter's range for a new site. Two sites give none."""
        error = math.hypot(self.tau, self._error)
        return PointEstimate(self.mean, error, self.estimates.size - 2).wald()

    @property
    def detectable_tau(self) -> float:
        """A smaller one is lost in the noise: its square is under its own standard error."""
        return float((2 / (self.variances**-2.0).sum()) ** 0.25)

    def at_least(self, tau: float) -> "RandomEffects":
        return replace(self, tau=max(tau, self.tau))

    def largest_tau(self) -> float:
        """The upper end of the 95% Q-profile interval."""
        least = float(chdtri(self.estimates.size - 1, 0.975))
        return _root(lambda tau: RandomEffects(self.estimates, self.variances, tau).q - least)


def reml(estimates: Floats, variances: Floats) -> RandomEffects:
    """By restricted maximum likelihood, from two sites or more."""

    def score(tau: float) -> float:
        w = 1 / (variances + tau**2)
        total = w.sum()
        scaled = w * (estimates - w @ estimates / total)
        return float((scaled @ scaled + w @ w / total) / total - 1)

    return RandomEffects(estimates, variances, _root(score))


def penalised_quasi_likelihood(
    derivatives: Callable[[Floats], tuple[Floats, Floats]], count: int
) -> RandomEffects:
    """Breslow and Clayton's penalised quasi-likelihood, which needs no event in a site.

    `derivatives` gives each site's score and information at these effects. With many events the
    result is that of `reml` on the sites' own estimates.
    """
    effects = np.zeros(count)
    for _ in range(_MOST_STEPS):
        score, information = derivatives(effects)
        information = np.maximum(information, 1e-9)
        found = reml(effects + score / information, 1 / information)
        effects = effects + (step := (found.shrunk - effects).clip(-1, 1))
        if np.abs(step).max() < _LEAST_STEP:
            break
    return found


def random_intercepts(
    site: Rows, log_odds: Floats, y: Floats, w: Floats, dispersion: Floats | float
) -> RandomEffects:
    """What each site adds to these log odds. `dispersion` multiplies each row's variance."""
    sizes, risk = np.bincount(site, w), expit(log_odds)
    events = np.bincount(site, w * y).clip(0, sizes)  # pseudo-outcomes can add up to less, or more
    working = w * risk * (1 - risk) + 1e-300
    factor = np.bincount(site, working * dispersion) / np.bincount(site, working)

    def derivatives(shifts: Floats) -> tuple[Floats, Floats]:
        risk = expit(log_odds + shifts.take(site))
        expected = w * risk
        information = np.bincount(site, expected * (1 - risk))
        return (events - np.bincount(site, expected)) / factor, information / factor

    return penalised_quasi_likelihood(derivatives, sizes.size)


def _root(falling: Callable[[float], float]) -> float:
    """0 if the function is nowhere positive."""
    from scipy.optimize import brentq

    if not falling(0) > 0:
        return 0.0
    high = 0.5
    while falling(high) > 0:
        high *= 4
    return float(brentq(falling, 0, high, xtol=1e-7))
