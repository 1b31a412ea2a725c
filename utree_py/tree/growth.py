"""Growing a tree: test a node's covariates, split on the best, and repeat."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from utree_py import limits
from utree_py.errors import InputError
from utree_py.inputs.covariates import Column
from utree_py.inputs.options import FitOptions
from utree_py.statistics.arrays import Flags, Ints
from utree_py.statistics.cuts import Cut
from utree_py.statistics.distance import distance_test
from utree_py.statistics.node_test import WORK_PER_ROW, Lead, NodeTest, Question
from utree_py.statistics.sorting import MISSING, SortedColumn, positions, sort_column
from utree_py.statistics.workers import Workers
from utree_py.tree.measuring import Measures
from utree_py.tree.nodes import CovariateTest, Node, Side, Split, StopReason, selection_key
from utree_py.tree.routing import goes_left
from utree_py.tree.rules import digits_for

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


def node_seed(seed: int, path: int) -> np.random.SeedSequence:
    """The root has path 1, and the children of k have 2k and 2k + 1."""
    return np.random.SeedSequence(seed, spawn_key=(path,))


@dataclass
class _Rows:
    """A node's rows: their numbers in the cohort, and their order by each covariate."""

    numbers: Ints
    measures: Measures
    columns: list[SortedColumn]


class Grower:
    """Grows one tree, depth first, so that nodes are numbered in preorder."""

    def __init__(
        self,
        columns: Sequence[Column],
        options: FitOptions,
        workers: Workers,
        bar: Any,
        test: NodeTest = distance_test,
    ) -> None:
        self._columns, self._options, self._workers, self._bar = columns, options, workers, bar
        self._node_test = test
        self._n_resamples = resamples_for(options.n_resamples, options.alpha, len(columns))
        self._nodes: list[Node] = []

    def grow(self, measures: Measures) -> tuple[Node, ...]:
        n = measures.y.size
        threads = self._workers.threads_for(n * WORK_PER_ROW)
        columns = list(self._workers.map(_sort, self._columns, threads))
        self._visit(_Rows(np.arange(n, dtype=np.int32), measures, columns), path=1)
        return tuple(self._nodes)

    def patience(self, path: int) -> int | None:
        """The root gets every resample: its p-values are the ones that people quote."""
        return _PATIENCE if self._options.early_stop and path > 1 else None

    def _visit(self, rows: _Rows, path: int) -> int:
        number, summary = len(self._nodes) + 1, rows.measures.summary()
        tests: tuple[CovariateTest, ...] = ()
        reason = self._reason_not_to_test(summary.n, path)
        if summary.sum_a <= 0 or summary.sum_b <= 0:
            reason = reason or "no_weight"
        if reason is None:
            leads = self._test(rows, path, number)
            tests = tuple(leads)
            best = min(tests, key=selection_key, default=None)
            if best is None or best.p_adjusted > self._options.alpha * (1 + 1e-12):
                reason = "not_significant" if tests else "no_cut"
        node = Node(number, summary, tests, None, (), reason)
        self._nodes.append(node)
        if reason is not None:
            self._bar.update(summary.n)
            return number

        assert best is not None
        j, cut = leads[best].column, leads[best].cut
        split, left = _split(self._columns[j], rows.columns[j], rows.numbers, cut)
        parts = self._divide(rows, left, path)
        children = tuple(self._visit(parts.pop(0), 2 * path + k) for k in (0, 1))
        self._nodes[number - 1] = replace(node, split=split, children=children)
        return number

    def _reason_not_to_test(self, n: int, path: int) -> StopReason | None:
        if path.bit_length() > self._options.max_depth:
            return "max_depth"
        return "too_small" if n < 2 * self._options.min_leaf else None

    def _test(self, rows: _Rows, path: int, number: int) -> dict[CovariateTest, Lead]:
        options, count = self._options, self._n_resamples

        def advance(done: int) -> None:
            self._bar.set_description_str(f"node {number}, resample {done}/{count}", refresh=False)
            self._bar.update(0)

        question = Question(
            weights=rows.measures.weights,
            sampling=rows.measures.sampling,
            columns=rows.columns,
            null=options.null,
            seed=node_seed(options.seed, path),
            alpha=options.alpha,
            min_leaf=options.min_leaf,
            n_resamples=count,
            patience=self.patience(path),
            workers=self._workers,
            advance=advance,
        )
        leads = self._node_test(question)
        m = len(leads)
        if path == 1 and count < (needed := math.ceil(m / options.alpha - 1e-9) - 1):
            raise InputError(
                f"n_resamples={count} can never give a split: with {m} covariates and "
                f"alpha={options.alpha:g}, the smallest adjusted p-value is {m / (count + 1):.3g}. "
                f"Use at least {needed}, or leave n_resamples (--n-resamples) out."
            )
        names = [column.covariate.name for column in self._columns]
        return {
            CovariateTest(
                names[x.column], x.cut.statistic, x.p_value, x.p_adjusted, x.n_draws, x.z
            ): x
            for x in leads
        }

    def _divide(self, rows: _Rows, left: Flags, path: int) -> list[_Rows]:
        """The children's rows. The parent's columns are released, so memory does not grow."""
        chosen = np.flatnonzero(left), np.flatnonzero(~left)
        parts = [_Rows(rows.numbers.take(x), rows.measures.take(x), []) for x in chosen]
        if any(self._reason_not_to_test(x.size, 2 * path) is None for x in chosen):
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


def _sort(column: Column) -> SortedColumn:
    covariate = column.covariate
    return sort_column(column.values, covariate.has_levels, covariate.kind == "unordered")


def _split(column: Column, ordered: SortedColumn, numbers: Ints, cut: Cut) -> tuple[Split, Flags]:
    """Turn a cut in codes into a split in the user's terms, and route the node's rows."""
    covariate, values = column.covariate, column.values.take(numbers)
    levels, point = covariate.levels, None
    left: tuple[str, ...] = ()
    right: tuple[str, ...] = ()
    n_missing = int(np.isnan(values).sum())
    if covariate.kind == "unordered":
        others = set(np.unique(ordered.codes).tolist()) - {MISSING, *cut.left}
        left, right = tuple(levels[k] for k in cut.left), tuple(levels[k] for k in sorted(others))
    else:
        end = int(ordered.codes.searchsorted(np.int32(cut.left[0]), "right"))
        all_observed = end == values.size - n_missing
        if covariate.has_levels:
            count = len(levels) if all_observed else cut.left[0] + 1
            left, right = levels[:count], levels[count:]
        else:
            point = math.inf if all_observed else float(values[ordered.order[end - 1]]) + 0.0
    side: Side = "left" if cut.missing_left else "right"
    split, part = (
        Split(covariate.name, point, left, right, side, n_missing),
        Column(covariate, values),
    )
    if point is not None:
        split = replace(split, digits=digits_for(point, part))
    is_left = goes_left(split, part)
    if not n_missing and 2 * is_left.sum() >= is_left.size:
        split = replace(split, missing="left")
    return split, is_left
