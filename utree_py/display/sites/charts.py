"""The funnel plot and the forest plot of the sites."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, MaxNLocator

from utree_py.analysis.review.adequacy import Tolerance
from utree_py.analysis.review.comparisons import LEVEL
from utree_py.analysis.review.sites.between import BetweenSites
from utree_py.display.figures import canvas, lettering, scales
from utree_py.display.figures.canvas import Target
from utree_py.display.figures.lettering import SMALL
from utree_py.display.figures.rows import (
    AXIS_HEIGHT,
    Row,
    draw_interval,
    label_rows,
    ratio_axis,
    total_height,
)
from utree_py.display.palette import BLUE, CAUTION, GREY, INK, MUTED
from utree_py.errors import counted
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.multilevel.funnel import control_limits

FUNNEL, FOREST = "Observed / predicted events, by the site's size", "Observed / predicted, by site"
MOST_IN_FOREST = 40
_MOST_LABELS = 12


def funnel(between: BetweenSites, target: Target) -> Axes:
    assert between.funnel is not None
    limits, shown = between.funnel, between.shown
    legend = [
        canvas.key("A site", MUTED, "o", markersize=4),
        canvas.key("One that stands out", CAUTION, "D", markersize=5),
        canvas.key("The usual sites", INK, line="-", linewidth=1),
        canvas.key("Limits", INK, line="--", linewidth=1),
    ]
    note = "The limits allow for the number of sites"
    note += (
        ", and are widened since sites seem to vary by more than chance."
        if limits.is_widened
        else "."
    )
    note += " They are drawn for a typical case mix."
    note += _undrawn(between)
    x, y = np.reshape([(s.expected_events, max(s.oe.value, 0)) for s in shown], (-1, 2)).T
    is_apart = np.array([bool(s.stands_out) for s in shown], bool)
    with canvas.sheet(target, (440, 230), FUNNEL, note, legend=legend) as (ax,):
        right, top = 1.15 * x.max(initial=1), 1.2 * max(y.max(initial=0), 1.7 * limits.centre, 1.3)
        grid = np.linspace(np.sqrt(right) / 40, np.sqrt(right), 200) ** 2
        error = np.sqrt(between.dispersion / grid / max(limits.centre, 1e-9))
        for limit in control_limits(limits.centre, error, limits.deviate):
            ax.plot(grid, limit, "--", color=INK, linewidth=1)
        ax.axhline(1, color=GREY, linewidth=0.8)
        ax.axhline(limits.centre, color=INK, linewidth=1)
        ax.plot(x[~is_apart], y[~is_apart], "o", color=MUTED, markersize=3.5, alpha=0.7)
        ax.plot(x[is_apart], y[is_apart], "D", color=CAUTION, markersize=5)
        for k in np.flatnonzero(is_apart)[:_MOST_LABELS]:
            name = lettering.wrap(shown[k].name, 70, SMALL, lines=1)
            ax.annotate(name, (x[k], y[k]), (5, 3), textcoords="offset points", size=SMALL)
        ax.set_xscale("function", functions=(lambda v: np.sqrt(np.maximum(v, 0)), np.square))
        ax.set(xlim=(0, right), ylim=(0, top))
        ticks = [m * 10**k for k in range(8) for m in (1, 2, 5) if right / 100 < m * 10**k < right]
        ax.xaxis.set_major_locator(FixedLocator([0, *ticks]))
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(scales.ticks(1, ""))
        ax.set_xlabel("Predicted events", size=SMALL)
        ax.set_ylabel("Observed / predicted", size=SMALL)
    return ax


def forest(between: BetweenSites, tolerance: Tolerance, target: Target) -> Axes:
    """In the order of their names, since a ranking would mostly be one of chance."""
    lines: list[tuple[Row, Estimate, str, str]] = []
    for site in between.shown:
        remark = "stands out" if site.stands_out else ""
        row = Row(lettering.wrap(site.name, 150, SMALL, lines=1), remark, is_close=True)
        lines.append((row, site.oe, *((CAUTION, "D") if site.stands_out else (MUTED, "o"))))
    if pooled := between.of(LEVEL):
        lines.append((Row("The typical site"), pooled.pooled, INK, "s"))
        if pooled.new_site.has_interval:
            lines.append((Row("A new site"), pooled.new_site, INK, ""))
    legend = [
        canvas.key("Its own estimate", MUTED, "o", "-", markersize=4),
        canvas.key("Shrunk towards the others", BLUE, "|", markersize=7),
    ]
    note = "With 95% intervals. The band is the accepted range." + _undrawn(between)
    rows = [x[0] for x in lines]
    size = 400, (high := total_height(rows)) + AXIS_HEIGHT - 10
    with canvas.sheet(target, size, FOREST, note, legend=legend) as (ax,):
        places, reach = label_rows(ax, rows, high, 1), []
        for (_, found, colour, mark), y in zip(lines, places, strict=True):
            values = np.array([found.value, found.lower, found.upper]).clip(1 / 9, 9)
            reach += draw_interval(ax, y, values, colour, mark)
        shrunk = np.clip([x.shrunk for x in between.shown], 1 / 9, 9)
        ax.plot(shrunk, places[: shrunk.size], "|", color=BLUE, markersize=7)
        ratio_axis(ax, reach, tolerance)
    return ax


def _undrawn(between: BetweenSites) -> str:
    if not (hidden := len(between.sites) - len(between.shown)):
        return ""
    text = f" For {counted(hidden, 'site')}, no figure can be shown."
    if any(x.is_withheld for x in between.sites):
        text += " A small site is shown only if it had many events, so those that are seem high."
    return text
