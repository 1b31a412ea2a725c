"""Every measure of a model, in groups that were named in advance."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from utree_py.analysis.estimates import Estimator
from utree_py.analysis.groups import Grouping, Who
from utree_py.errors import Notice
from utree_py.inputs.group_options import GroupOptions
from utree_py.statistics.arrays import Flags
from utree_py.statistics.intervals import Measured
from utree_py.statistics.logistic import expit, logit
from utree_py.statistics.metrics import CUSTOM, METRICS, THRESHOLD_METRICS
from utree_py.statistics.outcomes import OutcomeLabel, outcome_label
from utree_py.statistics.performance import is_risk, quantile, recalibration, weighted_auc
from utree_py.tree.cautions import sampling_notices, score_notices
from utree_py.tree.measuring import Prepared

_FEW_EVENTS = 5  # with fewer of either outcome, the AUC and the slope get no interval
_COLUMNS = (
    *("variable", "group", "metric", "n", "denominator", "estimate", "lower", "upper"),
    *("reference", "difference", "difference_lower", "difference_upper"),
)
Measure = Callable[[Flags], Measured]


@dataclass(frozen=True)
class Evaluated:
    """`caption` names the score, the outcome and any threshold."""

    table: pd.DataFrame
    caption: str
    outcome: OutcomeLabel
    notices: tuple[Notice, ...]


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
    found = weighted_auc(y, score, own) if is_auc else (recalibration(y, score, own) or [None])[-1]
    if found is None:
        return nothing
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
        return replace(nothing, value=value)
    limits = value + np.array([-half, half])
    if is_auc:
        limits = expit(logit(np.array(value)) + (limits - value) / (value * (1 - value)))
    errors = None if sampling.cluster is None else sampling.totals(influence)
    return Measured(value, float(limits[0]), float(limits[1]), at.size, errors)


def evaluate(
    prepared: Prepared, given: GroupOptions, named: Sequence[Grouping], notices: Sequence[Notice]
) -> Evaluated:
    cohort, each = prepared.cohort, measures(prepared, given)
    rows = [row for grouping in named for row in _rows(prepared, grouping, each)]
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "n_clusters"])
    options = given.for_metric()
    score, performance = cohort.scores[given.score], prepared.performance(options)
    said = (
        *prepared.notices,
        *notices,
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
        table if given.cluster else table.drop(columns="n_clusters"),
        f"{given.score!r} against {given.outcome!r}"
        + (flag.replace("above", "from") if given.inclusive else flag),
        outcome_label(given.treatment, given.time, given.horizon),
        said,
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
                None if reference.who == Who() else reference.name,
                *((math.nan,) * 3 if group is reference else own.minus(usual[name])),
                clusters,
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
