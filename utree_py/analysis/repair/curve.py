"""The forms that a repair's calibration curve may take, as the columns of a regression."""

import math
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from utree_py.analysis.repair import ends
from utree_py.analysis.repair.training import Training
from utree_py.repaired.formula import RISK_RANGE, Curve
from utree_py.statistics.arrays import Floats
from utree_py.statistics.calibration import Bend, Binned, bin_edges

_BEND_TEST = 0.01
_LEAST_RISE = 0.01  # in log odds, for one standard deviation of the score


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
    out the rows whose risk stays 0 or 1. A fit begins at `start`, since a score may be too far off
    for Newton's method to begin at 0. `flattest` is the least coefficient of the slope. The
    `shifts` of the rows' sites are part of the offset.
    """

    def __init__(
        self, plain: Curve, score: Floats, training: Training, shifts: Floats | float = 0.0
    ) -> None:
        x, y, w = plain.scale(score), training.y, training.w
        inside = plain.is_points | ((score > 0) & (score < 1))
        self._span: tuple[float, float, bool] | None = None
        if not plain.is_points and inside.any():
            least = float(x[inside].min())
            first = max(least, ends.lower_fence(x[inside]))
            self._span, x = (first, float(x[inside].max()), least < first), x.clip(first)
        used = inside & (w > 0)
        self._knots, self._middle, self._sd = list[float](), 0.0, 0.0
        line = [0.0]
        if used.any():
            self._middle = float(np.average(x[used], weights=w[used]))
            if np.ptp(x[used]) > 0:
                self._sd = math.sqrt(np.average((x - self._middle) ** 2, weights=w * used))
                self._knots, line = self._roughly(
                    plain, x[used], y[used], w[used], training.mean_dispersion
                )
        if not plain.is_points:
            nearest = (score[used].min(), score[used].max()) if used.any() else (0.5, 0.5)
            zero, one = (
                ends.log_odds_at(end, y[rows], w[rows], nearest[end])
                for end in (0, 1)
                for rows in [score == end]
            )
            plain = replace(plain, at_zero=zero, at_one=one)
        slopes = [x - self._middle, *(np.maximum(x - knot, 0) for knot in self._knots)]
        columns = [np.ones(x.size), *(own / self._sd for own in slopes if self._sd)]
        self._plain, offset = plain, np.where(inside, plain.log_odds(x), plain.of_score(score))
        self.design = np.asfortranarray(np.column_stack(columns) * inside[:, None])
        self.offset = np.where(np.isinf(offset), 0, offset) + shifts
        self.training = replace(training, w=w * np.isfinite(offset))
        self.n_required = min(2, len(columns)) * plain.is_points
        self.start = np.append(line, np.zeros(len(self._knots)))
        self.flattest = _LEAST_RISE - plain.slope * self._sd

    def _roughly(
        self, plain: Curve, x: Floats, y: Floats, w: Floats, dispersion: float
    ) -> tuple[list[float], list[float]]:
        """The places of the bends, and the level and slope of a line.

        No scale of points is special, so its bends need no test.
        """
        bins = Binned.of(bin_edges(x).searchsorted(x), x, y, w, dispersion)
        line, curve = bins.line(), bins.bent() if plain.is_points else bins.curve(_BEND_TEST)
        tilt = line.slope - plain.slope
        start = [line.intercept + tilt * self._middle, tilt * self._sd]
        return [bend.at for bend in curve.bends], start

    def rises(self, coefficients: Floats) -> bool:
        return not self._sd or self._as_fitted(coefficients).rises

    def curve(self, coefficients: Floats) -> Curve:
        curve = self._as_fitted(coefficients)
        if curve.is_points:
            return curve
        return ends.in_order(curve, *self._span) if self._span else ends.between_ends(curve)

    def _as_fitted(self, coefficients: Floats) -> Curve:
        if not self._sd:
            coefficients = np.append(coefficients, 0.0)
        level, tilt, *changes = map(float, coefficients)
        unit = self._sd or 1
        return replace(
            self._plain,
            intercept=level - tilt * self._middle / unit + 0.0,
            slope=self._plain.slope + tilt / unit,
            bends=tuple(
                Bend(at, x / unit) for at, x in zip(self._knots, changes, strict=True) if x
            ),
        )
