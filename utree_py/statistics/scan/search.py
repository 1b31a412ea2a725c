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

from utree_py.limits import MOST_PAIRED
from utree_py.statistics.arrays import TOLERANCE, Flags, Floats
from utree_py.statistics.cuts import Shares, survey
from utree_py.statistics.node_test import WORK_PER_ROW, CutSide, NodeSample, Proposal
from utree_py.statistics.resampling import kernels
from utree_py.statistics.resampling.kernels import WIDE
from utree_py.statistics.resampling.parametric import Simulated
from utree_py.statistics.resampling.stratified import WINDOW, Stratified
from utree_py.statistics.sampling import Sampling
from utree_py.statistics.scan.bins import binned, conditions
from utree_py.statistics.scan.candidates import ALL_SUBSETS, families
from utree_py.statistics.scan.critical_values import (
    EmpiricalMoments,
    centred_sums,
    inverse_limits,
    levels_limit,
    tail_point,
)
from utree_py.statistics.scan.null import scan_null
from utree_py.statistics.scan.tabulation import Tabulation
from utree_py.statistics.weights import Weights
from utree_py.statistics.winners_curse import Shrinkage, StableScale

_SINGLES = 0.6  # their share of alpha; conjunctions have the rest
_MOST_CUTS = 12  # neighbouring cuts are so alike that more count as this many
_PATTERN = 0.5  # a pattern's share, where all the cuts of its covariate have 1
_EVENNESS = 0.5  # 0 gives every conjunction the same share, and 1 every pair of covariates
_MOST_COMPARED = 100
_NEARLY = 1 / 3  # in the square of the statistic: about 2 in the log likelihood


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
) -> Simulated | Stratified:
    return scan_null(weights, sampling, seed)[0]


def node_test(node: NodeSample) -> list[Proposal]:
    if not (node.weights.a.sum() > 0 and node.weights.b.sum() > 0):
        return []
    search = _Search(node)
    return search.leads(search.maxima()) if search.build() else []


