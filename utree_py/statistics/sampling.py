"""How the rows were sampled, which decides how they may be divided, resampled and summed."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from utree_py.errors import InputError
from utree_py.statistics.arrays import Flags, Floats


@dataclass(frozen=True)
class Sampling:
    """Independent rows. Random divisions keep the mix of `cell`, outcome + 2 x treatment."""

    cell: NDArray[np.int8]

    def take(self, rows: NDArray[np.integer]) -> Self:
        return type(self)(self.cell.take(rows))

    @property
    def n_units(self) -> int:
        """How many independent units a resample draws."""
        return self.cell.size

    def draw(self, share: float, rng: np.random.Generator) -> Flags:
        """Mark the rows of round(share n) units, drawn evenly from each cell."""
        n, size = self.n_units, round(share * self.n_units)
        chosen = np.zeros(n, bool)
        chosen[self._shuffled(rng)[(2 * np.arange(size) + 1) * n // max(2 * size, 1)]] = True
        return chosen

    def folds(self, count: int, seed: int) -> list[Flags]:
        """The rows of each of `count` random folds."""
        fewest = int(np.bincount(np.minimum(self.cell, 2), minlength=3).min())
        if fewest < count:
            raise InputError(
                f"cross_fit={count} needs at least {count} treated rows, and as many untreated "
                f"rows with and without the event, but one of those groups has {fewest}. "
                "Use fewer folds."
            )
        fold = np.empty(self.n_units, int)
        fold[self._shuffled(np.random.default_rng(seed))] = np.arange(self.n_units) % count
        return [fold == k for k in range(count)]

    def variance(self, residuals: Floats) -> float:
        """The variance of the sum of one residual for each row."""
        return float(np.square(residuals).sum())

    def _shuffled(self, rng: np.random.Generator) -> NDArray[np.intp]:
        return np.lexsort((rng.random(self.n_units), self.cell))
