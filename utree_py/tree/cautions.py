"""Warnings for the situations in which a tree's error control or its silence may mislead."""

import re
from collections.abc import Iterator

from utree_py.errors import Notice, counted
from utree_py.inputs.options import FitOptions
from utree_py.limits import MOST_PAIRED
from utree_py.statistics.arrays import Floats
from utree_py.statistics.metrics import define
from utree_py.statistics.performance import Performance, is_risk
from utree_py.statistics.pseudo import MIN_UNTREATED_EVENTS
from utree_py.statistics.sampling import effective_count
from utree_py.tree.measuring import Prepared
from utree_py.tree.nodes import Node, Summary, Tree, metric_of, outcome_of

_FEW = 10
MIN_CLUSTERS = 20  # docs/results.md shows what happens with fewer
_PATIENT = re.compile(r"(?i)pat(ient|[\W_]?(id|n))|subj|person|mrn|nhs|^p?id$")


def cautions(prepared: Prepared, options: FitOptions, root: Node) -> Iterator[Notice]:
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
    count = len(prepared.cohort.covariates)
    if options.statistic == "scan" and count > MOST_PAIRED and options.max_depth > 1:
        yield Notice(
            "pairs_limited",
            f"each of the {count:,} covariates was searched alone, but only the first "
            f"{MOST_PAIRED} in pairs, whatever the outcomes. List those that matter most first.",
        )
    if prepared.outcome.overlap is not None and root.tests:
        rarer = prepared.cohort.n_rarer
        each = f", counting each {unit_name(options.cluster)} once" if options.cluster else ""
        if rarer < MIN_UNTREATED_EVENTS and define(options.metric).uses_outcome:
            yield Notice(
                "few_events",
                f"the untreated rows have only {rarer} of the rarer outcome{each}. With so few, "
                "false splits can be more common than alpha: confirm any subgroup on held-out "
                "data.",
            )
    yield from sampling_notices(prepared, options)


def unit_name(cluster: str | None) -> str:
    """What to call a cluster. Its column's name may show that it is a patient."""
    return "patient" if _PATIENT.search(cluster or "") else "cluster"


def sampling_notices(prepared: Prepared, options: FitOptions) -> Iterator[Notice]:
    sampling = prepared.cohort.sampling
    if (
        sampling.cluster is not None
        and (count := effective_count(sampling.totals(sampling.w))) < MIN_CLUSTERS
    ):
        yield Notice(
            "few_clusters",
            f"the {counted(sampling.n_units, unit_name(options.cluster))} of {options.cluster!r} "
            f"count as {count:.0f} of equal size. With fewer than {MIN_CLUSTERS}, real "
            "differences are easily missed, and p-values and intervals are rough.",
        )


def score_notices(options: FitOptions, score: Floats, found: Performance) -> Iterator[Notice]:
    """What suggests that a score is not what it was taken for."""
    subject = f"score column {options.score!r}"
    if found.auc and found.auc.upper < 0.499:
        yield Notice(
            "reversed_score",
            f"{subject} is lower in patients with the event (AUC {found.auc.estimate:.2f}). It may "
            "be the chance of no event, or the outcome may be coded the other way round: check "
            "both.",
        )
    certain = int(((score == 0) | (score == 1)).sum())
    if certain == score.size:
        yield Notice(
            "labels_as_score",
            f"{subject} holds only 0 and 1, like predicted classes. Those suit a metric with a "
            "threshold; calibration and the AUC need the predicted risks.",
        )
    elif certain and is_risk(score):
        yield Notice(
            "certain_scores",
            f"{subject} is exactly 0 or 1 in {counted(certain, 'row')}. Such scores have no log "
            "odds, so the calibration intercept and slope leave them out; all else uses them.",
        )


def leaf_caution(tree: Tree, summary: Summary) -> str:
    """Why a subgroup's estimate should not be taken at its word, or nothing."""
    metric = metric_of(tree.settings)
    if metric.uses_flag and 0 < summary.denominator < _FEW:
        return f"too few {metric.counts} to rely on"
    if summary.n_clusters is not None and 0 < summary.n_clusters < _FEW:
        return f"too few {unit_name(tree.settings.cluster)}s to rely on"
    value = summary.observed if metric.is_gap else summary.ratio
    remedy = outcome_of(tree.settings).remedy or "check the weights" * bool(summary.weighted)
    if not metric.is_proportion or value is None or not remedy:
        return ""
    largest = summary.max_e2 or 0
    if not -1e-9 <= value <= 1 + 1e-9 or largest > max(9, summary.sum_e2 / 2):
        return f"the work of a few heavily weighted rows; {remedy}"
    return ""
