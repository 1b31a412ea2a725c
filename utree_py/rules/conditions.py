"""A rule is conditions on columns, all of which must hold.

Values are coded as in a `Column`: numbers, seconds, days, or positions among the levels.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress

import numpy as np

from utree_py.inputs.covariates import Column, Covariate
from utree_py.statistics.arrays import Flags, Floats

USUAL_DIGITS, ALL_DIGITS = 6, 17


@dataclass(frozen=True)
class Bound:
    """An end of a range. So many significant `digits` of it divide the rows as it does."""

    value: float
    is_closed: bool
    digits: int = ALL_DIGITS


class _Values(ABC):
    @abstractmethod
    def holds(self, x: Floats) -> Flags:
        """Which of these coded values are meant. A missing one never is."""

    def among(self, levels: Sequence[str]) -> list[str]:
        return list(compress(levels, self.holds(np.arange(len(levels), dtype=float))))


@dataclass(frozen=True)
class Range(_Values):
    """The values between two bounds. Without either, it is every value."""

    low: Bound | None = None
    high: Bound | None = None

    def holds(self, x: Floats) -> Flags:
        chosen = ~np.isnan(x)
        if self.low is not None:
            chosen &= x >= self.low.value if self.low.is_closed else x > self.low.value
        if self.high is not None:
            chosen &= x <= self.high.value if self.high.is_closed else x < self.high.value
        return chosen


@dataclass(frozen=True)
class Among(_Values):
    """These values or, if it `is_negated`, every other. The `unnamed` are only counted."""

    values: tuple[float, ...] = ()
    is_negated: bool = False
    unnamed: frozenset[float] = frozenset()

    @property
    def named(self) -> list[float]:
        return [x for x in self.values if x not in self.unnamed]

    def holds(self, x: Floats) -> Flags:
        return (np.isin(x, self.values) != self.is_negated) & ~np.isnan(x)


@dataclass(frozen=True)
class Condition:
    """A missing value meets a condition only if that says `or_missing`."""

    covariate: Covariate
    values: Range | Among
    or_missing: bool = False

    def rows(self, column: Column) -> Flags:
        return self.values.holds(column.values) | (np.isnan(column.values) & self.or_missing)


@dataclass(frozen=True)
class Rule:
    """Without conditions, it is everyone. `title` is what the user calls it, if anything.

    One that `is_complement` stands for everyone else: all who fail some condition. Those
    who meet the rule `without` are left out. Those who meet all the conditions of one of the
    `alternatives` are in it too; only a user's own rule has any.
    """

    conditions: tuple[Condition, ...] = ()
    title: str = ""
    is_complement: bool = False
    without: "Rule | None" = None
    alternatives: tuple[tuple[Condition, ...], ...] = field(
        default=(), metadata={"omit_if_empty": True}
    )

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        own = (condition.covariate for condition in chain(self.conditions, *self.alternatives))
        return (*own, *(self.without.covariates if self.without else ()))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(x.name for x in self.covariates))

    @property
    def complement(self) -> "Rule":
        return replace(self, is_complement=not self.is_complement)

    def rows(self, columns: Mapping[str, Column], n: int) -> Flags:
        """Which of the columns' `n` rows meet the rule."""
        chosen = ~self.without.rows(columns, n) if self.without else np.ones(n, bool)
        for condition in self.conditions:
            chosen &= condition.rows(columns[condition.covariate.name])
        for conditions in self.alternatives:
            chosen |= Rule(conditions).rows(columns, n)
        return chosen != self.is_complement
