"""The default null: each unit, a row or a cluster, draws from the units about as noisy as itself.

Each stratum's pool is laid out as a shuffled table. A row draws one random place in it, and the
WINDOW entries from there on are its values in WINDOW resamples. Within a resample the rows' draws
are independent and uniform, and a resample needs no memory of its own.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from utree_py.statistics.arrays import Floats, Ints
from utree_py.statistics.cuts import Candidate, Shares, Walk
from utree_py.statistics.resampling import kernels
from utree_py.statistics.resampling.kernels import WIDE
from utree_py.statistics.resampling.null import Null, draws_below, shuffled, statistic_of
from utree_py.statistics.resampling.units import units_of
from utree_py.statistics.sampling import Sampling
from utree_py.statistics.sorting import stable_sort
from utree_py.statistics.threads.workers import Workers
from utree_py.statistics.weights import Weights

MAX_STRATA = 20
ROWS_PER_STRATUM = 25
WINDOW = 512
_MIN_TABLE = 8 * WINDOW  # keeps the correlation between two resamples near 1/64 or below
_CHUNK = 2**14  # rows in one task; fixed, so that sums do not depend on the threads
_NO_CUTS = np.full(_CHUNK, np.nan)


class Stratified(Null):
    def __init__(self, weights: Weights, sampling: Sampling, seed: np.random.SeedSequence) -> None:
        super().__init__(weights, sampling, seed)
        self.units = units = units_of(weights, sampling, self._gap)
        self._sampling = sampling
        drawn = weights.drawn
        self.shares = Shares(self._pairs, None if drawn.all() else drawn, b_moves=False)
        stratum = np.full(self._n, MAX_STRATA, np.int8)
        stratum[units.drawn] = strata(units.variance[units.drawn])
        counts = np.bincount(stratum, minlength=MAX_STRATA + 1)
        groups = np.split(np.argsort(stratum, kind="stable"), counts.cumsum())[:MAX_STRATA]
        self._members = {k: rows for k, rows in enumerate(groups) if rows.size}

        # Rows that draw nothing read the zeros at the start of the table.
        self._start, self._size = np.zeros(counts.size, np.int32), np.ones(counts.size, np.int32)
        self._length = WINDOW
        for k, rows in self._members.items():
            self._start[k], self._size[k] = self._length, _table_size(rows.size)
            self._length += int(self._size[k]) + WINDOW
        self._stratum = stratum

        residuals = (units.pool(rows, sampling.is_simple) for rows in self._members.values())
        self.table = self._tabulate((r, r - 2 * r.mean()) for r in residuals)

        # Each term of a row is a place in the table and a factor. A remainder reads signs.
        factors = [units.factor] if units.remainder is None else [units.factor, units.remainder]
        self.terms = len(factors)
        self._places = np.repeat(np.column_stack(factors).ravel(), 2)
        if units.remainder is not None:
            signs = shuffled(np.resize([1.0, -1.0], _MIN_TABLE), self._second_key, 2 * self._length)
            self.table = np.append(self.table, wrapped(signs))

    def round_end(self, first: int, *, may_stop: bool) -> int:
        return WINDOW // 4 if may_stop and first == 0 else (first // WINDOW + 1) * WINDOW

    def statistics(
        self, candidates: Sequence[Candidate], first: int, count: int, workers: Workers
    ) -> Floats:
        window, lane = divmod(first, WINDOW)
        width = -(-count // WIDE) * WIDE
        threads = workers.threads_for(self._gap.size * width)

        def run(walk: Walk, unordered: bool, lane: int, total: Floats) -> Floats:
            state = np.zeros((3, total.size))
            table = self.table[lane:]
            rows, share = walk
            if self.terms == 2:  # a cut can follow only a row's second term
                rows = np.column_stack([2 * rows, 2 * rows + 1]).ravel()
                share = np.column_stack(
                    [np.full(walk.rows.size, np.nan), share[: walk.rows.size]]
                ).ravel()
            kernels.walk_windows(table, self._places, rows, share, unordered, total, state.ravel())
            return state

        def draw_and_sum(begin: int) -> Floats:
            end = min(self._gap.size, begin + _CHUNK)
            if self.terms == 1:
                self._places[2 * begin : 2 * end : 2] = self._windows(window, begin, end)
            rows = np.arange(begin, end, dtype=np.int32)
            return run(Walk(rows, _NO_CUTS), False, lane, np.zeros(width))[0]

        if self.terms == 2:
            self.placed(window)
        chunks = range(0, self._gap.size, _CHUNK)
        total = np.sum(list(workers.map(draw_and_sum, chunks, threads)), axis=0)

        # One task for each candidate, longest first; with few candidates, for a part of the lanes.
        parts = -(-threads // len(candidates))
        step = -(-width // (parts * WIDE)) * WIDE
        longest = sorted(range(len(candidates)), key=lambda j: -candidates[j].length)
        tasks = [(j, at) for j in longest for at in range(0, width, step)]
        result = np.empty((len(candidates), width))

        def fill(task: tuple[int, int]) -> None:
            j, at = task
            unordered, part = candidates[j].unordered, total[at : at + step]
            states = [run(walk, unordered, lane + at, part) for walk in candidates[j].walks]
            result[j, at : at + step] = statistic_of(states, unordered)

        list(workers.map(fill, tasks, threads))
        return result[:, :count]

    def placed(self, window: int) -> Floats:
        """Each term's place in the table and its factor, for the resamples of one window."""
        starts = self._windows(window, 0, self._n)
        if self.terms == 2:
            signs = self._length + self._sign_windows(window)
            starts = self._sampling.by_row(np.column_stack([starts, signs])).ravel()
        self._places[::2] = starts
        return self._places

    def moments(self) -> tuple[Floats, Floats]:
        """Each row's part in the variance and the third moment of its unit's draw."""
        second, third = np.zeros((2, self._n))
        for rows in self._members.values():
            pool = self.units.pool(rows, self._sampling.is_simple)
            second[rows], third[rows] = np.mean(pool**2), np.mean((pool - pool.mean()) ** 3)
        factor, by_row = self.units.factor, self._sampling.by_row
        whole = by_row(self._sampling.totals(factor))
        return factor * whole * by_row(second), factor * whole**2 * by_row(third)

    def totals(self) -> Floats:
        """Each unit's observed gap, stretched as its draws are."""
        return self.units.residual * self._sampling.totals(self.units.factor)

    def shared_out(self, columns: Floats) -> Floats:
        """Each row's part of its unit's values."""
        factor, by_row = self.units.factor, self._sampling.by_row
        whole = by_row(np.maximum(self._sampling.totals(factor), 1e-300))
        return by_row(columns) * (factor / whole)[:, None]

    def donors(self, first: int, count: int) -> Ints:
        pools = ((x, -x) for x in ((rows + 1).astype(float) for rows in self._members.values()))
        labels = self._tabulate(pools).astype(np.int32)
        windows, lanes = np.divmod(np.arange(first, first + count), WINDOW)
        blocks = []
        for window in np.unique(windows).tolist():
            own = lanes[windows == window]
            blocks.append(labels[self._windows(window, 0, self._n)[:, None] + own])
            if self.terms == 2:
                signs = self.table[self._length + self._sign_windows(window)[:, None] + own]
                blocks[-1] = np.vstack([blocks[-1], signs.astype(np.int32)])
        return np.hstack(blocks)

    def _sign_windows(self, window: int) -> Ints:
        first = 3 * self._length + window * self._n
        return draws_below(np.full(self._n, _MIN_TABLE, np.int32), self._second_key, first)

    def _windows(self, window: int, begin: int, end: int) -> Ints:
        """Where the windows of the rows from `begin` to `end` start in the table."""
        stratum, first = self._stratum[begin:end], window * self._n + begin
        return self._start.take(stratum) + draws_below(self._size.take(stratum), self._key, first)

    def _tabulate(self, pools: Iterable[tuple[Floats, Floats]]) -> Floats:
        """Shuffle each pool, given as its two signs, into a table."""
        table = np.zeros(self._length)
        for k, (plus, minus) in zip(self._members, pools, strict=True):
            at, size = int(self._start[k]), int(self._size[k])
            if size == plus.size:
                signs = shuffled(1.0 - (np.arange(size) & 1), self._second_key, self._length + at)
                entries = np.where(signs == 1, plus, minus)
            else:
                entries = np.resize(np.append(plus, minus), size)
            table[at : at + size + WINDOW] = wrapped(shuffled(entries, self._second_key, at))
        return table


