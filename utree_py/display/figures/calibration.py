"""Calibration curves by subgroup."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from utree_py.analysis import verdicts
from utree_py.analysis.held_out import CalibrationBin
from utree_py.display.figures import canvas, lettering, scales
from utree_py.display.figures.canvas import BLUE, GREY, MUTED
from utree_py.display.figures.lettering import SMALL
from utree_py.display.figures.rule_labels import leaf_labels
from utree_py.errors import InputError, counted
from utree_py.tree.nodes import Tree, outcome_of

_MOST_OVERLAID = 4
_MOST_NAMED = 12
_Curves = dict[int, list[CalibrationBin]]


def draw_calibration(
    tree: Tree, bins: Sequence[CalibrationBin], source: str, target: canvas.Target
) -> Axes | Figure:
    """A few curves share one Axes, and more take a panel each. `source` names the rows."""
    if not tree.settings.score_is_risk:
        raise InputError(
            f"score column {tree.settings.score!r} holds no probabilities, so it has no "
            "calibration curve. Convert it to risks first."
        )
    curves = {n.id: [b for b in bins if b.node == n.id] for n in verdicts.worst_first(tree)}
    lacking = sum(not curve for curve in curves.values())
    curves = {number: curve for number, curve in curves.items() if curve}
    title = f"Calibration of {tree.settings.score!r}" + " by subgroup" * (len(tree.nodes) > 1)
    note = (
        f"From {source}. Each point averages 50 or more rows with similar scores. Above the "
        "dashed line, the model under-predicts."
    )
    if meaning := outcome_of(tree.settings).meaning:
        note += f" Observed is the estimated {meaning}, and can leave 0% to 100%."
    if lacking:
        note += f" Too few rows for a curve: {counted(lacking, 'subgroup')}."
    if target.ax is not None or len(curves) <= _MOST_OVERLAID:
        return _overlaid(tree, curves, title, note, target)
    return _in_panels(tree, curves, title, f"{note} Each panel has its own scale.", target)


def _overlaid(tree: Tree, curves: _Curves, title: str, note: str, target: canvas.Target) -> Axes:
    styles = {n: canvas.series_style(k) for k, n in enumerate(list(curves)[:_MOST_OVERLAID])}
    room = target.room()
    names = leaf_labels(tree, 370 if room is None else 0.6 * room[0], 1)
    legend = canvas.series_keys((names[n] for n in styles), 4)
    if others := len(curves) - len(styles):
        legend.append(canvas.key(counted(others, "other subgroup"), GREY, line="-"))
    with canvas.sheet(target, (430, 290), title, note, legend=legend) as (ax,):
        for number, curve in curves.items():
            _curve(ax, curve, styles.get(number, {"color": GREY, "marker": ".", "zorder": 1}))
        _frame(ax, [item for curve in curves.values() for item in curve], 6)
        ax.set_xlabel("Expected risk (mean score)", size=SMALL)
        ax.set_ylabel("Observed risk", size=SMALL)
    return ax


def _in_panels(
    tree: Tree, curves: _Curves, title: str, note: str, target: canvas.Target
) -> Axes | Figure:
    named = len(curves) <= _MOST_NAMED
    columns = 3 if named else 5
    wide = canvas.PAGE_WIDTH + (0 if named else 50)
    names = leaf_labels(tree, wide / columns - 45, 4)
    titles = [
        names[n] if named else f"[{n}] n = {sum(item.n for item in curve):,}"
        for n, curve in curves.items()
    ]
    each = (125 if named else 88) + max(lettering.height(text, SMALL) for text in titles)
    size = (wide, each * math.ceil(len(curves) / columns) + 20)
    with canvas.sheet(target, size, title, note, panels=len(curves), columns=columns) as axes:
        for number, (ax, curve) in enumerate(zip(axes, curves.values(), strict=True)):
            _curve(ax, curve, {"color": BLUE, "marker": "o"})
            _frame(ax, curve, 3 if named else 2)
            ax.set_title(titles[number], size=SMALL, loc="left")
            if number % columns == 0:
                ax.set_ylabel("Observed", size=SMALL, color=MUTED)
            if number >= len(axes) - columns:
                ax.set_xlabel("Expected", size=SMALL, color=MUTED)
    return canvas.drawn(axes)


def _curve(ax: Axes, curve: Sequence[CalibrationBin], style: dict[str, Any]) -> None:
    x, y = [item.expected for item in curve], [item.observed for item in curve]
    ax.plot(x, y, markersize=3.5, linewidth=1.2, **style)


def _frame(ax: Axes, bins: Sequence[CalibrationBin], ticks: int) -> None:
    if bins:
        values = [value for item in bins for value in (item.expected, item.observed)]
        low, high = min(0, *values), max(0.001, *values)
        pad = 0.06 * (high - low)
        ax.set(xlim=(0, high + pad), ylim=(low - pad, high + pad))
        ax.axline((0, 0), slope=1, color=MUTED, linewidth=0.8, linestyle="--", zorder=0)
    else:
        canvas.say_empty(ax, "No subgroup has the 50 rows that a curve needs.")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 4, 5, 10]))
        axis.set_major_formatter(scales.ticks())
