"""What the two reference distributions have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from utree_py.statistics.arrays import Floats, Ints
from utree_py.statistics.cuts import Candidate, Shares
from utree_py.statistics.resampling import kernels
from utree_py.statistics.sampling import Sampling
from utree_py.statistics.threads.workers import Workers
from utree_py.statistics.weights import Weights


class Null(ABC):
    """A node's resamples. Each is a pure function of the node's seed and its own number."""

    shares: Shares

    def __init__(self, weights: Weights, sampling: Sampling, seed: np.random.SeedSequence) -> None:
        self._n = sampling.n_units
        self._key, self._second_key = seed.generate_state(2, np.uint64)
        b = weights.b / weights.b.sum()
        self._gap = weights.a / weights.a.sum() - b
        self._pairs = np.column_stack([self._gap, b])

    @abstractmethod
    def round_end(self, first: int, *, may_stop: bool) -> int:
        """Where the round of resamples that starts at `first` ends."""

    @abstractmethod
    def statistics(
        self, candidates: Sequence[Candidate], first: int, count: int, workers: Workers
    ) -> Floats:
        """Each candidate's statistic in `count` resamples, all within one round."""

    @abstractmethod
    def donors(self, first: int, count: int) -> Ints:
        """The same resamples as a rows by `count` matrix of the rows drawn, counting from 1.

        Under the stratified null, the sign is the one given to the stratum's mean, and a row with
        a = b = 0 has the donor 0. With clusters it is they that draw and are drawn, and as many
        rows again hold the signs of their remainders.
        """


def draws_below(bounds: Ints, key: np.uint64, first: int) -> Ints:
    """A uniform whole number below each bound, from the counters that start at `first`."""
    draws = np.empty_like(bounds)
    kernels.draw_below(key, first, bounds, draws)
    return draws


def shuffled(values: Floats, key: np.uint64, first: int) -> Floats:
    bounds, result = np.arange(1, values.size + 1, dtype=np.int32), np.empty_like(values)
    kernels.shuffle(values, draws_below(bounds, key, first), result)
    return result


def statistic_of(states: list[Floats], unordered: bool) -> Floats:
    """A candidate's statistic from the states in which the kernel left its walks."""
    if unordered:
        _, distance, last = states[0]
        return (distance + np.abs(last)) / 2
    return states[0][1] if len(states) == 1 else np.maximum(states[0][1], states[1][1])
