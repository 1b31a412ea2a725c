"""The scan: one test for a node, over single cuts, bands and conjunctions of two conditions.

Each candidate's gap is divided by a limit that reflects its share of alpha, and the statistic is
the largest ratio. Every resample takes the same maximum, so no further adjustment is needed.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.special import chdtrc, chdtri

from utree_py.statistics.arrays import TOLERANCE, Floats
from utree_py.statistics.cuts import Shares, survey
from utree_py.statistics.node_test import CutSide, NodeSample, Proposal
from utree_py.statistics.resampling.stratified import WINDOW, Stratified
from utree_py.statistics.sampling import Sampling
from utree_py.statistics.scan.catalogue import Catalogue, simplest
from utree_py.statistics.scan.critical_values import (
    EmpiricalMoments,
    critical_z,
    inverse_limits,
    levels_limit,
)
from utree_py.statistics.scan.max_t import Bootstrap, largest_ratios, monte_carlo
from utree_py.statistics.scan.null import scan_null
from utree_py.statistics.scan.sums import CandidateMatrix
from utree_py.statistics.weights import Weights
from utree_py.statistics.winners_curse import Shrinkage, StableScale


@dataclass(frozen=True)
class _Levels:
    """The pattern of a factor with many levels: the paper's T, as a ratio to its own limit."""

    cells: slice
    share: Floats
    limits: list[tuple[float, float]]
    """By the null's variances, and then by any that the residuals show."""
    turn: CutSide

    def ratio(self, cells: Floats, total: Floats, which: int = 0) -> Floats:
        gaps = cells[..., self.cells, :] - self.share[:, None] * total[..., None, :]
        mean, limit = self.limits[which]
        return (np.abs(gaps).sum(axis=-2) - mean) / limit


def null_of(
    _: str, weights: Weights, sampling: Sampling, seed: np.random.SeedSequence
) -> Bootstrap:
    return scan_null(weights, sampling, seed)[0]


def node_test(node: NodeSample) -> list[Proposal]:
    if not (node.weights.a.sum() > 0 and node.weights.b.sum() > 0):
        return []
    search = _Search(node)
    return search.leads(search.maxima()) if search.build() else []


