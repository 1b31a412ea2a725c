"""Logistic regression, with weights, an offset, a ridge penalty and fractional outcomes.

Without a start it follows R's `glm` step for step. scikit-learn's solvers stop by other rules and
spread weight over aliased columns, so they part from `glm` exactly where clinical data is awkward:
rare levels and separation.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from utree_py.statistics.arrays import Floats, Rows
from utree_py.statistics.threads.blas import single_blas_thread

RIDGE = 1e-3
"""Enough to keep a fit finite where a group has no events."""

_MOST_GLM_STEPS, _MOST_STEPS = 25, 60
_LONGEST_STEP = 2.0  # in any row's log odds
_PENALISED_FALL, _UNPENALISED_FALL = 1e-4, 1e-11  # in deviance: a step that gains less is the last
_EPSILON = float(np.finfo(float).eps)
_CHUNK_CELLS = 2**16


@dataclass(frozen=True)
class Logistic:
    """A fitted model. Aliased columns have the coefficient 0, and are absent from `information`."""

    coefficients: Floats
    information: Floats
    separated: bool

    @property
    def is_identified(self) -> bool:
        return not self.separated and len(self.information) == self.coefficients.size

    def predict(self, design: Floats, offset: Floats | None = None) -> Floats:
        with single_blas_thread():
            fitted = design @ self.coefficients
        return expit(fitted if offset is None else fitted + offset)


def expit(eta: Floats) -> Floats:
    """The inverse logit, held strictly inside (0, 1) as R's binomial family holds it."""
    if eta.min(initial=0) >= -30 and eta.max(initial=0) <= 30:
        odds = np.exp(eta)
    else:
        odds = np.where(eta > 30, 1 / _EPSILON, np.exp(np.minimum(eta, 30)))
        odds = np.where(eta < -30, _EPSILON, odds)
    odds /= 1 + odds
    return odds


def logit(p: Floats) -> Floats:
    return np.log(p) - np.log1p(-p)


def softplus(eta: Floats) -> Floats:
    """log(1 + exp(eta)), several times faster than `np.logaddexp`."""
    return np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))


def log_likelihood(log_odds: Floats, y: Floats, weight: Floats) -> float:
    return float(weight @ (y * log_odds - softplus(log_odds)))


def information(design: Floats, working_weight: Floats, ridge: Floats | float = RIDGE) -> Floats:
    """A row's `working_weight` is its weight times risk (1 - risk)."""
    return (design.T * working_weight) @ design + ridge * np.eye(design.shape[1])


def explained_information(shared: Floats, covariance: NDArray[np.floating]) -> Floats:
    """What a fit takes from the information of each new column, which has a row of `shared`."""
    if not shared.size:  # over no columns, einsum gives 0 times whatever lies in memory
        return np.zeros(len(shared))
    return np.einsum("ij,ij->i", shared @ covariance, shared)


def fit_logistic(
    design: Floats,
    y: Floats,
    weight: Floats | None = None,
    *,
    offset: Floats | None = None,
    ridge: Floats | float = 0.0,
    start: Floats | None = None,
    check: Callable[[], None] = lambda: None,
) -> Logistic:
    """Newton's method. `design` includes any intercept, and `y` may hold pseudo-outcomes.

    The penalty on the deviance is Σ `ridge` x coefficient². A fit with that, an `offset` or a
    `start` takes short steps, from 0 by default. It drops no aliased column, and is then not
    identified. `check` is called often,
    and may raise to abandon a long fit.
    """
    model = _Likelihood(design, y, weight, offset, ridge, check)
    with single_blas_thread():
        if start is not None or offset is not None or np.any(ridge):
            return _newton(model, np.zeros(design.shape[1]) if start is None else start)
        gradient, information, deviance = model.at_glm_start()
        kept = _independent_columns(information)
        if kept.size < design.shape[1]:
            model = replace(model, design=np.asfortranarray(design[:, kept]))
        first = gradient[kept], information[np.ix_(kept, kept)], deviance
        fitted = _newton(model, np.zeros(kept.size), first)
    coefficients = np.zeros(design.shape[1])
    coefficients[kept] = fitted.coefficients
    return replace(fitted, coefficients=coefficients)


_Derivatives = tuple[Floats, Floats, float]
"""The score and the information, with the deviance if that was asked for."""


