"""Logistic regression with an offset, and the rows that it learns from."""

from dataclasses import dataclass

import numpy as np

from utree_py.statistics.arrays import Floats
from utree_py.statistics.logistic import expit

RIDGE = 1e-3  # keeps a fit finite where a group has no events


@dataclass(frozen=True)
class Training:
    """A row that has no part has the weight 0.

    Its `dispersion` is how much clusters, weights or a pseudo-outcome raise its variance.
    `noise` is the usual dispersion. It is one number for every fit: log likelihoods that were
    discounted by different ones could not be compared.
    """

    y: Floats
    w: Floats
    dispersion: Floats
    noise: float = 1.0

    def spread(self, log_odds: Floats) -> Floats:
        """Each row's information about its log odds."""
        risk = expit(log_odds)
        return self.w * risk * (1 - risk)

    def log_likelihood(self, log_odds: Floats) -> float:
        return float(self.w @ (self.y * log_odds - np.logaddexp(0, log_odds)))


def information(design: Floats, spread: Floats, ridge: Floats | float = RIDGE) -> Floats:
    return (design.T * spread) @ design + ridge * np.eye(design.shape[1])


def coefficients(
    design: Floats,
    offset: Floats,
    y: Floats,
    w: Floats,
    start: Floats,
    ridge: Floats | float = RIDGE,
) -> Floats:
    """Newton's method, in steps that move no row's log odds far."""
    beta = start
    for _ in range(50 * bool(beta.size)):
        risk = expit(offset + design @ beta)
        gradient = (w * (y - risk)) @ design - ridge * beta
        step = np.linalg.solve(information(design, w * risk * (1 - risk), ridge), gradient)
        beta = beta + step / max(1, np.abs(design @ step).max() / 2)
        if step @ gradient < 1e-4:
            break
    return beta
