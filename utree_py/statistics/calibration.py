"""Calibration curves, fitted to narrow bins of the score, so that one costs little."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from utree_py.statistics.arrays import Floats, Rows
from utree_py.statistics.logistic import expit, logit
from utree_py.statistics.performance import Bend, Recalibration
from utree_py.statistics.sampling import Sampling

_BINS = 200
KNOTS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.75, 0.85, 0.95, 0.98)  # shares of the rows
_TESTED = (0.1, 0.4, 0.75, 0.95)
MOST_BENDS, LEAST_STRETCH_EVENTS = 6, 5
_RIDGE = 0.01  # keeps a fit finite where a stretch has no events


def log_odds(risk: Floats) -> Floats:
    return logit(risk.clip(1e-6, 1 - 1e-6))


def midranks(score: Floats) -> Floats:
    """The share of the rows below each, with ties counted half."""
    _, place, counts = np.unique(score, return_inverse=True, return_counts=True)
    return ((counts.cumsum() - counts / 2) / score.size)[place]


def normal_scores(score: Floats) -> Floats:
    """Van der Waerden's. They are the same for any rising transformation."""
    from scipy.special import ndtri

    return ndtri(midranks(score))


def bin_edges(x: Floats) -> Floats:
    """Midway between neighbouring values, so as to give bins of about equal size."""
    values, counts = np.unique(x, return_counts=True)
    edges = (values[1:] + values[:-1]) / 2
    if edges.size < _BINS:
        return edges
    ends = counts.cumsum().searchsorted(np.arange(1, _BINS) * x.size / _BINS)
    return edges[np.unique(ends.clip(max=edges.size - 1))]


def dispersion(residuals: Floats, risk: Floats, sampling: Sampling) -> float:
    """How much clusters, weights or pseudo-outcomes raise the variance of Σw(y - risk)."""
    w = sampling.w
    centred = w * (residuals - sampling.mean(residuals))
    return (sampling.variance(centred) + 1) / (float(w @ (risk * (1 - risk))) + 1)


@dataclass(frozen=True)
class _Fit:
    coefficients: Floats
    log_likelihood: float
    information: Floats


