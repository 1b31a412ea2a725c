"""From a table to each row's outcome and weights, for growing a tree or for judging one."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from utree_py.cohort.design import design_matrix
from utree_py.cohort.follow_up import followed_outcome
from utree_py.cohort.reading import Cohort, read_cohort, require_both_arms, require_variation
from utree_py.cohort.score_term import term_name
from utree_py.errors import InputError, Notice
from utree_py.inputs.covariates import Column, encode
from utree_py.inputs.options import FitOptions, Options
from utree_py.statistics.adjustment.outcomes import Outcome
from utree_py.statistics.adjustment.support import Support
from utree_py.statistics.adjustment.treatment import (
    MAX_INFLATION,
    MIN_UNTREATED_EVENTS,
    doubly_robust,
)
from utree_py.statistics.arrays import Flags, Floats, Rows
from utree_py.statistics.calibration import Recalibration, dispersion, logistic_line
from utree_py.statistics.metrics import define, is_flagged
from utree_py.statistics.node_statistics import STATISTICS
from utree_py.statistics.performance import Performance, model_performance
from utree_py.statistics.subgroup import Subgroup
from utree_py.statistics.summary import MetricRows
from utree_py.statistics.weights import Scored, Weights

_FEW_CODES = 5
_SUBGROUPS_KEPT = 6


@dataclass(frozen=True)
class PreparedCohort:
    """A checked cohort with its adjusted outcome, which every score and metric can share."""

    cohort: Cohort
    outcome: Outcome
    horizon: float | None
    lines: dict[str, Recalibration] = field(default_factory=dict)
    """The recalibration of each score that has had one, here or where a tree was grown."""
    _subgroups: dict[bytes, Subgroup] = field(default_factory=dict)

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self.cohort.notices + self.outcome.notices

    @property
    def is_plain(self) -> bool:
        """Whether the outcomes are independent, equally weighted and as they were observed."""
        return self.cohort.sampling.is_simple and self.outcome.inflation is None

    @cached_property
    def support(self) -> Support | None:
        """For an adjusted outcome. A number with few values may be a factor's codes."""
        cohort = self.cohort
        if self.outcome.risk is None:
            return None
        times = None if self.horizon is None else cohort.follow_up(self.horizon)
        factors = [
            column.values
            for column in cohort.adjusting
            if column.covariate.has_levels or pd.unique(column.values).size <= _FEW_CODES
        ]
        return Support(self.outcome, cohort.sampling, times, cohort.treatment, factors)

    def subgroup(self, mask: Flags) -> Subgroup:
        """The same object for the same rows, while they are in use, so that its work is shared."""
        key = np.packbits(mask).tobytes()
        found = self._subgroups.pop(key, None) or Subgroup(
            mask, self.cohort.sampling, self.support, self.outcome.stretch
        )
        self._subgroups[key] = found
        for old in list(self._subgroups)[:-_SUBGROUPS_KEPT]:
            self._subgroups.pop(old, None)
        return found

    def without_columns(self) -> Self:
        bare = replace(self.cohort, covariates=(), confounders=(), site=None, site_terms=())
        return type(self)(bare, self.outcome, self.horizon)

    def take(self, rows: Rows) -> Self:
        """These rows, with their outcomes as adjusted among all. Their estimates get no caveats."""
        outcome, names = self.outcome, ("values", "seen", "as_treated", "inflation", "stretch")
        own = {k: x.take(rows) if np.ndim(x) else x for k in names for x in [getattr(outcome, k)]}
        return type(self)(self.cohort.take(rows), Outcome(**own), self.horizon)

    def recalibrated_by(self, line: Recalibration | None, score: str) -> Self:
        """These rows, to be measured with a recalibration that was fitted on others."""
        return self if line is None else replace(self, lines={score: line})

    def line(self, options: FitOptions) -> Recalibration | None:
        if options.recalibrate and options.score not in self.lines:
            score = self.cohort.scores[options.score]
            if (found := logistic_line(self.outcome.values, score, self.cohort.sampling)) is None:
                raise InputError(
                    f"score column {options.score!r} cannot be recalibrated: it is constant, or "
                    "separates the outcomes, or events are too few. Leave recalibrate out."
                )
            self.lines[options.score] = Recalibration(found[0].value, found[1].value)
        return self.lines[options.score] if options.recalibrate else None

    def score(self, options: FitOptions) -> Floats:
        score, line = self.cohort.scores[options.score], self.line(options)
        return score if line is None else line.applied(score)

    def columns(self, options: FitOptions) -> tuple[Column, ...]:
        """What a tree may split on. The scan of calibration may add the score, as it was given."""
        covariates = self.cohort.covariates
        is_there = any(column.covariate.name == options.score for column in covariates)
        if not _uses_risks(options) or is_there:
            return covariates
        return (*covariates, encode(pd.Series(self.cohort.scores[options.score]), options.score))

    def dispersion(self, risk: Floats) -> float:
        """The design effect of clusters, weights and pseudo-outcomes, for residuals from `risk`."""
        if self.is_plain:
            return 1.0
        residuals = (self.outcome.values - risk) * self.outcome.stretch
        return dispersion(residuals, risk, self.cohort.sampling)

    def scored(self, options: FitOptions) -> Scored:
        x = self.score(options)
        if options.threshold is not None:
            x = is_flagged(x, options.threshold, options.inclusive).astype(float)
        return Scored(define(options.metric), x)

    def measures(self, options: FitOptions) -> MetricRows:
        weights = self.scored(options).weigh(self.outcome, self.cohort.sampling)
        score, tested = self.score(options), None
        if _uses_risks(options):
            tested = self.focused(replace(weights, risk=score), options)
        return MetricRows(self.outcome.values, score, weights, self.cohort.sampling, tested)

    def focused(self, weights: Weights, options: FitOptions) -> Weights:
        """Calibration is tested most sharply where patients go untreated.

        Counting those rows for more is fair only if the search covers all that decides treatment.
        Otherwise, where events are too few to fit an outcome model, the untreated are weighted up.
        """
        cohort, propensity = self.cohort, self.outcome.propensity
        is_uncensored_sample = cohort.sampling.is_simple and options.time is None
        if cohort.treatment is None or propensity is None:
            return replace(weights, are_outcomes=is_uncensored_sample)
        searched = {column.covariate.name for column in cohort.covariates}
        searched |= {options.score, term_name(options.score)}
        if "propensity" in cohort.values:
            covered = not np.ptp(propensity)
        else:
            covered = {column.covariate.name for column in cohort.adjusting} <= searched
        focus = np.maximum(1 - propensity, 1 / MAX_INFLATION)
        if is_uncensored_sample and (covered or cohort.n_rarer < MIN_UNTREATED_EVENTS):
            kept = (1 - cohort.treatment) / (1 if covered else focus)
            return replace(
                weights, a=kept * cohort.outcome, b=kept * weights.b, scale=kept, are_outcomes=True
            )
        if not covered:
            return weights
        return replace(
            weights, a=focus * weights.a, b=focus * weights.b, scale=focus * weights.scale
        )

    def performance(self, options: FitOptions) -> Performance:
        sampling, score = self.cohort.sampling, self.cohort.scores[options.score]
        is_plain = sampling.is_simple and self.outcome.follow_up is None  # treatment is ignored
        return model_performance(
            self.outcome.as_treated, score, sampling, is_plain, self.outcome.stretch
        )


