"""The paper's model-wide table: discrimination and logistic recalibration."""

from dataclasses import dataclass, replace

import numpy as np

from utree_py.statistics.arrays import Floats
from utree_py.statistics.calibration import logistic_line
from utree_py.statistics.estimate import PointEstimate
from utree_py.statistics.influence import Linearised, auc
from utree_py.statistics.sampling import Sampling
from utree_py.statistics.subgroup import Subgroup


@dataclass(frozen=True)
class Interval:
    """An estimate with its 95% interval."""

    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Performance:
    """Each entry is None where the data cannot give it."""

    auc: Interval | None
    intercept: Interval | None
    slope: Interval | None


def model_performance(
    y: Floats, score: Floats, sampling: Sampling, is_plain: bool, stretch: Floats | float = 1.0
) -> Performance:
    """The AUC, and logit P(Y = 1) = intercept + slope logit(score). `stretch` is an `Outcome`'s."""
    if min(y.sum(), (1 - y).sum()) < 2:
        return Performance(None, None, None)
    everyone = Subgroup(np.ones(y.size, bool), sampling, stretch=stretch)

    def interval(found: Linearised | None) -> Interval | None:
        if found is None:
            return None
        own = model_wide(found, everyone, is_plain).wald()
        return Interval(own.value, own.lower, own.upper) if own.has_interval else None

    line = logistic_line(y, score, sampling) or (None, None)
    return Performance(*map(interval, (auc(y, score, sampling), *line)))


def model_wide(found: Linearised, everyone: Subgroup, is_plain: bool) -> PointEstimate:
    """Independent, observed outcomes get DeLong's and Wald's errors, as in pROC and `glm`."""
    point = everyone.point_estimate(found)
    value = min(max(found.value, found.bounds[0]), found.bounds[1])
    return replace(
        point, value=value, standard_error=found.model_error if is_plain else point.standard_error
    )
