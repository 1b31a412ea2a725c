"""The search for the effect that would most improve an explanation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from utree_py.analysis.review.budget import FALSE_FINDING
from utree_py.analysis.review.risks.local_search import LARGEST_CONJUNCTION, LocalSearch, TestedRule
from utree_py.analysis.review.risks.models import Effect
from utree_py.analysis.review.risks.residuals import Residuals
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.multilevel.strata import Strata
from utree_py.statistics.scan.bins import InBins
from utree_py.statistics.scan.critical_values import pearson_critical
from utree_py.statistics.scan.max_t import Bootstrap, critical_ratio, monte_carlo
from utree_py.statistics.scan.refinement import MOST_CONDITIONS, Refinement
from utree_py.statistics.scan.score_tests import (
    EXPECTED,
    GAP,
    INFORMATION,
    SIZE,
    THIRD,
    VARIANCE,
    ScoreTests,
)
from utree_py.statistics.scan.sums import Sums
from utree_py.tree.search import SubgroupSearch
from utree_py.tree.subgroups import Subgroups

_LARGER_SIDE, _BOTH_SIDES = 0.25, 0.25  # of a cut's share, where its smaller side has 1
_LARGEST_END = 0.1  # of the rows
_STARTS, _MOST_FITTED = 4, 2
_HOPELESS = -14.0  # a surplus that no refinement makes up
_LEAST_LEVEL_VARIANCE, _MOST_LEVELS = 2, 100


class EffectSearch:
    """A cut is tried three times: each side alone, and the two as a contrast (`_is_centred`)."""

    def __init__(self, subgroups: Subgroups, alpha: float, min_leaf: int, depth: int) -> None:
        self.subgroups, self.alpha, self._min_leaf = subgroups, alpha, min_leaf
        self._depth, self._n = min(depth, MOST_CONDITIONS), subgroups.columns[0].values.size
        self._refinement = Refinement(subgroups.bins, subgroups.score_column)
        count, cuts = subgroups.kinds.size, np.flatnonzero(subgroups.kinds == "cut")
        of = np.concatenate([np.arange(count), cuts, cuts])
        version = np.repeat([0, 1, 2], [count, cuts.size, cuts.size])
        self._search = search = SubgroupSearch(subgroups, of, version == 1)
        self._kinds, self._columns = search.kinds, search.columns
        self._is_pattern = np.isin(self._kinds, ("trend", "agreement"))
        self._is_centred = self._is_pattern | (version == 2)
        is_larger = (2 * subgroups.sizes[of] > self._n) != search.is_rest
        parts = np.where((self._kinds == "cut") & is_larger, _LARGER_SIDE, 1)
        self._tails = alpha * subgroups.shares()[of] * np.where(version == 2, _BOTH_SIDES, parts)
        self._latest: tuple[Residuals, tuple[Sums, ScoreTests], LocalSearch] | None = None
        self._maxima, self._factors = np.ones(1), (1.0, 1.0)
        self._between: dict[Strata, Floats] = {}

    def resample(self, residuals: Residuals, null: Bootstrap, scale: float) -> None:
        """Find the critical values. The `residuals` are those about the risks of the `null`."""
        sums, tests = self._tests(residuals)
        centres = residuals.centres(sums) * (self._is_centred | residuals.has_level)
        self._maxima = self._search.max_t(null, centres, scale * tests.inverse_limits, self.alpha)
        first, later = (critical_ratio(self._maxima, self.alpha * x) for x in FALSE_FINDING.listed)
        self._factors = first, later

    def factor(self, residuals: Residuals) -> float:
        """What the normal critical values are multiplied by."""
        return self._factors[not residuals.is_first]

    def level(self, residuals: Residuals) -> float:
        return self.alpha * FALSE_FINDING.listed[not residuals.is_first]

    def p_value(self, tests: ScoreTests) -> float:
        """Of the first of the tests, allowing for the whole search."""
        ratio = tests.factor * tests.gap[0] / tests.limit[0]
        return monte_carlo(self._maxima >= ratio, None)[0]

    def proposals(self, residuals: Residuals, *, groups_only: bool = False) -> list[Effect]:
        """The best few that pass their tests, the strongest subgroup first."""
        sums, tests = self._scan(residuals)
        local = self._local(residuals)
        starts = [self._tested(k, tests) for k in self._leaders(tests, ~self._is_centred)]
        found = [local.climb(x) for x in starts] + local.of_many_levels()
        found = sorted((x for x in found if x.surplus > 0), key=lambda x: -x.surplus)
        distinct = {frozenset(x.rule): x for x in reversed(found)}
        best = [self.group(local.simplified(x)) for x in found if distinct[frozenset(x.rule)] is x]
        best = best[:_MOST_FITTED]
        if groups_only:
            return best
        centred = [k for k in self._leaders(tests, self._is_centred)[:2] if tests.surplus[k] > 0]
        best += [self._centred(k, residuals.centres(sums), tests) for k in centred]
        return best + list(self._levels(residuals))

    def main_effects(self, columns: Sequence[int], residuals: Residuals) -> list[Effect]:
        """Each column's best cut or trend, if that passes. The strongest comes first."""
        sums, tests = self._scan(residuals)
        is_single = np.isin(self._kinds, ("cut", "trend"))
        each = (np.where(is_single & (self._columns[:, 0] == j), tests.surplus, 0) for j in columns)
        best = sorted(
            (int(x.argmax()) for x in each if x.max() > 0), key=lambda k: -tests.surplus[k]
        )
        return [
            self._centred(k, residuals.centres(sums), tests)
            if self._is_centred[k]
            else self.group(self._local(residuals).simplified(self._tested(k, tests)))
            for k in best
        ]

    def best_within(self, pattern: Effect, residuals: Residuals) -> Effect:
        """The subgroup that shows most of a pattern, whether it passes or not."""
        tests, local = self._scan(residuals)[1], self._local(residuals)
        own = np.flatnonzero(
            np.isin(self._columns, pattern.columns).all(axis=1) & ~self._is_centred
        )
        found = [self._tested(int(own[tests.surplus[own].argmax()]), tests)]
        found += [x for x in local.of_many_levels() if x.rule[0].column in pattern.columns]
        return self.group(local.simplified(max(found, key=lambda x: x.surplus)))

    def most_harmed(
        self,
        residuals: Residuals,
        change: Floats,
        least: int,
        *,
        may_pair: bool = True,
        by_odds: bool = True,
    ) -> list[Effect]:
        """For each direction, the confirmed group whose odds are surely furthest out. Worse first.

        `change` is what each row's expected events are taken to lack. Groups that should have
        `least` events come first. Unless it is `by_odds`, harm is the difference in risk.
        """
        found, tests = self._scan(residuals)
        counted = change * residuals.values[:, SIZE]
        sums, gap = found.first, self._search.sums(counted[:, None]).first[:, 0]
        expected, sign = np.maximum(sums[:, EXPECTED], 1e-30), np.sign(gap)
        reach = sign * np.sqrt(tests.critical * tests.variance) / expected / 2
        ratio = np.maximum(np.sqrt(np.maximum(1 + gap / expected, 0)) - reach, 1e-9) ** 2
        risk = 1 - sums[:, INFORMATION] / expected  # the mean, with each row counted by its own
        odds_ratio = ratio * (1 - risk) / np.maximum(1 - ratio * risk, 1e-3)
        difference = (ratio - 1) * expected / np.maximum(sums[:, SIZE], 1)
        surely = (sign * (np.log(np.maximum(odds_ratio, 1e-18)) if by_odds else difference)).round(
            9
        )
        is_plain = ~self._is_centred & (self._columns != self.subgroups.score_column).all(axis=1)
        is_plain &= may_pair | (self._kinds == "cut")
        is_harmed = is_plain & (tests.surplus > 0) & (np.sign(sums[:, GAP]) == sign)
        order = np.lexsort((-surely, expected + gap < least))
        sides = (order[(is_harmed & (sign == side))[order]] for side in (1, -1))
        worst = sorted((int(x[0]) for x in sides if x.size), key=lambda k: -surely[k])
        return [self.group(self._tested(k, tests)) for k in worst]

    def score_ends(self, residuals: Residuals) -> Iterator[Effect]:
        """The best set of the lowest scores, and that of the highest, if they pass."""
        j = self.subgroups.score_column
        if j is None or j not in self.subgroups.bins:
            return
        by_bin = self._refinement.by_bin(residuals.values)[j]
        lowest = np.tri(len(by_bin), dtype=bool)
        for ends in (lowest, lowest[:, ::-1]):
            sizes = (sums := ends @ by_bin)[:, SIZE]
            is_end = (sizes >= self._min_leaf) & (sizes <= _LARGEST_END * self._n)
            tails = is_end * self.alpha * FALSE_FINDING.score_ends / max(is_end.sum(), 1)
            tests = residuals.of_groups(sums, tails, self.factor(residuals))
            if tests.surplus[k := int(tests.surplus.argmax())] > 0:
                yield self.group(TestedRule.of((InBins.of(j, ends[k]),), tails[k], tests, k))

    def release(self) -> None:
        self._latest = None

    def _scan(self, residuals: Residuals) -> tuple[Sums, ScoreTests]:
        return self._work_on(residuals)[1]

    def _local(self, residuals: Residuals) -> LocalSearch:
        return self._work_on(residuals)[2]

    def _work_on(
        self, residuals: Residuals
    ) -> tuple[Residuals, tuple[Sums, ScoreTests], LocalSearch]:
        if self._latest is None or self._latest[0] is not residuals:
            terms = self.alpha, self.factor(residuals), self._min_leaf, self._depth
            local = LocalSearch(self.subgroups, self._refinement, residuals, *terms)
            self._latest = residuals, self._tests(residuals), local
        return self._latest

    def _tests(self, residuals: Residuals) -> tuple[Sums, ScoreTests]:
        sums = self._search.sums(residuals.values)
        size = sums.first[:, SIZE]
        tails = self._tails * (self._is_pattern | (size >= self._min_leaf))
        if residuals.has_level:
            tails *= (self._kinds != "conjunction") | (size <= LARGEST_CONJUNCTION * self._n)
        if (strata := residuals.strata) and strata not in self._between:
            self._between = {strata: self._search.between(strata)}
        factor, between = self.factor(residuals), self._between[strata] if strata else 0.0
        return sums, residuals.tests(sums, tails, factor, self._is_centred, between)

    def _leaders(self, tests: ScoreTests, among: Flags) -> list[int]:
        """The strongest, no two of which are on the same columns."""
        surplus, found = np.where(among, tests.surplus, -np.inf).round(6), list[int]()
        while len(found) < _STARTS and surplus.max() > _HOPELESS:
            found.append(int(surplus.argmax()))
            surplus[(self._columns == self._columns[found[-1]]).all(axis=1)] = -np.inf
        return found

    def _tested(self, k: int, tests: ScoreTests) -> TestedRule:
        return TestedRule.of(self._search.conditions(k), float(self._tails[k]), tests, k)

    def _centred(self, k: int, centres: Floats, tests: ScoreTests) -> Effect:
        subgroups, centre = self.subgroups, float(centres[k])
        if not self._is_pattern[k]:
            return replace(self.group(self._tested(k, tests)), centre=centre)
        values = subgroups.tables.by_row(subgroups.matrix[[self._search.of[k]]].toarray()[0])
        kind: Any = str(self._kinds[k])
        columns, tail = tuple(dict.fromkeys(self._columns[k].tolist())), float(self._tails[k])
        cost, dispersion = tests.cost(k), float(tests.dispersion[k])
        return Effect(kind, values, tail, cost, dispersion, columns=columns, centre=centre)

    def group(self, found: TestedRule) -> Effect:
        rows, rule = self.subgroups.meeting(found.rule), found.rule
        columns = tuple(dict.fromkeys(x.column for x in rule))
        return Effect("group", rows, found.tail, found.cost, found.dispersion, rule, columns)

    def with_one_reversed(self, effect: Effect) -> Iterator[Effect]:
        for condition in effect.rule:
            rule = tuple(x.opposite if x == condition else x for x in effect.rule)
            if (rows := self.subgroups.meeting(rule)).sum() >= self._min_leaf:
                yield replace(effect, values=rows, rule=rule)

    def _levels(self, residuals: Residuals) -> Iterator[Effect]:
        """Pearson's test over the levels of a factor, scaled to have the right variance."""
        for j, bins in self.subgroups.bins.items():
            if not bins.has_many_levels or not (self._columns == j).all(axis=1).any():
                continue
            sums = self._refinement.by_bin(residuals.values)[j]
            tests = residuals.of_groups(sums, np.ones(len(sums)), 1.0)
            size = sums[:, INFORMATION] / tests.dispersion * tests.is_usable
            used = np.argsort(-size, kind="stable")[:_MOST_LEVELS]
            if (used := used[size[used] >= _LEAST_LEVEL_VARIANCE]).size < 2:
                continue
            variance, tail = (
                sums[used, VARIANCE],
                self.level(residuals) * self.subgroups.pattern_share,
            )
            critical = pearson_critical(variance, sums[used, THIRD], used.size, tail)
            if (sums[used, GAP] ** 2 / variance).sum() > critical:
                numbers = np.full(len(sums), -1.0)
                numbers[used] = np.arange(used.size)
                dispersion = float(tests.dispersion[used].mean())
                values, cost = numbers[bins.of_row], critical * dispersion
                yield Effect("levels", values, tail, cost, dispersion, columns=(j,))
