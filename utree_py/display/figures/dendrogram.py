"""The tree from left to right, with a row of estimates beside each leaf. Lengths are in points."""

import math
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import FancyBboxPatch, Rectangle

from utree_py.analysis.validation import verdicts
from utree_py.analysis.validation.evidence import Evidence
from utree_py.display import wording
from utree_py.display.checking import checking
from utree_py.display.figures import canvas, lettering, scales
from utree_py.display.figures.canvas import TITLE
from utree_py.display.figures.lettering import SIZE, SMALL
from utree_py.display.figures.rule_labels import rule_label
from utree_py.display.palette import FAINT, GREY, INK, MUTED
from utree_py.errors import InputError
from utree_py.inputs.checks import is_number
from utree_py.rules.text import TYPESET
from utree_py.tree.nodes import Node, Tree, metric_of, outcome_of
from utree_py.tree.notices import leaf_caution

_MARGIN, _PAD, _BRANCH, _GUTTER, _BAR_WIDTH = 8.0, 4.0, 12.0, 8.0, 116.0
_DETAIL = 7.0
_LEAST_COLOURED_PERCENT = 5


@dataclass
class _Box:
    condition: str
    detail: str
    depth: int
    y: float = 0.0

    @property
    def width(self) -> float:
        return 2 * _PAD + max(
            lettering.width(self.condition, SIZE), lettering.width(self.detail, _DETAIL)
        )

    @property
    def height(self) -> float:
        return _PAD + lettering.height(self.condition) + lettering.height(self.detail, _DETAIL)


@dataclass(frozen=True)
class _Column:
    """A column of the table beside the leaves. The one without cells holds the bars."""

    heading: str
    cells: list[str]

    @property
    def width(self) -> float:
        if not self.cells:
            return _BAR_WIDTH
        cells = (lettering.width(cell, SMALL) for cell in self.cells)
        return max(lettering.width(self.heading, _DETAIL, bold=True), *cells)


@dataclass(frozen=True)
class _Pen:
    """Draws in points from the top left, with text and lines scaled to the size of the Axes."""

    ax: Axes
    scale: float

    def write(self, x: float, y: float, text: str, size: float = SMALL, **style: Any) -> None:
        if text:
            style = {"va": "center", "color": INK} | style
            self.ax.text(x, y, text, size=size * self.scale, **style)

    def line(self, x: list[float], y: list[float], colour: str = GREY, style: str = "-") -> None:
        self.ax.plot(x, y, color=colour, linestyle=style, linewidth=0.9 * self.scale, zorder=1)


def draw_tree(
    tree: Tree,
    evidence: Evidence | None,
    target: canvas.Target,
    width: float | None = None,
    height: float | None = None,
) -> Axes:
    boxes = _boxes(tree, evidence)
    depths = range(max(box.depth for box in boxes.values()) + 1)
    widths = [max(box.width for box in boxes.values() if box.depth == d) for d in depths]
    lefts = [_MARGIN + sum(widths[:depth]) + depth * _BRANCH for depth in depths]
    columns = _columns(tree, evidence)
    table_width = sum(column.width + _GUTTER for column in columns)
    wide = max(lefts[-1] + widths[-1] + table_width + _MARGIN, 400)
    room = wide - 2 * _MARGIN
    title = lettering.wrap(
        wording.capital(wording.subject(tree.settings)), room, TITLE, lines=2, bold=True
    )
    overall = lettering.wrap(wording.model_wide_text(tree), room, SMALL)
    note = lettering.wrap(_note(tree, evidence), room, _DETAIL)
    below_title = _MARGIN + lettering.height(title, TITLE) + 2
    headings = max(lettering.height(c.heading or "two\nlines", _DETAIL) for c in columns)
    top = below_title + lettering.height(overall, SMALL) + headings + 14
    bottom = _stack(tree, boxes, tree.nodes[0], top)
    high = bottom + 8 + lettering.height(note, _DETAIL) + _MARGIN
    size = _size(target, (wide, high), width, height)
    with canvas.sheet(target, size) as (ax,):
        ax.set(xlim=(0, wide), ylim=(high, 0))
        ax.set_axis_off()
        pen = _Pen(ax, min(size[0] / wide, size[1] / high))
        pen.write(_MARGIN, _MARGIN, title, TITLE, va="top", weight="bold")
        pen.write(_MARGIN, below_title, overall, va="top", color=MUTED)
        pen.write(_MARGIN, bottom + 8, note, _DETAIL, va="top", color=MUTED)
        table_left = wide - _MARGIN - table_width
        for node in tree.nodes:
            box = boxes[node.id]
            left, right = lefts[box.depth], lefts[box.depth] + widths[box.depth]
            _draw_box(pen, tree, node, box, left, right)
            for child in node.children:
                y, fork = boxes[child].y, right + _BRANCH / 2
                pen.line([right, fork, fork, right + _BRANCH], [box.y, box.y, y, y])
            if not node.children:
                pen.line([right, table_left + _GUTTER - 3], [box.y, box.y], style=":")
        _draw_table(
            pen, tree, columns, [boxes[n.id].y for n in tree.leaves], table_left, top, bottom
        )
    return ax


