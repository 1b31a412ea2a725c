"""The paired difference in a metric, new less baseline, with its limits at any level."""

import math
from dataclasses import dataclass, replace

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
from utree_py.statistics.arrays import Flags, Floats, Rows
from utree_py.statistics.calibration import clipped_risk, log_odds
from utree_py.statistics.estimate import NO_INFLUENCE, Estimate, PointEstimate
from utree_py.statistics.influence import Linearised, auc, delong_error, ratio_of_sums
from utree_py.statistics.intervals import normal_quantile
from utree_py.statistics.logistic import softplus
from utree_py.statistics.metrics import BRIER_SCORE, LOG_LOSS, METRICS, net_benefit
from utree_py.statistics.scan.critical_values import inverse_limits
from utree_py.statistics.subgroup import Subgroup
from utree_py.statistics.weights import Scored

_FEW_EVENTS = 10  # with fewer of either outcome, an AUC's difference has no interval


def better_sign(metric: str) -> int:
    """The sign of a change for the better."""
    if metric in METRICS:
        return METRICS[metric].better
    return -1 if metric in LOSSES else 1


@dataclass(frozen=True)
class Difference:
    """`point` has the usual standard error, and `robust_error` allows for large clusters.

    `variance` and `third` are its moments if the true risks lay between the two scores. `step`
    is about what one patient's flag moves it.
    """

    baseline: float
    point: PointEstimate
    robust_error: float = math.nan
    variance: float = math.nan
    third: float = math.nan
    step: float = 0.0

    @property
    def value(self) -> float:
        return self.point.value

    def wald(self, degrees_of_freedom: float) -> Estimate:
        """Wald's 95% interval."""
        return replace(self.point, degrees_of_freedom=degrees_of_freedom).wald()

    def conservative(self, tail: float) -> Estimate:
        """Each limit is passed with the chance `tail`, even where events or changes are few."""
        z = normal_quantile(2 * tail)
        shown = max(
            replace(self.point, standard_error=self.robust_error).half_width(2 * tail),
            z**2 * self.step,
        )
        moments = np.array([self.variance]), np.array([self.third])
        limits = np.abs(1 / inverse_limits(*moments, np.array([z]))[0]) * (self.variance > 0)
        below, above = np.maximum(limits, shown).tolist()
        return self.point.between(self.value - below, self.value + above, 2 * tail)


class Differences:
    """In any subgroup that was chosen without the outcomes."""

    def __init__(self, prepared: PreparedCohort, pair: Pair) -> None:
        self._prepared, self._pair, outcome = prepared, pair, prepared.outcome
        self._between = clipped_risk((pair.baseline.risk + pair.new.risk) / 2)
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
            x: prepared.cohort.sampling.residual_moments(self.pivot(x), scale)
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
        rise = softplus(new) - softplus(old)
        return np.divide(rise, new - old, out=expit(old), where=np.abs(new - old) > 1e-6)

    def distances(self) -> Floats:
        """Each row's information, and that times the squared change in its log odds."""
        change = log_odds(self._pair.new.risk) - log_odds(self._pair.baseline.risk)
        information = self._prepared.cohort.sampling.w * self._between * (1 - self._between)
        return np.column_stack([information, information * change**2])

    def loss_slope(self, metric: str) -> Floats:
        """A row's extra loss under the new score is this, times its outcome less its pivot."""
        rows = np.arange(self._between.size)
        old, new = (self._linear(metric, x, rows)[2] for x in (self._pair.baseline, self._pair.new))
        return better_sign(metric) * (old - new)

    def of(self, metric: str, rows: Flags) -> Difference | None:
        """None if the rows do not define the metric."""
        if metric == EQUAL_WORKLOAD and not (self.equal_workload and rows.all()):
            return None
        group, outcome, pair = self._prepared.subgroup(rows), self._prepared.outcome, self._pair
        old, new = (self._linearised(metric, x, group) for x in (pair.baseline, pair.new))
        if old is None or new is None:
            return None
        found, sampling = new.minus(old), group.sampling
        derivative = np.broadcast_to(found.derivative, group.w.shape)
        point = group.point_estimate(
            found, group.w * np.abs(derivative) if derivative.any() else None
        )
        events = (outcome.seen[group.rows] > 0).astype(float)
        fewest = min(int(np.count_nonzero(sampling.totals(x))) for x in (1 - events, events))
        if sampling.n_units < 2 or (metric == AUC and fewest < _FEW_EVENTS):
            return Difference(old.value, PointEstimate(found.value, math.nan, caveat=point.caveat))
        if metric == AUC:
            point = replace(point, degrees_of_freedom=min(point.degrees_of_freedom, fewest - 1))
            if self._prepared.is_plain:
                point = replace(point, standard_error=delong_error(found.influence, events))
        second, third = (x[group.rows] for x in self.moments(metric))
        return Difference(
            baseline=old.value,
            point=replace(point, influence=NO_INFLUENCE),
            robust_error=max(point.standard_error, math.sqrt(point.influence.variance)),
            variance=float(second @ derivative**2),
            third=float(third @ (derivative * derivative**2)),
            step=self._step(metric, group),
        )

    def _step(self, metric: str, group: Subgroup) -> float:
        if metric in (AUC, *LOSSES):
            return 0.0
        _, b, _, b_step = self._linear(metric, self._pair.new, group.rows)
        counted = np.abs(b + b_step * self._prepared.outcome.values[group.rows])
        # A true flag is worth 1, but few of those near the threshold are true.
        worth = self._marginal.get(metric, 1.0)
        return float(group.w**2 @ counted / (group.w @ counted) ** 2) * worth

    def _linearised(self, metric: str, score: Prediction, group: Subgroup) -> Linearised | None:
        y, w = self._prepared.outcome.values[group.rows], group.w
        if metric == AUC:
            has_both = min(y.sum(), (1 - y).sum()) >= 1 and min(w @ y, w @ (1 - y)) > 0
            return auc(y, score.order[group.rows], group.sampling) if has_both else None
        a, b, a_step, b_step = self._linear(metric, score, group.rows)
        b = w * (b + b_step * y)
        return ratio_of_sums(w * (a + a_step * y), b, a_step, b_step) if b.sum() > 1e-9 else None

    def _linear(
        self, metric: str, score: Prediction, rows: Rows
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """As in `Scored.linear`."""
        if metric in LOSSES:
            loss = BRIER_SCORE if metric == self._pair.accuracy else LOG_LOSS
            return Scored(loss, score.risk[rows]).linear()
        assert score.flagged is not None
        flag = score.flagged[rows].astype(float)
        if self.equal_workload and metric == EQUAL_WORKLOAD:
            # The first weight sums to 0. It gives the influence of the cut, which is itself an
            # estimate: a flag more from the baseline buys one more at the cut.
            assert self._pair.baseline.flagged is not None
            flag = flag if score is self._pair.baseline else self.equal_workload.flagged[rows]
            spare = self.equal_workload.risk_at_cut * (self._pair.baseline.flagged[rows] - flag)
            return spare, *Scored(METRICS["tpr"], flag).linear()[1:]
        if metric == NET_BENEFIT:
            return Scored(net_benefit(self._marginal[metric]), flag).linear()
        return Scored(METRICS[metric], flag).linear()
