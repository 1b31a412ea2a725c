"""The sums that stand between the rows and the inference.

A search sees rows only through these. They add up: those of two periods, or of two hospitals, give
the tests that all their rows would give together.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from utree_py.statistics.arrays import Cells, Flags, Floats, Rows
from utree_py.statistics.resampling import kernels
from utree_py.statistics.resampling.kernels import NARROW
from utree_py.statistics.sampling import renumbered

_ALL_ROWS: Rows = np.empty(0, np.intp)


@dataclass(frozen=True)
class Sums:
    """For each candidate and each column v of values: Σxv, Σx²v and Σx³v. `total` is Σv.

    x is 1 for a row in a subgroup and 0 for any other, or for a trend the row's rank.
    """

    first: Floats
    second: Floats
    third: Floats
    total: Floats

    @classmethod
    def of_groups(cls, sums: Floats, total: Floats) -> "Sums":
        return cls(sums, sums, sums, total)

    def __add__(self, other: "Sums") -> "Sums":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Sums(*(x + y for x, y in pairs))

    def centred(self, centres: Floats, column: int, power: int = 1) -> Floats:
        """Σ(x - centre)v, or the same with that difference squared or cubed."""
        f, first, total = centres, self.first[:, column], self.total[column]
        if power == 1:
            return first - f * total
        second = self.second[:, column]
        if power == 2:
            return second - 2 * f * first + f**2 * total
        return self.third[:, column] - f * (3 * second - f * (3 * first - f * total))


class CandidateMatrix:
    """Row k of `matrix` has candidate k's x for each cell."""

    def __init__(self, matrix: csr_array) -> None:
        self.matrix = matrix
        graded = np.flatnonzero(matrix.data != 1)
        self._graded = np.unique(matrix.indptr.searchsorted(graded, "right") - 1)
        self._powers = [matrix[self._graded].power(k) for k in (2, 3) if self._graded.size]

    def sums(self, cells: Floats, total: Floats) -> Sums:
        first = self.matrix @ cells
        if not self._powers:
            return Sums.of_groups(first, total)
        second, third = first.copy(), first.copy()
        second[self._graded], third[self._graded] = (x @ cells for x in self._powers)
        return Sums(first, second, third, total)


class Memberships:
    """Given groups, as sets of cells. A cell holds the rows that are in just the same groups."""

    def __init__(self, groups: Sequence[Flags], n_rows: int) -> None:
        key = np.zeros(n_rows, np.int32)
        for rows in groups:
            key = renumbered(2 * key + rows)
        example = np.empty(int(key.max()) + 1, np.intp)
        example[key] = np.arange(n_rows)
        self._cells = as_cells(key, example.size)
        self._matrix = csr_array(np.reshape([x[example] for x in groups], (-1, example.size)))

    def summed(self, values: Floats) -> Floats:
        return self._matrix @ sum_by_cell(values, self._cells, self._matrix.shape[1])


def as_cells(numbers: NDArray[np.integer], count: int) -> Cells:
    """In the smallest type that holds so many."""
    return numbers.astype(np.uint16) if count <= 2**16 else numbers.astype(np.uint32)


def sum_by_cell(values: Floats, cells: Cells, count: int, rows: Rows | None = None) -> Floats:
    """The sums of the rows' `values` in each of `count` cells. A row may lie in several."""
    width = values.shape[1]
    stride = 1 if width == 1 else -(-width // NARROW) * NARROW
    out = aligned_zeros(count * stride)
    if rows is None or rows.size:
        chosen, n_keys = _ALL_ROWS if rows is None else rows, cells.size // len(cells)
        kernels.sum_rows(values.ravel(), width, chosen, cells.ravel(), n_keys, stride, out)
    return out.reshape(count, stride)[:, :width]


def aligned_zeros(size: int) -> Floats:
    """They begin at a cache line, which makes a kernel's additions to them much faster."""
    found = np.zeros(size + NARROW)
    start = -found.ctypes.data // found.itemsize % NARROW
    return found[start : start + size]
