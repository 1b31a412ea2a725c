"""The tests of a change over time, against the obvious sums and against simulation."""

import numpy as np
import pytest
from cohorts import plausible_counts
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from utree_py.statistics.scan.windows import WINDOWS, accumulated, distinct_share, window_tests


@given(st.integers(0, 10**6))
def test_a_window_is_tested_as_the_design_says(seed):
    rng = np.random.default_rng(seed)
    s, inside = rng.uniform(0.01, 0.4, 400), np.arange(400) >= rng.integers(20, 380)
    y = rng.random(400) < 1.2 * s
    values = np.column_stack([y, s, s * (1 - s), s**2, 0 * s, s * (1 - s)])
    found = window_tests(*(accumulated(x @ values) for x in (inside, ~inside)), 0.0, 3.0, True)
    f, r = s[inside].sum() / s.sum(), y.sum() / s.sum()
    assert found.gap[0] == pytest.approx(y[inside].sum() - f * y.sum())
    assert found.variance[0] == pytest.approx((inside - f) ** 2 @ (r * s - r**2 * s**2))


def test_overlapping_windows_pass_as_seldom_as_their_share_says():
    rng, lengths, count = np.random.default_rng(0), WINDOWS[12], 0
    for _ in range(10):
        totals = rng.normal(size=(20_000, 36)).cumsum(axis=1)
        each = [(totals[:, 24:] - totals[:, 24 - w : -w]) / np.sqrt(w) for w in lengths]
        count += (np.max(each, axis=(0, 2)) > 4).sum()
    chance = 12 * len(lengths) * ndtr(-4) * distinct_share(12)
    assert count in plausible_counts(200_000, chance)
