"""The paired difference in a metric, new less baseline, with its limits at any level."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from utree_py.analysis.review.changes.pair import (
    AUC,
    EQUAL_WORKLOAD,
    LOSSES,
    NET_BENEFIT,
    Pair,
    Prediction,
)
from utree_py.analysis.review.changes.workload import equal_workload
from utree_py.cohort.preparation import PreparedCohort
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.calibration import log_odds
from utree_py.statistics.estimate import Caveat, Estimate
from utree_py.statistics.metrics import METRICS
from utree_py.statistics.performance import Z_95, quantile, weighted_auc
from utree_py.statistics.scan.critical_values import inverse_limits
from utree_py.statistics.scan.null import residual_moments
from utree_py.statistics.subgroup import Subgroup

_FEW_EVENTS = 10  # with fewer of either outcome, an AUC's difference has no interval


def better_sign(metric: str) -> int:
    """The sign of a change for the better."""
    if metric in METRICS:
        return METRICS[metric].better
    return -1 if metric in LOSSES else 1


@dataclass(frozen=True)
class Difference:
    """`error` is the usual standard error, and `robust_error` allows for large clusters.

    `variance` and `third` are its moments if the true risks lay between the two scores. `step`
    is about what one patient's flag moves it, and `shift` is as in `Estimate`.
    """

    baseline: float
    value: float
    error: float = math.nan
    robust_error: float = math.nan
    freedom: float = math.inf
    variance: float = math.nan
    third: float = math.nan
    step: float = 0.0
    shift: float = 0.0
    caveat: Caveat | None = None

    def usual(self, freedom: float) -> Estimate:
        """Wald's 95% interval."""
        half = quantile(freedom) * self.error
        return self._between(half, half, Z_95)

    def cautious(self, tail: float) -> Estimate:
        """Each limit is passed with the chance `tail`, even where events or changes are few."""
        z = quantile(math.inf, 2 * tail)
        shown = max(quantile(self.freedom, 2 * tail) * self.robust_error, z**2 * self.step)
        moments = np.array([self.variance]), np.array([self.third])
        limits = np.abs(1 / inverse_limits(*moments, np.array([z]))[0]) * (self.variance > 0)
        below, above = np.maximum(limits, shown).tolist()
        return self._between(below, above, z)

    def _between(self, below: float, above: float, z: float) -> Estimate:
        found = Estimate(self.value, self.value - below, self.value + above)
        if self.caveat is None:
            return found
        return found.allowing_for(self.caveat, z * self.shift, (-math.inf, math.inf))


@dataclass(frozen=True)
class _Linear:
    """A metric of one score, each row's influence on it, and what the row's event adds to it."""

    value: float
    influence: Floats
    slope: Floats


