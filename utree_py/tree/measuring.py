"""From a table to each row's outcome and weights, for growing a tree or for judging one."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from utree_py.errors import InputError, Notice
from utree_py.inputs.cohort import Cohort, read_cohort, require_both_arms, require_variation
from utree_py.inputs.design import design_matrix
from utree_py.inputs.options import SUPPLIED, FitOptions, Options
from utree_py.statistics.arrays import Floats
from utree_py.statistics.metrics import define
from utree_py.statistics.outcomes import Outcome
from utree_py.statistics.performance import Performance, is_risk, model_performance
from utree_py.statistics.pseudo import doubly_robust
from utree_py.statistics.sampling import Sampling
from utree_py.statistics.weights import Scored, Weights
from utree_py.tree.nodes import Settings, Summary


@dataclass(frozen=True)
class Measures:
    """For each row: the outcome or pseudo-outcome, the score, and the metric's weights."""

    y: Floats
    score: Floats
    weights: Weights
    sampling: Sampling

    def take(self, rows: NDArray[np.integer]) -> Self:
        y, score = self.y.take(rows), self.score.take(rows)
        return type(self)(y, score, self.weights.take(rows), self.sampling.take(rows))

    def summary(self) -> Summary:
        a, b = self.weights.a, self.weights.b
        sum_a, sum_b = float(a.sum()), float(b.sum())
        e = a - sum_a / sum_b * b if sum_b > 0 else np.zeros(a.size)
        sum_e2, max_e2 = self.sampling.variance(e), float(np.square(e).max(initial=0))
        means = (float(x.mean()) if x.size else np.nan for x in (self.y, self.score))
        return Summary(a.size, next(means), next(means), sum_a, sum_b, sum_e2, max_e2)


@dataclass(frozen=True)
class Prepared:
    """A checked cohort with its adjusted outcome, which every score and metric can share."""

    cohort: Cohort
    outcome: Outcome

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self.cohort.notices + self.outcome.notices

    def scored(self, options: FitOptions) -> Scored:
        x = self.cohort.scores[options.score]
        if options.threshold is not None:
            x = (x >= options.threshold if options.inclusive else x > options.threshold).astype(
                float
            )
        return Scored(define(options.metric), x)

    def measures(self, options: FitOptions) -> Measures:
        weights, score = self.scored(options).weigh(self.outcome), self.cohort.scores[options.score]
        return Measures(self.outcome.values, score, weights, self.cohort.sampling)

    def performance(self, options: FitOptions) -> Performance:
        return model_performance(self.cohort.outcome, self.cohort.scores[options.score])


def prepare(data: Any, options: FitOptions, *, to_grow: bool = True) -> Prepared:
    """Check the data and fit the nuisance models. Data not meant `to_grow` may lack events."""
    return adjust(read_cohort(data, options, [options.score]), options, to_grow=to_grow)


def require_same_scale(settings: Settings, score: Floats) -> None:
    """A threshold means something else on another scale."""
    name, span = settings.score, f"{score.min():g} to {score.max():g}"
    outside = not score.min() <= (settings.threshold or 0) <= score.max()
    shrunk = not settings.score_is_risk and is_risk(score) and outside and (score % 1).any()
    if shrunk or (settings.score_is_risk and not is_risk(score)):
        raise InputError(
            f"score column {name!r} {'did not lie' if shrunk else 'lay'} between 0 and 1 when the "
            f"tree was grown, but now runs from {span}. Convert it to the scale that it had."
        )


def adjust(cohort: Cohort, options: Options, *, to_grow: bool = True) -> Prepared:
    """Fit the nuisance models on a cohort that is already checked."""
    (require_variation if to_grow else require_both_arms)(cohort, options)
    if cohort.treatment is None:
        return Prepared(cohort, Outcome(cohort.outcome, cohort.outcome))
    supplied = SUPPLIED.keys() <= cohort.values.keys()
    outcome = doubly_robust(
        cohort.outcome,
        cohort.treatment,
        design_matrix(() if supplied else cohort.confounders, cohort.outcome.size),
        cohort.sampling,
        propensity=cohort.values.get("propensity", options.propensity_model),
        untreated_risk=cohort.values.get("untreated_risk", options.outcome_model),
        cross_fit=options.cross_fit,
        clip=options.clip,
        seed=options.seed,
        n_jobs=options.n_jobs,
    )
    return Prepared(cohort, outcome)
