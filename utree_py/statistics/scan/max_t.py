"""The max-T test: a candidate passes if it stands further out than the best would by chance.

Each candidate's gap is divided by its own limit, and the bootstrap gives the null distribution of
the largest such ratio.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.resampling import kernels
from utree_py.statistics.resampling.kernels import WIDE
from utree_py.statistics.resampling.parametric import Simulated
from utree_py.statistics.resampling.stratified import WINDOW, Stratified
from utree_py.statistics.scan.tabulation import Tabulation
from utree_py.statistics.threads.workers import Workers

LEAST_RATIO = 0.6
"""Of a gap to its limit: no critical value is taken to be lower."""

Bootstrap = Simulated | Stratified
"""Resamples under the null: parametric, or of residuals within strata."""


def largest_ratios(
    tables: Tabulation,
    null: Bootstrap,
    matrix: csr_array,
    terms: Floats,
    resamples: range,
    workers: Workers,
    patterns: Sequence[Callable[[Floats, Floats], Floats]] = (),
) -> Floats:
    """One for each of the `resamples`, which lie within one of the null's windows.

    `matrix` and `terms` are as in `kernels.largest_ratio`. Each of the `patterns` gives further
    ratios, from the cells' sums and their total.
    """
    (window, lane), width = divmod(resamples.start, WINDOW), -(-len(resamples) // WIDE) * WIDE
    cells = tables.resampled(null.table[lane:], null.placed(window), width, null.terms)
    state = tables.total(cells)
    others = [ratio(cells, state) for ratio in patterns]
    arrays = matrix.indptr, matrix.indices, matrix.data, terms.ravel()

    def run(k: int) -> None:
        kernels.largest_ratio(cells[k].ravel(), *arrays, state[k])

    list(workers.map(run, range(len(cells)), workers.threads_for(matrix.nnz * width // 8)))
    return np.max([state, *others], axis=0).ravel()[: len(resamples)]


def critical_ratio(maxima: Floats, alpha: float) -> float:
    """If the resamples are too few for so small a level, it is Bonferroni's."""
    allowed = math.floor(alpha * (maxima.size + 1) * (1 + 1e-12))
    return max(float(np.sort(maxima)[-max(allowed, 1)]), LEAST_RATIO if allowed else 1.0)


def monte_carlo(exceeds: Flags, stop_at: int | None) -> tuple[float, int]:
    """The p-value, which is sequential if the exceedances reach `stop_at`, and its draws."""
    where = np.flatnonzero(exceeds)
    if stop_at and where.size >= stop_at:
        return stop_at / int(where[stop_at - 1] + 1), int(where[stop_at - 1] + 1)
    return (1 + where.size) / (exceeds.size + 1), exceeds.size
