"""What the scan resamples, and the variance that it gives each row."""

import numpy as np

from utree_py.statistics.arrays import Floats
from utree_py.statistics.resampling.parametric import Simulated
from utree_py.statistics.resampling.stratified import Stratified
from utree_py.statistics.sampling import Sampling
from utree_py.statistics.weights import Weights


def scan_null(
    weights: Weights, sampling: Sampling, seed: np.random.SeedSequence
) -> tuple[Simulated | Stratified, Floats, Floats]:
    """The resamples, and each row's part in the variance and the third moment of a gap.

    For calibration the moments come from the risks that the null supposes: residuals would give
    almost no variance to low-risk rows among which no event happened.
    """
    if weights.risk is None:
        null = Stratified(weights, sampling, seed)
        return null, *null.moments()
    total = weights.a.sum()
    factor = total / weights.b.sum()
    if weights.are_outcomes:  # unweighted, or one heavy row without an event would lower every risk
        factor = np.count_nonzero(weights.a) / (weights.risk * (weights.scale > 0)).sum()
    p = (weights.risk * factor).clip(1e-6, 0.99)
    scale = weights.scale * weights.stretch / total
    if weights.are_outcomes:
        variance = p * (1 - p) * scale**2
        return Simulated(p, scale, seed), variance, variance * (1 - 2 * p) * scale

    null = Stratified(weights, sampling, seed)
    effect = sampling.by_row(null.units.scale**2 * null.units.variance)
    effect /= np.maximum(
        sampling.by_row(sampling.totals(weights.scale**2 * weights.variance)), 1e-300
    )
    effect = effect.clip(1, sampling.by_row(sampling.totals(np.ones(p.size))))
    second, third = sampling.residual_moments(p, scale)
    return null, second * effect, third * effect**2
