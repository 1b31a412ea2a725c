"""A monitor's present state and its alarms, in words."""

import math
from collections.abc import Iterator

from utree_py.analysis.monitor.calendar import Calendar
from utree_py.analysis.monitor.result import Alarm, FeedChange, MonitorResult, OutcomeChange
from utree_py.analysis.monitor.tallies import Tally
from utree_py.display.committee import next_step
from utree_py.display.documents import blocks as b
from utree_py.display.review.cards import basis, hundreds, ratio_in_words
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import capital, percent
from utree_py.errors import counted, series
from utree_py.rules.text import isolated

_LABELS = {
    "off": "Red: alarm",
    "caution": "Amber: alarms acknowledged",
    "adequate": "Green: no change seen",
    "undecided": "Grey: too early to tell",
}
_FEED_STEPS = {
    "volume": "Check that the feed is running, and that nothing is sent twice or filtered out.",
    "missing": "Check the source of this column, and what the model does without it.",
    "constant": "Check whether a default is being filled in.",
    "new_code": "Check whether it was recoded, and how the model reads the new code.",
    "level": "Check whether it was recoded, or other patients are being scored.",
    "values": "Check its unit and its source.",
    "alerts": "Check the model's inputs, its version and its threshold.",
}
_MOST_GROUPS = 4
BLIND = 10  # times the risk: a monitor that needs more sees nothing


def when(calendar: Calendar, k: int) -> str:
    start = calendar.periods[k].start_time
    if calendar.unit == "week":
        return f"the week of {start.day} {start:%B %Y}"
    return (
        f"{start:%B %Y}" if calendar.unit == "month" else f"quarter {start.quarter} of {start.year}"
    )


def span(calendar: Calendar, first: int, last: int) -> str:
    return " to ".join(dict.fromkeys(when(calendar, k) for k in (first, last)))


def headline(found: MonitorResult, vocabulary: Vocabulary) -> b.Card:
    open_ones, judged = found.open_alarms, found.n_judged
    if open_ones:
        what = []
        if any(x.kind == "feed" for x in open_ones):
            what.append("the feed of data")
        if any(x.kind != "feed" for x in open_ones):
            what.append("how well the model predicts")
        tone, text = "off", f"There has been a change in {', and in '.join(what)}."
    elif found.alarms:
        tone, text = "caution", "There is no alarm beyond those that were looked into."
    elif judged:
        tone, text = "adequate", "No change has been seen in how well the model predicts."
    else:
        tone, text = (
            "undecided",
            "No outcomes have matured since the start, and no feed has broken.",
        )
    said = [_coverage(found), *_standing_errors(found, vocabulary), *_case_mix(found, vocabulary)]
    paragraphs = [b.paragraph(" ".join([*said, *_versions(found)]))]
    if sensitivity := _sensitivity(found):
        paragraphs.append(b.paragraph(sensitivity))
    return b.Card(tone, _LABELS[tone], text, paragraphs)


def _coverage(found: MonitorResult) -> str:
    calendar = found.calendar
    first, parts = (
        calendar.n_history,
        [f"The history is {span(calendar, 0, calendar.n_history - 1)}."],
    )
    if found.n_judged:
        parts.append(f"Outcomes are judged for {span(calendar, first, found.last_judged)}.")
    if calendar.n_finished > first:
        parts.append(f"The feed is checked up to {when(calendar, calendar.n_finished - 1)}.")
    if found.options.as_of is None:
        parts.append(
            "No as_of date was given, so a feed that stopped after its last row is not seen."
        )
    return " ".join(parts)


def _standing_errors(found: MonitorResult, vocabulary: Vocabulary) -> Iterator[str]:
    def named(tally: Tally) -> str:
        shown = tally.oe.has_interval and math.isfinite(tally.oe.value)
        return (
            f" ({hundreds(tally.oe.value)} events per 100 {basis(found.has_risks)})"
            if shown
            else ""
        )

    if off := [vocabulary.who(x.who) + named(x.history) for x in found.groups if x.was_off]:
        yield (
            f"Its risks were wrong in the history already, for {series(off, _MOST_GROUPS, '; ')}. "
            "That raises no alarm here, and needs a review."
        )


