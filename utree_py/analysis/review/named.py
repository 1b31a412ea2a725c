"""The comparisons of the groups that the user named, on all rows."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.estimation.groups import Group, Grouping
from utree_py.analysis.review.adequacy import Adequacy, Assessor
from utree_py.analysis.review.budget import Budget
from utree_py.analysis.review.comparisons import LEVEL, SLOPE, GroupDifference, Side, deviate
from utree_py.analysis.review.reference import Compared, Reference
from utree_py.statistics.arrays import Flags
from utree_py.statistics.estimate import PointEstimate
from utree_py.statistics.intervals import holm, normal_quantile, two_sided

_Test = Callable[[Flags, Flags], Compared]


class NamedGroups:
    """Each group is compared with everyone else, or with the reference that the user chose."""

    def __init__(
        self, named: Sequence[Grouping], assessor: Assessor | None, budget: Budget
    ) -> None:
        self._assessor, self._budget = assessor, budget
        self._pairs = [pair for grouping in named for pair in _pairs(grouping)]
        self.groups = [group for x in named[1:] for group in x.groups]
        count = max(1, len(self.groups))
        self.levels = budget.named / count, budget.slopes / count

    def adequacy(self, group: Group) -> Adequacy | None:
        return self._assessor.of(group, self.levels) if self._assessor else None

    def of_risks(self, reference: Reference) -> Iterator[GroupDifference]:
        alpha = self._budget.slopes / max(1, len(self._pairs))

        def slopes(first: Flags, second: Flags) -> Compared:
            own, other = reference.slope(first, alpha), reference.slope(second, alpha)
            z, gap = deviate(own.minus(other), alpha), own.value - other.value
            difference = PointEstimate(gap, abs(gap) / z if z > 0 else math.nan).wald()
            return Compared(own.value, other.value, difference, two_sided(z))

        levels = self._compare(LEVEL, reference.compared, self._budget.named)
        for found in (*levels, *self._compare(SLOPE, slopes, self._budget.slopes)):
            yield replace(found, is_recalibrated=reference.is_recalibrated, sites=reference.sites)

    def at_threshold(self, metric: str, estimator: Estimator) -> Iterator[GroupDifference]:
        return self._compare(metric, partial(Compared.by, estimator), self._budget.named_gaps)

    def _compare(self, metric: str, test: _Test, level: float) -> Iterator[GroupDifference]:
        tests = [test(first.rows, second.rows) for first, second, _ in self._pairs]
        alpha = self._budget.alpha
        adjusted = np.minimum(holm(np.array([x.p for x in tests])) * alpha / level, 1).tolist()
        for (first, second, may_swap), found, p in zip(self._pairs, tests, adjusted, strict=True):
            sides = (
                Side(first, found.own, self.adequacy(first)),
                Side(second, found.other, self.adequacy(second)),
            )
            critical = normal_quantile(level / len(tests))
            yield GroupDifference(
                "named", metric, sides, found.difference, p, p <= alpha, critical, may_swap
            )


def _pairs(grouping: Grouping) -> Iterator[tuple[Group, Group, bool]]:
    """Also whether the second may be the subject."""
    if len(grouping.groups) == 2:
        yield grouping.groups[0], grouping.groups[1], True
    for group in grouping.groups if len(grouping.groups) > 2 else ():
        if not grouping.is_chosen:
            yield group, group.rest, False
        elif group is not grouping.reference:
            yield group, grouping.reference, True
