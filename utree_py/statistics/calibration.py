"""Calibration curves: a line fitted to the rows, and curves fitted cheaply to narrow bins."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from utree_py.statistics.arrays import Floats, Rows
from utree_py.statistics.influence import Linearised, logistic_coefficients
from utree_py.statistics.logistic import expit, fit_logistic, log_likelihood, logit
from utree_py.statistics.sampling import Sampling

_BINS = 200
KNOTS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.75, 0.85, 0.95, 0.98)  # shares of the rows
_TESTED = (0.1, 0.4, 0.75, 0.95)
MOST_BENDS, LEAST_STRETCH_EVENTS = 6, 5
_RIDGE = 0.01  # keeps a fit finite where a stretch has no events


@dataclass(frozen=True)
class Bend:
    at: float
    change: float


@dataclass(frozen=True)
class Recalibration:
    """The log odds of risk are intercept + slope x, and the slope changes at each of the `bends`.

    x is the score itself if that `is_points`. Otherwise it is its log odds, and 0 and 1 stay.
    """

    intercept: float
    slope: float
    bends: tuple[Bend, ...] = ()
    is_points: bool = False

    @property
    def is_line(self) -> bool:
        """Whether it is the usual logistic recalibration."""
        return not (self.bends or self.is_points)

    @property
    def rises(self) -> bool:
        return bool((np.cumsum([self.slope, *(bend.change for bend in self.bends)]) > 0).all())

    def log_odds(self, x: Floats) -> Floats:
        found = self.intercept + self.slope * x
        for bend in self.bends:
            found += bend.change * np.maximum(x - bend.at, 0)
        return found

    def applied(self, score: Floats) -> Floats:
        if self.is_points:
            return expit(self.log_odds(score))
        inside = (score > 0) & (score < 1)
        return np.where(inside, expit(self.log_odds(logit(np.where(inside, score, 0.5)))), score)


def is_risk(score: Floats) -> bool:
    """Whether scores can be probabilities, and are not points or log odds."""
    return bool(score.min() >= 0 and score.max() <= 1)


def logistic_line(
    y: Floats, score: Floats, sampling: Sampling, *, from_glm_start: bool = True
) -> list[Linearised] | None:
    """The intercept and the slope of logit P(Y = 1) on logit(score), if the data can give them.

    Unless it is `from_glm_start`, the fit starts from the score itself, which is mostly nearer.
    """
    inside = (score > 0) & (score < 1)  # 0 and 1 have no log odds
    if not is_risk(score) or min(y @ inside, (1 - y) @ inside) < 2:
        return None
    design, usable = (
        np.ones((y.size, 2), order="F"),
        np.where(inside, score, score[inside.argmax()]),
    )
    design[:, 1] = logit(usable)
    start = None if from_glm_start else np.array([0.0, 1.0])
    found = logistic_coefficients(design, y, sampling.w * inside, start)
    if found is None or sampling.weight is None:
        return found
    # The information takes weights for counts, so each row's variance is modelled instead.
    risk = expit(design @ [x.value for x in found])
    variance = sampling.residual_moments(risk, sampling.scale())[0]
    return [replace(x, model_error=math.sqrt(np.sum(x.derivative**2 * variance))) for x in found]


def clipped_risk(risk: Floats) -> Floats:
    """Kept off 0 and 1, so that it has log odds and a variance."""
    return risk.clip(1e-6, 1 - 1e-6)


def log_odds(risk: Floats) -> Floats:
    return logit(clipped_risk(risk))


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
        fit = self._fit(np.ones((self.x.size, 1)), np.zeros(1), slope * self.x)
        return float(fit.coefficients[0]), fit.log_likelihood

    def line(self) -> Recalibration:
        return self._straight[0]

    @cached_property
    def _straight(self) -> tuple[Recalibration, _Fit]:
        return self._curve([])

    def line_errors(self) -> Floats:
        """Two independent errors of (intercept, slope), each of one standard deviation."""
        middle, sd = self._scale
        roots = np.linalg.cholesky(np.linalg.inv(self._straight[1].information)).T
        return np.column_stack([roots[:, 0] - roots[:, 1] * middle / sd, roots[:, 1] / sd])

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
        sd = math.sqrt(np.average((self.x - middle) ** 2, weights=self.sizes))
        return middle, sd if self.x.size > 1 and sd > 0 else 1.0

    def _curve(self, knots: list[float]) -> tuple[Recalibration, _Fit]:
        middle, sd = self._scale
        terms = [self.x - middle, *(np.maximum(self.x - knot, 0) for knot in knots)]
        design = np.column_stack([np.ones(self.x.size), *(x / sd for x in terms)])
        mean = np.array(self.events.sum() / self.sizes.sum())
        start = self._straight[1].coefficients if knots else np.append(log_odds(mean), 0)
        fit = self._fit(design, np.append(start, np.zeros(len(knots))))
        slope, *changes = (fit.coefficients[1:] / sd).tolist()
        bends = tuple(map(Bend, knots, changes))
        return Recalibration(float(fit.coefficients[0]) - slope * middle, slope, bends, True), fit

    def _fit(self, design: Floats, start: Floats, offset: Floats | None = None) -> _Fit:
        y = self.events / self.sizes
        fit = fit_logistic(design, y, self.sizes, offset=offset, ridge=_RIDGE, start=start)
        beta = fit.coefficients
        likelihood = log_likelihood(
            design @ beta + (0 if offset is None else offset), y, self.sizes
        )
        return _Fit(beta, float(likelihood - _RIDGE * beta @ beta / 2), fit.information)
