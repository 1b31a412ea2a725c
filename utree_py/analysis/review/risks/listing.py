"""The distinct failures that have been found so far, and every other comparison."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.adequacy import Tolerance
from utree_py.analysis.review.blame import is_worse, subject_first
from utree_py.analysis.review.comparisons import (
    SLOPE,
    GroupDifference,
)
from utree_py.analysis.review.overlap import repeats
from utree_py.analysis.review.risks.models import Effect
from utree_py.statistics.arrays import Flags
from utree_py.statistics.logistic import logit


class Listing:
    """`leading` has one comparison for each failure, and `others` has the rest.

    The `known` comparisons were made apart from the search, and keep their own figures. The
    failures stand for the `reported_effects`.
    """

    def __init__(self, known: Sequence[GroupDifference], tolerance: Tolerance, n_rows: int) -> None:
        self._tolerance, self._n_rows = tolerance, n_rows
        self.leading: list[GroupDifference] = []
        self.others = [subject_first(x) for x in known]
        self.reported_effects: list[Effect] = []

    def add(self, found: GroupDifference, effect: Effect | None) -> None:
        if found.source == "discovered" and (
            known := self.known(found.sides[0].group, found.metric)
        ):
            found = replace(found, source=self.taken(known).source)
        is_failure = is_worse(found, self._tolerance)
        if is_failure and not any(repeats(found, x) for x in self.leading):
            self.leading.append(found)
        else:
            self.others.append(found)
        if is_failure and effect:
            self.reported_effects.append(effect)

    def known(self, group: Group, metric: str) -> GroupDifference | None:
        for found in (x for x in self.others if x.metric == metric):
            first, second = (x.group.key for x in found.sides)
            if first == group.key:
                return found
            if (first, second) == (group.rest.key, group.key):
                return found.swapped()
        return None

    def taken(self, known: GroupDifference) -> GroupDifference:
        pair = known.metric, {x.group.key for x in known.sides}
        self.others = [x for x in self.others if (x.metric, {y.group.key for y in x.sides}) != pair]
        return replace(known, may_swap=False)

    def outside(self) -> Flags:
        """The rows in no leading finding's group."""
        rows = [x.sides[0].group.rows for x in self.leading]
        return ~np.any([np.zeros(self._n_rows, bool), *rows], axis=0)


def worst_first(leading: Sequence[GroupDifference]) -> list[GroupDifference]:
    """Errors that all share come last, in the order in which they were found."""
    own = [x for x in leading if x.cause != "curve"]
    shared = [x for x in leading if x.cause == "curve"]
    return sorted(own, key=lambda x: -least_log_odds_ratio(x)) + shared


def least_log_odds_ratio(found: GroupDifference) -> float:
    """The log odds ratio that its risks are surely out by. A poor slope counts alike."""
    own, sign = found.sides[0].adequacy, 1 if found.is_higher else -1
    if found.pattern:
        return 0.0
    if found.metric == SLOPE or own is None:
        return max(found.difference.rescaled(sign).lower, 0) / max(found.sides[1].value, 0.1)
    near = own.ratio.lower if found.is_higher else own.ratio.upper
    risks = np.array([own.predicted, own.predicted * min(near, 1e9)]).clip(1e-9, 0.999)
    return math.inf if math.isinf(near) else sign * float(np.diff(logit(risks))[0])
