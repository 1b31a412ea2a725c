"""The scan's candidates in a whole cohort, for searches that grow no tree."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from utree_py.inputs.covariates import Column
from utree_py.rules.conditions import Rule
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.node_test import WORK_PER_ROW, ColumnCoding, CutSide
from utree_py.statistics.scan.bins import ALL_SUBSETS, Bins, InBins
from utree_py.statistics.scan.catalogue import Catalogue
from utree_py.statistics.scan.tabulation import Tabulation
from utree_py.statistics.sorting import SortedColumn, sort_column
from utree_py.statistics.threads.workers import Workers
from utree_py.tree.nodes import Step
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
    """No outcome has a part in them. A `score` may be one condition of two, as in the scan."""

    def __init__(
        self,
        covariates: Sequence[Column],
        min_leaf: int,
        may_pair: bool,
        workers: Workers,
        score: Column | None = None,
        rounds_score: bool = True,
    ) -> None:
        self.columns = columns = [*covariates, *([score] if score else [])]
        n = columns[0].values.size if columns else 0
        ordered = list(workers.map(sorted_column, columns, workers.threads_for(n * WORK_PER_ROW)))
        about = [coding_of(x, own, x is score) for x, own in zip(columns, ordered, strict=True)]
        if score and not rounds_score:
            about[-1] = replace(about[-1], rounds=False)
        self.score_column = len(covariates) if score else None
        super().__init__(ordered, about, min_leaf, may_pair, workers)
        del ordered
        self.is_empty = not self._families
        if self._families:
            self._tables = self._tabulate(np.ones(n, bool))
            sizes = self.summed(np.ones(n))[:, 0]
            self._admit(sizes, sizes / n)
            self.is_empty = not self._family.size

    def with_rows(self, bins: Mapping[int, NDArray[np.int16]], at_once: int) -> "Subgroups":
        """The same candidates among other rows, which have these bins. It only sums and picks rows,
        about so many `at_once`.
        """
        found, n = copy.copy(self), next(iter(bins.values())).size
        found._bins = {j: replace(x, of_row=bins[j]) for j, x in self._bins.items()}  # noqa: SLF001
        found._n, found._tables = n, found._tabulate(np.arange(n) < at_once)  # noqa: SLF001
        return found

    @property
    def workers(self) -> Workers:
        return self._workers

    @property
    def tables(self) -> Tabulation:
        return self._tables

    @property
    def bins(self) -> Mapping[int, Bins]:
        """By column. A constant one has none."""
        return self._bins

    @property
    def sizes(self) -> Floats:
        return self._size

    @cached_property
    def kinds(self) -> NDArray[np.str_]:
        return np.array([family.kind for family in self._families])[self._family]

    def trends(self) -> Iterator[tuple[int, Column, NDArray[np.int16], int]]:
        """Each trend's number and column, its rows' bins, and the cell of the first bin."""
        for k in np.flatnonzero(self.kinds == "trend").tolist():
            axes = self._families[self._family[k]].axes
            j = axes[0][0]
            yield k, self.columns[j], self._bins[j].of_row, self._tables.start[axes]

    def levels(self) -> Iterator[tuple[Column, NDArray[np.int16]]]:
        """Each covariate that has few values, and its rows' bins."""
        few = (j for j in self._alone if self._bins[j].sizes.size <= ALL_SUBSETS)
        return ((self.columns[j], self._bins[j].of_row) for j in few)

    def summed(self, *values: Floats) -> Floats:
        return self._tables.summed(np.column_stack(values))

    def steps(self, k: int) -> tuple[Step, ...]:
        """A single cut leads to its smaller side."""
        return tuple(map(self._step, self.turns(k)))

    def steps_to(self, conditions: Sequence[InBins]) -> tuple[Step, ...]:
        return tuple(self._step(self._turn(x)) for x in conditions)

    def complexity_of(self, conditions: Sequence[InBins]) -> tuple[int, int]:
        return self.complexity(tuple(map(self._turn, conditions)))

    def _step(self, turn: CutSide) -> Step:
        j, everyone = turn.column, np.arange(self._n, dtype=np.int32)
        split = split_at(self.columns[j], None, everyone, turn.cut)[0]
        return Step(split, "left" if turn.left else "right")

    def meeting(self, conditions: Sequence[InBins]) -> Flags:
        rows = np.ones(self._n, bool)
        for x in conditions:
            rows &= x.bins.take(self._bins[x.column].of_row)
        return rows

    def rule(self, steps: Sequence[Step]) -> Rule:
        return path_rule([column.covariate for column in self.columns], steps)
