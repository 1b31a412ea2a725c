"""An estimate with its interval and its influence values, from which any contrast follows."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeGuard

import numpy as np

from utree_py.statistics.arrays import Floats, Rows
from utree_py.statistics.influence import UNBOUNDED
from utree_py.statistics.intervals import normal_quantile, quantile
from utree_py.statistics.logistic import expit, logit

_MOST_CORRELATION = 0.95  # nearer to 1, joining two skewed intervals would leave none


@dataclass(frozen=True)
class Influence:
    """An estimate's error is about the sum of `values`, one for each of these independent `units`.

    The units are numbered as in the whole cohort. If it `has_repeats`, a unit's values add up.
    """

    units: Rows
    values: Floats
    has_repeats: bool = False

    @cached_property
    def by_unit(self) -> Floats:
        """A value for every unit up to the last of these, and then one 0."""
        count = int(self.units.max(initial=-1)) + 2
        return np.asarray(np.bincount(self.units, self.values, count), float)

    @cached_property
    def variance(self) -> float:
        return self.covariance(self) if self.has_repeats else float(self.values @ self.values)

    def times(self, factor: float) -> "Influence":
        return replace(self, values=factor * self.values)

    def covariance(self, other: "Influence") -> float:
        return float(other.by_unit.take(self.units, mode="clip") @ self.values)

    def minus(self, other: "Influence") -> "Influence":
        units = np.concatenate([self.units, other.units])
        return Influence(units, np.concatenate([self.values, -other.values]), has_repeats=True)


NO_INFLUENCE = Influence(np.empty(0, np.intp), np.empty(0))


@dataclass(frozen=True)
class Caveat:
    """Why an estimate has no interval, or a wider one than its rows alone would give.

    `share` is that of its expected events which only the outcome model gives.
    """

    cause: Literal["follow_up", "treatment", "one_cluster"]
    is_decisive: bool = True
    share: float = math.nan


def has_no_interval(caveat: Caveat | None) -> TypeGuard[Caveat]:
    return caveat is not None and caveat.is_decisive


@dataclass(frozen=True)
class Estimate:
    """A value and its interval, or NaNs.

    `shift` is the change in the value if the outcome model is as wrong as the interval allows for,
    and `sampled` is the interval without that allowance.
    """

    value: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    denominator: float = 0.0
    influence: Influence = NO_INFLUENCE
    caveat: Caveat | None = None
    shift: float = 0.0
    sampled: tuple[float, float] | None = None

    @property
    def has_interval(self) -> bool:
        return not math.isnan(self.lower)

    def excludes(self, value: float) -> bool:
        return self.lower > value or self.upper < value

    def side_of(self, value: float) -> int:
        """1 if the whole interval lies above the value, -1 if below, and otherwise 0."""
        return int(self.lower > value) - int(self.upper < value)

    def within(self, low: float, high: float) -> "Estimate":
        """With limits that stay in this range, as far as the value itself does."""
        lower = float(np.maximum(self.lower, min(low, self.value)))
        return replace(
            self, lower=lower, upper=float(np.minimum(self.upper, max(high, self.value)))
        )

    def without_rows(self) -> "Estimate":
        """For a result that is kept, since an influence value tells of one patient."""
        return replace(self, influence=NO_INFLUENCE)

    def rescaled(self, factor: float, offset: float = 0.0) -> "Estimate":
        """The estimate of offset + factor x this."""
        low, high = sorted(offset + factor * x for x in (self.lower, self.upper))
        ends = sorted(offset + factor * x for x in self.sampled or ())
        return replace(
            self,
            value=offset + factor * self.value,
            lower=low,
            upper=high,
            influence=self.influence.times(factor),
            shift=factor * self.shift,
            sampled=(ends[0], ends[1]) if ends else None,
        )

    def minus(self, other: "Estimate") -> "Estimate":
        """The difference, with an interval made from the two: Zou and Donner's MOVER.

        The two may share units, as two groups do that share hospitals, or two scores on the same
        patients. The influence values give their correlation.
        """
        scale = math.sqrt(self.influence.variance * other.influence.variance)
        correlation = self.influence.covariance(other.influence) / scale if scale > 0 else 0.0
        correlation, shift = min(_MOST_CORRELATION, correlation), self.shift - other.shift

        def joined(x: float, y: float) -> float:
            return math.sqrt(x * x + y * y - 2 * correlation * x * y + shift**2)

        value = self.value - other.value
        (low, high), (other_low, other_high) = (
            x.sampled or (x.lower, x.upper) for x in (self, other)
        )
        return Estimate(
            value,
            value - joined(self.value - low, other_high - other.value),
            value + joined(high - self.value, other.value - other_low),
            influence=self.influence.minus(other.influence),
            caveat=self.caveat or other.caveat,
        )


@dataclass(frozen=True)
class PointEstimate:
    """A value, with all that its interval needs at any level.

    `shift` is the change in the value if the risk that only the outcome model gives were doubled,
    and `bounds` the range of the true value.
    """

    value: float
    standard_error: float
    degrees_of_freedom: float = math.inf
    influence: Influence = NO_INFLUENCE
    caveat: Caveat | None = None
    shift: float = 0.0
    bounds: tuple[float, float] = UNBOUNDED

    def half_width(self, alpha: float = 0.05) -> float:
        """Half the width of Wald's interval."""
        return quantile(self.degrees_of_freedom, alpha) * self.standard_error

    def wald(self, alpha: float = 0.05) -> Estimate:
        half = self.half_width(alpha)
        return self.between(self.value - half, self.value + half, alpha).within(*self.bounds)

    def on_logit_scale(self, alpha: float = 0.05) -> Estimate:
        """For a value strictly between 0 and 1."""
        half = self.half_width(alpha) / (self.value * (1 - self.value))
        lower, upper = expit(logit(np.array(self.value)) + np.array([-half, half])).tolist()
        return self.between(lower, upper, alpha)

    def between(self, lower: float, upper: float, alpha: float = 0.05) -> Estimate:
        """With limits that allow for sampling, which any caveat then widens or takes away."""
        found = Estimate(self.value, lower, upper, influence=self.influence, caveat=self.caveat)
        if self.caveat is None:
            return found
        if self.caveat.is_decisive:
            return replace(found, lower=math.nan, upper=math.nan)
        shift = normal_quantile(alpha) * self.shift
        return replace(
            found,
            lower=max(
                self.value - math.hypot(self.value - lower, shift), min(self.bounds[0], lower)
            ),
            upper=min(
                self.value + math.hypot(upper - self.value, shift), max(self.bounds[1], upper)
            ),
            shift=shift,
            sampled=(lower, upper),
        )
