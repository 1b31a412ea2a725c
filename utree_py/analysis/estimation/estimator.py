"""A subgroup's estimate, interval and test, for any metric that is a ratio of two sums."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.options import FitOptions
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.estimate import Estimate, Influence
from utree_py.statistics.intervals import Proportion, compare_proportions, student
from utree_py.statistics.metrics import Definition
from utree_py.statistics.performance import Z_95, quantile
from utree_py.statistics.subgroup import Subgroup
from utree_py.statistics.summary import MetricRows, Summary
from utree_py.statistics.weights import Scored

_NONE = (math.nan, math.nan)
_LEAST_FACTOR = 0.05


@dataclass(frozen=True)
class _Sums:
    """One pass over a subgroup: its weights, its residuals by row and by unit, and their sums."""

    group: Subgroup
    a: Floats
    b: Floats
    sum_b: float
    proportion: Proportion
    residuals: Floats
    influence: Influence
    freedom: float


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
        self._freedom = self._sampling.degrees_of_freedom(self._sizes)
        self._recent: dict[Subgroup, _Sums | None] = {}

        # What an event changes in a row's weights, and how much noisier adjustment makes the row.
        _, b0, self._a_step, self._b_step = scored.linear()
        self._inflation: Floats | float = 1.0
        self._relevance: Floats | None = None
        self._uses_outcome = uses_outcome = bool(self._a_step.any() or self._b_step.any())
        if outcome.risk is not None and outcome.inflation is not None and uses_outcome:
            risk = np.clip(outcome.risk, 1e-6, 1 - 1e-6)
            spread, gain = risk * (1 - risk), outcome.inflation - 1
            if self._b_step.any():  # the noise in the flag is there with or without adjustment
                self._relevance = b0 + risk * self._b_step
                self._inflation = 1 + gain * spread / np.maximum(np.abs(self._relevance), 1e-6)
            else:
                self._relevance = spread * (self._a_step != 0)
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
        group, size, is_gap = sums.group, sums.proportion.size, self._metric.is_gap
        expected = is_gap * sums.sum_b / size
        low, high = self._limits(sums, alpha)
        found = Estimate(
            sums.proportion.value - expected,
            low - expected,
            high - expected,
            denominator=float(group.rows.size if is_gap else (sums.b / group.w).sum()),
            influence=sums.influence.times(1 / size),
        )
        caveat = group.caveat(self._uses_outcome)[0]
        if caveat is None:
            return found
        shift = quantile(math.inf, alpha) * self._shift(group, sums.proportion.value) / size
        span = (-expected, 1 - expected) if self._metric.is_proportion else (-math.inf, math.inf)
        return found.allowing_for(caveat, shift, span)

    def ratio(self, rows: Flags, alpha: float = 0.05) -> Estimate:
        """Σa/Σb, which for calibration is observed over expected."""
        if not self._metric.is_gap:
            return self.estimate(rows, alpha)
        if (sums := self._sums(rows)) is None or not sums.sum_b > 0:
            return Estimate()
        found = self.estimate(rows, alpha).rescaled(sums.proportion.size / sums.sum_b, 1)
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
        variance = sums.group.sampling.variance(sums.residuals)
        return math.sqrt(variance * n / (n - 1)) / sums.proportion.size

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
        caveats = (x.group.caveat(self._uses_outcome)[0] for x in (first, second))
        if any(caveat and caveat.is_decisive for caveat in caveats):
            return math.nan
        total = first.sum_b + second.sum_b
        ratio, share = float(first.a.sum() + second.a.sum()) / total, first.sum_b / total
        shared = self._overlap_factor(
            first.influence.times(1 - share), second.influence.times(share)
        )
        shift = (1 - share) * self._shift(first.group, ratio)
        shift -= share * self._shift(second.group, ratio)
        if self._metric.is_proportion:
            own, other = (ratio * x.sum_b / x.proportion.size for x in (first, second))
            pair = first.proportion.widened(shared), second.proportion.widened(shared)
            p = compare_proportions(pair, (own, other), share, shift)
        else:
            variance = (1 - share) ** 2 * self._variance(first, ratio)
            variance += share**2 * self._variance(second, ratio)
            excess = abs(first.a.sum() - ratio * first.sum_b)
            scale = math.sqrt(2 * (shared * variance + shift**2))
            p = math.erfc(excess / scale) if variance > 0 else 1.0
        return student(p, min(first.freedom, second.freedom))

    def _shift(self, group: Subgroup, ratio: float) -> float:
        """The change in Σ(a - ratio b) if the risk that only the model gives were doubled."""
        caveat, unseen = group.caveat(self._uses_outcome)
        return 0.0 if caveat is None else float((group.w * unseen) @ self._step(group, ratio))

    def _step(self, group: Subgroup, ratio: float) -> Floats:
        return self._a_step[group.rows] - ratio * self._b_step[group.rows]

    def _limits(self, sums: _Sums, alpha: float) -> tuple[float, float]:
        if math.isnan(factor := quantile(sums.freedom, alpha)):
            return _NONE
        if self._metric.is_proportion:
            return sums.proportion.widened((factor / Z_95) ** 2).wilson()
        ratio = sums.proportion.value
        half = factor * math.sqrt(self._variance(sums, ratio)) / sums.proportion.size
        return (ratio - half, ratio + half) if half > 0 and sums.a.size > 1 else _NONE

    def _overlap_factor(self, first: Influence, second: Influence) -> float:
        """The variance of a difference over the sum of the variances, when clusters span both."""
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
        sizes = group.w if self._metric.is_gap else b
        if not (size := float(sizes.sum())) > 0:
            return None
        residuals = self._residuals(a, b, sizes) * group.take(self._stretch)
        totals = _totals(group, residuals, sizes)
        inflation, design = 1.0, self._design_effect
        if self._relevance is not None:
            relevance = self._relevance[group.rows] + 1e-300
            inflation = float(np.average(group.take(self._inflation), weights=relevance))
        if self._sampling.weight is not None:
            design *= _kish(group.w) / _kish(self._w)
        proportion = Proportion.of(float(a.sum()), size, float(totals @ totals), inflation, design)
        freedom = group.sampling.degrees_of_freedom(sizes)
        if self._metric.is_proportion and 1 <= freedom < self._freedom:
            own = proportion.own_share**2  # Satterthwaite's, as the cohort includes the subgroup
            freedom = 1 / (own / freedom + (1 - own) / self._freedom)
        return _Sums(
            group, a, b, float(b.sum()), proportion, residuals, group.influence(totals), freedom
        )

    def _residuals(self, a: Floats, b: Floats, sizes: Floats) -> Floats:
        top = a - b if self._metric.is_gap else a
        return top - top.sum() / sizes.sum() * sizes

    @cached_property
    def _design_effect(self) -> float:
        """The whole cohort's variance, over that of as many independent, equally weighted rows."""
        if self._sampling.is_simple or not self._sizes.sum() > 0:
            return 1.0
        e = self._residuals(self._a, self._b, self._sizes) * self._stretch
        simple = float((e**2 / self._w).sum())
        return (
            self._sampling.variance(e) / simple
            if simple > 1e-12
            else _kish(self._sampling.totals(self._w))
        )

    def _variance(self, sums: _Sums, ratio: float) -> float:
        """Of Σ(a - ratio b), with two imagined events so that having none does not make it 0."""
        group = sums.group
        totals = _totals(group, (sums.a - ratio * sums.b) * group.take(self._stretch), sums.b)
        noise = np.mean(self._step(group, ratio) ** 2 * group.take(self._inflation))
        return float(totals @ totals + 2 * self._design_effect**2 * noise)


def _totals(group: Subgroup, residuals: Floats, sizes: Floats) -> Floats:
    """Each unit's residual. That of a large cluster is raised, as it pulls the estimate."""
    totals = group.sampling.totals(residuals)
    if group.sampling.cluster is None:
        return totals
    pull = np.abs(group.sampling.totals(sizes))
    return totals / np.sqrt(np.maximum(1 - pull / pull.sum(), 0.01))


def _kish(weights: Floats) -> float:
    return float(weights @ weights / weights.sum())
