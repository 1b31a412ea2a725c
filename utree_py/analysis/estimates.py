"""A subgroup's interval and test on held-out rows, for each kind of metric."""

import math

import numpy as np

from utree_py.inputs.options import FitOptions
from utree_py.statistics.arrays import Flags
from utree_py.statistics.intervals import Proportion, compare_proportions
from utree_py.statistics.performance import Z_95
from utree_py.tree.measuring import Prepared

_NONE = (math.nan, math.nan)


class Estimator:
    """Judges any subgroup of one held-out cohort, given as a mask over its rows."""

    def __init__(self, prepared: Prepared, options: FitOptions) -> None:
        self.measures = measures = prepared.measures(options)
        self._a, self._b = measures.weights.a, measures.weights.b
        scored, outcome = prepared.scored(options), prepared.outcome
        self._metric, self.overall = scored.metric, measures.summary()

        # What an event changes in a row's weights, and how much noisier adjustment makes the row.
        (a0, b0), (a1, b1) = scored.pair(0.0), scored.pair(1.0)
        self._a_step, self._b_step = a1 - a0, b1 - b0
        self._inflation = self._relevance = np.ones(measures.y.size)
        uses_outcome = self._a_step.any() or self._b_step.any()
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
        if not self._metric.is_proportion:
            if not self._b[rows].sum() > 0:
                return _NONE
            ratio = self._a[rows].sum() / self._b[rows].sum()
            half = Z_95 * math.sqrt(self._variance(rows, ratio)) / self._b[rows].sum()
            return (ratio - half, ratio + half) if half > 0 and rows.sum() > 1 else _NONE
        if (proportion := self._proportion(rows)) is None:
            return _NONE
        shift = self._b[rows].mean() if self._metric.is_gap else 0.0
        low, high = proportion.wilson()
        return low - shift, high - shift

    def reference(self, rows: Flags) -> float:
        """The subgroup's estimate if its Σa/Σb were the model-wide one."""
        ratio = self.overall.ratio
        if ratio is None or not rows.any():
            return math.nan
        return (ratio - 1) * float(self._b[rows].mean()) if self._metric.is_gap else ratio

    def p_value(self, rows: Flags) -> float:
        """The test that the subgroup's Σa/Σb is the model-wide one."""
        ratio, inside, outside = self.overall.ratio, self._b[rows].sum(), self._b[~rows].sum()
        if ratio is None or not (inside > 0 and outside > 0):
            return math.nan
        share = inside / (inside + outside)
        if not self._metric.is_proportion:
            variance = (1 - share) ** 2 * self._variance(rows, ratio)
            variance += share**2 * self._variance(~rows, ratio)
            excess = abs(self._a[rows].sum() - ratio * inside)
            return math.erfc(excess / math.sqrt(2 * variance)) if variance > 0 else 1.0
        first, second = self._proportion(rows), self._proportion(~rows)
        assert first is not None
        assert second is not None
        nulls = (ratio * inside / first.size, ratio * outside / second.size)
        return compare_proportions((first, second), nulls, share)

    def _proportion(self, rows: Flags) -> Proportion | None:
        a, b = self._a[rows], self._b[rows]
        size = float(a.size if self._metric.is_gap else b.sum())
        if not size > 0:
            return None
        residuals = a - b - (a - b).mean() if self._metric.is_gap else a - a.sum() / size * b
        inflation = np.average(self._inflation[rows], weights=self._relevance[rows] + 1e-300)
        variance = self.measures.sampling.take(np.flatnonzero(rows)).variance(residuals)
        return Proportion.of(float(a.sum()), size, variance, float(inflation))

    def _variance(self, rows: Flags, ratio: float) -> float:
        """Of Σ(a - ratio b), with two imagined events so that having none does not make it 0."""
        step = self._a_step[rows] - ratio * self._b_step[rows]
        seen = self.measures.sampling.variance((self._a - ratio * self._b) * rows)
        return float(seen + 2 * np.mean(step**2 * self._inflation[rows]))
