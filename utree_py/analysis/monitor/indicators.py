"""What is counted in each period to see a broken feed, and how large a change in it must be."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from utree_py.analysis.monitor.feed import Limits, Rates
from utree_py.analysis.monitor.reading import Stream
from utree_py.inputs.covariates import Column, Covariate
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.inputs.times import DAY
from utree_py.rules.conditions import Among, Condition, Rule
from utree_py.statistics.arrays import Floats, Rows
from utree_py.statistics.metrics import flags

_VOLUME, _SITE_FALL, _ALERTS, _VARIETY = 1.6, 4.0, 2.0, 5.0  # times
_SHARE, _SCORES, _NEW = 0.25, 0.2, 0.08  # as shares of the rows
_QUANTILES, _MOST_LEVELS = 10, 50


@dataclass(frozen=True)
class Feed:
    """One thing that can break: a `column`, or the number of rows of those `who` it is about."""

    indicators: list[Rates]
    column: Column | None = None
    who: Rule = field(default_factory=Rule)


def feeds_of(stream: Stream, given: MonitorOptions) -> Iterator[Feed]:
    calendar, tables = stream.calendar, _Tables(stream)
    days = np.diff(calendar.edges) / DAY
    days[0] = min(days[0], tables.sizes[0] * days[1] / max(tables.sizes[1], 1))  # it may be a part

    def volume(counts: Floats, limits: Limits) -> list[Rates]:
        return [Rates("volume", counts[:, None], days, limits)]

    yield Feed(volume(tables.sizes, lambda x: (x / _VOLUME, x * _VOLUME)))
    if (site := stream.site) and stream.history.cohort.has_sites:
        counts, levels = tables.of_levels(site)
        for counted, k in zip(counts.T, levels.tolist(), strict=False):
            who = Rule((Condition(site.covariate, Among((k,))),))
            yield Feed(volume(counted, _site_limits), who=who)
        yield Feed([tables.new_codes(counts)], site)

    score = Column(Covariate(given.score, "numeric", ()), stream.score)
    indicators = tables.of_column(score, _SCORES)
    if (flagged := flags(stream.score, given.threshold, given.inclusive)) is not None:
        counts = tables.counted(flagged.astype(np.intp), 2)[:, 1:]
        indicators.insert(2, Rates("alerts", counts, indicators[1].totals, _alert_limits))
    yield Feed(indicators, score)
    searched = {x.covariate.name for x in stream.history.cohort.covariates}
    named = {name for group in stream.groups for name in group.rule.columns}
    for name, column in stream.columns.items():
        is_dated = column.covariate.kind == "date"
        if name in searched | named and name not in (given.score, given.site) and not is_dated:
            yield Feed(tables.of_column(column, _SHARE), column)
    if given.drop_missing:
        lost = ~np.isnan(stream.score)
        lost[stream.matured.rows] = False
        due = tables.sizes * (np.arange(tables.sizes.size) < calendar.n_matured)
        counts = tables.counted(lost.astype(np.intp), 2)[:, 1:] * (due > 0)[:, None]
        outcome = Column(Covariate(given.outcome, "boolean", ()), np.empty(0))
        yield Feed([Rates("missing", counts, due, _missing_limits)], outcome)


def _within(change: float) -> Limits:
    return lambda x: (x - change, x + change)


def _site_limits(daily: Floats) -> tuple[Floats, Floats]:
    """Sites wax and wane, and small ones send their rows in bursts."""
    return daily / _SITE_FALL, np.maximum(daily * _VOLUME, daily + 2)


def _missing_limits(x: Floats) -> tuple[Floats, Floats]:
    return x - _SHARE, x + np.minimum(_SHARE, (1 - x) / 2 + 1e-9)


def _alert_limits(x: Floats) -> tuple[Floats, Floats]:
    return np.maximum(x / _ALERTS, x - _SCORES), np.clip(x * _ALERTS, x + 0.01, x + _SCORES)


class _Tables:
    def __init__(self, stream: Stream) -> None:
        self._period, self._history = stream.period, stream.history.cohort.rows
        self.sizes = np.diff(stream.ends).astype(float)

    def counted(self, codes: Rows, count: int) -> Floats:
        shape = self.sizes.size, count
        cells = np.bincount(self._period * count + codes, minlength=shape[0] * count)
        return cells.reshape(shape).astype(float)

    def of_levels(self, column: Column) -> tuple[Floats, Rows]:
        """The history's commoner levels, and their counts; then its others', and the new ones'."""
        known, values = len(column.covariate.levels), column.values
        sizes = np.bincount(
            np.nan_to_num(values[self._history], nan=known).astype(np.intp), minlength=known
        )
        levels = np.argsort(-sizes[:known], kind="stable")[:_MOST_LEVELS]
        place = np.array([*np.full(known, levels.size), levels.size + 1, levels.size + 2])
        place[levels] = np.arange(levels.size)
        codes = np.nan_to_num(np.minimum(values, known), nan=known + 1).astype(np.intp)
        return self.counted(place[codes], levels.size + 3)[:, :-1], levels

    @staticmethod
    def new_codes(counts: Floats) -> Rates:
        return Rates("new_code", counts[:, -1:], counts.sum(axis=1), _within(_NEW))

    def of_column(self, column: Column, large: float) -> list[Rates]:
        covariate, values = column.covariate, column.values
        if covariate.has_levels:
            counts, levels = self.of_levels(column)
            names = tuple(covariate.levels[k] for k in levels)
            shifts = [
                Rates("level", counts[:, : levels.size], counts.sum(axis=1), _within(large), names)
            ]
        else:
            earlier = values[self._history]
            earlier = earlier[~np.isnan(earlier)]
            shares = np.linspace(0, 1, _QUANTILES + 1)
            cuts = (
                np.unique(np.quantile(earlier, shares, method="lower"))
                if earlier.size
                else np.zeros(1)
            )
            cuts = np.append(np.nextafter(cuts[0], -np.inf), cuts)
            codes = np.where(np.isnan(values), cuts.size + 1, cuts.searchsorted(values))
            counts = self.counted(codes, cuts.size + 2)[:, :-1]
            both = np.hstack([counts.cumsum(axis=1)[:, :-1], counts])
            shifts = [Rates("values", both, counts.sum(axis=1), _within(large))]
        present = counts.sum(axis=1)
        usual = counts[: self._period[self._history[-1]] + 1].sum(axis=0).argmax()
        return [
            Rates("missing", (self.sizes - present)[:, None], self.sizes, _missing_limits),
            *([self.new_codes(counts)] if covariate.has_levels else []),
            Rates(
                "constant",
                (present - counts[:, usual])[:, None],
                present,
                lambda x: (x / _VARIETY, x + 2),
            ),
            *shifts,
        ]
