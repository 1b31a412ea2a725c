"""What the scan resamples, and how large each candidate's gap may be by chance."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri

from utree_py.statistics.arrays import Floats
from utree_py.statistics.sampling import Sampling
from utree_py.statistics.simulated import Simulated
from utree_py.statistics.stratified import Stratified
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
        variance, third = null.moments()
        if weights.has_outliers:  # so that no candidate passes on the strength of one unit
            own = sampling.totals(weights.a / weights.a.sum() - weights.b / weights.b.sum()) ** 2
            excess = own / np.maximum(sampling.totals(variance), 1e-300)
            variance = variance * sampling.by_row(np.maximum(excess, 1))
        return null, variance, third
    total = weights.a.sum()
    p = (weights.risk * (total / weights.b.sum())).clip(1e-6, 0.99)
    scale = weights.scale * (1.0 if weights.stretch is None else weights.stretch) / total
    if weights.are_outcomes:
        variance = p * (1 - p) * scale**2
        return Simulated(p, scale, seed), variance, variance * (1 - 2 * p) * scale

    null = Stratified(weights, sampling, seed)
    usual = [sampling.w[sampling.cell % 2 == k] for k in (0, 1)]
    control, case = (w.mean() if w.size else 1.0 for w in usual)
    sampled = p / case / (p / case + (1 - p) / control)
    effect = sampling.by_row(null.units.scale**2 * null.units.noise)
    effect /= np.maximum(sampling.by_row(sampling.totals(weights.scale**2 * weights.noise)), 1e-300)
    effect = effect.clip(1, sampling.by_row(sampling.totals(np.ones(p.size))))
    high, low = case * (1 - p) * scale, -control * p * scale
    second, third = (sampled * high**k + (1 - sampled) * low**k for k in (2, 3))
    return null, second * effect, third * effect**2


def tail_point(share: Floats | float) -> Floats:
    """The normal deviate that has this share of alpha beyond it on both sides together."""
    return -ndtri(np.minimum(share, 0.5) / 2)


def limits(matrix: csr_array, sums: Floats, total: Floats, z: Floats) -> Floats:
    """Each candidate's share of Σb, and the inverses of its upper and its lower limit.

    The columns of `sums` and `total` are b, the variance and the third moment. The limits are
    Cornish and Fisher's points, with the correction for skewness kept within bounds.
    """
    first, second, third = matrix @ sums, matrix.power(2) @ sums, matrix.power(3) @ sums
    f = first[:, 0]
    variance = second[:, 1] - 2 * f * first[:, 1] + f**2 * total[1]
    cubed = third[:, 2] - 3 * f * second[:, 2] + 3 * f**2 * first[:, 2] - f**3 * total[2]
    sd = np.sqrt(np.maximum(variance, 1e-8 * total[1] + 1e-300))
    shift = cubed / sd**2 / sd * (z**2 - 1) / 6
    upper, lower = (sd * (z + np.clip(sign * shift, -z / 3, 3 * z)) for sign in (1, -1))
    return np.column_stack([f, 1 / upper, -1 / lower])