class _Search(Catalogue):
    """Candidates are numbered in the order of their families, and the patterns of levels follow."""

    def __init__(self, node: NodeSample) -> None:
        super().__init__(node.columns, node.about, node.min_leaf, node.may_pair, node.workers)
        self._node = node

    def build(self) -> bool:
        """Find the admissible candidates, their limits and their ratios. False if there is none."""
        node, weights = self._node, self._node.weights
        if not self._families:
            return False
        self._null, variance, third = scan_null(weights, node.sampling, node.seed)
        b = weights.b / weights.b.sum()
        gap = weights.a / weights.a.sum() - b
        self._empirical, parts = None, np.empty((b.size, 0))
        if weights.risk is None and isinstance(self._null, Stratified):
            self._empirical, parts = EmpiricalMoments.of(self._null.totals())
            parts = self._null.shared_out(parts)
        values = np.column_stack([gap, np.ones(b.size), b, variance, third, parts])
        self._tables = self._tabulate(weights.drawn)
        self._cells = sums = self._tables.summed(values)
        self._admit(sums[:, 1], sums[:, 2])
        self._levels = self._many_levels(Shares(np.column_stack([gap, b]), None, b_moves=True))
        if not self._family.size and not self._levels:
            return False
        self._measure(sums, self._tables.total(sums))
        return True

    def _measure(self, sums: Floats, total: Floats) -> None:
        """The resamples have the null's limits. An observed gap must pass those shown as well."""
        z = critical_z(self._node.alpha * self.shares())
        f, moments = self._moments(self.matrix)
        inverses = [inverse_limits(variance, third, z) for variance, third in moments]
        self._terms = np.column_stack([f, inverses[0]])
        gaps = self.matrix @ sums[:, :1]
        patterns = [
            min(x.ratio(sums[:, :1], total[:1], k)[0] for k in range(len(inverses)))
            for x in self._levels
        ]
        self._ratio = np.append(np.min([(gaps * x).max(axis=1) for x in inverses], 0), patterns)

    def _moments(self, matrix: csr_array) -> tuple[Floats, list[tuple[Floats, Floats]]]:
        """Each row's share of Σb, and its gap's moments: the null's, and then any shown."""
        cells = self._cells[:, 2:]
        sums = CandidateMatrix(matrix).sums(cells, self._tables.total(cells))
        f, others = sums.first[:, 0], range(1, cells.shape[1])
        squared, cubed = (np.array([sums.centred(f, k, x) for k in others]).T for x in (2, 3))
        squared = np.maximum(squared, 1e-8 * sums.total[1:])
        found = [(squared[:, 0], cubed[:, 1])]
        if self._empirical:
            found.append(
                self._empirical.moments(squared[:, 2:], cubed[:, 2:], np.maximum(f, 1 - f))
            )
        return f, found

    def _many_levels(self, shares: Shares) -> list[_Levels]:
        found, node = [], self._node
        z = float(critical_z(node.alpha * self.pattern_share))
        for j in self._alone:
            many = self._bins[j].has_many_levels
            if many and (best := survey(node.columns[j], shares, node.min_leaf)):
                start = self._tables.start[((j, True),)]
                cells = slice(start, start + self._bins[j].sizes.size)
                sums = self._cells[cells]
                f, variances = sums[:, 2], [sums[:, 3]]
                if self._empirical:
                    variances += self._empirical.moments(sums[:, 5:], sums[:, 5:], np.ones(f.size))[
                        :1
                    ]
                limits = [levels_limit(f, variance, z) for variance in variances]
                found.append(_Levels(cells, f, limits, CutSide(j, best.cut, left=True)))
        return found

    def maxima(self) -> Floats:
        """The statistic in each resample, for as long as the node could still split."""
        node, best, patterns = self._node, self._ratio.max(), [x.ratio for x in self._levels]
        found, stop_at = np.empty(0), node.stop_at(1)
        candidates = self._tables, self._null, self.matrix, self._terms
        while found.size < node.n_resamples:
            step = WINDOW - found.size % WINDOW if stop_at is None or found.size >= 256 else 128
            resamples = range(found.size, min(found.size + step, node.n_resamples))
            found = np.append(found, largest_ratios(*candidates, resamples, node.workers, patterns))
            node.advance(found.size)
            if stop_at and (found >= best - TOLERANCE).sum() >= stop_at:
                break
        return found

    def leads(self, maxima: Floats) -> list[Proposal]:
        """Each covariate's strongest candidate. If the node splits, one is chosen to read well."""
        node, ratio = self._node, self._ratio.round(8)
        columns = np.vstack([self.columns_of, *([x.turn.column] * 2 for x in self._levels)])
        strongest = {}
        for j in sorted(self._alone):
            if (own := np.flatnonzero((columns == j).any(axis=1))).size:
                strongest[j] = int(own[ratio[own].argmax()])
        beaten = maxima.size - np.sort(maxima).searchsorted(self._ratio - TOLERANCE)
        passes = (1 + beaten) / (node.n_resamples + 1) <= node.alpha * (1 + 1e-12)
        chosen = first = None
        if passes.any():
            chosen = self._choose(np.flatnonzero(passes))
            first = self._turns(chosen)[0].column
            strongest |= {
                j: chosen for j in columns[chosen].tolist() if j in strongest or j == first
            }
        leads = []
        for j, k in strongest.items():
            p, draws = monte_carlo(maxima >= self._ratio[k] - TOLERANCE, node.stop_at(1))
            statistic, turns = float(self._ratio[k]), self._turns(k)
            lead = Proposal(j, statistic, turns, p, p, draws, statistic, self._pattern(k))
            if j == first:
                lead = replace(lead, chosen=True, subgroup=self._judge_subgroup(k, p, maxima))
            leads.append(lead)
        return leads

    def _judge_subgroup(self, k: int, p: float, maxima: Floats) -> tuple[float, Shrinkage] | None:
        """The p-value and the shrinkage of the subgroup that the candidate splits by."""
        node = self._node
        if is_levels := k >= self._family.size:
            row = self._subset(self._levels[k - self._family.size])
        else:
            k = self._subgroup(k)
            row = self.matrix[[k]]
        if abs(gap := float((row @ self._cells[:, 0])[0])) < TOLERANCE:
            return None
        variance, third = max((float(v[0]), float(t[0])) for v, t in self._moments(row)[1])
        scale = StableScale(math.sqrt(variance), math.copysign(1, gap) * third / variance)
        if is_levels:  # the subset was chosen from all that there are, as in Scheffé's method
            cells = self._levels[k - self._family.size].cells
            df, share = cells.stop - cells.start - 1, self.pattern_share
            critical = math.sqrt(chdtri(df, node.alpha * share))
            p = max(p, min(1.0, float(chdtrc(df, scale.deviate(abs(gap)) ** 2)) / share))
        else:
            allowed = math.floor(node.alpha * (node.n_resamples + 1) * (1 + 1e-12))
            critical = scale.deviate(abs(gap) * np.sort(maxima)[-allowed] / self._ratio[k])
            p = monte_carlo(maxima >= self._ratio[k] - TOLERANCE, None)[0]
        return p, scale.shrinkage(abs(gap), float(critical))

    def _subset(self, levels: _Levels) -> csr_array:
        bins, cut = self._bins[levels.turn.column], levels.turn.cut
        row = np.zeros((1, self._tables.n_cells))
        row[0, levels.cells] = [
            *np.isin(bins.codes, cut.left),
            *([bool(cut.missing_left)] if bins.has_missing else []),
        ]
        return csr_array(row)

    def _subgroup(self, k: int) -> int:
        """A candidate itself or, for a trend or an agreement, its covariates' best subgroup."""
        if not self._pattern(k):
            return k
        return self._choose(np.flatnonzero(self._family == self._family[k] - 1))

    def _pattern(self, k: int) -> str:
        kind = "levels" if k >= self._family.size else self._families[self._family[k]].kind
        return "" if kind in ("cut", "conjunction") else kind

    def _choose(self, among: NDArray[np.intp]) -> int:
        return simplest(
            among,
            self._ratio,
            lambda k: (9, 0) if self._pattern(k) else self.complexity(self._turns(k)),
        )

    def _turns(self, k: int) -> tuple[CutSide, ...]:
        """The splits that cut out a candidate or, for a pattern, its best subgroup."""
        if k >= self._family.size:
            return (self._levels[k - self._family.size].turn,)
        return self.turns(self._subgroup(k))
