"""Discovery against held-out estimates, and how their agreement depends on the size of leaves."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from utree_py.analysis.score_grid import Key
from utree_py.analysis.validation import verdicts
from utree_py.analysis.validation.evidence import Evidence, LeafEvidence, sensitivity
from utree_py.analysis.validation.splits import other_estimates
from utree_py.display import wording
from utree_py.display.checking import checking
from utree_py.display.figures import canvas, lettering, scales
from utree_py.display.figures.lettering import SMALL
from utree_py.display.figures.rows import AXIS_HEIGHT, Row, label_rows, shrinkage, total_height
from utree_py.display.figures.rule_labels import leaf_labels
from utree_py.display.palette import BLUE, FAINT, GREY, INK, MUTED, PURPLE
from utree_py.statistics.arrays import or_nan
from utree_py.tree.nodes import Tree, metric_of

_LABEL_WIDTH = 220.0
_LEGEND_HEIGHT = 64.0


def draw_validation(evidence: Evidence, target: canvas.Target) -> Axes:
    tree, others = evidence.tree, other_estimates(evidence.splits)
    settings, nodes = tree.settings, verdicts.worst_first(tree)
    leaves, words = {leaf.node: leaf for leaf in evidence.leaves}, checking(evidence)
    names = leaf_labels(tree, _LABEL_WIDTH, 3 if len(nodes) <= 16 else 2)
    rows = [
        Row(names[x.node], _remark(tree, x), is_stressed=x.confirmed or x.is_worse_side)
        for x in (leaves[node.id] for node in nodes)
    ]
    if target.ax is not None:  # there the legend stands inside the Axes, below the rows
        rows.append(
            Row(
                "",
                is_heading=True,
                blank=_LEGEND_HEIGHT / shrinkage(target, total_height(rows) + _LEGEND_HEIGHT),
            )
        )
    high = total_height(rows)
    scale = shrinkage(target, high)
    legend = [
        canvas.key("Discovery", PURPLE, "D", markerfacecolor="white", markersize=4.5),
        canvas.key(f"{words.heading}, with 95% interval", BLUE, "o", "-", markersize=5),
        canvas.key("If it were like the model as a whole", INK, "|", markersize=10),
        canvas.key(f"The other side of its split, {words.label}", MUTED, "x", markersize=5),
    ]
    title = f"Discovery and {words.label} estimates: {wording.subject(settings)}"
    note = (
        f"Subgroups{wording.order_text(tree)}; n counts {words.row}rows. "
        f"{wording.confirmed_note(evidence)}"
    )
    if len(nodes) == 1:
        note = "The tree has no split, so these are the model-wide values."
        del legend[2:]
    size = (canvas.PAGE_WIDTH + 50, high + AXIS_HEIGHT + 12)
    with canvas.sheet(target, size, title, note, legend=legend, corner="lower center") as (ax,):
        for node, y in zip(nodes, label_rows(ax, rows, high, scale), strict=False):
            leaf = leaves[node.id]
            ax.plot([leaf.lower, leaf.upper], [y, y], color=BLUE, linewidth=1.5 * scale)
            if len(nodes) > 1:
                ax.plot(leaf.reference, y, "|", color=INK, markersize=13 * scale)
                ax.plot(others[node.id], y, "x", color=MUTED, markersize=5 * scale)
            ax.plot(leaf.estimate, y, "o", color=BLUE, markersize=5.5 * scale, zorder=4)
            found = or_nan(tree.estimate(node.summary))
            ax.plot(found, y, "D", color=PURPLE, mfc="white", markersize=5 * scale, zorder=3)
        label = lettering.wrap(scales.estimate_label(settings), 220, SMALL, lines=2)
        if metric_of(settings).is_gap:
            ax.axvline(0, color=GREY, linewidth=0.8, linestyle="--", zorder=1)
            label += "\n(above 0, the model under-predicts)"
        ax.set_xlabel(label, size=SMALL)
        ax.xaxis.set_major_formatter(scales.estimate_ticks(settings))
    return ax


def _remark(tree: Tree, leaf: LeafEvidence) -> str:
    verdict = "confirmed" if leaf.confirmed else "not confirmed"
    if verdicts.differs_for_the_better(tree.settings, leaf):
        verdict += "*"
    if leaf.is_worse_side:
        verdict = "confirmed worse than\nthe other side"
    if math.isnan(leaf.estimate):
        verdict = "no estimate"
    return f"{verdict}, n = {leaf.summary.n:,}" if leaf.node > 1 else f"n = {leaf.summary.n:,}"


def draw_sensitivity(checks: Mapping[Key, Evidence], target: canvas.Target) -> Axes | Figure:
    scores = list(dict.fromkeys(score for score, _ in checks))
    metrics = list(dict.fromkeys(metric for _, metric in checks))
    tables = {key: sensitivity(found, None) for key, found in checks.items()}
    sizes = sorted({x.min_leaf for t in tables.values() for x in t if x.n_leaves > 1} | {0})
    note = (
        "The correlation of discovery and held-out estimates, weighted by held-out rows, as small "
        "subgroups are left out. A hollow point rests on two subgroups, so it can only be 1 or -1."
    )
    each = max(270, 60 + 36 * len(sizes))
    with canvas.sheet(
        target,
        (max(canvas.PAGE_WIDTH, each * len(metrics)), 220),
        "Agreement with held-out data, by the smallest subgroup kept",
        note,
        legend=canvas.series_keys(scores, 5) if len(scores) > 1 else (),
        panels=len(metrics),
    ) as axes:
        for ax, metric in zip(axes, metrics, strict=True):
            lowest = math.inf
            for number, score in enumerate(scores):
                table = [x for x in tables[score, metric] if not math.isnan(x.correlation)]
                x = np.array([sizes.index(item.min_leaf) for item in table])
                y = np.array([item.correlation for item in table])
                pair = np.array([item.n_leaves < 3 for item in table], bool)
                style = canvas.series_style(number)
                ax.plot(x, y, markersize=5, linewidth=1.4, **style)
                ax.plot(x[pair], y[pair], linestyle="", markersize=5, mfc="white", **style)
                lowest = min([lowest, *y])
            labels = [f"{n:,}" if n < 10_000 else f"{n // 1000:,}k" for n in sizes]
            label = "Smallest subgroup kept, in discovery rows"
            if len(scores) == 1:
                counts = {item.min_leaf: item.n_leaves for item in tables[scores[0], metric]}
                labels = [f"{t}\n({counts.get(n, 0)})" for t, n in zip(labels, sizes, strict=True)]
                label += " (subgroups)"
            ax.set_xticks(range(len(sizes)), labels)
            ax.set(xlim=(-0.5, len(sizes) - 0.5), ylim=(-1.08 if lowest < 0 else 0, 1.06))
            ax.set_xlabel(label, size=SMALL)
            ax.set_ylabel("Weighted correlation", size=SMALL)
            ax.grid(axis="y", color=FAINT)
            if lowest < 0:
                ax.axhline(0, color=MUTED, linewidth=0.8)
            if math.isinf(lowest):
                canvas.say_empty(ax, "No correlation: it needs two subgroups with estimates.")
            if len(metrics) > 1:
                name = wording.capital(
                    wording.metric_label(checks[scores[0], metric].tree.settings)
                )
                ax.set_title(lettering.wrap(name, 200, lines=2, bold=True), weight="bold")
    return canvas.drawn(axes)
