"""Whether columns together predict the outcome better than anything known at baseline could.

A logistic model is boosted, one column's table of bins at a time, on each half of the rows, and is
judged on the other half. docs/implementers.md gives the thresholds.
"""

from collections.abc import Sequence

import numpy as np

from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.influence import auc
from utree_py.statistics.leakage import BinnedColumn
from utree_py.statistics.logistic import expit, logit
from utree_py.statistics.sampling import Sampling

LEAST_EVENTS = 30
_TOO_GOOD = 0.93  # an odds ratio of 6 for each standard deviation gives an AUC near 0.87
_MOST_ROUNDS, _LONGEST_STEP, _RIDGE = 30, 3, 1
_LEAST_GAIN = 0.01  # of the deviance without any column


def too_predictive(
    columns: Sequence[BinnedColumn], event: Flags, score: Floats, sampling: Sampling
) -> tuple[float, Floats] | None:
    """The AUC on held-out rows and each column's share of the gain, if that AUC is too good."""
    half, y = sampling.fold_numbers(2, 0) == 0, event.astype(float)
    rarer = min(int(x.sum()) for own in (half, ~half) for x in (event & own, ~event & own))
    if 2 * rarer < LEAST_EVENTS or not columns:
        return None
    by_score = BinnedColumn.of_numbers(score)
    log_odds, gains = np.zeros(event.size), np.zeros(len(columns))
    for rows in (half, ~half):
        fitted, own = _boosted(columns, by_score, y, np.flatnonzero(rows))
        log_odds[~rows], gains = fitted[~rows], gains + own
    if not gains.any():
        return None
    area, of_score = (
        x.value if x else 0.5 for x in (auc(y, own, sampling) for own in (log_odds, score))
    )
    is_too_good = area - 0.2 / np.sqrt(2 * rarer) >= _TOO_GOOD
    is_far_better = 1 - area <= min(of_score, 1 - of_score) / 3
    return (area, gains / gains.sum()) if is_too_good and is_far_better else None


def _boosted(
    columns: Sequence[BinnedColumn], by_score: BinnedColumn, y: Floats, rows: np.ndarray
) -> tuple[Floats, Floats]:
    """Every row's log odds, as fitted on these rows, and the deviance that each column explains."""
    share = y[rows].mean()
    events, sizes = (np.bincount(by_score.codes[rows], x, by_score.count) for x in (y[rows], None))
    log_odds = logit((events + 5 * share) / (sizes + 5))[by_score.codes]
    deviance = -2 * rows.size * (share * np.log(share) + (1 - share) * np.log1p(-share))
    codes, gains = [x.codes[rows] for x in columns], np.zeros(len(columns))
    for _ in range(_MOST_ROUNDS):
        risk = expit(log_odds[rows])
        residuals, variances = y[rows] - risk, risk * (1 - risk)
        steps, falls = [], []
        for own, column in zip(codes, columns, strict=True):
            gradient, curvature = (
                np.bincount(own, x, column.count) for x in (residuals, variances)
            )
            steps.append((gradient / (curvature + _RIDGE)).clip(-_LONGEST_STEP, _LONGEST_STEP))
            by_chance = (curvature / (curvature + _RIDGE)).sum()
            falls.append(steps[-1] @ gradient - by_chance)
        best = int(np.argmax(falls))
        if falls[best] < _LEAST_GAIN * deviance:
            break
        log_odds += steps[best][columns[best].codes]
        gains[best] += falls[best]
    return log_odds, gains
