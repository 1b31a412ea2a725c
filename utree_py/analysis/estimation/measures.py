"""The measures that are reported for a named group: what each is called, and how it is estimated.

Every threshold metric of `statistics.metrics` is one of them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from utree_py.analysis.estimation import ranking
from utree_py.analysis.estimation.estimator import Estimator
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import MeasuringOptions
from utree_py.statistics.arrays import Flags
from utree_py.statistics.calibration import is_risk
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.metrics import (
    BRIER_SCORE,
    METRICS,
    OBSERVED,
    PREDICTED,
    THRESHOLD_METRICS,
    Definition,
    net_benefit,
)

Topic = Literal["Risk", "Ranking and accuracy", "At the threshold"]
Estimating = Callable[[Flags], Estimate]


@dataclass(frozen=True)
class Measure:
    """`topic` chooses its table in a report. Without `digits`, it is shown in percent."""

    label: str
    topic: Topic
    digits: int | None = None
    uses_flag: bool = False


MEASURES = {
    "observed": Measure("observed risk", "Risk"),
    "expected": Measure("predicted risk", "Risk"),
    "oe": Measure("observed / predicted", "Risk", 2),
    "slope": Measure("calibration slope", "Ranking and accuracy", 2),
    "auc": Measure("AUC", "Ranking and accuracy", 2),
    "brier": Measure("Brier score", "Ranking and accuracy", 3),
    **{x: Measure(METRICS[x].label, "At the threshold", uses_flag=True) for x in THRESHOLD_METRICS},
    "net_benefit": Measure("net benefit", "Ranking and accuracy", 3, uses_flag=True),
}


def has_risks(prepared: PreparedCohort, given: MeasuringOptions) -> bool:
    """Whether calibration means anything for this score. It does not for points or 0/1 labels."""
    score = prepared.cohort.scores[given.score]
    return (
        not given.points
        and is_risk(score)
        and (given.threshold is None or bool(((score > 0) & (score < 1)).any()))
    )


def estimators(prepared: PreparedCohort, given: MeasuringOptions) -> dict[str, Estimating]:
    """For each measure that this score and threshold have."""
    risks, plain = has_risks(prepared, given), given.for_metric("calibration")
    score = prepared.score(plain)

    def of(metric: Definition) -> Estimating:
        options = given.for_metric("tpr") if metric.uses_flag else plain
        return Estimator(prepared, options, metric).ratio

    found = {"observed": of(OBSERVED)}
    if risks:
        found |= {"expected": of(PREDICTED), "oe": Estimator(prepared, plain).ratio}
        found["slope"] = partial(ranking.slope, prepared, score)
    found["auc"] = partial(ranking.auc, prepared, score)
    if risks:
        found["brier"] = of(BRIER_SCORE)
    if (threshold := given.threshold) is not None:
        found |= {x: of(METRICS[x]) for x in THRESHOLD_METRICS}
        if risks and 0 <= threshold < 1:
            found["net_benefit"] = of(net_benefit(threshold))
    return found