@dataclass(frozen=True)
class _Likelihood:
    design: Floats
    y: Floats
    weight: Floats | None
    offset: Floats | None
    ridge: Floats | float
    check: Callable[[], None]

    def _chunks(self) -> Iterator[slice]:
        """They are small enough to stay in the cache."""
        rows = max(1024, _CHUNK_CELLS // max(self.design.shape[1], 1))
        for start in range(0, self.y.size, rows):
            self.check()
            yield slice(start, start + rows)

    def at_glm_start(self) -> _Derivatives:
        """R starts from the risks (y + 1/2) / 2, where every row has the same working weight."""
        design, root = self.design, np.sqrt(self.weight if self.weight is not None else 1.0)
        parts = (
            design[rows] if self.weight is None else design[rows] * root[rows, None]
            for rows in self._chunks()
        )
        information = np.asarray(sum(part.T @ part for part in parts)) * (3 / 16)
        w = np.broadcast_to(root**2, self.y.shape)
        gradient = design.T @ (w * (2 * self.y - 1) * (3 / 16 * np.log(3) + 1 / 4))
        return gradient, information, -2 * w.sum() * np.log(3 / 4)

    def at(self, beta: Floats, needs_deviance: bool) -> _Derivatives:
        gradient, information, deviance = -self.ridge * beta, self.ridge * np.eye(beta.size), 0.0
        fitted = np.dot(self.design, beta)
        for rows in self._chunks():
            part, y = self.design[rows], self.y[rows]
            w = 1.0 if self.weight is None else self.weight[rows]
            risk = expit(fitted[rows] if self.offset is None else fitted[rows] + self.offset[rows])
            gradient += (w * (y - risk)) @ part
            information += (part.T * (w * risk * (1 - risk))) @ part
            if needs_deviance:
                deviance -= 2 * float((w * (y * np.log(risk) + (1 - y) * np.log1p(-risk))).sum())
        return gradient, information, deviance


def _newton(model: _Likelihood, beta: Floats, glm_start: _Derivatives | None = None) -> Logistic:
    """From `glm_start` it takes whole steps, and stops when `glm` would."""
    is_glm, is_penalised = glm_start is not None, bool(np.any(model.ridge))
    gradient, information, deviance = glm_start or model.at(beta, False)
    if (
        not (is_glm or is_penalised)
        and (kept := _independent_columns(information)).size < beta.size
    ):
        return Logistic(beta, information[np.ix_(kept, kept)], separated=False)
    least_fall = _PENALISED_FALL if is_penalised else _UNPENALISED_FALL
    for _ in range(_MOST_GLM_STEPS if is_glm else _MOST_STEPS):
        # Solving for the change alone keeps its digits under separation.
        step = (np.linalg.solve if is_penalised else _solve)(information, gradient)
        longest = float(np.abs(np.dot(model.design, step)).max(initial=0))
        beta = beta + (step if is_glm else step / max(1, longest / _LONGEST_STEP))
        if not is_glm and step @ gradient < least_fall:
            break
        gradient, following, now = model.at(beta, is_glm)
        if is_glm and abs(now - deviance) < 1e-8 * (abs(now) + 0.1):
            break
        information, deviance = following, now
    else:
        return Logistic(beta, information, separated=True)
    # Under separation the deviance settles while some log odds still move by about 1.
    return Logistic(beta, information, separated=longest > 0.5)


def _solve(matrix: Floats, vector: Floats) -> Floats:
    scale = 1 / np.sqrt(np.diag(matrix))
    balanced = matrix * np.outer(scale, scale)
    try:
        return scale * np.linalg.solve(balanced, vector * scale)
    except np.linalg.LinAlgError:
        return scale * np.linalg.lstsq(balanced, vector * scale, rcond=None)[0]


def _independent_columns(gram: Floats) -> Rows:
    """The columns that are not combinations of earlier ones, by a Cholesky sweep in order."""
    size = len(gram)
    factor = np.zeros((size, size))
    kept = []
    for j in range(size):
        column = gram[j:, j] - factor[j:, :j] @ factor[j, :j]
        if column[0] > 1e-11 * gram[j, j]:
            factor[j:, j] = column / np.sqrt(column[0])
            kept.append(j)
    return np.array(kept, np.intp)
