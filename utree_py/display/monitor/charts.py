"""A monitor's run charts."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from utree_py.analysis.monitor.result import Alarm, FeedChange, MonitorResult, WatchedGroup
from utree_py.display.figures import canvas, lettering, scales
from utree_py.display.figures.canvas import Target
from utree_py.display.figures.lettering import SMALL
from utree_py.display.palette import BLUE, FAILING, FAINT, GREY, INK, MUTED
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import capital
from utree_py.rules.conditions import Rule

_SIZE, _MOST_TICKS, _HIGHEST = (480, 125), 7, 12
MAIN_CHART = "calibration"  # everyone's
FEED_CHARTS = ("rows", "scores", "alerts")


def chart_name(who: Rule, vocabulary: Vocabulary) -> str:
    name = vocabulary.short(who)
    return f"the group {name}" if name in (MAIN_CHART, *FEED_CHARTS) else name


def figures(found: MonitorResult, vocabulary: Vocabulary) -> dict[str, Callable[[Target], Axes]]:
    """Everyone's chart and the feed's by their kinds, and each group's by its name."""
    drawn: dict[str, Callable[[Target], Axes]] = {
        MAIN_CHART: partial(run_chart, found, found.groups[0], "Everyone"),
        "rows": partial(
            _of_feed, found, "n", f"{capital(vocabulary.noun)} in each {found.calendar.unit}"
        ),
        "scores": partial(_of_feed, found, "mean_score", "The mean score"),
    }
    if found.options.threshold is not None:
        drawn["alerts"] = partial(_of_feed, found, "alert_rate", "The alert rate")
    for group in found.groups[1:]:
        name = chart_name(group.who, vocabulary)
        drawn.setdefault(name, partial(run_chart, found, group, capital(vocabulary.who(group.who))))
    return drawn


@contextmanager
def _over_time(
    found: MonitorResult, alarms: Sequence[Alarm], title: str, keys: list[Line2D], target: Target
) -> Iterator[Axes]:
    """Period k runs from k to k + 1. It marks the start, the versions and these alarms."""
    calendar = found.calendar
    if alarms:
        keys = [
            *keys,
            canvas.key("From onset to alarm", FAILING, line="-", linewidth=7, alpha=0.25),
        ]
    with canvas.sheet(target, _SIZE, title, legend=keys) as (ax,):
        yield ax
        marks = {calendar.n_history: ("start", MUTED)}
        marks |= {
            x.first: (lettering.wrap(x.name, 60, SMALL, lines=1), BLUE) for x in found.versions[1:]
        }
        for k, (name, colour) in marks.items():
            ax.axvline(k, color=colour, linewidth=0.8, linestyle=":")
            ax.annotate(
                name,
                (k, 1),
                (2, -1),
                xycoords=("data", "axes fraction"),
                textcoords="offset points",
                va="top",
                size=SMALL,
                color=colour,
            )
        for alarm in alarms:
            ax.axvspan(alarm.since, alarm.period + 1, color=FAILING, alpha=0.2, linewidth=0)
        steps = (x for x in (1, 2, 3, 6, 13, 26, 52) if x * _MOST_TICKS >= calendar.n_finished)
        step = next(steps, math.ceil(calendar.n_finished / _MOST_TICKS))
        step = 12 if step == 13 and calendar.unit != "week" else step
        ticks = range(calendar.n_history % step, calendar.n_finished, step)
        ax.set_xticks([k + 0.5 for k in ticks], [calendar.label(k) for k in ticks])
        ax.set_xlim(0, calendar.n_finished)
        low, high = ax.get_ylim()
        low = low if ax.dataLim.ymin < 0 else 0
        ax.set_ylim(low, high + 0.15 * (high - low))
        ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def run_chart(found: MonitorResult, group: WatchedGroup, name: str, target: Target) -> Axes:
    alarms = [x for x in found.alarms if x.kind != "feed" and x.who == group.who]
    keys = [
        canvas.key("Observed / predicted", INK, "o", "-", markersize=3, linewidth=1),
        canvas.key("Usual, with limits", GREY, line="-", linewidth=1),
    ]
    with _over_time(found, alarms, name, keys, target) as ax:
        if not (points := group.chart):
            canvas.say_empty(ax, "Too few events to show.")
            return ax
        edges = np.array([0, *(x.tally.last + 1 for x in points)])
        usual, low, high = np.array(
            [(x.usual.value, x.usual.lower, x.usual.upper) for x in points]
        ).T
        ax.stairs(
            high.clip(max=_HIGHEST), edges, baseline=low.clip(max=_HIGHEST), fill=True, color=FAINT
        )
        ax.stairs(usual.clip(max=_HIGHEST), edges, baseline=None, color=GREY, linewidth=1)
        values = np.clip([x.tally.oe.value for x in points], 0, _HIGHEST)
        ax.plot((edges[1:] + edges[:-1]) / 2, values, "o-", color=INK, markersize=3, linewidth=1)
        ax.yaxis.set_major_formatter(scales.ticks(1, ""))
    return ax


def _of_feed(found: MonitorResult, figure: str, title: str, target: Target) -> Axes:
    column = "" if figure == "n" else found.options.score
    alarms = [
        x for x in found.alarms if isinstance(x.change, FeedChange) and x.change.column == column
    ]
    with _over_time(found, alarms, title, [], target) as ax:
        values = np.array([getattr(x, figure) for x in found.periods])
        ax.plot(np.arange(values.size) + 0.5, values, "o-", color=INK, markersize=3, linewidth=1)
        is_share = figure == "alert_rate" or (figure == "mean_score" and found.has_risks)
        ax.yaxis.set_major_formatter(scales.ticks() if is_share else scales.ticks(1, ""))
    return ax
