"""The search of the score as given. No curve may hide what it confirms.

- Outside all findings: where a shared error explains what is confirmed, the group whose odds are
  surely furthest out, in each direction; otherwise the strongest group.
- Among everyone, by single conditions: a group whose log odds are surely a quarter further out than
  any finding's.
- In the lowest and highest tenth of the scores: a range whose odds are surely out by a factor of 2,
  and three times as far as any other finding's. A default for "unknown" shows in this way.

Scores of exactly 0 or 1 are always tested, against the largest error that rounding could hide.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from utree_py.analysis.review.adequacy import Assessor, lies_beyond, status_of
from utree_py.analysis.review.comparisons import (
    GroupDifference,
)
from utree_py.analysis.review.overlap import CLEARLY_WORSE
from utree_py.analysis.review.reference import Reference
from utree_py.analysis.review.risks.contrasts import Contrasts, Selected
from utree_py.analysis.review.risks.explaining import Explained
from utree_py.analysis.review.risks.listing import Listing, least_log_odds_ratio
from utree_py.analysis.review.risks.models import AS_GIVEN, INTERCEPT_ONLY, Effect, best_of
from utree_py.analysis.review.risks.residuals import Residuals
from utree_py.inputs.group_options import ReviewOptions
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.scan.score_tests import GAP, SIZE

_FAR_WORSE = 3.0  # times the least error of other findings
_GROSS = math.log(2)  # a least error, in log odds
_MOST = 0.5  # of a group's error


class HarmFindings:
    """Adds to the `listing` the harm that its findings leave untold."""

    def __init__(
        self,
        explained: Explained,
        reference: Reference,
        assessor: Assessor,
        given: ReviewOptions,
        listing: Listing,
    ) -> None:
        self._explained, self._assessor, self._given = explained, assessor, given
        self._competition, self._models = explained.competition, explained.models
        self._contrasts, self._winner = Contrasts(reference.as_given(), assessor), explained.winner
        self._listing = listing

    def add_outside(self) -> None:
        """Search the rows that are in no finding."""
        search, competition = self._competition.search, self._competition
        assert search is not None
        rest = self._listing.outside()
        if not rest.any() or (self._winner.form == AS_GIVEN and competition.none_significant):
            return
        as_given, among = self._models.fit(AS_GIVEN), None if rest.all() else rest
        residuals = Residuals(self._explained.outcomes, as_given, among)
        if not (found := search.proposals(residuals, groups_only=True)):
            return
        told = best_of(competition.each_curve(self._listing.reported_effects))
        curve, score = self._models.curve(told), self._assessor.score
        by_curve = curve.applied(score) - score if curve else np.zeros(score.size)
        if curve and competition.is_shared(told, found[0]):
            change, least = self._explained.outcomes.w * by_curve, 2 * self._given.min_count
            by_odds = told.form != INTERCEPT_ONLY or among is not None  # a level moves all alike
            harmed = search.most_harmed(residuals, change, least, by_odds=by_odds) or found[:1]
            parts = ((x, self._part(x, by_curve, residuals)) for x in harmed)
            each = (self._harm(x, residuals, part) for x, part in parts if part > _MOST)
            self._add_shared([x for x in each if x], rest)
            return
        # A finding may account for it, as a trend does for its other end.
        is_told = self._part(found[0], told.risk - score - by_curve, residuals) > _MOST
        if not is_told and (harm := self._harm(found[0], residuals)):
            self._listing.add(harm, found[0])

    def add_worst(self) -> None:
        """A group of one condition that is surely worse off than all findings is told too."""
        search, outcomes = self._competition.search, self._explained.outcomes
        if search is None or all(x.cause == "curve" for x in self._listing.leading):
            return
        residuals = Residuals(outcomes, self._models.fit(AS_GIVEN))
        change, least = residuals.values[:, GAP], 2 * self._given.min_count
        for effect in search.most_harmed(residuals, change, least, may_pair=False):
            if not (found := self._harm(effect, residuals)):
                continue
            alike = [x for x in self._listing.leading if x.is_higher == found.is_higher]
            columns = set(found.sides[0].group.rule.columns)
            patterns = (x.part_of or x.pattern for x in self._listing.leading)
            if any(x and columns & set(x.columns) for x in patterns):
                continue
            if alike and least_log_odds_ratio(found) > CLEARLY_WORSE * max(
                map(least_log_odds_ratio, alike)
            ):
                fit = self._models.fit(
                    self._winner.form, [*self._listing.reported_effects, effect], self._winner
                )
                self._listing.add(replace(found, cause=self._explained.cause(effect, fit)), None)

    def add_score_ends(self) -> None:
        """A curve can hold a gross error that no covariate marks, such as a default score's."""
        search, score = self._competition.search, self._assessor.score
        if search is None or self._winner.form == AS_GIVEN:
            return
        residuals = Residuals(self._explained.outcomes, self._models.fit(AS_GIVEN))
        for effect in search.score_ends(residuals):
            part = self._part(effect, self._explained.risk - score, residuals)
            if not (part > _MOST and (found := self._harm(effect, residuals, part))):
                continue
            own = found.sides[0].adequacy
            alike = [x for x in self._listing.leading if x.is_higher == found.is_higher]
            worst = _FAR_WORSE * max(map(least_log_odds_ratio, alike), default=0)
            if own and own.is_beyond and least_log_odds_ratio(found) > max(worst, _GROSS):
                self._listing.add(found, None)

    def _part(self, effect: Effect, change: Floats, residuals: Residuals) -> float:
        """The share of the group's gap that such a change in the risks would close."""
        counted = effect.rows * residuals.values[:, SIZE]
        gap = counted @ residuals.values[:, GAP]
        return float(counted @ (self._explained.outcomes.w * change) / gap)

    def _harm(
        self, effect: Effect, residuals: Residuals, shared: float = 0.0
    ) -> GroupDifference | None:
        """If a curve explains the `shared` part, the estimate lies midway between that and all."""
        tests, p = self._explained.test(effect, residuals)
        group, factors = self._explained.group_of(effect), tests.shrinkage(0)
        sign = 1 if tests.gap[0] > 0 else -1
        if shared:
            factors = replace(factors, estimate=max(factors.near, (1 + min(shared, 1)) / 2))
        found = self._contrasts.of_level(
            Selected(group, sign > 0, self._assessor.score, False, factors, p)
        )
        own = found.sides[0].adequacy if found else None
        if not (found and own and own.ratio.side_of(1) == sign):
            return None
        return replace(found, cause="curve" if shared else "undecided")

    def _add_shared(self, found: Sequence[GroupDifference], rest: Flags) -> None:
        """An error that all share is told by those whom it harms most, unless it is tolerable.

        Beside other findings they must stand out from the rest. A second group, which the error
        harms in the other direction, must be beyond the tolerance.
        """
        usual, tolerance = self._assessor.estimator.ratio(rest), self._given.tolerance
        is_alone, is_first = not self._listing.leading, True
        for own in found:
            judged = own.sides[0].adequacy
            assert judged is not None
            if not is_first:
                is_large = judged.is_beyond
            elif is_alone:
                is_tolerable = "adequate" in (judged.level, status_of(usual, tolerance))
                is_large = judged.level == "off" or not is_tolerable
            else:
                relative = judged.ratio.rescaled(1 / max(usual.value, 1e-9))
                is_large = judged.level == "off" and lies_beyond(relative, tolerance)
                is_large |= judged.level == "off" and status_of(usual, tolerance) != "off"
            if is_large:
                self._listing.add(own, None)
                is_first = False
