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
        risk, w, cells = fit.risk, outcomes.w, fit.cells
        self.values = values = np.empty((risk.size, DESIGN + fit.design.shape[1]))
        values[:, GAP], values[:, EXPECTED], values[:, SIZE] = w * (outcomes.y - risk), w * risk, 1
        values[:, VARIANCE], values[:, THIRD] = outcomes.moments(
            risk, are_independent=are_independent
        )
        values[:, INFORMATION] = weight = w * risk * (1 - risk)
        values[:, DESIGN:] = fit.design.take(cells.of_row, axis=0) * weight[:, None]
        if among is not None:
            values[~among] = 0
        self.total, self.has_level = np.ones(risk.size) @ values, fit.form.n_straight > 0
        self.is_first = among is None and not fit.effects and (fit.is_points or not self.has_level)
        """Nothing has been claimed yet: no finding, and no error that all share."""
        by_cell = cells.w * fit.fitted * (1 - fit.fitted)
        self._covariance = np.asarray(np.linalg.inv(information(fit.design, by_cell)), float)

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
