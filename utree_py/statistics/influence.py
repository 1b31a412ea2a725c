"""Influence functions: of a ratio of sums, of the AUC, and of a regression's coefficients."""

import math
from dataclasses import dataclass

import numpy as np

from utree_py.statistics.arrays import Floats
from utree_py.statistics.logistic import fit_logistic
from utree_py.statistics.sampling import Sampling

UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class Linearised:
    """A statistic whose error is about the sum of each row's `influence`.

    `derivative` is what it would gain by one more event in a row, and `bounds` the range of its
    true value. `model_error` is the standard error that holds for independent, observed outcomes.
    """

    value: float
    influence: Floats
    derivative: Floats | float
    bounds: tuple[float, float] = UNBOUNDED
    model_error: float = math.nan

    def minus(self, other: "Linearised") -> "Linearised":
        """The paired difference, on the same rows."""
        influence, derivative = self.influence - other.influence, self.derivative - other.derivative
        return Linearised(self.value - other.value, influence, derivative)


def ratio_of_sums(
    a: Floats, b: Floats, a_step: Floats | float = 0.0, b_step: Floats | float = 0.0
) -> Linearised | None:
    """Σa / Σb, which include any sampling weights. An event adds the steps to a and to b."""
    if not (size := float(b.sum())) > 0:
        return None
    value = float(a.sum()) / size
    return Linearised(value, (a - value * b) / size, (a_step - value * b_step) / size)


def auc(y: Floats, score: Floats, sampling: Sampling) -> Linearised | None:
    """Over all pairs of different rows, where each is a case by y and a control by 1 - y."""
    case, control = sampling.weighted(y), sampling.weighted(1 - y)
    rank = np.unique(score, return_inverse=True)[1]
    cases, controls = np.bincount(rank, case), np.bincount(rank, control)
    below = (controls.cumsum() - controls / 2)[rank] - control / 2
    above = (cases.sum() - cases.cumsum() + cases / 2)[rank] - case / 2
    other_controls, other_cases = control.sum() - control, case.sum() - case
    if not (pairs := float(case @ other_controls)) > 0:
        return None
    value = float(case @ below) / pairs
    as_case = (below - value * other_controls) / pairs
    as_control = (above - value * other_cases) / pairs
    influence = case * as_case + control * as_control
    return Linearised(value, influence, as_case - as_control, (0, 1), delong_error(influence, y))


def delong_error(influence: Floats, y: Floats) -> float:
    """Of an AUC, or of the difference of two, where outcomes are independent and 0 or 1."""
    is_case, squares = y > 0.5, influence**2
    parts = [(int(x.sum()), float(squares @ x)) for x in (is_case, ~is_case)]
    return math.sqrt(sum(total * n / (n - 1) if n > 1 else math.nan for n, total in parts))


def logistic_coefficients(
    design: Floats, y: Floats, w: Floats, start: Floats | None = None, offset: Floats | None = None
) -> list[Linearised] | None:
    """None under separation or aliasing. A `start` that is far off only costs time."""
    fitted = fit_logistic(design, y, w, offset=offset, start=start)
    if start is not None and not fitted.is_identified:
        fitted = fit_logistic(design, y, w, offset=offset)
    if not fitted.is_identified:
        return None
    inverse, residuals = np.linalg.inv(fitted.information), w * (y - fitted.predict(design, offset))
    return [
        Linearised(
            float(value), derivative * residuals, derivative, model_error=math.sqrt(variance)
        )
        for value, derivative, variance in zip(
            fitted.coefficients, inverse @ design.T * (w > 0), np.diag(inverse), strict=True
        )
    ]
