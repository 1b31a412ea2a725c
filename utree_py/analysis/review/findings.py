"""Contrasts between groups, and whether the model is adequate in one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.estimation.groups import Group, Grouping
from utree_py.analysis.validation.evidence import ValidatedTree
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.options import FitOptions
from utree_py.rules.conditions import Rule
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.intervals import holm
from utree_py.statistics.metrics import define
from utree_py.statistics.performance import quantile
from utree_py.tree.routing import route_cohort
from utree_py.tree.rules import path_rule

Status = Literal["off", "adequate", "undecided"]
Tolerance = tuple[float, float]
_NAMED_SHARE = 0.8  # of alpha. A discovered finding must pass two tests, so it needs little.
_STRONGER = 1.5
_Z_POWER = 1.28  # for a 90% chance on each side


@dataclass(frozen=True)
class Adequacy:
    """Observed/expected with its adjusted interval. `needed` events would decide an open case."""

    status: Status
    ratio: Estimate
    needed: float


def status_of(found: Estimate, tolerance: Tolerance) -> Status:
    low, high = tolerance
    if (found.lower > 1 and found.value > high) or (found.upper < 1 and found.value < low):
        return "off"
    return "adequate" if low <= found.lower and found.upper <= high else "undecided"


def adequacy(estimator: Estimator, rows: Flags, tolerance: Tolerance, alpha: float) -> Adequacy:
    found = estimator.ratio(rows, alpha).without_rows()
    if (
        (status := status_of(found, tolerance)) != "undecided"
        or not found.denominator > 0
        or found.caveat
    ):
        return Adequacy(status, found, math.nan)
    events, bounds = found.denominator, np.log(tolerance)
    noise = estimator.design_effect(rows) * max(0.0, 1 - events / rows.sum())
    z = quantile(math.inf, alpha)
    needed = noise * ((z + _Z_POWER) / np.abs(bounds).min()) ** 2
    if needed < 1.2 * events and found.value > 0:  # the estimate lies near an end of the tolerance
        margin = np.abs(bounds - math.log(found.value)).min()
        needed = np.clip(noise * (z / max(margin, 1e-9)) ** 2, 1.2 * events, 10 * events)
    return Adequacy(status, found, float(needed))


@dataclass(frozen=True)
class Pair:
    """Two groups among all rows, and those of their rows that are `judged`."""

    sides: tuple[Group, Group]
    judged: Flags | None = None

    @property
    def judged_rows(self) -> tuple[Flags, Flags]:
        first, second = (
            x.rows if self.judged is None else x.rows & self.judged for x in self.sides
        )
        return first, second


@dataclass(frozen=True)
class Finding:
    """A group against a comparator, by Σa/Σb. `difference` is followed by its 95% limits.

    `affected` counts excess or missing events, missed cases or false alarms in the whole cohort
    or, with sampling weights, in the population that they stand for.
    `perfect` is the difference that a score that is right for everyone would show. `observed` and
    `expected` are the group's risks, by the score as it was given.
    """

    source: Literal["named", "discovered"]
    metric: str
    who: Rule
    comparator: Rule
    estimates: tuple[float, float]
    difference: tuple[float, float, float]
    p_adjusted: float
    confirmed: bool
    worse: bool
    n: float
    affected: float
    perfect: float
    observed: float
    expected: float
    status: Status | None
    node: int = 0
    """A discovered group's id in its tree."""
    is_withheld: bool = False
    is_repeat: bool = False

    @property
    def is_explained(self) -> bool:
        """A perfect score would show a difference of this sign, and at least of a likely size."""
        sign = math.copysign(1, self.difference[0])
        return sign * self.perfect >= max(1e-9, min(sign * x for x in self.difference[1:]))

    @property
    def rank(self) -> tuple[bool, bool, bool, bool, float]:
        """Splits on risk itself are the rule for a threshold metric, so those come after others.

        So does a group whose risks are not shown to be off: as given, they may be the best of all.
        """
        routine = self.source == "discovered" and self.is_explained
        is_open = self.status == "undecided"
        return not self.confirmed, not self.worse, routine, is_open, -np.nan_to_num(self.affected)


