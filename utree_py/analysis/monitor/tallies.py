"""A group's figures over some periods, as they may be shown.

Only everyone's chart has exact counts. All others are rounded, and a point of a chart never changes
once it is shown. So neither another group nor last month's report gives a small count away.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from utree_py.analysis.monitor.expectation import Outcomes
from utree_py.analysis.monitor.reading import Stream
from utree_py.analysis.review.adequacy import ratio_of_risks
from utree_py.analysis.review.small_counts.disclosure import rounded_count
from utree_py.analysis.review.small_counts.rounding import EXACT, Rounding, digits
from utree_py.analysis.review.small_counts.suppression import are_people
from utree_py.statistics import influence
from utree_py.statistics.arrays import Flags, Rows
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.intervals import normal_quantile
from utree_py.statistics.multilevel.funnel import control_limits
from utree_py.statistics.sampling import Sampling

_LIMIT = 3.0  # standard errors
_EXACT_POINT, _ROUNDED_POINT = 1.5, 2.5  # times the least count


@dataclass(frozen=True)
class Tally:
    """From the period `first` to the `last`. What is withheld is NaN.

    `events` are those that were seen, and `expected_events` the plain sum of the predictions.
    `rounding` took the true observed/expected to this one.
    """

    first: int
    last: int
    n: float = math.nan
    events: float = math.nan
    expected_events: float = math.nan
    oe: Estimate = Estimate()
    rounding: Rounding = EXACT
    has_few_events: bool = False


@dataclass(frozen=True)
class ChartPoint:
    """`usual` is the observed/expected that the history gives such patients, within its limits."""

    tally: Tally
    usual: Estimate


def rounded(count: float, least: int) -> int:
    """Counts grow from one report to the next, so the exact ones could be subtracted."""
    return math.ceil(rounded_count(count, least))


class Tallies:
    def __init__(self, stream: Stream, outcomes: Outcomes, least: int) -> None:
        self._own, self._least, self._calendar = outcomes, least, stream.calendar
        self._score = stream.score[outcomes.rows]
        people = stream.cluster if are_people(stream.history.cohort.sampling) else None
        self._unit = None if people is None else people[outcomes.rows]

    def rows(self, group: Flags, first: int, last: int) -> Rows:
        span = self._own.span(first, last)
        return span.start + np.flatnonzero(group[span])

    def _people(self, rows: Rows) -> tuple[int, int]:
        """With the event, and without."""
        had = self._own.seen[rows] > 0
        if self._unit is None:
            return int(had.sum()), int((~had).sum())
        return np.unique(self._unit[rows[had]]).size, np.unique(self._unit[rows[~had]]).size

    def is_enough(self, rows: Rows) -> bool:
        return bool(rows.size) and min(self._people(rows)) >= self._least

    def ratio(self, rows: Rows, level: float = 0.05) -> Estimate:
        """Observed/expected, with nothing withheld."""
        own, w = self._own, self._own.w[rows]
        if not (expected := float(w @ own.predicted[rows])) > 0:
            return Estimate()
        total, baseline = w.sum(), own.baseline_risk[rows]
        size = (
            (w @ baseline)
            * (total - w @ baseline)
            / (own.design_effect[rows] @ (baseline * (1 - baseline)))
        )
        observed = float(w @ own.y[rows] / total)
        return ratio_of_risks(observed, expected / total, float(size), normal_quantile(level))

    def of(self, group: Flags, first: int, last: int, is_exact: bool = False) -> Tally:
        rows, least = self.rows(group, first, last), self._least
        with_event, without = self._people(rows)
        if without < least or not rows.size:
            return Tally(first, last)
        events, expected = float(self._own.seen[rows].sum()), float(self._own.predicted[rows].sum())
        is_exact |= least < 2
        n = rows.size if is_exact else rounded(rows.size, least)
        found = Tally(first, last, n, expected_events=expected if is_exact else digits(expected, 2))
        if with_event < least:
            return replace(found, has_few_events=events < least)
        if is_exact:
            return replace(found, events=events, oe=self.ratio(rows))
        shown = rounded(events, least)
        change = Rounding(shown / events, slack=(least - 1) / 2 / shown, is_relative=True)
        ratio = change.estimate(self.ratio(rows), null=1)
        return replace(
            found, events=shown, expected_events=digits(expected), oe=ratio, rounding=change
        )

    def auc(self, rows: Rows) -> float:
        if not self.is_enough(rows):
            return math.nan
        sampling = Sampling(np.zeros(rows.size, np.int8), None, self._own.w[rows])
        found = influence.auc(self._own.y[rows], self._score[rows], sampling)
        return round(min(max(found.value, 0), 1), 2) if found else math.nan

    def against_baseline(self, rows: Rows) -> float:
        """Its events over those that the history gives such patients."""
        w = self._own.w[rows]
        return (
            float(w @ self._own.y[rows] / (w @ self._own.baseline_risk[rows]))
            if rows.size
            else math.nan
        )

    def chart(self, group: Flags, period_variance: float) -> tuple[ChartPoint, ...]:
        """Periods are taken together until their counts may be shown. The last few may be left."""
        calendar, is_everyone = self._calendar, bool(group.all())
        history = self.rows(group, 0, calendar.n_settled - 1)
        level = self.against_baseline(history) if self.is_enough(history) else 1.0
        ends = self._ends(np.ones_like(group), range(calendar.n_matured))
        found, first = [], 0
        for last in ends if is_everyone else self._ends(group, ends):
            rows = self.rows(group, first, last)
            found.append(
                ChartPoint(
                    self.of(group, first, last, is_everyone),
                    self._control_limits(rows, level, period_variance),
                )
            )
            first = last + 1
        return tuple(found)

    def _ends(self, group: Flags, possible: Iterable[int]) -> Iterator[int]:
        """A point must expect many events. If it ended at its eleventh, it would lie too high."""
        first, own = 0, self._own
        least = self._least * (_EXACT_POINT if group.all() else _ROUNDED_POINT)
        for last in possible:
            rows = self.rows(group, first, last)
            if own.baseline_risk[rows].sum() >= least and self.is_enough(rows):
                yield last
                first = last + 1

    def _control_limits(self, rows: Rows, level: float, period_variance: float) -> Estimate:
        own, w, baseline = self._own, self._own.w[rows], self._own.baseline_risk[rows]
        binomial, expected = baseline * (1 - baseline), float(w @ baseline)
        variance = (
            level * own.design_effect[rows] @ binomial
            + period_variance * (level * w @ binomial) ** 2
        )
        error = math.sqrt(variance) / max(level * expected, 1e-9)
        centre = level * expected / max(float(w @ own.predicted[rows]), 1e-9)
        low, high = (round(float(x), 2) for x in control_limits(centre, error, _LIMIT))
        return Estimate(round(centre, 2), low, high)
