"""From change points in the risks to the alarms that are shown."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from utree_py.analysis.monitor.candidates import Watched, flag_groups, row_values, slope_sums
from utree_py.analysis.monitor.detection import ChangePoint, Detector
from utree_py.analysis.monitor.feed import LEFT_WHEN_ENDED
from utree_py.analysis.monitor.reading import Stream
from utree_py.analysis.monitor.result import (
    Alarm,
    OutcomeChange,
    VersionRecord,
    alarm_id,
    new_version,
)
from utree_py.analysis.monitor.tallies import Tallies
from utree_py.analysis.review.small_counts.rounding import in_hundredths
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.rules.text import rule_text
from utree_py.statistics.arrays import Flags, Floats, Rows
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.scan.windows import accumulated, window_tests

_CLEAR_Z = 2.5


class OutcomeAlarms:
    """A step is no alarm if it only undoes or narrows an earlier one, or if a new version mends
    an old error by it.
    """

    def __init__(
        self, stream: Stream, given: MonitorOptions, watched: Watched, tallies: Tallies
    ) -> None:
        self._stream, self._watched, self._tallies = stream, watched, tallies
        self._own, self.detector = watched.outcomes, Detector(watched, stream.calendar)
        groups = flag_groups(stream, given) if given.treatment is None else []
        self._flagged = groups[0].rows[self._own.rows] if groups else None

    def found(self, versions: Sequence[VersionRecord]) -> list[tuple[Alarm, Flags]]:
        """Each with its group's rows."""
        raised = [(x, self._alarm(x, versions)) for x in self.detector.run()]
        return [
            (replace(alarm, has_ended=self._has_ended(k)), point.candidate.rows)
            for k, (point, alarm) in enumerate(raised)
            if alarm
        ]

    def _alarm(self, point: ChangePoint, versions: Sequence[VersionRecord]) -> Alarm | None:
        own, version = point.candidate, new_version(versions, point.since, point.look)
        if not self._is_news(point, has_new_version=bool(version)):
            return None
        kind: Literal["ranking", "calibration"] = "ranking" if own.is_slope else "calibration"
        name = alarm_id(self._stream.calendar, point.look, kind, rule_text(own.who))
        change = self._change(point)
        return Alarm(
            name, kind, point.look, point.since, own.who, point.sign, change, False, version
        )

    def _is_news(self, point: ChangePoint, has_new_version: bool) -> bool:
        own = point.candidate
        if point.sign * self._z(own.rows, point, own.is_slope) < _CLEAR_Z:
            return False
        if own.is_slope:
            return point.sign < 0
        before, after = (self._tallies.rows(own.rows, *x) for x in point.spans)
        return not (has_new_version and self._error(after) < self._error(before))

    def _change(self, point: ChangePoint) -> OutcomeChange:
        own, tallies, calendar = point.candidate, self._tallies, self._stream.calendar
        before, after = (tallies.of(own.rows, *x) for x in point.spans)
        ratio = Estimate()
        if not own.is_slope and before.oe.has_interval and after.oe.has_interval:
            rise, factors = self._risk_ratio(own.rows, point) - 1, point.shrinkage
            ratio = Estimate(factors.estimate, factors.near, factors.far).rescaled(rise, 1)
            ratio = in_hundredths(after.rounding.estimate(ratio.within(0, math.inf), null=1))
        auc_before, auc_after = (tallies.auc(tallies.rows(own.rows, *x)) for x in point.spans)
        last = calendar.n_matured - 1
        lately = tallies.of(own.rows, max(point.look + 1, last + 1 - calendar.per_year // 2), last)
        return OutcomeChange(
            before,
            after,
            ratio,
            (auc_before, auc_after),
            own.source == "discovered",
            self._is_among_flagged(point),
            lately,
            not own.is_slope and self._is_shared(replace(point, look=last)),
        )

    def _error(self, rows: Rows) -> float:
        """How far observed/expected is from 1, either way."""
        return abs(math.log(max(self._tallies.ratio(rows).value, 1e-9)))

    def _z(self, rows: Flags, point: ChangePoint, is_slope: bool = False) -> float:
        """Of the step's periods against the baseline's, by the history alone."""

        def sums(first: int, last: int) -> Floats:
            span = self._own.span(first, last)
            values = row_values(self._own, span, self._own.baseline_risk[span])
            if is_slope:
                return accumulated(slope_sums(rows[None, span], self._watched.x[span], values)[0])
            return accumulated(rows[span] @ values)

        before, window = (sums(*x) for x in point.spans)
        found = window_tests(window, before, 0.0, 1.0, not is_slope)
        return float(
            np.sign(found.gap[0]) * math.sqrt(found.deviance(found.gap)[0]) * found.is_usable[0]
        )

    def _is_among_flagged(self, point: ChangePoint) -> bool:
        if self._flagged is None or point.sign > 0:
            return False
        rows = point.candidate.rows
        sides = (
            rows & self._flagged,
            ~self._flagged & (rows if (rows & ~self._flagged).any() else True),
        )
        falls = [1 - self._risk_ratio(x, point) for x in sides]
        own, others = (self._z(x, point) for x in sides)
        return own < -_CLEAR_Z < others and falls[1] < falls[0] / 2

    def _is_shared(self, point: ChangePoint) -> bool:
        """A change in everyone often shows first in some group, by chance."""
        rows = point.candidate.rows
        if rows.all() or point.sign * self._z(~rows, point) < _CLEAR_Z:
            return False
        own, others = (self._risk_ratio(x, point) - 1 for x in (rows, ~rows))
        return point.sign * others > point.sign * own / 3

    def _risk_ratio(self, rows: Flags, point: ChangePoint) -> float:
        before, after = (
            self._tallies.against_baseline(self._tallies.rows(rows, *x)) for x in point.spans
        )
        return after / max(before, 1e-9)

    def _has_ended(self, k: int) -> bool:
        """Whether later steps have taken most of it back, for most of its patients."""
        point, last = self.detector.change_points[k], self._stream.calendar.n_matured - 1
        rows = self._tallies.rows(point.candidate.rows, last, last)
        if rows.size < 2 or k == len(self.detector.change_points) - 1:
            return False
        added, x, w = (
            self.detector.log_odds[rows],
            self._watched.x[rows],
            self._own.baseline_risk[rows],
        )
        left = np.quantile(added * point.sign, 0.75) * point.sign
        if point.candidate.is_slope and np.ptp(x):
            left = np.cov(added, x, aweights=w)[0, 1] / np.cov(x, aweights=w)
        return bool(left * point.sign < LEFT_WHEN_ENDED * abs(self.detector.coefficients[k]))
