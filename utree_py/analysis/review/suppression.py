"""What a review may show of its groups and findings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from utree_py.analysis.estimation import curves
from utree_py.analysis.estimation.curves import CalibrationCurve, Curves, calibration_curve
from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.estimation.evaluation import GroupEstimates
from utree_py.analysis.estimation.groups import Group, Grouping
from utree_py.analysis.estimation.measures import MEASURES
from utree_py.analysis.review.adequacy import Adequacy, Status
from utree_py.analysis.review.blame import Decided
from utree_py.analysis.review.comparisons import Comparison
from utree_py.analysis.review.disclosure import FLAGS, OUTCOMES, SIZE, disclosable
from utree_py.analysis.review.findings import Figures, Finding
from utree_py.cohort.notices import unit_name
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.rules.conditions import Rule
from utree_py.statistics.arrays import Flags
from utree_py.statistics.estimate import Caveat, Estimate

_MOST_CURVES = 12


@dataclass(frozen=True)
class GroupReport:
    """A named group, or everyone. What must be withheld is absent from `values`, or None."""

    grouping: str
    columns: tuple[str, ...]
    name: str
    who: Rule
    n: int | None
    values: dict[str, Estimate]
    adequacy: Adequacy | None
    status: Status | None
    caveat: Caveat | None
    curve: CalibrationCurve | None


class Suppression:
    """Decides how much of each group and finding may be shown, and leaves the rest out."""

    def __init__(
        self,
        prepared: PreparedCohort,
        given: ReviewOptions,
        named: Sequence[Grouping],
        found: Sequence[Decided],
    ) -> None:
        self._prepared, self._given, self._found = prepared, given, found
        self._named, self._event = named, prepared.outcome.seen > 0
        self._estimator = Estimator(prepared, given.for_metric("calibration"))
        self._flagged = None
        if given.threshold is not None:
            self._flagged = prepared.scored(given.for_metric("tpr")).x > 0

        groups = [(len(x.columns) > 1, group.rows) for x in named for group in x.groups]
        groups.sort(key=lambda item: -item[1].sum())
        sets = [
            *(rows for is_crossed, rows in groups if not is_crossed),
            *(rows for x, pair in found if x.on_page_one for rows in _sets(pair)),
            *(rows for x, pair in found if x.confirmed and x.worse for rows in _sets(pair)),
            *(rows for _, rows in groups),
            *(rows for _, pair in found for rows in _sets(pair)),
        ]
        distinct = {_key(rows): rows for rows in sets}
        place = {key: k for k, key in enumerate(distinct)}
        families = [[place[_key(group.rows)] for group in x.groups] for x in named[1:]]
        patient = (
            prepared.cohort.sampling.cluster if unit_name(given.cluster) == "patient" else None
        )
        depths = disclosable(
            list(distinct.values()), families, self._event, self._flagged, patient, given.min_count
        )
        self._depth = dict(zip(distinct, depths, strict=True))

    def _may(self, rows: Flags, depth: int) -> bool:
        return self._depth[_key(rows)] >= depth

    def groups(
        self, table: Sequence[GroupEstimates], adequacy: Callable[[Group], Adequacy | None]
    ) -> tuple[GroupReport, ...]:
        given, found = self._given, list[GroupReport]()
        for grouping in self._named:
            for group in grouping.groups:
                rows, values, judged = group.rows, table[len(found)].estimates, adequacy(group)
                if judged:  # a group has one interval, wherever it appears
                    values = values | {"oe": judged.ratio}
                has_outcomes, curve = self._may(rows, OUTCOMES), None
                has_room = sum(x.curve is not None for x in found) < _MOST_CURVES
                caveat = table[len(found)].caveat
                if (
                    judged
                    and has_outcomes
                    and has_room
                    and len(grouping.columns) < 2
                    and not caveat
                ):
                    own = self._estimator.measures.take(np.flatnonzero(rows))
                    curve = calibration_curve(
                        own, self._prepared.outcome.seen[rows], given.min_count
                    )
                found.append(
                    GroupReport(
                        grouping=grouping.name,
                        columns=grouping.columns,
                        name=group.name,
                        who=group.rule,
                        n=int(rows.sum()) if self._may(rows, SIZE) else None,
                        values={k: v for k, v in values.items() if self._may(rows, _depth(k))},
                        adequacy=judged if has_outcomes else None,
                        status=judged.status if judged else None,
                        caveat=caveat,
                        curve=curve,
                    )
                )
        return tuple(found)

    def findings(self) -> tuple[Finding, ...]:
        found, nan = [], math.nan
        for finding, pair in self._found:
            if not self._may(pair.sides[0].group.rows, SIZE):
                finding = replace(finding, n=nan)
            if not all(self._may(rows, _depth(finding.metric)) for rows in _sets(pair)):
                finding = replace(finding, figures=Figures(), is_withheld=True)
            found.append(finding)
        return tuple(found)

    def densities(self) -> Curves | None:
        if not self._may(self._named[0].reference.rows, OUTCOMES):
            return None
        return curves.score_densities(self._estimator.measures, self._given.min_count)

    def decisions(self) -> Curves | None:
        rows, least = self._estimator.measures, self._given.min_count
        return curves.decision_curve(rows, self._event, self._flagged, least)


def _sets(pair: Comparison) -> tuple[Flags, ...]:
    """Those whose counts a finding's figures rest on."""
    return *pair.rows, pair.sides[0].group.rows


def _depth(metric: str) -> int:
    return FLAGS if MEASURES[metric].uses_flag else OUTCOMES


def _key(rows: Flags) -> bytes:
    return np.packbits(rows).tobytes()
