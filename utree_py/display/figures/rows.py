"""Axes with one labelled row for each subgroup, as in a forest plot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator

from utree_py.display.figures import lettering, scales
from utree_py.display.figures.canvas import Target
from utree_py.display.figures.lettering import SMALL
from utree_py.display.palette import FAINT, GREY, INK, MUTED
from utree_py.statistics.arrays import Floats

AXIS_HEIGHT = 48.0
_LEAST_HEIGHT = 19.0


@dataclass(frozen=True)
class Row:
    """A wrapped `label` on the left and `remark` on the right, or else `blank` points of space."""

    label: str
    remark: str = ""
    is_heading: bool = False
    blank: float | None = None
    is_stressed: bool = False
    is_close: bool = False
    """It is one of many, which must share a page."""

    @property
    def height(self) -> float:
        if self.blank is not None:
            return self.blank
        tallest = max(lettering.height(text, SMALL) for text in (self.label, self.remark))
        return tallest + 3 if self.is_close else max(_LEAST_HEIGHT, tallest + 7)


def total_height(rows: Sequence[Row]) -> float:
    return sum(row.height for row in rows)


def shrinkage(target: Target, high: float) -> float:
    """How much smaller text and markers must be to fit the caller's Axes."""
    room = target.room()
    return 1.0 if room is None else min(1.0, 0.95 * room[1] / high)


def label_rows(ax: Axes, rows: Sequence[Row], high: float, scale: float) -> list[float]:
    """Label the rows from the top, on an axis `high` points long, and return their centres."""
    heights = np.array([row.height for row in rows])
    centres = (heights.cumsum() - heights / 2).tolist()
    ax.set_ylim(high, 0)
    ax.set_yticks(centres, [row.label for row in rows], parse_math=False)
    ax.tick_params(axis="y", length=0, labelsize=SMALL * scale)
    ax.spines["left"].set_visible(False)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    for row, y, label in zip(rows, centres, ax.get_yticklabels(), strict=True):
        if row.is_heading:
            label.set_fontweight("bold")
            continue
        ax.axhline(y, color=FAINT, linewidth=0.7, zorder=0)
        ax.annotate(
            row.remark,
            (1, y),
            (5, 0),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            va="center",
            size=SMALL * scale,
            color=INK if row.is_stressed else MUTED,
        )
    return centres


def ratio_axis(ax: Axes, values: Sequence[float], tolerance: tuple[float, float]) -> None:
    """Make the axis one of observed/expected that holds these values, with the accepted band."""
    ax.set(xscale="log", xlim=(min([0.5, *values]) / 1.1, max([2, *values]) * 1.1))
    ax.axvspan(*tolerance, color=FAINT, zorder=0)
    ax.axvline(1, color=GREY, linewidth=0.8)
    ax.xaxis.set_major_locator(FixedLocator([0.125, 0.25, 0.5, 1, 2, 4, 8]))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(scales.ticks(1, ""))
    middle = ax.transLimits.transform((0, 0))[0]
    ax.set_xlabel("← over-predicts\u2003\u2003under-predicts →", x=middle, size=SMALL)


def draw_interval(ax: Axes, y: float, values: Floats, colour: str, mark: str) -> list[float]:
    """An estimate and its two ends, or without a `mark` a bare range. Gives those that exist."""
    ax.plot(values[1:], [y, y], color=colour, linewidth=1.4 if mark else 3)
    ax.plot(values[0], y, marker=mark, linestyle="", color=colour, markersize=4.5)
    return [float(x) for x in values if np.isfinite(x)]
