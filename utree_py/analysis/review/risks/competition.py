"""Curves and groups compete to explain the outcomes. The least penalised deviance wins.

1. Beside each curve (none, a level, a line, or up to six bends), every candidate of the scan and
   every named group gets a score test.
2. The four best are refined, by adding, changing or dropping one condition at a time. A rounder cut
   is preferred if it loses under 2 in deviance.
3. The best few that pass are fitted, and the one that lowers the penalised deviance most is added.
   A conjunction gives way to its columns' separate effects if those explain more.
4. Each curve takes up to two effects. The best explanation then grows, to at most ten. If it has
   four or fewer, each is sought again beside the later ones.

Penalties are multiplied by the design effect. Points have no offset, and their curve is fitted to
their normal scores, so any rising transformation gives the same verdict. The score is a candidate
too, since no bend can make a jump.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress, product

import numpy as np

from utree_py.analysis.review.risks.local_search import LARGEST_CONJUNCTION
from utree_py.analysis.review.risks.models import (
    AS_GIVEN,
    BEND_COST,
    INTERCEPT_ONLY,
    Effect,
    Explanation,
    Models,
    best_of,
)
from utree_py.analysis.review.risks.outcomes import TestedOutcomes
from utree_py.analysis.review.risks.residuals import Residuals
from utree_py.analysis.review.risks.search import EffectSearch
from utree_py.statistics.arrays import Floats
from utree_py.statistics.scan.sums import Memberships

CLOSE = 3.0
"""The data cannot tell two explanations apart if their penalised deviances differ by less."""
_MOST_EFFECTS, _FIRST_EFFECTS = 10, 2  # in the winner, and beside each curve
_MOST_REVISED = 4  # more are no distinct failures, but a model that is out in many ways
SLOPE_COST, _SLOPE_FOR_SCORE_COST = 9.0, 2.0  # the second, in place of a condition on the score
_SLOPE_LEVEL = 0.01
_SIZEABLE = 0.2  # of the rows


class Competition:
    """The `given` groups need no search. Without a `search`, they are the only ones.

    One within strata follows one without, and takes its critical values.
    """

    def __init__(
        self,
        models: Models,
        outcomes: TestedOutcomes,
        search: EffectSearch | None,
        given: Sequence[Effect],
    ) -> None:
        self.models, self.outcomes, self.search, self._given = models, outcomes, search, given
        self._members = Memberships([x.rows for x in given], outcomes.y.size)
        self.none_significant = True
        """No effect has passed its test, beside any curve."""
        self._as_given: list[Explanation] = []
        self._latest: tuple[Explanation, Residuals] | None = None
        self._added: dict[Explanation, Explanation | None] = {}
        self._curves: dict[tuple[Effect, ...], list[Explanation]] = {}
        self._between: Floats | float = 0.0
        if strata := models.strata:
            self._between = np.array([strata.between_of(x.rows) for x in given])
            return

        line = models.fit(models.straight_forms[-1])
        line = replace(line, fitted=line.fitted.clip(1e-6, 0.99))
        if not (outcomes.w @ outcomes.y) > 0:
            self.search = None
            return
        null, scale = outcomes.fit_null(line.risk)
        models.dispersion = outcomes.dispersion(line.risk)
        if search:  # the resamples' risks are known, so no curve is fitted to them
            form = INTERCEPT_ONLY if models.is_points else AS_GIVEN
            known = replace(line, form=form, design=line.design[:, : form.n_straight])
            search.resample(Residuals(outcomes, known), null, scale)

    @property
    def margin(self) -> float:
        return CLOSE * self.models.dispersion

    def each_curve(self, effects: Sequence[Effect]) -> list[Explanation]:
        if (key := tuple(effects)) not in self._curves:
            self._curves = dict([*self._curves.items()][-3:]) | {key: self.models.each_curve(key)}
        return self._curves[key]

    def winner(self) -> Explanation:
        curves = sorted(self.each_curve(()), key=lambda x: x.criterion)
        plainest = self.models.straight_forms[0] if self.models.strata else AS_GIVEN
        if curves[0].form == plainest and self._with_one_more(curves[0]) is None:
            return curves[0]
        grown = [self._grown(x, _FIRST_EFFECTS) for x in curves]
        self._as_given = [x for x in grown if x.form == AS_GIVEN]
        best = best_of(grown)
        while len(best.effects) < _MOST_EFFECTS:
            if len(best.effects) <= _MOST_REVISED:
                best = best_of([best, *self.each_curve(best.effects)])
            if (larger := self._with_one_more(best)) is None:
                break
            best = larger
        if len(best.effects) <= _MOST_REVISED:
            best = self._revised(best)
        return self._oriented(self._with_steps(self._pruned(self._facing_harm(best))))

    def _grown(self, fit: Explanation, most: int) -> Explanation:
        while len(fit.effects) < most and (larger := self._with_one_more(fit)):
            fit = larger
        return fit

    def _with_one_more(self, fit: Explanation) -> Explanation | None:
        if fit not in self._added:
            fits = [self.models.fit(fit.form, [*fit.effects, x], fit) for x in self._proposals(fit)]
            fits = sorted([fit, *fits], key=lambda x: x.criterion)
            best = next(x for x in fits if x is fit or self._is_borne_out(x))
            self._added[fit] = None if best is fit else self._simpler(fit, best)
        return self._added[fit]

    def _simpler(self, before: Explanation, fit: Explanation) -> Explanation:
        """A conjunction can stand in for separate errors in each of its columns.

        If those explain more between them, the strongest is added in its place.
        """
        new = fit.effects[-1]
        if self.search is None or len(new.columns) < 2:
            return fit
        parts = self.search.main_effects(new.columns, self._residuals(before))
        if len(parts) < 2:
            return fit
        apart = self.models.fit(fit.form, [*before.effects, *parts], before)
        first = self.models.fit(fit.form, [*before.effects, parts[0]], before)
        is_better = apart.criterion < fit.criterion and first.criterion < before.criterion
        return first if is_better else fit

    def _residuals(self, fit: Explanation) -> Residuals:
        if self._latest is None or self._latest[0] is not fit:
            self.release()
            self._latest = fit, Residuals(self.outcomes, fit)
        return self._latest[1]

    def release(self) -> None:
        """Free the residuals that were last searched, which are the largest thing held."""
        self._latest = None
        if self.search:
            self.search.release()

    def _is_borne_out(self, fit: Explanation) -> bool:
        """A new slope must pass a score test too, as a few heavy rows can mislead a likelihood."""
        *others, new = fit.effects
        if new.kind != "ranking":
            return True
        level = self.models.fit(fit.form, [*others, replace(new, kind="group")])
        slope = Effect("trend", new.rows * self.models.x, _SLOPE_LEVEL)
        return bool(Residuals(self.outcomes, level).test(slope, 1.0).surplus[0] > 0)

    def _proposals(self, fit: Explanation) -> Iterator[Effect]:
        if not (self.search or self._given):
            return
        residuals = self._residuals(fit)
        tails = np.array([x.tail for x in self._given])
        tests = residuals.of_groups(
            self._members.summed(residuals.values), tails, 1.0, self._between
        )
        best = np.argsort(-tests.surplus, kind="stable")[:2]
        found = [
            replace(x, cost=0.0 if x.is_free else tests.cost(k), dispersion=tests.dispersion[k])
            for k in best
            if tests.surplus[k] > 0 and (x := self._given[k])
        ]
        found += self.search.proposals(residuals) if self.search else []
        self.none_significant &= not found
        yield from found
        if groups := [x for x in found if x.kind == "group" and not x.centre]:
            yield from map(self._with_slope, groups[:2])

    def _with_slope(self, effect: Effect) -> Effect:
        """Where a score does not rank, the search finds the group's high scores, or its low."""
        cost = SLOPE_COST
        if self.search and (score := self.search.subgroups.score_column) in effect.columns:
            rule = tuple(x for x in effect.rule if x.column != score)
            columns = tuple(j for j in effect.columns if j != score)
            rows, cost = self.search.subgroups.meeting(rule), _SLOPE_FOR_SCORE_COST
            effect = replace(effect, values=rows, rule=rule, columns=columns)
        return replace(effect, kind="ranking", cost=effect.cost + cost * effect.dispersion)

    def _revised(self, fit: Explanation) -> Explanation:
        """An effect was chosen before the later ones were known, so each is sought again.

        Those on the same columns go with it, as they may only have made up for its faults.
        """
        for effect in fit.effects[:-1]:
            if effect in fit.effects:
                kept = [x for x in fit.others(effect) if not set(x.columns) & set(effect.columns)]
                fit = best_of([fit, self._grown(self.models.fit(fit.form, kept), len(fit.effects))])
        return fit

    def _facing_harm(self, fit: Explanation) -> Explanation:
        """Within a failing group, a part that is less wrong fits as well as the rest being more so.

        Only the second is a finding. So a conjunction whose effect runs against its own error has
        one of its conditions reversed, if that fits about as well.
        """
        conjunctions = [x for x in fit.effects if x.kind == "group" and len(x.rule) > 1]
        for effect in conjunctions if len(fit.effects) > 1 else ():
            assert self.search is not None
            errors = self.outcomes.w * (self.outcomes.y - self.models.without(fit, fit.effects))
            if errors @ effect.rows * fit.beta[effect, 0] < 0:
                others, turned = fit.others(effect), self.search.with_one_reversed(effect)
                fits = [self.models.fit(fit.form, [*others, x], fit) for x in turned]
                if fits and best_of(fits).criterion < fit.criterion + self.margin:
                    fit = best_of(fits)
        return fit

    def _pruned(self, fit: Explanation) -> Explanation:
        for effect in reversed(fit.effects):
            fit = best_of([fit, self.models.fit(fit.form, fit.others(effect), fit)])
        return best_of([fit, *self.each_curve(fit.effects)])

    def _step(self, effect: Effect) -> Effect | None:
        """Its conditions on the score alone: a jump in the curve, which no bend can make."""
        if self.search is None or effect.kind != "group":
            return None
        subgroups = self.search.subgroups
        rule = tuple(x for x in effect.rule if x.column == subgroups.score_column)
        if not rule:
            return None
        rows = subgroups.meeting(rule) != effect.is_complement
        return replace(effect, values=rows, rule=rule, columns=(rule[0].column,))

    def is_step(self, effect: Effect) -> bool:
        return (step := self._step(effect)) is not None and step.rule == effect.rule

    def _with_steps(self, fit: Explanation) -> Explanation:
        """The search pairs the score with some covariate, which may add no more than chance."""
        for effect in fit.effects:
            if step := self._step(effect):
                simpler = self.models.fit(fit.form, [*fit.others(effect), step], fit)
                if simpler.criterion < fit.criterion + BEND_COST * effect.dispersion:
                    fit = simpler
        return fit

    def _oriented(self, fit: Explanation) -> Explanation:
        """Beside a curve, a group and everyone else fit alike. So the curve is made that of the
        majority, unless the minority needs none.
        """
        if fit.form == AS_GIVEN or not any(x.is_group for x in fit.effects):
            return fit
        effects = [replace(x, centre=0.0) if x.is_group else x for x in fit.effects]
        effects = [x.complement if _is_majority(x) else x for x in effects]
        fit = self.models.fit(fit.form, effects)
        if self.models.is_points or self.models.strata:
            return fit
        free = [x for x in effects if x.kind == "group"]
        if len(effects) > 1:  # among many ways to turn them, one would need no curve by chance
            free = [x for x in free if len(x.rule) <= 1 and x.rows.mean() > _SIZEABLE]
        shifts = np.array([fit.beta[x, 0] for x in free])
        level = fit.beta["straight", 0]
        turns = min(product((0, 1), repeat=len(free)), key=lambda x: abs(level + shifts @ x))
        turned = list(compress(free, turns))
        as_given = self.models.fit(AS_GIVEN, [x.complement if x in turned else x for x in effects])
        return best_of([fit, as_given])

    def is_own(self, effect: Effect, fit: Explanation) -> bool:
        """Whether the effect explains clearly more than any curve could in its place."""
        curves = [x for x in self.each_curve(fit.others(effect)) if x.form != AS_GIVEN]
        if step := self._step(effect):
            step = replace(step, cost=BEND_COST * step.dispersion)
            curves += self.each_curve([*fit.others(effect), step])
        return best_of(curves).criterion - fit.criterion >= self.margin

    def is_shared(self, fit: Explanation, harmed: Effect) -> bool:
        """Whether the fit's curve explains clearly more than the group could, or any other."""
        rivals = [*self.each_curve([*fit.effects, harmed]), *self._as_given]
        rivals += [x for x in self.each_curve(fit.effects) if x.form == AS_GIVEN]
        return best_of(rivals).criterion - fit.criterion >= self.margin


def _is_majority(effect: Effect) -> bool:
    """All but a conjunction is hard to read, so a conjunction may be somewhat over half."""
    return effect.is_group and bool(
        effect.rows.mean() > (LARGEST_CONJUNCTION if len(effect.rule) > 1 else 0.5)
    )
