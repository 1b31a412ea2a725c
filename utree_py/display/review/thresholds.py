"""The report's tables of what each threshold would do."""

import math
from collections.abc import Callable, Iterator

from utree_py.analysis.review.result import ReviewResult
from utree_py.analysis.review.thresholds import OperatingPoint
from utree_py.display import numbers
from utree_py.display.documents.blocks import Facts, Table
from utree_py.display.review.listings import ROUNDED
from utree_py.display.review.vocabulary import Vocabulary


def threshold_tables(review: ReviewResult, vocabulary: Vocabulary) -> Iterator[Table]:
    """One for each score, with a group's thresholds together."""
    points = sorted(review.operating_points, key=lambda x: (x.group, x.threshold))
    has_benefit = any("net_benefit" in x.values for x in points)

    def row(point: OperatingPoint) -> Facts:
        def cell(name: str, text: Callable[[float], str] | None = None) -> str:
            if (value := point.values.get(name)) is None:
                return "withheld"
            shown = text(value) if text else numbers.number(name, value)
            return (ROUNDED if point.is_rounded else "") + shown if math.isfinite(value) else "none"

        who = vocabulary.short(review.groups[point.group].who) if point.group else "Everyone"
        return [
            ("Group", who),
            ("Threshold", f"{point.threshold:g}"),
            (
                f"Alerts per 100 {vocabulary.noun}",
                cell("selection_rate", lambda x: f"{100 * x:.1f}"),
            ),
            ("Precision", cell("precision")),
            ("Cases missed", cell("tpr", lambda x: numbers.number("tpr", 1 - x))),
            *([("Net benefit", cell("net_benefit"))] if has_benefit else []),
        ]

    note = (
        "Precision is the share of alerts that are right. Groups were tested at "
        f"{review.options.threshold:g} alone. Figures are withheld where a small count, also "
        "between two thresholds, could be worked out."
    )
    if any(x.is_rounded for x in points):
        note += f" {ROUNDED} marks figures from rounded counts."
    for score in review.options.scores:
        rows = [row(x) for x in points if x.score == score]
        yield Table.of(f"Each threshold of {vocabulary.label(score)}", rows, (0,), note)