def _size(
    target: canvas.Target, natural: tuple[float, float], width: Any, height: Any
) -> tuple[float, float]:
    for name, value in (("width", width), ("height", height)):
        if value is None:
            continue
        if not (is_number(value) and 1 <= value <= 200):
            raise InputError(f"{name} must be from 1 to 200 inches, but is {value!r}.")
        if target.ax is not None:
            raise InputError(f"{name} sizes a new figure, so it cannot go with ax. Leave one out.")
    if width is None and height is None:
        return target.room() or natural
    shape = natural[0] / natural[1]
    return 72 * (width or height * shape), 72 * (height or width / shape)


def _boxes(tree: Tree, evidence: Evidence | None) -> dict[int, _Box]:
    boxes, checked = {}, {x.node: x.confirmed for x in evidence.splits} if evidence else {}
    deepest = max(len(path) for path in tree.paths().values())
    room, lines = (170, 4) if deepest < 3 else (105, 3)
    for node, path in tree.walk():
        rule = rule_label(tree, path[-1:], room, lines, size=SIZE) if path else "All patients"
        detail = ""
        if node.split is not None:
            detail = f"[{node.id}] n = {node.summary.n:,}"
            if test := node.chosen_test:
                detail += f"\nsplit: {wording.p_text(test, TYPESET)}"
            if node.id in checked:
                detail += "\nconfirmed" if checked[node.id] else "\nnot confirmed"
        boxes[node.id] = _Box(rule, detail, len(path))
    return boxes


def _stack(tree: Tree, boxes: dict[int, _Box], node: Node, top: float) -> float:
    """Give each subtree a band of its own, so that no two boxes meet. Returns the band's bottom."""
    box = boxes[node.id]
    needed = box.height + (12 if len(tree.nodes) < 16 else 5)
    if not node.children:
        box.y = top + needed / 2
        return top + needed
    bottom = top
    for child in node.children:
        bottom = _stack(tree, boxes, tree.node(child), bottom)
    bottom = max(bottom, top + needed)
    middle = sum(boxes[child].y for child in node.children) / 2
    box.y = min(max(middle, top + needed / 2), bottom - needed / 2)
    return bottom


def _departure(tree: Tree, node: Node) -> float:
    """How far a leaf lies from perfect calibration, or from the model-wide value of its metric."""
    estimate = tree.estimate(node.summary)
    centre = 0.0 if metric_of(tree.settings).is_gap else tree.cohort.overall.ratio
    return math.nan if estimate is None or centre is None else estimate - centre


def _draw_box(pen: _Pen, tree: Tree, node: Node, box: _Box, left: float, right: float) -> None:
    edge, fill = GREY, to_rgba("#F5F7FA")
    relative = tree.relative(node.summary)
    if node.split is None and node.id > 1 and abs(relative or 0) >= _LEAST_COLOURED_PERCENT:
        edge = scales.colour(tree.settings, _departure(tree, node))
        fill = to_rgba(edge, 0.1)
    top = box.y - box.height / 2
    pen.ax.add_patch(
        FancyBboxPatch(
            (left, top),
            right - left,
            box.height,
            "round,pad=0,rounding_size=3",
            facecolor=fill,
            edgecolor=edge,
            linewidth=0.9 * pen.scale,
        )
    )
    lines = lettering.height(box.condition)
    pen.write(left + _PAD, top + _PAD / 2 + lines / 2 + 0.5, box.condition, SIZE)
    middle = top + _PAD / 2 + lines + lettering.height(box.detail, _DETAIL) / 2
    pen.write(left + _PAD, middle, box.detail, _DETAIL, color=MUTED)


