"""What growth asks of a statistic: the splits that a node's rows support, and how well."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from utree_py.statistics.arrays import Floats
from utree_py.statistics.cuts import Cut
from utree_py.statistics.sampling import Sampling
from utree_py.statistics.sorting import SortedColumn
from utree_py.statistics.threads.workers import Workers
from utree_py.statistics.weights import Weights
from utree_py.statistics.winners_curse import Shrinkage

WORK_PER_ROW = 100  # sorting or surveying a row costs about as much as this many resamples of it


@dataclass(frozen=True)
class ColumnCoding:
    """What a column's codes stand for: its `values`, which a cut may lie between if it `rounds`."""

    name: str
    values: Floats | None
    rounds: bool
    is_score: bool


@dataclass(frozen=True)
class NodeSample:
    """One node's rows, and the terms on which to test them.

    `patience` is None where every resample must be run. Otherwise resampling may end at that many
    exceedances, or at the number that rules out a split if that is larger. With `may_pair`,
    there is depth left for two splits.
    """

    weights: Weights
    sampling: Sampling
    columns: Sequence[SortedColumn]
    about: Sequence[ColumnCoding]
    may_pair: bool
    null: str
    seed: np.random.SeedSequence
    alpha: float
    min_leaf: int
    n_resamples: int
    patience: int | None
    workers: Workers
    advance: Callable[[int], object]

    def stop_at(self, n_tests: int) -> int | None:
        hopeless = math.floor(self.alpha * (self.n_resamples + 1) / n_tests + 1e-9) + 1
        return None if self.patience is None else max(hopeless, self.patience)


@dataclass(frozen=True)
class CutSide:
    """A cut of one of the columns, and the side of it that is meant."""

    column: int
    cut: Cut
    left: bool


@dataclass(frozen=True)
class Proposal:
    """A column's test, and the one or two splits that it would make.

    The node takes the lead that is `chosen`, or else the one with the smallest p-value and then the
    largest `z`. A `pattern` names what was tested, if that is not the subgroup itself. A test
    that can allow for its search gives the chosen `subgroup`'s own p-value and shrinkage.
    """

    column: int
    statistic: float
    turns: tuple[CutSide, ...]
    p_value: float
    p_adjusted: float
    n_draws: int
    z: float | None
    pattern: str = ""
    chosen: bool = False
    subgroup: tuple[float, Shrinkage] | None = None


NodeTest = Callable[[NodeSample], list[Proposal]]
