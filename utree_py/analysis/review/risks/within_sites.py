"""Comparing patients only with others at their site, and the causes that follow from that.

Shrinking leaves part of a small site's error in its residuals, so each candidate is centred within
sites too. The critical values are the first search's. An error of all patients is put down to the
sites if most have under half of it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from utree_py.analysis.review.comparisons import LEVEL, GroupDifference, deviate
from utree_py.analysis.review.overlap import is_repeat
from utree_py.analysis.review.reference import Compared, Reference
from utree_py.analysis.review.risks.listing import Listing
from utree_py.analysis.review.risks.outcomes import TestedOutcomes
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.options import FitOptions
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.estimate import Estimate, PointEstimate, has_no_interval
from utree_py.statistics.influence import Linearised, logistic_coefficients
from utree_py.statistics.intervals import Z_95, two_sided
from utree_py.statistics.multilevel.random_effects import random_intercepts
from utree_py.statistics.multilevel.strata import Strata
from utree_py.statistics.sampling import renumbered
from utree_py.statistics.scan.score_tests import LEAST_NEW, poisson_deviance

_FEW_EVENTS = 5
_MOST = 0.5  # of a group's error


class WithinSites(Reference):
    """Each row's `risk` allows for its site. Every contrast is summed within sites too, since a
    small site's intercept is shrunk, and so holds only part of its error.
    """

    sites = "within"

    def __init__(
        self, prepared: PreparedCohort, options: FitOptions, risk: Floats, outcomes: TestedOutcomes
    ) -> None:
        super().__init__(prepared, options, risk, True)
        self._outcomes = outcomes

    @cached_property
    def _strata(self) -> Strata:
        return self.prepared.cohort.strata(self._sampling.w * self.risk * (1 - self.risk))

    def _among(self, rows: Flags) -> Strata:
        strata = self._strata
        return strata if rows.all() else replace(strata, information=strata.information * rows)

    def between(self, rows: Flags) -> float:
        """The share of a group's contrast with everyone else that is one of sites."""
        return self._strata.between_of(rows)

    def compared(self, first: Flags, second: Flags) -> Compared:
        both = first | second
        strata, w = self._among(both), self._sampling.w * both
        x, expected = strata.centred(first) * both, w * self.risk
        ratio, share = w @ self._y / expected.sum(), expected @ first / expected.sum()
        residuals, size = w * (self._y - ratio * self.risk), float((x * first) @ expected)
        sides = [self.prepared.subgroup(rows) for rows in (first, second)]
        caveats = [side.caveat() for side in sides]
        is_unknown = any(has_no_interval(caveat) for caveat, _ in caveats)
        if is_unknown or not (strata.between_of(first) < 1 - LEAST_NEW and size > 0 and ratio > 0):
            return Compared(math.nan, math.nan, Estimate(), math.nan)

        gap = float(x @ residuals)
        second_moment, third_moment = self._outcomes.moments((ratio * self.risk).clip(0, 0.99))
        variance, third = float(x**2 @ second_moment), float(x**2 * x @ third_moment)
        p = two_sided(math.sqrt(poisson_deviance(np.array(gap), variance, third)))
        union, value = self.prepared.subgroup(both), gap / size
        influence = x * (residuals - value * x * expected) / size
        point = union.point_estimate(Linearised(value, influence[union.rows], 0.0))
        unseen = (np.sum(y.w * x[y.rows] * own[1]) for y, own in zip(sides, caveats, strict=True))
        point = replace(
            point,
            standard_error=max(point.standard_error, math.sqrt(variance) / size),
            degrees_of_freedom=min(y.sampling.degrees_of_freedom(y.w) for y in sides),
            caveat=caveats[0][0] or caveats[1][0],
            shift=float(sum(unseen)) / size,
        )
        difference = point.wald().without_rows()
        if point.caveat or self._sampling.cluster is not None:
            p = float(np.maximum(p, two_sided(deviate(difference, 0.05))))
        return Compared(ratio + (1 - share) * value, ratio - share * value, difference, p)

    def ratios(self, first: Flags, second: Flags) -> tuple[float, float, Estimate]:
        return self.compared(first, second)[:3]

    def slope(self, rows: Flags, alpha: float) -> Estimate:
        point = self._coefficient(rows, self.x)
        return replace(point, value=1 + point.value).wald(alpha) if point else Estimate()

    def _log_odds_ratio(self, first: Flags, second: Flags) -> PointEstimate | None:
        return self._coefficient(first | second, first, self.x)

    def _coefficient(self, rows: Flags, *terms: Floats | Flags) -> PointEstimate | None:
        """That of the first term, in a logistic regression of these rows."""
        group, strata = self.prepared.subgroup(rows), self._among(rows)
        events = self.prepared.outcome.seen[group.rows].sum()
        centred = [strata.centred(x)[group.rows] for x in terms]
        varies = [bool(x.size and np.ptp(x) > 1e-9) for x in centred]
        if min(events, group.rows.size - events) < _FEW_EVENTS or not varies[0]:
            return None
        kept = (x for x, is_kept in zip(centred, varies, strict=True) if is_kept)
        design = np.array([np.ones(group.rows.size), *kept]).T
        y, offset = self._y[group.rows], self.x[group.rows]
        if (fitted := logistic_coefficients(design, y, group.w, offset=offset)) is None:
            return None
        point = group.point_estimate(fitted[1])
        return replace(point, standard_error=max(point.standard_error, fitted[1].model_error))


