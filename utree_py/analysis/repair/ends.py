"""The ends of a curve for risks: scores of exactly 0 or 1, and those too near 0 to be fitted."""

from dataclasses import replace

import numpy as np

from utree_py.repaired.formula import Curve
from utree_py.statistics.arrays import Floats
from utree_py.statistics.calibration import Bend
from utree_py.statistics.logistic import logit

_LEAST_SURPRISES = 2  # events among scores of 0, or non-events among scores of 1
_PRIOR_COUNT = 10  # patients with the nearest other score, who steady the risk at 0 or 1
_NEAR_ENDS = 1e-4
_FAR = -27.6  # the log odds of a risk of 1e-12
_GAP = 0.01  # in log odds: too little to matter to a risk, and enough to keep an order


def lower_fence(x: Floats) -> float:
    """Log odds below this are fitted as if they were at it, or one event there would set the slope.

    It is Tukey's outer fence, so the extreme risks of an overconfident score count as they are.
    """
    first, third = np.quantile(x, [0.25, 0.75])
    return min(_FAR, float(first - 3 * (third - first)))


def log_odds_at(end: int, y: Floats, w: Floats, nearest: float) -> float | None:
    """For the rows whose risk is given as `end`, 0 or 1, if their outcomes contradict it."""
    if not w.any() or (1 - 2 * end) * (y - end) @ w < _LEAST_SURPRISES * w[w > 0].mean() - 1e-9:
        return None
    risk = (y @ w + _PRIOR_COUNT * nearest) / (w.sum() + _PRIOR_COUNT)
    return float(logit(np.clip(risk, _NEAR_ENDS, 1 - _NEAR_ENDS)))


def in_order(curve: Curve, first: float, last: float, has_outliers: bool) -> Curve:
    """With 0 below every other score, and 1 above. It was fitted from `first` to `last`.

    Beyond those log odds it flattens, so as to stay between the risks of 0 and 1. It also
    flattens if the scores `has_outliers` below `first`, since that is how they were fitted.
    """
    if curve.is_identity:
        return curve
    lowest, highest = logit(np.array([curve.low, curve.high])).tolist()
    bottom, top = curve.log_odds(np.array([first, last])).tolist()
    if curve.at_zero is not None:
        curve = replace(curve, at_zero=min(curve.at_zero, bottom - _GAP))
    if curve.at_one is not None:
        curve = replace(curve, at_one=max(curve.at_one, top + _GAP))
    if curve.at_zero is not None or has_outliers:
        room = _GAP if curve.at_zero is None else bottom - curve.at_zero
        if (change := curve.slope - room / (first - lowest + 1)) > 0:
            curve = replace(
                curve,
                intercept=curve.intercept + change * first,
                slope=curve.slope - change,
                bends=(Bend(first, change), *curve.bends),
            )
    if curve.at_one is not None:
        slope = curve.slope + sum(bend.change for bend in curve.bends)
        if (change := (curve.at_one - top) / (highest - last + 1) - slope) < 0:
            curve = replace(curve, bends=(*curve.bends, Bend(last, change)))
    return curve


def between_ends(curve: Curve) -> Curve:
    """For a score that is only ever 0 or 1. Any other would get a risk between theirs."""
    zero, one = curve.at_zero, curve.at_one
    ends = [x + step for x, step in ((zero, _GAP), (one, -_GAP)) if x is not None]
    return in_order(replace(curve, intercept=float(np.mean(ends))), 0, 0, False) if ends else curve
