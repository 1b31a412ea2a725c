"""The paper's model-wide table: discrimination and logistic recalibration."""

import math
from dataclasses import dataclass

import numpy as np

from utree_py.statistics.arrays import Floats
from utree_py.statistics.logistic import expit, fit_logistic, logit
from utree_py.statistics.sampling import Sampling

Z_95 = 1.959963984540054
_NEWTON_STEPS = 7


@dataclass(frozen=True)
class Interval:
    """An estimate with its 95% interval."""

    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Performance:
    """Each entry is None where the data cannot give it."""

    auc: Interval | None
    intercept: Interval | None
    slope: Interval | None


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


def model_performance(y: Floats, score: Floats, sampling: Sampling | None = None) -> Performance:
    """The AUC, and logit P(Y = 1) = intercept + slope logit(score).

    Independent, observed outcomes get DeLong's and Wald's intervals. Given a `sampling`, which
    pseudo-outcomes need too, the variances come from each unit's influence.
    """
    if min(y.sum(), (1 - y).sum()) < 2:
        return Performance(None, None, None)
    if sampling is None:
        area: Interval | None = auc(y, score)
    else:
        area = weighted_auc(y, score, sampling).interval(sampling, 0, 1)
    line = recalibration(y, score, sampling or Sampling(y.astype(np.int8)))
    if line is None:
        return Performance(area, None, None)
    if sampling is None:
        return Performance(area, *(_wald(x.value, x.model_error) for x in line))
    return Performance(area, *(x.interval(sampling) for x in line))


@dataclass(frozen=True)
class Linearised:
    """A fit's result, with each row's `influence`, before any interval. `sizes` weighs the rows."""

    value: float
    influence: Floats
    sizes: Floats
    model_error: float = math.nan

    def interval(
        self, sampling: Sampling, low: float = -math.inf, high: float = math.inf
    ) -> Interval | None:
        half = quantile(sampling.degrees_of_freedom(self.sizes)) * sampling.standard_error(
            self.influence
        )
        if not math.isfinite(half):
            return None
        value = min(high, max(low, self.value))
        return Interval(value, max(low, value - half), min(high, value + half))


def quantile(degrees_of_freedom: float, alpha: float = 0.05) -> float:
    """Student's multiplier for an interval; NaN for under about two clusters."""
    if math.isinf(degrees_of_freedom) and alpha == 0.05:
        return Z_95
    from scipy.special import stdtrit

    if degrees_of_freedom < 0.5:
        return math.nan
    return float(stdtrit(min(degrees_of_freedom, 1e12), 1 - alpha / 2))


def recalibration(
    y: Floats, score: Floats, sampling: Sampling
) -> tuple[Linearised, Linearised] | None:
    """The intercept and the slope, if the data can give them."""
    inside = (score > 0) & (score < 1)  # 0 and 1 have no log odds
    if not is_risk(score) or min(y[inside].sum(), (1 - y[inside]).sum()) < 2:
        return None
    design = np.ones((int(inside.sum()), 2), order="F")
    design[:, 1] = logit(score[inside])
    is_plain = sampling.weight is None and ((y == 0) | (y == 1)).all()
    fitted = fit_logistic(design, y[inside], weight=None if is_plain else sampling.w[inside])
    if fitted.separated or len(fitted.information) < 2:
        return None
    inverse, influence = np.linalg.inv(fitted.information), np.zeros((2, y.size))
    influence[:, inside] = (
        inverse @ design.T * (sampling.w[inside] * (y[inside] - fitted.predict(design)))
    )
    first, second = (
        Linearised(
            float(fitted.coefficients[k]), influence[k], sampling.w, math.sqrt(inverse[k, k])
        )
        for k in (0, 1)
    )
    return first, second


def calibration_slope(y: Floats, score: Floats, sampling: Sampling) -> Linearised | None:
    """As in `recalibration`, but several times faster for a score that is nearly right."""
    if score.min() > 0 and score.max() < 1 and min(y.sum(), (1 - y).sum()) >= 2:
        x, w, line = np.log(score / (1 - score)), sampling.w, np.array([0.0, 1.0])
        risk = score
        for _ in range(_NEWTON_STEPS):
            residuals, spread = w * (y - risk), w * risk * (1 - risk)
            centred = x - (middle := spread @ x / spread.sum())
            if not (information := float((spread * centred) @ centred)) > 1e-9 * spread.sum():
                break
            tilt, lift = residuals @ centred / information, residuals.sum() / spread.sum()
            if not abs(tilt) + abs(lift) < 2:  # too far for Newton's method to be safe
                break
            line += lift - tilt * middle, tilt
            if abs(tilt) + abs(lift) < 1e-7:
                influence = residuals * centred / information
                return Linearised(float(line[1]), influence, w, information**-0.5)
            risk = 1 / (1 + np.exp(np.minimum(-line[0] - line[1] * x, 30)))
    found = recalibration(y, score, sampling)
    return None if found is None else found[1]


def weighted_auc(y: Floats, score: Floats, sampling: Sampling) -> Linearised:
    """Over all pairs of different rows, where each is a case by y and a control by 1 - y."""
    case, control = sampling.weighted(y), sampling.weighted(1 - y)
    rank = np.unique(score, return_inverse=True)[1]
    cases, controls = np.bincount(rank, case), np.bincount(rank, control)
    below = (controls.cumsum() - controls / 2)[rank] - control / 2
    above = (cases.sum() - cases.cumsum() + cases / 2)[rank] - case / 2
    pairs = case * (control.sum() - control) + control * (case.sum() - case)
    wins = case * below + control * above
    if not pairs.sum() > 0:
        return Linearised(math.nan, np.full(y.size, math.nan), sampling.w)
    value = float(wins.sum() / pairs.sum())
    return Linearised(value, 2 * (wins - value * pairs) / pairs.sum(), sampling.w)


def auc(y: Floats, score: Floats) -> Interval:
    cases, controls = np.sort(score[y == 1]), np.sort(score[y == 0])
    of_cases, of_controls = _placements(cases, controls), _placements(controls, cases)
    variance = of_cases.var(ddof=1) / cases.size + of_controls.var(ddof=1) / controls.size
    interval = _wald(of_cases.mean(), np.sqrt(variance))
    return Interval(interval.estimate, max(0.0, interval.lower), min(1.0, interval.upper))


def _placements(values: Floats, others: Floats) -> Floats:
    """The share of `others` below each value, with ties counted half."""
    below, through = others.searchsorted(values, "left"), others.searchsorted(values, "right")
    return (below + through) / (2 * others.size)


def _wald(estimate: float, error: float) -> Interval:
    return Interval(float(estimate), float(estimate - Z_95 * error), float(estimate + Z_95 * error))
