"""The change in each group's Brier score, as a share of the baseline's."""

from matplotlib.axes import Axes

from utree_py.analysis.review.changes.results import Changes
from utree_py.display.changes.tables import name_of
from utree_py.display.changes.words import label, verdict_text
from utree_py.display.figures import canvas, lettering, scales
from utree_py.display.figures.lettering import SMALL
from utree_py.display.figures.rows import AXIS_HEIGHT, Row, label_rows, shrinkage, total_height
from utree_py.display.palette import ADEQUATE, FAILING, FAINT, GREY, MUTED
from utree_py.display.review.vocabulary import Vocabulary

_STYLES = {"better": (ADEQUATE, "o"), "worse": (FAILING, "D")}
_MOST_ROWS = 24
_WIDEST = 1.0


def title_of(changes: Changes) -> str:
    return f"Change in the {label(changes.groups[0].changes[0].metric)}"


def draw_changes(changes: Changes, vocabulary: Vocabulary, target: canvas.Target) -> Axes:
    """Where room is short, the groups that fare worse are kept."""
    metric = changes.groups[0].changes[0].metric
    every = [(x, x.changes[0]) for x in changes.groups if x.changes[0].metric == metric]
    kept = sorted(range(len(every)), key=lambda k: k and not every[k][0].is_worse)[:_MOST_ROWS]
    shown = [every[k] for k in sorted(kept)]
    rows = [
        Row(lettering.wrap(name_of(group, vocabulary), 175, SMALL, lines=2), verdict_text(x))
        for group, x in shown
    ]
    note = "With the intervals of the table. The band is the margin."
    note += f" The table has all {len(every)} groups." * (len(every) > len(shown))
    high = total_height(rows)
    with canvas.sheet(target, (canvas.PAGE_WIDTH, high + AXIS_HEIGHT), title_of(changes), note) as (
        ax,
    ):
        for (_, x), y in zip(
            shown, label_rows(ax, rows, high, shrinkage(target, high)), strict=True
        ):
            if x.baseline > 0:
                share = x.difference.rescaled(1 / x.baseline)
                colour, mark = _STYLES.get(x.verdict, (MUTED, "s"))
                ax.plot([share.lower, share.upper], [y, y], color=colour, linewidth=1.4)
                ax.plot(share.value, y, mark, color=colour, markersize=4.5)
        ax.axvspan(-changes.margin, changes.margin, color=FAINT, zorder=0)
        ax.axvline(0, color=GREY, linewidth=0.8)
        points = [x.difference.value / x.baseline for _, x in shown if x.baseline > 0]
        reach = min(max(map(abs, ax.get_xlim())), max([_WIDEST, *(1.1 * abs(x) for x in points)]))
        ax.set_xlim(-reach, reach)
        ax.set_xlabel("← better\u2003\u2003worse →", size=SMALL)
        ax.xaxis.set_major_formatter(scales.ticks(signed=True))
    return ax
