"""The steps in the risks, each found by a look that knew nothing of later periods.

A step that is found joins the expected risks. So it is found once, and the next is still seen.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from utree_py.analysis.monitor.calendar import Calendar
from utree_py.analysis.monitor.candidates import Watched, WatchedCandidate
from utree_py.statistics.arrays import Floats, Rows
from utree_py.statistics.calibration import log_odds
from utree_py.statistics.logistic import expit, fit_logistic
from utree_py.statistics.sampling import renumbered
from utree_py.statistics.scan.critical_values import critical_z
from utree_py.statistics.scan.score_tests import ScoreTests
from utree_py.statistics.scan.windows import (
    EXPECTED,
    WINDOWS,
    PeriodSums,
    accumulated,
    distinct_share,
    window_tests,
)
from utree_py.statistics.winners_curse import Shrinkage

_MOST_AT_ONCE = 3
_Z_POWER = 0.84
_BEYOND_SEASON = 2.0  # the deviate by which a window must pass the same one a year before
_REFIT_AFTER = 1.3  # times as many periods as a step had when it was last fitted
_GRID, _RIDGE = 0.1, 0.05  # in log odds; and on each coefficient


@dataclass(frozen=True, eq=False)
class ChangePoint:
    """Candidate `number` moved up (1) or down (-1) from the period `since`, as seen at `look`.

    The baseline ends before the first change point that was known then.
    """

    number: int
    candidate: WatchedCandidate
    since: int
    look: int
    sign: int
    shrinkage: Shrinkage
    baseline_end: int

    @property
    def spans(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """The first and last period of the baseline, and of the change."""
        return (0, self.baseline_end), (self.since, self.look)


class Detector:
    """`log_odds` is what the `change_points` so far add to each row's."""

    def __init__(self, watched: Watched, calendar: Calendar) -> None:
        self._watched, self._calendar, self._outcomes = watched, calendar, watched.outcomes
        self.change_points: list[ChangePoint] = []
        self.coefficients = np.empty(0)
        self._base = log_odds(self._outcomes.baseline_risk)
        self.log_odds = np.zeros(self._base.size)
        grid = np.rint(self._base / _GRID).astype(np.intp)
        self._grid, self._cell = grid, renumbered(grid - grid.min())
        shape = calendar.n_matured + 1, watched.tails.size, 7
        self._totals, self._n_summed, self._fitted_at = np.zeros(shape), 0, 0

    def run(self) -> Iterator[ChangePoint]:
        for look in range(self._calendar.n_history, self._calendar.n_matured):
            if self.change_points:
                latest = max(x.since for x in self.change_points)
                if look + 1 - latest >= _REFIT_AFTER * (self._fitted_at + 1 - latest):
                    self._refit(look)
            for _ in range(_MOST_AT_ONCE):
                if (found := self._strongest(look)) is None:
                    break
                self._add(found)
                yield found

    def _sum_up_to(self, look: int) -> None:
        for k in range(self._n_summed, look + 1):
            rows = self._outcomes.span(k, k)
            sums = self._watched.sums(k, expit(self._base[rows] + self.log_odds[rows]))
            self._totals[k + 1] = self._totals[k] + accumulated(sums)
        self._n_summed = max(self._n_summed, look + 1)

    def between_period_variance(self, first: int, look: int) -> float:
        self._sum_up_to(look)
        return PeriodSums(np.diff(self._totals[: look + 2, 0], axis=0)).between_period_variance(
            first
        )

    def firsts(self, look: int) -> Rows:
        """Where each window begins. None reaches back into the history."""
        lengths = np.array(WINDOWS[self._calendar.per_year])
        return np.unique(np.maximum(look + 1 - lengths, self._calendar.n_history))

    def _critical(self, look: int, firsts: Rows, chosen: slice) -> Floats:
        """The deviates, by window and candidate. Every look of a year has the same chance of a
        false alarm. Longer windows get more of it, since a change tends to last.
        """
        per_year = self._calendar.per_year
        share = np.sqrt(look + 1 - firsts) / np.sqrt(look + 1 - self.firsts(look)).sum()
        share /= per_year * distinct_share(per_year)
        return critical_z(share[:, None] * self._watched.tails[chosen])

    def _tests(self, look: int, firsts: Rows, chosen: slice = slice(None)) -> ScoreTests:
        period_variance = np.array(
            [[self.between_period_variance(first, look)] for first in firsts.tolist()]
        )
        before = self._totals[firsts, chosen]
        window, z = self._totals[look + 1, chosen] - before, self._critical(look, firsts, chosen)
        return window_tests(window, before, period_variance, z, self._watched.is_count[chosen])

    def detectable(self) -> tuple[list[float], float]:
        """The rise that the longest window would show four times in five: in each of the groups,
        and in a searched one with a tenth of the expected events.
        """
        look, n_groups = self._calendar.n_matured - 1, len(self._watched.groups)
        if look < self._calendar.n_history:
            return [], math.nan
        first = self.firsts(look)[:1]
        tests, totals = self._tests(look, first), self._totals[:, :, EXPECTED]
        before, both = totals[first[0]], np.maximum(totals[look + 1], 1e-300)
        error = np.sqrt(tests.variance) / np.maximum((both - before) * before / both, 1e-300)
        rises = np.exp(np.minimum((tests.z + _Z_POWER) * error / (1 + 0.4 * error), 50))
        searched = slice(2 * n_groups + self._watched.n_sites, None)
        near = rises[searched][np.abs(np.log(both[searched] / both[0] / 0.1)) < 0.25]
        return rises[:n_groups].tolist(), float(np.median(near)) if near.size else math.nan

    def _strongest(self, look: int) -> ChangePoint | None:
        firsts = self.firsts(look)
        tests, count = self._tests(look, firsts), self._watched.tails.size
        passing = np.flatnonzero(tests.deviance(tests.gap) > 0.5 * tests.z**2)
        if not passing.size:
            return None
        taken = {x.number for x in self.change_points if x.look == look}
        surplus = tests.surplus.round(6)
        for place in passing[np.argsort(-surplus[passing], kind="stable")].tolist():
            window, k = divmod(place, count)
            sign = 1 if tests.gap[place] > 0 else -1
            if not surplus[place] > 0:
                break
            if k not in taken and not self._is_seasonal(k, int(firsts[window]), look, sign):
                since = self._onset(k, look, sign)
                end = min([since, *(x.since for x in self.change_points)]) - 1
                shrinkage = tests.shrinkage(place)
                return ChangePoint(k, self._watched[k], since, look, sign, shrinkage, end)
        return None

    def _is_seasonal(self, k: int, first: int, look: int, sign: int) -> bool:
        """Whether the same periods a year before were much the same."""
        year, totals = self._calendar.per_year, self._totals[:, k]
        if look + 1 - first > year // 2 or first < year:
            return False
        now, then = (totals[look + 1 - ago] - totals[first - ago] for ago in (0, year))
        found = window_tests(now, then, 0.0, 1.0, self._watched.is_count[k])
        is_beyond = sign * found.gap[0] > 0 and found.deviance(found.gap)[0] > _BEYOND_SEASON**2
        return bool(found.is_usable[0] and not is_beyond)

    def _onset(self, k: int, look: int, sign: int) -> int:
        firsts = np.arange(self.firsts(look)[0], look + 1)
        before = self._totals[firsts, k]
        window = self._totals[look + 1, k] - before
        found = window_tests(window, before, 0.0, 1.0, self._watched.is_count[k])
        strength = found.deviance(found.gap) * (sign * found.gap > 0) * found.is_usable
        return int(firsts[strength.round(6).argmax()])

    def _add(self, point: ChangePoint) -> None:
        self.change_points.append(point)
        is_after = np.arange(self._cell.size) >= self._outcomes.ends[point.since]
        self._cell = renumbered(3 * self._cell + point.candidate.rows * (1 + is_after))
        self._refit(point.look)

    def _refit(self, look: int) -> None:
        """Each group has terms for all time too, so that a step is one from its own past."""
        own, known = self._outcomes, self._outcomes.span(0, look)
        example = np.empty(int(self._cell.max()) + 1, np.intp)
        example[self._cell] = np.arange(self._cell.size)
        x, steps = _GRID * self._grid[example].astype(float), list[Floats]()
        lasting: list[Floats] = [np.ones(example.size)]
        settled = own.span(0, self._calendar.n_settled - 1)
        centred = x - np.average(self._base[settled], weights=own.baseline_risk[settled])
        levels = []
        for point in self.change_points:
            inside = point.candidate.rows[example].astype(float)
            after = inside * (example >= own.ends[point.since])
            steps.append(after * centred if point.candidate.is_slope else after)
            lasting.append(inside)
            if point.candidate.is_slope:
                levels.append(after)
                lasting.append(inside * centred)
        w, events = (
            np.asarray(np.bincount(self._cell[known], values[known], example.size), float)
            for values in (own.w, own.w * own.y)
        )
        design, count = np.array([*steps, *levels, *lasting]).T, len(steps) + len(levels)
        y = events / np.where(w > 0, w, 1)
        beta = fit_logistic(design, y, w, offset=x, ridge=_RIDGE).coefficients
        self.coefficients, self.log_odds = (
            beta[: len(steps)],
            (design[:, :count] @ beta[:count]).take(self._cell),
        )
        self._n_summed, self._fitted_at = (
            min(self._n_summed, *(x.since for x in self.change_points)),
            look,
        )
