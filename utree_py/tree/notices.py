"""Warnings for the situations in which a tree's error control or its silence may mislead."""

from collections.abc import Iterator

from utree_py.cohort.notices import sampling_notices, unit_name
from utree_py.cohort.preparation import PreparedCohort
from utree_py.errors import Notice, counted
from utree_py.inputs.options import FitOptions
from utree_py.limits import MOST_PAIRED
from utree_py.statistics.adjustment.treatment import MIN_UNTREATED_EVENTS
from utree_py.statistics.metrics import define
from utree_py.statistics.node_statistics import STATISTICS
from utree_py.statistics.summary import Summary
from utree_py.tree.nodes import Node, Tree, metric_of, outcome_of

_FEW = 10


def growth_notices(prepared: PreparedCohort, options: FitOptions, root: Node) -> Iterator[Notice]:
    if root.stop_reason in ("too_small", "no_cut"):
        yield Notice(
            "nothing_tested",
            f"nothing was tested: no covariate can divide the {counted(root.summary.n, 'row')} "
            f"into two usable groups of min_leaf={options.min_leaf} or more. Use more data or a "
            "smaller min_leaf.",
        )
    if root.stop_reason == "no_weight":
        yield Notice(
            "nothing_tested",
            f"nothing was tested: the metric's weights add up to {root.summary.sum_a:.3g} and "
            f"{root.summary.sum_b:.3g}, and both must be positive. Use more data or another "
            "metric.",
        )
    yield from search_notices(prepared, options, bool(root.tests))
    yield from sampling_notices(prepared, options)


def search_notices(
    prepared: PreparedCohort, options: FitOptions, is_tested: bool = True
) -> Iterator[Notice]:
    count = len(prepared.cohort.covariates)
    if (
        STATISTICS[options.statistic].pairs_conditions
        and count > MOST_PAIRED
        and options.max_depth > 1
    ):
        yield Notice(
            "pairs_limited",
            f"each of the {count:,} covariates was searched alone, but only the first "
            f"{MOST_PAIRED} in pairs, whatever the outcomes. List those that matter most first.",
        )
    if prepared.outcome.overlap is not None and is_tested:
        rarer = prepared.cohort.n_rarer
        each = f", counting each {unit_name(options.cluster)} once" if options.cluster else ""
        if rarer < MIN_UNTREATED_EVENTS and define(options.metric).uses_outcome:
            before = "the untreated rows have only "
            after = (
                f" of the rarer outcome{each}. With so few, false splits can be more common than "
                "alpha: confirm any subgroup on held-out data."
            )
            yield Notice("few_events", f"{before}{rarer}{after}", (before, rarer, after))


def leaf_caution(tree: Tree, summary: Summary) -> str:
    """Why a subgroup's estimate should not be taken at its word, or nothing."""
    metric = metric_of(tree.settings)
    if metric.uses_flag and 0 < summary.denominator < _FEW:
        return f"too few {metric.counts} to rely on"
    if summary.n_clusters is not None and 0 < summary.n_clusters < _FEW:
        return f"too few {unit_name(tree.settings.cluster)}s to rely on"
    value = summary.observed if metric.is_gap else summary.ratio
    remedy = outcome_of(tree.settings).remedy or ("check the weights" if summary.weighted else "")
    if not metric.is_proportion or value is None or not remedy:
        return ""
    largest = summary.max_e2 or 0
    if not -1e-9 <= value <= 1 + 1e-9 or largest > max(9, summary.sum_e2 / 2):
        return f"the work of a few heavily weighted rows; {remedy}"
    return ""
