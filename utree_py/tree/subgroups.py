"""The scan's candidates in a whole cohort, for searches that grow no tree."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from utree_py.inputs.covariates import Column
from utree_py.rules.conditions import Rule
from utree_py.statistics.arrays import Flags, Floats, Ints
from utree_py.statistics.node_test import WORK_PER_ROW, ColumnCoding
from utree_py.statistics.scan.candidates import ALL_SUBSETS
from utree_py.statistics.scan.catalogue import Catalogue
from utree_py.statistics.scan.tabulation import Tabulation
from utree_py.statistics.sorting import SortedColumn, sort_column
from utree_py.statistics.threads.workers import Workers
from utree_py.tree.nodes import Step
from utree_py.tree.routing import on_path
from utree_py.tree.rules import path_rule
from utree_py.tree.splitting import split_at


def sorted_column(column: Column) -> SortedColumn:
    covariate = column.covariate
    return sort_column(column.values, covariate.has_levels, covariate.kind == "unordered")


def coding_of(column: Column, ordered: SortedColumn | None, is_score: bool) -> ColumnCoding:
    """Given the column's order, it has the distinct values of a number."""
    covariate, values = column.covariate, None
    if ordered is not None and not covariate.has_levels:
        values = column.values[ordered.order[np.flatnonzero(np.diff(ordered.codes, prepend=-1))]]
    rounds = covariate.kind == "numeric" and covariate.unit is None
    return ColumnCoding(covariate.name, values, rounds, is_score)


class Subgroups(Catalogue):
    """No outcome has a part in them."""

    def __init__(
        self,
        covariates: Sequence[Column],
        min_leaf: int,
        may_pair: bool,
        workers: Workers,
    ) -> None:
        self.columns = columns = list(covariates)
        self._named = {column.covariate.name: column for column in columns}
        n = columns[0].values.size if columns else 0
        self._sorted = list(
            workers.map(sorted_column, columns, workers.threads_for(n * WORK_PER_ROW))
        )
        about = [coding_of(x, own, False) for x, own in zip(columns, self._sorted, strict=True)]
        super().__init__(self._sorted, about, min_leaf, may_pair, workers)
        self.is_empty = not self._families
        if self._families:
            self._tables = self._tabulate(np.ones((n, 1)), np.ones(n, bool), 1, keeps_cells=True)
            self._admit(self._tables.sums[:, 0], self._tables.sums[:, 0] / n)
            self.is_empty = not self._family.size

    @property
    def tables(self) -> Tabulation:
        return self._tables

    @cached_property
    def kinds(self) -> NDArray[np.str_]:
        return np.array([family.kind for family in self._families])[self._family]

    def trends(self) -> Iterator[tuple[int, Column, Ints, int]]:
        """Each trend's number and column, its rows' bins, and the cell of the first bin."""
        for k in np.flatnonzero(self.kinds == "trend").tolist():
            axes = self._families[self._family[k]].axes
            j = axes[0][0]
            yield k, self.columns[j], self._bins[j].of_row, self._tables.start[axes]

    def levels(self) -> Iterator[tuple[Column, Ints]]:
        """Each covariate that has few values, and its rows' bins."""
        few = (j for j in self._alone if self._bins[j].sizes.size <= ALL_SUBSETS)
        return ((self.columns[j], self._bins[j].of_row) for j in few)

    def summed(self, *values: Floats) -> Floats:
        return self._tables.summed(np.column_stack(values))

    def steps(self, k: int, *, is_rest: bool | None = None) -> tuple[Step, ...]:
        """A single cut leads to its smaller side, unless `is_rest` says which is meant."""
        everyone = np.arange(self._n, dtype=np.int32)
        steps = tuple(
            Step(
                split_at(self.columns[x.column], self._sorted[x.column], everyone, x.cut)[0],
                "left" if x.left else "right",
            )
            for x in self.turns(k)
        )
        if is_rest is None or len(steps) > 1:
            return steps
        cells = self.summed(self.rows(steps).astype(float))
        is_own = bool((self.matrix[[k]] @ cells).any())
        return steps if is_own != is_rest else (steps[0].opposite,)

    def rows(self, steps: Sequence[Step]) -> Flags:
        return on_path(steps, self._named, self._n)

    def rule(self, steps: Sequence[Step]) -> Rule:
        return path_rule([column.covariate for column in self.columns], steps)
