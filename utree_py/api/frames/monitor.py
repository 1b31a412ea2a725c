"""A monitor's alarms, periods and charts as DataFrames."""

import math

import pandas as pd

from utree_py.analysis.estimation.groups import ALL
from utree_py.analysis.monitor.result import Alarm, FeedChange, MonitorResult
from utree_py.api.frames.changes import rule_column
from utree_py.display.monitor import words
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.rules.conditions import Rule

_FIGURES = ("before", "after", "risk_ratio", "lower", "upper", "n", "events", "expected_events")
_COUNTS = {"n": "Int64", "events": "Int64"}


def _rule(who: Rule) -> str:
    return rule_column(who) if who.conditions else ALL


def _subject(alarm: Alarm) -> tuple[object, ...]:
    """Its rule, its measure and its figures."""
    change = alarm.change
    if isinstance(change, FeedChange):
        rule = change.column or _rule(alarm.who)
        return rule, change.symptom, change.before, change.after, *[math.nan] * 6
    after, times, is_ranking = change.after, change.risk_ratio, alarm.kind == "ranking"
    values = change.aucs if is_ranking else (change.before.oe.value, after.oe.value)
    figures = times.value, times.lower, times.upper, after.n, after.events, after.expected_events
    return _rule(alarm.who), "auc" if is_ranking else "oe", *values, *figures


def alarms_table(found: MonitorResult, vocabulary: Vocabulary) -> pd.DataFrame:
    label = found.calendar.label
    rows = [
        (
            *(x.id, label(x.period), label(x.since), x.kind, *_subject(x)),
            *("up" if x.sign > 0 else "down", x.has_ended, x.acknowledgement is not None),
            f"{words.heading(x, found, vocabulary)}. {words.evidence(x, found, vocabulary)}",
            words.what_to_check(x, found),
        )
        for x in found.alarms
    ]
    columns = ["id", "period", "since", "kind", "rule", "measure", *_FIGURES, "direction"]
    columns += ["ended", "acknowledged", "text", "check"]
    types = dict.fromkeys(_FIGURES, "float") | _COUNTS | {"ended": "bool", "acknowledged": "bool"}
    return pd.DataFrame(rows, columns=columns).astype(types)


def periods_table(found: MonitorResult) -> pd.DataFrame:
    """A period that a chart shows together with others has no outcomes here."""
    calendar, raised = found.calendar, {x.period for x in found.alarms}
    alone = {x.tally.first: x for x in found.groups[0].chart if x.tally.first == x.tally.last}
    rows = []
    for k, own in enumerate(found.periods):
        figures = [math.nan] * 5
        if point := alone.get(k):
            tally, usual = point.tally, point.usual
            figures = [
                tally.events,
                tally.expected_events,
                tally.oe.value,
                usual.lower,
                usual.upper,
            ]
        feed = own.mean_score, own.alert_rate, own.version
        rows.append((calendar.label(k), calendar.stage(k), own.n, *figures, *feed, k in raised))
    columns = ["period", "stage", "n", "events", "expected_events", "oe", "lower_limit"]
    columns += ["upper_limit", "mean_score", "alert_rate", "version", "alarm"]
    return pd.DataFrame(rows, columns=columns).astype(_COUNTS)


def charts_table(found: MonitorResult) -> pd.DataFrame:
    label = found.calendar.label
    rows = [
        (
            *(_rule(group.who), label(x.first), label(x.last), x.n, x.events),
            *(x.expected_events, x.oe.value, usual.value, usual.lower, usual.upper),
            not x.rounding.is_exact,
        )
        for group in found.groups
        for x, usual in ((point.tally, point.usual) for point in group.chart)
    ]
    columns = ["rule", "first", "last", "n", "events", "expected_events", "oe", "centre_line"]
    columns += ["lower_limit", "upper_limit", "rounded"]
    return pd.DataFrame(rows, columns=columns).astype(_COUNTS)


def versions_table(found: MonitorResult) -> pd.DataFrame:
    label = found.calendar.label
    rows = [
        (
            *(x.name, label(x.first), label(x.last), x.tally.n, x.tally.events, x.tally.oe.value),
            *(x.difference.value, x.difference.lower, x.difference.upper, x.auc, x.alert_rate),
        )
        for x in found.versions
    ]
    columns = ["version", "first", "last", "n", "events", "oe", "difference", "lower", "upper"]
    return pd.DataFrame(rows, columns=[*columns, "auc", "alert_rate"]).astype(_COUNTS)
