"""Improving a rule by adding, changing or dropping one condition at a time."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from utree_py.analysis.review.risks.residuals import Residuals
from utree_py.statistics.arrays import Floats
from utree_py.statistics.scan.bins import InBins
from utree_py.statistics.scan.refinement import (
    MOST_CONDITIONS,
    Extensions,
    Refinement,
)
from utree_py.statistics.scan.score_tests import SIZE, ScoreTests
from utree_py.tree.subgroups import Subgroups

LARGEST_CONJUNCTION = 0.7
"""Of the rows, beside a curve. A larger one would be told as all but a conjunction."""
_MOST_MOVES = 4
_THIRD_DISCOUNT = 2.0
"""In deviance. Rules of three conditions overlap so much that Bonferroni's charge is too high."""
_NEARLY = 2.0  # in deviance: a rounder cut that fits so nearly as well is preferred


@dataclass(frozen=True)
class TestedRule:
    """Its `surplus` is positive if it passes. The other figures are as in an `Effect`."""

    rule: tuple[InBins, ...]
    surplus: float
    tail: float
    cost: float
    dispersion: float

    @classmethod
    def of(cls, rule: tuple[InBins, ...], tail: float, tests: ScoreTests, k: int) -> "TestedRule":
        return cls(rule, float(tests.surplus[k]), tail, tests.cost(k), float(tests.dispersion[k]))


class LocalSearch:
    """`factor` multiplies the critical values, and `depth` is the most conditions in a rule."""

    def __init__(
        self,
        subgroups: Subgroups,
        refinement: Refinement,
        residuals: Residuals,
        alpha: float,
        factor: float,
        min_leaf: int,
        depth: int,
    ) -> None:
        self._subgroups, self._refinement, self._residuals = subgroups, refinement, residuals
        self._alpha, self._factor, self._min_leaf, self._depth = alpha, factor, min_leaf, depth
        self._known: dict[frozenset[InBins], tuple[Extensions, Floats, ScoreTests]] = {}

    def climb(self, found: TestedRule) -> TestedRule:
        for _ in range(_MOST_MOVES):
            kept = (x for size in range(1, self._depth) for x in combinations(found.rule, size))
            best = max(map(self._best_extension, kept), key=lambda x: x.surplus, default=found)
            if not best.surplus > found.surplus + 1e-6:
                break
            found = best
        return found

    def of_many_levels(self) -> list[TestedRule]:
        """The best set of levels of each factor whose subsets the catalogue does not list."""
        many = [j for j, bins in self._subgroups.bins.items() if bins.has_many_levels]
        return [self._best_extension((), j) for j in many]

    def simplified(self, found: TestedRule) -> TestedRule:
        """With rounder cuts that still pass. The cost falls by what they lose."""
        least = max(
            found.surplus - _NEARLY - _THIRD_DISCOUNT * (len(found.rule) == MOST_CONDITIONS), 0
        )
        for place, condition in enumerate(found.rule):
            kept = found.rule[:place] + found.rule[place + 1 :]
            extensions, _, tests = self._extensions(kept)
            options = [condition]
            for near in np.flatnonzero(tests.surplus > least).tolist():
                if (own := extensions.conditions[near]).column == condition.column:
                    options.append(own)
            best = min(options, key=lambda x: self._subgroups.complexity_of([x]))
            if best is not condition:
                new = self._extended(kept, extensions.conditions.index(best))
                cost = new.cost - max(0, found.surplus - new.surplus) * new.dispersion
                rule = (*kept[:place], best, *kept[place:])
                found = replace(new, rule=rule, surplus=found.surplus, cost=cost)
        return found

    def _best_extension(self, kept: tuple[InBins, ...], column: int | None = None) -> TestedRule:
        extensions, _, tests = self._extensions(kept)
        surplus = tests.surplus.round(6)
        if column is not None:
            own = np.flatnonzero([x.column == column for x in extensions.conditions])
            return self._extended(kept, int(own[surplus[own].argmax()]))
        return self._extended(kept, int(surplus.argmax()))

    def _extended(self, kept: tuple[InBins, ...], k: int) -> TestedRule:
        extensions, tails, tests = self._extensions(kept)
        rule = (*kept, extensions.conditions[k])
        found = TestedRule.of(rule, float(tails[k]), tests, k)
        if len(rule) < MOST_CONDITIONS or not found.surplus > 0:
            return found
        cost = found.cost - _THIRD_DISCOUNT * found.dispersion
        return replace(found, surplus=found.surplus + _THIRD_DISCOUNT, cost=cost)

    def _extensions(self, kept: tuple[InBins, ...]) -> tuple[Extensions, Floats, ScoreTests]:
        if (key := frozenset(kept)) not in self._known:
            values, rows = self._residuals.values, np.flatnonzero(self._subgroups.meeting(kept))
            found = self._refinement.extensions(kept, rows, values, self._residuals.strata)
            size, before = found.sums[:, SIZE], values[:, SIZE].take(rows).sum()
            tails = self._alpha * found.shares * (np.minimum(size, before - size) >= self._min_leaf)
            if kept and self._residuals.has_level:
                tails *= size <= LARGEST_CONJUNCTION * len(values)
            tests = self._residuals.of_groups(found.sums, tails, self._factor, found.between)
            self._known[key] = found, tails, tests
        return self._known[key]
