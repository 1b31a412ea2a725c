"""The model as a whole: whether its risks are right, and how well it ranks.

It is off too if its AUC is clearly under 0.55, if everyone has one score, or if its curve bends
away from the logistic line by more than half the upper tolerance of the mean risk. A figure that
cannot be computed is never good news.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from utree_py.analysis.estimation.evaluation import GroupEstimates
from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review import budget
from utree_py.analysis.review.adequacy import Adequacy, Assessor, Tolerance
from utree_py.cohort.preparation import PreparedCohort
from utree_py.errors import Notice
from utree_py.inputs.group_options import ReviewOptions
from utree_py.statistics.estimate import Estimate

_CHANCE = 0.55  # an AUC that is surely lower ranks no better than a coin
_POOR, _SURELY_UNDER = 0.6, 0.65
_TOO_GOOD, _SURELY_OVER = 0.97, 0.95
_FEW_EVENTS = 5
_RANGES, _RANGE_LEVEL = 5, 0.01
Ranking = Literal["chance", "poor", "usual", "too_good"]


@dataclass(frozen=True)
class WholeModel:
    """Points have no `adequacy`.

    `level` is that of the interval of observed/expected, and `spent` the chance of a false verdict.
    """

    adequacy: Adequacy | None
    ranking: Ranking
    is_shown_wrong: bool = False
    """A 95% interval excludes 1, however small the error."""
    is_bent: bool = False
    level: float = 0.05
    spent: float = 0.0

    @property
    def cannot_rank(self) -> bool:
        return self.ranking == "chance"

    def with_bend(self, departure: float, tolerance: Tolerance) -> "WholeModel":
        """`departure` is the curve's mean distance from a line, as a share of the mean risk."""
        own = self.adequacy
        if own is None or own.ratio.caveat or not departure > (tolerance[1] - 1) / 2:
            return self
        return replace(self, adequacy=replace(own, status="off", needed=np.nan), is_bent=True)


def judge_whole(
    prepared: PreparedCohort,
    given: ReviewOptions,
    everyone: Group,
    found: GroupEstimates,
    assessor: Assessor | None,
) -> WholeModel:
    ranking = _ranking(found.estimates["auc"], prepared, given)
    if assessor is None:
        return WholeModel(None, ranking)
    measures = [found.estimates[name] for name in ("oe", "slope")]
    levels, spent = zip(
        *(budget.whole_level(x, given.tolerance, given.alpha) for x in measures), strict=True
    )
    adequacy = assessor.whole(everyone, (levels[0], levels[1]))
    if ranking == "chance":
        adequacy = replace(adequacy, status="off", needed=np.nan)
    is_shown_wrong = any(x.excludes(1) for x in measures)
    total = sum(spent) + budget.FALSE_FINDING.bend * given.alpha
    return WholeModel(adequacy, ranking, is_shown_wrong, level=levels[0], spent=total)


def _ranking(area: Estimate, prepared: PreparedCohort, given: ReviewOptions) -> Ranking:
    """An AUC of 0 or 1, or of one score for all, has no interval."""
    has_events = prepared.cohort.n_rarer >= _FEW_EVENTS
    is_useless = area.value == 0 or not np.ptp(prepared.cohort.scores[given.score])
    if area.upper < _CHANCE or (is_useless and has_events):
        return "chance"
    if area.value < _POOR and area.upper < _SURELY_UNDER:
        return "poor"
    if (area.value > _TOO_GOOD and area.lower > _SURELY_OVER) or (area.value >= 1 and has_events):
        return "too_good"
    return "usual"


def ranking_notices(whole: WholeModel, found: GroupEstimates, score: str) -> Iterator[Notice]:
    if whole.ranking == "too_good":
        yield Notice(
            "auc_too_good",
            f"score column {score!r} has an AUC of {min(1, found.estimates['auc'].value):.2f}, "
            "which few honest predictions reach. Check for leakage of the outcome into the score, "
            "and that these are not the model's training rows.",
        )


def directions(assessor: Assessor) -> tuple[int, ...]:
    """For each fifth of the scores, from the lowest: 1 if shown to be too low, -1 if too high."""
    ends = np.unique(np.quantile(assessor.score, np.arange(1, _RANGES) / _RANGES))
    part = ends.searchsorted(assessor.score)
    found = (assessor.estimator.ratio(part == k, _RANGE_LEVEL) for k in np.unique(part))
    return tuple(x.side_of(1) for x in found)
