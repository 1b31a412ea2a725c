"""The paper's heat map of the variables that trees split on, by mean depth."""

from collections.abc import Mapping

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from utree_py.analysis.score_grid import Key, depth_table
from utree_py.display import wording
from utree_py.display.figures import canvas, lettering
from utree_py.display.figures.lettering import SMALL
from utree_py.display.figures.rows import shrinkage
from utree_py.display.palette import FAINT
from utree_py.errors import counted
from utree_py.tree.nodes import Tree

_CELL_WIDTH = 68.0


def draw_heatmap(trees: Mapping[Key, Tree], target: canvas.Target) -> Axes | Figure:
    table = depth_table(trees)
    chosen = table.dropna(how="all")
    metrics = {metric: tree.settings for (_, metric), tree in trees.items()}
    names = [lettering.wrap(name, 170, SMALL, lines=2) for name in chosen.index]
    scores = [
        lettering.wrap(score, _CELL_WIDTH - 10, SMALL, lines=4)
        for score in dict.fromkeys(score for score, _ in trees)
    ]
    row = 9 + max((lettering.height(name, SMALL) for name in names), default=0)
    high = max(row * len(names), 50)
    margin = max((lettering.width(name, SMALL) for name in names), default=0)
    panel = max(_CELL_WIDTH * len(scores), 130)
    size = (
        max(380, margin + 30 + (panel + 15) * len(metrics)),
        high + 45 + max(lettering.height(score, SMALL) for score in scores),
    )
    note = "Mean depth of each variable's splits: 0 is the root, darker is earlier, white is never."
    if unused := len(table) - len(chosen):
        note += f" Not shown: {counted(unused, 'covariate')} that no tree chose."
    deepest = max(2.0, float(np.nan_to_num(chosen.to_numpy()).max(initial=0)))
    scale = shrinkage(target, high)
    with canvas.sheet(target, size, "Split variables by model", note, panels=len(metrics)) as axes:
        for ax, (metric, settings) in zip(axes, metrics.items(), strict=True):
            _shade(ax, pd.DataFrame(chosen[metric]), deepest, scale)
            ax.set_xticks(np.arange(len(scores)) + 0.5, scores, parse_math=False)
            shown = names if ax is axes[0] else [""] * len(names)
            ax.set_yticks(np.arange(len(names)) + 0.5, shown, parse_math=False)
            ax.set(xlim=(0, len(scores)), ylim=(max(len(names), 1), 0))
            ax.tick_params(length=0, labelsize=SMALL * scale)
            ax.spines[:].set_visible(False)
            name = wording.capital(wording.metric_label(settings))
            ax.set_title(lettering.wrap(name, panel, lines=2, bold=True), weight="bold")
    return canvas.drawn(axes)


def _shade(ax: Axes, depths: pd.DataFrame, deepest: float, scale: float) -> None:
    if depths.empty:
        canvas.say_empty(ax, "No tree has a split.")
        return
    # The palest blues are left out, so that a deep split is not mistaken for none.
    ax.pcolormesh(
        np.ma.masked_invalid(depths.to_numpy()),
        cmap=mpl.colormaps["Blues_r"].with_extremes(bad="white"),
        vmin=-0.1 * deepest,
        vmax=1.3 * deepest,
        edgecolors=FAINT,
        linewidth=0.6,
    )
    for (y, x), depth in np.ndenumerate(depths.to_numpy()):
        if not np.isnan(depth):
            ink = "white" if depth < 0.42 * deepest else "black"
            size = SMALL * scale
            ax.text(x + 0.5, y + 0.5, f"{depth:.1f}", ha="center", va="center", c=ink, size=size)
