"""A subgroup's estimate, interval and test, for any metric that is a ratio of two sums."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.options import FitOptions
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.calibration import clipped_risk
from utree_py.statistics.estimate import Estimate, Influence, PointEstimate, has_no_interval
from utree_py.statistics.influence import Linearised, ratio_of_sums
from utree_py.statistics.intervals import (
    Proportion,
    compare_proportions,
    quantile,
    student,
    two_sided,
)
from utree_py.statistics.metrics import Definition
from utree_py.statistics.subgroup import Subgroup
from utree_py.statistics.summary import MetricRows, Summary
from utree_py.statistics.weights import Scored

_LEAST_FACTOR = 0.05


@dataclass(frozen=True)
class _Sums:
    """One pass over a subgroup. `size` is the denominator of its `point` estimate."""

    group: Subgroup
    a: Floats
    b: Floats
    sum_b: float
    size: float
    point: PointEstimate
    proportion: Proportion


class Estimator:
    """Judges any subgroup that was chosen without these rows' outcomes, given as a mask.

    `metric` replaces that of the options, and `risk` their score.
    """

    def __init__(
        self,
        prepared: PreparedCohort,
        options: FitOptions,
        metric: Definition | None = None,
        risk: Floats | None = None,
    ) -> None:
        scored, outcome = prepared.scored(options), prepared.outcome
        scored = Scored(metric or scored.metric, scored.x if risk is None else risk)
        self._metric, self._sampling = scored.metric, prepared.cohort.sampling
        self._w, self._subgroup = self._sampling.w, prepared.subgroup
        weights = scored.weigh(outcome, self._sampling)
        self._a, self._b, self._stretch = weights.a, weights.b, weights.stretch
        score = prepared.score(options) if risk is None else risk
        self.measures = MetricRows(outcome.values, score, weights, self._sampling)
        self._sizes = self._w if self._metric.is_gap else self._b
        self._degrees_of_freedom = self._sampling.degrees_of_freedom(self._sizes)
        self._recent: dict[Subgroup, _Sums | None] = {}

        # What an event changes in a row's weights, and how much noisier adjustment makes the row.
        _, b0, a_step, b_step = scored.linear()
        self._a_step, self._b_step = (x if np.ptp(x) else float(x[0]) for x in (a_step, b_step))
        self._inflation: Floats | float = 1.0
        self._relevance: Floats | None = None
        self._uses_outcome = uses_outcome = bool(a_step.any() or b_step.any())
        if outcome.risk is not None and outcome.inflation is not None and uses_outcome:
            risk = clipped_risk(outcome.risk)
            variance, gain = risk * (1 - risk), outcome.inflation - 1
            if b_step.any():  # the variance in the flag is there with or without adjustment
                self._relevance = b0 + risk * b_step
                self._inflation = 1 + gain * variance / np.maximum(np.abs(self._relevance), 1e-6)
            else:
                self._relevance = variance * (a_step != 0)
                self._inflation = 1 + gain

    @cached_property
    def overall(self) -> Summary:
        return self.measures.summary()

    def summary(self, rows: Flags) -> Summary:
        return self.measures.take(self._subgroup(rows).rows).summary()

    def estimate(self, rows: Flags, alpha: float = 0.05) -> Estimate:
        """The estimate: for calibration the gap, and else Σa/Σb."""
        if (sums := self._sums(rows)) is None:
            return Estimate()
        group, is_gap = sums.group, self._metric.is_gap
        if self._metric.is_proportion:
            limits = sums.proportion.wilson(quantile(sums.point.degrees_of_freedom, alpha))
            point = replace(sums.point, value=sums.proportion.value, bounds=(0, 1))
            found = point.between(*limits, alpha)
        else:
            error = math.sqrt(self._variance(sums, sums.point.value)) / sums.size
            has_interval = error > 0 and sums.a.size > 1
            found = replace(sums.point, standard_error=error if has_interval else math.nan).wald(
                alpha
            )
        if is_gap:
            return replace(found.rescaled(1, -sums.sum_b / sums.size), denominator=group.rows.size)
        return replace(found, denominator=float((sums.b / group.w).sum()))

    def ratio(self, rows: Flags, alpha: float = 0.05) -> Estimate:
        """Σa/Σb, which for calibration is observed over expected."""
        if not self._metric.is_gap:
            return self.estimate(rows, alpha)
        if (sums := self._sums(rows)) is None or not sums.sum_b > 0:
            return Estimate()
        found = self.estimate(rows, alpha).rescaled(sums.size / sums.sum_b, 1)
        return replace(found, denominator=float((sums.b / sums.group.w).sum()))

    def interval(self, rows: Flags) -> tuple[float, float]:
        found = self.estimate(rows)
        return found.lower, found.upper

    def design_effect(self, rows: Flags) -> float:
        sums = self._sums(rows)
        return math.nan if sums is None else sums.proportion.design_effect

    def standard_error(self, rows: Flags) -> float:
        """The usual sandwich estimate, which the interval improves on when events are few."""
        if (sums := self._sums(rows)) is None or (n := self._sampling.n_units) < 2:
            return math.nan
        sampling, residuals = sums.group.sampling, self._linearised(sums.a, sums.b, sums.group)
        assert residuals is not None
        variance = sampling.variance(residuals.influence * sums.group.take(self._stretch))
        return math.sqrt(variance * n / (n - 1))

    def reference(self, rows: Flags) -> float:
        """The subgroup's estimate if its Σa/Σb were the model-wide one."""
        ratio = self.overall.ratio
        if ratio is None or not rows.any():
            return math.nan
        expected = float(self._b[rows].sum() / self._w[rows].sum())
        return (ratio - 1) * expected if self._metric.is_gap else ratio

    def p_value(self, rows: Flags, others: Flags | None = None) -> float:
        """The test that Σa/Σb is the same in these rows as in the `others`, by default all."""
        first, second = self._sums(rows), self._sums(~rows if others is None else others)
        if not (first and second and first.sum_b > 0 and second.sum_b > 0):
            return math.nan
        if any(has_no_interval(x.point.caveat) for x in (first, second)):
            return math.nan
        total = first.sum_b + second.sum_b
        ratio, share = float(first.a.sum() + second.a.sum()) / total, first.sum_b / total
        shared = self._overlap_factor(
            first.point.influence.times((1 - share) * first.size),
            second.point.influence.times(share * second.size),
        )
        shift = (1 - share) * self._shift(first.group, ratio)
        shift -= share * self._shift(second.group, ratio)
        if self._metric.is_proportion:
            own, other = (ratio * x.sum_b / x.size for x in (first, second))
            pair = first.proportion.widened(shared), second.proportion.widened(shared)
            p = compare_proportions(pair, (own, other), share, shift)
        else:
            variance = (1 - share) ** 2 * self._variance(first, ratio)
            variance += share**2 * self._variance(second, ratio)
            excess = abs(first.a.sum() - ratio * first.sum_b)
            p = two_sided(excess / math.sqrt(shared * variance + shift**2)) if variance > 0 else 1.0
        return student(p, min(x.point.degrees_of_freedom for x in (first, second)))

    def _shift(self, group: Subgroup, ratio: float) -> float:
        """The change in Σ(a - ratio b) if the risk that only the model gives were doubled."""
        caveat, unseen = group.caveat(self._uses_outcome)
        return 0.0 if caveat is None else float(np.sum(group.w * unseen * self._step(group, ratio)))

    def _step(self, group: Subgroup, ratio: float) -> Floats | float:
        return group.take(self._a_step) - ratio * group.take(self._b_step)

    def _overlap_factor(self, first: Influence, second: Influence) -> float:
        """The variance of a difference over the sum of the variances, when clusters bounds both."""
        if self._sampling.cluster is None or not (apart := first.variance + second.variance) > 0:
            return 1.0
        return max(_LEAST_FACTOR, 1 - 2 * first.covariance(second) / apart)

    def _sums(self, rows: Flags) -> _Sums | None:
        """A comparison asks for its two sides several times, so those of the last are kept."""
        group = self._subgroup(rows)
        if group not in self._recent:
            self._recent = dict([*self._recent.items()][-1:]) | {group: self._sum_over(group)}
        return self._recent[group]

    def _sum_over(self, group: Subgroup) -> _Sums | None:
        a, b = self._a.take(group.rows), self._b.take(group.rows)
        if (found := self._linearised(a, b, group)) is None:
            return None
        sizes = group.w if self._metric.is_gap else b
        point, size = group.point_estimate(found, sizes, self._uses_outcome), float(sizes.sum())
        inflation, design = 1.0, self._design_effect
        if self._relevance is not None:
            relevance = self._relevance[group.rows] + 1e-300
            inflation = float(np.average(group.take(self._inflation), weights=relevance))
        if self._sampling.weight is not None:
            design *= _kish(group.w) / _kish(self._w)
        variance = point.influence.variance * size**2
        proportion = Proportion.of(float(a.sum()), size, variance, inflation, design)
        own, whole = point.degrees_of_freedom, self._degrees_of_freedom
        if self._metric.is_proportion and 1 <= own < whole:
            share = proportion.own_share**2  # Satterthwaite's, as the cohort includes the subgroup
            point = replace(point, degrees_of_freedom=1 / (share / own + (1 - share) / whole))
        return _Sums(group, a, b, float(b.sum()), size, point, proportion)

    def _linearised(self, a: Floats, b: Floats, group: Subgroup) -> Linearised | None:
        if self._metric.is_gap:
            return ratio_of_sums(a - b, group.w, 1.0)
        return ratio_of_sums(a, b, group.take(self._a_step), group.take(self._b_step))

    @cached_property
    def _design_effect(self) -> float:
        """The whole cohort's variance, over that of as many independent, equally weighted rows."""
        top = self._a - self._b if self._metric.is_gap else self._a
        if self._sampling.is_simple or (found := ratio_of_sums(top, self._sizes)) is None:
            return 1.0
        e = found.influence * self._sizes.sum() * self._stretch
        simple = float((e**2 / self._w).sum())
        return (
            self._sampling.variance(e) / simple
            if simple > 1e-12
            else _kish(self._sampling.totals(self._w))
        )

    def _variance(self, sums: _Sums, ratio: float) -> float:
        """Of Σ(a - ratio b), with two pseudo-events so that having none does not make it 0."""
        group = sums.group
        residuals = (sums.a - ratio * sums.b) * group.take(self._stretch)
        totals = group.sampling.corrected_totals(residuals, sums.b)
        per_event = np.mean(self._step(group, ratio) ** 2 * group.take(self._inflation))
        return float(totals @ totals + 2 * self._design_effect**2 * per_event)


def _kish(weights: Floats) -> float:
    return float(weights @ weights / weights.sum())
