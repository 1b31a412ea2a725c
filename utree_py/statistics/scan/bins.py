"""A covariate in one node, as the scan sees it: fine bins for single cuts, and coarse for pairs.

The cuts are placed at round numbers, and without a look at the outcomes.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from utree_py.statistics.arrays import Flags, Floats, Ints
from utree_py.statistics.cuts import Cut
from utree_py.statistics.sorting import MISSING, SortedColumn

FINE, COARSE = 50, 5
_POWERS = np.array([float(10**k) for k in range(23)])

Shape = tuple[bool, int, bool]
"""Whether bins are unordered, how many are named, and whether one follows for what is left."""
ALL_SUBSETS = 6  # of a factor with at most so many levels


@dataclass(frozen=True)
class Bins:
    """`codes` and `points` end each fine bin but that of missing values, which comes last."""

    unordered: bool
    of_row: NDArray[np.int16]
    sizes: NDArray[np.intp]
    codes: Ints
    points: Floats
    coarse: NDArray[np.intp]
    """The coarse bin of each fine one."""
    shape: Shape

    @property
    def has_missing(self) -> bool:
        return self.sizes.size > self.codes.size

    @property
    def has_many_levels(self) -> bool:
        """Too many for every subset to be listed."""
        return self.unordered and self.sizes.size > ALL_SUBSETS

    @property
    def n_coarse(self) -> int:
        return self.shape[1] + self.shape[2]

    @cached_property
    def condition_sizes(self) -> Floats:
        return conditions(self.shape).astype(float) @ np.bincount(self.coarse, self.sizes)

    def of(self, values: Floats) -> NDArray[np.int16]:
        """The bins of other rows. A value that has none counts as missing, or else as typical."""
        middle = int(self.sizes.cumsum().searchsorted(self.sizes.sum() / 2))
        other = int(self.sizes.argmax()) if self.unordered else middle
        if self.unordered:
            found = self.codes.searchsorted(values).clip(max=self.codes.size - 1)
            is_known = self.codes[found] == values
        else:
            found, is_known = self.points[:-1].searchsorted(values), ~np.isnan(values)
        return np.where(is_known, found, self.codes.size if self.has_missing else other).astype(
            np.int16
        )

    def cut(self, chosen: Flags) -> tuple[Cut, bool]:
        """The cut that parts these fine bins from the others, and whether they lie on its left."""
        is_left = bool(chosen[0])
        left = chosen == is_left
        observed, missing_left = (
            left[: self.codes.size],
            bool(left[-1]) if self.has_missing else None,
        )
        if self.unordered:
            return Cut(0, tuple(self.codes[observed].tolist()), missing_left), is_left
        last = int(observed.sum()) - 1
        return Cut(0, (int(self.codes[last]),), missing_left, float(self.points[last])), is_left


class InBins(NamedTuple):
    """The condition that a row is in some of a column's fine bins. It can be a key."""

    column: int
    mask: bytes

    @classmethod
    def of(cls, column: int, bins: Flags) -> "InBins":
        return cls(column, bins.tobytes())

    @property
    def bins(self) -> Flags:
        return np.frombuffer(self.mask, bool)

    @property
    def opposite(self) -> "InBins":
        return InBins.of(self.column, ~self.bins)


@cache
def conditions(shape: Shape) -> Flags:
    """The coarse bins of each condition that may be half of a conjunction.

    For an ordered covariate: at most each cut, above each cut, missing, and not missing. For an
    unordered one: each named level, and then, if there are more than two bins, all but that level.
    """
    unordered, named, has_rest = shape
    bins = np.arange(named + has_rest)
    if unordered:
        own = bins == np.arange(named)[:, None]
        return np.vstack([own, ~own]) if bins.size > 2 else own
    below, observed = bins <= np.arange(named - 1)[:, None], bins < named
    return np.vstack([below, ~below & observed, *([~observed, observed] if has_rest else [])])


def binned(column: SortedColumn, values: Floats | None, rounds: bool, min_leaf: int) -> Bins | None:
    """`values` gives each code's number, if it has one. None for a constant column."""
    codes, n = column.codes, column.codes.size
    if codes[0] == codes[-1]:
        return None
    n_observed = int(codes.searchsorted(np.int32(MISSING)))
    ends = np.append(np.flatnonzero(codes[1:n_observed] != codes[: n_observed - 1]) + 1, n_observed)
    distinct = codes[ends - 1]
    numbers = distinct.astype(float) if values is None else values[distinct]
    points, kept, is_coarse = numbers, np.arange(ends.size), np.ones(ends.size, bool)
    if not column.unordered:
        kept, points, is_coarse = _edges(numbers, ends, rounds, min_leaf)
    sizes = np.diff(np.unique([0, *ends[kept], n]))
    of_row = np.empty(n, np.int16)
    of_row[column.order] = np.repeat(np.arange(sizes.size, dtype=np.int16), sizes)
    if not column.unordered:
        coarse = np.append(0, is_coarse.cumsum())[: sizes.size]
        shape = (False, int(is_coarse.sum()), n_observed < n)
    else:
        named = sizes.size if sizes.size <= COARSE else COARSE - 1
        coarse = np.full(sizes.size, named)
        coarse[np.sort(np.argsort(-sizes, kind="stable")[:named])] = np.arange(named)
        shape = (True, named, named < sizes.size)
    return Bins(column.unordered, of_row, sizes, distinct[kept], points, coarse, shape)


def _edges(
    numbers: Floats, ends: NDArray[np.intp], rounds: bool, min_leaf: int
) -> tuple[NDArray[np.intp], Floats, Flags]:
    """For each fine bin: its last distinct value, its cut, and whether a coarse bin ends there."""
    n, last = int(ends[-1]), ends.size - 1
    quintiles = np.arange(1, COARSE) * n // COARSE
    if ends.size <= FINE:
        nearest = np.abs(ends[:, None] - quintiles).argmin(axis=0)
        is_coarse = np.isin(np.arange(ends.size), [*nearest, last]) | (ends.size <= COARSE)
        return np.arange(ends.size), np.append(numbers[:-1], math.inf), is_coarse
    tail = [size for k in range(64) if (size := int(min_leaf * 1.5**k)) < n // FINE]
    fine = np.array([*(np.arange(1, FINE) * n // FINE), *tail, *(n - size for size in tail)])
    targets = np.append(quintiles, fine)
    leeway = np.append(
        [n // 25] * quintiles.size, np.minimum(n // 100, np.minimum(fine, n - fine) // 5)
    )
    low, high = (numbers[ends.searchsorted(targets + sign * leeway * rounds)] for sign in (-1, 1))
    points = np.append(math.inf, roundest(low, high))
    kept, first = np.unique(numbers.searchsorted(points, "right") - 1, return_index=True)
    return kept, points[first], first <= quintiles.size


def roundest(low: Floats, high: Floats) -> Floats:
    """The number with the fewest digits that is at least `low` and below `high`, or else `low`."""
    with np.errstate(invalid="ignore", over="ignore"):
        usable = (high - low > 1e-12) & (high - low < 1e12)
        exponent = np.floor(np.log10(np.where(usable, high - low, 1))).astype(int) + 1
        result = low
        for power, parts in ((exponent - 1, 1), (exponent, 2), (exponent, 1)):
            up, down = _POWERS[np.maximum(power, 0)], _POWERS[np.maximum(-power, 0)]
            tried = np.ceil(low * down / up * parts) / parts * up / down
            result = np.where(usable & (tried >= low) & (tried < high), tried, result)
    return result + 0.0
