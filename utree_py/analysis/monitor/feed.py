"""Breaks in the feed, which need no outcome. Each must be large as well as sure.

Everything watched is a rate: rows a day, or some share of the rows. A column is compared with its
own last year, so slow drift is followed. After a break, it is compared with what it has become.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from utree_py.analysis.monitor.calendar import Calendar
from utree_py.statistics.arrays import Floats
from utree_py.statistics.scan.critical_values import critical_z
from utree_py.statistics.scan.score_tests import poisson_deviance

Symptom = Literal["volume", "missing", "constant", "new_code", "level", "values", "alerts"]
Limits = Callable[[Floats], tuple[Floats, Floats]]
_WINDOWS = (1, 2, 4)
_SURELY = 2.5  # the deviate by which a rate must pass a third of a large change
_FEWEST_BEFORE = 3
_BEYOND_RECENT, _BEYOND_SEASON = 0.5, 0.75  # of a large change: else it is a drift, or a season
LEFT_WHEN_ENDED = 1 / 3  # the share of a change below which it is over


@dataclass(frozen=True, eq=False)
class Rates:
    """For each period, some `counts` out of `totals`. `limits` gives, for usual rates, those below
    and above which a change is large. `names` says what each count is of.
    """

    symptom: Symptom
    counts: Floats
    totals: Floats
    limits: Limits
    names: tuple[str, ...] = ("",)

    def over(self, periods: range) -> tuple[Floats, float]:
        own = slice(periods.start, periods.stop)
        total = float(self.totals[own].sum())
        return self.counts[own].sum(axis=0) / (total or np.nan), total


@dataclass(frozen=True)
class Jump:
    """Count number `which` of the `rates` went from its level in `reference` to that in
    `window`."""

    rates: Rates
    which: int
    window: range
    reference: range
    has_ended: bool = False

    def rate(self, periods: range) -> float:
        return float(self.rates.over(periods)[0][self.which])

    @property
    def before(self) -> float:
        return self.rate(self.reference)

    @property
    def after(self) -> float:
        return self.rate(self.window)

    @property
    def is_mostly_missing(self) -> bool:
        """The few values that are left then tell nothing."""
        return self.rates.symptom == "missing" and self.after > 0.75


class FeedWatch:
    """There are `design_effects` for each period. `tail` is the chance of a false alarm for one
    rate in a year.
    """

    def __init__(self, calendar: Calendar, design_effects: Floats, tail: float) -> None:
        self._calendar, self._design_effects = calendar, design_effects
        self._critical = float(critical_z(tail / calendar.per_year / len(_WINDOWS)))

    def breaks(self, indicators: list[Rates]) -> list[Jump]:
        """Those of one column, whose `indicators` come in the order in which they are told."""
        found, floor, latest = list[Jump](), 0, None
        for look in range(self._calendar.n_history, self._calendar.n_finished):
            gone = [x.rates for x in found if not x.has_ended and x.is_mostly_missing]
            if (jump := next(self._jumps(gone or indicators, look, floor), None)) is None:
                continue
            is_settling = latest and floor == look - 1 and _goes_on(latest, jump)
            floor, latest = look, jump
            undone = [k for k, x in enumerate(found) if not x.has_ended and _undoes(jump, x)]
            for k in undone:
                if _share_left(found[k], range(look, look + 1)) < LEFT_WHEN_ENDED:
                    found[k] = replace(found[k], has_ended=True)
            if undone and all(x.has_ended for x in found):  # it may be back in another state
                each = (
                    self._jump(x, jump.window, found[undone[0]].reference, floor)
                    for x in indicators
                )
                found += [x for x in each if x and x.rates is not found[undone[0]].rates][:1]
            elif not (undone or is_settling):
                found.append(jump)
        return found

    def _jumps(self, indicators: list[Rates], look: int, floor: int) -> Iterator[Jump]:
        for length in _WINDOWS:
            if (first := look + 1 - length) < max(self._calendar.n_history, floor + 1):
                return
            stop = first - (first - floor > _FEWEST_BEFORE)  # a break may begin within a period
            reference = range(max(floor, stop - self._calendar.per_year), stop)
            each = (self._jump(x, range(first, look + 1), reference, floor) for x in indicators)
            yield from filter(None, each)

    def _jump(self, rates: Rates, window: range, reference: range, floor: int) -> Jump | None:
        (now, size), (usual, known) = rates.over(window), rates.over(reference)
        if not (size and known):
            return None
        low, high = rates.limits(usual)
        if not (is_large := (now < low) | (now > high)).any():
            return None
        step = np.where(now > usual, high, low) - usual
        year = self._calendar.per_year
        recent = range(max(reference.start, reference.stop - max(year // 4, 1)), reference.stop)
        season = range(window.start - year, window.stop - year)
        for other, part in ((recent, _BEYOND_RECENT), (season, _BEYOND_SEASON)):
            if other.start >= floor:
                then = rates.over(other)[0]
                below, above = (then + part * (x - then) for x in rates.limits(then))
                is_large &= ~np.where(now > usual, now < above, now > below)
        effective = (
            size
            / float(self._design_effects[window.start : window.stop].max())
            / (1 + size / known)
        )

        def deviance(null: Floats) -> Floats:
            null = np.maximum(null, 0.5 / known)
            complement = 1 if rates.symptom == "volume" else np.maximum(1 - null, 0.5 / known)
            variance = effective * null * complement
            return poisson_deviance(
                effective * (now - null), variance, variance * (2 * complement - 1)
            )

        strength = deviance(usual)
        is_large &= (strength > self._critical**2) & (deviance(usual + step / 3) > _SURELY**2)
        if not is_large.any():
            return None
        return Jump(rates, int((is_large * np.abs(now - usual)).argmax()), window, reference)


def _goes_on(earlier: Jump, jump: Jump) -> bool:
    """A break that began within a period shows in full only in the next."""
    return (earlier.rate(jump.window) - earlier.after) * (earlier.after - earlier.before) > 0


def _undoes(jump: Jump, earlier: Jump) -> bool:
    regained = _share_left(earlier, jump.reference) - _share_left(earlier, jump.window)
    return regained > (
        0 if (jump.rates, jump.which) == (earlier.rates, earlier.which) else LEFT_WHEN_ENDED
    )


def _share_left(jump: Jump, periods: range) -> float:
    return (jump.rate(periods) - jump.before) / (jump.after - jump.before)
