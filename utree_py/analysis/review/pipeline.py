"""A whole review: the model overall, its risks by group, its threshold, and what may be shown."""

import datetime
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from utree_py.analysis.estimation.curves import Curves
from utree_py.analysis.estimation.evaluation import EvaluationResult, evaluate, read_groups
from utree_py.analysis.review import page
from utree_py.analysis.review.adequacy import Status
from utree_py.analysis.review.changes.judging import judge
from utree_py.analysis.review.changes.pair import baseline_notices, pair_of
from utree_py.analysis.review.changes.published import published
from utree_py.analysis.review.changes.results import Changes
from utree_py.analysis.review.findings import Finding
from utree_py.analysis.review.held_out import HeldOutSearch
from utree_py.analysis.review.inquiry import Inquiry
from utree_py.analysis.review.risk_tree import RiskTree, ShownTree
from utree_py.analysis.review.risks.bounds import RuledOut
from utree_py.analysis.review.small_counts.suppression import GroupReport, Suppression, are_people
from utree_py.analysis.review.statements import PageOne
from utree_py.analysis.review.whole import ranking_notices
from utree_py.errors import Notice
from utree_py.inputs import checks
from utree_py.inputs.frame import column
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.labels import Labels
from utree_py.statistics.performance import Recalibration
from utree_py.statistics.sampling import effective_count


@dataclass(frozen=True)
class ReviewResult:
    """`groups` begins with everyone. `evaluated`, `trees` and `held_out` have nothing withheld.

    `curve` is that of the best explanation, unless that takes the risks as given.
    """

    options: ReviewOptions
    page: PageOne
    curve: Recalibration | None
    ruled_out: tuple[RuledOut, ...]
    is_searched: bool
    date: datetime.date
    n_clusters: int | None
    weighting: tuple[float, float] | None
    """With sampling weights: the effective size, and that of the population."""
    groups: tuple[GroupReport, ...]
    findings: tuple[Finding, ...]
    densities: Curves | None
    decisions: Curves | None
    covariates: tuple[str, ...]
    columns: tuple[str, ...]
    evaluated: EvaluationResult
    trees: dict[str, ShownTree]
    """Those that findings were read from, by metric."""
    risk_tree: RiskTree | None
    has_people: bool
    """Whether its clusters were taken for people."""
    labels: Labels
    held_out: HeldOutSearch
    notices: tuple[Notice, ...]
    changes: Changes | None = None
    """The comparison with a baseline, if one was given."""
    repair_of: Literal["risks", "points"] | None = None
    """What the score was before a repair, if this is that repair's validation."""

    @property
    def has_worse_group(self) -> bool:
        return self.changes is not None and self.changes.has_worse_group

    @property
    def needs_attention(self) -> bool:
        return self.page.needs_attention or self.has_worse_group

    @property
    def has_tree(self) -> bool:
        return self.risk_tree is not None or "calibration" in self.trees

    def tree(self, metric: str = "calibration") -> ShownTree:
        if metric not in self.trees and self.risk_tree:
            return self.risk_tree.grown()
        return self.trees[metric]

    @property
    def status(self) -> Status | None:
        return self.groups[0].status


def review(frame: pd.DataFrame, given: ReviewOptions) -> ReviewResult:
    by = checks.groupings(given.groups or (), "groups")
    prepared, named = read_groups(frame, given, by, given.covariates, is_searched=True)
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
    sites = {found.sides[0].group.key for x, found in decided if x.cause == "site"}
    evidence = page.Evidence(
        whole=whole,
        rest=inquiry.rest(decided),
        groups=groups,
        findings=findings,
        holding_failure=frozenset(
            group.rule for x in named for group in x.groups if (group.rows & failing).any()
        ),
        failing_sites=frozenset(own.rule for x in named for own in x.groups if own.key in sites),
        directions=inquiry.directions(),
        ruled_out=risks.ruled_out if risks and groups[0].events is not None else (),
        codes=codes,
        n_covariates=len(cohort.covariates),
        may_split=given.max_depth > 0,
        is_searched=search is not None and given.max_depth > 0,
    )
    of_search = (
        x for x in (search.notices if search else ()) if x.code not in {*codes, "held_out"}
    )
    sampling, weights = cohort.sampling, cohort.values.get("weights")
    return ReviewResult(
        options=replace(
            given, propensity_model=None, outcome_model=None, labels=None, **_no_arrays(given)
        ),
        page=page.page_one(evidence),
        curve=risks.explained.curve_of_score() if risks else None,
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
        evaluated=evaluated,
        trees=search.trees if search else {},
        risk_tree=inquiry.risk_tree,
        has_people=are_people(sampling),
        labels=labels,
        held_out=inquiry.held_out.detached(),
        notices=tuple(
            x.withholding(given.min_count)
            for x in (
                *evaluated.notices,
                *ranking_notices(whole, evaluated.everyone, given.score),
                *baseline_notices(prepared, given),
                *dict.fromkeys(of_search),
            )
        ),
        changes=published(judged, shown, given) if judged else None,
    )


def _no_arrays(given: ReviewOptions) -> dict[str, Any]:
    """A review's options keep no value of any row."""
    supplied = {"propensity": given.propensity, "untreated_risk": given.untreated_risk}
    return {name: "supplied" for name, value in supplied.items() if np.ndim(value)}
