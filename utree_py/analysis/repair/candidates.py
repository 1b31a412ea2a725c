"""The terms that a repair may have: the scan's subgroups, and a straight trend in each number."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from utree_py.analysis.review.small_counts.levels import rare_levels
from utree_py.inputs.covariates import Column
from utree_py.repaired.formula import Term, Trend
from utree_py.statistics.arrays import Floats
from utree_py.statistics.scan.bins import roundest
from utree_py.statistics.scan.sums import CandidateMatrix, Sums
from utree_py.tree.nodes import Split
from utree_py.tree.subgroups import Subgroups

_TREND_UNIT = 4  # standard deviations: a trend over so many is about as likely as a group's effect
_MOST_MAIN_EFFECTS = 100
_ENDS = (0.005, 0.02, 0.4, 0.6, 0.98, 0.995)


class Candidates:
    """The rows of `matrix` are those of the `subgroups`, but a trend has its bins' mean values.

    `prior` adds up to 1. One that is not `is_term` can only be approached by others. The score
    has no trend, since the curve is one.
    """

    def __init__(self, subgroups: Subgroups, score: str, min_leaf: int, min_count: int) -> None:
        self.score, self.min_leaf, self._min_count = score, min_leaf, min_count
        self.subgroups, kinds = subgroups, subgroups.kinds
        self.columns = {column.covariate.name: column for column in subgroups.columns}
        self._trends: dict[int, Trend] = {}
        rows, cells, means = list[int](), list[int](), list[float]()
        for k, column, bins, start in subgroups.trends():
            if column.covariate.name != score and (trend := _trend(column)):
                self._trends[k], values = trend, trend.values(column)
                own = np.bincount(bins, values) / np.bincount(bins) / values.std() / _TREND_UNIT
                rows, cells = rows + [k] * own.size, [*cells, *range(start, start + own.size)]
                means += own.tolist()
        is_usable = (kinds != "trend") | np.isin(np.arange(kinds.size), rows)
        matrix = diags_array(1.0 * (kinds != "trend")) @ subgroups.matrix
        self.matrix = csr_array(matrix + csr_array((means, (rows, cells)), shape=matrix.shape))
        self._summing = CandidateMatrix(self.matrix)
        self.is_term = is_usable & (kinds != "agreement")
        self.is_pair = kinds == "conjunction"
        self.prior = subgroups.shares() * is_usable / (subgroups.shares() @ is_usable)

    @cached_property
    def main_effects(self) -> Floats:
        """Standardised columns: each trend, and each level of the other covariates with few."""
        found = {x.variable: [x.values(self.columns[x.variable])] for x in self._trends.values()}
        for column, bins in self.subgroups.levels():
            count = int(bins.max()) + 1
            levels = [1.0 * (bins == k) for k in range(count == 2, count)]
            found.setdefault(column.covariate.name, levels)
        found.pop(self.score, None)
        columns = [
            (x - x.mean()) / x.std() / len(own) ** 0.5 for own in found.values() for x in own
        ]
        return np.array(columns[:_MOST_MAIN_EFFECTS]).T

    def sums(self, *values: Floats) -> Sums:
        cells = self.subgroups.summed(*values)
        return self._summing.sums(cells, self.subgroups.tables.total(cells))

    def by_row(self, coefficients: Floats) -> Floats:
        """The sum of the candidates' values, each times its coefficient."""
        return self.subgroups.tables.by_row(coefficients @ self.matrix)

    def term(self, k: int) -> Term | None:
        """None if only rare levels lie on one side of a split."""
        if k in self._trends:
            return Term((), self._trends[k])
        found = self.subgroups.steps(k)
        steps = [replace(x, split=self._without_small_counts(x.split)) for x in found]
        if any(_is_emptied(old.split, new.split) for old, new in zip(found, steps, strict=True)):
            return None
        return Term(tuple(steps), None)

    def _without_small_counts(self, split: Split) -> Split:
        """A rare level goes unlisted, like an unseen one: a few outcomes chose its side."""
        split, column = (
            replace(split, n_missing=min(split.n_missing, 1)),
            self.columns[split.variable],
        )
        if column.covariate.kind != "unordered":
            return split
        rare = {column.covariate.levels[k] for k in rare_levels(column, self._min_count)}
        left, right = (
            tuple(x for x in side if x not in rare) for side in (split.left, split.right)
        )
        return replace(split, left=left, right=right)


def _is_emptied(old: Split, new: Split) -> bool:
    return (bool(old.left), bool(old.right)) != (bool(new.left), bool(new.right))


def _trend(column: Column) -> Trend | None:
    """It levels off at round numbers near the ends, so that no outlier is given a wild risk."""
    covariate, values = column.covariate, column.values
    finite = values[np.isfinite(values)]
    if covariate.kind != "numeric" or covariate.unit or not finite.size:
        return None
    marks = np.quantile(finite, _ENDS, method="nearest")
    low, centre, high = roundest(marks[::2], marks[1::2]).tolist()
    if not 1e-100 < high - low < 1e100:
        return None
    per = 10.0 ** math.floor(math.log10((high - low) / 2))
    return Trend(covariate.name, low, high, centre, per, bool(np.isnan(values).any()))
