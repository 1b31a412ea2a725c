"""A review's tree, drawn from left to right with what was confirmed of each branch."""

from dataclasses import dataclass

from matplotlib.axes import Axes

from utree_py.analysis.review.findings import Finding
from utree_py.analysis.review.result import ReviewResult
from utree_py.analysis.review.risk_tree import Branch, Outline
from utree_py.display.figures import canvas, lettering
from utree_py.display.figures.lettering import SMALL
from utree_py.display.figures.rows import shrinkage
from utree_py.display.palette import FAILING, GREY, INK
from utree_py.display.review import listings
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.statistics.metrics import HARMS

_ROOT, _LINK, _WIDEST, _NARROWEST, _PADDING = 58.0, 16.0, 170.0, 105.0, 12.0


@dataclass(frozen=True)
class _NodeBox:
    text: str
    is_fault: bool


def title_of(tree: Outline, metric: str) -> str:
    return listings.caption(metric if metric in HARMS else "oe", tree.has_curve)


def _boxes(
    review: ReviewResult, vocabulary: Vocabulary, tree: Outline, metric: str, room: float
) -> dict[int, _NodeBox]:
    confirmed: dict[int, tuple[Finding, int]] = {}
    own = metric if metric in HARMS else "oe"
    numbers = {frozenset(x.rule.conditions): x.id for x in tree.branches}
    for finding in review.findings:
        if finding.confirmed and not finding.pattern and finding.metric == own:
            nodes = finding.nodes
            who = finding.who
            is_plain = not (who.is_complement or who.without or who.alternatives)
            if not any(nodes) and is_plain and finding.is_recalibrated == tree.has_curve:
                nodes = numbers.get(frozenset(who.conditions), 0), 0
            confirmed |= {node: (finding, side) for side, node in enumerate(nodes) if node}
    boxes = {}
    for branch in tree.branches:
        number, rule = branch.id, branch.condition
        lines, is_fault = [vocabulary.short(rule) if rule.conditions else "Everyone"], False
        if number in confirmed:
            finding, side = confirmed[number]
            is_fault = finding.fault and not side
            lines.append(
                listings.estimate_cell(finding, side)
                + ("" if side else f": {listings.verdict_of(finding)}")
            )
        boxes[number] = _NodeBox(
            "\n".join(lettering.wrap(x, room, SMALL, lines=3) for x in lines), is_fault
        )
    return boxes


def draw_tree(
    review: ReviewResult, vocabulary: Vocabulary, tree: Outline, metric: str, target: canvas.Target
) -> Axes:
    nodes = {x.id: x for x in tree.branches}
    depth = max(1, *(x.depth for x in tree.branches))
    column = max(_NARROWEST, min(_WIDEST, (canvas.PAGE_WIDTH - 20 - _ROOT) / depth))
    boxes = _boxes(review, vocabulary, tree, metric, column - _LINK - 8)
    middles: dict[int, float] = {}

    def place(node: Branch, top: float) -> float:
        """Give the node and those below it their places, and return where they end."""
        least, bottom = lettering.height(boxes[node.id].text, SMALL) + _PADDING, top
        for child in node.children:
            bottom = place(nodes[child], bottom)
        bottom = max(bottom, top + least)
        middle = sum(middles[k] for k in node.children) / 2 if node.children else top
        middles[node.id] = min(max(middle, top + least / 2), bottom - least / 2)
        return bottom

    high, wide = place(tree.branches[0], 0), _ROOT + depth * column
    scale = shrinkage(target, high)
    with canvas.sheet(
        target, (max(wide + 20, canvas.PAGE_WIDTH), high + 8), title_of(tree, metric)
    ) as (ax,):
        ax.set(xlim=(-4, max(wide, canvas.PAGE_WIDTH - 20)), ylim=(high, 0))
        ax.axis("off")
        for node in tree.branches:
            x, box = (
                node.depth and _ROOT + (node.depth - 1) * column + _LINK,
                boxes[node.id],
            )
            fork = _ROOT + node.depth * column + _LINK / 4
            for child in node.children:
                ys = [middles[node.id]] * 2 + [middles[child]] * 2
                ax.plot([x, fork, fork, fork + _LINK], ys, color=GREY, linewidth=1, zorder=1)
            edge = {
                "boxstyle": "round,pad=0.35",
                "fc": "white",
                "ec": FAILING if box.is_fault else GREY,
            }
            colour = FAILING if box.is_fault else INK
            ax.text(
                x,
                middles[node.id],
                box.text,
                va="center",
                size=SMALL * scale,
                color=colour,
                bbox=edge,
            )
    return ax
