"""The paper's subgroup plot: each leaf's relative discrepancy, for one model or many."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from utree_py.analysis.score_grid import Key
from utree_py.display import wording
from utree_py.display.figures import canvas, lettering, scales
from utree_py.display.figures.lettering import SMALL
from utree_py.display.figures.rows import AXIS_HEIGHT, Row, label_rows, shrinkage, total_height
from utree_py.display.palette import MUTED
from utree_py.errors import counted
from utree_py.inputs.checks import whole
from utree_py.tree import rules
from utree_py.tree.nodes import Settings, Tree, metric_of

_LABEL_WIDTH = 190.0
_LARGEST_AREA, _SMALLEST_AREA = 260.0, 9.0
_NOTE = (
    "Discovery estimates. A point's area follows the subgroup's size. A signature lists the splits "
    "in order: + is present or above the cut, and - is absent or at most the cut. Beside each is "
    "the value on the other side of its last split."
)

_Entry = tuple[Row, float | None, int]
"""A row, its relative discrepancy and its number of patients."""


def draw_subgroups(
    trees: Mapping[Key, Tree], target: canvas.Target, min_leaf: int = 0
) -> Axes | Figure:
    min_leaf = whole(min_leaf, "min_leaf", 0)
    scores = list(dict.fromkeys(score for score, _ in trees))
    metrics = list(dict.fromkeys(metric for _, metric in trees))
    panels: list[list[_Entry]] = [[] for _ in metrics]
    for score in scores:
        for entries, metric in zip(panels, metrics, strict=True):
            entries += _entries(trees[score, metric], len(scores) > 1, min_leaf)
        ends = [total_height([row for row, _, _ in entries]) for entries in panels]
        for entries, end in zip(panels, ends, strict=True):  # so that each model starts level
            entries.append((Row("", is_heading=True, blank=max(ends) - end), None, 0))
    high = max(ends)
    largest = max(1, *(n for entries in panels for _, _, n in entries))
    labels = [max(lettering.width(row.label, SMALL) for row, _, _ in entries) for entries in panels]
    wide = max(canvas.PAGE_WIDTH, sum(labels) + 350 * len(panels))
    first = next(iter(trees.values())).settings
    title = f"Subgroups: {wording.subject(first)}" if len(trees) == 1 else "Subgroups by model"
    if len(trees) > 1 and len(metrics) == 1:
        title += f": {wording.metric_label(first)}"
    note = f"{_NOTE} Grown with the {wording.method_text(first)}."
    if first.recalibrate:
        note += " Scores were recalibrated first."
    if hidden := sum(x.summary.n < min_leaf for t in trees.values() for x in t.leaves if x.id > 1):
        note += f" Left out: {counted(hidden, 'subgroup')} of fewer than {min_leaf:,} rows."
    size = (wide, high + AXIS_HEIGHT + 12 + 30 * (len(panels) > 1))
    scale = shrinkage(target, high)
    with canvas.sheet(target, size, title, note, panels=len(panels)) as axes:
        for ax, metric, entries in zip(axes, metrics, panels, strict=True):
            settings = trees[scores[0], metric].settings
            centres = label_rows(ax, [row for row, _, _ in entries], high, scale)
            points = [
                (x, y, n) for (_, x, n), y in zip(entries, centres, strict=True) if x is not None
            ]
            ax.scatter(
                [x for x, _, _ in points],
                [y for _, y, _ in points],
                [max(_SMALLEST_AREA, _LARGEST_AREA * n / largest) * scale**2 for *_, n in points],
                [scales.colour(settings, x) for x, _, _ in points] or None,
                linewidths=0,
                zorder=3,
            )
            _label_axis(ax, settings, [x for x, _, _ in points])
            if len(panels) > 1:
                name = wording.capital(wording.metric_label(settings))
                ax.set_title(lettering.wrap(name, 180, lines=2, bold=True), weight="bold")
    return canvas.drawn(axes)


def _entries(tree: Tree, headed: bool, min_leaf: int) -> list[_Entry]:
    entries: list[_Entry] = []
    lines = 3 if len(tree.leaves) <= 16 else 2
    forks = tree.forks()
    for node, path in tree.walk():
        if node.split is None and (node.summary.n >= min_leaf or not path):
            relative, n = tree.relative(node.summary), node.summary.n
            name = rules.signature(tree, path) if path else "all rows (no split)"
            label = lettering.wrap(f"[{node.id}] {name}", _LABEL_WIDTH, SMALL, lines=lines)
            remark = f"n = {n:,}" + (", undefined" if relative is None else "")
            if path and (other := tree.relative(forks[node.id][1].summary)) is not None:
                remark += f"; other side {other:+z,.0f}%"
            entries.append((Row(label, remark), relative, n))
    entries.sort(key=lambda entry: (entry[1] is None, -(entry[1] or 0)))
    heading = lettering.wrap(tree.settings.score, _LABEL_WIDTH, SMALL, lines=2, bold=True)
    return [(Row(heading, is_heading=True), None, 0), *entries] if headed else entries


def _label_axis(ax: Axes, settings: Settings, values: list[float]) -> None:
    reach = 1.15 * max([10, *map(abs, values)])
    left = min(reach, max(115, -1.15 * min(values, default=0)))  # few values lie below -100%
    ax.set_xlim(-left, reach)
    ax.axvline(0, color=MUTED, linewidth=0.9, linestyle="--")
    ax.xaxis.set_major_formatter(scales.ticks(1, signed=True))
    what = "Difference from the model-wide value"
    if metric_of(settings).is_gap:
        what = "Observed - expected, in % of model-wide mean score"
    low, high = metric_of(settings).sides
    words = f"← {low}\u2003\u2003{high} →\n{what}"
    ax.set_xlabel(words, x=left / (left + reach), size=SMALL, linespacing=1.6)
