"""The third question's "why": the gap at a threshold that correcting the score would leave."""

import math
from dataclasses import dataclass

import numpy as np

from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.reference import Reference
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.calibration import Binned, Recalibration, bin_edges, dispersion, log_odds
from utree_py.statistics.estimate import Estimate, PointEstimate
from utree_py.statistics.logistic import expit
from utree_py.statistics.metrics import HARMS, METRICS

_ANGLES = np.arange(8) * math.pi / 4
_REACH = 2  # the line is moved by so many standard errors, as its effect is not linear


@dataclass(frozen=True)
class Correction:
    """What would be `left` of a gap, and what would be `closed`."""

    left: Estimate = Estimate()
    closed: Estimate = Estimate()


class Corrector:
    """Gives each of two groups its own calibration curve, and flags its patients again.

    Within a bin of the score, patients are taken to be spread evenly. So a point on a scale
    reaches halfway to its neighbours, and a correction can move part of a point across the
    threshold. For points, the threshold stays at the risk that it has in the whole cohort.
    """

    def __init__(
        self,
        reference: Reference,
        score: Floats,
        flagged: Flags,
        threshold: float | None,
        curve: Recalibration | None,
    ) -> None:
        """`threshold` is None for points."""
        self._reference = reference
        below, above = score[~flagged].max(), score[flagged].min()
        cut = (below + above) / 2 if threshold is None else threshold
        inner = bin_edges(score)
        lower, upper = inner[inner < below], inner[inner > above]
        self._bins = np.where(
            flagged, lower.size + 1 + upper.searchsorted(score), lower.searchsorted(score)
        )
        inner = np.concatenate([lower, [cut], upper])
        first, last = score[self._bins == 0].mean(), score[self._bins == inner.size].mean()
        edges = np.array([2 * first - inner[0], *inner, 2 * last - inner[-1]])
        if threshold is not None:
            edges[[0, -1]] = score.min(), score.max()
        self._edges = log_odds(curve.applied(edges) if curve else edges)
        self._first_flagged = lower.size + 1
        self._target = (
            self._edges[self._first_flagged] if threshold is None else log_odds(np.array(cut))
        )
        self._known: dict[bytes, dict[str, Floats]] = {}

    def correction(self, metric: str, first: Group, second: Group, alpha: float) -> Correction:
        """For the first group's metric less the second's, with intervals at `alpha`."""
        own, other = (self._rates(x)[metric] for x in (first, second))

        def estimate(rates: Floats, others: Floats) -> Estimate:
            moves = np.abs(np.array([x[1:] - x[0] for x in (rates, others)])).max(axis=1)
            value = float(rates[0] - others[0])
            return PointEstimate(value, math.hypot(*moves) / _REACH).wald(alpha)

        return Correction(
            estimate(own[1], other[1]), estimate(own[0] - own[1], other[0] - other[1])
        )

    def _rates(self, group: Group) -> dict[str, Floats]:
        """Each metric with today's flags and with new ones, by the fitted and the moved curves."""
        if group.key in self._known:
            return self._known[group.key]
        reference, own = self._reference, self._reference.prepared.subgroup(group.rows)
        outcome, risk = reference.prepared.outcome, reference.risk[own.rows]
        y, x, numbers = outcome.values[own.rows], reference.x[own.rows], self._bins[own.rows]
        inflation = 1.0
        if not reference.prepared.is_plain:
            risk = Binned.of(numbers, x, y, own.w, 1).line().applied(x)
            inflation = dispersion((y - risk) * own.stretch, risk, own.sampling)
        bins = Binned.of(numbers, x, y, own.w, inflation)
        curve, circle = bins.curve(), np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
        moves = np.vstack([[0, 0], _REACH * circle @ bins.line_errors()])

        def corrected(at: Floats) -> Floats:
            return curve.log_odds(at) + moves[:, :1] + moves[:, 1:] * at

        ends = np.sort([corrected(self._edges[bins.numbers + k]) for k in (0, 1)], axis=0)
        if bins.x.size == 1:  # one score for all, which no curve can spread out
            ends[:] = corrected(bins.x)
        again = ((ends[1] - self._target) / np.maximum(ends[1] - ends[0], 1e-12)).clip(0, 1)
        flags = np.array([np.broadcast_to(bins.numbers >= self._first_flagged, again.shape), again])
        risks = expit(corrected(bins.x))
        found = self._known[group.key] = {
            name: (METRICS[name].a(risks, flags) @ bins.sizes)
            / (METRICS[name].b(risks, flags) @ bins.sizes)
            for name in HARMS
        }
        return found
