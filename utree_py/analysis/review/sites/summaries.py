"""All that is needed of a site, or of a named group in it, to set it beside other sites."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from utree_py.analysis.estimation import ranking
from utree_py.analysis.review.risks.outcomes import TestedOutcomes
from utree_py.analysis.review.small_counts.rounding import Counts, digits
from utree_py.analysis.review.small_counts.suppression import GroupReport
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.statistics.adjustment.support import LEAST_LEVEL
from utree_py.statistics.arrays import Flags, Floats, Rows
from utree_py.statistics.calibration import clipped_risk
from utree_py.statistics.estimate import Caveat, Estimate

LEAST_EVENTS = 10
"""Of each outcome, for a site to have a slope and an AUC."""


@dataclass(frozen=True)
class SiteSummary:
    """What is unknown or withheld is NaN. `events` are those that were seen.

    `observed` and `predicted` are mean risks. The first is as precise as a proportion among
    `effective_n` patients. Where the events are withheld for being few, they are `fewer_than` this.
    """

    n: float = math.nan
    events: float = math.nan
    observed: float = math.nan
    predicted: float = math.nan
    effective_n: float = math.nan
    slope: Estimate = Estimate()
    auc: Estimate = Estimate()
    fewer_than: int = 0
    is_rounded: bool = False
    caveat: Caveat | None = None

    @property
    def has_ranking(self) -> bool:
        return min(self.events, self.n - self.events) >= LEAST_EVENTS


class Summariser:
    """Each row's predicted `risk` is its score or, for points, what they mean for everyone."""

    def __init__(self, prepared: PreparedCohort, given: ReviewOptions, risk: Floats | None) -> None:
        self._prepared, self._score = prepared, prepared.cohort.scores[given.score]
        outcome, w = prepared.outcome, prepared.cohort.sampling.w
        self._columns = [np.ones(w.size), outcome.seen, w, w * outcome.values]
        if risk is not None:
            inside = clipped_risk(risk)
            variance = inside * (1 - inside)
            if not prepared.is_plain:
                options = given.for_metric("calibration")
                variance = TestedOutcomes.as_estimated(prepared, options, inside).moments(inside)[0]
            self._columns += [w * risk, w * inside, variance]

    def _of_sums(self, n: float, events: float, w: float, y: float, *more: float) -> SiteSummary:
        if not (n and more):
            return SiteSummary(n, events, y / w if n else math.nan)
        expected, inside, variance = more
        return SiteSummary(n, events, y / w, expected / w, inside * (w - inside) / variance)

    def as_published(self, rows: Flags, shown: GroupReport, counts: Counts) -> SiteSummary:
        """With no more than its report shows, or than a finding would."""
        if shown.n is None:
            return SiteSummary()
        own = self._of_sums(*(float(x @ rows) for x in self._columns))
        values = shown.values
        if shown.rounded:
            size = digits(own.effective_n * shown.n / own.n, 2)
            own = replace(own, predicted=digits(own.predicted), effective_n=size, is_rounded=True)
        has_few = own.events < counts.least <= own.n - own.events
        return replace(
            own,
            n=shown.n,
            events=math.nan if shown.events is None else shown.events,
            observed=values["observed"].value if "observed" in values else math.nan,
            slope=values.get("slope", Estimate()),
            auc=values.get("auc", Estimate()),
            fewer_than=counts.least if has_few else 0,
            caveat=shown.caveat,
        )

    def by_site(self, groups: Sequence[Flags], has_slope: bool) -> list[list[SiteSummary]]:
        """For each group, its part of every site."""
        site = self._prepared.cohort.site_numbers
        ends = np.cumsum(np.bincount(site))
        found = []
        for group in groups:
            sums = np.array([np.bincount(site, x * group) for x in self._columns])
            found.append([self._of_sums(*own) for own in sums.T.tolist()])
        bare = self._prepared.without_columns()
        for k, rows in enumerate(np.split(np.argsort(site, kind="stable"), ends[:-1])):
            part = bare.take(rows) if any(x[k].has_ranking for x in found) else None
            for group, own in zip(groups, found, strict=True):
                if part and own[k].has_ranking:
                    chosen, score = group[rows], self._score[rows]
                    slope = ranking.slope(part, score, chosen) if has_slope else Estimate()
                    area = ranking.auc(part, score, chosen)
                    own[k] = replace(own[k], slope=slope.without_rows(), auc=area.without_rows())
                if caveat := self._caveat(rows[group[rows]]):
                    own[k] = replace(own[k], caveat=caveat)
        return found

    def _caveat(self, rows: Rows) -> Caveat | None:
        """A few patients can all be treated, or leave, by chance."""
        support = self._prepared.support
        found = support.extrapolation(rows) if support and rows.size >= LEAST_LEVEL else None
        return Caveat(found.cause, found.is_decisive) if found else None
