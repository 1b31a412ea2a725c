"""A whole review: the model overall, its risks by group, its threshold, and what may be shown."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from utree_py.analysis.estimation.curves import Curves
from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.estimation.evaluation import EvaluationResult, evaluate, read_groups
from utree_py.analysis.estimation.groups import Group, Grouping
from utree_py.analysis.estimation.measures import has_risks
from utree_py.analysis.review import page
from utree_py.analysis.review.adequacy import Adequacy, Assessor, Status
from utree_py.analysis.review.blame import Blame, Decided
from utree_py.analysis.review.budget import Budget
from utree_py.analysis.review.changes.judging import judge
from utree_py.analysis.review.changes.pair import baseline_notices, pair_of
from utree_py.analysis.review.changes.published import published
from utree_py.analysis.review.changes.results import Changes
from utree_py.analysis.review.comparisons import Comparison
from utree_py.analysis.review.correction import Corrector
from utree_py.analysis.review.findings import Finding
from utree_py.analysis.review.held_out import HeldOutSearch
from utree_py.analysis.review.named import NamedGroups
from utree_py.analysis.review.reference import Reference, logistic_line
from utree_py.analysis.review.search import Search, can_search
from utree_py.analysis.review.small_counts.suppression import GroupReport, Suppression, are_people
from utree_py.analysis.review.statements import PageOne
from utree_py.analysis.review.whole import WholeModel, judge_whole
from utree_py.analysis.review.zeros import scored_zero
from utree_py.cohort.preparation import PreparedCohort
from utree_py.errors import Notice
from utree_py.inputs import checks
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.labels import Labels
from utree_py.rules.conditions import Rule
from utree_py.statistics.arrays import Flags
from utree_py.statistics.metrics import HARMS
from utree_py.statistics.performance import Recalibration
from utree_py.statistics.sampling import effective_count
from utree_py.tree.settings import Fitted


@dataclass(frozen=True)
class ReviewResult:
    """`groups` begins with everyone. `evaluated`, `trees` and `held_out` have nothing withheld.

    `curve` is the model's own calibration curve, unless its risks were compared as given.
    """

    options: ReviewOptions
    page: PageOne
    curve: Recalibration | None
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
    trees: dict[str, Fitted]
    branches: dict[str, dict[int, Rule]]
    """For each tree, by node: the condition that leads there, as it may be shown."""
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
    def status(self) -> Status | None:
        return self.groups[0].status


def review(frame: pd.DataFrame, given: ReviewOptions) -> ReviewResult:
    by = checks.groupings(given.groups or (), "groups")
    prepared, named = read_groups(frame, given, by, given.covariates, is_searched=True)
    labels = Labels.of_table(frame, prepared.cohort.covariates)
    labels = labels.updated(given.labels, list(frame.columns))
    evaluated, cohort = evaluate(prepared, given, named), prepared.cohort
    codes = frozenset(x.code for x in evaluated.notices)

    inquiry = _Inquiry(prepared, given, named, evaluated)
    risks = inquiry.of_risks()
    decided = page.in_order(risks, inquiry.at_threshold(risks))
    if page.is_doubted(codes):
        decided = [(replace(finding, fault=False), found) for finding, found in decided]

    judged = None
    if given.baseline is not None:
        judged = judge(prepared, given, named, pair_of(prepared, given))
    shown = Suppression(prepared, given, named, decided, judged.discovered if judged else ())
    groups, findings = shown.groups(evaluated.groups, inquiry.adequacy), shown.findings()
    search, whole = inquiry.search, inquiry.whole
    trees = search.trees if search else {}
    evidence = page.Evidence(
        whole,
        inquiry.rest(decided),
        groups,
        findings,
        codes,
        len(cohort.covariates),
        given.max_depth > 0,
        bool(trees) and given.max_depth > 0,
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
        curve=whole.curve,
        n_clusters=None if sampling.cluster is None else sampling.n_units,
        weighting=None if weights is None else (effective_count(sampling.w), float(weights.sum())),
        groups=groups,
        findings=findings,
        densities=shown.densities(),
        decisions=shown.decisions() if whole.adequacy else None,
        covariates=tuple(column.covariate.name for column in cohort.covariates),
        columns=tuple(dict.fromkeys([*frame.columns, *(name for names in by for name in names)])),
        evaluated=evaluated,
        trees=trees,
        branches={name: shown.branches(x.tree) for name, x in trees.items()},
        has_people=are_people(sampling),
        labels=labels,
        held_out=inquiry.held_out.detached(),
        notices=tuple(
            x.withholding(given.min_count)
            for x in (
                *evaluated.notices,
                *baseline_notices(prepared, given),
                *dict.fromkeys(of_search),
            )
        ),
        changes=published(judged, shown, given) if judged else None,
    )


class _Inquiry:
    """Asks the three questions, of everyone, of the named groups, and of those a search finds."""

    def __init__(
        self,
        prepared: PreparedCohort,
        given: ReviewOptions,
        named: Sequence[Grouping],
        evaluated: EvaluationResult,
    ) -> None:
        self._prepared, self._given, self._named = prepared, given, named
        self._score, options = prepared.cohort.scores[given.score], given.for_metric("calibration")
        assessor = Assessor(prepared, given) if has_risks(prepared, given) else None
        whole = judge_whole(prepared, given, named[0].reference, evaluated.everyone, assessor)
        self.whole: WholeModel = whole
        self._reference = None
        if assessor or whole.curve:
            risk = whole.curve.applied(self._score) if whole.curve else self._score
            self._reference = Reference(prepared, options, risk)

        is_searched = can_search(prepared.cohort, given)
        budget = Budget.of(
            given.alpha, whole.spent, len(named) > 1, is_searched, given.threshold is not None
        )
        self._groups, self._blame = NamedGroups(named, assessor, budget), Blame(prepared, given)
        recalibrate = whole.is_shown_wrong and logistic_line(prepared, options) is not None
        self.held_out = HeldOutSearch(prepared.cohort, given, recalibrate if assessor else None)
        self.search = (
            Search(prepared, given, assessor, budget, self.held_out) if is_searched else None
        )

    def adequacy(self, group: Group) -> Adequacy | None:
        return self.whole.adequacy if group.rows.all() else self._groups.adequacy(group)

    def of_risks(self) -> list[Decided]:
        if (reference := self._reference) is None:
            return []
        found = list(self._groups.of_risks(reference))
        found += self.search.of_risks(reference, self.whole.curve) if self.search else []
        found += scored_zero(self._prepared, self._given.score, reference, self.adequacy)
        return self._blame.of_risks(found, reference)

    def at_threshold(self, risks: Sequence[Decided]) -> list[Decided]:
        prepared, given = self._prepared, self._given
        if given.threshold is None:
            return []
        found, sizes, corrector = list[Comparison](), {}, None
        for metric in HARMS:
            estimator = Estimator(prepared, given.for_metric(metric))
            sizes[metric] = estimator.measures.weights.b
            found += self._groups.at_threshold(metric, estimator)
            found += self.search.at_threshold(metric, estimator) if self.search else []
        if self._reference and not self.whole.cannot_rank:
            flagged = prepared.scored(given.for_metric()).x > 0
            threshold = given.threshold if self.whole.adequacy else None
            corrector = Corrector(
                self._reference, self._score, flagged, threshold, self.whole.curve
            )
        failing = _failing(risks)
        unranked = _failing([x for x in risks if x[0].kind == "ranking"])
        if not failing or self.rest(risks) == "off":  # else these only echo the failing groups
            judged = ((group, self.adequacy(group)) for x in self._named for group in x.groups)
            failing += [group.rows for group, own in judged if own and own.status == "off"]
        return self._blame.at_threshold(found, sizes, corrector, failing, unranked)

    def rest(self, decided: Sequence[Decided]) -> Status | None:
        """The status of those outside every group whose risks fail, if there are any such."""
        failing = _failing(decided)
        rows = ~np.any(failing, axis=0)
        found = self.adequacy(Group("", Rule(), rows)) if failing and rows.any() else None
        return found.status if found else None


def _failing(decided: Sequence[Decided]) -> list[Flags]:
    """The rows of each distinct group whose risks are at fault."""
    return [
        found.sides[0].group.rows
        for x, found in decided
        if x.fault and found.is_of_risks and not x.is_repeat
    ]


def _no_arrays(given: ReviewOptions) -> dict[str, Any]:
    """A review keeps no value of any row."""
    supplied = {"propensity": given.propensity, "untreated_risk": given.untreated_risk}
    return {name: "supplied" for name, value in supplied.items() if np.ndim(value)}