@dataclass(frozen=True)
class Binned:
    """For each bin that has rows: its number, its mean x, and the weight of its events and rows.

    The weights are divided by the dispersion, so that likelihoods read as for independent rows.
    """

    numbers: Rows
    x: Floats
    events: Floats
    sizes: Floats

    @classmethod
    def of(cls, bins: Rows, x: Floats, y: Floats, w: Floats, dispersion: float) -> Self:
        sizes, totals, events = (np.bincount(bins, values) for values in (w, w * x, w * y))
        used = np.flatnonzero(sizes)
        return cls(
            used, totals[used] / sizes[used], events[used] / dispersion, sizes[used] / dispersion
        )

    def shift(self, slope: float = 1) -> tuple[float, float]:
        """The best intercept for the log odds `slope` x, and its log likelihood."""
        fit = self._maximise(np.ones((self.x.size, 1)), np.zeros(1), slope * self.x)
        return float(fit.coefficients[0]), fit.log_likelihood

    def line(self) -> Recalibration:
        return self._straight[0]

    @cached_property
    def _straight(self) -> tuple[Recalibration, _Fit]:
        return self._curve([])

    def line_errors(self) -> Floats:
        """Two independent errors of (intercept, slope), each of one standard deviation."""
        middle, spread = self._scale
        roots = np.linalg.cholesky(np.linalg.inv(self._straight[1].information)).T
        return np.column_stack([roots[:, 0] - roots[:, 1] * middle / spread, roots[:, 1] / spread])

    def bend_p_value(self) -> float:
        """The likelihood ratio test of the line against a curve with bends at fixed places."""
        from scipy.special import chdtrc

        knots: list[float] = []
        line, straight = self._straight
        for knot in self._knots(_TESTED):
            if self._has_room([*knots, knot], line):
                knots.append(knot)
        if not knots:
            return 1.0
        gain = self._curve(knots)[1].log_likelihood - straight.log_likelihood
        return float(chdtrc(len(knots), 2 * max(gain, 0)))

    def bent(self) -> Recalibration:
        """Bends are added one by one, while the curve still rises and Akaike's criterion falls."""
        knots: list[float] = []
        line, fit = self._straight
        curve, best = line, fit.log_likelihood
        while len(knots) < MOST_BENDS:
            options = [sorted([*knots, x]) for x in self._knots(KNOTS) if x not in knots]
            fits = [self._curve(x) for x in options if self._has_room(x, line)]
            rising = [(x, fit.log_likelihood) for x, fit in fits if x.rises]
            found, likelihood = max(rising, key=lambda item: item[1], default=(curve, -math.inf))
            if likelihood < best + 1:
                break
            curve, best, knots = found, likelihood, [bend.at for bend in found.bends]
        return curve

    def curve(self, level: float = 0.05) -> Recalibration:
        """The line, unless a test at this level shows a bend."""
        return self.bent() if self.bend_p_value() <= level else self.line()

    def _knots(self, shares: tuple[float, ...]) -> list[float]:
        ends = self.sizes.cumsum().searchsorted(np.array(shares) * self.sizes.sum())
        return [float(self.x[k]) for k in np.unique(ends) if 0 < k < self.x.size - 1]

    def _has_room(self, knots: list[float], line: Recalibration) -> bool:
        """Every stretch must have both outcomes, and enough of each as seen or as expected."""
        stretch = np.searchsorted(knots, self.x)
        sizes, seen, expected = (
            np.bincount(stretch, x)
            for x in (self.sizes, self.events, self.sizes * line.applied(self.x))
        )
        rarer = np.minimum(seen, sizes - seen), np.minimum(expected, sizes - expected)
        return bool((rarer[0] > 0).all() and (np.maximum(*rarer) >= LEAST_STRETCH_EVENTS).all())

    @cached_property
    def _scale(self) -> tuple[float, float]:
        middle = float(np.average(self.x, weights=self.sizes))
        spread = math.sqrt(np.average((self.x - middle) ** 2, weights=self.sizes))
        return middle, spread if self.x.size > 1 and spread > 0 else 1.0

    def _curve(self, knots: list[float]) -> tuple[Recalibration, _Fit]:
        middle, spread = self._scale
        terms = [self.x - middle, *(np.maximum(self.x - knot, 0) for knot in knots)]
        design = np.column_stack([np.ones(self.x.size), *(x / spread for x in terms)])
        mean = np.array(self.events.sum() / self.sizes.sum())
        start = self._straight[1].coefficients if knots else np.append(log_odds(mean), 0)
        fit = self._maximise(design, np.append(start, np.zeros(len(knots))))
        slope, *changes = (fit.coefficients[1:] / spread).tolist()
        bends = tuple(map(Bend, knots, changes))
        return Recalibration(float(fit.coefficients[0]) - slope * middle, slope, bends, True), fit

    def _maximise(self, design: Floats, beta: Floats, offset: Floats | float = 0) -> _Fit:
        """Newton's method, in steps that move no bin's log odds far."""
        ridge = _RIDGE * np.eye(beta.size)
        for _ in range(60):
            risk = expit(offset + design @ beta)
            information = (design.T * (self.sizes * risk * (1 - risk))) @ design + ridge
            gradient = (self.events - self.sizes * risk) @ design - _RIDGE * beta
            step = np.linalg.solve(information, gradient)
            beta = beta + step / max(1, np.abs(design @ step).max() / 2)
            if step @ gradient < 1e-7:
                break
        fitted = offset + design @ beta
        likelihood = self.events @ fitted - self.sizes @ np.logaddexp(0, fitted)
        return _Fit(beta, float(likelihood - _RIDGE * beta @ beta / 2), information)
