"""The failures that the winning explanation holds, and those of named groups that it leaves.

Within a failing group, a part that is less wrong fits as well as the rest being more so, and the
worse part is named. Beside a curve, a group and everyone else fit alike, and the curve is taken to
be the majority's unless the minority needs none.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from scipy.special import chdtrc

from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.adequacy import Assessor
from utree_py.analysis.review.blame import is_worse, subject_first
from utree_py.analysis.review.comparisons import (
    LEVEL,
    SLOPE,
    GroupDifference,
    Pattern,
    Side,
)
from utree_py.analysis.review.reference import Reference
from utree_py.analysis.review.risks.competition import SLOPE_COST
from utree_py.analysis.review.risks.contrasts import Contrasts, Selected
from utree_py.analysis.review.risks.explaining import Explained
from utree_py.analysis.review.risks.listing import Listing
from utree_py.analysis.review.risks.models import Effect, Explanation
from utree_py.analysis.review.risks.residuals import Residuals
from utree_py.inputs.group_options import ReviewOptions
from utree_py.rules.conditions import Rule
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.intervals import normal_quantile

_MOST_LISTED = 8
_UNTOUCHED = 0.75  # of a group's evidence: with so much left, the other findings do not explain it


class EffectFindings:
    """Adds them to the `listing`."""

    def __init__(
        self,
        explained: Explained,
        reference: Reference,
        assessor: Assessor | None,
        given: ReviewOptions,
        listing: Listing,
    ) -> None:
        self._explained, self._assessor, self._given = explained, assessor, given
        self._competition, self._models = explained.competition, explained.models
        self._contrasts, self._winner = Contrasts(reference, assessor), explained.winner
        self._listing = listing

    def add_effects(self) -> None:
        winner = self._winner
        without = {
            x: self._models.fit(winner.form, winner.others(x), winner) for x in winner.effects
        }
        for effect in sorted(without, key=lambda x: -without[x].criterion):
            if winner.is_points and self._competition.is_step(
                effect
            ):  # no curve of theirs is wrong
                self._listing.reported_effects.append(effect)
            elif found := self._of_effect(effect, without[effect]):
                self._listing.add(
                    replace(found, cause=self._explained.cause(effect, winner)), effect
                )

    def _of_effect(self, effect: Effect, without: Explanation) -> GroupDifference | None:
        residuals = Residuals(self._explained.outcomes, without)
        if not effect.is_group:
            return self._of_pattern(effect, without, residuals)
        found = self._of_group(effect, without, residuals)
        if effect.kind == "ranking":
            level = self._models.fit(
                without.form, [*without.effects, replace(effect, kind="group")]
            )
            by_level = without.deviance - level.deviance
            if not found or level.deviance - self._winner.deviance > by_level:
                ranking = self._of_ranking(
                    effect, by_level, without.deviance - self._winner.deviance
                )
                if ranking and (not found or is_worse(ranking, self._given.tolerance)):
                    return ranking
        return found

    def _of_group(
        self, effect: Effect, without: Explanation, residuals: Residuals
    ) -> GroupDifference | None:
        tests, p = self._explained.test(effect, residuals)
        if not tests.surplus[0] > 0:
            return None
        group, is_higher = self._explained.group_of(effect), bool(tests.gap[0] > 0)
        if known := self._listing.known(group, LEVEL):
            return self._confirmed(known, is_higher, p)
        are_fitted = residuals.has_level or bool(effect.centre)
        chosen = Selected(group, is_higher, residuals.risk, are_fitted, tests.shrinkage(0), p)
        for own in self._with_and_without_others(group):
            if found := self._contrasts.of_level(replace(chosen, group=own)):
                break
        if found and are_fitted and self._may_turn(found, effect) and _is_other_side(found, effect):
            other = self._explained.group_of(effect.complement)
            found = self._contrasts.of_level(replace(chosen, group=other, is_higher=not is_higher))
            if found and (known := self._listing.known(other, LEVEL)):
                return self._confirmed(known, not is_higher, p)
        return replace(found, source="named") if found and group.name else found

    def _may_turn(self, found: GroupDifference, effect: Effect) -> bool:
        """All but a conjunction is hard to read. It is named only if nothing else would be."""
        if len(effect.rule) < 2:
            return bool(effect.rule)
        return not (self._listing.leading or is_worse(found, self._given.tolerance))

    def _with_and_without_others(self, group: Group) -> Iterator[Group]:
        """A stronger failure the other way can mask one that it overlaps."""
        yield group
        for other in (x.sides[0].group for x in self._listing.leading):
            rules, rows = (group.rule, other.rule), group.rows & ~other.rows
            is_plain = not any(x.is_complement or x.title or x.without for x in rules)
            if is_plain and self._given.min_leaf <= rows.sum() < group.rows.sum():
                further = tuple(x for x in other.rule.conditions if x not in group.rule.conditions)
                yield Group("", replace(group.rule, without=Rule(further)), rows)

    def _confirmed(
        self, known: GroupDifference, is_higher: bool, p: float
    ) -> GroupDifference | None:
        """By its own contrast, or else by its risks as given."""
        sign, own = 1 if is_higher else -1, known.sides[0].adequacy
        if not (known.confirmed and known.is_higher == is_higher):
            if known.judged is not None or not (own and own.ratio.side_of(1) == sign):
                return None
            known = replace(known, confirmed=True, p_adjusted=p, direction=sign)
        return self._listing.taken(known)

    def _of_ranking(self, effect: Effect, by_level: float, gain: float) -> GroupDifference | None:
        group, dispersion = self._explained.group_of(effect), self._models.dispersion
        if (known := self._listing.known(group, SLOPE)) and known.confirmed:
            return self._listing.taken(known)
        if known or gain < effect.cost:
            return None
        critical = math.sqrt(max((effect.cost - by_level) / dispersion, SLOPE_COST))
        p = self._given.alpha * math.exp((effect.cost - gain) / dispersion / 2)
        found = self._contrasts.of_slope(group, critical, p)
        return found and subject_first(found)

    def _of_pattern(
        self, effect: Effect, without: Explanation, residuals: Residuals
    ) -> GroupDifference | None:
        """It is told by the subgroup that shows most of it, with figures if that one passes."""
        search, gain = self._competition.search, without.deviance - self._winner.deviance
        assert search is not None
        pattern = Pattern(effect.kind, self._explained.columns_of(effect))
        best = search.best_within(effect, residuals)
        if found := self._of_group(best, without, residuals):
            step = self._models.fit(without.form, [*without.effects, best])
            is_clear = step.criterion - self._winner.criterion >= self._competition.margin
            return replace(found, part_of=pattern if is_clear else None)
        if effect.kind == "levels":
            tail = chdtrc(effect.values.max() + 1, gain / self._models.dispersion)
            p = self._given.alpha * min(1.0, float(tail) / effect.tail)
        else:
            tests, p = self._explained.test(effect, residuals)
            if not tests.surplus[0] > 0:
                return None
        group, reference = self._explained.group_of(best), self._contrasts.reference
        *ratios, difference = reference.ratios(group.rows, ~group.rows)
        if not difference.has_interval:
            return None
        levels, assessor = (best.tail, best.tail), self._assessor
        first, second = (
            Side(x, ratio, assessor.of(x, levels) if assessor else None)
            for x, ratio in zip((group, group.rest), ratios, strict=True)
        )
        return GroupDifference(
            "discovered",
            LEVEL,
            (first, second),
            Estimate(first.value - second.value),
            p,
            confirmed=True,
            critical=normal_quantile(best.tail),
            may_swap=False,
            pattern=pattern,
            direction=1 if residuals.test(best, 1.0).gap[0] > 0 else -1,
            is_recalibrated=reference.is_recalibrated,
            sites=reference.sites,
        )

    def add_known(self) -> None:
        """Those that their own tests confirm, unless the findings so far explain them."""
        failing = [
            x for x in self._listing.others if x.confirmed and is_worse(x, self._given.tolerance)
        ]
        listed = {x.sides[0].group.key for x in self._listing.leading}
        for found in sorted(failing, key=lambda x: x.p_adjusted):
            group = found.sides[0].group
            is_searched = found.source == "discovered" and found.judged is None
            if is_searched or group.key in listed or len(self._listing.leading) >= _MOST_LISTED:
                continue
            if found.cause == "curve":
                self._listing.add(self._listing.taken(found), None)
                continue
            cost = found.critical**2 * self._models.dispersion
            effect = Effect(
                "ranking" if found.metric == SLOPE else "group",
                group.rows,
                0,
                cost,
                self._models.dispersion,
            )
            fit, gain = self._beside(effect, self._listing.reported_effects)
            if gain >= cost or gain >= _UNTOUCHED * self._beside(effect, ())[1]:
                listed.add(group.key)
                self._listing.add(
                    replace(self._listing.taken(found), cause=self._explained.cause(effect, fit)),
                    effect,
                )

    def _beside(self, effect: Effect, others: Sequence[Effect]) -> tuple[Explanation, float]:
        """The fit, and its gain in deviance. That of a slope is beyond the group's level."""
        level = [replace(effect, kind="group")] if effect.kind == "ranking" else []
        before, after = (
            self._models.fit(self._winner.form, [*others, *x]) for x in (level, [effect])
        )
        return after, before.deviance - after.deviance


def _is_other_side(found: GroupDifference, effect: Effect) -> bool:
    """Whether everyone else is the one to name: further from right, or alone in being off."""
    if effect.centre:
        return subject_first(replace(found, may_swap=True)).direction != found.direction
    own, other = (x.adequacy for x in found.sides)
    if own is None or other is None:
        return False
    return own.level != "off" == other.level and (other.ratio.value < 1) == found.is_higher
