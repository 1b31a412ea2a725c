"""The model as a whole: whether its risks are right, and what its score means."""

from dataclasses import dataclass, replace

import numpy as np

from utree_py.analysis.estimation.evaluation import GroupEstimates
from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review import budget, reference
from utree_py.analysis.review.adequacy import Adequacy, Assessor
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.statistics.performance import Recalibration

_CHANCE = 0.55  # an AUC that is surely lower ranks no better than a coin
_FEW_EVENTS = 5


@dataclass(frozen=True)
class WholeModel:
    """Points have no `adequacy`. `curve` is None where the risks are taken as given.

    `level` is that of the interval of observed/expected, and `spent` the chance of a false verdict.
    """

    adequacy: Adequacy | None
    curve: Recalibration | None
    cannot_rank: bool
    is_shown_wrong: bool = False
    """A 95% interval excludes 1, however small the error."""
    is_bent: bool = False
    level: float = 0.05
    spent: float = 0.0


def judge_whole(
    prepared: PreparedCohort,
    given: ReviewOptions,
    everyone: Group,
    found: GroupEstimates,
    assessor: Assessor | None,
) -> WholeModel:
    options, area = given.for_metric("calibration"), found.estimates["auc"]
    is_extreme = area.value == 0 or not np.ptp(prepared.cohort.scores[given.score])
    cannot_rank = area.upper < _CHANCE or (is_extreme and prepared.cohort.n_rarer >= _FEW_EVENTS)
    if assessor is None:
        return WholeModel(None, reference.points_curve(prepared, options), cannot_rank)
    measures = [found.estimates[name] for name in ("oe", "slope")]
    levels, spent = zip(
        *(budget.whole_level(x, given.tolerance, given.alpha) for x in measures), strict=True
    )
    adequacy = assessor.whole(everyone, (levels[0], levels[1]))
    is_shown_wrong = any(x.excludes(1) for x in measures)
    curve, p = reference.own_curve(prepared, options, is_shown_wrong)
    is_bent = bool(
        curve
        and p <= budget.bend_level(given.alpha)
        and not found.caveat
        and reference.departure(prepared, options, curve) > (given.tolerance[1] - 1) / 2
    )
    if is_bent or cannot_rank:
        adequacy = replace(adequacy, status="off", needed=np.nan)
    total = sum(spent) + budget.bend_level(given.alpha)
    return WholeModel(adequacy, curve, cannot_rank, is_shown_wrong, is_bent, levels[0], total)
