"""A cohort's outcome by the horizon, and what its readers should know of the censoring."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from utree_py.cohort.design import design_matrix
from utree_py.cohort.reading import Cohort
from utree_py.errors import InputError, Notice, listing
from utree_py.inputs.covariates import Column
from utree_py.inputs.options import Options
from utree_py.statistics.adjustment.censoring import LEAST_FOLLOWED, uncensor
from utree_py.statistics.adjustment.cox import standardised
from utree_py.statistics.adjustment.incidence import OTHER_UNITS, FollowUpTimes
from utree_py.statistics.adjustment.outcomes import Outcome
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.calibration import is_risk

_MOST_UNLIKE = 2.5  # the hazard ratio of censored patients that baseline covariates may explain


def followed_outcome(cohort: Cohort, options: Options) -> Outcome:
    time, status, horizon = cohort.values["time"], cohort.values["status"], options.horizon
    longest = time.max()
    if longest < horizon:
        raise InputError(
            f"horizon={horizon:g} lies past all follow-up: time column {options.time!r} reaches "
            f"only {longest:g}. Give the horizon in the column's unit (days, for durations), and "
            "no later than some patients were "
            f"followed.{_workable(time, status, cohort.sampling.w)}"
        )
    x, shift = standardised(design_matrix(cohort.adjusting, time.size)), None
    if cohort.treatment is not None:
        x, shift = np.column_stack([x, cohort.treatment]), -cohort.treatment
    scores = np.array([_log_hazard(s) for s in cohort.scores.values()]).reshape(-1, time.size).T
    outcome, unfollowable = uncensor(
        time, status, horizon, x, standardised(scores), cohort.sampling.w, shift
    )
    times = cohort.follow_up(horizon)
    notices = (
        *_notices(unfollowable, cohort.adjusting),
        *_departure(times, outcome.values, cohort.adjusting),
        *(x for name, s in cohort.scores.items() for x in _other_unit(times, s, name, options)),
    )
    return replace(outcome, notices=notices)


def _departure(
    times: FollowUpTimes, values: Floats, confounders: Sequence[Column]
) -> Iterator[Notice]:
    """A net for columns that were recorded later, and that no screen has caught."""
    share = times.weight / times.weight.sum()
    adjusted = share @ values
    slack = np.sqrt(np.square(share * (values - adjusted)).sum())
    low, high = (times.risk_if_censored_differ(k) for k in (1 / _MOST_UNLIKE, _MOST_UNLIKE))
    if confounders and not low - slack <= adjusted <= high + slack:
        method = "Aalen-Johansen" if (times.status == 2).any() else "Kaplan-Meier"
        yield Notice(
            "departs_from_unadjusted",
            f"the risk adjusted for censoring is {adjusted:.1%}, but the {method} estimate is "
            f"{times.risk(times.horizon):.1%}. For that, censored patients would need over "
            f"{_MOST_UNLIKE:g} times, or under 1/{_MOST_UNLIKE:g} of, the others' hazard. Check "
            f"that each of {listing((c.covariate.name for c in confounders), 12)} was known when "
            "the score was given, and name those that were as the confounders.",
        )


def _other_unit(
    times: FollowUpTimes, score: Floats, name: str, options: Options
) -> Iterator[Notice]:
    """The score is far off at the horizon, and about right at the horizon in another unit."""
    if not is_risk(score) or not (expected := np.average(score, weights=times.weight)) > 0:
        return

    def distance(factor: float) -> float:
        return abs(np.log(max(times.risk(times.horizon * factor), 1e-9) / expected))

    longest = times.time.max() / times.horizon
    best = min((f for f in OTHER_UNITS if f <= longest), key=distance)
    if distance(1) > np.log(4) and distance(best) < np.log(1.5):
        other = times.horizon * best
        yield Notice(
            "horizon_unit",
            f"horizon={times.horizon:g} may be in another unit than time column {options.time!r}, "
            f"which reaches {times.time.max():g}. Score column {name!r} predicts {expected:.1%}, "
            f"which is far from the risk by {times.horizon:g}, but near that by {other:.5g}. "
            "Give the horizon in the column's unit.",
        )


def _log_hazard(score: Floats) -> Floats:
    return np.log(-np.log1p(-score.clip(1e-4, 1 - 1e-4))) if is_risk(score) else score


def _notices(unfollowable: Flags, confounders: Sequence[Column]) -> Iterator[Notice]:
    if not unfollowable.any():
        return
    who = ""
    if confounders and min(unfollowable.sum(), (~unfollowable).sum()) >= 10:  # fewer show nothing
        who = ", above all those " + max(_contrast(c, unfollowable) for c in confounders)[1]
    yield Notice.of_rows(
        "unfollowable",
        "",
        int(unfollowable.sum()),
        f" had a chance under {LEAST_FOLLOWED:.0%} of "
        f"being followed to the horizon{who}. Their later risk rests on the outcome model. An "
        "earlier horizon, or leaving such patients out, avoids that.",
    )


def _contrast(column: Column, marked: Flags) -> tuple[float, str]:
    """How closely a column goes with the marked rows, and how, in words."""
    covariate, values = column.covariate, column.values
    if covariate.has_levels:
        options = {
            f"with {covariate.name!r} = {x!r}": values == k for k, x in enumerate(covariate.levels)
        }
    else:
        words = ("a later", "an earlier") if covariate.kind == "date" else ("a higher", "a lower")
        above = values > np.nanmedian(values) if np.isfinite(values).any() else values > 0
        options = {
            f"with {words[0]} {covariate.name!r}": above,
            f"with {words[1]} {covariate.name!r}": ~above,
        }
    return max((float(x[marked].mean() - x[~marked].mean()), text) for text, x in options.items())


def _workable(time: Floats, status: Floats, weight: Floats) -> str:
    """A late, round time to which a tenth were followed, by the reverse Kaplan-Meier curve."""
    censoring = FollowUpTimes(time, (status == 0).astype(float), weight, time.max())
    for latest in np.quantile(time, np.linspace(1, 0.05, 20)):
        unit = 10.0 ** (np.floor(np.log10(latest)) - 1) if latest > 0 else 1
        if (horizon := np.floor(latest / unit + 1e-9) * unit) and censoring.risk(horizon) <= 0.9:
            return f" A horizon of {horizon:g} would work, with a score that predicts that far."
    return ""
