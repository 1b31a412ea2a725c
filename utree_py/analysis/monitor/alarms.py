"""From steps in the risks, and breaks in the feed, to the alarms that are shown."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from utree_py.analysis.monitor.candidates import Watched, flag_groups, row_values, slope_sums
from utree_py.analysis.monitor.detection import Detector, Shift
from utree_py.analysis.monitor.feed import LEFT_WHEN_ENDED, FeedWatch, Jump
from utree_py.analysis.monitor.reading import Stream
from utree_py.analysis.monitor.result import Alarm, FeedChange, OutcomeChange, VersionRecord
from utree_py.analysis.monitor.signs import Feed
from utree_py.analysis.monitor.tallies import Tallies, rounded
from utree_py.analysis.review.budget import FALSE_ALARM
from utree_py.analysis.review.small_counts.rounding import digits, in_hundredths
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.inputs.times import DAY
from utree_py.rules.text import rule_text
from utree_py.statistics.arrays import Flags, Floats, Rows
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.scan.windows import accumulated, window_tests

_CLEARLY = 2.5  # a deviate
_CONSTANT = 0.98


def _id(stream: Stream, period: int, kind: str, subject: str) -> str:
    mark = hashlib.sha256(subject.encode(errors="replace")).hexdigest()[:4]
    return f"{stream.calendar.label(period)}-{kind}-{mark}".casefold()


def new_version(versions: Sequence[VersionRecord], since: int, period: int) -> str | None:
    return next((x.name for x in versions[1:] if since - 1 <= x.first <= period), None)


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
            (replace(alarm, has_ended=self._has_ended(k)), shift.candidate.rows)
            for k, (shift, alarm) in enumerate(raised)
            if alarm
        ]

    def _alarm(self, shift: Shift, versions: Sequence[VersionRecord]) -> Alarm | None:
        own, tallies = shift.candidate, self._tallies
        baseline_end = min(x.since for x in self.detector.shifts) - 1
        is_gain = own.is_slope and shift.sign > 0
        if (
            is_gain
            or shift.sign * self._deviate(own.rows, shift, baseline_end, own.is_slope) < _CLEARLY
        ):
            return None
        before, after = (
            tallies.rows(own.rows, *x) for x in ((0, baseline_end), (shift.since, shift.look))
        )
        version = new_version(versions, shift.since, shift.look)
        if version and not own.is_slope and self._error(after) < self._error(before):
            return None
        shown = tallies.of(own.rows, 0, baseline_end), tallies.of(own.rows, shift.since, shift.look)
        times = Estimate()
        if not own.is_slope and all(x.oe.has_interval for x in shown):
            rise = self._risk_ratio(own.rows, shift, baseline_end) - 1
            factors = shift.shrinkage
            times = Estimate(factors.estimate, factors.near, factors.far).rescaled(rise, 1)
            times = in_hundredths(shown[1].rounding.estimate(times.within(0, math.inf), null=1))
        aucs = tallies.auc(before), tallies.auc(after)
        is_searched = own.source == "discovered"
        is_care = self._is_among_flagged(shift, baseline_end)
        kind: Literal["ranking", "calibration"] = "ranking" if own.is_slope else "calibration"
        name = _id(self._stream, shift.look, kind, rule_text(own.who))
        last, year = self._stream.calendar.n_matured - 1, self._stream.calendar.per_year
        lately = tallies.of(own.rows, max(shift.look + 1, last + 1 - year // 2), last)
        is_shared = not own.is_slope and self._is_shared(replace(shift, look=last), baseline_end)
        change = OutcomeChange(*shown, times, aucs, is_searched, is_care, lately, is_shared)
        return Alarm(
            name, kind, shift.look, shift.since, own.who, shift.sign, change, False, version
        )

    def _error(self, rows: Rows) -> float:
        """How far observed/expected is from 1, either way."""
        return abs(math.log(max(self._tallies.ratio(rows).value, 1e-9)))

    def _deviate(
        self, rows: Flags, shift: Shift, baseline_end: int, is_slope: bool = False
    ) -> float:
        """Of the step's periods against those up to `baseline_end`, by the history alone."""

        def sums(first: int, last: int) -> Floats:
            span = self._own.span(first, last)
            values = row_values(self._own, span, self._own.usual[span])
            if is_slope:
                return accumulated(slope_sums(rows[None, span], self._watched.x[span], values)[0])
            return accumulated(rows[span] @ values)

        window, before = sums(shift.since, shift.look), sums(0, baseline_end)
        found = window_tests(window, before, 0.0, 1.0, not is_slope)
        return float(
            np.sign(found.gap[0]) * math.sqrt(found.deviance(found.gap)[0]) * found.is_usable[0]
        )

    def _is_among_flagged(self, shift: Shift, baseline_end: int) -> bool:
        if self._flagged is None or shift.sign > 0:
            return False
        rows = shift.candidate.rows
        sides = (
            rows & self._flagged,
            ~self._flagged & (rows if (rows & ~self._flagged).any() else True),
        )
        falls = [1 - self._risk_ratio(x, shift, baseline_end) for x in sides]
        own, others = (self._deviate(x, shift, baseline_end) for x in sides)
        return own < -_CLEARLY < others and falls[1] < falls[0] / 2

    def _is_shared(self, shift: Shift, baseline_end: int) -> bool:
        """A change in everyone often shows first in some group, by chance."""
        rows = shift.candidate.rows
        if rows.all() or shift.sign * self._deviate(~rows, shift, baseline_end) < _CLEARLY:
            return False
        own, others = (self._risk_ratio(x, shift, baseline_end) - 1 for x in (rows, ~rows))
        return shift.sign * others > shift.sign * own / 3

    def _risk_ratio(self, rows: Flags, shift: Shift, baseline_end: int) -> float:
        spans = (shift.since, shift.look), (0, baseline_end)
        after, before = (self._tallies.against_usual(self._tallies.rows(rows, *x)) for x in spans)
        return after / max(before, 1e-9)

    def _has_ended(self, k: int) -> bool:
        """Whether later steps have taken most of it back, for most of its patients."""
        shift, last = self.detector.shifts[k], self._stream.calendar.n_matured - 1
        rows = self._tallies.rows(shift.candidate.rows, last, last)
        if rows.size < 2 or k == len(self.detector.shifts) - 1:
            return False
        added, x, w = self.detector.log_odds[rows], self._watched.x[rows], self._own.usual[rows]
        left = np.quantile(added * shift.sign, 0.75) * shift.sign
        if shift.candidate.is_slope and np.ptp(x):
            left = np.cov(added, x, aweights=w)[0, 1] / np.cov(x, aweights=w)
        return bool(left * shift.sign < LEFT_WHEN_ENDED * abs(self.detector.coefficients[k]))


