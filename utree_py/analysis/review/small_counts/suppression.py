"""What a review may show of its groups and findings."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from utree_py.analysis.estimation import curves
from utree_py.analysis.estimation.curves import CalibrationCurve, Curves, calibration_curve
from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.estimation.evaluation import GroupEstimates
from utree_py.analysis.estimation.groups import Group, Grouping
from utree_py.analysis.review.adequacy import Adequacy, Status
from utree_py.analysis.review.blame import Decided
from utree_py.analysis.review.comparisons import GroupDifference
from utree_py.analysis.review.findings import Figures, Finding
from utree_py.analysis.review.small_counts.disclosure import (
    OUTCOMES,
    SIZE,
    Disclosure,
    disclose,
    rounded_count,
)
from utree_py.analysis.review.small_counts.levels import without_rare_levels
from utree_py.analysis.review.small_counts.published import (
    shown_contrast,
    shown_counts,
    shown_risks,
    shown_values,
)
from utree_py.analysis.review.small_counts.rounding import (
    Counts,
)
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.rules.conditions import Rule
from utree_py.statistics.arrays import Flags
from utree_py.statistics.estimate import Caveat, Estimate
from utree_py.statistics.sampling import Sampling

_MOST_CURVES = 12
SITE_ROWS = 50
"""Clusters whose median size is so large are taken for places, and others for people."""


@dataclass(frozen=True)
class GroupReport:
    """A named group, or everyone. What must be withheld is absent from `values`, or None.

    `rounded` names those of its figures that come from rounded counts, `n` and `events` included.
    """

    grouping: str
    columns: tuple[str, ...]
    name: str
    who: Rule
    n: int | None
    events: int | None
    values: dict[str, Estimate]
    rounded: frozenset[str]
    adequacy: Adequacy | None
    status: Status | None
    is_beyond_tolerance: bool
    caveat: Caveat | None
    curve: CalibrationCurve | None


def are_people(sampling: Sampling) -> bool:
    """Whether clusters are taken for people. That goes by their size, never by a column's name."""
    return sampling.cluster is not None and bool(
        np.median(np.bincount(sampling.cluster)) < SITE_ROWS
    )


