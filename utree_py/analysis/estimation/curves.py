"""Smooth summaries of rows for figures. None shows a count, or a few patients."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from utree_py.statistics.arrays import Flags, Floats, Rows
from utree_py.statistics.influence import logistic_coefficients
from utree_py.statistics.intervals import quantile
from utree_py.statistics.logistic import expit, logit
from utree_py.statistics.metrics import net_benefit
from utree_py.statistics.summary import MetricRows

_POINTS, _CURVE_POINTS = 60, 45
_EVENTS_TO_BEND, _EVENTS_TO_DRAW = 100, 20


@dataclass(frozen=True)
class Curves:
    """Lines over `x`. Their meaning is that of the function that made them."""

    x: Floats
    lines: tuple[Floats, ...]


@dataclass(frozen=True)
class CalibrationCurve:
    """The observed risk at each `predicted` one, with its 95% band."""

    predicted: tuple[float, ...]
    observed: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]


def _span(score: Floats, least: int) -> Floats:
    tail = min(0.25, max(0.02, least / score.size))
    return np.quantile(score, [tail, 1 - tail])


def calibration_curve(rows: MetricRows, seen: Floats, least: int) -> CalibrationCurve | None:
    """A logistic fit, which may bend if events are many. It leaves off `least` rows each end."""
    if not seen.size:
        return None
    x, rarer = logit(rows.score.clip(1e-4, 1 - 1e-4)), min(seen.sum(), (1 - seen).sum())
    low, high = _span(x, least)
    if rarer < max(_EVENTS_TO_DRAW, least) or not low < high:
        return None
    knots, grid = np.quantile(x, [0.1, 0.5, 0.9]), np.linspace(low, high, _CURVE_POINTS)
    bends = rarer >= _EVENTS_TO_BEND and (np.diff(knots) > 0).all()

    def terms(at: Floats) -> Floats:
        """A natural cubic spline with three knots."""
        columns = [np.ones(at.size), at - knots[1]]
        if bends:
            cubes = [x * x * x for x in (np.maximum(at - knot, 0) for knot in knots)]
            first, second = ((cubes[k] - cubes[2]) / (knots[2] - knots[k]) for k in (0, 1))
            columns.append(first - second)
        return np.array(columns).T

    design, sampling = terms(x), rows.sampling
    fitted = logistic_coefficients(design, rows.y, sampling.w)
    factor = quantile(sampling.degrees_of_freedom(sampling.w))
    if fitted is None or np.isnan(factor):
        return None
    by_unit = np.array([sampling.totals(x.influence * rows.weights.stretch) for x in fitted])
    at = terms(grid)
    half = factor * np.sqrt((at @ (by_unit @ by_unit.T) * at).sum(axis=1))
    middle = at @ [x.value for x in fitted]
    lines = grid, middle, middle - half, middle + half
    return CalibrationCurve(*(tuple(expit(line).tolist()) for line in lines))


def score_densities(
    rows: MetricRows, event: Flags, least: int, rounded: Callable[[Floats], Floats]
) -> Curves | None:
    """The smoothed distribution of the score with and without the event, each with the area 1.

    Smoothing can be undone. So neighbouring scores are first pooled until they hold `least` rows
    with the outcome, and that count is `rounded`.
    """
    from scipy.ndimage import gaussian_filter1d

    low, high = _span(rows.score, least)
    if not low < high:
        return None
    edges, w = np.linspace(low, high, _POINTS + 1), rows.sampling.w
    step = np.diff(np.unique(rows.score.clip(low, high))).max()
    width = max(3.0, 0.5 * step / (edges[1] - edges[0]))  # so that whole points make no comb
    lines = []
    for share, seen in ((w * rows.y, event), (w * (1 - rows.y), ~event)):
        heights = np.histogram(rows.score, edges, weights=share)[0] / share.sum()
        if least > 1:
            counts = np.histogram(rows.score[seen], edges)[0]
            if counts.sum() < 2 * least:
                return None
            pool = _pools(counts, least)
            totals = np.asarray(np.bincount(pool, counts), float)
            heights = (np.bincount(pool, heights) * rounded(totals) / totals / np.bincount(pool))[
                pool
            ]
        lines.append(gaussian_filter1d(heights, width).clip(0) / (edges[1] - edges[0]))
    return Curves((edges[1:] + edges[:-1]) / 2, tuple(lines))


def _pools(counts: Rows, least: int) -> Rows:
    """Numbers runs of bins so that each holds at least so many."""
    pool, number, held = np.zeros(counts.size, np.intp), 0, 0
    for k, count in enumerate(counts):
        pool[k], held = number, held + count
        if held >= least:
            number, held = number + 1, 0
    return pool.clip(max=number - 1)


def decision_curve(
    rows: MetricRows, event: Flags, flagged: list[Flags], least: int
) -> Curves | None:
    """The net benefit of acting on the score, and of acting for everyone.

    Between two thresholds, or one and the user's own, lie enough rows with each outcome.
    """
    score, w = rows.score, rows.sampling.w / rows.sampling.w.sum()
    anchors = [np.array([0, 0]), np.array([event.sum(), (~event).sum()])]
    anchors += (np.array([(x & event).sum(), (x & ~event).sum()]) for x in flagged)
    points = []
    top = min(0.9, float(np.quantile(score, 0.98)))
    thresholds = np.linspace(0, top, _POINTS)[1:]
    passed = thresholds.searchsorted(score)
    parts = event, ~event, w * rows.y, w * (1 - rows.y)
    at_least = np.array([np.bincount(passed, x, _POINTS)[::-1].cumsum()[::-1] for x in parts]).T
    for threshold, above in zip(thresholds.tolist(), at_least[1:], strict=True):
        if all((np.abs(above[:2] - other) >= least).all() for other in anchors):
            anchors.append(above[:2])
            worth = net_benefit(threshold).a(np.array([1, 0]), 1)
            points.append((threshold, above[2:] @ worth, at_least[0, 2:] @ worth))
    if len(points) < 3:
        return None
    x, *lines = np.array(points).T
    return Curves(x, tuple(lines))