class Contrasts:
    """Makes the findings of one metric. `risk` is each row's risk under a perfect score.

    Of two groups, the worse calibrated is that further from its predicted risk: as given, or as
    recalibrated if the model `is_off` as a whole.
    """

    def __init__(
        self,
        prepared: PreparedCohort,
        options: FitOptions,
        risk: Floats,
        tolerance: Tolerance,
        is_off: bool,
    ) -> None:
        self._prepared, self._options, self._tolerance = prepared, options, tolerance
        self._metric, self._estimator = define(options.metric), Estimator(prepared, options)
        self._estimators = self._estimator, Estimator(prepared, replace(options, recalibrate=False))
        self._is_off = is_off
        self._perfect = [
            prepared.cohort.sampling.w * x for x in prepared.scored(options).pair(risk)
        ]

    def named(self, named: Sequence[Grouping], alpha: float) -> Iterator[tuple[Finding, Pair]]:
        """Each group against everyone else, or against the reference that the user chose."""
        pairs = []
        for grouping in named:
            if len(grouping.groups) == 2:
                pairs.append(self._worse_first(Pair((grouping.groups[0], grouping.groups[1]))))
            for group in grouping.groups if len(grouping.groups) > 2 else ():
                if not grouping.is_chosen:
                    pairs.append(Pair((group, group.rest)))
                elif group is not grouping.reference:
                    pairs.append(self._worse_first(Pair((group, grouping.reference))))
        adjusted = holm(np.array([self._estimator.p_value(*x.judged_rows) for x in pairs]))
        for pair, p in zip(pairs, np.minimum(adjusted / _NAMED_SHARE, 1).tolist(), strict=True):
            yield self._finding(pair, self._estimators, pair.judged_rows, p, p <= alpha), pair

    def discovered(
        self, checked: ValidatedTree, judging: PreparedCohort
    ) -> Iterator[tuple[Finding, Pair]]:
        """Each split of a tree, on the held-out rows."""
        options, cohort = self._options, self._prepared.cohort
        routed = route_cohort(checked.fitted.tree, self._prepared, options)
        tree, held = routed.tree, np.isin(cohort.numbers, judging.cohort.numbers)
        paths = tree.paths()
        estimators = (
            Estimator(judging.recalibrated_by(tree.cohort.recalibration, options.score), options),
            Estimator(judging, replace(options, recalibrate=False)),
        )
        for split in checked.evidence.splits:
            left, right = (
                Group("", path_rule(tree.covariates, paths[k]), routed.rows(k))
                for k in split.children
            )
            pair, node = Pair((left, right), held), split.children[0]
            if self._is_worse(estimators, (right.rows[held], left.rows[held])):
                pair, node = Pair((right, left), held), split.children[1]
            rows = pair.sides[0].rows[held], pair.sides[1].rows[held]
            found = self._finding(pair, estimators, rows, split.p_adjusted, split.confirmed)
            yield replace(found, node=node), pair

    def _worse_first(self, pair: Pair) -> Pair:
        other_way = Pair(pair.sides[::-1])
        return other_way if self._is_worse(self._estimators, other_way.judged_rows) else pair

    def _is_worse(self, estimators: tuple[Estimator, Estimator], rows: tuple[Flags, Flags]) -> bool:
        own, other = (estimators[not self._is_off].ratio(x).value for x in rows)
        return self._metric.is_worse(own, other)

    def _finding(
        self,
        pair: Pair,
        estimators: tuple[Estimator, Estimator],
        rows: tuple[Flags, Flags],
        p: float,
        confirmed: bool,
    ) -> Finding:
        (estimator, as_given), everyone = estimators, pair.sides[0].rows
        own, other = map(estimator.ratio, rows)
        summary = as_given.summary(rows[0])
        status, perfect = None, math.nan
        if self._metric.is_gap:
            status = status_of(as_given.ratio(rows[0]), self._tolerance)
        elif all(self._perfect[1][x.rows].sum() > 0 for x in pair.sides):
            a, b = ([x[side.rows].sum() for side in pair.sides] for x in self._perfect)
            perfect = float(a[0] / b[0] - a[1] / b[1])
        found = own.minus(other)
        difference = found.value, found.lower, found.upper
        return Finding(
            source="named" if pair.judged is None else "discovered",
            metric="oe" if self._metric.is_gap else self._metric.name,
            who=pair.sides[0].rule,
            comparator=pair.sides[1].rule,
            estimates=(own.value, other.value),
            difference=difference,
            p_adjusted=p,
            confirmed=confirmed,
            worse=self._is_worse(estimators, rows) and status != "adequate",
            n=int(everyone.sum()),
            affected=abs(difference[0] * float(self._estimator.measures.weights.b[everyone].sum()))
            * float(np.mean(self._prepared.cohort.values.get("weights", 1))),
            perfect=perfect,
            observed=summary.observed,
            expected=summary.expected if self._metric.is_gap else math.nan,
            status=status,
        )


def ranked(found: Sequence[tuple[Finding, Pair]]) -> list[tuple[Finding, Pair]]:
    """The most important first, with the confirmed ones that add little marked as repeats."""
    failings = [item for item in found if item[0].confirmed and item[0].worse]
    result: list[tuple[Finding, Pair]] = []
    for item in sorted(found, key=lambda item: item[0].rank):
        earlier = (x for x in result if x[0].confirmed and not x[0].is_repeat)
        is_repeat = item[0].confirmed and (
            any(_dilutes(item, x) for x in failings) or any(_echoes(item, x) for x in earlier)
        )
        result.append((replace(item[0], is_repeat=is_repeat), item[1]))
    return result


def _strength(own: tuple[Finding, Pair], other: tuple[Finding, Pair]) -> float:
    """One's difference over the other's, if one group lies mostly within the other; else 0."""
    (x, first), (y, second) = own, other
    if x.metric != y.metric or not y.difference[0]:
        return 0
    shared = (first.sides[0].rows & second.sides[0].rows).sum()
    return x.difference[0] / y.difference[0] if shared >= 0.8 * min(x.n, y.n) else 0


def _echoes(own: tuple[Finding, Pair], earlier: tuple[Finding, Pair]) -> bool:
    """It is much the same patients, and no stronger. A search never displaces a named group."""
    is_kept = own[0].source == "named" and earlier[0].source == "discovered"
    return 0 < _strength(own, earlier) < _STRONGER and not is_kept


def _dilutes(own: tuple[Finding, Pair], part: tuple[Finding, Pair]) -> bool:
    """Most of its miscalibration is the work of a smaller group within it."""
    is_most = part[0].n < own[0].n and part[0].affected >= 0.7 * own[0].affected
    return own[0].metric == "oe" and is_most and _strength(part, own) >= _STRONGER