def _case_mix(found: MonitorResult, vocabulary: Vocabulary) -> Iterator[str]:
    if (mix := found.case_mix) is None:
        return
    names = [vocabulary.label(x) for x in mix.columns if x != found.options.score]
    before, after = (_score(found, x) for x in (mix.before, mix.after))
    most = f", most of all in {series(names[:3])}" if names else ""
    yield (
        f"The case mix has moved{most}: the mean score was {before}, and is {after} in the latest "
        "year. That is no alarm."
    )


def _score(found: MonitorResult, value: float) -> str:
    return percent(value) if found.has_risks else f"{value:.3g}"


def _versions(found: MonitorResult) -> Iterator[str]:
    if len(found.versions) < 2 or found.versions[-1].first < found.calendar.n_history:
        return
    old, new = found.versions[-2:]
    text = f"Version {isolated(new.name)} came in {when(found.calendar, new.first)}"
    if not new.difference.has_interval:
        yield f"{text}, and has too few outcomes yet to compare."
        return
    verdict = "" if new.difference.excludes(0) else ", a difference that could be chance"
    yield (
        f"{text}. It has {hundreds(new.tally.oe.value)} events per 100 {basis(found.has_risks)}, "
        f"against {hundreds(old.tally.oe.value)} with {isolated(old.name)}{verdict}."
    )


def _sensitivity(found: MonitorResult) -> str:
    if not found.n_judged or math.isnan(everyone := found.groups[0].detectable):
        return ""
    if everyone > BLIND:
        return "So far there are too few outcomes to see even a large change."
    tenth = ""
    if found.detectable_in_tenth <= BLIND:
        tenth = (
            f", and one of {found.detectable_in_tenth - 1:.0%} in a searched group with a tenth of "
            "the events"
        )
    return (
        f"So far, a lasting rise of about {everyone - 1:.0%} in everyone's risk would probably "
        f"have been seen{tenth}. Smaller or more recent changes may be missed."
    )


def heading(alarm: Alarm, found: MonitorResult, vocabulary: Vocabulary) -> str:
    who, change = vocabulary.who(alarm.who), alarm.change
    if isinstance(change, OutcomeChange):
        if alarm.kind == "ranking":
            return f"The score ranks {who} less well than it did"
        whom = f"{who}, and for the other patients too" if change.is_shared else who
        return f"At the same score, risk has {'risen' if alarm.sign > 0 else 'fallen'} for {whom}"
    name, is_up = capital(vocabulary.label(change.column)) if change.column else "", alarm.sign > 0
    is_risk = change.column == found.options.score and found.has_risks
    lost = "is missing, or no longer between 0 and 1" if is_risk else "has gone missing"
    whose = f" for {who}" if alarm.who.conditions else ""
    return {
        "volume": f"The feed has stopped{whose}"
        if change.after == 0
        else f"Far {'more' if is_up else 'fewer'} rows are coming in{whose}",
        "missing": f"{name} {lost if is_up else 'is no longer missing'}",
        "constant": f"{name} is now stuck at one value",
        "new_code": f"{name} has a new code" if is_up else f"{name} has lost a code",
        "level": f"The codes of {vocabulary.label(change.column)} have shifted" if name else "",
        "values": f"{name} has jumped",
        "alerts": f"The alert rate has {'jumped' if is_up else 'dropped'}",
    }[change.symptom]


def evidence(alarm: Alarm, found: MonitorResult, vocabulary: Vocabulary) -> str:
    calendar, change = found.calendar, alarm.change
    parts = [f"This began in about {when(calendar, alarm.since)}."]
    if alarm.period > alarm.since:
        parts[0] = f"{parts[0][:-1]}, and was clear by {when(calendar, alarm.period)}."
    if isinstance(change, FeedChange):
        parts.append(_feed_figures(change, found))
    else:
        parts += _outcome_figures(alarm, change, found, vocabulary)
    if alarm.version:
        parts.append(f"Version {isolated(alarm.version)} came in about then.")
    if alarm.has_ended:
        parts.append("It has since gone back, or mostly so.")
    return " ".join(filter(None, parts))


def _about(count: float, least: int) -> str:
    if math.isnan(count):
        return f"under {least}"
    return f"about {count:,.0f}" if count else "0"


