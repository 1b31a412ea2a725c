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

from utree_py.statistics.arrays import Cells, Flags, Floats, Ints, Rows
from utree_py.statistics.resampling import kernels
from utree_py.statistics.resampling.kernels import WIDE
from utree_py.statistics.scan.bins import Bins
from utree_py.statistics.scan.candidates import Axis
from utree_py.statistics.scan.sums import aligned_zeros, as_cells, sum_by_cell
from utree_py.statistics.threads.workers import Workers

Table = tuple[Axis, ...]
_ADDING = 1.5  # the cost of adding to a cell, where that of reading a row is 1
_MOST_CELLS = 2**15


@dataclass(frozen=True)
class _Block:
    """Each row's cell in the block, and for each of those cells its `targets` in the tables."""

    cell_of_row: Cells
    targets: Cells


class Tabulation:
    """`start` is where each table's cells begin. Only the `drawn` rows are read in a resample.

    The blocks are planned for a pass over so many rows.
    """

    def __init__(
        self, tables: Sequence[Table], bins: Mapping[int, Bins], drawn: Flags, workers: Workers
    ) -> None:
        axes = list(dict.fromkeys(axis for table in tables for axis in table))
        self._size = {
            (j, fine): bins[j].sizes.size if fine else bins[j].n_coarse for j, fine in axes
        }
        self._of_row = {
            (j, fine): bins[j].of_row
            if fine
            else bins[j].coarse.astype(np.int8).take(bins[j].of_row)
            for j, fine in axes
        }
        counts = [math.prod(self._size[axis] for axis in table) for table in tables]
        self.start = dict(zip(tables, np.cumsum([0, *counts]).tolist(), strict=False))
        self.n_cells, self._first, self._workers = sum(counts), counts[0], workers
        self._runs: list[tuple[Ints, Ints]] = []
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
        threads = workers.threads_for(50 * drawn.size)
        self._blocks = list(workers.map(self._crossed, blocks, threads))
        del self._of_row

    def total(self, cells: Floats) -> Floats:
        """Over all rows, from cells along the second last axis."""
        return cells[..., : self._first, :].sum(axis=-2)

    def summed(self, values: Floats, rows: slice = slice(None)) -> Floats:
        """The cells' sums of each column of these rows' `values`."""
        values = np.ascontiguousarray(values)

        def of(block: _Block) -> Floats:
            own = sum_by_cell(values, block.cell_of_row[rows], len(block.targets))
            return sum_by_cell(own, block.targets, self.n_cells)

        threads = self._workers.threads_for(len(values))
        return np.asarray(sum(self._workers.map(of, self._blocks, threads)))

    def summed_by(self, values: Floats, strata: Rows, count: int) -> Floats:
        """The cells' sums of one column of `values`, in each of `count` strata."""
        found = np.zeros(self.n_cells * count)
        for block in self._blocks:
            pairs, own = block.cell_of_row.astype(np.intp) * count + strata, values
            if (possible := len(block.targets) * count) < pairs.size:
                pairs, own = (
                    np.arange(possible),
                    np.asarray(np.bincount(pairs, values, possible), float),
                )
            cells, codes = np.divmod(pairs, count)
            for targets in block.targets.T.astype(np.intp):
                first, last = targets.min() * count, (targets.max() + 1) * count
                keys = (targets * count - first).take(cells) + codes
                found[first:last] += np.bincount(keys, own, last - first)
        return found.reshape(self.n_cells, count)

    def by_row(self, cells: Floats) -> Floats:
        """For each row, the sum of the values of its cells."""
        found = np.zeros(self._blocks[0].cell_of_row.size)
        for block in self._blocks:
            own = np.zeros(len(block.targets))
            kernels.add_cells(cells, block.targets.ravel(), block.targets.shape[1], own)
            kernels.add_cells(own, block.cell_of_row, 1, found)
        return found

    def resampled(
        self, table: NDArray[np.floating], places: Floats, width: int, terms: int = 1
    ) -> Floats:
        """The cells' sums in `width` resamples, as an array of (width / WIDE, cells, WIDE).

        Each row is the sum of one or two `terms`.
        """
        out = aligned_zeros(width * self.n_cells)
        threads = self._workers.threads_for(places.size // 2 * width)
        self._runs = self._runs or list(self._workers.map(self._in_runs, self._blocks, threads))

        def run(k: int) -> None:
            self._workers.check()
            (rows, slot), targets = self._runs[k], self._blocks[k].targets
            if terms == 2:
                rows = np.column_stack([2 * rows, 2 * rows + 1]).ravel()
                slot = np.column_stack([np.full_like(slot, -1), slot]).ravel()
            state, n_targets = aligned_zeros(width), targets.shape[1]
            kernels.sum_cells(table, places, rows, slot, targets.ravel(), n_targets, state, out)

        list(self._workers.map(run, range(len(self._blocks)), threads))
        return out.reshape(width // WIDE, self.n_cells, WIDE)

    def end_resampling(self) -> None:
        """Release the memory that only resamples need."""
        self._runs = []

    def _crossed(self, tables: tuple[Table, ...]) -> _Block:
        axes = list(dict.fromkeys(axis for table in tables for axis in table))
        shape = [self._size[axis] for axis in axes]
        key = self._of_row[axes[0]].astype(np.int32)
        for axis in axes[1:]:
            key *= self._size[axis]
            key += self._of_row[axis]
        cells = np.arange(math.prod(shape))
        if cells.size > key.size // 2:  # many would be empty
            is_used = np.bincount(key, minlength=cells.size) > 0
            cells, key = cells[is_used], (is_used.cumsum() - 1)[key]
        place = dict(zip(axes, np.unravel_index(cells, shape), strict=True))
        targets = np.empty((cells.size, len(tables)), np.int32)
        for column, table in zip(targets.T, tables, strict=True):
            within = place[table[0]] * self._size[table[1]] if len(table) == 2 else 0
            column[:] = self.start[table] + within + place[table[-1]]
        return _Block(as_cells(key, cells.size), as_cells(targets, self.n_cells))

    def _in_runs(self, block: _Block) -> tuple[Ints, Ints]:
        """The `rows` and `slot` of `kernels.sum_cells`."""
        cells, rows = block.cell_of_row, self._drawn
        key = (cells if rows is None else cells[rows]).astype(np.int64)
        rows = np.arange(key.size, dtype=np.int32) if rows is None else rows
        ordered, order = np.empty_like(key), np.empty_like(rows)
        counts = np.zeros(2 ** len(block.targets).bit_length(), np.int32)
        kernels.radix_pass(key, rows, 0, counts, ordered, order)
        ends = np.append(np.flatnonzero(ordered[1:] != ordered[:-1]), order.size - 1)
        slot = np.full(order.size, -1, np.int32)
        slot[ends] = ordered[ends]
        return order, slot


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