def _columns(tree: Tree, evidence: Evidence | None) -> list[_Column]:
    settings, summaries = tree.settings, [node.summary for node in tree.leaves]
    sizes = [wording.size_cells(settings, summary) for summary in summaries]
    columns = [
        _Column("Node", [f"[{node.id}]" for node in tree.leaves]),
        *(_Column(heading, [cells[heading] for cells in sizes]) for heading in sizes[0]),
    ]
    estimates = [wording.estimate_text(settings, tree.estimate(s)) for s in summaries]
    if metric_of(settings).is_gap:
        columns += [
            _Column("Observed", [wording.percent(summary.observed) for summary in summaries]),
            _Column("Expected", [wording.percent(summary.expected) for summary in summaries]),
            _Column("Gap,\npoints", estimates),
        ]
    else:
        name = wording.capital(wording.metric_label(settings))
        columns.append(_Column(lettering.wrap(name, 70, _DETAIL, lines=3, bold=True), estimates))
        if (metric := metric_of(settings)).uses_flag:
            heading = lettering.wrap(f"Out of {metric.counts}", 45, _DETAIL, lines=3, bold=True)
            columns.append(
                _Column(heading, [f"{summary.denominator:,.0f}" for summary in summaries])
            )
    columns.append(_Column("", []))
    if evidence is not None:
        cells = [wording.estimate_text(settings, leaf.estimate) for leaf in evidence.leaves]
        columns.append(_Column(checking(evidence).heading.replace("-", "-\n"), cells))
        if len(summaries) > 1:
            marks = [
                ("*" if verdicts.differs_for_the_better(settings, leaf) else "")
                + ("worse" if leaf.is_worse_side else "yes" if leaf.confirmed else "no")
                for leaf in evidence.leaves
            ]
            columns.append(_Column("Confirmed\nto differ", marks))
    return columns


def _draw_table(
    pen: _Pen,
    tree: Tree,
    columns: list[_Column],
    rows: list[float],
    x: float,
    top: float,
    bottom: float,
) -> None:
    start = x + _GUTTER
    for column in columns:
        x += _GUTTER + column.width
        pen.write(x, top - 6, column.heading, _DETAIL, ha="right", va="bottom", weight="bold")
        for y, cell in zip(rows, column.cells, strict=False):
            pen.write(x, y, cell, ha="right")
        if not column.cells:
            _draw_bars(pen, tree, rows, x - _BAR_WIDTH / 2, top, bottom)
    pen.line([start, x], [top - 2, top - 2])
    pen.line([start, x], [bottom, bottom], FAINT)


def _draw_bars(
    pen: _Pen, tree: Tree, rows: list[float], centre: float, top: float, bottom: float
) -> None:
    settings = tree.settings
    low, high = metric_of(settings).sides
    subject = "The model" if metric_of(settings).is_gap else "Against model-wide"
    pen.write(centre, top - 15, subject, _DETAIL, ha="center", va="bottom", weight="bold")
    for text, sign, align in ((low, -1, "right"), (high, 1, "left")):
        colour = scales.colour(settings, sign)
        pen.write(centre + 4 * sign, top - 6, text, _DETAIL, ha=align, va="bottom", color=colour)
    pen.line([centre, centre], [top - 2, bottom], MUTED)
    departures = [_departure(tree, node) for node in tree.leaves]
    # A floor on the scale keeps a trivial gap from filling the column.
    overall = tree.cohort.overall
    typical = overall.expected if metric_of(settings).is_gap else abs(overall.ratio or 0)
    reach = max([0.2 * typical, *(abs(x) for x in departures if not math.isnan(x))])
    for y, departure in zip(rows, departures, strict=True):
        if abs(departure) > 0:
            length = departure / reach * (_BAR_WIDTH / 2 - 2)
            colour = scales.colour(settings, departure)
            pen.ax.add_patch(Rectangle((centre, y - 4.5), length, 9, color=colour, linewidth=0))


def _note(tree: Tree, evidence: Evidence | None) -> str:
    if len(tree.nodes) == 1:
        return wording.no_split_text(tree, TYPESET)
    parts = ["Discovery estimates overstate the differences."]
    if metric_of(tree.settings).is_gap:
        parts.append("The gap is observed less expected risk.")
    if meaning := outcome_of(tree.settings).meaning:
        parts.append(f"Outcomes are adjusted to the {meaning}.")
    for caution in dict.fromkeys(cautions := [leaf_caution(tree, n.summary) for n in tree.leaves]):
        marked = [
            f"[{n.id}]" for n, own in zip(tree.leaves, cautions, strict=True) if own == caution
        ]
        parts += [f"Caution for {', '.join(marked)}: {caution}."] if caution else []
    parts += filter(None, [wording.sampling_text(tree.settings)])
    if any(node.tests for node in tree.nodes if node.split):
        parts.append(f"Splits have {wording.p_values_text(tree.settings)}.")
    if evidence is not None:
        parts[0] = "All but the last two columns are discovery estimates, which overstate."
        parts.append(wording.confirmed_note(evidence))
        if any(leaf.is_worse_side for leaf in evidence.leaves):
            parts.append('"Worse" is confirmed against the other side of the last split.')
    return " ".join(parts)
