"""Two groups that differ or do not, before anyone is blamed."""

import math
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.adequacy import Adequacy, Status
from utree_py.statistics.arrays import Flags
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.intervals import normal_quantile, two_sided

LEVEL, SLOPE = "oe", "slope"
"""The two metrics that compare risks. The others are those at a threshold."""
Cause = Literal["group", "curve", "site", "undecided"]
"""What explains wrong risks: an error of the group's own, one that all with such scores share, or
its site: where it is treated, or the cluster that it is. The data may not tell."""
SiteBasis = Literal["within", "across"]
"""In a review with sites: whether patients were compared only with others of their site."""


@dataclass(frozen=True)
class Pattern:
    """A search's find in these `columns` that is no subgroup."""

    kind: str
    columns: tuple[str, ...]


@dataclass(frozen=True)
class Side:
    """`value` is its metric. Points have no `adequacy`. It may be a tree's `node`."""

    group: Group
    value: float
    adequacy: Adequacy | None
    node: int = 0

    @property
    def status(self) -> Status | None:
        return self.adequacy.status if self.adequacy else None


@dataclass(frozen=True)
class GroupDifference:
    """`difference` is the first side's less the second's, with a 95% interval.

    `critical` is the normal deviate that confirms it. The `factors` turn an observed contrast of
    these two into its estimate and limits that allow for a search. With `judged`, only those rows
    gave the figures. Unless it `may_swap`, only the first side can be a finding's subject.

    A `direction` is that of the first side's own error, where that and not the difference was
    tested. The group may be only the clearest `part_of` a pattern.
    """

    source: Literal["named", "discovered"]
    metric: str
    sides: tuple[Side, Side]
    difference: Estimate
    p_adjusted: float
    confirmed: bool
    critical: float
    may_swap: bool = True
    factors: tuple[float, ...] = (1.0,)
    judged: Flags | None = None
    pattern: Pattern | None = None
    part_of: Pattern | None = None
    direction: int = 0
    cause: Cause = "undecided"
    is_recalibrated: bool = False
    sites: SiteBasis | None = None

    @property
    def is_higher(self) -> bool:
        return (self.direction or self.difference.value) > 0

    @property
    def rows(self) -> tuple[Flags, Flags]:
        first, second = (
            x.group.rows if self.judged is None else x.group.rows & self.judged for x in self.sides
        )
        return first, second

    @property
    def is_of_risks(self) -> bool:
        return self.metric in (LEVEL, SLOPE)

    def swapped(self) -> Self:
        difference = self.difference.rescaled(-1)
        return replace(
            self, sides=self.sides[::-1], difference=difference, direction=-self.direction
        )

    def shrunk(self, plain: Estimate) -> Estimate:
        """Another measure of the same contrast, on a scale where 0 is no difference."""
        ends = [plain.lower, plain.upper, *(plain.value * x for x in self.factors)]
        return Estimate(plain.value * self.factors[0], float(np.min(ends)), float(np.max(ends)))


def deviate(difference: Estimate, alpha: float) -> float:
    """The normal deviate that would give an interval at `alpha` as far from 0 as this one."""
    near = difference.lower if difference.value > 0 else difference.upper
    half = abs(difference.value - near)
    return normal_quantile(alpha) * abs(difference.value) / half if half > 0 else math.nan


def simultaneous_level(critical: float) -> float:
    """The level for a measure that a search with this critical value did not choose by."""
    return 0.05 if math.isnan(critical) else min(0.05, max(two_sided(critical), 1e-12))
