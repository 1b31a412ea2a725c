"""A whole review: the model overall, the named groups, a search, and what may be shown of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from utree_py.analysis.estimation.curves import Curves
from utree_py.analysis.estimation.evaluation import EvaluationResult, evaluate, read_groups
from utree_py.analysis.estimation.measures import has_risks
from utree_py.analysis.review.findings import (
    Contrasts,
    Finding,
    Pair,
    Status,
    ranked,
    status_of,
)
from utree_py.analysis.review.suppression import GroupReport, Suppression
from utree_py.analysis.validation.evidence import ValidatedTree
from utree_py.analysis.validation.holdout import hold_out, validate_on
from utree_py.cohort.preparation import PreparedCohort
from utree_py.errors import InputError, Notice
from utree_py.inputs import checks
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.options import FitOptions
from utree_py.statistics.arrays import Floats
from utree_py.statistics.metrics import HARMS
from utree_py.statistics.sampling import effective_count
from utree_py.tree.assembly import grow_tree

LEAST_EVENTS = 50
"""With fewer, no rows are held out and nothing is searched."""
_RISK_BINS = 20


@dataclass(frozen=True)
class ReviewResult:
    """`groups` begins with everyone. `checks` and `evaluated` alone have nothing withheld.

    `status` is that of the whole model. `line` is its recalibration, if the findings allow for one.
    """

    options: ReviewOptions
    status: Status | None
    line: tuple[float, float] | None
    n_clusters: int | None
    weighting: tuple[float, float] | None
    """With sampling weights: the effective size, and that of the population."""
    suspects: frozenset[str]
    groups: tuple[GroupReport, ...]
    findings: tuple[Finding, ...]
    densities: Curves | None
    decisions: Curves | None
    covariates: tuple[str, ...]
    columns: tuple[str, ...]
    evaluated: EvaluationResult
    checks: dict[str, ValidatedTree]
    notices: tuple[Notice, ...]


def review(frame: pd.DataFrame, given: ReviewOptions) -> ReviewResult:
    by = checks.groupings(given.groups or (), "groups")
    prepared, named = read_groups(frame, given, by, given.covariates, is_searched=True)
    evaluated, reading = evaluate(prepared, given, named), given.for_metric()
    whole = evaluated.everyone.estimates
    risks, line = has_risks(prepared, given), None
    status: Status | None = None
    plain = given.for_metric("calibration")
    if risks:
        both = {status_of(whole[name], given.tolerance) for name in ("oe", "slope")}
        status = "off" if "off" in both else "adequate" if both == {"adequate"} else "undecided"
        if any(whole[name].lower > 1 or whole[name].upper < 1 for name in ("oe", "slope")):
            line = _line(prepared, plain)
    risk = prepared.score(replace(plain, recalibrate=line is not None))
    risk = risk if risks else _risk_by_rank(prepared, risk)

    parts = hold_out(prepared.cohort, given.holdout, reading) if _can_search(prepared) else None
    found: list[tuple[Finding, Pair]] = []
    searches = {}
    for metric in ["calibration"] * risks + [*HARMS] * (given.threshold is not None):
        recalibrate = metric not in HARMS and bool(line)
        options = given.for_metric(metric, statistic="scan", recalibrate=recalibrate)
        contrasts = Contrasts(prepared, options, risk, given.tolerance, status == "off")
        found += contrasts.named(named, given.alpha)
        if parts is not None:
            searches[metric] = validate_on(parts[1], grow_tree(parts[0], options), options)
            found += contrasts.discovered(searches[metric], parts[1])

    shown = Suppression(prepared, given, named, ranked(found))
    said = {x.code for x in evaluated.notices} | {"held_out"}
    of_search = (
        n for x in searches.values() for n in (*x.tree.cohort.notices, *x.evidence.notices)
    )
    sampling, weights = prepared.cohort.sampling, prepared.cohort.values.get("weights")
    return ReviewResult(
        options=replace(given, propensity_model=None, outcome_model=None, **_no_arrays(given)),
        status=status,
        line=line,
        n_clusters=None if sampling.cluster is None else sampling.n_units,
        weighting=None if weights is None else (effective_count(sampling.w), float(weights.sum())),
        suspects=prepared.cohort.suspects,
        groups=shown.groups(evaluated.groups, status),
        findings=shown.findings(),
        densities=shown.densities(),
        decisions=shown.decisions() if risks else None,
        covariates=tuple(column.covariate.name for column in prepared.cohort.covariates),
        columns=tuple(dict.fromkeys([*frame.columns, *(name for names in by for name in names)])),
        evaluated=evaluated,
        checks=searches,
        notices=(*evaluated.notices, *dict.fromkeys(x for x in of_search if x.code not in said)),
    )


def _no_arrays(given: ReviewOptions) -> dict[str, Any]:
    """A review keeps no value of any row."""
    supplied = {"propensity": given.propensity, "untreated_risk": given.untreated_risk}
    return {name: "supplied" for name, value in supplied.items() if np.ndim(value)}


def _line(prepared: PreparedCohort, options: FitOptions) -> tuple[float, float] | None:
    try:
        found = prepared.line(replace(options, recalibrate=True))
    except InputError:  # a constant score has no slope, and a common factor is no finding anyway
        return None
    return (found.intercept, found.slope) if found else None


def _can_search(prepared: PreparedCohort) -> bool:
    cohort = prepared.cohort
    return bool(cohort.covariates) and cohort.n_rarer >= LEAST_EVENTS


def _risk_by_rank(prepared: PreparedCohort, score: Floats) -> Floats:
    """For points: the risk of all rows with about the same score."""
    edges, w = np.unique(score), prepared.cohort.sampling.w
    if edges.size > 2 * _RISK_BINS:
        edges = np.quantile(score, np.linspace(0, 1, _RISK_BINS + 1)[1:])
    number = edges.searchsorted(score)
    totals = np.bincount(number, w * prepared.outcome.values)
    return (totals[number] / np.bincount(number, w)[number]).clip(0, 1)
