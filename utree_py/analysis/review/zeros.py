"""The patients who are scored exactly 0, whom the scan cannot single out: they expect no events."""

import math
from collections.abc import Callable, Iterator

from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.adequacy import Adequacy
from utree_py.analysis.review.comparisons import LEVEL, Comparison, Side
from utree_py.analysis.review.reference import Reference
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.covariates import Covariate
from utree_py.rules.conditions import Among, Condition, Rule
from utree_py.statistics.performance import quantile

_LEVEL = 1e-4  # too small to need a share of alpha


def scored_zero(
    prepared: PreparedCohort,
    name: str,
    reference: Reference,
    adequacy: Callable[[Group], Adequacy | None],
) -> Iterator[Comparison]:
    """Their comparison with the others, if their risk is more than rounding could have hidden."""
    score = prepared.cohort.scores[name]
    if score.min() != 0 or not score.any():
        return
    condition = Condition(Covariate(name, "numeric", ()), Among((0.0,)))
    group, estimator = Group("", Rule((condition,)), score == 0), reference.estimator
    risk = estimator.estimate(group.rows, _LEVEL).lower
    if not (risk > score[score > 0].min() / 2 and adequacy(group)):
        return
    ratios = estimator.ratio(group.rows), estimator.ratio(group.rest.rows)
    first, second = (
        Side(x, ratio.value, adequacy(x))
        for x, ratio in zip((group, group.rest), ratios, strict=True)
    )
    difference, critical = ratios[0].minus(ratios[1]).without_rows(), quantile(math.inf, _LEVEL)
    yield Comparison("discovered", LEVEL, (first, second), difference, 0.0, True, critical, False)
