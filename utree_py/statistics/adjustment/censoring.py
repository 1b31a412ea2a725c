"""Augmented IPCW pseudo-outcomes for "the event happened by the horizon", under censoring.

Time is cut into periods. Q is a row's modelled chance of the event by the horizon, given that it
is still at risk in a period, and becomes its outcome once that is known. The pseudo-outcome is the
first Q, plus each change in Q that was seen, divided by the chance G of having been seen.
"""

from dataclasses import replace

import numpy as np

from utree_py.statistics.adjustment.cox import Cox, fit_cox
from utree_py.statistics.adjustment.incidence import FollowUpTimes
from utree_py.statistics.adjustment.outcomes import FollowUp, Outcome
from utree_py.statistics.arrays import Flags, Floats

PERIODS = 40
LEAST_FOLLOWED = 0.05
"""A row with a smaller chance of being followed to the horizon could not have been followed."""
MOST_STRETCH = 4
_IMAGINED = 10  # events whose weights are as the model expects


def uncensor(
    time: Floats,
    status: Floats,
    horizon: float,
    x: Floats,
    scores: Floats,
    weight: Floats,
    without_treatment: Floats | None,
) -> tuple[Outcome, Flags]:
    """The adjusted outcome, and the rows that could not have been followed to the horizon.

    `x` enters both models, and `scores` the outcome's. `status` 2 is a competing event.
    `without_treatment` is what would turn the last column of `x` into that of an untreated row.
    """
    times = FollowUpTimes(time, status, weight, horizon)
    ended, censored, clock = times.ended, times.censored, times.clock
    leaving, predictors = fit_cox(x, clock, censored, weight), np.hstack([scores, x])
    causes = [fit_cox(predictors, clock, ended & (status == k), weight) for k in (1, 2)]
    exits = np.unique(clock[ended])
    count = min(PERIODS, exits.size)
    last = np.arange(1, count + 1) * exits.size // max(count, 1) - 1
    ends, sizes = exits[last], np.diff(last, prepend=-1)
    middles = exits[last - sizes // 2]

    def chance_seen(moment: Floats | float) -> Floats:
        return np.exp(-leaving.relative * leaving.until(moment))

    relatives = [cause.relative for cause in causes]
    own_weight = 1 / np.maximum(chance_seen(clock), LEAST_FOLLOWED)
    outcome = 1.0 * (ended & (status == 1))
    values, later, risk = np.zeros(time.size), np.zeros(time.size), np.zeros(time.size)
    second_moment, reach = np.zeros(time.size), np.zeros(time.size)
    for k in reversed(range(count)):
        start = ends[k - 1] if k else -1
        event, survival = _period(causes, relatives, start, ends[k])
        at_start = event + survival * risk
        # A row censored within the period has, on average, passed about half of its events.
        now = at_start + (risk - at_start) * (sizes[k] - 1) / (2 * sizes[k])
        through, within = clock > ends[k], ended & (clock > start) & (clock <= ends[k])
        values += through * (later - now) / np.maximum(chance_seen(ends[k]), LEAST_FOLLOWED)
        values += within * (outcome - now) * own_weight
        seen = chance_seen(middles[k])
        second_moment = (
            event * seen / np.maximum(seen, LEAST_FOLLOWED) ** 2 + survival * second_moment
        )
        reach = event * np.minimum(seen / LEAST_FOLLOWED, 1) + survival * reach
        later, risk = now, at_start
    values += later

    untreated = risk
    if without_treatment is not None:
        relatives = [c.relative * np.exp(c.coefficients[-1] * without_treatment) for c in causes]
        untreated = np.zeros(time.size)
        for k in reversed(range(count)):
            event, survival = _period(causes, relatives, ends[k - 1] if k else -1, ends[k])
            untreated = event + survival * untreated
    some, unfollowable = np.maximum(risk, 1e-300), chance_seen(np.inf) < LEAST_FOLLOWED
    inflation = _matched(
        np.maximum(second_moment / some, 1), weight * some, own_weight, weight * outcome
    )
    stretch = 1 / np.maximum(reach / some, 1 / MOST_STRETCH)
    record = FollowUp(
        n_events=int(outcome.sum()),
        n_competing=int((ended & (status == 2)).sum()),
        n_censored=int(censored.sum()),
        n_unfollowable=int(unfollowable.sum()),
        max_weight=float(own_weight[~censored].max()),
    )
    adjusted = Outcome(values, outcome, values, untreated, inflation, stretch=stretch)
    return replace(adjusted, leaving=leaving, follow_up=record), unfollowable


def _matched(inflation: Floats, expected: Floats, own_weight: Floats, seen: Floats) -> Floats:
    """The modelled inflation, with its excess scaled to that in the weights of the events seen.

    Where a date ends follow-up, the model expects large weights that no row can have.
    """
    modelled, count = np.average(inflation - 1, weights=expected), np.count_nonzero(seen)
    if not (modelled > 1e-9 and count):
        return inflation
    shown = np.average(own_weight - 1, weights=seen * own_weight)
    return 1 + (inflation - 1) * (count * shown / modelled + _IMAGINED) / (count + _IMAGINED)


def _period(
    causes: list[Cox], relatives: list[Floats], start: float, end: float
) -> tuple[Floats, Floats]:
    """Each row's chance of the event within a period, and of no event of either kind."""
    first, second = (
        r * (c.until(end) - c.until(start)) for c, r in zip(causes, relatives, strict=True)
    )
    both = first + second
    return -np.expm1(-both) * first / np.maximum(both, 1e-300), np.exp(-both)
