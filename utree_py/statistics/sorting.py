"""Covariates are sorted once, and their orders are then divided down the tree."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from utree_py.statistics.arrays import Flags, Floats, Ints
from utree_py.statistics.resampling import kernels

_DIGIT_BITS = 11
MISSING = np.iinfo(np.int32).max
"""The code of a missing value. It sorts last."""


@dataclass(frozen=True)
class SortedColumn:
    """A node's rows in the order of one covariate, with their codes in that order."""

    order: Ints
    codes: Ints
    unordered: bool

    def divide(self, position: Ints, n_left: int) -> tuple[Self, Self]:
        """The columns of two children. `position` is as `positions` gives it."""
        order, codes = np.empty_like(self.order), np.empty_like(self.codes)
        kernels.partition(self.order, self.codes, position, n_left, order, codes)
        parts = slice(n_left), slice(n_left, None)
        left, right = (type(self)(order[s].copy(), codes[s].copy(), self.unordered) for s in parts)
        return left, right


def positions(left: Flags) -> Ints:
    """Each row's number in its child, with its bits inverted if the child is the right one."""
    before = left.cumsum(dtype=np.int32)
    return np.where(left, before - 1, ~(np.arange(left.size, dtype=np.int32) - before))


def sort_column(values: Floats, are_codes: bool, unordered: bool) -> SortedColumn:
    """Sort with missing values last. Codes stay as they are, and numbers get their ranks."""
    order, ordered = stable_sort(values)
    n_present = int(ordered.searchsorted(np.nan))
    codes = np.zeros(values.size, np.int32)
    if are_codes:
        codes[:n_present] = ordered[:n_present]
    else:
        np.cumsum(ordered[1:] != ordered[:-1], out=codes[1:])
    codes[n_present:] = MISSING
    return SortedColumn(order, codes, unordered)


def stable_sort(values: Floats) -> tuple[Ints, Floats]:
    """The order and the sorted values, by a radix sort that skips the digits all values share.

    Being stable, it makes sums run in the same order on every machine.
    """
    canonical = values + 0.0  # -0 becomes 0
    canonical[np.isnan(canonical)] = np.nan  # and every NaN gets the sign that sorts last
    keys = canonical.view(np.int64)
    keys ^= (keys >> 63) | np.int64(-(2**63))  # now in order as unsigned integers
    varying = int(np.bitwise_or.reduce(keys) ^ np.bitwise_and.reduce(keys))
    order = np.arange(values.size, dtype=np.int32)
    spare = np.empty_like(keys), np.empty_like(order)
    for shift in range(0, 64, _DIGIT_BITS):
        if (varying >> shift) % 2**_DIGIT_BITS:
            kernels.radix_pass(keys, order, shift, np.zeros(2**_DIGIT_BITS, np.int32), *spare)
            (keys, order), spare = spare, (keys, order)
    return order, values.take(order)
