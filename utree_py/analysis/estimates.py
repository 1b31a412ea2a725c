"""A subgroup's interval and test on held-out rows, for each kind of metric."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from utree_py.inputs.options import FitOptions
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.intervals import Doubt, Measured, Proportion, compare_proportions, student
from utree_py.statistics.metrics import Definition
from utree_py.statistics.performance import Z_95, quantile
from utree_py.tree.measuring import Measures, Prepared

_NONE = (math.nan, math.nan)
_LEAST_FACTOR = 0.05


@dataclass(frozen=True)
class _Side:
    """A subgroup's value, its residuals by row and by unit, and its degrees of freedom."""

    proportion: Proportion
    residuals: Floats
    totals: Floats
    freedom: float


class Estimator:
    """Judges any subgroup that was chosen without these rows' outcomes, given as a mask.

    `metric` replaces that of the options.
    """

    def __init__(
        self, prepared: Prepared, options: FitOptions, metric: Definition | None = None
    ) -> None:
        scored, outcome = prepared.scored(options), prepared.outcome
        scored = replace(scored, metric=metric or scored.metric)
        self._metric, self._sampling = scored.metric, prepared.cohort.sampling
        self._w, self._prepared = self._sampling.w, prepared
        weights = scored.weigh(outcome, self._sampling)
        self._a, self._b, self._stretch = weights.a, weights.b, weights.stretch
        self.measures = Measures(outcome.values, prepared.score(options), weights, self._sampling)
        self.overall = self.measures.summary()
        self._sizes = self._w if self._metric.is_gap else self._b
        self._freedom = self._sampling.degrees_of_freedom(self._sizes)

        # What an event changes in a row's weights, and how much noisier adjustment makes the row.
        _, b0, self._a_step, self._b_step = scored.linear()
        self._inflation = self._relevance = np.ones(scored.x.size)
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

    def interval(self, rows: Flags) -> tuple[float, float]:
        """The 95% interval of the subgroup's estimate, or NaNs where there is none."""
        found = self.estimate(rows)
        return found.lower, found.upper

    def estimate(self, rows: Flags, alpha: float = 0.05) -> Measured:
        """The estimate: for calibration the gap, and else Σa/Σb."""
        if (side := self._side(rows)) is None:
            return Measured(math.nan, *_NONE, 0.0)
        size, is_gap = side.proportion.size, self._metric.is_gap
        expected = is_gap * float(self._b[rows].sum()) / size
        found = Measured(
            side.proportion.value - expected,
            *self._limits(rows, side, alpha),
            float(rows.sum() if is_gap else (self._b / self._w)[rows].sum()),
            None if self._sampling.cluster is None else side.totals / size,
        )
        doubt, unseen = self._doubt(rows)
        if doubt is None:
            return found
        shift = quantile(math.inf, alpha) * self._shift(unseen, side.proportion.value) / size
        span = (-expected, 1 - expected) if self._metric.is_proportion else (-math.inf, math.inf)
        return found.allowing_for(doubt, shift, span)

    def _doubt(self, rows: Flags) -> tuple[Doubt | None, Floats | float]:
        return doubt_about(self._prepared, rows, self._uses_outcome)

    def _shift(self, unseen: Floats | float, ratio: float) -> float:
        """The change in Σ(a - ratio b) if the risk that only the model gives were doubled."""
        return float((self._w * unseen * (self._a_step - ratio * self._b_step)).sum())

    def ratio(self, rows: Flags, alpha: float = 0.05) -> Measured:
        """Σa/Σb, which for calibration is observed over expected."""
        found = self.estimate(rows, alpha)
        if not self._metric.is_gap:
            return found
        if not (total := float(self._b[rows].sum())) > 0:
            return Measured(math.nan, *_NONE, 0.0)
        expected = total / float(self._w[rows].sum())
        value, lower, upper = (1 + x / expected for x in (found.value, found.lower, found.upper))
        sampled = found.sampled and (
            1 + found.sampled[0] / expected,
            1 + found.sampled[1] / expected,
        )
        denominator, shift = float((self._b / self._w)[rows].sum()), found.shift / expected
        return Measured(value, lower, upper, denominator, found.errors, found.doubt, shift, sampled)

    def design_effect(self, rows: Flags) -> float:
        side = self._side(rows)
        return math.nan if side is None else side.proportion.design_effect

    def _limits(self, rows: Flags, side: _Side, alpha: float) -> tuple[float, float]:
        if math.isnan(factor := quantile(side.freedom, alpha)):
            return _NONE
        if not self._metric.is_proportion:
            ratio = side.proportion.value
            half = factor * math.sqrt(self._variance(rows, ratio)) / side.proportion.size
            return (ratio - half, ratio + half) if half > 0 and rows.sum() > 1 else _NONE
        low, high = side.proportion.widened((factor / Z_95) ** 2).wilson()
        shift = self._b[rows].sum() / side.proportion.size if self._metric.is_gap else 0.0
        return low - shift, high - shift

    def standard_error(self, rows: Flags) -> float:
        """The usual sandwich estimate, which the interval improves on when events are few."""
        if (side := self._side(rows)) is None:
            return math.nan
        return self._sampling.standard_error(side.residuals) / side.proportion.size

    def reference(self, rows: Flags) -> float:
        """The subgroup's estimate if its Σa/Σb were the model-wide one."""
        ratio = self.overall.ratio
        if ratio is None or not rows.any():
            return math.nan
        expected = float(self._b[rows].sum() / self._w[rows].sum())
        return (ratio - 1) * expected if self._metric.is_gap else ratio

    def p_value(self, rows: Flags, others: Flags | None = None) -> float:
        """The test that Σa/Σb is the same in these rows as in the `others`, by default all."""
        others = ~rows if others is None else others
        inside, outside = self._b[rows].sum(), self._b[others].sum()
        first, second = self._side(rows), self._side(others)
        if not (inside > 0 and outside > 0 and first and second):
            return math.nan
        ratio, share = (
            self._a[rows | others].sum() / (inside + outside),
            inside / (inside + outside),
        )
        shared = self._overlap_factor((1 - share) * first.totals, share * second.totals)
        (doubt, unseen), (other_doubt, other_unseen) = self._doubt(rows), self._doubt(others)
        if any(x and x.is_decisive for x in (doubt, other_doubt)):
            return math.nan
        shift = (1 - share) * self._shift(unseen, ratio) - share * self._shift(other_unseen, ratio)
        if self._metric.is_proportion:
            nulls = (
                ratio * inside / first.proportion.size,
                ratio * outside / second.proportion.size,
            )
            pair = first.proportion.widened(shared), second.proportion.widened(shared)
            p = compare_proportions(pair, nulls, share, shift)
        else:
            variance = (1 - share) ** 2 * self._variance(rows, ratio)
            variance += share**2 * self._variance(others, ratio)
            excess = abs(self._a[rows].sum() - ratio * inside)
            p = (
                math.erfc(excess / math.sqrt(2 * (shared * variance + shift**2)))
                if variance > 0
                else 1.0
            )
        return student(p, min(first.freedom, second.freedom))

    def _overlap_factor(self, first: Floats, second: Floats) -> float:
        """The variance of a difference over the sum of the variances, when clusters span both."""
        apart = float(first @ first + second @ second)
        if self._sampling.cluster is None or not apart > 0:
            return 1.0
        return max(_LEAST_FACTOR, 1 - 2 * float(first @ second) / apart)

    def _side(self, rows: Flags) -> _Side | None:
        sampling, a, b = self._sampling, self._a * rows, self._b * rows
        sizes = self._sizes * rows
        if not (size := float(sizes.sum())) > 0:
            return None
        residuals = self._residuals(a, b, sizes)
        totals = self._totals(residuals, sizes)
        inflation = float(np.average(self._inflation[rows], weights=self._relevance[rows] + 1e-300))
        design = self._design_effect * _kish(self._w[rows]) / _kish(self._w)
        proportion = Proportion.of(float(a.sum()), size, float(totals @ totals), inflation, design)
        freedom = sampling.degrees_of_freedom(sizes)
        if self._metric.is_proportion and 1 <= freedom < self._freedom:
            own = proportion.own_share**2  # Satterthwaite's, as the cohort includes the subgroup
            freedom = 1 / (own / freedom + (1 - own) / self._freedom)
        return _Side(proportion, residuals, totals, freedom)

    def _residuals(self, a: Floats, b: Floats, sizes: Floats) -> Floats:
        top = a - b if self._metric.is_gap else a
        return (top - top.sum() / sizes.sum() * sizes) * self._stretch

    def _totals(self, residuals: Floats, sizes: Floats) -> Floats:
        """Each unit's residual. That of a large cluster is raised, as it pulls the estimate."""
        totals = self._sampling.totals(residuals)
        if self._sampling.cluster is None:
            return totals
        pull = np.abs(self._sampling.totals(sizes))
        return totals / np.sqrt(np.maximum(1 - pull / pull.sum(), 0.01))

    @cached_property
    def _design_effect(self) -> float:
        """The whole cohort's variance, over that of as many independent, equally weighted rows."""
        if self._sampling.is_simple or not self._sizes.sum() > 0:
            return 1.0
        e = self._residuals(self._a, self._b, self._sizes)
        simple = float((e**2 / self._w).sum())
        return (
            self._sampling.variance(e) / simple
            if simple > 1e-12
            else _kish(self._sampling.totals(self._w))
        )

    def _variance(self, rows: Flags, ratio: float) -> float:
        """Of Σ(a - ratio b), with two imagined events so that having none does not make it 0."""
        step = self._a_step[rows] - ratio * self._b_step[rows]
        totals = self._totals((self._a - ratio * self._b) * rows * self._stretch, self._b * rows)
        imagined = 2 * self._design_effect**2 * np.mean(step**2 * self._inflation[rows])
        return float(totals @ totals + imagined)


def doubt_about(
    prepared: Prepared, rows: Flags, uses_outcome: bool = True
) -> tuple[Doubt | None, Floats | float]:
    """What keeps a group from its usual interval, and each row's risk that only the model gives."""
    at, cluster = np.flatnonzero(rows), prepared.cohort.sampling.cluster
    if cluster is not None and at.size and not np.ptp(cluster[at]):
        return Doubt("one_cluster"), 0.0
    support = prepared.support if uses_outcome and at.size else None
    if support is None or (found := support.extrapolation(at)) is None:
        return None, 0.0
    return Doubt(found.cause, found.is_decisive, found.share), found.risk


def _kish(weights: Floats) -> float:
    return float(weights @ weights / weights.sum())
