"""The report of a monitor, and the part of its first page that is printed."""

import math
from collections.abc import Iterator, Sequence

from utree_py.analysis.monitor.result import MonitorResult
from utree_py.analysis.monitor.tallies import Tally
from utree_py.analysis.review.comparisons import LEVEL
from utree_py.display import numbers
from utree_py.display.committee import SEE_LIMITS, Cover, closing_sections, notice_box
from utree_py.display.documents import blocks as b
from utree_py.display.monitor import words
from utree_py.display.report.record import sampling_limits
from utree_py.display.review.appendix import settings_of
from utree_py.display.review.listings import ROUNDED
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import percent
from utree_py.errors import counted, texts
from utree_py.inputs.times import DAY, duration_text
from utree_py.statistics.adjustment.outcomes import outcome_label

_MOST_CARDS, _MOST_CHARTS = 5, 30
_CHART_NOTE = (
    "The band is three standard errors about what the history gives such patients. An alarm comes "
    "from a run of points, so it can be raised with each of them inside the band, and one point "
    "outside need not raise it. Periods with few events are shown together."
)
_METHODS = [
    "At the end of each period whose outcomes have matured, every group's last few periods, up to "
    "two years, were compared with all its earlier ones, allowing for the score's errors in the "
    "history, and for periods that vary by more than chance. A change that is found joins the "
    "expected risks, so that it is told once.",
    "An alarm on the feed needs a change from the last year that is large, as well as sure.",
    "The groups and their cuts were fixed on the history, and each test used only what was known "
    "by then. So a later run repeats these alarms, unless the data or the settings are changed.",
]


def summary_blocks(found: MonitorResult, vocabulary: Vocabulary) -> list[b.Block | None]:
    """The latest alarms come first."""
    open_ones = sorted(found.open_alarms, key=lambda x: (x.has_ended, -x.period))
    more = [
        f"{words.heading(x, found, vocabulary)}, from {words.when(found.calendar, x.since)} "
        f"({x.id})."
        for x in open_ones[_MOST_CARDS:]
    ]
    return [
        b.Headline(words.headline(found, vocabulary)),
        b.Heading("Alarms", is_major=True) if open_ones else None,
        b.Cards([words.card(x, found, vocabulary) for x in open_ones[:_MOST_CARDS]]),
        b.bullets(more, "Further alarms"),
        b.paragraph(words.acknowledged_text(found)),
        notice_box(texts(found.notices)),
    ]


def monitor_document(
    found: MonitorResult,
    vocabulary: Vocabulary,
    cover: Cover,
) -> b.Document:
    from utree_py.display.figures.canvas import Target
    from utree_py.display.monitor.charts import FEED_CHARTS, MAIN_CHART, chart_name, figures

    options, drawn = found.options, figures(found, vocabulary)

    def pictures(names: Sequence[str]) -> Iterator[b.Illustration]:
        for name in names:
            ax = drawn[name](Target(hidden=True))
            yield b.Illustration(ax, f"Run chart: {name}")

    of_feed = [x for x in FEED_CHARTS if x in drawn]
    alarmed = [chart_name(x.who, vocabulary) for x in found.alarms if x.kind != "feed"]
    groups = sorted(
        (x for x in drawn if x not in (MAIN_CHART, *of_feed)), key=lambda x: x not in alarmed
    )
    undrawn = (
        f" The charts of {counted(len(groups[_MOST_CHARTS:]), 'group')} are left out for room."
    )
    more: dict[str, object] = {
        "covariates": found.covariates or "none",
        "start": found.calendar.label(found.calendar.n_history),
        "matures": duration_text(found.calendar.matures.total_seconds() / DAY),
        "acknowledged": None,
        "software": found.software,
    }
    sections = [
        b.Section.of(
            "charts",
            "Observed and predicted events, over time",
            b.note(_CHART_NOTE + (undrawn if groups[_MOST_CHARTS:] else "")),
            *pictures([MAIN_CHART, *groups[:_MOST_CHARTS]]),
            _groups_table(found, vocabulary),
        ),
        b.Section.of("feed", "The feed", *pictures(of_feed)),
        b.Section.of("versions", "Versions", _versions_table(found)),
        b.Section.of("alarms", "Table of alarms", _alarms_table(found, vocabulary)),
        *closing_sections(_limits(found), settings_of(options, more), b.bullets(_METHODS)),
    ]
    opening = [
        cover.byline(options.score, vocabulary.outcome, found.date),
        *summary_blocks(found, vocabulary),
        b.note(*SEE_LIMITS),
    ]
    return b.Document.of(cover.heading("Monitor of {}", options.score), opening, sections, False)


def _ratio(tally: Tally) -> str:
    if not tally.oe.has_interval:
        return "too few events"
    return (ROUNDED if not tally.rounding.is_exact else "") + numbers.with_interval(LEVEL, tally.oe)


def _groups_table(found: MonitorResult, vocabulary: Vocabulary) -> b.Table:
    names = vocabulary.names_of(x.who for x in found.groups)
    rows = [
        [
            ("Group", name),
            ("Observed / predicted in the history", _ratio(x.history)),
            (
                "A rise that would have been seen",
                f"{x.detectable - 1:.0%}" if x.detectable <= words.BLIND else "",
            ),
        ]
        for name, x in zip(names, found.groups, strict=True)
    ]
    note = (
        "A rise of that size, lasting since the start or for the last two years, is seen about "
        f"four times in five. {ROUNDED} marks figures from rounded counts."
    )
    return b.Table.of("The groups", rows, (0,), note)


def _versions_table(found: MonitorResult) -> b.Table:
    rows = [
        [
            ("Version", x.name),
            ("In use", " to ".join(dict.fromkeys(map(found.calendar.label, (x.first, x.last))))),
            ("Observed / predicted", _ratio(x.tally)),
            ("Difference from the previous", numbers.change_with_interval(LEVEL, x.difference)),
            ("AUC", "" if math.isnan(x.auc) else f"{x.auc:.2f}"),
            *([("Alerts", percent(x.alert_rate))] if found.options.threshold is not None else []),
        ]
        for x in found.versions
    ]
    note = "With 95% intervals. The versions had other patients, so this is no paired comparison."
    return b.Table.of("Each version's record", rows, (0, 1), note)


def _alarms_table(found: MonitorResult, vocabulary: Vocabulary) -> b.Table:
    def state(reason: str | None) -> str:
        return "open" if reason is None else ": ".join(filter(None, ["acknowledged", reason]))

    rows = [
        [
            ("Alarm", x.id),
            (
                "What",
                f"{words.heading(x, found, vocabulary)}. {words.evidence(x, found, vocabulary)}",
            ),
            ("State", state(x.acknowledgement)),
        ]
        for x in found.alarms
    ]
    return b.Table.of("Every alarm", rows, (0, 1, 2))


def _limits(found: MonitorResult) -> list[str]:
    options = found.options
    limits = [
        "A monitor asks whether the model has changed, and not whether it is right. An error that "
        "was in the history raises no alarm; a review finds that.",
        "If nothing changes, the chance of any false alarm in a year is about "
        f"{100 * options.alpha:g}%.",
        "A group marks where a change shows most, and need not be its cause. Its onset is an "
        "estimate.",
        *sampling_limits(options),
        *outcome_label(options.treatment, options.time, options.horizon).limits,
    ]
    if options.min_count > 1:
        limits.append(
            f"No count of fewer than {options.min_count} patients is shown. Only everyone's chart "
            "has exact counts, so that none follows from other groups, or from earlier reports "
            "with these settings."
        )
    return limits
