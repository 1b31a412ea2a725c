"""Every measure of a model, in groups that were named in advance."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from utree_py.analysis import doubts
from utree_py.analysis.estimates import Estimator, doubt_about
from utree_py.analysis.groups import Grouping, defining_columns, groupings
from utree_py.errors import Notice, listing
from utree_py.inputs.cohort import CohortReader
from utree_py.inputs.group_options import GroupOptions
from utree_py.inputs.selection import GroupColumns
from utree_py.rules.conditions import Rule
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.intervals import Measured
from utree_py.statistics.logistic import expit, logit
from utree_py.statistics.metrics import CUSTOM, METRICS, THRESHOLD_METRICS
from utree_py.statistics.outcomes import OutcomeLabel, outcome_label
from utree_py.statistics.performance import (
    Z_95,
    Estimate,
    is_risk,
    quantile,
    recalibration,
    weighted_auc,
)
from utree_py.statistics.sampling import effective_count
from utree_py.tree.assembly import require_informative
from utree_py.tree.cautions import sampling_notices, score_notices
from utree_py.tree.measuring import Prepared, adjust

_FEW_EVENTS = 5  # with fewer of either outcome, the AUC and the slope get no interval
_LARGE = 50
_NUDGE = 0.05
_COLUMNS = (
    *("variable", "group", "metric", "n", "denominator", "estimate", "lower", "upper"),
    *("reference", "difference", "difference_lower", "difference_upper"),
)
Measure = Callable[[Flags], Measured]


@dataclass(frozen=True)
class Evaluated:
    """`caption` names the score, the outcome and any threshold.

    `baseline` lists the columns that were taken as known when the score was given.
    """

    table: pd.DataFrame
    caption: str
    outcome: OutcomeLabel
    baseline: tuple[str, ...]
    notices: tuple[Notice, ...]


def read_groups(
    frame: pd.DataFrame,
    given: GroupOptions,
    by: Sequence[Sequence[str]],
    covariates: Sequence[str] | None,
    *,
    is_searched: bool,
) -> tuple[Prepared, list[Grouping]]:
    """The adjusted cohort and its named groups.

    If the cohort `is_searched`, the named columns come first, so that the scan pairs them.
    """
    options = given.for_metric(covariates=covariates)
    reader = CohortReader(frame, options, [given.score])
    named, notices = groupings(reader, by, given)
    first = [name for names in by for name in names] * is_searched
    cohort = reader.cohort(GroupColumns(first, defining_columns(named)))
    ordered = sorted(cohort.covariates, key=lambda column: column.covariate.name not in first)
    cohort = replace(cohort, covariates=tuple(ordered), notices=(*cohort.notices, *notices))
    prepared = adjust(cohort, options)
    require_informative(prepared, options)
    return prepared, named


def has_risks(prepared: Prepared, given: GroupOptions) -> bool:
    """Whether calibration means anything for this score. It does not for points or 0/1 labels."""
    score = prepared.cohort.scores[given.score]
    return is_risk(score) and (given.threshold is None or bool(((score > 0) & (score < 1)).any()))


def measures(prepared: Prepared, given: GroupOptions) -> dict[str, Measure]:
    risks, plain = has_risks(prepared, given), given.for_metric("calibration")
    mean = replace(CUSTOM, b=lambda y, s: 1, noise=np.ones_like)

    def of(a: Callable[..., object], is_proportion: bool = False, metric: str = "") -> Measure:
        options = given.for_metric(metric) if metric else plain
        return Estimator(prepared, options, replace(mean, a=a, is_proportion=is_proportion)).ratio

    found = {"observed": of(lambda y, s: y, True)}
    if risks:
        found |= {"expected": of(lambda y, s: s), "oe": Estimator(prepared, plain).ratio}
        found["slope"] = partial(_fitted, prepared, given.score, is_auc=False)
    found["auc"] = partial(_fitted, prepared, given.score, is_auc=True)
    if risks:
        found["brier"] = of(lambda y, s: y * (1 - 2 * s) + s**2)
    if (threshold := given.threshold) is not None:
        found |= {x: Estimator(prepared, given.for_metric(x)).ratio for x in THRESHOLD_METRICS}
        if risks and 0 <= threshold < 1:
            odds = threshold / (1 - threshold)
            found["net_benefit"] = of(lambda y, flag: flag * (y - (1 - y) * odds), metric="tpr")
    return found


def _fitted(prepared: Prepared, name: str, rows: Flags, is_auc: bool) -> Measured:
    """The AUC, with an interval on the logit scale, or the calibration slope."""
    sampling, at = prepared.cohort.sampling, np.flatnonzero(rows)
    y, score, own = prepared.outcome.values[at], prepared.cohort.scores[name][at], sampling.take(at)
    nothing = Measured(math.nan, math.nan, math.nan, at.size)
    if min(y.sum(), (1 - y).sum()) < 1:
        return nothing

    def fit(y: Floats) -> Estimate | None:
        return (
            weighted_auc(y, score, own) if is_auc else (recalibration(y, score, own) or [None])[-1]
        )

    if (found := fit(y)) is None:
        return nothing
    doubt, unseen = doubt_about(prepared, rows)
    value, events = found.value, prepared.outcome.seen[at].sum()
    influence = np.zeros(rows.size)
    influence[at] = found.influence
    influence *= prepared.outcome.stretch
    half = quantile(own.degrees_of_freedom(own.w)) * own.standard_error(influence[at])
    if (
        min(events, at.size - events) < _FEW_EVENTS
        or not half > 0
        or (is_auc and not 0 < value < 1)
    ):
        return replace(nothing, value=value, doubt=doubt)
    limits = value + np.array([-half, half])
    if is_auc:
        limits = expit(logit(np.array(value)) + (limits - value) / (value * (1 - value)))
    errors = None if sampling.cluster is None else sampling.totals(influence)
    result = Measured(value, float(limits[0]), float(limits[1]), at.size, errors)
    if doubt is None:
        return result
    moved = fit(y + _NUDGE * np.broadcast_to(unseen, rows.shape)[at]) or found
    span = (0, 1) if is_auc else (-math.inf, math.inf)
    return result.allowing_for(doubt, Z_95 * (moved.value - value) / _NUDGE, span)


def evaluate(prepared: Prepared, given: GroupOptions, named: Sequence[Grouping]) -> Evaluated:
    cohort, each = prepared.cohort, measures(prepared, given)
    rows = [row for grouping in named for row in _rows(prepared, grouping, each)]
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "n_clusters", "effective_n", "note"])
    idle = ["n_clusters"] * (given.cluster is None) + ["effective_n"] * (given.weights is None)
    options = given.for_metric()
    score, performance = cohort.scores[given.score], prepared.performance(options)
    said = (
        *prepared.notices,
        *_unadjusted_groups(prepared, named),
        *score_notices(options, score, performance),
        *sampling_notices(prepared, options),
    )
    if not is_risk(score):
        text = (
            f"score column {given.score!r} runs from {score.min():g} to {score.max():g}, so it was "
            "taken as points, and its calibration was not judged. If it is a risk, bring it within "
            "0 to 1."
        )
        said = (*said, Notice("points", text))
    flag = "" if given.threshold is None else f", flagged above {given.threshold:g}"
    return Evaluated(
        table.drop(columns=idle),
        f"{given.score!r} against {given.outcome!r}"
        + (flag.replace("above", "from") if given.inclusive else flag),
        outcome_label(given.treatment, given.time, given.horizon),
        tuple(
            dict.fromkeys(
                [c.covariate.name for c in (*cohort.covariates, *cohort.confounders)]
                + defining_columns(named)
            )
        ),
        said,
    )


def _unadjusted_groups(prepared: Prepared, named: Sequence[Grouping]) -> Iterator[Notice]:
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


def _rows(
    prepared: Prepared, grouping: Grouping, each: dict[str, Measure]
) -> Iterator[tuple[object, ...]]:
    reference, sampling = grouping.reference, prepared.cohort.sampling
    usual = {name: measure(reference.rows) for name, measure in each.items()}
    for group in grouping.groups:
        n, clusters = (
            int(group.rows.sum()),
            np.count_nonzero(sampling.totals(group.rows.astype(float))),
        )
        for name, measure in each.items():
            own = usual[name] if group is reference else measure(group.rows)
            yield (
                *(grouping.name, group.name, name, n, own.denominator),
                *(own.value, own.lower, own.upper),
                None if reference.rule == Rule() else reference.name,
                *((math.nan,) * 3 if group is reference else own.minus(usual[name])),
                *(clusters, effective_count(sampling.w[group.rows]), doubts.reason(own.doubt)),
            )


LABELS = {
    "observed": "observed risk",
    "expected": "predicted risk",
    "oe": "observed / predicted",
    "slope": "calibration slope",
    "auc": "AUC",
    "brier": "Brier score",
    **{name: METRICS[name].label for name in THRESHOLD_METRICS},
    "net_benefit": "net benefit",
}
PROPORTIONS = ("observed", "expected", *THRESHOLD_METRICS)
