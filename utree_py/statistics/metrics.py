"""Performance metrics, each a pair of weights for every row."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from utree_py.errors import InputError
from utree_py.statistics.arrays import Floats

WeightFunction = Callable[[Floats, Floats], ArrayLike]

# Beyond this, 1 / (1 - propensity) mostly reflects separation, and would drown every other row.
MAX_INFLATION = 100.0


@dataclass(frozen=True)
class Metric:
    """A metric of your own: the ratio Σ g_a(y, score) / Σ g_b(y, score) within a subgroup.

    Parameters
    ----------
    g_a, g_b
        Functions of two arrays, the outcomes and the scores, that return one weight for each row.
        With a treatment they receive pseudo-outcomes, and so must be linear in the outcome.
    name
        The label used in print and in figures.

    Examples
    --------
    The Brier score, written so that it is linear in ``y``:

    >>> brier = Metric(lambda y, s: y * (1 - 2 * s) + s**2, lambda y, s: 1, name="Brier score")
    """

    g_a: WeightFunction
    g_b: WeightFunction
    name: str = field(default="custom metric", kw_only=True)

    def __post_init__(self) -> None:
        if not (callable(self.g_a) and callable(self.g_b) and isinstance(self.name, str)):
            raise InputError(
                "Metric needs two functions of (outcome, score) and a text name, as in "
                "Metric(lambda y, s: y, lambda y, s: s, name='O/E')."
            )


_FLAGGED: dict[str, Callable[[Floats, Floats], tuple[Floats, Floats]]] = {
    "tpr": lambda y, flag: (y * flag, y),
    "fpr": lambda y, flag: ((1 - y) * flag, 1 - y),
    "precision": lambda y, flag: (y * flag, flag),
    "npv": lambda y, flag: ((1 - y) * (1 - flag), 1 - flag),
    "selection_rate": lambda y, flag: (flag, np.ones_like(flag)),
}
THRESHOLD_METRICS = tuple(_FLAGGED)
METRICS = ("calibration", *THRESHOLD_METRICS)


@dataclass(frozen=True)
class Weights:
    """Each row's two weights, and the noise model of the stratified null.

    Rows of similar `noise` share a stratum; residuals are exchanged after division by `scale`.
    """

    a: Floats
    b: Floats
    noise: Floats
    scale: Floats

    def take(self, rows: NDArray[np.integer]) -> Self:
        return type(self)(*(getattr(self, part.name).take(rows) for part in fields(self)))


def weight_pair(
    metric: str | Metric, threshold: float | None, y: Floats, score: Floats
) -> tuple[Floats, Floats]:
    """The weights a and b of each row."""
    if isinstance(metric, Metric):
        return _call(metric.g_a, "g_a", y, score), _call(metric.g_b, "g_b", y, score)
    if metric == "calibration":
        return y, score
    assert threshold is not None
    return _FLAGGED[metric](y, (score > threshold).astype(float))


def weigh(
    metric: str | Metric,
    threshold: float | None,
    y: Floats,
    score: Floats,
    propensity: Floats | None = None,
) -> Weights:
    """Weights and noise levels; `y` holds pseudo-outcomes when a `propensity` is given."""
    a, b = weight_pair(metric, threshold, y, score)
    noise = score * (1 - score) if metric == "calibration" else np.abs(b)
    scale = np.ones_like(a)
    if propensity is not None:
        inflation = 1 / np.maximum(1 - propensity, 1 / MAX_INFLATION)
        a0, b0 = weight_pair(metric, threshold, np.zeros_like(y), score)
        a1, b1 = weight_pair(metric, threshold, np.ones_like(y), score)
        if isinstance(metric, Metric):
            _check_linear("g_a", a, a0 + y * (a1 - a0))
            _check_linear("g_b", b, b0 + y * (b1 - b0))
        if not np.array_equal(b0, b1):
            noise = noise * inflation
        elif not np.array_equal(a0, a1):
            scale = np.sqrt(inflation)
    return Weights(a, b, noise, scale)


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
