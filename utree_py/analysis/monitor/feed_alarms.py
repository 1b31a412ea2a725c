"""From breaks in the feed to the alarms that are shown."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from utree_py.analysis.monitor.feed import FeedWatch, Jump
from utree_py.analysis.monitor.indicators import Feed
from utree_py.analysis.monitor.reading import Stream
from utree_py.analysis.monitor.result import Alarm, FeedChange, VersionRecord, alarm_id, new_version
from utree_py.analysis.monitor.tallies import rounded
from utree_py.analysis.review.budget import FALSE_ALARM
from utree_py.analysis.review.small_counts.rounding import digits
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.inputs.times import DAY
from utree_py.rules.text import rule_text
from utree_py.statistics.arrays import Floats, Rows

_CONSTANT = 0.98


def feed_alarms(
    stream: Stream, given: MonitorOptions, feeds: Sequence[Feed], versions: Sequence[VersionRecord]
) -> Iterator[Alarm]:
    count = sum(x.counts.shape[1] for feed in feeds for x in feed.indicators)
    watch = FeedWatch(
        stream.calendar, _design_effects(stream), FALSE_ALARM.feed * given.alpha / count
    )
    for feed in feeds:
        for jump in watch.breaks(feed.indicators):
            since, period = jump.window[0], jump.window[-1]
            change = _feed_change(stream, feed, jump, given.min_count)
            name = alarm_id(
                stream.calendar, period, "feed", f"{change.column} {rule_text(feed.who)}"
            )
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