def feed_alarms(
    stream: Stream, given: MonitorOptions, feeds: Sequence[Feed], versions: Sequence[VersionRecord]
) -> Iterator[Alarm]:
    count = sum(x.counts.shape[1] for feed in feeds for x in feed.signs)
    watch = FeedWatch(
        stream.calendar, _design_effects(stream), FALSE_ALARM.feed * given.alpha / count
    )
    for feed in feeds:
        for jump in watch.breaks(feed.signs):
            since, period = jump.window[0], jump.window[-1]
            change = _feed_change(stream, feed, jump, given.min_count)
            name = _id(stream, period, "feed", f"{change.column} {rule_text(feed.who)}")
            figures = jump if change.symptom == "volume" else change  # a count may be withheld
            sign = 1 if figures.after > figures.before else -1
            version = new_version(versions, since, period) if feed.column else None
            yield Alarm(
                name, "feed", period, since, feed.who, sign, change, jump.has_ended, version
            )


def _design_effects(stream: Stream) -> Floats:
    """For each period, the size of the cluster that a typical row is in."""
    found = np.ones(stream.ends.size - 1)
    for k in range(found.size) if stream.cluster is not None else ():
        assert stream.cluster is not None
        sizes = np.unique(
            stream.cluster[stream.ends[k] : stream.ends[k + 1]], return_counts=True, equal_nan=False
        )[1]
        found[k] = sizes @ sizes / sizes.sum() if sizes.size else 1
    return found


def _feed_change(stream: Stream, feed: Feed, jump: Jump, least: int) -> FeedChange:
    symptom, before, after = jump.rates.symptom, jump.before, jump.after
    if feed.column is None:
        days = float(np.diff(stream.calendar.edges)[jump.window[-1]]) / DAY
        counts = days * before, days * after
        before, after = (math.nan if 0 < x < least else digits(round(x), 2) for x in counts)
        return FeedChange(symptom, "", before, after)
    name, covariate, values = feed.column.covariate.name, feed.column.covariate, feed.column.values
    n_then, n_now = (jump.rates.over(x)[1] for x in (jump.reference, jump.window))
    shares = _shown_share(before, n_then, least), _shown_share(after, n_now, least)
    if symptom in ("missing", "alerts"):
        return FeedChange(symptom, name, *shares)
    then, now = (_present(values[_rows(stream, x)]) for x in (jump.reference, jump.window))
    kinds, sizes = np.unique(now, return_counts=True)
    if symptom == "new_code":
        labels = (*covariate.levels, *feed.column.unseen)
        common = np.argsort(-sizes, kind="stable")[: int((sizes >= least).sum())]
        new = [labels[int(x)] for x in kinds[common] if x >= len(covariate.levels)]
        return FeedChange(symptom, name, *shares, tuple(new[:5]))
    if symptom == "constant" or sizes.max() >= _CONSTANT * now.size:
        value = kinds[sizes.argmax()]
        text = (
            (*covariate.levels, *feed.column.unseen)[int(value)]
            if covariate.has_levels
            else f"{value:g}"
        )
        before, after = (
            _shown_share(float(np.mean(x == value)), x.size, least) for x in (then, now)
        )
        return FeedChange("constant", name, before, after, (text,))
    if symptom == "level":
        return FeedChange(symptom, name, *shares, (jump.rates.names[jump.which],))
    before, after = (digits(float(np.median(x))) for x in (then, now))
    return FeedChange(symptom, name, before, after)


def _shown_share(share: float, total: float, least: int) -> float:
    """The rows in a period are shown, so a share would give a small count on either side away."""
    count = round(min(share, 1 - share) * total) if total else 0
    if 0 < count < least:
        smaller = min(rounded(count, least) / total, 0.5)
        share = smaller if share <= 0.5 else 1 - smaller
    return round(share, 2)


def _rows(stream: Stream, periods: range) -> Rows:
    return np.arange(stream.ends[periods.start], stream.ends[periods.stop])


def _present(values: Floats) -> Floats:
    return values[~np.isnan(values)]
