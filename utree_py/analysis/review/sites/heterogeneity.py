"""Observed/expected, the slope and the AUC, each pooled over sites with random effects."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, gammaln, softmax

from utree_py.analysis.review.comparisons import LEVEL, SLOPE
from utree_py.analysis.review.sites.summaries import SiteSummary
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.calibration import clipped_risk
from utree_py.statistics.estimate import Estimate, has_no_interval
from utree_py.statistics.intervals import Z_95, normal_quantile, quantile
from utree_py.statistics.logistic import logit
from utree_py.statistics.multilevel.funnel import Binomials
from utree_py.statistics.multilevel.random_effects import (
    RandomEffects,
    penalised_quasi_likelihood,
    reml,
)

AUC = "auc"
_MANY_BOUNDS = 15
_FROM_POOLING_SCALE: dict[str, Callable[[Floats], Floats]] = {
    LEVEL: lambda x: np.exp(np.minimum(x, 700)),
    SLOPE: np.asarray,
    AUC: expit,
}


@dataclass(frozen=True)
class Heterogeneity:
    """One metric over `n_sites`, for the `group` at this position, where 0 is everyone.

    `tau` is the sd between sites: of log observed/expected, of the slope, or of the AUC's logit.
    `new_site` is the 95% prediction interval, and `widest` that for the largest plausible `tau`.
    Small sites often give a `tau` of 0 by chance. So that of observed/expected allows for as much
    as they could hide.
    """

    metric: str
    group: int
    n_sites: int
    pooled: Estimate
    tau: float
    is_spread_seen: bool
    new_site: Estimate
    widest: Estimate

    @classmethod
    def of(cls, metric: str, group: int, fit: RandomEffects) -> "Heterogeneity":
        def back(x: Estimate) -> Estimate:
            ends = np.array([x.value, x.lower, x.upper])
            return Estimate(*_FROM_POOLING_SCALE[metric](ends).tolist())

        assumed = fit.at_least(fit.detectable_tau) if metric == LEVEL else fit
        new, widest = (back(x.predicted()) for x in (assumed, assumed.at_least(fit.largest_tau())))
        is_seen = fit.tau >= fit.detectable_tau
        return cls(
            metric, group, fit.estimates.size, back(fit.pooled()), fit.tau, is_seen, new, widest
        )

    def pooled_at(self, level: float) -> Estimate:
        """Observed/expected or the slope, with an interval at another level."""
        own, times = self.pooled, quantile(self.n_sites - 1, level) / quantile(self.n_sites - 1)
        if self.metric == SLOPE:
            return own.rescaled(times, (1 - times) * own.value)
        factor = min(own.upper / own.value, 1e6) ** min(times, 10) if own.value > 0 else math.nan
        return Estimate(own.value, own.value / factor, own.value * factor)


class Ratios:
    """The sites' observed/expected. Those that `are_known` have figures.

    A site that only says that its events are few counts in the `fit` too, or leaving it out would
    raise the estimate.
    """

    def __init__(self, sites: Sequence[SiteSummary]) -> None:
        table = [
            (x.n, x.events, x.observed, x.predicted, x.effective_n, x.fewer_than) for x in sites
        ]
        n, events, observed, predicted, size, bound = np.reshape(table, (-1, 6)).T
        is_usable = (size > 0) & [not has_no_interval(x.caveat) for x in sites]
        self.are_known: Flags = is_usable & np.isfinite(observed)
        every = Binomials(size, observed.clip(0, 1), clipped_risk(predicted))
        self.known = every.take(self.are_known)
        self.fit: RandomEffects | None = None
        if (total := float(n[self.are_known] @ self.known.observed)) > 0:
            is_bounded = is_usable & ~self.are_known & (bound > 0)
            seen = events[self.are_known].sum() / total  # under 1 with treatment or censoring
            self._bounds = bound[is_bounded]
            self._expected = (seen * n * every.predicted)[is_bounded]
            if (count := self.known.size.size + self._bounds.size) > 1:
                self.fit = penalised_quasi_likelihood(self._derivatives, int(count))

    def summary(self, group: int) -> Heterogeneity:
        """No risk can be over 1, even at the site with the lowest predictions."""
        assert self.fit is not None
        found, most = Heterogeneity.of(LEVEL, group, self.fit), 1 / self.known.predicted.min()
        new, widest = (x.within(0, most) for x in (found.new_site, found.widest))
        return replace(found, new_site=new, widest=widest)

    def differ(self, level: float) -> bool:
        """Where many give only a bound, the known ones are too alike. The fit counts them all."""
        if self.fit and self._bounds.size >= _MANY_BOUNDS:
            return (self.fit.tau / self.fit.detectable_tau) ** 2 > normal_quantile(level)
        return self.known.differ(level)

    def _derivatives(self, log_ratios: Floats) -> tuple[Floats, Floats]:
        """Of a binomial likelihood or, for a bound, of a Poisson count's chance to lie under it."""
        known = self.known
        ratio, others = np.split(np.exp(log_ratios), [known.size.size])
        risk, scale = ratio * known.predicted, known.size / known.no_event_risk(ratio)
        score, information = scale * (known.observed - risk), scale * risk
        if not others.size:
            return score, information
        means, counts = np.maximum(others * self._expected, 1e-9), np.arange(self._bounds.max())
        logs = np.log(means)[:, None] * counts - gammaln(counts + 1)
        chances = softmax(np.where(counts < self._bounds[:, None], logs, -np.inf), axis=1)
        mean = chances @ counts
        variance = chances @ counts**2 - mean**2
        return np.append(score, mean - means), np.append(information, means - variance)


def heterogeneity(
    sites: Sequence[SiteSummary], ratios: Ratios, group: int
) -> Iterator[Heterogeneity]:
    if ratios.fit:
        yield ratios.summary(group)
    usable = [x for x in sites if x.has_ranking and not has_no_interval(x.caveat)]
    scaled = {
        SLOPE: [(x.slope.value, (x.slope.upper - x.slope.value) / Z_95) for x in usable],
        AUC: [_logit_of(x.auc) for x in usable],
    }
    for metric, each in scaled.items():
        values, errors = np.reshape([x for x in each if x[1] > 0], (-1, 2)).T
        if values.size > 1:
            yield Heterogeneity.of(metric, group, reml(values, errors**2))


def _logit_of(area: Estimate) -> tuple[float, float]:
    """With its standard error. Everyone's interval is symmetric, and a group's is so in logits."""
    if not 0 < area.lower < area.value < 1:
        return math.nan, math.nan
    value, lower = logit(np.array([area.value, area.lower])).tolist()
    below = area.value - area.lower
    if area.upper >= 1 or math.isclose(area.upper - area.value, below):
        return value, below / (area.value * (1 - area.value)) / Z_95
    return value, (value - lower) / Z_95
