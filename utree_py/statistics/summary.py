"""A metric on some rows: each row's part in it, and the sums that a tree keeps."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from utree_py.statistics.arrays import Floats
from utree_py.statistics.calibration import Recalibration, logistic_line
from utree_py.statistics.sampling import Sampling, effective_count
from utree_py.statistics.weights import Weights


@dataclass(frozen=True)
class Weighted:
    """Σw, where the cohort's mean weight is 1; (Σw)² / Σw²; and Σb without the weights."""

    total: float
    effective_n: float
    denominator: float


@dataclass(frozen=True)
class Summary:
    """Sums over some rows. With e = a - b Σa/Σb, `sum_e2` is Var Σe and `max_e2` is max e²."""

    n: int
    observed: float
    expected: float
    sum_a: float
    sum_b: float
    sum_e2: float
    max_e2: float | None = None
    n_clusters: int | None = None
    weighted: Weighted | None = None

    @property
    def size(self) -> float:
        """The rows, each counted by its weight."""
        return self.weighted.total if self.weighted else self.n

    @property
    def denominator(self) -> float:
        """Σb without sampling weights: how many rows the metric rests on."""
        return self.weighted.denominator if self.weighted else self.sum_b

    @property
    def ratio(self) -> float | None:
        return self.sum_a / self.sum_b if self.sum_b > 0 else None


@dataclass(frozen=True)
class MetricRows:
    """For each row: the outcome or pseudo-outcome, the score, and the metric's weights."""

    y: Floats
    score: Floats
    weights: Weights
    sampling: Sampling
    tested: Weights | None = None
    """What the node's test takes, if that is not `weights`."""

    def take(self, rows: NDArray[np.integer]) -> Self:
        y, score = self.y.take(rows), self.score.take(rows)
        tested = self.tested and self.tested.take(rows)
        return type(self)(y, score, self.weights.take(rows), self.sampling.take(rows), tested)

    def to_test(self, recalibrate: bool) -> Weights:
        """The weights of a node's test. With `recalibrate`, its risks get a line of their own."""
        weights, old = self.tested or self.weights, self.score
        line = logistic_line(self.y, old, self.sampling) if recalibrate and self.tested else None
        if line is None:
            return weights
        new = Recalibration(line[0].value, line[1].value).applied(old)
        b = weights.b * new / np.where(old > 0, old, 1)
        return replace(weights, b=b, variance=new * (1 - new), risk=new)

    def summary(self) -> Summary:
        a, b = self.weights.a, self.weights.b
        sum_a, sum_b = float(a.sum()), float(b.sum())
        e = a - sum_a / sum_b * b if sum_b > 0 else np.zeros(a.size)
        sampling, weighted, stretch = self.sampling, None, self.weights.stretch
        sum_e2, max_e2 = sampling.variance(e * stretch), float(np.square(e).max(initial=0))
        if (w := sampling.weight) is not None:
            weighted = Weighted(float(w.sum()), effective_count(w), float((b / w).sum()))
        clusters = None if sampling.cluster is None else sampling.n_units
        means = sampling.mean(self.y), sampling.mean(self.score)
        return Summary(a.size, *means, sum_a, sum_b, sum_e2, max_e2, clusters, weighted)
