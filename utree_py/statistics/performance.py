"""The paper's model-wide table: discrimination and logistic recalibration."""

from dataclasses import dataclass

import numpy as np

from utree_py.statistics.arrays import Floats
from utree_py.statistics.logistic import fit_logistic, logit

Z_95 = 1.959963984540054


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


def is_risk(score: Floats) -> bool:
    """Whether scores can be probabilities, and are not points or log odds."""
    return bool(score.min() >= 0 and score.max() <= 1)


def model_performance(y: Floats, score: Floats) -> Performance:
    """AUC with DeLong's interval; logit P(Y = 1) = intercept + slope logit(score) with Wald's."""
    if min(y.sum(), (1 - y).sum()) < 2:
        return Performance(None, None, None)
    inside = (score > 0) & (score < 1)  # 0 and 1 have no log odds
    if not is_risk(score) or min(y[inside].sum(), (1 - y[inside]).sum()) < 2:
        return Performance(auc(y, score), None, None)
    design = np.ones((int(inside.sum()), 2), order="F")
    design[:, 1] = logit(score[inside])
    fitted = fit_logistic(design, y[inside])
    if fitted.separated or len(fitted.information) < 2:
        return Performance(auc(y, score), None, None)
    errors = np.sqrt(np.diag(np.linalg.inv(fitted.information)))
    intercept, slope = (_wald(*pair) for pair in zip(fitted.coefficients, errors, strict=True))
    return Performance(auc(y, score), intercept, slope)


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