def _uses_risks(options: FitOptions) -> bool:
    return STATISTICS[options.statistic].uses_risks and define(options.metric).is_gap


def prepare(data: Any, options: FitOptions, *, to_grow: bool = True) -> PreparedCohort:
    """Check the data and fit the nuisance models. Data not meant `to_grow` may lack events."""
    return adjust(read_cohort(data, options, [options.score]), options, to_grow=to_grow)


def adjust(cohort: Cohort, options: Options, *, to_grow: bool = True) -> PreparedCohort:
    """Fit the nuisance models on a cohort that is already checked."""
    (require_variation if to_grow else require_both_arms)(cohort, options)
    outcome = Outcome(cohort.outcome, cohort.outcome, cohort.outcome)
    if options.time is not None:
        outcome = followed_outcome(cohort, options)
    if cohort.treatment is None:
        return PreparedCohort(cohort, outcome, options.horizon)
    risk = cohort.values.get("untreated_risk", outcome.risk)
    supplied = risk is not None and "propensity" in cohort.values
    outcome = doubly_robust(
        outcome,
        cohort.treatment,
        design_matrix(() if supplied else cohort.adjusting, cohort.outcome.size),
        cohort.sampling,
        propensity=cohort.values.get("propensity", options.propensity_model),
        untreated_risk=options.outcome_model if risk is None else risk,
        cross_fit=options.cross_fit,
        clip=options.clip,
        seed=options.seed,
        n_jobs=options.n_jobs,
    )
    return PreparedCohort(cohort, outcome, options.horizon)
