"""Conjunctions beyond the scan's catalogue: finer cuts, sets of levels, and a third condition.

There are too many to list, so a search reaches them by adding one condition at a time. Each has a
share of alpha that is fixed in advance, so it does not matter which of them the search visits.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import block_diag, csr_array

from utree_py.statistics.arrays import Cells, Flags, Floats, Rows
from utree_py.statistics.multilevel.strata import Strata
from utree_py.statistics.scan.bins import Bins, InBins, conditions
from utree_py.statistics.scan.candidates import cuts_of
from utree_py.statistics.scan.catalogue import EVENNESS, MOST_CUTS, SINGLES
from utree_py.statistics.scan.sums import as_cells, sum_by_cell

MOST_CONDITIONS = 3
_TOGETHER = {2: 0.8, 3: 0.3}  # the share of all conjunctions of so many coarse conditions
_FINE = 1 / 4  # a fine condition's part of a coarse one's share
_MOST_LEVELS = 40  # in one set


@dataclass(frozen=True)
class Extensions:
    """A conjunction with each possible further condition: their sums, and their shares of alpha.

    `between` is the share of their information that lies between strata.
    """

    conditions: Sequence[InBins]
    sums: Floats
    shares: Floats
    between: Floats | float


class Refinement:
    """`score_column` may be part of a conjunction, but defines no group by itself."""

    def __init__(self, bins: Mapping[int, Bins], score_column: int | None) -> None:
        self._bins, self._score_column = bins, score_column
        self._starts = np.cumsum([0, *(x.sizes.size for x in bins.values())]).tolist()
        self._n_alone = sum(j != score_column for j in bins)
        self._many_levelled = [j for j, x in bins.items() if x.has_many_levels]
        self._listed = [j for j in bins if j not in self._many_levelled]
        self._coarse = {j: conditions(x.shape)[:, x.coarse] for j, x in bins.items()}
        self._total = sum(len(x) ** (1 - EVENNESS) for x in self._coarse.values())
        masks = {j: _both_sides(bins[j]) for j in self._listed}
        self._conditions = [InBins.of(j, row) for j, own in masks.items() for row in own]
        self._masks = {j: 1.0 * own for j, own in masks.items()}
        self._matrix = block_diag([*self._masks.values(), csr_array((0, 0))], "csr")
        self._is_coarse = {InBins.of(j, row) for j, own in self._coarse.items() for row in own}
        self._weights = np.array([self._weight(x) for x in self._conditions])
        self._alone = np.array([self._share_alone(x) for x in self._conditions])
        self._is_score = np.array([x.column == score_column for x in self._conditions], bool)

    def share(self, rule: Sequence[InBins]) -> float:
        if all(x.column == self._score_column for x in rule):
            return 0.0
        if len(rule) == 1:
            return self._share_alone(rule[0])
        return _of_conjunctions(len(rule)) * math.prod(map(self._weight, rule))

    def extensions(
        self, rule: Sequence[InBins], rows: Rows, values: Floats, strata: Strata | None = None
    ) -> Extensions:
        """`rows` meet the rule. The first two `values` are a residual and its variance."""
        by_bin = self.by_bin(values, rows)
        sets = [x for j in self._many_levelled for x in _sets_of_levels(j, by_bin[j])]
        sums = [self._matrix @ np.vstack([*(by_bin[j] for j in self._listed), values[:0]])]
        sums += [x.bins @ by_bin[x.column] for x in sets]
        if rule:
            shares = self._weights * math.prod(map(self._weight, rule))
            shares *= _of_conjunctions(len(rule) + 1)
            if all(x.column == self._score_column for x in rule):
                shares[self._is_score] = 0
        else:
            shares = self._alone
        shares = np.append(shares, [self.share([*rule, x]) for x in sets])
        between = self._between(strata, rows, sets) if strata else 0.0
        return Extensions([*self._conditions, *sets], np.vstack(sums), shares, between)

    def by_bin(self, values: Floats, rows: Rows | None = None) -> dict[int, Floats]:
        """For each column, the sums of the rows' `values` in its fine bins."""
        return self._by_column(sum_by_cell(values, self._cells, self._starts[-1], rows))

    def _between(self, strata: Strata, rows: Rows, sets: Sequence[InBins]) -> Floats:
        keys = self._cells[rows].astype(np.uint32) * strata.count
        keys += strata.codes[rows, None].astype(np.uint32)
        sums = sum_by_cell(strata.information[rows, None], keys, self._starts[-1] * strata.count)
        by_bin = self._by_column(sums.reshape(-1, strata.count))
        each = [own @ by_bin[j] for j, own in self._masks.items()]
        return strata.between(np.vstack([*each, *(x.bins @ by_bin[x.column] for x in sets)]))

    def _by_column(self, sums: Floats) -> dict[int, Floats]:
        return dict(zip(self._bins, np.split(sums, self._starts[1:-1]), strict=True))

    @cached_property
    def _cells(self) -> Cells:
        """Each row's fine bins, numbered through all columns."""
        count = self._starts[-1]
        pairs = zip(self._bins.values(), self._starts, strict=False)
        return np.column_stack([as_cells(x.of_row, count) + start for x, start in pairs])

    def _weight(self, condition: InBins) -> float:
        """Its factor in the share of a conjunction. Those of coarse conditions add up to 1."""
        j = condition.column
        weight = len(self._coarse[j]) ** -EVENNESS / self._total
        if condition in self._is_coarse:
            return weight
        if j in self._many_levelled:
            return weight * len(self._coarse[j]) * _part_of_levels(condition.bins)
        return weight * _FINE

    def _share_alone(self, condition: InBins) -> float:
        j, bins = condition.column, self._bins[condition.column]
        if j == self._score_column:
            return 0.0
        if j in self._many_levelled:
            return SINGLES / self._n_alone * _part_of_levels(condition.bins)
        count = cuts_of(bins.unordered, bins.codes.size, bins.has_missing).shape[0]
        return SINGLES / self._n_alone / min(count, MOST_CUTS)


def _of_conjunctions(count: int) -> float:
    return _TOGETHER[count] * math.factorial(count)


def _both_sides(bins: Bins) -> Flags:
    one = cuts_of(bins.unordered, bins.codes.size, bins.has_missing).toarray() > 0
    return np.vstack([one, ~one])


def _part_of_levels(chosen: Flags) -> float:
    """Sets of each size k have 1 / k(k + 1) between them."""
    k = min(int(chosen.sum()), int((~chosen).sum()))
    return 1 / (k * (k + 1) * math.comb(chosen.size, k))


def _sets_of_levels(column: int, sums: Floats) -> Iterator[InBins]:
    """The k levels with the highest standardised residuals, and with the lowest, for each k."""
    order = np.argsort(sums[:, 0] / np.sqrt(sums[:, 1] + 1), kind="stable")
    for ranked in (order, order[::-1]):
        chosen = np.zeros(order.size, bool)
        for level in ranked[: min(order.size - 1, _MOST_LEVELS)]:
            chosen[level] = True
            yield InBins.of(column, chosen)
