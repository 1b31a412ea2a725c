"""Unpenalised logistic regression that follows R's `glm` step for step.

scikit-learn's solvers stop by other rules and spread weight over aliased columns, so they part
from `glm` exactly where clinical data is awkward: rare levels and separation.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from utree_py.statistics.arrays import Floats

_MAX_STEPS = 25
_EPSILON = float(np.finfo(float).eps)
_CHUNK_CELLS = 2**17


@dataclass(frozen=True)
class Logistic:
    """A fitted model. Aliased columns have the coefficient 0, and are absent from `information`."""

    coefficients: Floats
    information: Floats
    separated: bool

    def predict(self, design: Floats) -> Floats:
        return expit(design @ self.coefficients)


def expit(eta: Floats) -> Floats:
    """The inverse logit, held strictly inside (0, 1) as R's binomial family holds it."""
    odds = np.exp(np.minimum(eta, 30))
    extreme = np.abs(eta) > 30
    if extreme.any():
        odds[extreme] = np.where(eta[extreme] < 0, _EPSILON, 1 / _EPSILON)
    return odds / (1 + odds)


def logit(p: Floats) -> Floats:
    return np.log(p) - np.log1p(-p)


def fit_logistic(design: Floats, y: Floats) -> Logistic:
    """Iteratively reweighted least squares; `design` includes the intercept."""
    kept = _independent_columns(design.T @ design)
    x = design if kept.size == design.shape[1] else design[:, kept]
    mu = (y + 0.5) / 2
    eta, deviance = logit(mu), _deviance(y, mu)
    beta = np.zeros(kept.size)
    converged, move = False, 0.0
    for step in range(_MAX_STEPS):
        w = mu * (1 - mu)
        information = sum(((x[s].T * w[s]) @ x[s] for s in _chunks(x)), np.zeros((kept.size,) * 2))
        # After the first step, solve for the change alone: it keeps its digits under separation.
        beta = beta + _solve(information, x.T @ (y - mu if step else w * eta + y - mu))
        before, eta = eta, x @ beta
        mu = expit(eta)
        previous, deviance = deviance, _deviance(y, mu)
        converged = abs(deviance - previous) < 1e-8 * (abs(deviance) + 0.1)
        if converged:
            move = float(np.abs(eta - before).max())
            break
    coefficients = np.zeros(design.shape[1])
    coefficients[kept] = beta
    # Under separation the deviance settles while some log odds still move by about 1 each step.
    return Logistic(coefficients, information, separated=not converged or move > 0.5)


def _chunks(x: Floats) -> Iterator[slice]:
    rows = max(1024, _CHUNK_CELLS // x.shape[1])
    return (slice(start, start + rows) for start in range(0, len(x), rows))


def _deviance(y: Floats, mu: Floats) -> float:
    return float(-2 * np.log(np.abs(1 - y - mu)).sum())


def _solve(matrix: Floats, vector: Floats) -> Floats:
    scale = 1 / np.sqrt(np.diag(matrix))
    balanced = matrix * np.outer(scale, scale)
    try:
        return scale * np.linalg.solve(balanced, vector * scale)
    except np.linalg.LinAlgError:
        return scale * np.linalg.lstsq(balanced, vector * scale, rcond=None)[0]


def _independent_columns(gram: Floats) -> np.ndarray:
    """The columns that are not combinations of earlier ones, by a Cholesky sweep in order."""
    size = len(gram)
    factor = np.zeros((size, size))
    kept = []
    for j in range(size):
        column = gram[j:, j] - factor[j:, :j] @ factor[j, :j]
        if column[0] > 1e-11 * gram[j, j]:
            factor[j:, j] = column / np.sqrt(column[0])
            kept.append(j)
    return np.array(kept)
