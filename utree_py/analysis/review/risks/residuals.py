"""What one fitted explanation leaves in each row, and the score tests of that."""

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
    """`values` has the columns of `score_tests`. Rows outside `among` count for nothing."""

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
        if among is not None:
            values[~among] = 0
        self.total, self.has_level = np.ones(n) @ values, fit.form.n_straight > 0
        self.is_first = among is None and not fit.effects and (fit.is_points or not self.has_level)
        """Nothing has been claimed yet: no finding, and no error that all share."""
        working = cells.w * by_cell[:, INFORMATION]
        self._covariance = np.asarray(np.linalg.inv(information(fit.design, working)), float)

    def centres(self, sums: Sums) -> Floats:
        """Each candidate's mean value, with rows counted by their information."""
        return sums.first[:, INFORMATION] / max(self.total[INFORMATION], 1e-300)

    def test(self, effect: Effect, factor: float) -> ScoreTests:
        """Of one group, or of a trend."""
        x = effect.values.astype(float)
        first, second, third = np.array([x, x * x, x * x * x]) @ self.values
        sums = Sums(first[None], second[None], third[None], self.total)
        return self.tests(sums, np.array([effect.tail]), factor, bool(effect.centre))

    def of_groups(self, sums: Floats, tails: Floats, factor: float) -> ScoreTests:
        """From the sums of the `values` in each."""
        return self.tests(Sums.of_groups(sums, self.total), tails, factor, False)

    def tests(
        self, sums: Sums, tails: Floats, factor: float, is_centred: Flags | bool
    ) -> ScoreTests:
        """A candidate that `is_centred` is a contrast. Beside a fitted level, all are."""
        centres = np.where(is_centred | self.has_level, self.centres(sums), 0)
        return score_tests(sums, centres, self._covariance, tails, factor)