class _Search:
    """Candidates are numbered in the order of their families, and the patterns of levels follow."""

    def __init__(self, node: NodeSample) -> None:
        self._node, about = node, node.about
        found = node.workers.map(
            lambda j: binned(node.columns[j], about[j].values, about[j].rounds, node.min_leaf),
            range(len(about)),
            node.workers.threads_for(node.weights.a.size * WORK_PER_ROW),
        )
        self._bins = {j: bins for j, bins in enumerate(found) if bins is not None}
        ranked = sorted(self._bins, key=lambda j: (about[j].is_score, about[j].name))
        self._alone = [j for j in ranked if not about[j].is_score]
        paired = [j for j in ranked if j < MOST_PAIRED or about[j].is_score]
        self._families = list(families(self._bins, paired, self._alone, node.may_pair))

    def build(self) -> bool:
        """Find the admissible candidates, their limits and their ratios. False if there is none."""
        node, weights = self._node, self._node.weights
        if not self._families:
            return False
        self._null, variance, third = scan_null(weights, node.sampling, node.seed)
        b = weights.b / weights.b.sum()
        gap = weights.a / weights.a.sum() - b
        tables = list(dict.fromkeys(family.axes for family in self._families))
        self._empirical, parts = None, np.empty((b.size, 0))
        if weights.risk is None and isinstance(self._null, Stratified):
            self._empirical, parts = EmpiricalMoments.of(self._null.totals())
            parts = self._null.shared_out(parts)
        values = np.column_stack([gap, np.ones(b.size), b, variance, third, parts])
        drawn, terms = weights.drawn, self._null.terms
        self._tables = Tabulation(tables, self._bins, values, drawn, terms, node.workers)
        sums = self._tables.sums

        matrix = self._stacked()
        counts = [family.matrix.shape[0] for family in self._families]
        family, first = np.repeat(np.arange(len(counts)), counts), np.cumsum([0, *counts])
        size, f = matrix @ sums[:, 1], matrix @ sums[:, 2]
        usable, self._swapped = self._admissible(
            family, size, (f > TOLERANCE) & (f < 1 - TOLERANCE)
        )
        self._levels = self._many_levels(Shares(np.column_stack([gap, b]), None, b_moves=True))
        if not usable.any() and not self._levels:
            return False
        self._kept = kept = np.flatnonzero(usable)
        self._family, self._row, self._size = family[kept], kept - first[family[kept]], size[kept]
        self._matrix = matrix[kept]
        self._measure(sums, self._tables.total(sums))
        return True

    def _measure(self, sums: Floats, total: Floats) -> None:
        """The resamples have the null's limits. An observed gap must pass those shown as well."""
        z = tail_point(self._node.alpha * self._shares())
        f, moments = self._moments(self._matrix)
        inverses = [inverse_limits(variance, third, z) for variance, third in moments]
        self._terms = np.column_stack([f, inverses[0]])
        gaps = self._matrix @ sums[:, :1]
        patterns = [
            min(x.ratio(sums[:, :1], total[:1], k)[0] for k in range(len(inverses)))
            for x in self._levels
        ]
        self._ratio = np.append(np.min([(gaps * x).max(axis=1) for x in inverses], 0), patterns)

    def _moments(self, matrix: csr_array) -> tuple[Floats, list[tuple[Floats, Floats]]]:
        """Each row's share of Σb, and its gap's moments: the null's, and then any shown."""
        sums = self._tables.sums[:, 2:]
        f, squared, cubed = centred_sums(matrix, sums, self._tables.total(sums))
        found = [(squared[:, 0], cubed[:, 1])]
        if self._empirical:
            found.append(
                self._empirical.moments(squared[:, 2:], cubed[:, 2:], np.maximum(f, 1 - f))
            )
        return f, found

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
        return csr_array(arrays, shape=(ends.size - 1, len(self._tables.sums)))

    def _admissible(
        self, family: NDArray[np.intp], size: Floats, has_weight: Flags
    ) -> tuple[Flags, Flags]:
        """Every part must be large enough for a leaf. Also: which must swap their two turns."""
        n, least = self._node.weights.a.size, self._node.min_leaf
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

    def _shares(self) -> Floats:
        count = np.bincount(self._family, minlength=len(self._families))
        kind = np.array([family.kind for family in self._families])
        weight = np.maximum(count, 1.0) ** -_EVENNESS
        weight[kind == "agreement"] = 1
        paired = (kind == "conjunction") | (kind == "agreement")
        shares = 2 * (1 - _SINGLES) * weight / max((weight * count)[paired].sum(), 1)
        each = _SINGLES / len(self._alone)
        shares[kind == "cut"] = each / count[kind == "cut"].clip(1, _MOST_CUTS)
        shares[kind == "trend"] = each * _PATTERN
        return shares[self._family]

    def _many_levels(self, shares: Shares) -> list[_Levels]:
        found, node = [], self._node
        z = float(tail_point(node.alpha * _PATTERN * _SINGLES / len(self._alone)))
        for j in self._alone:
            many = self._bins[j].unordered and self._bins[j].sizes.size > ALL_SUBSETS
            if many and (best := survey(node.columns[j], shares, node.min_leaf)):
                start = self._tables.start[((j, True),)]
                cells = slice(start, start + self._bins[j].sizes.size)
                sums = self._tables.sums[cells]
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
        node, matrix, best = self._node, self._matrix, self._ratio.max()
        found, stop_at = np.empty(0), node.stop_at(1)
        while found.size < node.n_resamples:
            window, lane = divmod(found.size, WINDOW)
            end = WINDOW if stop_at is None or found.size >= 256 else lane + 128
            count = min(end - lane, node.n_resamples - found.size)
            width = -(-count // WIDE) * WIDE
            cells = self._tables.resampled(
                self._null.table[lane:], self._null.placed(window), width
            )
            state = self._tables.total(cells)
            patterns = [x.ratio(cells, state) for x in self._levels]

            def run(k: int, cells: Floats = cells, state: Floats = state) -> None:
                arrays = matrix.indptr, matrix.indices, matrix.data, self._terms.ravel()
                kernels.largest_ratio(cells[k].ravel(), *arrays, state[k])

            list(
                node.workers.map(
                    run, range(len(cells)), node.workers.threads_for(matrix.nnz * width // 8)
                )
            )
            found = np.append(found, np.max([state, *patterns], axis=0).ravel()[:count])
            node.advance(found.size)
            if stop_at and (found >= best - TOLERANCE).sum() >= stop_at:
                break
        return found

    def leads(self, maxima: Floats) -> list[Proposal]:
        """Each covariate's strongest candidate. If the node splits, one is chosen to read well."""
        node, ratio = self._node, self._ratio.round(8)
        columns = np.array([[x.axes[0][0], x.axes[-1][0]] for x in self._families])[self._family]
        columns = np.vstack([columns, *([x.turn.column] * 2 for x in self._levels)])
        strongest = {}
        for j in sorted(self._alone):
            if (own := np.flatnonzero((columns == j).any(axis=1))).size:
                strongest[j] = int(own[ratio[own].argmax()])
        beaten = maxima.size - np.sort(maxima).searchsorted(self._ratio - TOLERANCE)
        passes = (1 + beaten) / (node.n_resamples + 1) <= node.alpha * (1 + 1e-12)
        chosen = first = None
        if passes.any():
            chosen = self._simplest(np.flatnonzero(passes))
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
            row = self._matrix[[k]]
        if abs(gap := float((row @ self._tables.sums[:, 0])[0])) < TOLERANCE:
            return None
        variance, third = max((float(v[0]), float(t[0])) for v, t in self._moments(row)[1])
        scale = StableScale(math.sqrt(variance), math.copysign(1, gap) * third / variance)
        if is_levels:  # the subset was chosen from all that there are, as in Scheffé's method
            cells = self._levels[k - self._family.size].cells
            freedom, share = cells.stop - cells.start - 1, _PATTERN * _SINGLES / len(self._alone)
            critical = math.sqrt(chdtri(freedom, node.alpha * share))
            p = max(p, min(1.0, float(chdtrc(freedom, scale.deviate(abs(gap)) ** 2)) / share))
        else:
            allowed = math.floor(node.alpha * (node.n_resamples + 1) * (1 + 1e-12))
            critical = scale.deviate(abs(gap) * np.sort(maxima)[-allowed] / self._ratio[k])
            p = monte_carlo(maxima >= self._ratio[k] - TOLERANCE, None)[0]
        return p, scale.shrinkage(abs(gap), float(critical))

    def _subset(self, levels: _Levels) -> csr_array:
        bins, cut = self._bins[levels.turn.column], levels.turn.cut
        row = np.zeros((1, len(self._tables.sums)))
        row[0, levels.cells] = [
            *np.isin(bins.codes, cut.left),
            *[bool(cut.missing_left)] * bins.has_missing,
        ]
        return csr_array(row)

    def _subgroup(self, k: int) -> int:
        """A candidate itself or, for a trend or an agreement, its covariates' best subgroup."""
        if not self._pattern(k):
            return k
        return self._simplest(np.flatnonzero(self._family == self._family[k] - 1))

    def _pattern(self, k: int) -> str:
        kind = "levels" if k >= self._family.size else self._families[self._family[k]].kind
        return "" if kind in ("cut", "conjunction") else kind

    def _simplest(self, among: NDArray[np.intp]) -> int:
        """Of those nearly as strong as the best: the fewest conditions, then the fewest digits."""
        ratio = self._ratio.round(8)[among].clip(0)
        order = np.argsort(-ratio, kind="stable")[:_MOST_COMPARED]
        near = among[order[ratio[order] ** 2 >= ratio.max() ** 2 - _NEARLY]].tolist()
        return min(
            near, key=lambda k: (9, 0) if self._pattern(k) else self._complexity(self._turns(k))
        )

    def _complexity(self, turns: tuple[CutSide, ...]) -> tuple[int, int]:
        words, digits = len(turns), 0
        for turn in turns:
            point = turn.cut.point
            if point is not None and math.isfinite(point):
                words += len(turns) == 1 and turn.cut.missing_left is not None
                if self._node.about[turn.column].rounds:
                    digits += len(f"{abs(point):.14e}"[:16].replace(".", "").rstrip("0"))
        return words, digits

    def _turns(self, k: int) -> tuple[CutSide, ...]:
        """The splits that cut out a candidate or, for a pattern, its best subgroup."""
        if k >= self._family.size:
            return (self._levels[k - self._family.size].turn,)
        k = self._subgroup(k)
        family, row = self._families[self._family[k]], self._row[k]
        if family.pairs is None:
            j, matrix = family.axes[0][0], family.matrix
            chosen = np.zeros(matrix.shape[1], bool)
            chosen[matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]] = True
            excess = 2 * self._size[k] - self._node.weights.a.size
            flip = excess > 0 or (excess == 0 and not chosen[0])  # name the smaller side
            return (CutSide(j, *self._bins[j].cut(chosen ^ flip)),)
        turns = []
        for (j, _), number in zip(
            (family.axes[0], family.axes[-1]), family.pairs[row], strict=True
        ):
            bins = self._bins[j]
            turns.append(CutSide(j, *bins.cut(conditions(bins.shape)[number][bins.coarse])))
        return tuple(turns[:: -1 if self._swapped[self._kept[k]] else 1])


def monte_carlo(exceeds: Flags, stop_at: int | None) -> tuple[float, int]:
    """The p-value, which is sequential if the exceedances reach `stop_at`, and its draws."""
    where = np.flatnonzero(exceeds)
    if stop_at and where.size >= stop_at:
        return stop_at / int(where[stop_at - 1] + 1), int(where[stop_at - 1] + 1)
    return (1 + where.size) / (exceeds.size + 1), exceeds.size
