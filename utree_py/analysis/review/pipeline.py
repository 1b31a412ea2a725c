"""A whole review: the model overall, its risks by group, its threshold, and what may be shown."""

import datetime
import hashlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from utree_py._version import __version__
from utree_py.analysis.estimation.evaluation import evaluate, read_groups
from utree_py.analysis.review import page
from utree_py.analysis.review.changes.judging import judge
from utree_py.analysis.review.changes.pair import baseline_notices, pair_of
from utree_py.analysis.review.changes.published import published
from utree_py.analysis.review.inquiry import Inquiry
from utree_py.analysis.review.result import ReviewResult, Workings
from utree_py.analysis.review.sites.published import sites_of
from utree_py.analysis.review.sites.summaries import Summariser
from utree_py.analysis.review.small_counts.suppression import Suppression, are_people
from utree_py.analysis.review.thresholds import other_thresholds
from utree_py.analysis.review.whole import ranking_notices
from utree_py.inputs import checks
from utree_py.inputs.frame import column
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.labels import Labels
from utree_py.inputs.options import Adjusting
from utree_py.statistics.sampling import effective_count
from utree_py.statistics.threads.blas import single_blas_thread


@single_blas_thread()
def review(frame: pd.DataFrame, given: ReviewOptions) -> ReviewResult:
    by = checks.groupings(given.groups or (), "groups")
    prepared, named, attrition = read_groups(
        frame, given, by, given.covariates, is_searched=True, min_count=given.min_count
    )
    labels = Labels.of_table(frame, prepared.cohort.covariates)
    labels = labels.updated(given.labels, list(frame.columns))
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
    search, whole = inquiry.search, inquiry.whole
    risks, failing = inquiry.risks, inquiry.failing_rows(decided)
    clusters = {y.sides[0].group.key for x, y in decided if x.cause == "site" and not x.sites}
    every, has_risks = [group for x in named for group in x.groups], whole.adequacy is not None
    summariser = Summariser(prepared, given, cohort.scores[given.score] if has_risks else None)
    summaries = (
        summariser.as_published(x.rows, own, shown.counts(x))
        for x, own in zip(every, groups, strict=True)
    )
    sites = None
    if cohort.has_sites:
        of_sites = summariser
        if risks and not has_risks:
            of_sites = Summariser(prepared, given, risks.reference.risk)
        sites = sites_of(prepared, given, every, of_sites, shown, has_risks)
    evidence = page.PageBasis(
        whole=whole,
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
    of_search = (
        x for x in (search.notices if search else ()) if x.code not in {*codes, "held_out"}
    )
    sampling, weights = cohort.sampling, cohort.values.get("weights")
    trees = search.trees if search else {}
    return ReviewResult(
        options=replace(
            given,
            plan=None,
            propensity_model=None,
            outcome_model=None,
            labels=None,
            **no_arrays(given),
        ),
        page=page.page_one(evidence),
        curve=risks.curve_of_score if risks else None,
        ruled_out=evidence.ruled_out,
        is_searched=search is not None,
        date=datetime.date.today(),
        n_clusters=None if sampling.cluster is None else sampling.n_units,
        weighting=None if weights is None else (effective_count(sampling.w), float(weights.sum())),
        groups=groups,
        findings=findings,
        densities=shown.densities(),
        decisions=shown.decisions() if whole.adequacy else None,
        covariates=tuple(x.covariate.name for x in cohort.covariates),
        columns=tuple(dict.fromkeys([*frame.columns, *(name for names in by for name in names)])),
        caption=evaluated.caption,
        measures=tuple(evaluated.everyone.estimates),
        outcome=evaluated.outcome,
        known=tuple(evaluated.baseline),
        software=f"utree-py {__version__}",
        trees={metric: tree.outline for metric, tree in trees.items()},
        has_people=are_people(sampling),
        labels=labels,
        notices=tuple(
            x.withholding(given.min_count)
            for x in (
                *evaluated.notices,
                *ranking_notices(whole, evaluated.everyone, given.score),
                *baseline_notices(prepared, given),
                *dict.fromkeys(of_search),
            )
        ),
        other_thresholds=tuple(other_thresholds(prepared, given, named, shown)),
        changes=published(judged, shown, given) if judged else None,
        sites=sites,
        summaries=tuple(summaries),
        scores_sha256=hashlib.sha256(
            np.sort(cohort.scores[given.score]).astype("<f4").tobytes()
        ).hexdigest()[:16],
        plan=given.plan.sha256 if given.plan else "",
        workings=Workings(evaluated, inquiry.held_out.to_keep(), inquiry.risk_tree),
    )


def no_arrays(given: Adjusting) -> dict[str, Any]:
    """A review's options keep no value of any row."""
    supplied = {"propensity": given.propensity, "untreated_risk": given.untreated_risk}
    return {name: "supplied" for name, value in supplied.items() if np.ndim(value)}
