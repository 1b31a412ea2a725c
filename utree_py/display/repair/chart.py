"""A repair's curve, beside the line of no change."""

import numpy as np
from matplotlib.axes import Axes

from utree_py.display.figures import canvas, scales
from utree_py.display.figures.lettering import SMALL
from utree_py.display.palette import INK, MUTED
from utree_py.display.repair.formula import usual_scores
from utree_py.repaired.formula import Formula

TITLE = "From score to risk"


def draw_curve(formula: Formula, target: canvas.Target) -> Axes:
    curve, usual = formula.curve, usual_scores(formula)
    is_few = usual.size <= 2  # then nothing is known between them
    scores = usual if is_few else np.linspace(usual[0], usual[-1], 300)
    marker, line = ("o", "") if is_few else ("", "-")
    legend = [canvas.key("The curve", INK, marker, line), canvas.key("No change", MUTED, line="--")]
    note = "Before any correction for a group or a trend." if formula.terms else ""
    if curve.is_points:
        legend = []
    with canvas.sheet(target, (280, 180), TITLE, note, legend=legend) as (ax,):
        ax.plot(scores, curve.applied(scores), marker + line, color=INK, linewidth=1.6)
        if not curve.is_points:
            ax.plot(scores, scores, color=MUTED, linestyle="--", linewidth=1)
        ax.set_ylim(bottom=0)
        ax.set_xlabel("Score", size=SMALL)
        ax.set_ylabel("Starting risk" if formula.terms else "Repaired risk", size=SMALL)
        ax.xaxis.set_major_formatter(scales.ticks(1, "") if curve.is_points else scales.ticks())
        ax.yaxis.set_major_formatter(scales.ticks())
    return ax
