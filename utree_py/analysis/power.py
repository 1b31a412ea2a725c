"""The size of discrepancy that a tree's root test could have detected."""

import math

import numpy as np

from utree_py.inputs.checks import fraction
from utree_py.tree.nodes import Tree, metric_of, statistic_of


def detectable_gap(tree: Tree, share: float = 0.5, power: float = 0.8) -> float | None:
    """The gap in Σa/Σb between a subgroup and the rest that the root would split on with `power`.

    The subgroup is marked by a yes/no covariate, holds `share` of Σb, and is as noisy as the rest.
    Its standardised statistic is then normal with mean gap Σb √(share (1 - share) / Σe²), and the
    test rejects when fewer than alpha (B + 1) / m of the B resamples exceed it.
    None if such a subgroup is too small to be a leaf, or no possible gap would do.
    """
    from scipy.optimize import brentq
    from scipy.special import bdtr, ndtr

    share, power = fraction(share, "share"), fraction(power, "power")
    root = tree.nodes[0]
    summary = root.summary
    if min(share, 1 - share) * summary.n < tree.settings.min_leaf:
        return None
    if not root.tests or summary.sum_e2 <= 0 or summary.sum_b <= 0:
        return None
    draws = max(test.n_draws for test in root.tests)
    level = tree.settings.alpha / len(root.tests)
    if statistic_of(
        tree.settings
    ).is_joint:  # it has no Monte Carlo floor, and gives such a covariate about half the share
        level, draws = level / 2, 10**6
    allowed = math.floor(level * (draws + 1) + 1e-9) - 1
    z = np.linspace(-7, 7, 281)
    density = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()

    def shortfall(shift: float) -> float:
        return power - float(density @ bdtr(allowed, draws, 2 * ndtr(-np.abs(z + shift))))

    if allowed < 0 or not shortfall(0) > 0 > shortfall(20):
        return None
    gap = (
        brentq(shortfall, 0, 20) * math.sqrt(summary.sum_e2 / (share * (1 - share))) / summary.sum_b
    )
    metric = metric_of(tree.settings)
    impossible = metric.is_proportion and gap * (summary.expected if metric.is_gap else 1) >= 1
    return None if impossible else gap
