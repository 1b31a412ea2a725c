"""Sets up the competition for one cohort, and puts its winner in the user's terms."""

import copy
import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.estimation.measures import has_risks
from utree_py.analysis.review.budget import FALSE_FINDING
from utree_py.analysis.review.comparisons import Cause
from utree_py.analysis.review.risks.competition import Competition
from utree_py.analysis.review.risks.models import BEND_COST, Effect, Explanation, Models, best_of
from utree_py.analysis.review.risks.outcomes import TestedOutcomes
from utree_py.analysis.review.risks.residuals import Residuals
from utree_py.analysis.review.risks.search import EffectSearch
from utree_py.cohort.preparation import PreparedCohort
from utree_py.cohort.reading import Cohort
from utree_py.inputs.covariates import Covariate, encode
from utree_py.inputs.group_options import ReviewOptions
from utree_py.rules.conditions import Among, Condition, Rule
from utree_py.statistics.arrays import Floats
from utree_py.statistics.calibration import KNOTS, Bend, Recalibration, normal_scores
from utree_py.statistics.intervals import two_sided
from utree_py.statistics.logistic import expit, logit
from utree_py.statistics.multilevel.random_effects import random_intercepts
from utree_py.statistics.scan.critical_values import critical_z
from utree_py.statistics.scan.score_tests import ScoreTests
from utree_py.statistics.threads.workers import Workers
from utree_py.tree.subgroups import Subgroups

_CERTAIN_LEVEL = 1e-4  # for those scored 0, or 1: too small to need a share of alpha
_NEAREST = 1e-13  # to 0 or 1 that a risk is taken to lie


def subgroups_of(
    prepared: PreparedCohort, given: ReviewOptions, workers: Workers
) -> Subgroups | None:
    """The cuts of points are not rounded, so that no scale of them is special."""
    covariates, score = prepared.cohort.covariates, None
    if all(x.covariate.name != given.score for x in covariates):
        score = encode(pd.Series(prepared.cohort.scores[given.score]), given.score)
    rounds = has_risks(prepared, given)
    found = Subgroups(covariates, given.min_leaf, given.max_depth > 1, workers, score, rounds)
    return None if found.is_empty else found


