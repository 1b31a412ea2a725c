"""How far a group's adjusted risk rests on what was seen, and how far on the outcome model alone.

The adjustments are doubly robust only where someone was followed, and someone went untreated. This
looks at the rows themselves for that, since the models fill any gap without a sign.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from utree_py.statistics.adjustment.censoring import LEAST_FOLLOWED
from utree_py.statistics.adjustment.incidence import FollowUpTimes
from utree_py.statistics.adjustment.outcomes import Outcome
from utree_py.statistics.arrays import Floats, Rows
from utree_py.statistics.sampling import Sampling

Cause = Literal["follow_up", "treatment"]

_CHECKPOINTS = 20
LEAST_LEVEL = 50  # a smaller level may lack follow-up or untreated rows by chance
_FEW_FOLLOWED, _FEW_UNTREATED = 5, 15
_NEGLIGIBLE, _TOO_MUCH = 0.02, 1 / 2  # as shares of a group's expected events


@dataclass(frozen=True)
class Extrapolation:
    """The `share` of a group's expected events that only the model gives, and why.

    `risk` is each of its rows' part in them.
    """

    cause: Cause
    share: float
    risk: Floats

    @property
    def is_decisive(self) -> bool:
        """The estimate is the model's, and so no evidence about the score."""
        return self.share > _TOO_MUCH


@dataclass(frozen=True)
class Support:
    """`factors` are the values of the categorical confounders."""

    outcome: Outcome
    sampling: Sampling
    times: FollowUpTimes | None
    treatment: Floats | None
    factors: Sequence[Floats]

    def extrapolation(self, rows: Rows) -> Extrapolation | None:
        """None if next to nothing of the group's estimate rests on the model alone.

        That is as much as its rows' levels lack, or as the group itself lacks if that is more.
        """
        expected, shares = self._risk[rows] * self.sampling.w[rows], {}
        for cause, own in self.unseen(rows).items():
            by_level = self._unseen_by_level[cause][rows]
            known = expected @ by_level / expected.sum()
            shares[cause] = by_level + (1 - by_level) * max(own - known, 0) / max(1 - known, 1e-9)
        unseen = np.maximum.reduce(list(shares.values()))
        if not expected @ unseen > _NEGLIGIBLE * expected.sum():
            return None
        risk = self._risk[rows] * unseen
        cause = max(shares, key=lambda cause: expected @ shares[cause])
        return Extrapolation(cause, float(expected @ unseen / expected.sum()), risk)

    def unseen(self, rows: Rows) -> dict[Cause, float]:
        """The share of these rows' risk that their own follow-up, or treatment, does not show."""
        found: dict[Cause, float] = {}
        own = self.sampling.take(rows)
        if self.times is not None and self.outcome.leaving is not None:
            chance, variance, left = self.times.still_followed(rows, self._checkpoints)
            leaving, share = self.outcome.leaving, own.w / own.w.sum()
            baselines, place = np.unique(leaving.until(self._checkpoints), return_inverse=True)
            modelled = np.array([share @ np.exp(-leaving.relative[rows] * x) for x in baselines])
            has_ended = (chance < LEAST_FOLLOWED) | ((chance < 0.5) & (left < _FEW_FOLLOWED))
            ratio = chance / np.maximum(modelled[place], LEAST_FOLLOWED)
            error = np.sqrt(variance * rows.size / own.n_units) * np.maximum(ratio, 1)
            found["follow_up"] = float(np.where(has_ended, 1, _imbalance(ratio, error)).mean())
        if self.treatment is not None and self.outcome.propensity is not None:
            untreated, chance = 1 - self.treatment[rows], 1 - self.outcome.propensity[rows]
            stands_for, share = untreated / np.maximum(chance, 1e-12), own.w / own.w.sum()
            ratio = np.array(share @ stands_for)
            error = np.array(own.variance(share * (stands_for - ratio)) ** 0.5)
            too_few = untreated.sum() < min(_FEW_UNTREATED, rows.size / 10) or ratio < 1 / 4
            found["treatment"] = 1.0 if too_few else float(_imbalance(ratio, error))
        return found

    @cached_property
    def _risk(self) -> Floats:
        """The model's, but not under the average where hardly anyone went untreated.

        A model that was fitted to three such patients without an event predicts none.
        """
        assert self.outcome.risk is not None
        risk = np.clip(self.outcome.risk, 1e-6, 1)
        is_unseen = self._unseen_by_level["treatment"] > 0
        if is_unseen.any() and not is_unseen.all():
            risk[is_unseen] = np.maximum(risk[is_unseen], risk[~is_unseen].mean())
        return risk

    @cached_property
    def _checkpoints(self) -> Floats:
        assert self.times is not None
        return self.times.checkpoints(_CHECKPOINTS)

    @cached_property
    def _unseen_by_level(self) -> dict[Cause, Floats]:
        """Each row's share by its level of a factor.

        The factor with the worst level goes first, and the others are judged on the rows that it
        leaves. Otherwise what one site lacks would be counted again for each sex.
        """
        found: dict[Cause, Floats] = {}
        everyone = np.arange(self.outcome.values.size)
        at_first = [self._by_level(values, everyone) for values in self.factors]
        for cause in get_args(Cause):
            found[cause], shares = np.zeros(everyone.size), [each[cause] for each in at_first]
            while any(share.any() for share in shares):
                found[cause] += max(shares, key=np.max)
                left = np.flatnonzero(found[cause] == 0)
                shares = [self._by_level(values, left)[cause] for values in self.factors]
        return found

    def _by_level(self, values: Floats, among: Rows) -> dict[Cause, Floats]:
        found: dict[Cause, Floats] = {cause: np.zeros(values.size) for cause in get_args(Cause)}
        _, codes, sizes = np.unique(values[among], return_inverse=True, return_counts=True)
        for level in np.flatnonzero(sizes >= LEAST_LEVEL):
            rows = among[codes == level]
            for cause, share in self.unseen(rows).items():
                found[cause][rows] = share
        return found


def _imbalance(ratio: Floats, error: Floats) -> Floats:
    """How far the rows that were seen fail to stand for the group, where that is beyond chance.

    `ratio` is what their weights add up to, over the group's size. It is 1 if the model is right.
    """
    gap = np.abs(ratio - 1)
    return np.where(gap > np.maximum(0.15, 4 * error), np.minimum(gap, 1), 0)
