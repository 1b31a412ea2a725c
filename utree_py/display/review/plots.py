"""One figure of a review, by its name."""

from collections.abc import Callable, Mapping
from functools import partial

from matplotlib.axes import Axes

from utree_py.analysis.review.result import ReviewResult
from utree_py.display.changes.chart import draw_changes
from utree_py.display.figures.canvas import Target
from utree_py.display.review import charts
from utree_py.display.review.glance import draw_glance
from utree_py.display.review.tree_chart import draw_tree
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.sites.section import figures
from utree_py.errors import InputError, suggestion
from utree_py.statistics.metrics import HARMS


def draw(kind: str, review: ReviewResult, vocabulary: Vocabulary, target: Target) -> Axes:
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
        found |= figures(review.sites, review.options.tolerance)
    return draw_one(kind, found, target)


def draw_one(kind: str, found: Mapping[str, Callable[[Target], Axes]], target: Target) -> Axes:
    if not isinstance(kind, str) or kind not in found:
        raise InputError(f"this report has no figure {kind!r}. {suggestion(str(kind), found)}")
    return found[kind](target)


def _draw_risk_tree(review: ReviewResult, vocabulary: Vocabulary, target: Target) -> Axes:
    tree = review.outline()
    assert tree is not None
    return draw_tree(review, vocabulary, tree, "calibration", target)
