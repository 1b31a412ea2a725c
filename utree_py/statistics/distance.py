"""The paper's test: each covariate's distance T, against resamples that all of them share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from utree_py.statistics.arrays import TOLERANCE, Floats
from utree_py.statistics.cuts import Candidate, survey
from utree_py.statistics.node_test import WORK_PER_ROW, CutSide, NodeSample, Proposal
from utree_py.statistics.resampling.null import Null
from utree_py.statistics.resampling.permutation import Permutation
from utree_py.statistics.resampling.stratified import Stratified
from utree_py.statistics.sampling import Sampling
from utree_py.statistics.weights import Weights

NULLS: dict[str, type[Null]] = {"stratified": Stratified, "permutation": Permutation}


def null_of(name: str, weights: Weights, sampling: Sampling, seed: np.random.SeedSequence) -> Null:
    return NULLS[name](weights, sampling, seed)


def node_test(node: NodeSample) -> list[Proposal]:
    """Test each column that has an admissible cut, with Bonferroni's adjustment."""
    null = NULLS[node.null](node.weights, node.sampling, node.seed)
    surveys = node.workers.map(
        lambda column: survey(column, null.shares, node.min_leaf),
        node.columns,
        node.workers.threads_for(node.weights.a.size * WORK_PER_ROW),
    )
    found = {j: candidate for j, candidate in enumerate(surveys) if candidate is not None}
    if not found:
        return []
    results = zip(
        found, *(x.tolist() for x in _p_values(null, [*found.values()], node)), strict=True
    )
    return [
        Proposal(
            j,
            found[j].cut.statistic,
            (CutSide(j, found[j].cut, True),),
            p,
            min(1.0, len(found) * p),
            n_draws,
            None if z != z else z,
        )
        for j, p, n_draws, z in results
    ]


def _p_values(
    null: Null, candidates: Sequence[Candidate], node: NodeSample
) -> tuple[Floats, NDArray[np.int64], Floats]:
    """Each candidate's p-value, the draws behind it, and (T - mean T*) / sd T*.

    A candidate that stops at draw L has p = stop_at / L (Besag and Clifford's sequential test);
    any other has (1 + exceedances) / (n_resamples + 1). Sums run in the order of the draws, so the
    number of threads changes no digit.
    """
    n_resamples, stop_at = node.n_resamples, node.stop_at(len(candidates))
    observed = np.array([candidate.cut.statistic for candidate in candidates])
    limit = stop_at or n_resamples + 1
    sums = np.zeros((3, observed.size))  # exceedances, Σ(T* - T) and Σ(T* - T)²
    n_draws = np.zeros(observed.size, np.int64)
    active, done = np.arange(observed.size), 0
    while done < n_resamples and active.size:
        count = min(n_resamples, null.round_end(done, may_stop=stop_at is not None)) - done
        running = [candidates[j] for j in active.tolist()]
        resampled = null.statistics(running, done, count, node.workers)
        excess = resampled - observed[active, None]
        terms = np.stack([excess >= -TOLERANCE, excess, excess**2])
        paths = np.concatenate([sums[:, active, None], terms], axis=2).cumsum(axis=2)
        used = np.minimum((paths[0] < limit).sum(axis=1), count)
        sums[:, active] = paths[:, np.arange(active.size), used]
        n_draws[active] += used
        active, done = active[sums[0, active] < limit], done + count
        node.advance(done)

    exceedances, first, second = sums
    mean = first / n_draws
    variance = (second - first * mean) / np.maximum(n_draws - 1, 1)
    varies = variance > 1e-12 * mean**2 + TOLERANCE**2
    z = np.where(varies, -mean / np.sqrt(np.where(varies, variance, 1)), np.nan)
    p = np.where(exceedances >= limit, exceedances / n_draws, (1 + exceedances) / (n_draws + 1))
    return p, n_draws, z
