"""The distinct failures: the winner's effects, and whatever harm they leave untold."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.adequacy import Assessor, lies_beyond, status_of
from utree_py.analysis.review.blame import is_worse, subject_first
from utree_py.analysis.review.comparisons import (
    LEVEL,
    SLOPE,
    Cause,
    Comparison,
    Pattern,
    Side,
    two_sided,
)
from utree_py.analysis.review.overlap import repeats
from utree_py.analysis.review.reference import Reference
from utree_py.analysis.review.risks.contrasts import Contrasts, Selected
from utree_py.analysis.review.risks.explaining import Explained
from utree_py.analysis.review.risks.models import AS_GIVEN, Effect, Explanation, best_of
from utree_py.analysis.review.risks.score_tests import GAP, SIZE, Residuals, ScoreTests
from utree_py.inputs.group_options import ReviewOptions
from utree_py.rules.conditions import Rule
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.logistic import logit
from utree_py.statistics.performance import quantile

_MOST_LISTED = 8
_CLEARLY_WORSE = 1.25
_MOST = 0.5  # of a group's error
_UNTOUCHED = 0.75  # of a group's evidence: with so much left, the other findings do not explain it


class Listing:
    """`leading` has one comparison for each failure, the worst first. `others` has the rest.

    The `known` comparisons were made apart from the search, and keep their own figures.
    """

    def __init__(
        self,
        explained: Explained,
        reference: Reference,
        assessor: Assessor | None,
        given: ReviewOptions,
        known: Sequence[Comparison],
    ) -> None:
        self._explained, self._assessor, self._given = explained, assessor, given
        self._competition, self._models = explained.competition, explained.models
        self._contrasts, self._winner = Contrasts(reference, assessor), explained.winner
        self.leading: list[Comparison] = []
        self.others = [subject_first(x) for x in known]
        self._told: list[Effect] = []
        self._add_effects()
        self._add_known()
        if assessor and self._competition.search:
            self._add_harm(assessor)
            self._add_worst(assessor)
        self.leading.sort(
            key=lambda x: (x.cause == "curve", -_least_error(x) * (x.cause != "curve"))
        )

    def _add(self, found: Comparison, effect: Effect | None) -> None:
        if found.source == "discovered" and (
            known := self._known(found.sides[0].group, found.metric)
        ):
            found = replace(found, source=self._taken(known).source)
        is_failure = is_worse(found, self._given.tolerance)
        if is_failure and not any(repeats(found, x) for x in self.leading):
            self.leading.append(found)
        else:
            self.others.append(found)
        if is_failure and effect:
            self._told.append(effect)

    def _add_effects(self) -> None:
        winner = self._winner
        without = {
            x: self._models.fit(winner.form, winner.others(x), winner) for x in winner.effects
        }
        for effect in sorted(without, key=lambda x: -without[x].criterion):
            if found := self._of_effect(effect, without[effect]):
                self._add(replace(found, cause=self._cause(effect, winner)), effect)

    def _cause(self, effect: Effect, fit: Explanation) -> Cause:
        return "group" if self._competition.is_own(effect, fit) else "undecided"

    def _of_effect(self, effect: Effect, without: Explanation) -> Comparison | None:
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

    def _test(self, effect: Effect, residuals: Residuals) -> tuple[ScoreTests, float]:
        """With its p-value, on the scale of the review's alpha."""
        search, alpha = self._competition.search, self._given.alpha
        if search is None or effect.named is not None:
            tests = residuals.test(effect, 1.0)
            p = two_sided(math.sqrt(tests.deviance(tests.gap)[0])) / effect.tail
        else:
            tests = residuals.test(effect, search.factor(residuals))
            p = search.p_value(tests) / search.level(residuals)
        return tests, alpha * min(1.0, p)

    def _of_group(
        self, effect: Effect, without: Explanation, residuals: Residuals
    ) -> Comparison | None:
        tests, p = self._test(effect, residuals)
        if not tests.surplus[0] > 0:
            return None
        group, is_higher = self._explained.group_of(effect), bool(tests.gap[0] > 0)
        if known := self._known(group, LEVEL):
            return self._confirmed(known, is_higher, p)
        are_fitted = residuals.has_level or bool(effect.centre)
        chosen = Selected(group, is_higher, without.risk, are_fitted, tests.shrinkage(0), p)
        for own in self._with_and_without_others(group):
            if found := self._contrasts.of_level(replace(chosen, group=own)):
                break
        if found and are_fitted and len(effect.rule) == 1 and _is_other_side(found, effect):
            other = self._explained.group_of(effect.complement)
            found = self._contrasts.of_level(replace(chosen, group=other, is_higher=not is_higher))
            if found and (known := self._known(other, LEVEL)):
                return self._confirmed(known, not is_higher, p)
        return replace(found, source="named") if found and group.name else found

    def _with_and_without_others(self, group: Group) -> Iterator[Group]:
        """A stronger failure the other way can mask one that it overlaps."""
        yield group
        for other in (x.sides[0].group for x in self.leading):
            rules, rows = (group.rule, other.rule), group.rows & ~other.rows
            is_plain = not any(x.is_complement or x.title or x.without for x in rules)
            if is_plain and self._given.min_leaf <= rows.sum() < group.rows.sum():
                yield Group("", replace(group.rule, without=other.rule), rows)

    def _known(self, group: Group, metric: str) -> Comparison | None:
        for found in (x for x in self.others if x.metric == metric):
            first, second = (x.group.key for x in found.sides)
            if first == group.key:
                return found
            if (first, second) == (group.rest.key, group.key):
                return found.swapped()
        return None

    def _confirmed(self, known: Comparison, is_higher: bool, p: float) -> Comparison | None:
        """By its own contrast, or else by its risks as given."""
        sign, own = 1 if is_higher else -1, known.sides[0].adequacy
        if not (known.confirmed and known.is_higher == is_higher):
            if known.judged is not None or not (own and own.ratio.rescaled(sign, -sign).lower > 0):
                return None
            known = replace(known, confirmed=True, p_adjusted=p, direction=sign)
        return self._taken(known)

    def _taken(self, known: Comparison) -> Comparison:
        pair = known.metric, {x.group.key for x in known.sides}
        self.others = [x for x in self.others if (x.metric, {y.group.key for y in x.sides}) != pair]
        return replace(known, may_swap=False)

    def _of_ranking(self, effect: Effect, by_level: float, gain: float) -> Comparison | None:
        group, dispersion = self._explained.group_of(effect), self._models.dispersion
        if (known := self._known(group, SLOPE)) and known.confirmed:
            return self._taken(known)
        critical = math.sqrt(max((effect.cost - by_level) / dispersion, 9))
        p = self._given.alpha * min(1.0, math.exp((effect.cost - gain) / dispersion / 2))
        found = None if known else self._contrasts.of_slope(group, critical, p)
        return found and subject_first(found)

    def _of_pattern(
        self, effect: Effect, without: Explanation, residuals: Residuals
    ) -> Comparison | None:
        """It is told by the subgroup that shows most of it, with figures if that one passes."""
        search, gain = self._competition.search, without.deviance - self._winner.deviance
        assert search is not None
        pattern = Pattern(effect.kind, self._explained.columns_of(effect), Rule())
        best = search.best_within(effect, residuals)
        if found := self._of_group(best, without, residuals):
            step = self._models.fit(without.form, [*without.effects, best])
            is_clear = step.criterion - self._winner.criterion >= self._competition.margin
            return replace(found, part_of=pattern if is_clear else None)
        if effect.kind == "levels":
            tail = chdtrc(effect.values.max() + 1, gain / self._models.dispersion)
            p = self._given.alpha * min(1.0, float(tail) / effect.tail)
        else:
            tests, p = self._test(effect, residuals)
            if not tests.surplus[0] > 0:
                return None
        group, reference = self._explained.group_of(best), self._contrasts.reference
        ratios = [reference.estimator.ratio(x.rows) for x in (group, group.rest)]
        if not ratios[0].minus(ratios[1]).has_interval:
            return None
        levels, assessor = (best.tail, best.tail), self._assessor
        first, second = (
            Side(x, ratio.value, assessor.of(x, levels) if assessor else None)
            for x, ratio in zip((group, group.rest), ratios, strict=True)
        )
        return Comparison(
            "discovered",
            LEVEL,
            (first, second),
            Estimate(first.value - second.value),
            p,
            confirmed=True,
            critical=quantile(math.inf, best.tail),
            may_swap=False,
            pattern=pattern,
            direction=1 if residuals.test(best, 1.0).gap[0] > 0 else -1,
            is_recalibrated=reference.is_recalibrated,
        )

    def _add_known(self) -> None:
        """Those that their own tests confirm, unless the findings so far explain them."""
        failing = [x for x in self.others if x.confirmed and is_worse(x, self._given.tolerance)]
        listed = {x.sides[0].group.key for x in self.leading}
        for found in sorted(failing, key=lambda x: x.p_adjusted):
            group = found.sides[0].group
            is_searched = found.source == "discovered" and found.judged is None
            if is_searched or group.key in listed or len(self.leading) >= _MOST_LISTED:
                continue
            if found.cause == "curve":
                self._add(self._taken(found), None)
                continue
            cost = found.critical**2 * self._models.dispersion
            effect = Effect(
                "ranking" if found.metric == SLOPE else "group",
                group.rows,
                0,
                cost,
                self._models.dispersion,
            )
            fit, gain = self._beside(effect, self._told)
            if gain >= cost or gain >= _UNTOUCHED * self._beside(effect, ())[1]:
                listed.add(group.key)
                self._add(replace(self._taken(found), cause=self._cause(effect, fit)), effect)

    def _beside(self, effect: Effect, others: Sequence[Effect]) -> tuple[Explanation, float]:
        """The fit, and its gain in deviance. That of a slope is beyond the group's level."""
        level = [replace(effect, kind="group")] if effect.kind == "ranking" else []
        before, after = (
            self._models.fit(self._winner.form, [*others, *x]) for x in (level, [effect])
        )
        return after, before.deviance - after.deviance

    def _add_harm(self, assessor: Assessor) -> None:
        """Search the score as given, outside the findings. No curve may hide what that confirms."""
        search, competition = self._competition.search, self._competition
        assert search is not None
        rest = self.outside()
        if not rest.any() or (self._winner.form == AS_GIVEN and competition.is_quiet):
            return
        as_given, among = self._models.fit(AS_GIVEN), None if rest.all() else rest
        residuals = Residuals(self._explained.outcomes, as_given, among)
        if not (found := search.proposals(residuals, groups_only=True)):
            return
        told = best_of(competition.each_curve(self._told))
        curve, score = self._models.curve(told), assessor.score
        by_curve = curve.applied(score) - score if curve else np.zeros(score.size)
        if curve and competition.is_shared(told, found[0]):
            change, least = self._explained.outcomes.w * by_curve, 2 * self._given.min_count
            harmed = search.most_harmed(residuals, change, least) or found[:1]
            parts = ((x, self._part(x, by_curve, residuals)) for x in harmed)
            each = (self._harm(x, residuals, assessor, part) for x, part in parts if part > _MOST)
            self._add_shared([x for x in each if x], assessor, rest)
            return
        # A finding may account for it, as a trend does for its other end.
        is_told = self._part(found[0], told.risk - score - by_curve, residuals) > _MOST
        if not is_told and (harm := self._harm(found[0], residuals, assessor)):
            self._add(harm, found[0])

    def _add_worst(self, assessor: Assessor) -> None:
        """A group of one condition that is surely worse off than all findings is told too."""
        search, outcomes = self._competition.search, self._explained.outcomes
        if search is None or all(x.cause == "curve" for x in self.leading):
            return
        residuals = Residuals(outcomes, self._models.fit(AS_GIVEN))
        change, least = residuals.values[:, GAP], 2 * self._given.min_count
        for effect in search.most_harmed(residuals, change, least, may_pair=False):
            if not (found := self._harm(effect, residuals, assessor)):
                continue
            alike = [x for x in self.leading if x.is_higher == found.is_higher]
            columns = set(found.sides[0].group.rule.columns)
            patterns = (x.part_of or x.pattern for x in self.leading)
            if any(x and columns & set(x.columns) for x in patterns):
                continue
            if alike and _least_error(found) > _CLEARLY_WORSE * max(map(_least_error, alike)):
                fit = self._models.fit(self._winner.form, [*self._told, effect], self._winner)
                self._add(replace(found, cause=self._cause(effect, fit)), None)

    def _part(self, effect: Effect, change: Floats, residuals: Residuals) -> float:
        """The share of the group's gap that such a change in the risks would close."""
        counted = effect.rows * residuals.values[:, SIZE]
        gap = counted @ residuals.values[:, GAP]
        return float(counted @ (self._explained.outcomes.w * change) / gap)

    def outside(self) -> Flags:
        """The rows in no leading finding's group."""
        rows = [x.sides[0].group.rows for x in self.leading]
        return ~np.any([np.zeros(self._explained.score.size, bool), *rows], axis=0)

    def _harm(
        self, effect: Effect, residuals: Residuals, assessor: Assessor, shared: float = 0.0
    ) -> Comparison | None:
        """If a curve explains the `shared` part, the estimate lies midway between that and all."""
        tests, p = self._test(effect, residuals)
        group, factors = self._explained.group_of(effect), tests.shrinkage(0)
        sign = 1 if tests.gap[0] > 0 else -1
        if shared:
            factors = replace(factors, estimate=max(factors.near, (1 + min(shared, 1)) / 2))
        contrasts = Contrasts(self._contrasts.reference.as_given(), assessor)
        found = contrasts.of_level(Selected(group, sign > 0, assessor.score, False, factors, p))
        own = found.sides[0].adequacy if found else None
        if not (found and own and own.ratio.rescaled(sign, -sign).lower > 0):
            return None
        return replace(found, cause="curve" if shared else "undecided")

    def _add_shared(self, found: Sequence[Comparison], assessor: Assessor, rest: Flags) -> None:
        """An error that all share is told by those whom it harms most, unless it is tolerable.

        Beside other findings they must stand out from the rest. A second group, which the error
        harms in the other direction, must be beyond the tolerance.
        """
        usual, tolerance = assessor.estimator.ratio(rest), self._given.tolerance
        is_alone, is_first = not self.leading, True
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
                self._add(own, None)
                is_first = False


def _least_error(found: Comparison) -> float:
    """The log odds ratio that its risks are surely out by. A poor slope counts alike."""
    own, sign = found.sides[0].adequacy, 1 if found.is_higher else -1
    if found.pattern:
        return 0.0
    if found.metric == SLOPE or own is None:
        return max(found.difference.rescaled(sign).lower, 0) / max(found.sides[1].value, 0.1)
    near = own.ratio.lower if found.is_higher else own.ratio.upper
    risks = np.array([own.predicted, own.predicted * min(near, 1e9)]).clip(1e-9, 0.999)
    return math.inf if math.isinf(near) else sign * float(np.diff(logit(risks))[0])


def _is_other_side(found: Comparison, effect: Effect) -> bool:
    """Whether everyone else is the one to name: further from right, or alone in being off."""
    if effect.centre:
        return subject_first(replace(found, may_swap=True)).direction != found.direction
    own, other = (x.adequacy for x in found.sides)
    if own is None or other is None:
        return False
    return own.level != "off" == other.level and (other.ratio.value < 1) == found.is_higher
