"""Tests of a change over time: each candidate's latest periods, against all that came before."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from utree_py.statistics.arrays import Flags, Floats, Rows
from utree_py.statistics.scan.score_tests import ScoreTests

OBSERVED, EXPECTED, VARIANCE, SQUARES, THIRD, INFORMATION = range(6)
"""The columns to sum in each period. If every risk is r times the expected one, the variance is
r (VARIANCE + SQUARES) - r² SQUARES. INFORMATION is what a shift in the log odds would add."""
_SQUARED_INFORMATION = 6

WINDOWS = {
    52: (1, 2, 4, 8, 13, 17, 26, 39, 56, 78, 104),
    12: (1, 2, 3, 4, 6, 9, 13, 18, 24),
    4: (1, 2, 3, 4, 6, 8),
}
"""Their lengths, by the number of periods in a year."""
_USUAL_DEVIATE, _DRAWS = 4.0, 2000
_STUDENT, _CLEARLY_DISPERSED = 10.0, 2.5
_MOST_SQUARED = 16  # times the usual: one wild period is not to deafen all later ones
_CHI_SQUARED_MEDIAN = 0.455
_FEW_EVENTS = 8
"""With less variance than this many give, the skew is taken at its worst, as in Bennett's bound.
High and low risks cancel in the third moment, though one patient of either can make a gap."""


@cache
def distinct_share(per_year: int) -> float:
    """The chance that any of a year's tests passes, over the sum of their chances.

    Windows overlap, so they pass in clumps. This is Owen, Maximov and Chertkov's estimate: the mean
    of one over the number that pass, when one is made to.
    """
    lengths, rng = WINDOWS[per_year], np.random.default_rng(0)
    ago = np.arange(per_year + lengths[-1]) - np.arange(per_year)[:, None]
    loadings = np.vstack([((ago >= 0) & (ago < w)) / math.sqrt(w) for w in lengths])
    noise = rng.normal(size=(_DRAWS, ago.shape[1]))
    forced = loadings[np.arange(_DRAWS) % len(loadings)]
    beyond = -ndtri(rng.random(_DRAWS) * ndtr(-_USUAL_DEVIATE))
    noise += forced * (beyond - (noise * forced).sum(axis=1))[:, None]
    return float(np.mean(1 / np.maximum((noise @ loadings.T >= _USUAL_DEVIATE).sum(axis=1), 1)))


def accumulated(sums: Floats) -> Floats:
    """One period's, as they are added up over a window."""
    return np.concatenate([sums, sums[..., [INFORMATION]] ** 2], axis=-1)


def window_tests(
    window: Floats,
    before: Floats,
    period_variance: Floats | float,
    z: Floats | float,
    is_count: Flags | bool,
) -> ScoreTests:
    """That observed/expected is the same in both, whatever it is. Both are `accumulated`.

    `period_variance` is that of the log odds from period to period. It has no part in a candidate
    that is no count, such as the score of a slope, whose variance is taken as it is.
    """
    both = window + before
    expected = np.maximum(both[..., EXPECTED], 1e-300)
    ratio, f = both[..., OBSERVED] / expected, window[..., EXPECTED] / expected
    r = np.where(is_count, np.maximum(ratio, 1e-3), 1)

    def moments(x: Floats) -> tuple[Floats, Floats]:
        plain = np.maximum(x[..., VARIANCE], 1e-300)
        factor = r * np.maximum(1 + (1 - r) * x[..., SQUARES] / plain, 0.25)
        between = is_count * period_variance * r**2 * x[..., _SQUARED_INFORMATION]
        return factor * plain + between, factor * x[..., THIRD]

    (inside, inside_third), (outside, outside_third) = moments(window), moments(before)
    variance = np.maximum((1 - f) ** 2 * inside + f**2 * outside, 1e-12)
    third = (1 - f) ** 3 * inside_third - f**3 * outside_third
    gap = window[..., OBSERVED] - ratio * window[..., EXPECTED]
    design = window[..., VARIANCE] / np.maximum(window[..., INFORMATION], 1e-300)
    step = np.maximum(design, np.abs(third) / variance).clip(1, 1e6)
    is_sparse = is_count & (variance < _FEW_EVENTS * step**2)
    third = np.where(is_sparse, np.sign(gap) * step * variance, third)
    is_usable = (window[..., EXPECTED] > 0) & (before[..., EXPECTED] > 0)
    is_usable &= variance > 1e-9
    gap, variance, third = gap * is_usable, np.where(is_usable, variance, 1), third * is_usable
    gap, variance, third, deviates = (
        x.ravel() for x in np.broadcast_arrays(gap, variance, third, z)
    )
    return ScoreTests(gap, variance, third, np.ones(gap.size), deviates, 1.0, is_usable.ravel())


@dataclass(frozen=True)
class PeriodSums:
    """The whole cohort's `sums`, with a row for each period."""

    sums: Floats

    def between_period_variance(self, first: int) -> float:
        """The variance of the log odds between periods, beside a step at the `first` of a window.

        It rests on few periods, so it is raised, much as Student's t is wider than the normal.
        That matters in full only where periods clearly vary.
        """
        kept = np.flatnonzero(self.sums[:, VARIANCE] > 0)
        parts: list[Rows] = [x for x in (kept[kept < first], kept[kept >= first]) if x.size > 1]
        if not parts:
            return 0.0
        squares, loadings = np.hstack([self._standardised(self.sums[x]) for x in parts])
        most = _MOST_SQUARED * max(1, float(np.median(squares)) / _CHI_SQUARED_MEDIAN)
        degrees = squares.size - len(parts)
        dispersion = float(np.minimum(squares, most).sum()) / degrees
        dispersion *= 1 + _STUDENT * min(1, dispersion / _CLEARLY_DISPERSED) / degrees
        return max(dispersion - 1, 0) / float(loadings.mean())

    @staticmethod
    def _standardised(sums: Floats) -> Floats:
        """Each squared residual about their own ratio, and its part of the period variance."""
        r = max(sums[:, OBSERVED].sum() / sums[:, EXPECTED].sum(), 1e-3)
        variance = r * sums[:, VARIANCE]
        gaps = sums[:, OBSERVED] - r * sums[:, EXPECTED]
        return np.array([gaps**2, (r * sums[:, INFORMATION]) ** 2]) / variance
