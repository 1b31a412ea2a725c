"""Re-estimating a tree's leaves on rows that did not grow it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from utree_py.analysis.estimation import caveats
from utree_py.analysis.estimation.curves import CalibrationCurve, calibration_curve
from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.validation.splits import SplitEvidence, judge_splits
from utree_py.cohort.notices import sampling_notices, score_notices
from utree_py.cohort.preparation import PreparedCohort
from utree_py.cohort.reading import Dropped
from utree_py.errors import InputError, Notice
from utree_py.inputs.checks import whole
from utree_py.inputs.options import FitOptions
from utree_py.statistics.adjustment.outcomes import FollowUp, Overlap
from utree_py.statistics.arrays import Floats, or_nan
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.intervals import holm, weighted_correlation
from utree_py.statistics.performance import Performance
from utree_py.statistics.summary import MetricRows, Summary
from utree_py.tree.nodes import Tree, metric_of, outcome_of
from utree_py.tree.notices import leaf_caution
from utree_py.tree.reuse import reuse_notice
from utree_py.tree.routing import Routed, route_new_cohort
from utree_py.tree.settings import Fitted

FEW_EVENTS = 5
POINT_ROWS, _CURVE_MARGIN = 50, 10


@dataclass(frozen=True)
class LeafEvidence:
    """A leaf on held-out rows. What cannot be computed is NaN, and `note` says why."""

    node: int
    summary: Summary
    events: int
    estimate: float
    lower: float
    upper: float
    standard_error: float
    reference: float
    p_value: float
    p_adjusted: float
    confirmed: bool
    note: str
    is_worse_side: bool
    """Its own split is confirmed, and the metric is worse here than on the other side."""


@dataclass(frozen=True)
class Evidence:
    """`tree` has rules that describe the held-out rows, and is the one to show beside them."""

    tree: Tree
    leaves: tuple[LeafEvidence, ...]
    splits: tuple[SplitEvidence, ...]
    correlation: float
    overall: Summary
    performance: Performance
    overlap: Overlap | None
    follow_up: FollowUp | None
    dropped: tuple[Dropped, ...]
    curves: dict[int, CalibrationCurve]
    notices: tuple[Notice, ...]
    is_held_out: bool = True
    """Otherwise the rows are those that grew the tree, and the figures allow for its search."""

    @property
    def held_out(self) -> Tree:
        """The tree with the held-out rows' model-wide values, which a leaf's are told against."""
        return replace(self.tree, cohort=replace(self.tree.cohort, overall=self.overall))


@dataclass(frozen=True)
class ValidatedTree:
    """A tree with its evidence and, after a hold-out, the positions of the rows that gave it."""

    fitted: Fitted
    evidence: Evidence
    rows: NDArray[np.intp] | None = None

    @property
    def tree(self) -> Tree:
        return self.evidence.tree


def validate(
    tree: Tree, frame: pd.DataFrame, prepared: PreparedCohort, options: FitOptions
) -> Evidence:
    """The evidence from a table of the user's own, which may differ from what the tree saw."""
    cohort, score = prepared.cohort, prepared.cohort.scores[options.score]
    routed = route_new_cohort(tree, frame, cohort, options)
    found = judge(routed, prepared, options, reuse_notice(tree, frame, cohort, score, routed))
    if options.frequency is None and any(x.code == "frequency" for x in tree.cohort.notices):
        text = (
            "the tree was grown on a table of counts, but each of these rows was taken as one. If "
            "they hold counts too, name that column with frequency= (--frequency)."
        )
        found = replace(found, notices=(Notice("counts_not_named", text), *found.notices))
    return found


