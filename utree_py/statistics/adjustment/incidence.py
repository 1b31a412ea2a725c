"""Kaplan and Meier's and Aalen and Johansen's estimates, which need no model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from utree_py.statistics.arrays import Flags, Floats, Rows

_RATIOS = (7, 12, 24, 30.4375, 52.18, 365.25)
OTHER_UNITS = (*_RATIOS, *(1 / ratio for ratio in _RATIOS))
"""The factors between hours, days, weeks, months and years."""


@dataclass(frozen=True)
class FollowUpTimes:
    """`status` is 0 for censoring, 1 for the event and 2 for a competing event."""

    time: Floats
    status: Floats
    weight: Floats
    horizon: float

    def risk(self, by: float) -> float:
        """The cumulative incidence of the event."""
        times, incidence, _ = self._curve
        return float(incidence[times.searchsorted(by, "right")])

    @cached_property
    def ended(self) -> Flags:
        """By an event of either kind, by the horizon."""
        return (self.status > 0) & (self.time <= self.horizon)

    @cached_property
    def censored(self) -> Flags:
        return (self.status == 0) & (self.time < self.horizon)

    @cached_property
    def clock(self) -> Floats:
        """Ranks, such that at one time events come before censoring. All else is at the horizon."""
        rank = np.unique(np.minimum(self.time, self.horizon), return_inverse=True)[1]
        return np.asarray(2.0 * rank + ~self.ended, float)

    def checkpoints(self, count: int) -> Floats:
        """Times on the `clock`, each in the middle of an equal part of the risk by the horizon."""
        times, incidence, _ = self._curve
        parts = (np.arange(count) + 0.5) / count * self.risk(self.horizon)
        at = (incidence[1:].searchsorted(parts)).clip(max=times.size - 1)
        return 2.0 * np.minimum(at, times.searchsorted(self.horizon))

    def risk_if_censored_differ(self, hazard_ratio: float) -> float:
        """The risk by the horizon if the censored went on at so many times the others' hazard."""
        times, incidence, survival = self._curve
        at = times.searchsorted(self.time, "right")
        later = (self.risk(self.horizon) - incidence[at]) / np.maximum(survival[at], 1e-300)
        imputed = 1 - (1 - later.clip(0, 1)) ** hazard_ratio
        seen = (self.status == 1) & (self.time <= self.horizon)
        return float(np.average(np.where(self.censored, imputed, seen), weights=self.weight))

    def still_followed(self, rows: Rows, moments: Floats) -> tuple[Floats, Floats, Floats]:
        """By the reverse Kaplan-Meier curve of these rows, at some times on the `clock`.

        They are the chance of still being followed, the variance of its log, and the rows left.
        """
        rows = rows[np.argsort(self.clock[rows], kind="stable")]
        weight, censored = self.weight[rows], self.censored[rows]
        hazard = censored * weight / weight[::-1].cumsum()[::-1]
        gone = self.clock[rows].searchsorted(moments)
        chance = np.append(1, np.cumprod(1 - hazard))[gone]
        return chance, np.append(0, np.cumsum(hazard**2))[gone], rows.size - gone * 1.0

    @cached_property
    def _curve(self) -> tuple[Floats, Floats, Floats]:
        """The distinct times; and the incidence and the survival, before the first and at each."""
        times, moment = np.unique(self.time, return_inverse=True)
        at_risk = np.bincount(moment, self.weight)[::-1].cumsum()[::-1]
        event, ended = (
            np.bincount(moment, self.weight * x) / at_risk
            for x in (self.status == 1, self.status > 0)
        )
        survival = np.append(1, np.cumprod(1 - ended))
        return times, np.append(0, np.cumsum(survival[:-1] * event)), survival
