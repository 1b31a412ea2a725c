"""How the rows were sampled, which decides how they may be divided, resampled and summed."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from utree_py.errors import InputError
from utree_py.statistics.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Sampling:
    """Units are independent: clusters if there are any, and else rows.

    Random divisions keep the mix of `cell`, outcome + 2 x treatment. `cluster` counts from 0
    without gaps. `weight` has the mean 1 in the whole cohort.
    """

    cell: NDArray[np.int8]
    cluster: Ints | None = None
    weight: Floats | None = None

    @classmethod
    def of(cls, cell: NDArray[np.int8], cluster: Floats | None, weight: Floats | None) -> Self:
        if weight is not None:
            weight = weight / weight.max()
            weight /= weight.mean()
        return cls(cell, None if cluster is None else renumbered(cluster.astype(np.intp)), weight)

    def take(self, rows: NDArray[np.integer]) -> Self:
        return type(self)(
            self.cell.take(rows),
            None if self.cluster is None else renumbered(self.cluster.take(rows)),
            None if self.weight is None else self.weight.take(rows),
        )

    @property
    def is_simple(self) -> bool:
        return self.cluster is None and self.weight is None

    @property
    def n_units(self) -> int:
        return self.cell.size if self.cluster is None else int(self.cluster.max(initial=-1)) + 1

    @cached_property
    def w(self) -> Floats:
        return np.ones(self.cell.size) if self.weight is None else self.weight

    def weighted(self, values: Floats) -> Floats:
        return values if self.weight is None else values * self.weight

    def mean(self, values: Floats) -> float:
        return float(np.average(values, weights=self.weight)) if values.size else math.nan

    def totals(self, values: Floats) -> Floats:
        """The sum over each unit's rows."""
        return (
            values if self.cluster is None else np.asarray(np.bincount(self.cluster, values), float)
        )

    def corrected_totals(self, residuals: Floats, sizes: Floats | None) -> Floats:
        """A large cluster draws an estimate towards itself, so its residual is raised (CR2)."""
        totals = self.totals(residuals)
        if self.cluster is None or sizes is None:
            return totals
        size = np.abs(self.totals(sizes))
        return totals / np.sqrt(np.maximum(1 - size / size.sum(), 0.01))

    def by_row(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each row's copy of its unit's value."""
        return values if self.cluster is None else values[self.cluster]

    def variance(self, residuals: Floats) -> float:
        """The variance of the sum of one residual for each row."""
        return float(np.square(self.totals(residuals)).sum())

    def standard_error(self, residuals: Floats) -> float:
        """That of a sum of residuals about a fitted value, as in survey sampling."""
        n = self.n_units
        return math.sqrt(self.variance(residuals) * n / (n - 1)) if n > 1 else math.nan

    def degrees_of_freedom(self, sizes: Floats) -> float:
        """For a variance from clusters whose rows count by `sizes`. Fewer if they are unequal."""
        if self.cluster is None:
            return math.inf
        return effective_count(np.abs(self.totals(sizes))) - 1

    def scale(self) -> Floats | float:
        """The part of each weight that the outcome does not explain."""
        if self.weight is None:
            return 1.0
        return self.weight / self.weight_by_outcome[self.cell % 2]

    @cached_property
    def weight_by_outcome(self) -> Floats:
        """The mean weight of the rows without the event, and of those with it."""
        counts, totals = (np.bincount(self.cell % 2, w, 2) for w in (None, self.weight))
        return np.where(counts > 0, totals / np.maximum(counts, 1), 1)

    def residual_moments(self, p: Floats, scale: Floats | float) -> tuple[Floats, Floats]:
        """The second and third of a weighted residual, whose weight may depend on the outcome."""
        if self.weight is None:
            variance = p * (1 - p) * scale**2
            return variance, variance * (1 - 2 * p) * scale
        control, case = self.weight_by_outcome
        sampled = p / case / (p / case + (1 - p) / control)
        high, low = case * (1 - p) * scale, -control * p * scale
        above, below = sampled * high**2, (1 - sampled) * low**2
        return above + below, above * high + below * low

    def draw(self, share: float, rng: np.random.Generator) -> Flags:
        """Mark the rows of round(share n) units, drawn evenly from each cell."""
        n, size = self.n_units, round(share * self.n_units)
        chosen = np.zeros(n, bool)
        chosen[self._shuffled(rng)[(2 * np.arange(size) + 1) * n // max(2 * size, 1)]] = True
        return self.by_row(chosen)

    def folds(self, count: int, seed: int) -> list[Flags]:
        """The rows of each of `count` random folds."""
        kind = np.minimum(self.cell, 2)
        fewest = min(int(np.count_nonzero(self.totals(1.0 * (kind == k)))) for k in range(3))
        if fewest < count:
            units = "rows" if self.cluster is None else "clusters"
            raise InputError(
                f"cross_fit={count} needs at least {count} treated {units}, and as many untreated "
                f"{units} with and without the event, but one of those groups has {fewest}. "
                "Use fewer folds."
            )
        fold = self.fold_numbers(count, seed)
        return [fold == k for k in range(count)]

    def fold_numbers(self, count: int, seed: int) -> Ints:
        fold = np.empty(self.n_units, np.int32)
        fold[self._shuffled(np.random.default_rng(seed))] = np.arange(self.n_units) % count
        return self.by_row(fold)

    def _shuffled(self, rng: np.random.Generator) -> NDArray[np.intp]:
        event, treated = (self.totals(x.astype(float)) > 0 for x in (self.cell % 2, self.cell // 2))
        return np.lexsort((rng.random(self.n_units), event, treated))


def effective_count(sizes: Floats) -> float:
    """The number of equal units that would tell as much as these."""
    return float(sizes.sum() ** 2 / np.square(sizes).sum()) if sizes.any() else 0.0


def renumbered(codes: NDArray[np.integer]) -> Ints:
    """From 0 without gaps, in the same order."""
    return (np.cumsum(np.bincount(codes) > 0, dtype=np.int32) - 1).take(codes)