def judge(
    routed: Routed, prepared: PreparedCohort, options: FitOptions, reused: Notice | None = None
) -> Evidence:
    prepared = prepared.recalibrated_by(routed.tree.cohort.recalibration, options.score)
    estimator, cohort = Estimator(prepared, options), prepared.cohort
    tree, leaf, performance = routed.tree, routed.leaf, prepared.performance(options)
    measures, overall, grown = estimator.measures, estimator.overall, tree.cohort.overall
    said, score = {notice.code for notice in tree.cohort.notices}, cohort.scores[options.score]
    of_score = [x for x in score_notices(options, score, performance.auc) if x.code not in said]
    new = *prepared.notices, *of_score, *sampling_notices(prepared, options), *routed.notices
    notices = [x.about("the held-out rows") for x in new]
    notices += [reused] if reused else []
    seen = prepared.outcome.seen
    p = np.array([estimator.p_value(leaf == node.id) for node in tree.leaves])
    leaves, splits = [], judge_splits(routed, estimator, 0 if reused else options.alpha)
    worse = {split.worse_side for split in splits}
    for node, p_value, adjusted in zip(tree.leaves, p.tolist(), holm(p).tolist(), strict=True):
        rows = leaf == node.id
        summary, events = estimator.summary(rows), int(seen[rows].sum())
        found = estimator.estimate(rows)
        lower, upper = found.lower, found.upper
        agrees = _excess(summary, overall) * _excess(node.summary, grown) > 0
        leaves.append(
            LeafEvidence(
                node=node.id,
                summary=summary,
                events=events,
                estimate=or_nan(tree.estimate(summary)),
                lower=float(lower),
                upper=float(upper),
                standard_error=estimator.standard_error(rows),
                reference=estimator.reference(rows),
                p_value=p_value,
                p_adjusted=adjusted,
                confirmed=adjusted <= options.alpha and agrees and not reused,
                note=_note(tree, summary, events, found, adjusted <= options.alpha and not agrees),
                is_worse_side=node.id in worse,
            )
        )
    return Evidence(
        tree=tree,
        leaves=tuple(leaves),
        splits=splits,
        correlation=_correlation(tree, leaves, 0),
        overall=overall,
        performance=performance,
        overlap=prepared.outcome.overlap,
        follow_up=prepared.outcome.follow_up,
        dropped=cohort.dropped,
        curves=leaf_curves(routed, measures, seen),
        notices=tuple(notices),
    )


def leaf_curves(routed: Routed, measures: MetricRows, seen: Floats) -> dict[int, CalibrationCurve]:
    """For the leaves that have events enough. Others get one point, unless they are tiny."""
    found = {}
    for node in routed.tree.leaves if routed.tree.settings.score_is_risk else ():
        rows = np.flatnonzero(routed.leaf == node.id)
        own = measures.take(rows)
        if curve := calibration_curve(own, seen[rows], _CURVE_MARGIN):
            found[node.id] = curve
        elif rows.size >= POINT_ROWS:
            means = ((own.sampling.mean(x),) for x in (own.score, own.y))
            found[node.id] = CalibrationCurve(next(means), next(means), (), ())
    return found


@dataclass(frozen=True)
class Sensitivity:
    min_leaf: int
    n_leaves: int
    n: int
    correlation: float


def sensitivity(evidence: Evidence, sizes: Sequence[int] | None) -> list[Sensitivity]:
    """The correlation when leaves with fewer discovery rows than each size are left out."""
    tree = evidence.tree
    if not evidence.is_held_out:
        raise InputError(
            "the agreement of two estimates needs held-out rows. Use holdout=0.3, or validate()."
        )
    if sizes is None:
        largest = max(node.summary.n for node in tree.leaves)
        steps = (step * 10**power for power in range(1, 9) for step in (1, 2, 5))
        sizes = [0, *(size for size in steps if size <= largest)]
    if np.ndim(sizes) != 1:
        raise InputError(f"sizes must be a list of leaf sizes, such as [0, 50], but is {sizes!r}.")
    rows = []
    for size in (whole(size, "each of sizes", 0) for size in sizes):
        kept = [leaf for leaf in evidence.leaves if tree.node(leaf.node).summary.n >= size]
        n = sum(leaf.summary.n for leaf in kept)
        rows.append(Sensitivity(size, len(kept), n, _correlation(tree, evidence.leaves, size)))
    return rows


def _correlation(tree: Tree, leaves: Sequence[LeafEvidence], smallest: int) -> float:
    found = [node.summary for node in tree.leaves]
    return weighted_correlation(
        np.array([or_nan(tree.estimate(s)) if s.n >= smallest else math.nan for s in found]),
        np.array([leaf.estimate for leaf in leaves]),
        np.array([leaf.summary.size for leaf in leaves], float),
    )


def _excess(part: Summary, overall: Summary) -> float:
    return part.sum_a - (overall.ratio or 0) * part.sum_b


def _note(tree: Tree, summary: Summary, events: int, found: Estimate, reversed_: bool) -> str:
    if not summary.n:
        return "no held-out rows"
    if tree.estimate(summary) is None:
        return "no held-out rows count towards this metric"
    if found.caveat and found.caveat.cause != "one_cluster":
        return caveats.reason(found.caveat)
    if math.isnan(found.lower):
        few = summary.n_clusters is not None and summary.n_clusters < FEW_EVENTS
        return f"too {'few clusters' if few else 'little variation'} for an interval"
    if reversed_:
        return "differs in the opposite direction"
    if caution := leaf_caution(tree, summary):
        return caution
    if events < FEW_EVENTS and metric_of(tree.settings).uses_outcome:
        return ("few events" if events else "no events") + outcome_of(tree.settings).among
    return ""
