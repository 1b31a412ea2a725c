"""The paper's algorithm as a plain NumPy loop: the baseline for speed. Numeric covariates only."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
MIN_LEAF = 50


def node_test(
    x: Floats, a: Floats, b: Floats, n_resamples: int, rng: np.random.Generator
) -> list[tuple[float, float, int, float]]:
    """For each testable row of `x`: p, -z, its number and its best cut. Each is sorted once."""
    gap, n = a / a.sum() - b / b.sum(), a.size
    walks = {}
    for j, column in enumerate(x):
        order = np.argsort(column)
        cuts = np.flatnonzero(np.diff(column[order]))
        cuts = cuts[(cuts >= MIN_LEAF - 1) & (cuts < n - MIN_LEAF)]
        if cuts.size:
            walks[j] = order, cuts
    null = np.empty((n_resamples, len(walks)))
    for row in null:
        shuffled = rng.permutation(gap)
        row[:] = [np.abs(shuffled[order].cumsum()[cuts]).max() for order, cuts in walks.values()]
    tests = []
    for (j, (order, cuts)), draws in zip(walks.items(), null.T, strict=True):
        path = np.abs(gap[order].cumsum()[cuts])
        p = (1 + (draws >= path.max()).sum()) / (n_resamples + 1)
        z = (path.max() - draws.mean()) / draws.std()
        tests.append((p, -z, j, x[j, order[cuts[path.argmax()]]]))
    return tests


def count_leaves(
    x: Floats, a: Floats, b: Floats, n_resamples: int, depth: int, rng: np.random.Generator
) -> int:
    """Grow a tree at alpha = 0.05."""
    tests = node_test(x, a, b, n_resamples, rng) if depth and a.sum() > 0 else []
    if not tests or min(tests)[0] * len(tests) > 0.05:
        return 1
    _, _, j, cut = min(tests)
    sides = (x[j] <= cut, x[j] > cut)
    return sum(count_leaves(x[:, s], a[s], b[s], n_resamples, depth - 1, rng) for s in sides)
