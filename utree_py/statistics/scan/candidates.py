"""The subgroups that the scan tries, each as a factor for every cell of a small table of bins."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from utree_py.statistics.arrays import Flags
from utree_py.statistics.scan.bins import ALL_SUBSETS, Bins, Shape, conditions

Kind = Literal["cut", "trend", "conjunction", "agreement"]
Axis = tuple[int, bool]
"""A column, and whether its fine bins are meant."""


@dataclass(frozen=True)
class Family:
    """Candidates of one kind, as the rows of a matrix over the cells of one table.

    A conjunction also has the numbers of its two conditions. A trend, and the agreement of two
    yes/no covariates, are patterns: they can show that a node should split, but are no subgroups.
    """

    kind: Kind
    axes: tuple[Axis, ...]
    matrix: csr_array
    pairs: NDArray[np.intp] | None = None


def families(
    bins: dict[int, Bins], paired: Sequence[int], alone: Sequence[int], deep: bool
) -> Iterator[Family]:
    """`alone` lists the columns that may define a subgroup by themselves."""
    for j in alone:
        own = bins[j]
        yield Family("cut", ((j, True),), cuts_of(own.unordered, own.codes.size, own.has_missing))
        if not own.unordered and own.codes.size > 3:
            sizes = own.sizes[: own.codes.size]
            ranks = (sizes.cumsum() - sizes / 2) / sizes.sum()
            if own.has_missing:
                ranks = np.append(ranks, 0.5)
            yield Family("trend", ((j, True),), csr_array(ranks[None]))
    for j in alone if deep else ():
        if not bins[j].unordered and bins[j].shape[1] > 2:
            yield Family("conjunction", ((j, False),), *_bands(bins[j].shape))
    for at, j in enumerate(paired if deep else ()):
        for k in paired[at + 1 :]:
            axes = (j, False), (k, False)
            yield Family("conjunction", axes, *_conjunctions(bins[j].shape, bins[k].shape))
            if bins[j].n_coarse == bins[k].n_coarse == 2:
                yield Family("agreement", axes, _AGREEMENT)


_AGREEMENT = csr_array([[1.0, 0, 0, 1]])


@lru_cache(256)
def cuts_of(unordered: bool, n_observed: int, has_missing: bool) -> csr_array:
    count = n_observed + has_missing
    bins = np.arange(count)
    if unordered and count > ALL_SUBSETS:
        return csr_array((np.ones(count), bins, np.arange(count + 1)))
    if unordered:
        return _sparse(np.arange(1, 2 ** (count - 1))[:, None] >> bins & 1 == 1)
    below = bins <= np.arange(n_observed - 1)[:, None]
    if has_missing:
        below = np.vstack([bins == count - 1, below, below | (bins == count - 1)])
    return _sparse(below ^ (2 * below.sum(axis=1, keepdims=True) > count))  # the shorter side


@cache
def _bands(shape: Shape) -> tuple[csr_array, NDArray[np.intp]]:
    cuts, masks = shape[1] - 1, conditions(shape)
    pairs = np.array([(cuts + low, high) for low in range(cuts) for high in range(low + 1, cuts)])
    return _sparse(masks[pairs[:, 0]] & masks[pairs[:, 1]]), pairs


@cache
def _conjunctions(first: Shape, second: Shape) -> tuple[csr_array, NDArray[np.intp]]:
    one, other = conditions(first), conditions(second)
    return _sparse(np.kron(one, other)), np.indices((len(one), len(other))).reshape(2, -1).T


def _sparse(masks: Flags) -> csr_array:
    return csr_array(masks.astype(float))
