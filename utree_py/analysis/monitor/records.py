"""What a monitor describes and does not test: its periods, its versions, and the case mix."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from utree_py.analysis.monitor.expectation import Outcomes
from utree_py.analysis.monitor.indicators import Feed
from utree_py.analysis.monitor.reading import Stream
from utree_py.analysis.monitor.result import CaseMix, PeriodRecord, VersionRecord
from utree_py.analysis.monitor.tallies import Tallies
from utree_py.analysis.review.small_counts.rounding import digits, in_hundredths
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.statistics.arrays import Floats
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.metrics import flags

_MOST_VERSIONS, _MOST_COLUMNS = 20, 3
_MOVED, _SURELY = 0.05, 4.0  # a share of the rows, and a deviate


def period_records(stream: Stream, given: MonitorOptions) -> Iterator[PeriodRecord]:
    """An unfinished period shows nothing, or two reports would give the rows between them."""
    for k in range(stream.calendar.periods.size):
        rows, name = slice(stream.ends[k], stream.ends[k + 1]), None
        n, score = rows.stop - rows.start, stream.score[rows]
        if k >= stream.calendar.n_finished or 0 < n < given.min_count:
            yield PeriodRecord(math.nan, math.nan, math.nan, None)
            continue
        if stream.version and (codes := stream.version.values[rows])[codes >= 0].size:
            name = stream.version.covariate.levels[
                np.bincount(codes[codes >= 0].astype(int)).argmax()
            ]
        score = score[~np.isnan(score)]
        mean = float(score.mean()) if score.size >= max(given.min_count, 1) else math.nan
        yield PeriodRecord(n, mean, _alert_rate(score, given), name)


def _alert_rate(score: Floats, given: MonitorOptions) -> float:
    flagged = flags(score, given.threshold, given.inclusive)
    if (
        flagged is None
        or not score.size
        or any(0 < x.sum() < given.min_count for x in (flagged, ~flagged))
    ):
        return math.nan
    return float(flagged.mean())


def version_records(
    stream: Stream, given: MonitorOptions, outcomes: Outcomes, tallies: Tallies
) -> list[VersionRecord]:
    """In the order in which they came."""
    if stream.version is None:
        return []
    codes, period, last = stream.version.values, stream.period, stream.calendar.n_matured - 1
    known = codes[: stream.ends[stream.calendar.n_finished]]
    numbers, firsts = np.unique(known[known >= 0], return_index=True)
    found = list[VersionRecord]()
    for code in numbers[np.argsort(firsts)][-_MOST_VERSIONS:].tolist():
        rows, group = np.flatnonzero(known == code), codes[outcomes.rows] == code
        tally, score = tallies.of(group, 0, last), stream.score[rows]
        difference = in_hundredths(tally.oe.minus(found[-1].tally.oe)) if found else Estimate()
        span = int(period[rows[0]]), int(period[rows[-1]])
        rate = digits(_alert_rate(score[~np.isnan(score)], given), 2)
        name, area = stream.version.covariate.levels[int(code)], tallies.auc(np.flatnonzero(group))
        found.append(VersionRecord(name, *span, tally, area, rate, difference))
    return found


def case_mix(stream: Stream, feeds: Sequence[Feed], broken: Collection[str]) -> CaseMix | None:
    """If the score or a column that is not `broken` has moved since the history."""
    calendar, moved = stream.calendar, dict[str, float]()
    history = range(calendar.n_history)
    latest = range(
        max(calendar.n_history, calendar.n_finished - calendar.per_year), calendar.n_finished
    )
    for feed in (x for x in feeds if x.column and x.column.covariate.name not in broken and latest):
        assert feed.column is not None
        (then, n_then), (now, n_now) = (feed.indicators[-1].over(x) for x in (history, latest))
        if feed.indicators[-1].symptom in ("level", "values") and n_then and n_now:
            gap = float(np.abs(now - then).max())
            if gap > max(_MOVED, _SURELY * math.sqrt(1 / n_then + 1 / n_now) / 2):
                moved[feed.column.covariate.name] = gap
    if not moved:
        return None
    scores = (stream.score[stream.ends[x.start] : stream.ends[x.stop]] for x in (history, latest))
    before, after = (float(np.nanmean(x)) if np.isfinite(x).any() else math.nan for x in scores)
    return CaseMix(
        before, after, tuple(sorted(moved, key=lambda x: -moved[x])[: _MOST_COLUMNS + 1])
    )
