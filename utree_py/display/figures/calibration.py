"""Calibration curves by subgroup."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from utree_py.analysis.estimation.curves import CalibrationCurve
from utree_py.analysis.validation import verdicts
from utree_py.analysis.validation.evidence import POINT_ROWS
from utree_py.display.figures import canvas, lettering, scales
from utree_py.display.figures.lettering import SMALL
from utree_py.display.figures.rule_labels import leaf_labels
from utree_py.display.palette import GREY, INK, MUTED
from utree_py.errors import InputError, counted
from utree_py.tree.nodes import Tree, outcome_of

_MOST_OVERLAID = 4
_MOST_NAMED = 12
READING = "Smoothed, with 95% bands. Above the dashed line, the model under-predicts."
_Curves = Mapping[int, CalibrationCurve]


def draw_calibration(
    tree: Tree, found: _Curves, source: str, target: canvas.Target
) -> Axes | Figure:
    """A few curves share one Axes, and more take a panel each. `source` names the rows."""
    if not tree.settings.score_is_risk:
        raise InputError(
            f"score column {tree.settings.score!r} holds no probabilities, so it has no "
            "calibration curve. Convert it to risks first."
        )
    curves = {node.id: found[node.id] for node in verdicts.worst_first(tree) if node.id in found}
    lacking = len(tree.leaves) - len(curves)
    title = f"Calibration of {tree.settings.score!r}"
    if len(tree.nodes) > 1:
        title += " by subgroup"
    note = f"From {source}. {READING}"
    if any(not curve.lower for curve in curves.values()):
        note += " A subgroup with few events, or one score, has a point."
    if meaning := outcome_of(tree.settings).meaning:
        note += f" Observed is the estimated {meaning}."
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
            draw_curve(ax, curve, styles.get(number, {"color": GREY, "marker": ".", "zorder": 1}))
        frame(ax, curves.values(), 6)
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
    titles = [names[n] if named else f"[{n}]" for n in curves]
    each = (125 if named else 88) + max(lettering.height(text, SMALL) for text in titles)
    size = (wide, each * math.ceil(len(curves) / columns) + 20)
    with canvas.sheet(target, size, title, note, panels=len(curves), columns=columns) as axes:
        for number, (ax, curve) in enumerate(zip(axes, curves.values(), strict=True)):
            draw_curve(ax, curve, {"color": INK, "marker": "o"})
            frame(ax, [curve], 3 if named else 2)
            ax.set_title(titles[number], size=SMALL, loc="left")
            if number % columns == 0:
                ax.set_ylabel("Observed", size=SMALL, color=MUTED)
            if number >= len(axes) - columns:
                ax.set_xlabel("Expected", size=SMALL, color=MUTED)
    return canvas.drawn(axes)


def draw_curve(ax: Axes, curve: CalibrationCurve, style: dict[str, Any]) -> None:
    ax.plot(curve.predicted, curve.observed, markersize=3.5, markevery=15, linewidth=1.3, **style)
    if curve.lower:
        limits = curve.predicted, curve.lower, curve.upper
        ax.fill_between(*limits, color=style["color"], alpha=0.14, linewidth=0)


def frame(ax: Axes, curves: Collection[CalibrationCurve], ticks: int) -> None:
    """Axes that hold these curves, with the line of right predictions."""
    if values := [x for curve in curves for x in (*curve.predicted, *curve.observed)]:
        low, high = min(0, *values), max(0.001, *values)
        pad = 0.06 * (high - low)
        ax.set(xlim=(0, high + pad), ylim=(low - pad, high + pad))
        ax.axline((0, 0), slope=1, color=MUTED, linewidth=0.8, linestyle="--", zorder=0)
    else:
        canvas.say_empty(ax, f"No subgroup has the {POINT_ROWS} rows that a curve needs.")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 4, 5, 10]))
        axis.set_major_formatter(scales.ticks())
