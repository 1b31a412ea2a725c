"""What the data rule out: how far from right any searched group of a given size can be."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from utree_py.analysis.review.risks.outcomes import TestedOutcomes
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.intervals import quantile
from utree_py.tree.subgroups import Subgroups

SHARES = (0.5, 0.25, 0.1, 0.05)


@dataclass(frozen=True)
class RuledOut:
    """The range of observed/expected in groups with this `share` of the expected events or more."""

    share: float
    lower: float
    upper: float


def ruled_out(
    subgroups: Subgroups,
    outcomes: TestedOutcomes,
    risk: Floats,
    fitted: Floats,
    others: Sequence[Flags],
) -> tuple[RuledOut, ...]:
    """The widest of the candidates' plain 95% limits, rounded outwards.

    That needs no allowance for their number: it holds if the worst candidate's own limit does.
    The `fitted` risks give the design effects, and the `others` are further groups.
    """
    w, weight = outcomes.w, fitted * (1 - fitted)
    columns = w * outcomes.y, w * risk, w * risk**2, outcomes.moments(fitted)[0], w * weight
    values = np.column_stack(columns)
    sums, total = subgroups.matrix @ subgroups.tables.summed(values), values.sum(axis=0)
    is_plain = (subgroups.columns_of != subgroups.score_column).all(axis=1)
    cuts, pairs = (sums[is_plain & (subgroups.kinds == x)] for x in ("cut", "conjunction"))
    sums = np.vstack([total, cuts, total - cuts, pairs, *(rows @ values for rows in others)])
    observed, expected, squares, design_variance, model_variance = sums[
        sums[:, 1] >= min(SHARES) * total[1]
    ].T

    # Wilson's limits, for events whose risks are all in one ratio to the predicted.
    z = quantile(outcomes.sampling.degrees_of_freedom(w))
    k, observed = z**2 * design_variance / model_variance, observed.clip(0)
    a, b = expected**2 + k * squares, observed * expected + k * expected / 2
    half = np.sqrt(np.maximum(b**2 - a * observed**2, 0))
    ratio = observed / expected
    lower, upper = np.minimum((b - half) / a, ratio), np.maximum((b + half) / a, ratio)
    if not np.isfinite(upper).all():
        return ()
    return tuple(
        RuledOut(
            share,
            math.floor(100 * lower[large].min()) / 100,
            math.ceil(100 * upper[large].max()) / 100,
        )
        for share in SHARES
        for large in [expected >= share * total[1]]
    )
