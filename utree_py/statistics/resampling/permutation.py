"""The paper's null: the pairs (a, b) are permuted over the node's rows."""

import threading
from collections.abc import Sequence

import numpy as np

from utree_py.statistics.arrays import Floats, Ints
from utree_py.statistics.cuts import Candidate, Shares, Walk
from utree_py.statistics.resampling import kernels
from utree_py.statistics.resampling.kernels import NARROW
from utree_py.statistics.resampling.null import Null, statistic_of
from utree_py.statistics.sampling import Sampling
from utree_py.statistics.threads.workers import Workers
from utree_py.statistics.weights import Weights

_BUFFER_BYTES = 2**30  # for all threads together, though two threads always run
_BYTES_PER_ROW = 16 * NARROW + 4


class Permutation(Null):
    def __init__(self, weights: Weights, sampling: Sampling, seed: np.random.SeedSequence) -> None:
        super().__init__(weights, sampling, seed)
        self.shares = Shares(self._pairs, drawn=None, b_moves=True)
        self._bounds = np.arange(1, self._n + 1, dtype=np.int32)
        self._local = threading.local()

    def round_end(self, first: int, *, may_stop: bool) -> int:
        return first + (min(max(first // 2 // 64, 1), 8) * 64 if may_stop else 256)

    def statistics(
        self, candidates: Sequence[Candidate], first: int, count: int, workers: Workers
    ) -> Floats:
        def block(start: int) -> Floats:
            table = self._permuted(self._gap, start)

            def run(walk: Walk, unordered: bool) -> Floats:
                workers.check()
                state = np.empty((3, NARROW))
                kernels.walk_permuted(table, *walk, unordered, state.ravel())
                return state

            return np.array(
                [
                    statistic_of([run(walk, c.unordered) for walk in c.walks], c.unordered)
                    for c in candidates
                ]
            )

        affordable = max(2, _BUFFER_BYTES // (_BYTES_PER_ROW * self._n))
        threads = min(workers.threads_for(self._n * 128), affordable)
        blocks = workers.map(block, range(first, first + count, NARROW), threads)
        return np.hstack(list(blocks))[:, :count]

    def donors(self, first: int, count: int) -> Ints:
        labels = self._bounds.astype(float)
        blocks = [
            self._permuted(labels, start).reshape(self._n, NARROW).astype(np.int32)
            for start in range(first, first + count, NARROW)
        ]
        return np.hstack(blocks)[:, :count]

    def _permuted(self, values: Floats, start: int) -> Floats:
        """NARROW permutations of `values` side by side, valid until this thread's next call."""
        n = self._n
        if not hasattr(self._local, "buffers"):
            spare = np.empty(n * NARROW + 8)
            skip = -spare.ctypes.data % 64 // 8  # start each row on a cache line
            table = spare[skip : skip + n * NARROW]
            self._local.buffers = table, np.zeros((NARROW, n)), np.empty(n, np.int32)
        table, columns, swaps = self._local.buffers
        for number, column in enumerate(columns, start):
            kernels.draw_below(self._key, number * n, self._bounds, swaps)
            kernels.shuffle(values, swaps, column)
        kernels.interleave(columns.ravel(), n, table)
        return table
