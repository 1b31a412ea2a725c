"""A review's figures. Colour marks a status and nothing else, so all other lines are grey."""

from collections.abc import Collection

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from utree_py.analysis.estimation.curves import CalibrationCurve, Curves
from utree_py.analysis.review.result import ReviewResult
from utree_py.analysis.review.small_counts.suppression import GroupReport
from utree_py.display.figures import canvas, lettering, scales
from utree_py.display.figures.calibration import draw_curve, frame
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
from utree_py.display.palette import ADEQUATE, FAILING, GREY, INK, MUTED
from utree_py.display.review.listings import spread_fault
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.statistics.metrics import HARMS, METRICS

_STATUS = {
    "off": ("Off", FAILING, "D"),
    "adequate": ("Adequate", ADEQUATE, "o"),
    "undecided": ("Cannot tell", MUTED, "s"),
}
_PANEL = 245.0
HIDDEN = Target(hidden=True)
_MOST_ROWS = 28  # of one forest plot, so that it fits on a page


def forest_title(metric: str) -> str:
    return HARMS[metric].name.capitalize() if metric in HARMS else "Observed / predicted events"


def forests(review: ReviewResult, vocabulary: Vocabulary, metric: str) -> list[Axes]:
    every = range(len(review.groups))
    pages = (every[k : k + _MOST_ROWS] for k in every[::_MOST_ROWS])
    return [forest(review, vocabulary, metric, HIDDEN, chosen) for chosen in pages]


def forest(
    review: ReviewResult, vocabulary: Vocabulary, metric: str, target: Target, chosen: range
) -> Axes:
    groups, is_ratio = [review.groups[k] for k in chosen], metric == "oe"
    found = [x.values.get(metric) for x in groups]
    rows = [
        Row(
            lettering.wrap(vocabulary.short(x.who) if k else "Everyone", 150, SMALL, lines=2),
            _remark(x, metric),
        )
        for k, x in zip(chosen, groups, strict=True)
    ]
    legend = [
        canvas.key(name, colour, mark, "-", markersize=4) for name, colour, mark in _STATUS.values()
    ]
    note = "With 95% intervals."
    if is_ratio:
        note = "The band is the accepted range. Intervals allow for the number of groups."
    high = total_height(rows)
    size = (400, high + AXIS_HEIGHT - 10)
    shown = legend if is_ratio else []
    with canvas.sheet(target, size, forest_title(metric), note, legend=shown) as (ax,):
        reach = []
        for group, own, y in zip(groups, found, label_rows(ax, rows, high, 1), strict=True):
            if own is None:
                continue
            values = np.array([own.value, own.lower, own.upper])
            values = values.clip(1 / 9, 9) if is_ratio else METRICS[metric].harmed(values)
            _, colour, mark = _STATUS[group.status] if is_ratio and group.status else ("", INK, "o")
            reach += draw_interval(ax, y, values, colour, mark)
        if is_ratio:
            ratio_axis(ax, reach, review.options.tolerance)
        else:
            ax.set_xlim(left=-0.02 * ax.get_xlim()[1])
            ax.set_xlabel(f"What share {HARMS[metric].share}", size=SMALL)
            ax.xaxis.set_major_formatter(scales.ticks())
    return ax


def _remark(group: GroupReport, metric: str) -> str:
    if metric not in group.values:
        return "withheld"
    return spread_fault(group) if metric == "oe" else ""


def calibration(
    curve: CalibrationCurve,
    name: str,
    beside: Collection[CalibrationCurve],
    target: Target = HIDDEN,
) -> Axes:
    """On the scale of the curves that stand `beside` it."""
    with canvas.sheet(target, (_PANEL * 0.8, 150), name) as (ax,):
        draw_curve(ax, curve, {"color": INK})
        frame(ax, beside, 4)
        _axes(ax, "Predicted risk", "Observed risk")
    return ax


def densities(curve: Curves, is_risk: bool, target: Target = HIDDEN) -> Axes:
    styles = {"With the event": (INK, "-"), "Without": (MUTED, "--")}
    legend = [canvas.key(name, colour, line=line) for name, (colour, line) in styles.items()]
    note = "Smoothed, and without the extremes."
    with canvas.sheet(target, (_PANEL, 150), "How scores are spread", note, legend=legend) as (ax,):
        for heights, (colour, line) in zip(curve.lines, styles.values(), strict=True):
            ax.plot(curve.x, heights, color=colour, linestyle=line, linewidth=1.4)
        _axes(ax, "Predicted risk" if is_risk else "Score", "How common")
        ax.set(ylim=(0, None), yticks=[])
        if not is_risk:
            ax.xaxis.set_major_formatter(scales.ticks(1, ""))
    return ax


def decisions(curve: Curves, target: Target = HIDDEN) -> Axes:
    styles = {"Flagged": (INK, "-"), "All": (MUTED, "--"), "None": (GREY, ":")}
    legend = [canvas.key(name, colour, line=line) for name, (colour, line) in styles.items()]
    note = "Whom to act for. Higher is better."
    with canvas.sheet(target, (_PANEL, 150), "Decision curve", note, legend=legend) as (ax,):
        for values, (colour, line) in zip(
            (*curve.lines, 0 * curve.x), styles.values(), strict=True
        ):
            ax.plot(curve.x, 100 * values, color=colour, linestyle=line, linewidth=1.4)
        top = 110 * max(1e-3, *(line.max() for line in curve.lines))
        ax.set_ylim(max(-top, min(-top / 5, 110 * curve.lines[0].min())), top)
        _axes(ax, "Risk above which one acts", "Net benefit per 100")
    return ax


def _axes(ax: Axes, x: str, y: str) -> None:
    ax.set_xlabel(x, size=SMALL)
    ax.set_ylabel(y, size=SMALL)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(scales.ticks())
