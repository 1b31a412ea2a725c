"""A metric's two weights for each row, and its working variance."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from utree_py.errors import InputError
from utree_py.statistics.adjustment.outcomes import Outcome
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.metrics import Definition, WeightFunction
from utree_py.statistics.sampling import Sampling


@dataclass(frozen=True)
class Weights:
    """Each row's two weights, and the variance model of the stratified bootstrap.

    Rows of similar `variance` share a stratum; residuals are exchanged after division by `scale`.
    A row's draw is multiplied by its `scale` again, and by its `stretch`. For the scan, `risk`
    is what b would be unweighted, and `are_outcomes` says that a holds plain, independent outcomes.
    """

    a: Floats
    b: Floats
    variance: Floats
    scale: Floats
    stretch: Floats | float = 1.0
    risk: Floats | None = None
    are_outcomes: bool = False

    @property
    def drawn(self) -> Flags:
        """The rows that count towards the metric. A resample leaves the others alone."""
        return (self.a != 0) | (self.b != 0)

    def take(self, rows: NDArray[np.integer]) -> Self:
        parts: dict[str, Any] = {k: v.take(rows) for k, v in vars(self).items() if np.ndim(v)}
        return replace(self, **parts)


@dataclass(frozen=True)
class Scored:
    """A metric applied to a cohort's scores. `x` holds them, or their flags if it uses those."""

    metric: Definition
    x: Floats

    def pair(self, outcome: Floats | float) -> tuple[Floats, Floats]:
        """The weights a and b of each row, if it had this outcome."""
        y = np.broadcast_to(outcome, self.x.shape)
        return _call(self.metric.a, "g_a", y, self.x), _call(self.metric.b, "g_b", y, self.x)

    def linear(self) -> tuple[Floats, Floats, Floats, Floats]:
        """a and b without the event, and what the event adds to each."""
        (a0, b0), (a1, b1) = self.pair(0.0), self.pair(1.0)
        return a0, b0, a1 - a0, b1 - b0

    def weigh(self, outcome: Outcome, sampling: Sampling) -> Weights:
        a, b = self.pair(outcome.values)
        variance = self._working_variance(a, b)
        scale = np.ones_like(a)
        stretch: Floats | float = 1.0
        if outcome.inflation is not None:
            a0, b0, a_step, b_step = self.linear()
            _check_linear("g_a", a, a0 + outcome.values * a_step)
            _check_linear("g_b", b, b0 + outcome.values * b_step)
            if b_step.any():
                variance = variance * outcome.inflation if sampling.cluster is None else b**2
            elif a_step.any():
                scale = np.sqrt(outcome.inflation)
            stretch = outcome.stretch if a_step.any() or b_step.any() else 1.0
        a, b = sampling.weighted(a), sampling.weighted(b)
        return Weights(a, b, variance, scale * sampling.scale(), stretch)

    def _working_variance(self, a: Floats, b: Floats) -> Floats:
        if self.metric.variance_function:
            return self.metric.variance_function(self.x)
        if self.metric.is_proportion:
            return np.abs(b)
        (a0, b0), (a1, b1) = self.pair(0.0), self.pair(1.0)
        counts = np.isin([a0, b0, a1, b1], (0, 1)).all()
        if counts or np.array_equal(b, self.x) or not b.sum() > 0:
            return np.abs(b)
        if np.array_equal(b0, b1) and not np.array_equal(a0, a1):
            return (a1 - a0) ** 2 * self.x * (1 - self.x)
        return (
            a - a.sum() / b.sum() * b
        ) ** 2  # the variance is the score's, and no model gives it


def _call(function: WeightFunction, name: str, y: Floats, score: Floats) -> Floats:
    result = function(y.copy(), score.copy())
    try:
        weights = np.broadcast_to(np.asarray(result, dtype=float), y.shape).copy()
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the metric's {name} must return one number for each of the {y.size:,} rows: {error}."
        ) from error
    if not np.isfinite(weights).all():
        row = int(np.argmin(np.isfinite(weights)))
        raise InputError(
            f"the metric's {name} gives {weights[row]} for outcome {y[row]:g} and score "
            f"{score[row]:g}. Make it return a finite weight for every row."
        )
    return weights


def _check_linear(name: str, actual: Floats, linear: Floats) -> None:
    if not np.allclose(actual, linear, rtol=1e-8, atol=1e-8):
        raise InputError(
            f"the metric's {name} is not linear in the outcome, so pseudo-outcomes would bias it. "
            f"Write it as y * {name}(1, score) + (1 - y) * {name}(0, score), which is the same "
            "for outcomes of 0 and 1."
        )
