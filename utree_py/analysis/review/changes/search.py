"""The scan for groups in which the new score does worse than the baseline.

A row's extra log loss is (x0 - x1)(y - m), for log odds x and the risk m at which both lose alike.
In net benefit it is (f0 - f1)(y - t) / (1 - t), for flags f at the threshold t.

1. Each candidate has a share of the level, as in the scan. Up to three in which the scores lie
   furthest apart get far more; no outcome has a part in that choice.
2. The largest ratio of a sum to its limit is resampled, with outcomes drawn from m or t.
3. One that passes must also pass the cautious interval, which allows for clusters and for estimates
   that rest on a model.
4. The strongest is reported, or a rival that leaves out rows in which the scores hardly differ.

All rows are used, whatever the hold-out.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.changes.differences import Differences
from utree_py.cohort.preparation import PreparedCohort
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.resampling.parametric import Simulated
from utree_py.statistics.scan.catalogue import simplest
from utree_py.statistics.scan.critical_values import inverse_limits
from utree_py.statistics.scan.max_t import LEAST_RATIO, critical_ratio
from utree_py.tree.search import SubgroupSearch
from utree_py.tree.subgroups import Subgroups

_MOST_TRIED = 12
_USUAL_DEVIATE = 3
_MOST_FAVOURED, _FAVOUR = 3, 0.4  # what is added to the share of alpha, where all cuts have 0.6
_NEARLY, _CLEARLY = 0.75, 1.05


@dataclass(frozen=True)
class Lead:
    """A group that passed the scan. Its own test has the one-sided level `tail`."""

    group: Group
    tail: float


class WorseSearch:
    """The statistic is each row's extra loss. Both sides of every cut are candidates."""

    def __init__(
        self,
        prepared: PreparedCohort,
        subgroups: Subgroups,
        differences: Differences,
        metric: str,
        alpha: float,
    ) -> None:
        self._subgroups, self._alpha, sampling = subgroups, alpha, prepared.cohort.sampling
        kinds = subgroups.kinds
        own, cuts = np.isin(kinds, ("cut", "conjunction")), kinds == "cut"
        of = np.append(np.flatnonzero(own), np.flatnonzero(cuts))
        self._search = SubgroupSearch(subgroups, of, np.arange(of.size) >= own.sum())
        shares = subgroups.shares()[of] / np.where(cuts[of], 2, 1)

        self._distances = differences.distances()
        self._favoured = list(self._most_changed())
        shares[self._favoured] += _FAVOUR
        self._z = -ndtri(alpha * shares)

        slope, self._pivot = differences.loss_slope(metric), differences.pivot(metric)
        loss = sampling.w * slope * (prepared.outcome.values - self._pivot)
        second, third = (x * slope**2 for x in differences.moments(metric))
        third *= slope
        self._values = np.column_stack([loss, loss**2, np.ones(loss.size), second, third])
        self._scale = np.sign(slope) * np.sqrt(second / (self._pivot * (1 - self._pivot)))

    def leads(self, seed: np.random.SeedSequence) -> Iterator[Lead]:
        """The strongest first. Each later one also stands out apart from those before it."""
        left = np.ones(len(self._values), bool)
        ratio, inverse, strength = self._ratios(left)
        if not (ratio > LEAST_RATIO).any():
            return
        critical = self._critical(inverse, seed)
        passes = ratio > critical
        for _ in range(_MOST_TRIED):
            if not (among := np.flatnonzero(passes & (ratio > critical))).size:
                return
            # A broad group passes more easily, but the loss lies where the deviate is largest.
            k = simplest(among, strength, self._complexity)
            # The outcomes place a group only roughly, so where the scores differ most counts too.
            near = among[strength[among] > _NEARLY * strength[k]]
            k = next((x for x in self._favoured if x in near), k)
            k = self._narrowed(k, passes & (strength > _NEARLY * strength[k]))
            group = self._group(k)
            yield Lead(group, float(ndtr(-critical * self._z[k])))
            left &= ~group.rows
            ratio, _, strength = self._ratios(left)

    def _most_changed(self) -> Iterator[int]:
        """Groups in which the scores are at least twice as far apart as elsewhere.

        They are the likeliest to fare otherwise, and the outcomes have no part in choosing them.
        """
        left = self._distances.copy()
        for _ in range(_MOST_FAVOURED):
            own = self._search.sums(left).first
            rest = left.sum(axis=0) - own
            has_both = np.minimum(own[:, 0], rest[:, 0]) > 1e-6 * self._distances[:, 0].sum()
            inside, outside = (x[:, 1] / np.where(has_both, x[:, 0], 1) for x in (own, rest))
            contrast = (inside - outside) ** 2 * own[:, 0] * rest[:, 0]
            if not (contrast := contrast * has_both * (inside > 2 * outside + 1e-9)).any():
                return
            yield (k := int(contrast.argmax()))
            left[self._group(k).rows] = 0

    def _ratios(self, rows: Flags) -> tuple[Floats, Floats, Floats]:
        """A loss must pass both the null's limit, whose inverse comes second, and its own.

        Third is the ratio with one deviate for all, so that no group ranks by its share of alpha.
        """
        loss, squares, size, variance, third = self._search.sums(
            self._values * rows[:, None]
        ).first.T
        differs = variance > 1e-9 * self._values[:, 3].sum()
        shown = np.sqrt(np.maximum(squares - loss**2 / np.maximum(size, 1), 1e-300))

        def at(z: Floats) -> tuple[Floats, Floats]:
            inverse = inverse_limits(np.where(differs, variance, 1), third, z)[:, 0] * differs
            return loss.clip(0) * np.minimum(inverse, 1 / (z * shown)), inverse

        return *at(self._z), at(np.full(loss.size, _USUAL_DEVIATE))[0]

    def _critical(self, inverse: Floats, seed: np.random.SeedSequence) -> float:
        """The largest ratio's upper point, if the two scores served every row equally well."""
        null, zeros = Simulated(self._pivot, self._scale, seed), np.zeros(inverse.size)
        maxima = self._search.max_t(null, zeros, np.column_stack([inverse, zeros]), self._alpha)
        return critical_ratio(maxima, self._alpha)

    def _narrowed(self, k: int, rivals: Flags) -> int:
        """A rival, if it leaves out a part of the group in which the scores differ far less.

        The outcomes place a group's edges only roughly, but the two scores show them well.
        """
        rows = self._group(k).rows
        size, distance = self._distances[rows].sum(axis=0)
        worth = self._distances[:, 1] * rows - self._distances[:, 0] * distance / size / 2
        totals = np.where(rivals, self._search.sums(worth[:, None]).first[:, 0], -np.inf)
        return int(totals.argmax()) if totals.max() > _CLEARLY * distance / 2 else k

    def _complexity(self, k: int) -> tuple[int, int]:
        return self._subgroups.complexity(self._subgroups.turns(int(self._search.of[k])))

    def _group(self, k: int) -> Group:
        subgroups, conditions = self._subgroups, self._search.conditions(k)
        rule = subgroups.rule(subgroups.steps_to(conditions))
        return Group("", rule, subgroups.meeting(conditions))
