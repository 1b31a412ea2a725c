"""A whole repair: which columns may serve, the formula, and its check."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from utree_py._version import SOFTWARE
from utree_py.analysis.estimation import caveats
from utree_py.analysis.estimation.evaluation import evaluate, read_for_search
from utree_py.analysis.repair.crossing import cross_fitted, risk_threshold
from utree_py.analysis.repair.fitting import Repairer
from utree_py.analysis.repair.notices import of_ends, of_inputs, of_order, of_proxy, of_score
from utree_py.analysis.repair.proxies import proxies
from utree_py.analysis.repair.proxy_harm import ProxyHarms
from utree_py.analysis.repair.result import Repaired, Unchecked
from utree_py.analysis.review.changes.judging import judge
from utree_py.analysis.review.changes.published import published
from utree_py.analysis.review.changes.results import Count
from utree_py.analysis.review.page import is_doubted
from utree_py.analysis.review.search import LEAST_EVENTS
from utree_py.analysis.review.small_counts.disclosure import OUTCOMES
from utree_py.analysis.review.small_counts.suppression import Suppression
from utree_py.cohort.preparation import PreparedCohort
from utree_py.cohort.reading import Cohort
from utree_py.cohort.selection import CovariateReader
from utree_py.cohort.stray_scores import refuse_stray_risks, stray_points
from utree_py.errors import InputError, Notice, listing
from utree_py.inputs.covariates import Column
from utree_py.inputs.frame import find_name
from utree_py.inputs.group_options import RepairOptions
from utree_py.inputs.labels import Labels
from utree_py.inputs.naming import is_named_in
from utree_py.inputs.options import SUPPLIED
from utree_py.repaired.formula import Formula
from utree_py.statistics.estimate import has_no_interval
from utree_py.statistics.threads.blas import single_blas_thread
from utree_py.statistics.threads.workers import Workers
from utree_py.tree.reuse import fingerprints, rounded_fingerprint


@single_blas_thread()
def repair(frame: pd.DataFrame, given: RepairOptions) -> Repaired:
    reviewing = given.for_review()
    prepared, named, _ = read_for_search(frame, reviewing)
    cohort, evaluated = prepared.cohort, evaluate(prepared, reviewing, named[:1])
    _require_sound(prepared, given, evaluated.notices)
    labels = Labels.of_table(frame, cohort.covariates, given.labels)
    usable, notices = _usable(frame, cohort, given)
    forbidden = _forbidden(frame, cohort, given)
    score, subject, pair = cohort.scores[given.score], f"score column {given.score!r}", None
    refuse_stray_risks(score, subject)
    strays = list(stray_points(score, subject))
    with Workers(given.n_jobs) as workers:
        may_use_site = not (given.site and is_named_in({"forbid": given.forbid}, given.site))
        repairer = Repairer(prepared, given, usable, workers, may_use_site)
        curve_only = repairer.formula(has_terms=False, may_fall=True)
        if np.ptp(score) and not curve_only.curve.rises:
            raise InputError(
                strays[0].text
                if strays
                else f"risk does not rise with {subject}, so there is nothing sound to repair. "
                "Check that it is the right column, and that the event is coded the right way "
                "round (event=, --event)."
            )
        formula, threshold = repairer.formula(), risk_threshold(curve_only, score, given)
        if not (unchecked := _why_unchecked(formula, cohort, given)):
            pair = cross_fitted(prepared, given, repairer, threshold, workers)
    judged = judge(prepared, reviewing, named, pair) if pair else None
    shown = Suppression(prepared, reviewing, named, [], judged.discovered if judged else ())
    counts = shown.counts(named[0].reference)
    said = [x for x in evaluated.notices if x.code not in ("points", "certain_scores")]
    proxy_notices = []
    if found := proxies(formula, repairer.columns, forbidden, repairer.training, given.alpha):
        before = curve_only.curve.applied(score) if formula.curve.is_points else score
        harms = ProxyHarms(formula, repairer.columns, before, prepared, given, shown.unnaming)
        proxy_notices = [of_proxy(x, harms.of(x), formula, labels) for x in found]
    said = [
        *proxy_notices,
        *([repairer.intercepts(formula, repairer.training).notice()] if formula.site else ()),
        *of_inputs(formula),
        *strays,
        *of_score(formula, score),
        *of_order(formula, curve_only.curve, score),
        *of_ends(formula, formula.risks(repairer.columns), prepared, given),
        *said,
        *notices,
    ]
    unsaved = _unsaved(given)
    lacking: dict[str, Any] = dict.fromkeys([*unsaved, "labels", "n_jobs", "progress"])
    every = {
        x.covariate.name: x.covariate for x in (*cohort.covariates, *repairer.columns.values())
    }
    return Repaired(
        formula=replace(formula, covariates=tuple(every.values())),
        curve_alone=curve_only.curve,
        software=SOFTWARE,
        options=replace(given, plan=None, **lacking),
        unsaved=unsaved,
        n=score.size,
        events=Count(counts.events, not counts.exact[OUTCOMES]),
        threshold=threshold,
        check=published(judged, shown, reviewing) if judged else None,
        unchecked=unchecked,
        known=evaluated.baseline,
        labels=labels,
        notices=tuple(x.withholding(given.min_count) for x in said),
        fingerprints=(*fingerprints(cohort, given.score), rounded_fingerprint(cohort, given.score)),
    )


def _require_sound(
    prepared: PreparedCohort, given: RepairOptions, notices: Sequence[Notice]
) -> None:
    """A review can say that the data are in doubt. A repair would build the doubt into risks."""
    for notice in (x for x in notices if is_doubted([x.code])):
        way_out = " If the horizon is right, give the score as log odds, which get a new curve."
        raise InputError(
            f"the score cannot be repaired until this is settled: {notice.text}"
            + (way_out if notice.code == "horizon_unit" else "")
        )
    cohort = prepared.cohort
    if cohort.n_rarer < LEAST_EVENTS:
        units = "rows" if given.cluster is None else f"values of {given.cluster!r}"
        if given.treatment:
            units = f"untreated {units}"
        raise InputError(
            f"a repair takes at least {LEAST_EVENTS} {units} "
            f"with the event in column {given.outcome!r}, and as many without. Use more patients."
        )
    caveat = prepared.subgroup(np.ones(cohort.outcome.size, bool)).caveat()[0]
    if has_no_interval(caveat):
        raise InputError(
            f"the score cannot be repaired: {caveats.reason(caveat)}. {caveats.remedy(caveat)}"
        )


def _usable(
    frame: pd.DataFrame, cohort: Cohort, given: RepairOptions
) -> tuple[list[Column], list[Notice]]:
    """A forbidden column is still a confounder, and is still searched in the check."""

    def own(names: Sequence[str] | None, role: str) -> set[str]:
        return {find_name(frame, name, role) for name in names or ()}

    forbidden, chosen = own(given.forbid, "forbidden"), own(given.covariates, "covariate")
    if find_name(frame, given.score, "score") in forbidden:
        raise InputError(
            f"forbid names the score, {given.score!r}, which every repair uses. Leave it out."
        )
    usable, doubted = [], []
    for column in cohort.covariates:
        name = find_name(frame, column.covariate.name, "covariate")
        if name in forbidden or column.covariate.name == given.score:
            continue
        if given.covariates is None and column.covariate.name in cohort.suspects:
            doubted.append(name)
        elif given.covariates is None or name in chosen:
            usable.append(column)
    text = (
        f"{listing(doubted)} may have been filled in after the score was given, and so was used "
        "in the check but in no correction. If that is not so, name the covariates to allow it."
    )
    return usable, [Notice("not_used", text)] if doubted else []


def _forbidden(frame: pd.DataFrame, cohort: Cohort, given: RepairOptions) -> list[Column]:
    """Each is read even if it is no covariate. One that cannot be has nothing to stand in for."""
    reader = CovariateReader(frame, given.for_metric(), cohort.rows, {})
    found: dict[str, Column] = {}
    for name in given.forbid or ():
        with suppress(InputError):
            found |= reader.named([name], "forbidden column")
    return list(found.values())


def _why_unchecked(formula: Formula, cohort: Cohort, given: RepairOptions) -> Unchecked | None:
    cases: list[tuple[object, Unchecked]] = [
        (formula.is_unchanged, "no_change"),
        (formula.curve.is_points and not formula.terms, "curve_only"),
        (not given.folds, "not_asked"),
        (cohort.n_rarer < 2 * given.folds, "too_few"),
    ]
    return next((reason for holds, reason in cases if holds), None)


def _unsaved(given: RepairOptions) -> tuple[str, ...]:
    models = (name for name in SUPPLIED.values() if getattr(given, name) is not None)
    return (*models, *(name for name in SUPPLIED if np.ndim(getattr(given, name))))
