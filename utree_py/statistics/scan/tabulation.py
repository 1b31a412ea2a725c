"""Sums over the cells of many small tables, with few passes over the rows.

Several columns are crossed into a block. One pass gives the block's cells, and each of those is
added to the cell that contains it in every table of those columns.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from utree_py.statistics.arrays import Flags, Floats, Ints
from utree_py.statistics.resampling import kernels
from utree_py.statistics.resampling.kernels import WIDE
from utree_py.statistics.scan.bins import Bins
from utree_py.statistics.scan.candidates import Axis
from utree_py.statistics.threads.workers import Workers

Table = tuple[Axis, ...]
_ADDING = 1.5  # the cost of adding to a cell, where that of reading a row is 1
_MOST_CELLS = 2**15


@dataclass(frozen=True)
class _Pass:
    """The arguments of `kernels.sum_cells` for one block."""

    rows: Ints
    slot: Ints
    targets: Ints
    cell_of_row: NDArray[np.int64] | None


class Tabulation:
    """`start` is where each table's cells begin, and `sums` holds the cells' sums of `values`.

    Only the `drawn` rows are read in a resample. One that `keeps_cells` can sum other values
    later, at the cost of memory.
    """

    def __init__(
        self,
        tables: Sequence[Table],
        bins: Mapping[int, Bins],
        values: Floats,
        drawn: Flags,
        workers: Workers,
        keeps_cells: bool = False,
    ) -> None:
        self._keeps_cells = keeps_cells
        axes = list(dict.fromkeys(axis for table in tables for axis in table))
        self._size = {
            (j, fine): bins[j].sizes.size if fine else bins[j].n_coarse for j, fine in axes
        }
        self._of_row = {
            (j, fine): bins[j].of_row if fine else bins[j].coarse.astype(np.int8)[bins[j].of_row]
            for j, fine in axes
        }
        counts = [math.prod(self._size[axis] for axis in table) for table in tables]
        self.start = dict(zip(tables, np.cumsum([0, *counts]).tolist(), strict=False))
        self.sums, self._first = np.zeros((sum(counts), values.shape[1])), counts[0]
        self._values, self._workers = values, workers
        self._drawn = None if drawn.all() else np.flatnonzero(drawn).astype(np.int32)
        # Fine bins are many, and their number varies, so they are planned apart.
        n, blocks = 2 ** round(math.log2(max(1, drawn.sum()))), []
        for fine in (True, False):
            own = tuple(table for table in tables if table[0][1] == fine)
            sizes = {
                a: 2 ** math.ceil(math.log2(s)) if fine else s
                for a, s in self._size.items()
                if a[1] == fine
            }
            blocks += _plan(own, tuple(sizes.items()), n)
        self._passes = list(
            workers.map(self._prepare, blocks, workers.threads_for(50 * drawn.size))
        )
        del self._of_row, self._values

    def total(self, cells: Floats) -> Floats:
        """Over all rows, from cells along the second last axis."""
        return cells[..., : self._first, :].sum(axis=-2)

    def summed(self, values: Floats) -> Floats:
        """The cells' sums of other columns of values."""
        sums = np.zeros((len(self.sums), values.shape[1]))
        for part in self._passes:
            assert part.cell_of_row is not None
            _add(values, part.cell_of_row, part.targets, sums)
        return sums

    def by_row(self, cells: Floats) -> Floats:
        """For each row, the sum of the values of its cells."""
        parts = (cells[x.targets].sum(axis=1)[x.cell_of_row] for x in self._passes)
        return np.asarray(sum(parts))

    def resampled(self, table: Floats, places: Floats, width: int, terms: int = 1) -> Floats:
        """The cells' sums in `width` resamples, as an array of (width / WIDE, cells, WIDE).

        Each row is the sum of one or two `terms`.
        """
        out = np.zeros((width // WIDE, len(self.sums), WIDE))

        def run(part: _Pass) -> None:
            self._workers.check()
            targets, state = part.targets, np.zeros(width)
            rows, slot = part.rows, part.slot
            if terms == 2:
                rows = np.column_stack([2 * rows, 2 * rows + 1]).ravel()
                slot = np.column_stack([np.full_like(slot, -1), slot]).ravel()
            kernels.sum_cells(
                table,
                places,
                rows,
                slot,
                targets.ravel(),
                targets.shape[1],
                state,
                out.ravel(),
            )

        threads = self._workers.threads_for(self._passes[0].rows.size * terms * width)
        list(self._workers.map(run, self._passes, threads))
        return out

    def _prepare(self, tables: tuple[Table, ...]) -> _Pass:
        axes = list(dict.fromkeys(axis for table in tables for axis in table))
        shape = [self._size[axis] for axis in axes]
        key = self._of_row[axes[0]].astype(np.int64)
        for axis in axes[1:]:
            key *= self._size[axis]
            key += self._of_row[axis]
        cells = np.arange(math.prod(shape))
        if cells.size > key.size // 2:  # many would be empty
            cells, key = np.unique(key, return_inverse=True)
        count, place = cells.size, dict(zip(axes, np.unravel_index(cells, shape), strict=True))
        targets = np.empty((count, len(tables)), np.int32)
        for column, table in zip(targets.T, tables, strict=True):
            within = place[table[0]] * self._size[table[1]] if len(table) == 2 else 0
            column[:] = self.start[table] + within + place[table[-1]]
        _add(self._values, key, targets, self.sums)
        kept = key if self._keeps_cells else None

        rows = np.arange(key.size, dtype=np.int32) if self._drawn is None else self._drawn
        key = key if self._drawn is None else key[rows]
        ordered, order = np.empty_like(key), np.empty_like(rows)
        kernels.radix_pass(
            key, rows, 0, np.zeros(2 ** count.bit_length(), np.int32), ordered, order
        )
        ends = np.append(np.flatnonzero(ordered[1:] != ordered[:-1]), order.size - 1)
        slot = np.full(order.size, -1, np.int32)
        slot[ends] = ordered[ends]
        return _Pass(order, slot, targets, kept)


def _add(values: Floats, cell_of_row: NDArray[np.int64], targets: Ints, out: Floats) -> None:
    """Sum the rows into a block's cells, and those into the cells of each of its tables."""
    width = values.shape[1]
    sums = np.zeros(len(targets) * width)
    kernels.sum_rows(values.ravel(), width, cell_of_row, sums)
    for column in targets.T:
        kernels.sum_rows(sums, width, column.astype(np.int64), out.ravel())


@lru_cache(64)
def _plan(
    tables: tuple[Table, ...], sizes: tuple[tuple[Axis, int], ...], n: int
) -> list[tuple[Table, ...]]:
    """The tables of each block. A block takes in axes for as long as that makes a table cheaper."""
    size, waiting, blocks = dict(sizes), {frozenset(table): table for table in tables}, []

    def cost(cells: int, count: int) -> float:
        return (
            n / count + _ADDING * min(cells, n) if cells <= _MOST_CELLS or count == 1 else math.inf
        )

    while waiting:
        own = [waiting.pop(next(reversed(waiting)))]
        axes = list(own[0])
        own += [waiting.pop(key) for axis in axes if (key := frozenset([axis])) in waiting]
        cells = math.prod(size[axis] for axis in axes)
        while True:
            gains = {
                new: [key for old in (new, *axes) if (key := frozenset([old, new])) in waiting]
                for new in size
                if new not in axes
            }
            costs = {
                x: cost(cells * size[x], len(own) + len(keys)) for x, keys in gains.items() if keys
            }
            best = min(costs, key=costs.__getitem__, default=None)
            if best is None or costs[best] >= cost(cells, len(own)):
                break
            own += [waiting.pop(key) for key in gains[best]]
            axes, cells = [*axes, best], cells * size[best]
        blocks.append(tuple(own))
    return blocks
