"""Page one's figure: the predicted risk beside the observed, for everyone and for each finding."""

import math
from dataclasses import dataclass

from matplotlib.axes import Axes

from utree_py.analysis.review.findings import Finding
from utree_py.analysis.review.result import ReviewResult
from utree_py.analysis.review.small_counts.suppression import GroupReport
from utree_py.analysis.review.statements import Standing
from utree_py.display.figures import canvas, lettering, scales
from utree_py.display.figures.lettering import SMALL
from utree_py.display.figures.rows import Row, label_rows, shrinkage, total_height
from utree_py.display.palette import ADEQUATE, CAUTION, FAILING, INK, MUTED
from utree_py.display.review.listings import ROUNDED
from utree_py.display.review.summary import MOST_FIGURE_ROWS
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import capital, percent
from utree_py.rules.conditions import Rule
from utree_py.statistics.estimate import Estimate

TITLE = "Predicted and observed risk"
_COLOURS = {"off": FAILING, "adequate": ADEQUATE}


@dataclass(frozen=True)
class _Line:
    name: str
    predicted: float
    observed: Estimate
    colour: str
    remark: str


def lines_of(review: ReviewResult, vocabulary: Vocabulary) -> list[_Line]:
    """Everyone, page one's findings on risks, and then named groups while there is room.

    Of those, the ones that are off come first, and then the ones with a gap at the threshold.
    """
    standings = (x for x in review.page.statements if isinstance(x, Standing))
    mixed = {who for x in standings if x.holds_failure for who in x.groups}
    lines = [_of_group(review.groups[0], "Everyone", mixed)]
    lines += [
        _of_finding(x, review, vocabulary)
        for x in review.findings
        if x.on_page_one and not x.pattern and x.kind != "threshold"
    ]
    shown = {x.who for x in review.findings if x.on_page_one}
    named = sorted(
        review.groups[1:], key=lambda x: (x.status != "off", x.who not in shown, len(x.columns) > 1)
    )
    lines += [_of_group(x, capital(vocabulary.who(x.who)), mixed) for x in named]
    distinct: dict[str, _Line] = {}
    for line in lines:
        if math.isfinite(line.observed.value):
            distinct.setdefault(line.name, line)
    return list(distinct.values())[:MOST_FIGURE_ROWS]


def _of_group(group: GroupReport, name: str, mixed: set[Rule]) -> _Line:
    """Those in `mixed` are right on average but hold a failure, and get no green."""
    predicted, observed = math.nan, group.values.get("observed", Estimate())
    if (own := group.adequacy) is not None:
        predicted, observed = own.predicted, _as_risk(own.ratio, own.predicted, observed.value)
    remark = _risks(predicted, observed.value, "observed" in group.rounded)
    colour = MUTED if group.who in mixed else _COLOURS.get(group.status or "", MUTED)
    return _Line(name, predicted, observed, colour, remark)


def _of_finding(finding: Finding, review: ReviewResult, vocabulary: Vocabulary) -> _Line:
    figures = finding.figures
    remark = _risks(figures.predicted, figures.observed, finding.is_rounded)
    if finding.source == "discovered" and not review.options.holdout:
        remark += " (estimate)"
    if finding.kind == "ranking":
        remark = f"ranks poorly: AUC {figures.auc:.2f}"
    observed = _as_risk(figures.oe, figures.predicted, figures.observed)
    if math.isnan(observed.value) and not finding.is_withheld:
        named = (x.values.get("observed", observed) for x in review.groups if x.who == finding.who)
        observed = next(named, observed)
    name = capital(vocabulary.who(finding.who))
    return _Line(name, figures.predicted, observed, FAILING if finding.fault else CAUTION, remark)


def _as_risk(ratio: Estimate, predicted: float, observed: float) -> Estimate:
    """With the group's one interval."""
    if not math.isfinite(ratio.upper):
        return Estimate(observed)
    return Estimate(observed, ratio.lower * predicted, ratio.upper * predicted)


def _risks(predicted: float, observed: float, is_rounded: bool) -> str:
    seen = (ROUNDED if is_rounded else "") + percent(observed)
    return seen if math.isnan(predicted) else f"{percent(predicted)} → {seen}"


def draw_glance(review: ReviewResult, vocabulary: Vocabulary, target: canvas.Target) -> Axes:
    lines = lines_of(review, vocabulary)
    rows = [
        Row(lettering.wrap(x.name, 175, SMALL, lines=2), x.remark, is_stressed=True) for x in lines
    ]
    expected = "Predicted" if review.status else "Risk at the same scores among other patients"
    is_searched = any(x.on_page_one and x.source == "discovered" for x in review.findings)
    seen = "Observed or estimated" if is_searched or review.options.is_adjusted else "Observed"
    legend = [
        canvas.key(expected, INK, "o", markerfacecolor="white", markersize=5),
        canvas.key(
            seen + ", with its interval" if review.status else seen,
            INK,
            "o",
            "-" if review.status else "",
            markersize=5,
        ),
    ]
    high = max(total_height(rows), 20)
    with canvas.sheet(target, (canvas.PAGE_WIDTH, high + 26), TITLE, legend=legend) as (ax,):
        for line, y in zip(lines, label_rows(ax, rows, high, shrinkage(target, high)), strict=True):
            own = line.observed
            ax.plot([own.lower, own.upper], [y, y], color=line.colour, linewidth=1.4)
            ax.plot(own.value, y, "o", color=line.colour, markersize=6)
            ax.plot(line.predicted, y, "o", color=INK, markerfacecolor="none", markersize=6)
        if not lines:
            canvas.say_empty(ax, "The figures are withheld.")
        ax.set_xlim(0, min(1.02, max(ax.get_xlim()[1], 0.001)))
        ax.xaxis.set_major_formatter(scales.ticks())
    return ax
