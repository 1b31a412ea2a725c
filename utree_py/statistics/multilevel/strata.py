"""Comparing rows only with others of their stratum, such as their hospital."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from utree_py.statistics.arrays import Flags, Floats, Rows


@dataclass(frozen=True, eq=False)
class Strata:
    """Each row's stratum among `count`, and the `information` by which it counts in a mean."""

    codes: Rows
    count: int
    information: Floats

    def sums(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.codes, values, self.count), float)

    @cached_property
    def _totals(self) -> Floats:
        return np.maximum(self.sums(self.information), 1e-300)

    def means(self, values: Floats | Flags) -> Floats:
        """For each row, that of its stratum."""
        return (self.sums(self.information * values) / self._totals).take(self.codes)

    def centred(self, values: Floats | Flags) -> Floats:
        return values - self.means(values)

    def allocated(self, residuals: Floats) -> Floats:
        """Each stratum's total, shared among its rows as an intercept of its own would."""
        return self.information * (self.sums(residuals) / self._totals).take(self.codes)

    def between(self, sums: Floats, squares: Floats | None = None) -> Floats:
        """The share of each candidate's variance that lies between strata, and so is of no use.

        `sums` has a row for each, with Σ information times x in each stratum. Unless x is 0 or 1,
        `squares` has Σ information times x² over all.
        """
        first = sums.sum(axis=1)
        of_mean = first**2 / self._totals.sum()
        variance = (first if squares is None else squares) - of_mean
        apart = np.einsum("ij,ij,j->i", sums, sums, 1 / self._totals) - of_mean
        return (apart / np.maximum(variance, 1e-300)).clip(0, 1)

    def between_of(self, x: Floats | Flags) -> float:
        weighted = self.information * x
        return float(self.between(self.sums(weighted)[None], np.array([weighted @ x]))[0])
