"""Growing a tree: test a node's covariates, split on the best, and repeat."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from utree_py.errors import InputError
from utree_py.inputs.covariates import Column
from utree_py.statistics.arrays import Flags, Ints
from utree_py.statistics.cuts import Candidate, Cut, survey
from utree_py.statistics.metrics import Weights
from utree_py.statistics.null import Null
from utree_py.statistics.resampling import NULLS, hopeless_count, p_values
from utree_py.statistics.sorting import MISSING, SortedColumn, positions, sort_column
from utree_py.statistics.workers import Workers
from utree_py.tree.measuring import Measures
from utree_py.tree.nodes import CovariateTest, Node, Side, Split, StopReason, selection_key
from utree_py.tree.options import FitOptions, resamples_for
from utree_py.tree.routing import goes_left

_MIN_EXCEEDANCES = 20  # gives a stopped p-value a relative error of about a fifth
_WORK_PER_ROW = 100  # sorting or surveying a row costs about as much as this many resamples of it


def null_of(weights: Weights, options: FitOptions, path: int) -> Null:
    """A node's resamples. The root has path 1, and the children of k have 2k and 2k + 1."""
    return NULLS[options.null](weights, np.random.SeedSequence(options.seed, spawn_key=(path,)))


@dataclass
class _Rows:
    """A node's rows: their numbers in the cohort, and their order by each covariate."""

    numbers: Ints
    measures: Measures
    columns: list[SortedColumn]


class Grower:
    """Grows one tree, depth first, so that nodes are numbered in preorder."""

    def __init__(
        self, columns: Sequence[Column], options: FitOptions, workers: Workers, bar: Any
    ) -> None:
        self._columns, self._options, self._workers, self._bar = columns, options, workers, bar
        self._n_resamples = resamples_for(options.n_resamples, options.alpha, len(columns))
        self._nodes: list[Node] = []

    def grow(self, measures: Measures) -> tuple[Node, ...]:
        n = measures.y.size
        threads = self._workers.threads_for(n * _WORK_PER_ROW)
        columns = list(self._workers.map(_sort, self._columns, threads))
        self._visit(_Rows(np.arange(n, dtype=np.int32), measures, columns), path=1)
        return tuple(self._nodes)

    def stop_at(self, path: int, hopeless: int) -> int | None:
        """The exceedances that end a covariate's resampling, given the fewest that doom it.

        The root gets every resample: its p-values are the ones that people quote.
        """
        return max(hopeless, _MIN_EXCEEDANCES) if self._options.early_stop and path > 1 else None

    def _visit(self, rows: _Rows, path: int) -> int:
        number, summary = len(self._nodes) + 1, rows.measures.summary()
        tests: tuple[CovariateTest, ...] = ()
        reason = self._reason_not_to_test(summary.n, path)
        if summary.sum_a <= 0 or summary.sum_b <= 0:
            reason = reason or "no_weight"
        if reason is None:
            tests, cuts = self._test(rows, path, number)
            best = min(tests, key=selection_key, default=None)
            if best is None or best.p_adjusted > self._options.alpha * (1 + 1e-12):
                reason = "not_significant" if tests else "no_cut"
        node = Node(number, summary, tests, None, (), reason)
        self._nodes.append(node)
        if reason is not None:
            self._bar.update(summary.n)
            return number

        assert best is not None
        j, cut = cuts[best.variable]
        split, left = _split(self._columns[j], rows.columns[j], rows.numbers, cut)
        parts = self._divide(rows, left, path)
        children = tuple(self._visit(parts.pop(0), 2 * path + k) for k in (0, 1))
        self._nodes[number - 1] = replace(node, split=split, children=children)
        return number

    def _reason_not_to_test(self, n: int, path: int) -> StopReason | None:
        if path.bit_length() > self._options.max_depth:
            return "max_depth"
        return "too_small" if n < 2 * self._options.min_leaf else None

    def _test(
        self, rows: _Rows, path: int, number: int
    ) -> tuple[tuple[CovariateTest, ...], dict[str, tuple[int, Cut]]]:
        options, count = self._options, self._n_resamples
        null = null_of(rows.measures.weights, options, path)
        surveys = self._workers.map(
            lambda column: survey(column, null.shares, options.min_leaf),
            rows.columns,
            self._workers.threads_for(rows.numbers.size * _WORK_PER_ROW),
        )
        found: dict[int, Candidate] = {j: c for j, c in enumerate(surveys) if c is not None}
        m = len(found)
        if not m:
            return (), {}
        if path == 1 and count < (needed := math.ceil(m / options.alpha - 1e-9) - 1):
            raise InputError(
                f"n_resamples={count} can never give a split: with {m} covariates and "
                f"alpha={options.alpha:g}, the smallest adjusted p-value is {m / (count + 1):.3g}. "
                f"Use at least {needed}, or leave n_resamples (--n-resamples) out."
            )

        def advance(done: int) -> None:
            self._bar.set_description_str(f"node {number}, resample {done}/{count}", refresh=False)
            self._bar.update(0)

        result = p_values(
            null,
            list(found.values()),
            n_resamples=count,
            stop_at=self.stop_at(path, hopeless_count(count, options.alpha, m)),
            workers=self._workers,
            advance=advance,
        )
        cuts = {self._columns[j].covariate.name: (j, c.cut) for j, c in found.items()}
        columns = zip(
            cuts, result.p.tolist(), result.n_draws.tolist(), result.z.tolist(), strict=True
        )
        tests = tuple(
            CovariateTest(
                name, cuts[name][1].statistic, p, min(1.0, m * p), draws, None if z != z else z
            )
            for name, p, draws, z in columns
        )
        return tests, cuts

    def _divide(self, rows: _Rows, left: Flags, path: int) -> list[_Rows]:
        """The children's rows. The parent's columns are released, so memory does not grow."""
        chosen = np.flatnonzero(left), np.flatnonzero(~left)
        parts = [_Rows(rows.numbers.take(x), rows.measures.take(x), []) for x in chosen]
        if any(self._reason_not_to_test(x.size, 2 * path) is None for x in chosen):
            position = positions(left)
            for pair in self._workers.map(
                lambda column: column.divide(position, chosen[0].size),
                rows.columns,
                self._workers.threads_for(left.size * _WORK_PER_ROW),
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
    split = Split(covariate.name, point, left, right, side, n_missing)
    is_left = goes_left(split, Column(covariate, values))
    if not n_missing and 2 * is_left.sum() >= is_left.size:
        split = replace(split, missing="left")
    return split, is_left
