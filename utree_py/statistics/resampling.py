"""Monte Carlo p-values for all of a node's covariates, from shared resamples."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from utree_py.statistics.arrays import TOLERANCE, Floats
from utree_py.statistics.cuts import Candidate
from utree_py.statistics.null import Null
from utree_py.statistics.permutation import Permutation
from utree_py.statistics.stratified import Stratified
from utree_py.statistics.workers import Workers

NULLS: dict[str, type[Null]] = {"stratified": Stratified, "permutation": Permutation}


@dataclass(frozen=True)
class PValues:
    """For each candidate: its p-value, the draws behind it, and (T - mean T*) / sd T*."""

    p: Floats
    n_draws: NDArray[np.int64]
    z: Floats


def hopeless_count(n_resamples: int, alpha: float, n_tested: int) -> int:
    """A number of exceedances at which a covariate can no longer be significant."""
    return math.floor(alpha * (n_resamples + 1) / n_tested + 1e-9) + 1


def p_values(
    null: Null,
    candidates: Sequence[Candidate],
    *,
    n_resamples: int,
    stop_at: int | None,
    workers: Workers,
    advance: Callable[[int], object],
) -> PValues:
    """Resample until `n_resamples`, or for each candidate until its `stop_at`-th exceedance.

    A candidate that stops at draw L has p = stop_at / L (Besag and Clifford's sequential test);
    any other has (1 + exceedances) / (n_resamples + 1). Sums run in the order of the draws, so the
    number of threads changes no digit.
    """
    observed = np.array([candidate.cut.statistic for candidate in candidates])
    limit = stop_at or n_resamples + 1
    sums = np.zeros((3, observed.size))  # exceedances, Σ(T* - T) and Σ(T* - T)²
    n_draws = np.zeros(observed.size, np.int64)
    active, done = np.arange(observed.size), 0
    while done < n_resamples and active.size:
        count = min(n_resamples, null.round_end(done, may_stop=stop_at is not None)) - done
        running = [candidates[j] for j in active.tolist()]
        resampled = null.statistics(running, done, count, workers)
        excess = resampled - observed[active, None]
        terms = np.stack([excess >= -TOLERANCE, excess, excess**2])
        paths = np.concatenate([sums[:, active, None], terms], axis=2).cumsum(axis=2)
        used = np.minimum((paths[0] < limit).sum(axis=1), count)
        sums[:, active] = paths[:, np.arange(active.size), used]
        n_draws[active] += used
        active, done = active[sums[0, active] < limit], done + count
        advance(done)

    exceedances, first, second = sums
    mean = first / n_draws
    variance = (second - first * mean) / np.maximum(n_draws - 1, 1)
    varies = variance > 1e-12 * mean**2 + TOLERANCE**2
    z = np.where(varies, -mean / np.sqrt(np.where(varies, variance, 1)), np.nan)
    p = np.where(exceedances >= limit, exceedances / n_draws, (1 + exceedances) / (n_draws + 1))
    return PValues(p, n_draws, z)
