"""Every measure of a model, in groups that were named in advance."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from utree_py.analysis.estimation.attrition import Attrition
from utree_py.analysis.estimation.groups import Group, Grouping, defining_columns, groupings
from utree_py.analysis.estimation.measures import Estimating, estimators
from utree_py.cohort.notices import require_informative, sampling_notices, score_notices
from utree_py.cohort.preparation import PreparedCohort
from utree_py.cohort.reading import CohortReader
from utree_py.cohort.repeats import repeated_row_notices
from utree_py.cohort.score_confounding import adjust_minding_score
from utree_py.cohort.score_term import term_name
from utree_py.cohort.selection import GroupColumns
from utree_py.errors import Notice, listing
from utree_py.inputs import checks
from utree_py.inputs.group_options import GroupOptions, MeasuringOptions, ReviewOptions
from utree_py.rules.conditions import Rule
from utree_py.statistics.adjustment.outcomes import OutcomeLabel, outcome_label
from utree_py.statistics.calibration import is_risk
from utree_py.statistics.estimate import Caveat, Estimate
from utree_py.statistics.performance import Interval
from utree_py.statistics.sampling import effective_count

_LARGE = 50


@dataclass(frozen=True)
class GroupEstimates:
    """One group's measures, and their differences from those of its grouping's `reference`.

    `columns` are those that the grouping crosses. `n_clusters` and `effective_n` are None without
    clusters and sampling weights.
    """

    grouping: str
    columns: tuple[str, ...]
    name: str
    rule: Rule
    reference: str | None
    n: int
    n_clusters: int | None
    effective_n: float | None
    caveat: Caveat | None
    estimates: dict[str, Estimate]
    differences: dict[str, Estimate]


@dataclass(frozen=True)
class EvaluationResult:
    """`groups` begins with everyone. `caption` names the score, the outcome and any threshold.

    `baseline` lists the columns that were taken as known when the score was given.
    """

    groups: tuple[GroupEstimates, ...]
    caption: str
    outcome: OutcomeLabel
    baseline: tuple[str, ...]
    notices: tuple[Notice, ...]

    @property
    def everyone(self) -> GroupEstimates:
        return self.groups[0]


def read_groups(
    frame: pd.DataFrame,
    given: GroupOptions,
    by: Sequence[Sequence[str]],
    covariates: Sequence[str] | None,
    *,
    is_searched: bool,
    min_count: int = 0,
) -> tuple[PreparedCohort, list[Grouping], Attrition | None]:
    """The adjusted cohort, its named groups, and who was dropped, if anyone.

    If the cohort `is_searched`, the named columns come first, so that the scan pairs them.
    """
    options = given.for_metric(covariates=covariates)
    reader = CohortReader(frame, options, given.scores, given.further_roles)
    named, notices = groupings(reader, by, given)
    first = [name for names in by for name in names] * is_searched
    cohort = reader.cohort(
        GroupColumns(
            first, defining_columns(named), True, given.plan.known if given.plan else frozenset()
        )
    )
    ordered = sorted(cohort.covariates, key=lambda column: column.covariate.name not in first)
    attrition = None
    if any(x.cause == "missing" for x in cohort.dropped):
        grouping = reader.columns.named(defining_columns(named), "group").values()
        columns, dropped, outcome = reader.with_incomplete([*ordered, *grouping])
        attrition = Attrition(columns, dropped, min_count, outcome)
        notices += attrition.notices()
    if given.cluster is None and given.frequency is None:
        notices += repeated_row_notices(cohort, cohort.scores[given.score])
    notices += given.plan.notices if given.plan else ()
    cohort = replace(cohort, covariates=tuple(ordered), notices=(*cohort.notices, *notices))
    del reader
    if is_searched:  # some trees are grown later, and the cohort may be a view of the user's table
        cohort = cohort.take(np.arange(cohort.outcome.size))
    prepared = adjust_minding_score(cohort, options, given.scores)
    require_informative(prepared, options)
    return prepared, named, attrition


def read_for_search(
    frame: pd.DataFrame, given: ReviewOptions
) -> tuple[PreparedCohort, list[Grouping], Attrition | None]:
    """`read_groups`, as a review, a repair and a monitor's history need it."""
    by = checks.groupings(given.groups or (), "groups")
    return read_groups(
        frame, given, by, given.covariates, is_searched=True, min_count=given.min_count
    )


