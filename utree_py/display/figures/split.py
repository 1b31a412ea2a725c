"""The two weighted distribution functions behind a split."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from utree_py.analysis.distributions import Distributions, RoutedRows, distributions, split_of
from utree_py.display import wording
from utree_py.display.figures import canvas, lettering, scales
from utree_py.display.figures.lettering import SMALL
from utree_py.display.figures.rule_labels import rule_label
from utree_py.display.palette import BLUE, FAINT, INK, MUTED, PURPLE
from utree_py.errors import counted
from utree_py.rules.text import TYPESET
from utree_py.tree.nodes import Step, Tree, metric_of

_MOST_FLAT_NAMES = 8
_UPRIGHT_NAME = 130.0


def draw_split(
    placed: RoutedRows, number: int, target: canvas.Target, *, coarse: bool = False
) -> Axes:
    tree, curves = placed.routed.tree, distributions(placed, number, coarse=coarse)
    split = split_of(tree, number)
    first, second = metric_of(tree.settings).parts
    legend = [
        canvas.key(wording.capital(first), PURPLE, line="-"),
        canvas.key(wording.capital(second), BLUE, line="--"),
        canvas.key("Cut", MUTED, line=":"),
        canvas.key(f"Gap at the cut: {curves.gap:.3g}", INK, line="-", linewidth=3),
    ]
    condition = rule_label(tree, [Step(split, "left")], 440, 1)
    title = f"Split at node {number}: {condition}"
    room = (target.room() or (canvas.PAGE_WIDTH - 70, 0))[0]
    upright = curves.span is None and len(curves.names) > _MOST_FLAT_NAMES
    size = (canvas.PAGE_WIDTH, 200 + (_tallest(curves) if upright else 20))
    note = _note(tree, placed, number, curves)
    with canvas.sheet(target, size, title, note, legend=legend) as (ax,):
        ends = [curves.x[0], curves.x[-1], curves.cut, *curves.names]
        pad = 0.5 if curves.span is None else 0.04 * (float(np.ptp(ends)) or 1)
        x = np.concatenate([[min(ends) - pad], curves.x, [max(ends) + pad]])
        a, b = (np.concatenate([[0], shares, [1]]) for shares in (curves.a, curves.b))
        ax.step(x, a, where="post", color=PURPLE, linewidth=1.4)
        ax.step(x, b, where="post", color=BLUE, linewidth=1.4, linestyle="--")
        ax.axvline(curves.cut, color=MUTED, linewidth=1, linestyle=":")
        ax.plot([curves.cut] * 2, curves.at_cut, c=INK, lw=3, solid_capstyle="butt", gid="gap")
        ax.set_xlim(x[0], x[-1])
        ax.yaxis.set_major_formatter(scales.ticks())
        ax.grid(axis="y", color=FAINT)
        ax.set_ylabel("Cumulative share", size=SMALL)
        name = split.variable
        if curves.span is None:
            shown = _name_levels(ax, curves, room, upright)
            if shown < len(curves.names):
                name += f" ({shown} of {len(curves.names):,} levels are named)"
        else:
            _mark_numbers(ax, curves, tree.covariate(name).kind == "date", room)
            covariate = tree.covariate(name)
            if covariate.unit == "duration":
                name += ", in days"
            if covariate.zone:
                name += ", in UTC"
            if curves.is_log:
                name += " (log scale)"
        ax.set_xlabel(lettering.wrap(name, room, SMALL, lines=2), size=SMALL, parse_math=False)
    return ax


def _note(tree: Tree, placed: RoutedRows, number: int, curves: Distributions) -> str:
    path = tree.paths()[number]
    first, second = metric_of(tree.settings).parts
    a, b = curves.at_cut
    among = f" with {rule_label(tree, path, 700, 1)}" if path else ""
    note = (
        f"Among {counted(int(curves.n[-1]), 'row')}{among}, the left of the cut holds "
        f"{wording.percent(a)} of {first} and {wording.percent(b)} of {second}. With the same "
        "performance everywhere, the curves would differ only by chance."
    )
    test = tree.node(number).chosen_test
    if not placed.grew_tree:
        return f"{note} These rows or weights are not those that grew the tree."
    if test is None:
        return note
    if test.candidate is not None:
        note += f" The scan's test is of {test.candidate}."
    elif not math.isclose(test.statistic, curves.gap, rel_tol=1e-4):
        note += (
            f" The test's statistic, {test.statistic:.3g}, is the gap of a set of levels that "
            "could not form a subgroup."
        )
    return f"{note} Adjusted {wording.p_text(test, TYPESET)}."


def _tallest(curves: Distributions) -> float:
    return min(_UPRIGHT_NAME, max(lettering.width(name, SMALL) for name in curves.names.values()))


def _name_levels(ax: Axes, curves: Distributions, room: float, upright: bool) -> int:
    count = len(curves.names)
    every = math.ceil(count / max(1, room // 14)) if upright else 1
    positions = list(curves.names)[::every]
    width, lines = (_UPRIGHT_NAME, 1) if upright else (room / count - 8, 3)
    labels = [lettering.wrap(curves.names[x], width, SMALL, lines=lines) for x in positions]
    ax.set_xticks(positions, labels, rotation=90 if upright else 0, parse_math=False)
    return len(positions)


def _mark_numbers(ax: Axes, curves: Distributions, is_date: bool, room: float) -> None:
    assert curves.span is not None
    low, high = curves.span
    if is_date:
        ticks, labels = _date_ticks(low, high)
    elif curves.is_log:
        powers = np.arange(math.floor(low), math.ceil(high) + 1)
        factors = (1, 2, 5) if high - low < 4 else (1,)
        ticks = np.concatenate([powers + math.log10(factor) for factor in factors])
        labels = [f"{10**x:g}" for x in ticks]
    else:
        ticks = np.array(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low, high))
        decimals = 1 - math.floor(math.log10(ticks[1] - ticks[0]))
        labels = [f"{round(float(x), decimals):z.14g}" for x in ticks]
    marks = [(x, text) for x, text in zip(ticks, labels, strict=True) if low <= x <= high]
    per_unit = room / float(np.ptp(ax.get_xlim()))
    kept = dict(curves.names)
    for x, text in marks:
        if all(
            abs(x - other) * per_unit > lettering.width(text + kept[other], SMALL) / 2 + 6
            for other in kept
        ):
            kept[x] = text
    ax.set_xticks(list(kept), list(kept.values()))


def _date_ticks(low: float, high: float) -> tuple[np.ndarray, list[str]]:
    """Ticks on whole years, months, days, hours or minutes; positions are days from 1970."""
    ends = (np.array([low, high]) * 86400).astype("datetime64[s]")
    for unit in ("Y", "M", "D", "h", "m", "s"):
        first, last = ends.astype(f"datetime64[{unit}]").astype(np.int64)
        if last - first >= 3:
            break
    steps = np.arange(first + (last > first), last + 1, math.ceil((last - first) / 8) or 1)
    moments = steps.astype(f"datetime64[{unit}]")
    days = moments.astype("datetime64[s]").astype(np.int64) / 86400
    texts = np.datetime_as_string(moments.astype("datetime64[m]") if unit == "h" else moments)
    return days, [text.replace("T", "\n") for text in texts]
