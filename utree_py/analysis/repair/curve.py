"""The forms that a repair's calibration curve may take, as the columns of a regression."""

import math
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from utree_py.repaired.formula import RISK_RANGE, Curve
from utree_py.statistics.arrays import Floats
from utree_py.statistics.calibration import Binned, bin_edges
from utree_py.statistics.logistic import logit
from utree_py.statistics.performance import Bend
from utree_py.statistics.regression import Training

_BEND_TEST = 0.01
_LEAST_SURPRISES = 2  # events among scores of 0, or non-events among scores of 1
_IMAGINED = 10  # patients with the nearest other score, who steady the risk at 0 or 1
_NEAR_ENDS = 1e-4


def plain_curve(score: Floats, is_points: bool) -> Curve:
    """Risks as they are, or points that all mean even odds. Their range is rounded outwards."""
    if not is_points:
        return Curve(0.0, 1.0, low=RISK_RANGE[0], high=RISK_RANGE[1])
    low, high = (
        float(Context(4, way).create_decimal(repr(float(x))))
        for way, x in ((ROUND_FLOOR, score.min()), (ROUND_CEILING, score.max()))
    )
    return Curve(0.0, 0.0, is_points=True, low=low, high=high)


class CurveForms:
    """The log odds are `offset` + `design` times some coefficients, which are 0 for no change.

    The columns are a level, a slope unless the score is constant, and any bends. `training` leaves
    out the rows whose risk stays 0 or 1.
    """

    def __init__(self, plain: Curve, score: Floats, training: Training) -> None:
        x, y, w = plain.scale(score), training.y, training.w
        inside = plain.is_points | ((score > 0) & (score < 1))
        used = inside & (w > 0)
        self._knots, self._middle, self._spread = list[float](), 0.0, 0.0
        if used.any():
            self._middle = float(np.average(x[used], weights=w[used]))
            if np.ptp(x[used]) > 0:
                self._spread = math.sqrt(np.average((x - self._middle) ** 2, weights=w * used))
                self._knots = self._bends(
                    x[used], y[used], w[used], training.noise, plain.is_points
                )
        if not plain.is_points:
            nearest = (score[used].min(), score[used].max()) if used.any() else (0.5, 0.5)
            zero, one = (
                _end(y[rows], w[rows], end, nearest[end])
                for end in (0, 1)
                for rows in [score == end]
            )
            plain = replace(plain, at_zero=zero, at_one=one)
        slopes = [x - self._middle, *(np.maximum(x - knot, 0) for knot in self._knots)]
        columns = [np.ones(x.size), *(own / self._spread for own in slopes if self._spread)]
        self._plain, offset = plain, plain.of_score(score)
        self.design = np.asfortranarray(np.column_stack(columns) * inside[:, None])
        self.offset = np.where(np.isinf(offset), 0, offset)
        self.training = replace(training, w=w * np.isfinite(offset))
        self.n_required = min(2, len(columns)) * plain.is_points

    @staticmethod
    def _bends(x: Floats, y: Floats, w: Floats, noise: float, is_points: bool) -> list[float]:
        """No scale of points is special, so its bends need no test."""
        bins = Binned.of(bin_edges(x).searchsorted(x), x, y, w, noise)
        return [bend.at for bend in (bins.bent() if is_points else bins.curve(_BEND_TEST)).bends]

    def curve(self, coefficients: Floats) -> Curve:
        level, tilt, *changes = map(float, np.append(coefficients, [0.0] * (not self._spread)))
        unit = self._spread or 1
        return replace(
            self._plain,
            intercept=level - tilt * self._middle / unit + 0.0,
            slope=self._plain.slope + tilt / unit,
            bends=tuple(
                Bend(at, x / unit) for at, x in zip(self._knots, changes, strict=True) if x
            ),
        )


def _end(y: Floats, w: Floats, end: int, nearest: float) -> float | None:
    """The log odds for a risk given as 0 or as 1, if the outcomes contradict it."""
    if not w.any() or (1 - 2 * end) * (y - end) @ w < _LEAST_SURPRISES * w[w > 0].mean() - 1e-9:
        return None
    risk = (y @ w + _IMAGINED * nearest) / (w.sum() + _IMAGINED)
    return float(logit(np.clip(risk, _NEAR_ENDS, 1 - _NEAR_ENDS)))