def _feed_figures(change: FeedChange, found: MonitorResult) -> str:
    values = series([f"“{isolated(x)}”" for x in change.values] or [""])
    if change.symptom == "volume":
        before, after = (_about(x, found.options.min_count) for x in (change.before, change.after))
        return f"There were {after} rows a {found.calendar.unit}, against {before} before."
    if change.symptom == "values":
        if change.before == change.after:
            return f"Its median is still {change.after:g}, but its values are spread otherwise."
        return f"Its median went from {change.before:g} to {change.after:g}."
    subject = {
        "missing": "The share of rows without a usable value",
        "alerts": "The share of rows with an alert",
        "new_code": f"The share of codes that the history lacked{f' ({values})' if values else ''}",
    }.get(change.symptom, f"The share of {values}")
    return f"{subject} went from about {change.before:.0%} to {change.after:.0%}."


def _outcome_figures(
    alarm: Alarm, change: OutcomeChange, found: MonitorResult, vocabulary: Vocabulary
) -> Iterator[str]:
    before, after, options = change.before, change.after, found.options
    calendar = found.calendar
    during, until = span(calendar, after.first, after.last), when(calendar, before.last)
    if alarm.kind == "ranking":
        if all(map(math.isfinite, change.aucs)):
            then, now = change.aucs
            yield f"Its AUC was {now:.2f} in {during}, against {then:.2f} up to {until}."
        yield "A higher score now means less of a rise in risk."
        return
    roughly = "" if options.min_count < 2 else "about "
    is_plain = not (options.is_adjusted or options.weights)
    if is_plain and (after.has_few_events or after.oe.has_interval):
        events = (
            f"fewer than {options.min_count}"
            if after.has_few_events
            else f"{roughly}{after.events:,.0f}"
        )
        yield (
            f"In {during}, of {roughly}{after.n:,.0f} {vocabulary.noun}, {events} had the event, "
            f"where {roughly}{after.expected_events:,.0f} were {basis(found.has_risks)}."
        )
    if ratio := ratio_in_words(after.oe, has_risks=found.has_risks):
        was = (
            f", against {hundreds(before.oe.value)} up to {until}"
            if before.oe.value < math.inf
            else ""
        )
        yield f"{'That is' if is_plain else f'For {during}, we estimate'} {ratio}{was}."
    elif not after.has_few_events:
        yield f"Its figures are withheld, as they could reveal a count under {options.min_count}."
    if (times := change.risk_ratio).has_interval:
        yield (
            "Allowing for the case mix, and for having been picked out, their risk was "
            f"{times.value:.2f} times as high as up to then ({times.lower:.2f} to "
            f"{times.upper:.2f})."
        )
    if ratio := ratio_in_words(change.lately.oe, has_risks=found.has_risks):
        yield f"In {span(calendar, change.lately.first, change.lately.last)} they had {ratio}."
    if change.is_shared:
        yield "It showed first in this group, but may be a change in everyone."
    elif change.is_searched:
        yield "A search found the group, so its edges are a best guess."


def what_to_check(alarm: Alarm, found: MonitorResult) -> str:
    change = alarm.change
    if isinstance(change, FeedChange):
        is_score = change.symptom == "values" and change.column == found.options.score
        return _FEED_STEPS["alerts" if is_score else change.symptom]
    if alarm.beside_feed:
        return "Settle the alarm on the feed first: it came at the same time, and may be the cause."
    if change.is_among_flagged:
        return (
            "The fall is confined to flagged patients, which is how care that works would look. "
            "Do not recalibrate before ruling that out: record the care, and give it as the "
            "treatment."
        )
    if alarm.version:
        return "Review the new version on these patients, with the old one as the baseline."
    if alarm.kind == "ranking":
        return "Check the model's inputs, and whether care now follows its scores. Then review it."
    care = "new care, perhaps prompted by the score" if alarm.sign < 0 else "a change in care"
    return (
        f"Check how the outcome is recorded, the model's inputs for these patients, and {care}. "
        "If the change is real and lasts, have the model corrected."
    )


def card(alarm: Alarm, found: MonitorResult, vocabulary: Vocabulary) -> b.Card:
    paragraphs = [
        b.paragraph(evidence(alarm, found, vocabulary)),
        *next_step(what_to_check(alarm, found)),
        b.note(f"Once it is looked into, add “{alarm.id}” to acknowledged."),
    ]
    label = "Feed" if alarm.kind == "feed" else "Outcomes"
    return b.Card("concern", label, heading(alarm, found, vocabulary), paragraphs)


def acknowledged_text(found: MonitorResult) -> str:
    count = len(found.alarms) - len(found.open_alarms)
    return f"The table of alarms also has {counted(count, 'acknowledged alarm')}." if count else ""
