"""How closely a column goes with the outcome or the follow-up time, beyond what the score explains.

Both measures work on tables of bins within strata of the score. See docs/implementers.md.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from utree_py.statistics.adjustment.incidence import OTHER_UNITS
from utree_py.statistics.arrays import Flags, Floats

Codes = NDArray[np.intp]
Strength = Literal["none", "suspect", "leak"]

_BINS, _STRATA = 20, 5
_FEW_VALUES = 10
_LEAST_EXITS = 20


class _Limits(NamedTuple):
    """What a side of a column must reach, in the outcome that it lacks."""

    observed_to_expected: float
    pseudo_count: float
    if_missing: float
    if_level: float
    if_cut: float


_OUTCOME_LIMITS: dict[_Limits, Strength] = {
    _Limits(0.1, 1, 40, 40, 100): "leak",
    _Limits(0.1, 1, 10, 10, 100): "suspect",  # the same, on too few rows to be sure
    _Limits(0.5, 5, 3, 8, 25): "suspect",
}
_TIME_LIMITS: dict[Strength, float] = {"leak": 0.4, "suspect": 0.25}  # of Somers' D


@dataclass(frozen=True)
class BinnedColumn:
    """A column's bins, of which the last holds the missing values."""

    codes: Codes
    count: int
    is_ordered: bool
    is_discrete: bool

    @classmethod
    def of_levels(cls, positions: Floats, n_levels: int, is_ordered: bool) -> "BinnedColumn":
        codes = np.nan_to_num(positions, nan=n_levels).astype(np.intp)
        return cls(codes, n_levels + 1, is_ordered, True)

    @classmethod
    def of_numbers(cls, values: Floats, most: int = _BINS) -> "BinnedColumn":
        """A value that lies on a quantile has a bin to itself, as it may be shared by many."""
        known = np.sort(values[~np.isnan(values)])
        edges = np.unique(known)
        if not (is_discrete := edges.size <= _FEW_VALUES):
            edges = np.unique(known[np.arange(1, most) * known.size // most])
        codes = edges.searchsorted(values, "left") + edges.searchsorted(values, "right")
        last = 2 * edges.size + 1
        return cls(np.where(np.isnan(values), last, codes), last + 1, True, is_discrete)


@dataclass(frozen=True)
class _Rate:
    """Rows with one outcome, and each row's exposure to it."""

    counted: Floats
    exposure: Floats


@dataclass(frozen=True)
class LeakageScreen:
    """`event` marks events by the horizon. `status` is 0 for censoring, at `time`.

    `repeats` is how many rows stand for one independent observation.
    """

    event: Flags
    score: Floats
    repeats: float = 1
    time: Floats | None = None
    status: Floats | None = None
    horizon: float = np.inf

    def with_outcome(self, column: BinnedColumn) -> Strength:
        """Whether some side of the column all but lacks events, or all but lacks non-events."""
        sizes = np.full(column.count, 0.1 if column.is_discrete else np.inf)
        cuts = np.full(2 * (column.count - 1) * column.is_ordered, 0.5)
        least_share = np.concatenate([sizes[:-1], [0.1, 0.1], cuts])
        kind = np.repeat([1, 0, 2], [column.count - 1, 2, cuts.size])
        found = set()
        for held, rates in ((~self.event, self._event_rates), (self.event, self._other_rates)):
            share = self._by_side(column, held.astype(float)).sum(axis=0) / max(held.sum(), 1)
            tables = [self._mantel_haenszel(column, rate) for rate in rates]
            for limits, strength in _OUTCOME_LIMITS.items():
                passes, least_ratio = share >= least_share, np.array(limits[2:])[kind]
                for observed, expected, in_rest, in_side, per_row in tables:
                    pseudo_count = limits.pseudo_count * self.repeats
                    passes &= observed + pseudo_count <= limits.observed_to_expected * expected
                    passes &= in_rest >= least_ratio * (in_side + pseudo_count * per_row)
                found.add(strength if passes.any() else "none")
        return _strongest(found)

    def with_time(self, column: BinnedColumn) -> Strength:
        """Whether the column tells who leaves first, by an event and by censoring alike.

        A risk factor tells only of events, and a date of entry only of censoring.
        """
        if self.time is None:
            return "none"
        is_missing = column.codes == column.count - 1
        found = {self._tracks(column.codes, column.count - 1, column.is_ordered)}
        if is_missing.any():
            found.add(self._tracks(is_missing.astype(np.intp), 2, True))
        return _strongest(found)

    def ends_earlier(self, values: Floats) -> Flags | None:
        """If these are times within the follow-up, as of a relapse: where they end before it.

        In some unit, such values never pass the row's own time, though by chance many would.
        """
        if self.time is None:
            return None
        known, rounding = ~np.isnan(values), self.time.max() / 500
        ends, ordered = self.time[known] + rounding, np.sort(self.time[known]) + rounding
        for unit in sorted((1, *OTHER_UNITS)):
            times = values[known] / unit
            least = 20 * self.repeats + 50 * (times > ends).sum()
            if least < times.size and ordered.searchsorted(times).mean() >= least:
                return np.asarray(values / unit < self.time - rounding)
        return None

    def pairs_with_time(self, columns: Sequence[Floats]) -> Iterator[tuple[int, int]]:
        """Pairs that give the time between them. The first of each is the later column."""
        if self.time is None or self.status is None or len(columns) < 2:
            return
        x = np.column_stack(columns)
        x[~np.isfinite(x)] = np.nan
        ended, gone = self.status > 0, set[int]()
        slopes, together, alone = _pairwise_regression(x[ended], self.time[ended])
        is_needed = 1 - together <= (1 - np.maximum(alone, alone.T)) / 2
        first, second = np.nonzero(np.triu((together >= 0.75) & is_needed, 1))
        for k in np.argsort(-together[first, second].round(8), kind="stable"):
            i, j = int(first[k]), int(second[k])
            fitted = slopes[i, j] * x[:, i] + slopes[j, i] * x[:, j]
            if gone & {i, j} or self.with_time(BinnedColumn.of_numbers(fitted)) != "leak":
                continue
            if (slopes[j, i] > 0, alone[j, i]) > (slopes[i, j] > 0, alone[i, j]):
                i, j = j, i
            gone.add(i)
            yield i, j

    @cached_property
    def _stratum(self) -> Codes:
        ordered = np.sort(self.score)
        return ordered[np.arange(1, _STRATA) * ordered.size // _STRATA].searchsorted(self.score)

    @cached_property
    def _event_rates(self) -> list[_Rate]:
        """With a time, a row is exposed for as long as it was followed: by Nelson and Aalen."""
        exposure = np.ones(self.event.size)
        if self.time is not None:
            moment = np.unique(self.time, return_inverse=True)[1]
            at_risk = np.bincount(moment)[::-1].cumsum()[::-1]
            exposure = (np.bincount(moment, self.event) / at_risk).cumsum()[moment]
        return self._and_by_score([_Rate(self.event.astype(float), exposure)], self.score)

    @cached_property
    def _other_rates(self) -> list[_Rate]:
        """Censored rows count as non-events, and then not at all. Either alone can mislead."""
        rates = [_Rate((~self.event).astype(float), np.ones(self.event.size))]
        if self.time is not None and self.status is not None:
            known = (self.status > 0) | (self.time >= self.horizon)
            rates.append(_Rate((known & ~self.event).astype(float), known.astype(float)))
        return self._and_by_score(rates, 1 - self.score)

    def _and_by_score(self, rates: list[_Rate], chance: Floats) -> list[_Rate]:
        """A column that decides the outcome is no surprise if the score says so too."""
        if chance.min() < 0 or chance.max() > 1:
            return rates
        return [*rates, _Rate(rates[0].counted, rates[0].exposure * np.maximum(chance, 0.005))]

    def _by_side(self, column: BinnedColumn, values: Floats) -> Floats:
        """By stratum, the sums over: each bin, missing, not missing, and each side of each cut."""
        cells = self._stratum * column.count + column.codes
        table = np.bincount(cells, values, _STRATA * column.count).reshape(_STRATA, -1)
        below = table[:, :-1].cumsum(axis=1)
        known = table[:, :-1].sum(axis=1, keepdims=True)
        return np.hstack([table, known, *([below, known - below] if column.is_ordered else [])])

    def _mantel_haenszel(self, column: BinnedColumn, rate: _Rate) -> tuple[Floats, ...]:
        """For each side: its count, that expected, and the parts of the rest's rate over its."""
        count, exposure = (self._by_side(column, x) for x in (rate.counted, rate.exposure))
        all_count, all_exposure = (
            x[:, : column.count].sum(axis=1, keepdims=True) for x in (count, exposure)
        )
        share = exposure / np.maximum(all_exposure, 1e-300)
        return (
            count.sum(axis=0),
            (all_count * share).sum(axis=0),
            ((all_count - count) * share).sum(axis=0),
            (count * (1 - share)).sum(axis=0),
            np.maximum(1 - exposure.sum(axis=0) / max(all_exposure.sum(), 1e-300), 1e-6),
        )

    @cached_property
    def _periods(self) -> BinnedColumn:
        assert self.time is not None
        return BinnedColumn.of_numbers(self.time)

    def _tracks(self, codes: Codes, count: int, is_ordered: bool) -> Strength:
        """Codes from `count` up are missing, and are left out."""
        assert self.status is not None
        known, periods = codes < count, self._periods
        codes, period = codes[known], periods.codes[known]
        if not is_ordered:
            sizes = np.bincount(codes, minlength=count)
            if count > _BINS:  # so many levels would fall into some order by chance
                return "none"
            means = np.bincount(codes, period, count) / np.maximum(sizes, 1)
            codes = np.argsort(np.argsort(means, kind="stable"))[codes]
        cells = (self._stratum[known] * periods.count + period) * count + codes
        shape, ended = (_STRATA, periods.count, count), self.status[known] > 0
        events, censored = (
            np.bincount(cells, x, np.prod(shape)).reshape(shape).astype(float)
            for x in (ended, ~ended)
        )
        found = [_concordance(x, events + censored, self.repeats) for x in (events, censored)]
        if found[0] is None:
            return "none"
        if found[1] is None:  # hardly anyone is censored before the others
            return "leak" if abs(found[0][0]) >= 0.9 else "none"
        (first, first_gamma), (second, second_gamma) = found[0], found[1]
        if first * second <= 0:
            return "none"
        if min(first_gamma, second_gamma) >= 0.9:
            return "leak"
        least = min(abs(first), abs(second))
        return next((strength for strength, x in _TIME_LIMITS.items() if least >= x), "none")


def marks(column: BinnedColumn, rows: Flags) -> bool:
    """Whether one of a column's few values stands, with few exceptions, for just these rows."""
    both, size = (np.bincount(column.codes, x) for x in (rows, None))
    fewer, disagreeing = min(rows.sum(), (~rows).sum()), size + rows.sum() - 2 * both
    return bool(column.is_discrete and fewer >= _LEAST_EXITS and disagreeing.min() <= fewer / 5)


def _strongest(found: set[Strength]) -> Strength:
    return "leak" if "leak" in found else "suspect" if "suspect" in found else "none"


def _concordance(exits: Floats, everyone: Floats, repeats: float) -> tuple[float, float] | None:
    """Somers' D, and the size of Goodman and Kruskal's gamma, of exits against those who stay.

    The tables are by stratum, period and bin. Both are 0 where chance could explain them.
    """
    staying = everyone.sum(axis=1, keepdims=True) - everyone.cumsum(axis=1)
    through, total = staying.cumsum(axis=2), staying.sum(axis=2, keepdims=True)
    higher, lower = (exits * (total - through)).sum(), (exits * (through - staying)).sum()
    count = (exits * (total > 0)).sum() / repeats
    if count < _LEAST_EXITS:
        return None
    somers = float((higher - lower) / (exits * total).sum())
    if abs(somers) < 2 / np.sqrt(count):
        return 0.0, 0.0
    return somers, float(abs(higher - lower) / (higher + lower))


def _pairwise_regression(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """For columns i and j, on the rows that have both: i's slope, their R², and that of i alone."""
    known = 1.0 * ~np.isnan(x)
    x = np.nan_to_num(x - np.nansum(x, axis=0) / np.maximum(known.sum(axis=0), 1))
    with np.errstate(all="ignore"):
        n, sum_x, sum_y = known.T @ known, x.T @ known, (known.T * y) @ known
        xx, xy = (x**2).T @ known - sum_x**2 / n, (x.T * y) @ known - sum_x * sum_y / n
        cross, yy = x.T @ x - sum_x * sum_x.T / n, (known.T * y**2) @ known - sum_y**2 / n
        determinant = xx * xx.T - cross**2
        usable = (n >= _LEAST_EXITS) & (determinant > 1e-10 * xx * xx.T) & (yy > 0)
        usable &= np.minimum(xx / (x**2).sum(axis=0)[:, None], 1) > 1e-10
        slopes = (xy * xx.T - xy.T * cross) / determinant
        found = slopes, (slopes * xy + slopes.T * xy.T) / yy, xy**2 / (xx * yy)
    first, second, third = (np.where(usable & usable.T, part, 0) for part in found)
    return first, second, third
