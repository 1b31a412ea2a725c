"""Growing a tree: test a node's covariates, split on the best, and repeat."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from utree_py import limits
from utree_py.cohort.preparation import PreparedCohort
from utree_py.errors import InputError, counted
from utree_py.inputs.covariates import Column
from utree_py.inputs.options import FitOptions
from utree_py.statistics.arrays import Flags, Ints
from utree_py.statistics.node_statistics import STATISTICS
from utree_py.statistics.node_test import (
    WORK_PER_ROW,
    ColumnCoding,
    CutSide,
    NodeSample,
    NodeTest,
    Proposal,
)
from utree_py.statistics.sorting import SortedColumn, positions
from utree_py.statistics.summary import MetricRows
from utree_py.statistics.threads.workers import Workers
from utree_py.tree.nodes import CovariateTest, Node, Selection, StopReason, selection_key
from utree_py.tree.splitting import candidate_text, split_at
from utree_py.tree.subgroups import coding_of, sorted_column

_PATIENCE = 20  # gives a stopped p-value a relative error of about a fifth


def resamples_for(asked: int | None, alpha: float, n_covariates: int) -> int:
    """The number of resamples: as asked, or enough for two steps of p below the adjusted level."""
    if asked is not None:
        return asked
    count = max(999, math.ceil(min(2 * n_covariates / alpha, 1e18) - 1e-9) - 1)
    if count > limits.MAX_RESAMPLES:
        raise InputError(
            f"alpha={alpha:g} with {n_covariates:,} covariates needs {count:,} resamples, and the "
            f"limit is {limits.MAX_RESAMPLES:,}. Raise alpha or use fewer covariates."
        )
    return count


def resamples_to_reach(alpha: float, n_tests: int) -> int:
    """For a node that has only a share of alpha: enough for p to reach it, within the limit."""
    return min(math.ceil(n_tests / alpha - 1e-9), limits.MAX_RESAMPLES)


def recalibrates(options: FitOptions, path: int) -> bool:
    """An error in the log odds that a whole node shares is no difference within it."""
    return options.familywise and options.recalibrate and path > 1


def node_seed(seed: int, path: int) -> np.random.SeedSequence:
    """The root has path 1, and the children of k have 2k and 2k + 1."""
    return np.random.SeedSequence(seed, spawn_key=(path,))


@dataclass
class _Rows:
    """A node's rows: their numbers in the cohort, and their order by each covariate."""

    numbers: Ints
    measures: MetricRows
    columns: list[SortedColumn]


