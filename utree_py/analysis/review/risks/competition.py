"""Curves and groups compete to explain the outcomes. The least penalised deviance wins."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.sparse import csr_array

from utree_py.analysis.review.risks.models import (
    AS_GIVEN,
    LEVEL,
    Effect,
    Explanation,
    Models,
    best_of,
)
from utree_py.analysis.review.risks.outcomes import TestedOutcomes
from utree_py.analysis.review.risks.score_tests import Residuals
from utree_py.analysis.review.risks.search import EffectSearch
from utree_py.statistics.arrays import Floats
from utree_py.statistics.logistic import logit

CLOSE = 3.0
"""The data cannot tell two explanations apart if their penalised deviances differ by less."""
_MOST_EFFECTS, _FIRST_EFFECTS = 8, 2  # in the winner, and beside each curve
_SLOPE_COST, _SLOPE_FOR_SCORE_COST = 9.0, 2.0  # the second, in place of a condition on the score
_SIZEABLE = 0.2  # of the rows


class Competition:
    """The `given` groups need no search. Without a `search`, they are the only ones."""

    def __init__(
        self,
        models: Models,
        outcomes: TestedOutcomes,
        search: EffectSearch | None,
        given: Sequence[Effect],
    ) -> None:
        self.models, self.outcomes, self.search, self._given = models, outcomes, search, given
        members = [np.flatnonzero(x.values) for x in given]
        ends = np.cumsum([0, *map(len, members)])
        arrays = np.ones(ends[-1]), np.concatenate([*members, ends[:0]]), ends
        self._members = csr_array(arrays, shape=(len(given), outcomes.y.size))
        self.is_quiet = True
        """No effect has passed its test, beside any curve."""
        self._added: dict[Explanation, Explanation | None] = {}
        self._curves: dict[tuple[Effect, ...], list[Explanation]] = {}

        line = models.fit(models.straight_forms[-1])
        line = replace(line, fitted=line.fitted.clip(1e-6, 0.99))
        if not (outcomes.w @ outcomes.y) > 0:
            self.search = None
            return
        null, scale = outcomes.fit_null(line.risk)
        models.dispersion = outcomes.dispersion(line.risk)
        if search:  # the resamples' risks are known, so no curve is fitted to them
            form = LEVEL if models.is_points else AS_GIVEN
            known = replace(line, form=form, design=line.design[:, : form.n_straight])
            search.resample(Residuals(outcomes, known), null, scale)

    @property
    def margin(self) -> float:
        return CLOSE * self.models.dispersion

    def each_curve(self, effects: Sequence[Effect]) -> list[Explanation]:
        if (key := tuple(effects)) not in self._curves:
            self._curves = dict([*self._curves.items()][-3:]) | {key: self.models.each_curve(key)}
        return self._curves[key]

    def winner(self, score: Floats, tolerance: tuple[float, float]) -> Explanation:
        curves = sorted(self.each_curve(()), key=lambda x: x.criterion)
        if curves[0].form == AS_GIVEN and self._with_one_more(curves[0]) is None:
            return curves[0]
        best = best_of([self._grown(x) for x in curves])
        while len(best.effects) < _MOST_EFFECTS:
            best = best_of([best, *self.each_curve(best.effects)])
            if (larger := self._with_one_more(best)) is None:
                break
            best = larger
        best = self._pruned(self._revised(best))
        return self._oriented(best, score, tolerance)

    def _grown(self, fit: Explanation) -> Explanation:
        while len(fit.effects) < _FIRST_EFFECTS and (larger := self._with_one_more(fit)):
            fit = larger
        return fit

    def _with_one_more(self, fit: Explanation) -> Explanation | None:
        if fit not in self._added:
            fits = [self.models.fit(fit.form, [*fit.effects, x]) for x in self._proposals(fit)]
            best = best_of([fit, *fits])
            self._added[fit] = None if best is fit else best
        return self._added[fit]

    def _proposals(self, fit: Explanation) -> Iterator[Effect]:
        if not (self.search or self._given):
            return
        residuals = Residuals(self.outcomes, fit)
        tails = np.array([x.tail for x in self._given])
        tests = residuals.tests(self._members @ residuals.values, tails, 1.0)
        best = np.argsort(-tests.surplus, kind="stable")[:2]
        found = [replace(self._given[k], cost=tests.cost(k)) for k in best if tests.surplus[k] > 0]
        found += self.search.proposals(residuals) if self.search else []
        self.is_quiet &= not found
        yield from found
        if groups := [x for x in found if x.kind == "group" and not x.centre]:
            yield from map(self._with_slope, groups[:3])

    def _with_slope(self, effect: Effect) -> Effect:
        """Where a score does not rank, the search finds the group's high scores, or its low."""
        cost = _SLOPE_COST
        if self.search and (score := self.search.subgroups.score_column) in effect.columns:
            rule = tuple(x for x in effect.rule if x.column != score)
            columns = tuple(j for j in effect.columns if j != score)
            rows, cost = self.search.subgroups.meeting(rule), _SLOPE_FOR_SCORE_COST
            effect = replace(effect, values=rows, rule=rule, columns=columns)
        return replace(effect, kind="ranking", cost=effect.cost + cost * self.models.dispersion)

    def _revised(self, fit: Explanation) -> Explanation:
        """The first effect was chosen before the others were known, so each is sought again."""
        for effect in fit.effects[:-1]:
            if again := self._with_one_more(self.models.fit(fit.form, fit.others(effect))):
                fit = best_of([fit, again])
        return fit

    def _pruned(self, fit: Explanation) -> Explanation:
        for effect in reversed(fit.effects):
            fit = best_of([fit, *self.each_curve(fit.others(effect))])
        return best_of([fit, *self.each_curve(fit.effects)])

    def _oriented(
        self, fit: Explanation, score: Floats, tolerance: tuple[float, float]
    ) -> Explanation:
        """Beside a curve, a group and everyone else fit alike. So the curve is made that of the
        majority, unless the score as given is about right for the minority and so explains more.
        """
        if fit.form == AS_GIVEN or not any(x.is_group for x in fit.effects):
            return fit
        w, effects = self.outcomes.w, []
        for effect in fit.effects:
            own = replace(effect, centre=0.0) if effect.is_group else effect
            effects.append(own.complement if own.is_group and own.rows.mean() > 0.5 else own)
        fit = self.models.fit(fit.form, effects)
        if (curve := self.models.curve(fit)) is None or self.models.is_points:
            return fit
        free = [x for x in effects if x.kind == "group"]
        free = [x for x in free if len(effects) == 1 or x.rows.mean() > _SIZEABLE]
        shifts = np.array([self.models.coefficient(fit, x) for x in free])
        risk = curve.applied(score).clip(1e-12, 1 - 1e-12)
        level = float(
            np.diff(logit(np.array([w @ score, w @ risk]).clip(1e-9) / (w.sum() + 1e-6)))[0]
        )
        turns = min(product((0, 1), repeat=len(free)), key=lambda x: abs(level + shifts @ x))
        if not any(turns) or abs(level + shifts @ turns) > math.log(tolerance[1]):
            return fit
        turned = [x for x, turn in zip(free, turns, strict=True) if turn]
        return best_of(self.each_curve([x.complement if x in turned else x for x in effects]))

    def is_own(self, effect: Effect, fit: Explanation) -> bool:
        """Whether the effect explains clearly more than any curve could in its place."""
        curves = [x for x in self.each_curve(fit.others(effect)) if x.form != AS_GIVEN]
        return best_of(curves).criterion - fit.criterion >= self.margin
