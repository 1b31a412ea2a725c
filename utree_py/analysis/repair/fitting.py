"""A repair's formula, from all rows or from some of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from utree_py.analysis.repair.averaging import averaged_log_odds
from utree_py.analysis.repair.candidates import Candidates
from utree_py.analysis.repair.curve import CurveForms, plain_curve
from utree_py.analysis.repair.intercepts import SiteIntercepts
from utree_py.analysis.repair.table import TermRegression
from utree_py.analysis.repair.training import Training
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.covariates import Column, encode
from utree_py.inputs.group_options import RepairOptions
from utree_py.repaired.formula import Formula
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.calibration import is_risk
from utree_py.statistics.logistic import expit
from utree_py.statistics.metrics import METRICS
from utree_py.statistics.scan.null import scan_null
from utree_py.statistics.threads.workers import Workers
from utree_py.statistics.weights import Scored
from utree_py.tree.subgroups import Subgroups

_ROUNDS = 2


class Repairer:
    """The candidates do not depend on the outcomes, so every fit shares them."""

    def __init__(
        self,
        prepared: PreparedCohort,
        given: RepairOptions,
        covariates: Sequence[Column],
        workers: Workers,
        may_use_site: bool = True,
    ) -> None:
        self._name, self._max_terms = given.score, given.max_terms
        self._score = score = prepared.cohort.scores[given.score]
        self._plain = plain_curve(score, not is_risk(score))
        own = encode(pd.Series(score), given.score)
        self.columns = {x.covariate.name: x for x in (*covariates, own)}
        self._site = prepared.cohort.site if prepared.cohort.has_sites else None
        self._may_use_site, self._min_leaf = may_use_site, max(given.min_leaf, given.min_count)
        if self._site and may_use_site:
            self.columns[self._site.covariate.name] = self._site
        self._candidates = None
        if covariates and given.max_terms:
            subgroups = Subgroups([*covariates, own], given.min_leaf, True, workers)
            if not subgroups.is_empty:
                self._candidates = Candidates(
                    subgroups, given.score, given.min_leaf, given.min_count
                )
        w = prepared.cohort.sampling.w
        self.training = Training(prepared.outcome.values, w, np.ones(w.size))
        if not prepared.is_plain:
            self.training = self._dispersed(prepared)

    def formula(
        self, rows: Flags | None = None, *, has_terms: bool = True, may_fall: bool = False
    ) -> Formula:
        """The curve rises, unless it `may_fall`, to show whether the score is of any use."""
        training = self.training
        training = training if rows is None else replace(training, w=training.w * rows)
        if not (has_terms and self._site):
            return self._fitted(training, self._candidates if has_terms else None, may_fall)
        formula = self._fitted(training, None, may_fall)
        for _ in range(_ROUNDS):  # the sites go first, so that no group is corrected for theirs
            intercepts = self.intercepts(formula, training)
            formula = self._fitted(training, self._candidates, may_fall, intercepts.by_row)
        if not (self._may_use_site and (terms := intercepts.terms(training.w))):
            return formula
        return replace(formula, terms=(*formula.terms, *terms), site=self._site.covariate.name)

    def intercepts(self, formula: Formula, training: Training) -> SiteIntercepts:
        """Beside the formula's curve and corrections."""
        assert self._site is not None
        log_odds = replace(formula, terms=formula.corrections).log_odds(self.columns)
        return SiteIntercepts.of(self._site, log_odds, training, self._min_leaf)

    def _fitted(
        self,
        training: Training,
        candidates: Candidates | None,
        may_fall: bool,
        shifts: Floats | float = 0.0,
    ) -> Formula:
        forms = CurveForms(self._plain, self._score, training, shifts)
        table = TermRegression(forms, candidates, averaged_log_odds(forms, candidates), may_fall)
        covariates = tuple(column.covariate for column in self.columns.values())
        return Formula(self._name, covariates, *table.chosen(self._max_terms))

    def _dispersed(self, prepared: PreparedCohort) -> Training:
        """By the variance that the scan would give each row, over that of a plain outcome."""
        forms, sampling = (
            CurveForms(self._plain, self._score, self.training),
            prepared.cohort.sampling,
        )
        risk = expit(averaged_log_odds(forms, None)).clip(1e-6, 0.99)
        weights = Scored(METRICS["calibration"], risk).weigh(prepared.outcome, sampling)
        variance = scan_null(replace(weights, risk=risk), sampling, np.random.SeedSequence(0))[1]
        variance, working = variance * weights.a.sum() ** 2, sampling.w * risk * (1 - risk)
        overall = float(variance.sum() / working.sum())
        return replace(self.training, dispersion=variance / working, mean_dispersion=overall)