class Grower:
    """Grows one tree, depth first, so that nodes are numbered in preorder."""

    def __init__(
        self,
        prepared: PreparedCohort,
        options: FitOptions,
        workers: Workers,
        bar: Any,
        test: NodeTest | None = None,
    ) -> None:
        self._columns = columns = prepared.columns(options)
        self._has_score = len(columns) > len(prepared.cohort.covariates)
        self._options, self._workers, self._bar = options, workers, bar
        self._statistic = STATISTICS[options.statistic]
        self._node_test = test or self._statistic.test
        self._n_tests = 1 if self._statistic.is_joint else len(columns)
        self._n_resamples = resamples_for(options.n_resamples, options.alpha, self._n_tests)
        self._nodes: list[Node] = []

    def grow(self, measures: MetricRows) -> tuple[Node, ...]:
        n = measures.y.size
        threads = self._workers.threads_for(n * WORK_PER_ROW)
        columns = list(self._workers.map(sorted_column, self._columns, threads))
        self._about = [self._describe(*pair) for pair in zip(self._columns, columns, strict=True)]
        self._visit(_Rows(np.arange(n, dtype=np.int32), measures, columns), path=1)
        return tuple(self._nodes)

    def patience(self, path: int) -> int | None:
        """The root gets every resample: its p-values are the ones that people quote."""
        return _PATIENCE if self._options.early_stop and path > 1 else None

    def _describe(self, column: Column, ordered: SortedColumn) -> ColumnCoding:
        is_score = column is self._columns[-1] and self._has_score
        return coding_of(column, ordered if self._statistic.is_joint else None, is_score)

    def _visit(
        self, rows: _Rows, path: int, due: tuple[CutSide, CovariateTest] | None = None
    ) -> int:
        """`due` is the second split of a conjunction, with the test that the two share."""
        number, summary = len(self._nodes) + 1, rows.measures.summary()
        reason = self._reason_not_to_test(summary.n, path)
        if summary.sum_a <= 0 or summary.sum_b <= 0:
            reason = reason or "no_weight"
        tests: tuple[CovariateTest, ...] = ()
        turns: tuple[CutSide, ...] = ()
        selection = None
        if due is not None:
            turns, best, reason = (due[0],), due[1], None
            tests = (replace(best, variable=self._about[due[0].column].name),)
        elif reason is None:
            leads = self._test(rows, path, number)
            tests, reason = tuple(leads), "not_significant" if leads else "no_cut"
            if leads:
                best = min(tests, key=lambda test: (not leads[test].chosen, selection_key(test)))
                turns, selection = leads[best].turns, self._selection(leads[best], rows)
                reason = None if best.p_adjusted <= self._options.alpha * (1 + 1e-12) else reason
        node = Node(number, summary, tests, None, (), reason)
        self._nodes.append(node)
        if reason is not None:
            self._bar.update(summary.n)
            return number

        turn, *rest = turns
        j = turn.column
        split, left = split_at(self._columns[j], rows.columns[j], rows.numbers, turn.cut)
        parts = self._divide(rows, left, path, bool(rest))
        children = tuple(
            self._visit(
                parts.pop(0), 2 * path + k, (rest[0], best) if rest and k != turn.left else None
            )
            for k in (0, 1)
        )
        self._nodes[number - 1] = replace(node, split=split, children=children, selection=selection)
        return number

    def _share(self, rows: _Rows) -> float:
        """A node's share of alpha. Those of nodes that do not overlap add up to 1 at most."""
        return rows.numbers.size / self._columns[0].values.size if self._options.familywise else 1.0

    def _selection(self, lead: Proposal, rows: _Rows) -> Selection | None:
        if not (self._options.familywise and lead.subgroup):
            return None
        p, shrinkage = lead.subgroup
        sides: Any = tuple("left" if turn.left else "right" for turn in lead.turns)
        pattern: Any = lead.pattern or None
        return Selection(sides, pattern, min(1.0, p / self._share(rows)), shrinkage)

    def _reason_not_to_test(self, n: int, path: int) -> StopReason | None:
        if path.bit_length() > self._options.max_depth:
            return "max_depth"
        return "too_small" if n < 2 * self._options.min_leaf else None

    def _test(self, rows: _Rows, path: int, number: int) -> dict[CovariateTest, Proposal]:
        options, count = self._options, self._n_resamples
        if (share := self._share(rows)) < 1:
            count = max(count, resamples_to_reach(options.alpha * share, self._n_tests))

        def advance(done: int) -> None:
            self._bar.set_description_str(f"node {number}, resample {done}/{count}", refresh=False)
            self._bar.update(0)

        question = NodeSample(
            weights=rows.measures.to_test(recalibrates(options, path)),
            sampling=rows.measures.sampling,
            columns=rows.columns,
            about=self._about,
            may_pair=path.bit_length() < options.max_depth,
            null=options.null,
            seed=node_seed(options.seed, path),
            alpha=options.alpha * share,
            min_leaf=options.min_leaf,
            n_resamples=count,
            patience=self.patience(path),
            workers=self._workers,
            advance=advance,
        )
        leads = self._node_test(question)
        m = min(len(leads), 1) if self._statistic.is_joint else len(leads)
        if path == 1 and count < (needed := math.ceil(m / options.alpha - 1e-9) - 1):
            raise InputError(
                f"n_resamples={count} can never give a split: with {counted(m, 'test')} and "
                f"alpha={options.alpha:g}, the smallest adjusted p-value is {m / (count + 1):.3g}. "
                f"Use at least {needed}, or leave n_resamples (--n-resamples) out."
            )
        return {
            CovariateTest(
                self._about[x.column].name,
                x.statistic,
                x.p_value,
                min(1.0, x.p_adjusted / share),
                x.n_draws,
                x.z,
                candidate_text(self._columns, x) if self._statistic.is_joint else None,
            ): x
            for x in leads
        }

    def _divide(self, rows: _Rows, left: Flags, path: int, due: bool) -> list[_Rows]:
        """The children's rows. The parent's columns are released, so memory does not grow."""
        chosen = np.flatnonzero(left), np.flatnonzero(~left)
        parts = [_Rows(rows.numbers.take(x), rows.measures.take(x), []) for x in chosen]
        if due or any(self._reason_not_to_test(x.size, 2 * path) is None for x in chosen):
            position = positions(left)
            for pair in self._workers.map(
                lambda column: column.divide(position, chosen[0].size),
                rows.columns,
                self._workers.threads_for(left.size * WORK_PER_ROW),
            ):
                for part, column in zip(parts, pair, strict=True):
                    part.columns.append(column)
        rows.columns.clear()
        return parts
