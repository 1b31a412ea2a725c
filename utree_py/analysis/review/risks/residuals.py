"""What one fitted explanation leaves in each row, and the score tests of that."""

from dataclasses import replace

import numpy as np

from utree_py.analysis.review.risks.models import Effect, Explanation
from utree_py.analysis.review.risks.outcomes import TestedOutcomes
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.logistic import information
from utree_py.statistics.scan.score_tests import (
    DESIGN,
    EXPECTED,
    GAP,
    INFORMATION,
    SIZE,
    THIRD,
    VARIANCE,
    ScoreTests,
    score_tests,
)
from utree_py.statistics.scan.sums import Sums

_CHUNK = 4096  # rows, which stay in the cache


class Residuals:
    """`values` has the columns of `score_tests`. Rows outside `among` count for nothing.

    If the fit has `strata`, the residuals add up to 0 in each. `risk` is what they are taken from.
    """

    def __init__(
        self,
        outcomes: TestedOutcomes,
        fit: Explanation,
        among: Flags | None = None,
        *,
        are_independent: bool = False,
    ) -> None:
        cells, fitted, n = fit.cells, fit.fitted, outcomes.y.size
        by_cell = np.ones((fitted.size, DESIGN + fit.design.shape[1]))
        by_cell[:, EXPECTED], by_cell[:, INFORMATION] = fitted, fitted * (1 - fitted)
        by_cell[:, DESIGN:] = fit.design * by_cell[:, [INFORMATION]]
        self.values = values = np.empty((n, by_cell.shape[1]))
        for start in range(0, n, _CHUNK):
            rows = slice(start, start + _CHUNK)
            part, w = values[rows], outcomes.w[rows]
            by_cell.take(cells.of_row[rows], axis=0, out=part, mode="clip")
            risk = part[:, EXPECTED].copy()
            part *= w[:, None]
            part[:, GAP], part[:, SIZE] = w * (outcomes.y[rows] - risk), 1
            part[:, VARIANCE], part[:, THIRD] = outcomes.moments(risk, rows, are_independent)
        self.strata, self._fit, self._w = fit.strata, fit, outcomes.w
        self._by_site: Floats | float = 0.0
        if fit.strata:
            own = replace(fit.strata, information=values[:, INFORMATION].copy())
            self._by_site = own.allocated(values[:, GAP])
            values[:, GAP] -= self._by_site
        if among is not None:
            values[~among] = 0
        self.total, self.has_level = np.ones(n) @ values, fit.form.n_straight > 0
        is_plainest = fit.is_points or fit.form.n_straight == (fit.strata is not None)
        self.is_first = among is None and not fit.effects and is_plainest
        """Nothing has been claimed yet: no finding, and no error that all share."""
        working = cells.w * by_cell[:, INFORMATION]
        self._covariance = np.asarray(np.linalg.inv(information(fit.design, working)), float)

    @property
    def risk(self) -> Floats:
        return self._fit.risk + self._by_site / np.where(self._w > 0, self._w, 1)

    def centres(self, sums: Sums) -> Floats:
        """Each candidate's mean value, with rows counted by their information."""
        return sums.first[:, INFORMATION] / max(self.total[INFORMATION], 1e-300)

    def test(self, effect: Effect, factor: float) -> ScoreTests:
        """Of one group, or of a trend."""
        x = effect.values.astype(float)
        first, second, third = np.array([x, x * x, x * x * x]) @ self.values
        sums = Sums(first[None], second[None], third[None], self.total)
        between = self.strata.between_of(x) if self.strata else 0.0
        return self.tests(sums, np.array([effect.tail]), factor, bool(effect.centre), between)

    def of_groups(
        self, sums: Floats, tails: Floats, factor: float, between: Floats | float = 0.0
    ) -> ScoreTests:
        """From the sums of the `values` in each."""
        return self.tests(Sums.of_groups(sums, self.total), tails, factor, False, between)

    def tests(
        self,
        sums: Sums,
        tails: Floats,
        factor: float,
        is_centred: Flags | bool,
        between: Floats | float,
    ) -> ScoreTests:
        """A candidate that `is_centred` is a contrast. Beside a fitted level, all are."""
        centres = np.where(is_centred | self.has_level, self.centres(sums), 0)
        return score_tests(sums, centres, self._covariance, tails, factor, between)
