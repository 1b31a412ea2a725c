"""The candidates that some rows admit: their matrix, their shares of alpha, and their cuts."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from utree_py.limits import MOST_PAIRED
from utree_py.statistics.arrays import TOLERANCE, Flags, Floats
from utree_py.statistics.node_test import WORK_PER_ROW, ColumnCoding, CutSide
from utree_py.statistics.scan.bins import InBins, binned, conditions
from utree_py.statistics.scan.candidates import families
from utree_py.statistics.scan.tabulation import Tabulation
from utree_py.statistics.sorting import SortedColumn
from utree_py.statistics.threads.workers import Workers

SINGLES = 0.6  # their share of alpha; conjunctions have the rest
MOST_CUTS = 12  # neighbouring cuts are so alike that more count as this many
_PATTERN = 0.5  # a pattern's share, where all the cuts of its covariate have 1
EVENNESS = 0.5  # 0 gives every conjunction the same share, and 1 every pair of covariates
_MOST_COMPARED = 100
_NEARLY = 1 / 3  # in the square of the statistic: about 2 in the log likelihood


class Catalogue:
    """After `_admit`, candidate k is row k of `matrix`, over the cells of `_tables`."""

    _tables: Tabulation

    def __init__(
        self,
        columns: Sequence[SortedColumn],
        about: Sequence[ColumnCoding],
        min_leaf: int,
        may_pair: bool,
        workers: Workers,
    ) -> None:
        self._about, self._min_leaf, self._workers = about, min_leaf, workers
        self._n = columns[0].order.size if columns else 0
        found = workers.map(
            lambda j: binned(columns[j], about[j].values, about[j].rounds, min_leaf),
            range(len(about)),
            workers.threads_for(self._n * WORK_PER_ROW),
        )
        self._bins = {j: bins for j, bins in enumerate(found) if bins is not None}
        ranked = sorted(self._bins, key=lambda j: (about[j].is_score, about[j].name))
        self._alone = [j for j in ranked if not about[j].is_score]
        paired = [j for j in ranked if j < MOST_PAIRED or about[j].is_score]
        self._families = list(families(self._bins, paired, self._alone, may_pair))

    def _tabulate(self, drawn: Flags) -> Tabulation:
        tables = list(dict.fromkeys(family.axes for family in self._families))
        return Tabulation(tables, self._bins, drawn, self._workers)

    def _admit(self, sizes: Floats, weights: Floats) -> None:
        """From each cell's rows and its share of the weight."""
        matrix = self._stacked()
        counts = [family.matrix.shape[0] for family in self._families]
        family, first = np.repeat(np.arange(len(counts)), counts), np.cumsum([0, *counts])
        size, f = matrix @ sizes, matrix @ weights
        usable, self._swapped = self._admissible(
            family, size, (f > TOLERANCE) & (f < 1 - TOLERANCE)
        )
        self._kept = kept = np.flatnonzero(usable)
        self._family, self._row, self._size = family[kept], kept - first[family[kept]], size[kept]
        self.matrix = matrix[kept]

    def _stacked(self) -> csr_array:
        parts = [family.matrix for family in self._families]
        starts = [self._tables.start[family.axes] for family in self._families]
        cells = np.concatenate([x.indices + at for x, at in zip(parts, starts, strict=True)])
        ends = np.concatenate([[0], *(x.indptr[1:] - x.indptr[:-1] for x in parts)]).cumsum()
        arrays = (
            np.concatenate([x.data for x in parts]),
            cells.astype(np.int32),
            ends.astype(np.int32),
        )
        return csr_array(arrays, shape=(ends.size - 1, self._tables.n_cells))

    def _admissible(
        self, family: NDArray[np.intp], size: Floats, has_weight: Flags
    ) -> tuple[Flags, Flags]:
        """Every part must be large enough for a leaf. Also: which must swap their two turns."""
        n, least = self._n, self._min_leaf
        halves = np.concatenate(
            [
                np.full((x.matrix.shape[0], 2), np.nan)
                if x.pairs is None
                else np.column_stack(
                    [self._bins[x.axes[k][0]].condition_sizes[x.pairs[:, k]] for k in (0, -1)]
                )
                for x in self._families
            ]
        )
        works = np.isnan(halves) | ((halves - size[:, None] >= least) & (n - halves >= least))
        usable = has_weight & (size >= least) & (n - size >= least) & works.any(axis=1)
        # A pattern needs a subgroup from the family before it, to split by.
        is_pattern = np.array([x.kind in ("trend", "agreement") for x in self._families])[family]
        has_subgroup = np.bincount(family, usable)[family - 1] > 0
        return np.where(is_pattern, has_subgroup, usable), ~works[:, 0]

    @cached_property
    def columns_of(self) -> NDArray[np.intp]:
        """Each candidate's two columns, which may be one and the same."""
        return np.array([[x.axes[0][0], x.axes[-1][0]] for x in self._families])[self._family]

    def shares(self) -> Floats:
        count = np.bincount(self._family, minlength=len(self._families))
        kind = np.array([family.kind for family in self._families])
        weight = np.maximum(count, 1.0) ** -EVENNESS
        weight[kind == "agreement"] = 1
        paired = (kind == "conjunction") | (kind == "agreement")
        shares = 2 * (1 - SINGLES) * weight / max((weight * count)[paired].sum(), 1)
        each = SINGLES / len(self._alone)
        shares[kind == "cut"] = each / count[kind == "cut"].clip(1, MOST_CUTS)
        shares[kind == "trend"] = each * _PATTERN
        return shares[self._family]

    @property
    def pattern_share(self) -> float:
        return _PATTERN * SINGLES / len(self._alone)

    def complexity(self, turns: tuple[CutSide, ...]) -> tuple[int, int]:
        """Its conditions, and then the digits of its cuts."""
        words, digits = len(turns), 0
        for turn in turns:
            point = turn.cut.point
            if point is not None and math.isfinite(point):
                words += len(turns) == 1 and turn.cut.missing_left is not None
                if self._about[turn.column].rounds:
                    digits += len(f"{abs(point):.14e}"[:16].replace(".", "").rstrip("0"))
        return words, digits

    def turns(self, k: int) -> tuple[CutSide, ...]:
        """The splits that cut out a candidate which is no pattern."""
        own = self.conditions(k)
        if len(own) == 1:
            excess = 2 * self._size[k] - self._n
            if excess > 0 or (excess == 0 and not own[0].bins[0]):  # name the smaller side
                own = (own[0].opposite,)
        return tuple(map(self._turn, own))

    def _turn(self, condition: InBins) -> CutSide:
        return CutSide(condition.column, *self._bins[condition.column].cut(condition.bins))

    def conditions(self, k: int) -> tuple[InBins, ...]:
        """Those that the rows of a candidate meet, if it is no pattern."""
        family, row = self._families[self._family[k]], self._row[k]
        if family.pairs is None:
            j, matrix = family.axes[0][0], family.matrix
            chosen = np.zeros(matrix.shape[1], bool)
            chosen[matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]] = True
            return (InBins.of(j, chosen),)
        columns = family.axes[0][0], family.axes[-1][0]
        own = tuple(
            InBins.of(j, conditions(self._bins[j].shape)[number][self._bins[j].coarse])
            for j, number in zip(columns, family.pairs[row], strict=True)
        )
        return own[::-1] if self._swapped[self._kept[k]] else own


def simplest(
    among: NDArray[np.intp], ratio: Floats, complexity: Callable[[int], tuple[int, int]]
) -> int:
    """The least complex of those that are nearly as strong as the best."""
    ratio = ratio.round(8)[among].clip(0)
    order = np.argsort(-ratio, kind="stable")[:_MOST_COMPARED]
    near = among[order[ratio[order] ** 2 >= ratio.max() ** 2 - _NEARLY]].tolist()
    return int(min(near, key=complexity))
