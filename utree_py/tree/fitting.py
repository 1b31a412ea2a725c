"""From a prepared cohort to a tree, with the record of how it was grown."""

import numbers
import platform
from typing import Any, cast

import numpy as np
import pandas as pd

from utree_py._version import __version__
from utree_py.errors import InputError, counted, listing
from utree_py.progress import progress_bar
from utree_py.statistics.metrics import Metric
from utree_py.statistics.performance import model_performance
from utree_py.statistics.workers import Workers
from utree_py.tree.cautions import cautions
from utree_py.tree.measuring import Measures, Prepared
from utree_py.tree.nodes import (
    CohortRecord,
    MetricName,
    Node,
    Nuisance,
    NullName,
    Settings,
    Software,
    Tree,
)
from utree_py.tree.options import FitOptions


def grow_tree(prepared: Prepared, options: FitOptions) -> Tree:
    """Grow a tree. Its notices are stored in it; the caller decides how to announce them."""
    from utree_py.tree.growth import Grower  # numba is slow to import, and only growth needs it

    cohort = prepared.cohort
    if not cohort.covariates:
        aside = listing(item.column for item in cohort.set_aside)
        raise InputError(
            f"there are no covariates to split on{f' ({aside} set aside)' if aside else ''}. "
            "Add columns that describe the patients, or name them with covariates= (--covariates)."
        )
    measures = prepared.measures(options)
    _require_informative(measures, options)
    with (
        Workers(options.n_jobs) as workers,
        progress_bar(options.progress, measures.y.size, "growing", "rows in leaves") as bar,
    ):
        nodes = Grower(cohort.covariates, options, workers, bar).grow(measures)
    return assemble(prepared, options, nodes)


def assemble(prepared: Prepared, options: FitOptions, nodes: tuple[Node, ...]) -> Tree:
    """Wrap nodes in the record of their cohort and settings."""
    cohort = prepared.cohort
    record = CohortRecord(
        n_input=cohort.outcome.size + sum(item.n for item in cohort.dropped),
        dropped=cohort.dropped,
        set_aside=cohort.set_aside,
        notices=prepared.notices + cautions(prepared, options, nodes[0]),
        overall=nodes[0].summary,
        overlap=prepared.pseudo.overlap if prepared.pseudo else None,
        performance=model_performance(cohort.outcome, cohort.scores[options.score]),
    )
    covariates = tuple(column.covariate for column in cohort.covariates)
    return Tree(_software(), _settings(prepared, options), covariates, record, nodes)


def _require_informative(measures: Measures, options: FitOptions) -> None:
    score, subject = measures.score, f"score column {options.score!r}"
    if options.threshold is not None:
        flagged = score > options.threshold
        if not flagged.any() or flagged.all():
            who = "everybody" if flagged.any() else "nobody"
            raise InputError(
                f"threshold {options.threshold:g} flags {who}: {subject} runs from "
                f"{score.min():.3g} to {score.max():.3g}, and a patient is flagged when "
                "score > threshold. Choose a threshold inside that range."
            )
    elif options.metric == "calibration" and not score.any():
        raise InputError(f"{subject} is 0 in all {counted(score.size, 'row')}. Check the column.")


def _settings(prepared: Prepared, options: FitOptions) -> Settings:
    metric = options.metric
    nuisance = None
    if options.treatment is not None:
        propensity, risk = options.propensity, options.untreated_risk
        if isinstance(propensity, numbers.Real):
            propensity = float(propensity)
        nuisance = Nuisance(
            confounders=tuple(column.covariate for column in prepared.cohort.confounders),
            propensity_model=_describe(options.propensity_model, propensity),
            outcome_model=_describe(options.outcome_model, risk),
            propensity=propensity if isinstance(propensity, str | float) else None,
            untreated_risk=risk if isinstance(risk, str) else None,
            cross_fit=options.cross_fit,
            clip=options.clip,
        )
    return Settings(
        outcome=options.outcome,
        score=options.score,
        treatment=options.treatment,
        event=options.event,
        treated=options.treated,
        metric="custom" if isinstance(metric, Metric) else cast(MetricName, metric),
        metric_name=metric.name if isinstance(metric, Metric) else None,
        threshold=options.threshold,
        null=cast(NullName, options.null),
        alpha=options.alpha,
        max_depth=options.max_depth,
        min_leaf=options.min_leaf,
        n_resamples=options.n_resamples,
        early_stop=options.early_stop,
        drop_missing=options.drop_missing,
        seed=options.seed,
        nuisance=nuisance,
    )


def _describe(model: Any, supplied: Any) -> str:
    if supplied is not None:
        return "supplied"
    return "logistic" if model is None else " ".join(repr(model).split())


def _software() -> tuple[Software, ...]:
    return (
        Software("utree-py", __version__),
        Software("Python", platform.python_version()),
        Software("numpy", np.__version__),
        Software("pandas", pd.__version__),
    )