def wrapped(table: Floats) -> Floats:
    """With its start repeated, so that a window can begin anywhere in it."""
    return np.append(table, table[:WINDOW])


def _table_size(n_rows: int) -> int:
    """Whole copies of a small pool. A large one gives each residual once, to stay in the cache."""
    return n_rows if n_rows >= _MIN_TABLE else -(-_MIN_TABLE // (2 * n_rows)) * 2 * n_rows


def strata(variance: Floats) -> NDArray[np.int8]:
    """Stratum numbers in equal steps of the mean of the shares of rows and of variance.

    Variance is first rounded to a billionth of its maximum, so that values which differ only by
    rounding error stay together.
    """
    n, top = variance.size, variance.max()
    count = min(MAX_STRATA, n // ROWS_PER_STRATUM)
    if count <= 1 or top == variance.min():
        return np.zeros(n, np.int8)
    level = np.floor(variance / top * 1e9 + 0.5)
    ordered = stable_sort(level)[1]
    ends = np.append(np.flatnonzero(ordered[1:] != ordered[:-1]), n - 1)
    values, rows = ordered.take(ends), np.diff(ends, prepend=-1)
    mass = values * rows
    middle = ((rows.cumsum() - rows / 2) / n + (mass.cumsum() - mass / 2) / mass.sum()) / 2
    firsts = np.searchsorted(np.floor(middle * count), np.arange(1, count))
    stratum = np.zeros(n, np.int8)
    below, top_end = rows.cumsum() - rows, n
    for first in firsts[firsts < values.size][::-1]:  # a border needs enough rows on both sides
        if min(top_end - below[first], below[first]) >= ROWS_PER_STRATUM:
            stratum += level >= values[first]
            top_end = below[first]
    return stratum