class Causes:
    """Only what was found within sites is a group's own. What was found `across` them stays too.

    `shifted` is the `plain` reference with each site's intercept. `by_effects` is what the
    failures that were found within sites add to each row's risk.
    """

    def __init__(self, plain: Reference, shifted: WithinSites, by_effects: Floats) -> None:
        self._plain, self._shifted, self._by_effects = plain, shifted, by_effects

    def merged(
        self, within: Listing, across: Listing
    ) -> tuple[list[GroupDifference], list[GroupDifference]]:
        """The leading comparisons, and the others."""
        leading = list(within.leading)
        further = [x for x in across.leading if not self._is_told(x, leading)]
        of_all = [x for x in further if x.cause == "curve" and self._is_some_sites_level(x)]
        leading += map(self._caused, _apart(further, of_all))
        others = list(_apart(within.others, leading))
        others += (replace(x, sites="across", cause="site") for x in _apart(of_all, others))
        searched = [x for x in across.others if x.source == "discovered"]
        return leading, others + [self._caused(x) for x in _apart(searched, [*leading, *others])]

    def _is_told(self, found: GroupDifference, own: Sequence[GroupDifference]) -> bool:
        group = found.sides[0].group
        if not any(_apart([found], own)):
            return True
        if found.cause == "curve":
            return False
        alike = (x for x in own if (x.metric, x.is_higher) == (found.metric, found.is_higher))
        if found.metric != LEVEL:
            return any(is_repeat(group.rows, x.sides[0].group.rows, (1, 1)) for x in alike)
        prepared, w = self._plain.prepared, self._plain.prepared.cohort.sampling.w * group.rows
        return bool(
            w @ self._by_effects / (w @ (prepared.outcome.values - self._plain.risk)) > _MOST
        )

    def _caused(self, found: GroupDifference) -> GroupDifference:
        if found.metric == LEVEL and self._is_by_site(found):
            return replace(found, sites="across", cause="site")
        return replace(
            found, sites="across", cause="curve" if found.cause == "curve" else "undecided"
        )

    def _is_some_sites_level(self, found: GroupDifference) -> bool:
        """The group is only where an error of all patients shows most, and most sites lack that."""
        rows, as_given = found.sides[0].group.rows, self._plain.as_given()
        return not (self._is_by_site(found) or is_shared_by_most_sites(as_given, rows))

    def _is_by_site(self, found: GroupDifference) -> bool:
        """Most of its contrast vanishes within sites, and more than by chance: Hausman's test."""
        rows, sign = found.sides[0].group.rows, 1 if found.is_higher else -1
        if (between := self._shifted.between(rows)) > 1 - LEAST_NEW:
            return True
        whole = sign * self._plain.ratios(rows, ~rows)[2].value
        within = self._shifted.ratios(rows, ~rows)[2].rescaled(sign)
        error = (within.upper - within.value) / Z_95 * math.sqrt(between)
        return bool(within.value < _MOST * whole and whole - within.value > Z_95 * error)


def is_shared_by_most_sites(reference: Reference, rows: Flags) -> bool:
    """Whether most sites have at least half of these rows' error, by their shrunken intercepts."""
    prepared = reference.prepared
    w, y = prepared.cohort.sampling.w[rows], prepared.outcome.values[rows]
    site = renumbered(prepared.cohort.site_numbers[rows]).astype(np.intp)
    if not site.max():
        return False
    shifts = random_intercepts(site, reference.x[rows], y, w, reference.dispersion).shrunk
    overall = float(np.average(shifts[site], weights=w * reference.risk[rows]))
    return bool(np.mean(shifts * overall >= _MOST * overall**2) > 0.5)


def _apart(
    found: Sequence[GroupDifference], told: Sequence[GroupDifference]
) -> Iterator[GroupDifference]:
    """Those that compare other rows than any that is told, or by another metric."""

    def key(x: GroupDifference) -> tuple[str, frozenset[bytes]]:
        return x.metric, frozenset(side.group.key for side in x.sides)

    known = set(map(key, told))
    return (x for x in found if key(x) not in known)