class Suppression:
    """Decides how much of each group and finding may be shown, and leaves the rest out.

    The `others` are further groups that will have figures.
    """

    def __init__(
        self,
        prepared: PreparedCohort,
        given: ReviewOptions,
        named: Sequence[Grouping],
        found: Sequence[Decided],
        others: Sequence[Group] = (),
    ) -> None:
        self._others = others
        self._prepared, self._least, self._found = prepared, given.min_count, found
        self._named, self._event = named, prepared.outcome.seen > 0
        self._rows = Estimator(prepared, given.for_metric("calibration")).measures
        each = (given.for_metric("tpr", threshold=x) for x in given.thresholds)
        self._every_flag = [prepared.scored(options).x > 0 for options in each]
        self._flagged = next(iter(self._every_flag), None)
        self._named_keys = {group.key for x in named for group in x.groups}
        self._counts = self.counts_by(self._flagged)

    def counts(self, group: Group) -> Counts:
        return self._counts[group.key]

    def published(self) -> list[Group]:
        """Every set that has figures."""
        return list({group.key: group for group, _ in self._in_order()}.values())

    def _in_order(self) -> Iterator[tuple[Group, frozenset[str]]]:
        """Every set that has figures, with its columns, in the order of its claim to be exact."""
        groups = [(len(x.columns) > 1, group) for x in self._named for group in x.groups]
        groups.sort(key=lambda item: -item[1].rows.sum())
        ordered = [group for is_crossed, group in groups if not is_crossed]
        for is_wanted in (lambda x: x.on_page_one, lambda x: x.confirmed and x.worse):
            ordered += (own for x, found in self._found if is_wanted(x) for own in _sets(found))
        ordered += [*self._others, *(group for _, group in groups)]
        ordered += (own for _, found in self._found for own in _sets(found))
        return ((group, frozenset(group.rule.columns)) for group in ordered)

    def counts_by(self, flagged: Flags | None) -> dict[bytes, Counts]:
        """Every set's counts, under any flags."""
        ordered = list(self._in_order())
        sets = {group.key: group.rows for group, _ in ordered}
        place, sampling = {key: k for k, key in enumerate(sets)}, self._prepared.cohort.sampling
        kinds = {columns for _, columns in ordered if columns}
        families = [
            sorted({place[group.key] for group, own in ordered if own <= columns})
            for columns in kinds
        ]
        is_few = np.zeros(len(sets), bool)
        if sampling.cluster is not None and are_people(sampling):
            people = (np.count_nonzero(np.bincount(sampling.cluster[x])) for x in sets.values())
            is_few = np.fromiter(people, int) < self._least
        shape = len(sets), 4
        found = Disclosure(np.ones(shape, bool), np.zeros(shape), np.zeros(shape))
        if self._least > 1:
            found = disclose(
                list(sets.values()), ~is_few, families, self._event, flagged, self._least
            )
        cell = 2 * self._event + (0 if flagged is None else flagged)
        cells = (
            np.bincount(cell[rows], minlength=4).reshape(2, 2).astype(float)
            for rows in sets.values()
        )
        return {
            key: Counts(
                own, found.exact[k], found.shown[k], found.slack[k], self._least, bool(is_few[k])
            )
            for k, (key, own) in enumerate(zip(sets, cells, strict=True))
        }

    def groups(
        self, table: Sequence[GroupEstimates], adequacy: Callable[[Group], Adequacy | None]
    ) -> tuple[GroupReport, ...]:
        found = list[GroupReport]()
        for grouping in self._named:
            for group in grouping.groups:
                counts, judged, own = self._counts[group.key], adequacy(group), table[len(found)]
                shown = counts.adequacy(judged)
                values, rounded = shown_values(own.estimates, counts, shown)
                has_room = sum(x.curve is not None for x in found) < _MOST_CURVES
                curve = None
                if shown and has_room and len(grouping.columns) < 2 and not own.caveat:
                    rows, seen = np.flatnonzero(group.rows), self._prepared.outcome.seen
                    curve = calibration_curve(self._rows.take(rows), seen[rows], self._least)
                found.append(
                    GroupReport(
                        grouping=grouping.name,
                        columns=grouping.columns,
                        name=group.name,
                        who=group.rule,
                        n=counts.size,
                        events=counts.events,
                        values=values,
                        rounded=rounded,
                        adequacy=shown,
                        status=judged.status if judged else None,
                        is_beyond_tolerance=judged is not None and judged.beyond_tolerance,
                        caveat=counts.caveat(own.caveat),
                        curve=curve,
                    )
                )
        return tuple(found)

    def findings(self) -> tuple[Finding, ...]:
        return tuple(self._finding(*decided) for decided in self._found)

    def _finding(self, finding: Finding, found: GroupDifference) -> Finding:
        *judged, whole = (self._counts[x.key] for x in _sets(found))
        figures = shown_contrast(finding, judged)
        as_given = [
            self._counts[side.group.key] if side.group.key in self._named_keys else own
            for side, own in zip(found.sides, judged, strict=True)
        ]
        if figures is not None:
            figures = shown_risks(figures, *as_given)
        is_withheld, is_exact = figures is None, figures is finding.figures
        figures = shown_counts(figures or Figures(), finding.figures, whole, is_withheld)
        is_rounded = not (is_exact and whole.exact[[SIZE, OUTCOMES]].all())
        if is_withheld:  # its size may still be shown
            is_rounded = whole.size is not None and not whole.exact[SIZE]
        if finding.source == "discovered":
            finding = replace(
                finding,
                who=self.unnaming(finding.who),
                comparator=self.unnaming(finding.comparator),
            )
        return replace(
            finding,
            n=math.nan if whole.size is None else whole.size,
            figures=figures,
            is_withheld=is_withheld,
            is_rounded=is_rounded,
        )

    def unnaming(self, rule: Rule) -> Rule:
        return without_rare_levels(rule, self._prepared.cohort.covariates, self._least)

    def densities(self) -> Curves | None:
        if self._counts[self._named[0].reference.key].risks is None:
            return None
        return curves.score_densities(
            self._rows, self._event, self._least, lambda x: rounded_count(x, self._least)
        )

    def decisions(self) -> Curves | None:
        return curves.decision_curve(self._rows, self._event, self._every_flag, self._least)


def _sets(found: GroupDifference) -> tuple[Group, ...]:
    """Those whose counts a finding's figures rest on: the two as judged, and the whole subject."""
    groups = [side.group for side in found.sides]
    if found.judged is not None:
        groups = [replace(x, rows=rows) for x, rows in zip(groups, found.rows, strict=True)]
    return *groups, found.sides[0].group
