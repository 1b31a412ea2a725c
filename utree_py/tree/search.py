"""A search of a whole cohort's subgroups, by any statistic that is linear in the outcome.

The caller gives each row's values, such as a residual and its moments. All columns of them are
summed in one pass.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from utree_py.statistics.arrays import Flags, Floats, Rows
from utree_py.statistics.multilevel.strata import Strata
from utree_py.statistics.resampling.kernels import WIDE
from utree_py.statistics.resampling.stratified import WINDOW
from utree_py.statistics.scan.bins import InBins
from utree_py.statistics.scan.max_t import Bootstrap, largest_ratios
from utree_py.statistics.scan.sums import CandidateMatrix, Sums
from utree_py.tree.subgroups import Subgroups

_EXCEEDANCES = 20  # of the critical value, among the resamples
_FEWEST_RESAMPLES, _MOST_RESAMPLES = 999, 20_480
_CHUNK_CELLS = 2**18


class SubgroupSearch:
    """Candidate k is number `of[k]` of the `subgroups` or, if it `is_rest`, everyone else."""

    def __init__(self, subgroups: Subgroups, of: Rows, is_rest: Flags) -> None:
        self.subgroups, self.of, self.is_rest = subgroups, of, is_rest
        self.kinds, self.columns = subgroups.kinds[of], subgroups.columns_of[of]
        self._candidates = CandidateMatrix(csr_array(subgroups.matrix[of]))

    def sums(self, values: Floats) -> Sums:
        return self.of_cells(self.subgroups.tables.summed(values))

    def of_cells(self, cells: Floats) -> Sums:
        sums = self._candidates.sums(cells, self.subgroups.tables.total(cells))
        rest = sums.total - sums.first[self.is_rest]
        sums.first[self.is_rest] = sums.second[self.is_rest] = sums.third[self.is_rest] = rest
        return sums

    def between(self, strata: Strata) -> Floats:
        """The share of each candidate's information that lies between the strata."""
        matrix = self.subgroups.matrix
        cells = self.subgroups.tables.summed_by(strata.information, strata.codes, strata.count)
        squares, step = matrix.power(2) @ cells.sum(axis=1), _CHUNK_CELLS // strata.count + 1
        parts = (slice(k, k + step) for k in range(0, squares.size, step))
        return np.concatenate([strata.between(matrix[x] @ cells, squares[x]) for x in parts])[
            self.of
        ]

    def max_t(
        self, null: Bootstrap, centres: Floats, inverse_limits: Floats, alpha: float
    ) -> Floats:
        """The largest ratio of a gap to its limit in each resample, of which `alpha` gets enough.

        A gap is Σ(x - centre) times the resampled residual. It has an upper and a lower limit.
        """
        # To the kernel, the gap of everyone else is the subgroup's with its sign turned.
        terms = np.column_stack([centres, inverse_limits])
        terms[self.is_rest] = [1, 0, 0] - terms[self.is_rest]
        wanted = min(max(_EXCEEDANCES / alpha, _FEWEST_RESAMPLES), _MOST_RESAMPLES)
        resamples, tables = range(WIDE * math.ceil(wanted / WIDE)), self.subgroups.tables
        candidates = tables, null, self._candidates.matrix, terms
        maxima = [
            largest_ratios(*candidates, resamples[start : start + WINDOW], self.subgroups.workers)
            for start in resamples[::WINDOW]
        ]
        tables.end_resampling()
        return np.concatenate(maxima)

    def conditions(self, k: int) -> tuple[InBins, ...]:
        """Those that the rows of a candidate meet, if it is no pattern."""
        found = self.subgroups.conditions(int(self.of[k]))
        return (found[0].opposite,) if self.is_rest[k] else found
