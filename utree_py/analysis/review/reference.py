"""What a score means for everyone: the model's own calibration curve."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from utree_py.analysis.estimation import ranking
from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.review.adequacy import LEAST_RISK
from utree_py.analysis.review.comparisons import SiteBasis
from utree_py.cohort.preparation import PreparedCohort
from utree_py.errors import InputError
from utree_py.inputs.options import FitOptions
from utree_py.statistics.arrays import Flags, Floats, Rows
from utree_py.statistics.calibration import Binned, Recalibration, bin_edges, log_odds
from utree_py.statistics.estimate import Estimate, PointEstimate
from utree_py.statistics.influence import logistic_coefficients
from utree_py.statistics.logistic import logit

_BEND_TEST = 0.05
LEAST_FOR_CURVE = 2


class Compared(NamedTuple):
    """Two groups' values, the first less the second, and the p-value of that."""

    own: float
    other: float
    difference: Estimate
    p: float

    @classmethod
    def by(cls, estimator: Estimator, first: Flags, second: Flags) -> "Compared":
        found = ratios_of(estimator.ratio(first), estimator.ratio(second))
        return cls(*found, estimator.p_value(first, second))


def ratios_of(own: Estimate, other: Estimate) -> tuple[float, float, Estimate]:
    return own.value, other.value, own.minus(other).without_rows()


class Reference:
    """Each row's `risk`, if its score means what it does for the others."""

    sites: SiteBasis | None = None

    def __init__(
        self, prepared: PreparedCohort, options: FitOptions, risk: Floats, is_recalibrated: bool
    ) -> None:
        self.prepared, self._options, self.is_recalibrated = prepared, options, is_recalibrated
        self.risk, self.x = np.maximum(risk, LEAST_RISK), log_odds(risk)
        self._y, self._sampling = prepared.outcome.values, prepared.cohort.sampling
        self._given = risk
        self._slopes: dict[tuple[bytes, float], Estimate] = {}

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(self.prepared, self._options, risk=self.risk)

    @cached_property
    def _bins(self) -> Rows:
        return bin_edges(self.x).searchsorted(self.x)

    @cached_property
    def dispersion(self) -> float:
        return self.prepared.dispersion(self.risk)

    def binned(self, rows: Flags) -> Binned:
        chosen = np.flatnonzero(rows)
        x, y, w = (values.take(chosen) for values in (self.x, self._y, self._sampling.w))
        return Binned.of(self._bins.take(chosen), x, y, w, self.dispersion)

    def ratios(self, first: Flags, second: Flags) -> tuple[float, float, Estimate]:
        """Two groups' observed/expected, and the difference."""
        return ratios_of(self.estimator.ratio(first), self.estimator.ratio(second))

    def compared(self, first: Flags, second: Flags) -> Compared:
        return Compared.by(self.estimator, first, second)

    def slope(self, rows: Flags, alpha: float) -> Estimate:
        if (key := (np.packbits(rows).tobytes(), alpha)) not in self._slopes:
            self._slopes = dict([*self._slopes.items()][-3:])
            self._slopes[key] = ranking.slope(self.prepared, self._given, rows, alpha)
        return self._slopes[key]

    def as_given(self) -> "Reference":
        if not self.is_recalibrated:
            return self
        return Reference(self.prepared, self._options, self.prepared.score(self._options), False)

    def on(self, prepared: PreparedCohort) -> "Reference":
        """For the same rows, sampled otherwise."""
        return Reference(prepared, self._options, self._given, self.is_recalibrated)

    def odds_ratio(self, first: Flags, second: Flags) -> Estimate:
        """Of the first rows to the second, at the same score, with a 95% interval."""
        if (point := self._log_odds_ratio(first, second)) is None:
            return Estimate()
        found = point.wald()
        return Estimate(*np.exp([found.value, found.lower, found.upper]).tolist())

    def _log_odds_ratio(self, first: Flags, second: Flags) -> PointEstimate | None:
        group = self.prepared.subgroup(first | second)
        x, y = self.x[group.rows], self._y[group.rows]
        terms = [np.ones(x.size), first[group.rows]]
        if np.ptp(x) > 0:
            terms.append(x - x.mean())
        design = np.asfortranarray(np.column_stack(terms), float)
        fitted = logistic_coefficients(design, y, group.w)
        return group.point_estimate(fitted[1]) if fitted else None


def curve_for_tree(
    prepared: PreparedCohort, options: FitOptions, is_shown_wrong: bool
) -> Recalibration | None:
    """The curve through all patients that a tree of risks is grown against, or None for none."""
    score = prepared.cohort.scores[options.score]
    inside = (score > 0) & (score < 1)
    if not inside.any():
        return None
    line = line_if_any(prepared, options) if is_shown_wrong else None
    risk = line.applied(score) if line else score
    bins = _binned(prepared, inside, logit(score[inside]), risk)
    if bins.bend_p_value() <= _BEND_TEST and (curve := bins.bent()).bends:
        return replace(curve, is_points=False)
    return line


def points_curve(prepared: PreparedCohort, options: FitOptions) -> Recalibration | None:
    """No scale of points is special, so its bends need no test."""
    score = prepared.cohort.scores[options.score]
    if prepared.cohort.n_rarer < LEAST_FOR_CURVE:
        return None
    everyone, mean = (
        np.ones(score.size, bool),
        prepared.cohort.sampling.mean(prepared.outcome.values),
    )
    line = _binned(prepared, everyone, score, np.full(score.size, mean)).line()
    return _binned(prepared, everyone, score, line.applied(score)).bent()


def line_if_any(prepared: PreparedCohort, options: FitOptions) -> Recalibration | None:
    try:
        return prepared.line(replace(options, recalibrate=True))
    except InputError:  # a constant score has no slope, and a common factor is no finding anyway
        return None


def _binned(prepared: PreparedCohort, rows: Flags, x: Floats, risk: Floats) -> Binned:
    y, w = prepared.outcome.values[rows], prepared.cohort.sampling.w[rows]
    return Binned.of(bin_edges(x).searchsorted(x), x, y, w, prepared.dispersion(risk))
