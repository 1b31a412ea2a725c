"""What the stratified null draws: one residual for each unit, which the unit's rows then share."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.sampling import Sampling
from utree_py.statistics.weights import Weights


@dataclass(frozen=True)
class Units:
    """For each unit: whether it is `drawn`, its working `variance`, and `residual` over `scale`.

    A row's value in a resample is its `factor` times its unit's draw. In a cluster, its `remainder`
    is added, with one random sign for the whole cluster.
    """

    drawn: Flags
    variance: Floats
    residual: Floats
    scale: Floats
    factor: Floats
    remainder: Floats | None

    def pool(self, members: NDArray[np.intp], is_simple: bool) -> Floats:
        """A stratum's residuals. Clusters and weights need not act as the scales assume, so there
        the pool is stretched until its draws have the variance that the stratum shows."""
        residual, scale = self.residual.take(members), self.scale.take(members)
        if is_simple or not residual.any():
            return residual
        return residual * np.sqrt(np.average(residual**2, weights=scale**2) / np.mean(residual**2))


def units_of(weights: Weights, sampling: Sampling, gap: Floats) -> Units:
    drawn, scale, stretch = weights.drawn, weights.scale, weights.stretch
    if sampling.cluster is None:
        return Units(drawn, weights.variance, gap / scale, scale, scale * stretch, None)

    total, by_row = sampling.totals, sampling.by_row
    sd = drawn * scale * np.sqrt(np.maximum(weights.variance, 1e-12 * weights.variance.max() or 1))
    apart, together, totals = total(sd**2), total(sd) ** 2, total(gap)
    # The correlation within a cluster decides how the variance of a total grows with its size.
    room = (together - apart).sum() / apart.sum()
    excess = np.square(totals).sum() / max(np.square(gap).sum(), 1e-300) - 1
    correlation = min(1, max(0, excess / room)) if room > 1e-9 else 0
    active = apart > 0
    variance = np.where(active, apart, 1) / np.where(active, total(drawn * scale**2), 1)
    unit_scale = np.sqrt(np.where(active, apart + correlation * (together - apart), 1) / variance)
    # A row's share is its covariance with the total, so that the remainder has none.
    share = sd * ((1 - correlation) * sd + correlation * by_row(np.sqrt(together)))
    share /= by_row(variance * unit_scale**2)
    remainder = gap - share * by_row(totals)
    return Units(
        active,
        variance,
        totals / unit_scale,
        unit_scale,
        share * by_row(unit_scale) * stretch,
        remainder * stretch,
    )
