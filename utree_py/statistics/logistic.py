"""Unpenalised logistic regression that follows R's `glm` step for step.

scikit-learn's solvers stop by other rules and spread weight over aliased columns, so they part
from `glm` exactly where clinical data is awkward: rare levels and separation.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from utree_py.statistics.arrays import Floats
from utree_py.statistics.threads.blas import single_blas_thread

_MAX_STEPS = 25
_EPSILON = float(np.finfo(float).eps)
_CHUNK_CELLS = 2**16


@dataclass(frozen=True)
class Logistic:
    """A fitted model. Aliased columns have the coefficient 0, and are absent from `information`."""

    coefficients: Floats
    information: Floats
    separated: bool

    def predict(self, design: Floats) -> Floats:
        with single_blas_thread():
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


def fit_logistic(
    design: Floats,
    y: Floats,
    check: Callable[[], None] = lambda: None,
    weight: Floats | None = None,
) -> Logistic:
    """Iteratively reweighted least squares; `design` includes the intercept.

    `check` is called often, and may raise to abandon a long fit. With a `weight`, `y` may hold
    pseudo-outcomes.
    """
    with single_blas_thread():
        # R starts from mu = (y + 1/2) / 2, where every row has the same weight.
        root = np.ones(y.size) if weight is None else np.sqrt(weight)
        parts = (
            design[rows] if weight is None else design[rows] * root[rows, None]
            for rows in _chunks(design, check)
        )
        information = np.asarray(sum(part.T @ part for part in parts)) * (3 / 16)
        kept = _independent_columns(information)
        x = design if kept.size == design.shape[1] else np.asfortranarray(design[:, kept])
        information = information[np.ix_(kept, kept)]
        gradient = x.T @ (root**2 * (2 * y - 1) * (3 / 16 * np.log(3) + 1 / 4))
        deviance, beta = -2 * np.square(root).sum() * np.log(3 / 4), np.zeros(kept.size)
        separated = True
        for _ in range(_MAX_STEPS):
            # Solving for the change alone keeps its digits under separation.
            step = _solve(information, gradient)
            beta = beta + step
            previous = deviance
            deviance, gradient, next_information = _evaluate(x, y, weight, beta, check)
            if abs(deviance - previous) < 1e-8 * (abs(deviance) + 0.1):
                # Under separation the deviance settles while some log odds still move by about 1.
                separated = bool(np.abs(x @ step).max() > 0.5)
                break
            information = next_information
    coefficients = np.zeros(design.shape[1])
    coefficients[kept] = beta
    return Logistic(coefficients, information, separated)


def _chunks(x: Floats, check: Callable[[], None]) -> Iterator[slice]:
    rows = max(1024, _CHUNK_CELLS // x.shape[1])
    for start in range(0, len(x), rows):
        check()
        yield slice(start, start + rows)


def _evaluate(
    x: Floats, y: Floats, weight: Floats | None, beta: Floats, check: Callable[[], None]
) -> tuple[float, Floats, Floats]:
    """The deviance, score and information, in one pass over chunks that stay in the cache."""
    deviance, gradient, information = 0.0, np.zeros(beta.size), np.zeros((beta.size, beta.size))
    for rows in _chunks(x, check):
        part, outcome = x[rows], y[rows]
        mu = expit(part @ beta)
        if weight is None:
            w, likelihood = np.ones(1), np.log(np.abs(1 - outcome - mu))
        else:
            w, likelihood = weight[rows], outcome * np.log(mu) + (1 - outcome) * np.log1p(-mu)
        deviance -= 2 * float((w * likelihood).sum())
        gradient += (w * (outcome - mu)) @ part
        information += (part.T * (w * mu * (1 - mu))) @ part
    return deviance, gradient, information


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
