"""The change in each group's Brier score and log loss, as a share of the baseline's."""

from matplotlib.axes import Axes

from utree_py.analysis.review.changes.pair import LOG_LOSS_OF, LOSSES
from utree_py.analysis.review.changes.results import Change, Changes
from utree_py.display.changes.tables import name_of
from utree_py.display.changes.words import label, verdict_text
from utree_py.display.figures import canvas, lettering, scales
from utree_py.display.figures.lettering import SMALL
from utree_py.display.figures.rows import AXIS_HEIGHT, Row, label_rows, shrinkage, total_height
from utree_py.display.palette import ADEQUATE, FAILING, FAINT, GREY, MUTED
from utree_py.display.review.vocabulary import Vocabulary

_STYLES = {"better": (ADEQUATE, "o"), "worse": (FAILING, "D")}
_MOST_ROWS = 20
_WIDEST = 1.0
_LINE = 10.0  # points between a group's two intervals


def title_of(changes: Changes) -> str:
    losses = (label(x.metric) for x in changes.groups[0].changes if x.metric in LOSSES)
    return f"Change in the {' and '.join(losses)}"


def _remark(change: Change) -> str:
    return f"{'Brier' if change.metric in LOG_LOSS_OF else 'log loss'}: {verdict_text(change)}"


def draw_changes(changes: Changes, vocabulary: Vocabulary, target: canvas.Target) -> Axes:
    """Where room is short, the groups that fare worse are kept."""
    every = [
        (group, losses)
        for group in changes.groups
        if (losses := [x for x in group.changes if x.metric in LOSSES])
    ]
    kept = sorted(range(len(every)), key=lambda k: k and not every[k][0].is_worse)[:_MOST_ROWS]
    shown = [every[k] for k in sorted(kept)]
    rows = [
        Row(
            lettering.wrap(name_of(group, vocabulary), 175, SMALL, lines=2),
            "\n".join(map(_remark, losses)),
        )
        for group, losses in shown
    ]
    note = "With the intervals of the tables. The band is the margin."
    if len(every) > len(shown):
        note += f" The tables have all {len(every)} groups."
    high = total_height(rows)
    with canvas.sheet(target, (canvas.PAGE_WIDTH, high + AXIS_HEIGHT), title_of(changes), note) as (
        ax,
    ):
        centres = label_rows(ax, rows, high, shrinkage(target, high))
        placed = [
            (x, centre + _LINE * (k - (len(losses) - 1) / 2))
            for (_, losses), centre in zip(shown, centres, strict=True)
            for k, x in enumerate(losses)
        ]
        for x, y in placed:
            if x.baseline > 0:
                share = x.difference.rescaled(1 / x.baseline)
                colour, mark = _STYLES.get(x.verdict, (MUTED, "s"))
                ax.plot([share.lower, share.upper], [y, y], color=colour, linewidth=1.4)
                ax.plot(share.value, y, mark, color=colour, markersize=4.5)
        ax.axvspan(-changes.margin, changes.margin, color=FAINT, zorder=0)
        ax.axvline(0, color=GREY, linewidth=0.8)
        points = [x.difference.value / x.baseline for x, _ in placed if x.baseline > 0]
        reach = min(max(map(abs, ax.get_xlim())), max([_WIDEST, *(1.1 * abs(x) for x in points)]))
        ax.set_xlim(-reach, reach)
        ax.set_xlabel("← better\u2003\u2003worse →", size=SMALL)
        ax.xaxis.set_major_formatter(scales.ticks(signed=True))
    return ax
