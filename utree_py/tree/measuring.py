"""From a table to each row's outcome and weights, for growing a tree or for judging one."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from utree_py.errors import InputError, Notice
from utree_py.inputs.cohort import Cohort, read_cohort, require_both_arms, require_variation
from utree_py.inputs.design import design_matrix
from utree_py.inputs.options import FitOptions, Options
from utree_py.statistics.arrays import Floats
from utree_py.statistics.metrics import define
from utree_py.statistics.outcomes import Outcome
from utree_py.statistics.performance import Performance, is_risk, model_performance
from utree_py.statistics.pseudo import doubly_robust
from utree_py.statistics.sampling import Sampling, effective_count
from utree_py.statistics.weights import Scored, Weights
from utree_py.tree.follow_up import followed_outcome
from utree_py.tree.nodes import Settings, Summary, Weighted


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
        stretch = 1.0 if self.weights.stretch is None else self.weights.stretch
        sum_e2, max_e2 = self.sampling.variance(e * stretch), float(np.square(e).max(initial=0))
        sampling, weighted = self.sampling, None
        if (w := sampling.weight) is not None:
            weighted = Weighted(float(w.sum()), effective_count(w), float((b / w).sum()))
        clusters = None if sampling.cluster is None else sampling.n_units
        means = sampling.mean(self.y), sampling.mean(self.score)
        return Summary(a.size, *means, sum_a, sum_b, sum_e2, max_e2, clusters, weighted)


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
            flagged = x >= options.threshold if options.inclusive else x > options.threshold
            x = flagged.astype(float)
        return Scored(define(options.metric), x)

    def measures(self, options: FitOptions) -> Measures:
        weights = self.scored(options).weigh(self.outcome, self.cohort.sampling)
        score = self.cohort.scores[options.score]
        return Measures(self.outcome.values, score, weights, self.cohort.sampling)

    def performance(self, options: FitOptions) -> Performance:
        sampling, score = self.cohort.sampling, self.cohort.scores[options.score]
        is_plain = sampling.is_simple and self.outcome.follow_up is None
        return model_performance(self.outcome.as_treated, score, None if is_plain else sampling)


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
    outcome = Outcome(cohort.outcome, cohort.outcome, cohort.outcome)
    if options.time is not None:
        outcome = followed_outcome(cohort, options)
    if cohort.treatment is None:
        return Prepared(cohort, outcome)
    risk = cohort.values.get("untreated_risk", outcome.risk)
    supplied = risk is not None and "propensity" in cohort.values
    outcome = doubly_robust(
        outcome,
        cohort.treatment,
        design_matrix(() if supplied else cohort.confounders, cohort.outcome.size),
        cohort.sampling,
        propensity=cohort.values.get("propensity", options.propensity_model),
        untreated_risk=options.outcome_model if risk is None else risk,
        cross_fit=options.cross_fit,
        clip=options.clip,
        seed=options.seed,
        n_jobs=options.n_jobs,
    )
    return Prepared(cohort, outcome)