class Differences:
    """In any subgroup that was chosen without the outcomes."""

    def __init__(self, prepared: PreparedCohort, pair: Pair) -> None:
        self._prepared, self._pair, outcome = prepared, pair, prepared.outcome
        self._between = ((pair.baseline.risk + pair.new.risk) / 2).clip(1e-6, 1 - 1e-6)
        inflation = 1.0 if outcome.inflation is None else outcome.inflation
        scale = prepared.cohort.sampling.scale() * np.sqrt(inflation) * outcome.stretch
        self.equal_workload = equal_workload(prepared, pair)
        # The risk at the margin, for the metrics that weigh true flags against false ones.
        self._marginal = dict[str, float]()
        if pair.action_risk is not None:
            self._marginal[NET_BENEFIT] = pair.action_risk
        if self.equal_workload:
            self._marginal[EQUAL_WORKLOAD] = self.equal_workload.risk_at_cut
        self._moments = {
            x: residual_moments(
                self.pivot(x), scale * np.ones(outcome.values.size), prepared.cohort.sampling
            )
            for x in (pair.accuracy, pair.log_loss, *self._marginal)
        }

    def moments(self, metric: str) -> tuple[Floats, Floats]:
        """The second and third of each row's weighted outcome, if its risk were the pivot."""
        return self._moments.get(metric, self._moments[self._pair.accuracy])

    def pivot(self, metric: str) -> Floats:
        """The true risk at which the two scores serve a row equally well."""
        if metric in self._marginal:
            return np.full(self._between.size, self._marginal[metric])
        if metric != self._pair.log_loss:
            return self._between
        old, new = (log_odds(x.risk) for x in (self._pair.baseline, self._pair.new))
        rise = np.logaddexp(0, new) - np.logaddexp(0, old)
        return np.divide(rise, new - old, out=expit(old), where=np.abs(new - old) > 1e-6)

    def distances(self) -> Floats:
        """Each row's information, and that times the squared change in its log odds."""
        change = log_odds(self._pair.new.risk) - log_odds(self._pair.baseline.risk)
        information = self._prepared.cohort.sampling.w * self._between * (1 - self._between)
        return np.column_stack([information, information * change**2])

    def loss_slope(self, metric: str) -> Floats:
        """A row's extra loss under the new score is this, times its outcome less its pivot."""
        old, new = (
            self._weights(metric, x, np.arange(self._between.size))[1]
            for x in (self._pair.baseline, self._pair.new)
        )
        return better_sign(metric) * (old - new)

    def of(self, metric: str, rows: Flags) -> Difference | None:
        """None if the rows do not define the metric."""
        if metric == EQUAL_WORKLOAD and not (self.equal_workload and rows.all()):
            return None
        group, outcome = self._prepared.subgroup(rows), self._prepared.outcome
        old, new = (self._linear(metric, x, group) for x in (self._pair.baseline, self._pair.new))
        if old is None or new is None:
            return None
        sampling, slope, value = group.sampling, new.slope - old.slope, new.value - old.value
        caveat, unseen = group.caveat()
        events = outcome.seen[group.rows] > 0
        counts = [
            int(np.count_nonzero(sampling.totals(x.astype(float)))) for x in (~events, events)
        ]
        if sampling.n_units < 2 or (metric == AUC and min(counts) < _FEW_EVENTS):
            return Difference(old.value, value, caveat=caveat)

        influence = (new.influence - old.influence) * group.take(outcome.stretch)
        error, sizes = sampling.standard_error(influence), group.w * np.abs(slope)
        freedom = sampling.degrees_of_freedom(sizes if sizes.any() else group.w)
        if metric == AUC:
            freedom = min(freedom, min(counts) - 1)
            if sampling.is_simple and outcome.inflation is None:  # DeLong's
                alike = np.take(counts, events.astype(np.intp))
                error = math.sqrt(influence**2 @ (alike / (alike - 1)))
        robust = error
        if sampling.cluster is not None and sizes.any():  # a large cluster pulls the estimate
            pull = sampling.totals(sizes) / sizes.sum()
            robust = math.sqrt((sampling.totals(influence) ** 2 / np.maximum(1 - pull, 0.01)).sum())
        second, third = (x[group.rows] for x in self.moments(metric))
        return Difference(
            baseline=old.value,
            value=value,
            error=error,
            robust_error=max(error, robust),
            freedom=freedom,
            variance=float(second @ slope**2),
            third=float(third @ (slope * slope**2)),
            step=self._step(metric, group),
            shift=float((group.w * unseen) @ slope),
            caveat=caveat,
        )

    def _step(self, metric: str, group: Subgroup) -> float:
        if metric in (AUC, *LOSSES):
            return 0.0
        *_, b0, b1 = self._weights(metric, self._pair.new, group.rows)
        counted = np.abs(b0 + b1 * self._prepared.outcome.values[group.rows])
        # A true flag is worth 1, but few of those near the threshold are true.
        worth = self._marginal.get(metric, 1.0)
        return float(group.w**2 @ counted / (group.w @ counted) ** 2) * worth

    def _linear(self, metric: str, score: Prediction, group: Subgroup) -> _Linear | None:
        y, w = self._prepared.outcome.values[group.rows], group.w
        if metric == AUC:
            return _auc(y, score.order[group.rows], group)
        a0, a1, b0, b1 = self._weights(metric, score, group.rows)
        a, b = a0 + a1 * y, b0 + b1 * y
        if not (size := float(w @ b)) > 1e-9:
            return None
        value = float(w @ a) / size
        return _Linear(value, w * (a - value * b) / size, (a1 - value * b1) / size)

    def _weights(
        self, metric: str, score: Prediction, rows: np.ndarray
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The metric is Σ(a0 + a1 y) / Σ(b0 + b1 y)."""
        zero, one = np.zeros(rows.size), np.ones(rows.size)
        if metric == self._pair.accuracy:
            risk = score.risk[rows]
            return risk**2, 1 - 2 * risk, one, zero
        if metric == self._pair.log_loss:  # `log_odds` keeps risks of 0 and 1 finite
            x = log_odds(score.risk[rows])
            return np.logaddexp(0, x), -x, one, zero
        assert score.flagged is not None
        flag = 1.0 * score.flagged[rows]
        if self.equal_workload and metric == EQUAL_WORKLOAD:
            if score is self._pair.baseline:
                return zero, flag, zero, one
            # a0 sums to 0. It gives the influence of the cut, which is itself an estimate: a flag
            # more from the baseline buys one more at the cut, where the risk is `risk_at_cut`.
            matched = self.equal_workload.flagged[rows]
            assert self._pair.baseline.flagged is not None
            spare = self._pair.baseline.flagged[rows] - matched
            return self.equal_workload.risk_at_cut * spare, matched, zero, one
        if (risk_to_act := self._pair.action_risk) is not None and metric == NET_BENEFIT:
            return -flag * risk_to_act / (1 - risk_to_act), flag / (1 - risk_to_act), one, zero
        (a0, a), (b0, b) = (
            [x(zero, flag), x(one, flag)] for x in (METRICS[metric].a, METRICS[metric].b)
        )
        return a0, a - a0, b0, b - b0


def _auc(y: Floats, score: Floats, group: Subgroup) -> _Linear | None:
    cases, controls = float(group.w @ y), float(group.w @ (1 - y))
    if min(y.sum(), (1 - y).sum()) < 1 or min(cases, controls) <= 0:
        return None
    area, rank = weighted_auc(y, score, group.sampling), np.unique(score, return_inverse=True)[1]
    by_rank = (np.bincount(rank, group.w * x) / n for x, n in ((1 - y, controls), (y, cases)))
    of_controls, of_cases = ((x.cumsum() - x / 2)[rank] for x in by_rank)
    slope = (of_controls - area.value) / cases - (1 - of_cases - area.value) / controls
    return _Linear(area.value, area.influence, slope)