def evaluate(
    prepared: PreparedCohort, given: MeasuringOptions, named: Sequence[Grouping]
) -> EvaluationResult:
    cohort, each, options = prepared.cohort, estimators(prepared, given), given.for_metric()
    groups = tuple(x for grouping in named for x in _estimate_grouping(prepared, grouping, each))
    score, area = cohort.scores[given.score], groups[0].estimates["auc"]
    said = (
        *prepared.notices,
        *_unadjusted_groups(prepared, named),
        *score_notices(options, score, Interval(area.value, area.lower, area.upper)),
        *sampling_notices(prepared, options),
    )
    if not is_risk(score):
        text = (
            f"score column {given.score!r} runs from {score.min():g} to {score.max():g}, so it was "
            "taken as points, which cannot be too high or too low. If it is a risk, bring it "
            "within 0 to 1: divide a percentage by 100."
        )
        said = (*said, Notice("points", text))
    elif given.points:
        text = f"score column {given.score!r} was taken as points, which only rank."
        said = (*(x for x in said if x.code != "horizon_unit"), Notice("points", text))
    caption = f"{given.score!r} against {given.outcome!r}"
    if given.threshold is not None:
        caption += f", flagged {'from' if given.inclusive else 'above'} {given.threshold:g}"
    used = [column.covariate.name for column in (*cohort.covariates, *cohort.confounders)]
    terms = set(map(term_name, given.scores))
    return EvaluationResult(
        groups,
        caption,
        outcome_label(given.treatment, given.time, given.horizon),
        tuple(dict.fromkeys(x for x in used + defining_columns(named) if x not in terms)),
        said,
    )


def _estimate_grouping(
    prepared: PreparedCohort, grouping: Grouping, each: Mapping[str, Estimating]
) -> Iterator[GroupEstimates]:
    """Its groups divide the cohort, so this is one pass over the rows for each measure."""

    def measured(group: Group) -> dict[str, Estimate]:
        return {name: estimate(group.rows) for name, estimate in each.items()}

    reference, usual = grouping.reference, measured(grouping.reference)
    for group in grouping.groups:
        own, subgroup = (
            usual if group is reference else measured(group),
            prepared.subgroup(group.rows),
        )
        compared = () if group is reference else own
        sampling = subgroup.sampling
        yield GroupEstimates(
            grouping=grouping.name,
            columns=grouping.columns,
            name=group.name,
            rule=group.rule,
            reference=None if reference.rule == Rule() else reference.name,
            n=subgroup.rows.size,
            n_clusters=None if sampling.cluster is None else sampling.n_units,
            effective_n=None if sampling.weight is None else effective_count(sampling.weight),
            caveat=subgroup.caveat()[0],
            estimates={name: x.without_rows() for name, x in own.items()},
            differences={name: own[name].minus(usual[name]).without_rows() for name in compared},
        )


def _unadjusted_groups(prepared: PreparedCohort, named: Sequence[Grouping]) -> Iterator[Notice]:
    """Groups whose follow-up or treatment differs, by a column that the models were not given."""
    if (support := prepared.support) is None:
        return
    known = {column.covariate.name.strip().casefold() for column in prepared.cohort.confounders}
    lacking: dict[str, None] = {}
    for grouping in named:
        absent = [x for x in grouping.groups[0].rule.columns if x.strip().casefold() not in known]
        large = (np.flatnonzero(x.rows) for x in grouping.groups if x.rows.sum() >= _LARGE)
        if absent and any(max(support.unseen(rows).values()) for rows in large):
            lacking |= dict.fromkeys(absent)
    if lacking:
        yield Notice(
            "unadjusted_group",
            f"follow-up or treatment differs between the groups of {listing(lacking)}, which the "
            "confounders do not include, so those groups' figures may be biased. Add what was "
            "known when the score was given to confounders= (--confounders).",
        )