class Explained:
    """`groups` are tested at their own levels, and the `subgroups` together at `alpha`.

    `risk` is what each row's score means by the winner's `curve`, which is one of `scale`: the
    risks as given, or the normal scores of points.
    """

    def __init__(
        self,
        prepared: PreparedCohort,
        given: ReviewOptions,
        groups: Sequence[tuple[Group, float]],
        subgroups: Subgroups | None,
        alpha: float,
    ) -> None:
        self.score = score = prepared.cohort.scores[given.score]
        self._alpha = given.alpha
        self.is_points = not has_risks(prepared, given)
        self.outcomes = outcomes = TestedOutcomes(prepared, given.for_metric("calibration"), True)
        self.scale = normal_scores(score) if self.is_points else score
        x = self.scale if self.is_points else logit(_uncertain(score, outcomes))
        certain = [] if self.is_points else list(_certain(score, given.score))
        groups = [*groups, *((own, _CERTAIN_LEVEL) for own in certain)]
        distinct = {group.key: (group, level) for group, level in reversed(groups)}
        groups = [own for own in reversed(distinct.values()) if not own[0].rows.all()]
        self._groups = [group for group, _ in groups]
        free = {own.key for own in certain}
        self._effects = effects = [
            Effect("group", own.rows, tail, named=k, is_free=own.key in free)
            for k, (own, tail) in enumerate(groups)
        ]
        search = None
        if subgroups is not None:
            search = EffectSearch(subgroups, alpha, given.min_leaf, given.max_depth)
        self.models = Models(x, outcomes.y, outcomes.w, self.is_points)
        self.competition = Competition(self.models, outcomes, search, effects)
        self.winner = self.competition.winner()
        self.competition.release()
        self.curve = self.models.curve(self.winner)
        self.risk = self.curve.applied(self.scale) if self.curve else score
        steps = filter(self.competition.is_step, self.winner.effects) if self.is_points else ()
        for step in steps:
            self.risk = expit(logit(self.risk) + self.winner.beta[step, 0] * step.values)

    def within_sites(self, cohort: Cohort) -> tuple["Explained", Floats]:
        """The same contest among patients of one site. Its `risk` then allows for the site.

        Also what each row's site adds to its log odds, beside this winner.
        """
        outcomes, start = self.outcomes, logit(self.winner.risk)
        site = cohort.site_numbers
        intercepts = random_intercepts(site, start, outcomes.y, outcomes.w, self.models.dispersion)
        risk = expit(start + (shifts := intercepts.shrunk.take(site)))
        strata = cohort.strata(outcomes.w * risk * (1 - risk))
        found = copy.copy(self)
        found.models = self.models.within(strata, start + shifts, intercepts.shrunk_variances)
        contest = Competition(found.models, outcomes, self.competition.search, self._effects)
        found.competition, found.winner = contest, contest.winner()
        own = [x for x in found.winner.effects if not (self.is_points and contest.is_step(x))]
        found.risk = found.models.without(found.winner, own)
        return found, shifts

    def cause(self, effect: Effect, fit: Explanation) -> Cause:
        if self.competition.is_step(effect):
            return "curve"
        return "group" if self.competition.is_own(effect, fit) else "undecided"

    def test(self, effect: Effect, residuals: Residuals) -> tuple[ScoreTests, float]:
        """With its p-value, on the scale of the review's alpha."""
        search, alpha = self.competition.search, self._alpha
        if search is None or effect.named is not None:
            tests = residuals.test(effect, 1.0)
            p = two_sided(math.sqrt(tests.deviance(tests.gap)[0])) / effect.tail
        else:
            tests = residuals.test(effect, search.factor(residuals))
            p = search.p_value(tests) / search.level(residuals)
        return tests, alpha * min(1.0, p)

    def group_of(self, effect: Effect) -> Group:
        if effect.named is not None:
            group = self._groups[effect.named]
            return group.rest if effect.is_complement else group
        assert self.competition.search is not None
        subgroups, own = self.competition.search.subgroups, effect.rule
        if effect.is_complement and len(own) == 1:
            return Group("", subgroups.rule(subgroups.steps_to([own[0].opposite])), effect.rows)
        rule = subgroups.rule(subgroups.steps_to(sorted(own, key=lambda x: x.column)))
        return Group("", rule.complement if effect.is_complement else rule, effect.rows)

    def columns_of(self, effect: Effect) -> tuple[str, ...]:
        assert self.competition.search is not None
        columns = self.competition.search.subgroups.columns
        return tuple(columns[j].covariate.name for j in effect.columns)

    def departure(self) -> float:
        """The mean distance of a clear bend from the line, as a share of the mean risk, or 0."""
        bent, w = self.winner, self.outcomes.w
        if not bent.form.knots:
            return 0.0
        straight = [x for x in self.competition.each_curve(bent.effects) if not x.form.knots]
        line = straight[-1]
        critical = float(critical_z(FALSE_FINDING.bend * self._alpha / len(KNOTS))) ** 2 - BEND_COST
        if best_of(straight).criterion - bent.criterion < critical * self.models.dispersion:
            return 0.0
        return float(w @ np.abs(bent.risk - line.risk) / (w @ line.risk))

    def curve_of_score(self) -> Recalibration | None:
        """For points, the broken line that meets the curve at some of their quantiles."""
        if self.curve is None or not self.is_points:
            return self.curve
        order = np.argsort(self.score, kind="stable")
        rows = order[(np.array([0.005, *KNOTS, 0.995]) * (order.size - 1)).astype(np.intp)]
        x, first = np.unique(self.score[rows], return_index=True)
        y = self.curve.log_odds(self.scale[rows[first]])
        slopes = (np.diff(y) / np.diff(x)).tolist() or [0.0]
        changes = (after - before for before, after in pairwise(slopes))
        bends = tuple(map(Bend, x[1:-1].tolist(), changes))
        return Recalibration(float(y[0] - slopes[0] * x[0]), slopes[0], bends, is_points=True)


def _uncertain(score: Floats, outcomes: TestedOutcomes) -> Floats:
    """A score of 0 or 1 may be a rounded one. It is given its patients' risk, if that could be."""
    found, inside = score.copy(), score[(score > 0) & (score < 1)]
    gaps = (inside.min(), 1 - inside.max()) if inside.size else (2e-3, 2e-3)
    for end, gap in enumerate(gaps):
        if (w := outcomes.w[rows := score == end]).any():
            seen = abs(float(np.average(outcomes.y[rows], weights=w)) - end)
            found[rows] = abs(end - np.clip(seen, min(gap, 0.1) / 1e3, min(gap, 0.1) / 2))
    return found.clip(_NEAREST, 1 - _NEAREST)


def _certain(score: Floats, name: str) -> Iterator[Group]:
    """Those scored exactly 0, and exactly 1, whom no cut of the covariates need single out."""
    for end in (0.0, 1.0):
        if (rows := score == end).any():
            condition = Condition(Covariate(name, "numeric", ()), Among((end,)))
            yield Group("", Rule((condition,)), rows)
