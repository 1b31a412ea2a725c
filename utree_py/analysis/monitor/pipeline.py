"""A whole monitor: its rows, its alarms on the feed and on outcomes, and what may be shown."""

import datetime
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from utree_py._version import SOFTWARE
from utree_py.analysis.monitor import records
from utree_py.analysis.monitor.alarms import OutcomeAlarms
from utree_py.analysis.monitor.candidates import Watched
from utree_py.analysis.monitor.feed_alarms import feed_alarms
from utree_py.analysis.monitor.indicators import feeds_of
from utree_py.analysis.monitor.reading import Stream, read_stream
from utree_py.analysis.monitor.result import Alarm, FeedChange, MonitorResult, WatchedGroup
from utree_py.analysis.monitor.tallies import Tallies, rounded
from utree_py.analysis.review.adequacy import status_of
from utree_py.errors import Notice, listing
from utree_py.inputs.labels import Labels
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.statistics.threads.workers import Workers


def monitor(frame: pd.DataFrame, given: MonitorOptions) -> MonitorResult:
    stream = read_stream(frame, given)
    calendar, covariates = stream.calendar, stream.history.cohort.covariates
    labels = Labels.of_table(frame, covariates, given.labels)
    with Workers(given.n_jobs) as workers:
        watched = Watched(stream, given, workers)
        tallies = Tallies(stream, watched.outcomes, given.min_count)
        versions = records.version_records(stream, given, watched.outcomes, tallies)
        search = OutcomeAlarms(stream, given, watched, tallies)
        of_outcomes = search.found(versions)
        period_variance = search.detector.between_period_variance(0, calendar.n_settled - 1)
        detectable, in_tenth = search.detector.detectable()
    feeds = list(feeds_of(stream, given))
    of_feed = list(feed_alarms(stream, given, feeds, versions))
    alarms = [*of_feed, *(_beside(x, of_feed) for x, _ in of_outcomes)]
    acknowledged = dict(given.acknowledged or {})  # type: ignore[arg-type]
    alarms = [replace(x, acknowledgement=acknowledged.get(x.id)) for x in alarms]

    charted = {x.rule: x.rows for x in watched.groups} | {x.who: rows for x, rows in of_outcomes}
    last, level = min(calendar.n_history, calendar.n_matured) - 1, given.alpha / len(watched.groups)
    groups = [
        WatchedGroup(
            who,
            tallies.of(rows, 0, last),
            k < len(stream.groups)
            and status_of(tallies.ratio(tallies.rows(rows, 0, last), level), given.tolerance)
            == "off",
            tallies.chart(rows, period_variance),
            detectable[k] if k < len(detectable) else math.nan,
        )
        for k, (who, rows) in enumerate(charted.items())
    ]
    broken = {x.change.column for x in of_feed if isinstance(x.change, FeedChange)}
    notices = (*stream.notices, *_new_values(stream), *_unmatched(list(acknowledged), alarms))
    rounding = partial(rounded, least=given.min_count) if given.min_count > 1 else None
    return MonitorResult(
        options=given.without_rows(),
        calendar=calendar,
        last_judged=int(np.flatnonzero(np.diff(watched.outcomes.ends))[-1]),
        alarms=tuple(sorted(alarms, key=lambda x: x.period)),
        periods=tuple(records.period_records(stream, given)),
        groups=tuple(groups),
        versions=tuple(versions),
        case_mix=records.case_mix(stream, feeds, broken),
        detectable_in_tenth=in_tenth,
        covariates=tuple(x.covariate.name for x in covariates),
        columns=tuple(frame.columns),
        has_risks=stream.has_risks,
        labels=labels,
        notices=tuple(x.withholding(given.min_count, rounding) for x in notices),
        date=datetime.date.today(),
        software=SOFTWARE,
    )


def _beside(alarm: Alarm, of_feed: Sequence[Alarm]) -> Alarm:
    return replace(
        alarm, beside_feed=any(alarm.since - 1 <= x.since <= alarm.period for x in of_feed)
    )


def _new_values(stream: Stream) -> Iterator[Notice]:
    """The candidates were fixed on the history, and have no place for what it lacked."""
    for own in stream.history.cohort.covariates:
        name, values = own.covariate.name, stream.columns[own.covariate.name].values
        is_new = values >= len(own.covariate.levels) if own.covariate.has_levels else False
        has_missing = bool(np.isnan(own.values).any())
        if count := int(np.sum(is_new | (np.isnan(values) & (not has_missing)))):
            fate = "missing" if has_missing else "typical"
            before = f"column {name!r} has a new value, or newly none, in "
            after = f". Among the searched groups, such rows count as {fate}."
            yield Notice.of_rows("unseen_levels", before, count, after)
    if (site := stream.site) and site.unseen:
        count = int(np.sum(site.values >= len(site.covariate.levels)))
        before = "sites without a history have nothing to change from, so no outcome is watched in "
        after = ". Review those sites by themselves, or give a later start."
        yield Notice.of_rows("new_site", before, count, after)


def _unmatched(acknowledged: Sequence[str], alarms: Sequence[Alarm]) -> Iterator[Notice]:
    if idle := [name for name in acknowledged if all(x.id != name for x in alarms)]:
        yield Notice(
            "unmatched_acknowledgement",
            f"acknowledged has {listing(idle, 12)}, which is no alarm of this run. Check the id. "
            "Other settings, or corrected data, can change the alarms.",
        )
