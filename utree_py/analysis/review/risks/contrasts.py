"""A found group beside everyone else, with figures that allow for the search.

Where a shared error explains most of a group's gap, that part was not chosen by chance, so the
estimate lies midway between it and the whole gap. A finding also needs its plain interval to bear
it out, since that one allows for estimates that rest on a model.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.adequacy import Assessor
from utree_py.analysis.review.comparisons import (
    LEVEL,
    SLOPE,
    GroupDifference,
    Side,
    deviate,
    simultaneous_level,
)
from utree_py.analysis.review.reference import Reference, ratios_of
from utree_py.statistics.arrays import Floats
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.intervals import Z_95
from utree_py.statistics.winners_curse import Shrinkage, StableScale


@dataclass(frozen=True)
class Selected:
    """A group that was chosen for having more events than these `risks` give, or fewer.

    If they `are_fitted` to all rows, its excess is also the shortfall of the others.
    """

    group: Group
    is_higher: bool
    risks: Floats
    are_fitted: bool
    shrinkage: Shrinkage
    p_adjusted: float


class Contrasts:
    """Against the `reference`. Points have no `assessor`."""

    def __init__(self, reference: Reference, assessor: Assessor | None) -> None:
        self.reference, self._assessor = reference, assessor

    def of_level(
        self, found: Selected, others: "Contrasts | None" = None
    ) -> GroupDifference | None:
        """None unless the usual 95% interval, which allows for every caveat, bears the test out.

        Everyone else is judged by the `others`, if those are given.
        """
        group, sign, factors = found.group, 1 if found.is_higher else -1, found.shrinkage
        prepared, rest = self.reference.prepared, others or self
        w = prepared.cohort.sampling.w
        excess = float((w * (prepared.outcome.values - found.risks)) @ group.rows)
        if others:
            own, other, plain = ratios_of(self.ratio(group), others.ratio(group.rest))
        else:
            own, other, plain = self.reference.ratios(group.rows, group.rest.rows)
        if math.isnan(plain.value):
            return None
        is_borne_out = (found.are_fitted or not self._assessor) and plain.rescaled(sign).lower > 0
        if self._assessor and not is_borne_out:
            as_given = self._assessor.estimator.ratio(group.rows)
            is_borne_out = as_given.side_of(1) == sign
        if not (is_borne_out and sign * excess > 0):
            return None
        first, part = self.side(group, own, excess, factors)
        second, other_part = rest.side(group.rest, other, -excess * found.are_fitted, factors)
        difference = _shrunk(plain, part - other_part, factors)
        ends = difference.value, difference.lower, difference.upper
        return GroupDifference(
            "discovered",
            LEVEL,
            (first, second),
            difference,
            found.p_adjusted,
            confirmed=True,
            critical=factors.critical,
            may_swap=False,
            factors=tuple(x / plain.value for x in ends) if plain.value else (1.0,),
            direction=sign,
            is_recalibrated=self.reference.is_recalibrated,
            sites=self.reference.sites,
        )

    def ratio(self, group: Group) -> Estimate:
        return self.reference.estimator.ratio(group.rows)

    def side(
        self, group: Group, ratio: float, excess: float, factors: Shrinkage
    ) -> tuple[Side, float]:
        """Also the part of its ratio that the search chose it for."""
        weights, adequacy = self.reference.prepared.cohort.sampling.w * group.rows, None
        part = excess / float(weights @ self.reference.risk)
        if assessor := self._assessor:

            def adjust(plain: Estimate) -> Estimate:
                found = _shrunk(plain, excess / float(weights @ assessor.risk), factors)
                return replace(found, lower=float(np.maximum(found.lower, min(0, plain.lower))))

            levels = 0.05, simultaneous_level(factors.critical)
            adequacy = assessor.of(group, levels, adjust=adjust, is_final=excess != 0)
        return Side(group, ratio + (factors.estimate - 1) * part, adequacy), part

    def of_slope(self, group: Group, critical: float, p_adjusted: float) -> GroupDifference | None:
        groups, level = (group, group.rest), simultaneous_level(critical)
        own, other = (self.reference.slope(x.rows, level) for x in groups)
        if not (z := deviate(own.minus(other), level)) > Z_95:
            return None
        found, gap = StableScale(1).shrinkage(z, min(critical, 0.99 * z)), own.value - other.value
        factors = found.estimate, found.near, found.far
        first, second = (
            Side(x, value, self._assessor.of(x, (level, level)) if self._assessor else None)
            for x, value in zip(
                groups, (other.value + gap * found.estimate, other.value), strict=True
            )
        )
        return GroupDifference(
            "discovered",
            SLOPE,
            (first, second),
            Estimate(*factors).rescaled(gap),
            p_adjusted,
            confirmed=True,
            critical=critical,
            factors=factors,
            is_recalibrated=self.reference.is_recalibrated,
            sites=self.reference.sites,
        )


def _shrunk(plain: Estimate, part: float, factors: Shrinkage) -> Estimate:
    """So much of the plain value is shrunk. The interval holds the plain one."""
    value, *ends = (
        plain.value + (x - 1) * part for x in (factors.estimate, factors.near, factors.far)
    )
    lower, upper = np.minimum(plain.lower, min(ends)), np.maximum(plain.upper, max(ends))
    return replace(plain, value=value, lower=float(lower), upper=float(upper), sampled=None)
