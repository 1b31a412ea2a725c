"""The figures of a review, by their names."""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes

from utree_py.analysis.review.result import ReviewResult
from utree_py.display.changes.chart import draw_changes
from utree_py.display.figures.canvas import Target
from utree_py.display.review import charts
from utree_py.display.review.glance import draw_glance
from utree_py.display.review.tree_chart import draw_tree
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.sites import section
from utree_py.statistics.metrics import HARMS


def figures(review: ReviewResult, vocabulary: Vocabulary) -> dict[str, Callable[[Target], Axes]]:
    everyone, every = review.groups[0], range(len(review.groups))
    found: dict[str, Callable[[Target], Axes]] = {
        "summary": partial(draw_glance, review, vocabulary)
    }
    for metric in (x for x in ("oe", *HARMS) if x in everyone.values):
        found[metric] = partial(charts.forest, review, vocabulary, metric, chosen=every)
    if everyone.curve:
        found["calibration"] = partial(
            charts.calibration, everyone.curve, "Everyone", [everyone.curve]
        )
    if review.densities:
        found["distribution"] = partial(
            charts.densities, review.densities, review.status is not None
        )
    if review.decisions:
        found["decision"] = partial(charts.decisions, review.decisions)
    if review.has_tree:
        found["tree"] = partial(_draw_risk_tree, review, vocabulary)
    if review.changes:
        found["changes"] = partial(draw_changes, review.changes, vocabulary)
    if review.sites:
        found |= section.figures(review.sites, review.options.tolerance)
    return found


def _draw_risk_tree(review: ReviewResult, vocabulary: Vocabulary, target: Target) -> Axes:
    tree = review.outline()
    assert tree is not None
    return draw_tree(review, vocabulary, tree, "calibration", target)
