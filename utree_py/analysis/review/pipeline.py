"""A whole review: the model overall, its risks by group, its threshold, and what may be shown."""

import datetime
import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from utree_py._version import SOFTWARE
from utree_py.analysis.estimation.evaluation import (
    EvaluationResult,
    evaluate,
    read_for_search,
)
from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review import page
from utree_py.analysis.review.changes.judging import judge
from utree_py.analysis.review.changes.pair import baseline_notices, pair_of
from utree_py.analysis.review.changes.published import published
from utree_py.analysis.review.inquiry import Inquiry
from utree_py.analysis.review.result import ReviewResult, Workings
from utree_py.analysis.review.sites.between import BetweenSites
from utree_py.analysis.review.sites.published import sites_of
from utree_py.analysis.review.sites.summaries import SiteSummary, Summariser
from utree_py.analysis.review.small_counts.suppression import GroupReport, Suppression, are_people
from utree_py.analysis.review.thresholds import other_thresholds
from utree_py.analysis.review.whole import ranking_notices
from utree_py.cohort.preparation import PreparedCohort
from utree_py.errors import Notice
from utree_py.inputs import checks
from utree_py.inputs.frame import column
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.labels import Labels
from utree_py.statistics.arrays import Floats
from utree_py.statistics.sampling import effective_count
from utree_py.statistics.threads.blas import single_blas_thread


@single_blas_thread()
def review(frame: pd.DataFrame, given: ReviewOptions) -> ReviewResult:
    prepared, named, attrition = read_for_search(frame, given)
    labels = Labels.of_table(frame, prepared.cohort.covariates, given.labels)
    evaluated, cohort = evaluate(prepared, given, named), prepared.cohort
    codes = frozenset(x.code for x in evaluated.notices)

    cluster_names = None
    if given.cluster is not None:
        cluster_names = column(frame, given.cluster, "cluster").iloc[cohort.rows]
    inquiry = Inquiry(prepared, given, named, evaluated, cluster_names)
    decided = page.in_order(inquiry.of_risks, inquiry.at_threshold())
    if page.is_doubted(codes):
        decided = [(replace(finding, fault=False), found) for finding, found in decided]
    judged = None
    if given.baseline is not None:
        judged = judge(prepared, given, named, pair_of(prepared, given))

    shown = Suppression(prepared, given, named, decided, judged.discovered if judged else ())
    groups, findings = shown.groups(evaluated.groups, inquiry.adequacy), shown.findings()
    search, risks, every = inquiry.search, inquiry.risks, [y for x in named for y in x.groups]
    sites, summaries = _across_sites(prepared, given, inquiry, shown, every, groups)
    failing = inquiry.failing_rows(decided)
    clusters = {y.sides[0].group.key for x, y in decided if x.cause == "site" and not x.sites}
    basis = page.PageBasis(
        whole=inquiry.whole,
        rest=inquiry.rest(decided),
        groups=groups,
        findings=findings,
        holding_failure=frozenset(
            x.rule for x in every if (x.rows & failing).any() or (sites and sites.differ)
        ),
        failing_sites=frozenset(own.rule for own in every if own.key in clusters),
        directions=inquiry.directions(),
        ruled_out=risks.ruled_out if risks and groups[0].events is not None else (),
        codes=codes,
        attrition=attrition,
        sites=sites,
        is_off_at_some_sites=inquiry.is_off_at_some_sites(),
        n_covariates=len(cohort.covariates),
        may_split=given.max_depth > 0,
        is_searched=search is not None and given.max_depth > 0,
    )

    sampling, weights = cohort.sampling, cohort.values.get("weights")
    grouping_columns = (name for x in checks.groupings(given.groups or (), "groups") for name in x)
    return ReviewResult(
        options=given.without_rows(),
        page=page.page_one(basis),
        curve=risks.curve_of_score if risks else None,
        ruled_out=basis.ruled_out,
        is_searched=search is not None,
        date=datetime.date.today(),
        n_clusters=None if sampling.cluster is None else sampling.n_units,
        weighting=None if weights is None else (effective_count(sampling.w), float(weights.sum())),
        groups=groups,
        findings=findings,
        densities=shown.densities(),
        decisions=shown.decisions() if inquiry.whole.adequacy else None,
        covariates=tuple(x.covariate.name for x in cohort.covariates),
        columns=tuple(dict.fromkeys([*frame.columns, *grouping_columns])),
        caption=evaluated.caption,
        measures=tuple(evaluated.everyone.estimates),
        outcome=evaluated.outcome,
        known=tuple(evaluated.baseline),
        software=SOFTWARE,
        trees={metric: tree.outline for metric, tree in search.trees.items()} if search else {},
        has_people=are_people(sampling),
        labels=labels,
        notices=_notices(prepared, given, evaluated, inquiry),
        other_thresholds=tuple(other_thresholds(prepared, given, named, shown)),
        changes=published(judged, shown, given) if judged else None,
        sites=sites,
        summaries=summaries,
        scores_sha256=_fingerprint(cohort.scores[given.score]),
        plan=given.plan.sha256 if given.plan else "",
        workings=Workings(evaluated, inquiry.held_out.to_keep(), inquiry.risk_tree),
    )


def _across_sites(
    prepared: PreparedCohort,
    given: ReviewOptions,
    inquiry: Inquiry,
    shown: Suppression,
    groups: Sequence[Group],
    reports: Sequence[GroupReport],
) -> tuple[BetweenSites | None, tuple[SiteSummary, ...]]:
    """The comparison of this cohort's own sites, and what a pool will need of each group."""
    cohort, has_risks = prepared.cohort, inquiry.whole.adequacy is not None
    summariser = Summariser(prepared, given, cohort.scores[given.score] if has_risks else None)
    sites = None
    if cohort.has_sites:
        of_sites = summariser
        if inquiry.risks and not has_risks:
            of_sites = Summariser(prepared, given, inquiry.risks.reference.risk)
        sites = sites_of(prepared, given, groups, of_sites, shown, has_risks)
    pairs = zip(groups, reports, strict=True)
    return sites, tuple(summariser.as_published(x.rows, own, shown.counts(x)) for x, own in pairs)


def _notices(
    prepared: PreparedCohort, given: ReviewOptions, evaluated: EvaluationResult, inquiry: Inquiry
) -> tuple[Notice, ...]:
    said = {"held_out", *(x.code for x in evaluated.notices)}
    of_search = inquiry.search.notices if inquiry.search else ()
    every = (
        *evaluated.notices,
        *ranking_notices(inquiry.whole, evaluated.everyone, given.score),
        *baseline_notices(prepared, given),
        *dict.fromkeys(x for x in of_search if x.code not in said),
    )
    return tuple(x.withholding(given.min_count) for x in every)


def _fingerprint(score: Floats) -> str:
    """By which a pool notices that two reviews are of the same patients."""
    return hashlib.sha256(np.sort(score).astype("<f4").tobytes()).hexdigest()[:16]
