"""Cohorts with two scores and known true risks."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit
from situations import Situation, in_b, points, young_women
from truth import Truth, true_change

from utree_py.analysis.estimation.evaluation import read_groups
from utree_py.analysis.review.changes.judging import judge
from utree_py.analysis.review.changes.pair import pair_of
from utree_py.inputs.group_options import ReviewOptions

FLAGGING = {"groups": ["g", "sex", "site"], "threshold": 0.15}


def noisy(sd, shift=0.0):
    return lambda d, rng: expit(d["base"] + shift + rng.normal(0, sd, len(d)))


def noisy_points(d, rng):
    return points(d["base"] + rng.normal(0, 0.5, len(d)))


def spoiled(group, shift):
    """As good as a baseline with the same noise, but for one group."""
    return lambda d, rng: expit(d["base"] + rng.normal(0, 0.3, len(d)) + shift * group(d))


def old_diabetics(d):
    return d["diabetes"] & (d["age"] > 70)


@dataclass(frozen=True)
class Rivals:
    """The true log odds are `base`. The `new` score is worse only in any `planted` group."""

    name: str
    old: Callable
    new: Callable
    planted: Callable | None = None
    n: int = 6000
    design: str = ""
    options: dict = field(default_factory=lambda: FLAGGING)

    @property
    def situation(self):
        return Situation(self.name, n=self.n, design=self.design, options=self.options)

    @property
    def arguments(self):
        return self.situation.arguments | {"baseline": "old", "n_jobs": 1}

    def draw(self, run):
        data, rng = self.situation.draw(run), np.random.default_rng([run, len(self.name), 7])
        return data.assign(old=self.old(data, rng), score=self.new(data, rng))

    def judged(self, run):
        """The cohort and its groups' verdicts, without the rest of a review."""
        data, given = self.draw(run), ReviewOptions(**self.arguments, seed=run)
        with warnings.catch_warnings(action="ignore"):
            prepared, named = read_groups(
                data, given, given.groups or (), given.covariates, is_searched=True
            )
        return data, judge(prepared, given, named, pair_of(prepared, given)).groups


DESIGNS = ("clusters", "weights", "censoring", "treatment")
EQUAL = [
    Rivals("equally good", noisy(0.5), noisy(0.5)),
    Rivals("equally good, no threshold or groups", noisy(0.5), noisy(0.5), options={}),
    Rivals("nearly identical", noisy(0.05), noisy(0.05)),
    Rivals("equally good, both too low", noisy(0.5, -1), noisy(0.5, -1)),
    Rivals("equally good points", noisy_points, noisy_points, options=FLAGGING | {"threshold": 6}),
    Rivals("equally good, 400 patients", noisy(0.5), noisy(0.5), n=400),
    *(Rivals(f"equally good, with {x}", noisy(0.5), noisy(0.5), design=x) for x in DESIGNS),
]
BETTER = [
    Rivals("slightly better everywhere", noisy(0.15), noisy(0)),
    Rivals("better everywhere", noisy(0.5), noisy(0.2)),
    Rivals(
        "better in one group, and else identical",
        lambda d, _: expit(d["base"] - young_women(d)),
        noisy(0),
    ),
]
WORSE = [
    Rivals("1.8 times the odds in a named 30%", noisy(0.3), spoiled(in_b, 0.6), in_b),
    Rivals(
        "2.7 times the odds for young women (18%)", noisy(0.3), spoiled(young_women, 1), young_women
    ),
    Rivals(
        "0.37 times the odds for old diabetics (6%)",
        noisy(0.3),
        spoiled(old_diabetics, -1),
        old_diabetics,
    ),
    Rivals(
        "0.3 times for them, and less noise elsewhere",
        noisy(0.5),
        spoiled(old_diabetics, -1.2),
        old_diabetics,
    ),
    *(
        Rivals(f"young women, with {x}", noisy(0.3), spoiled(young_women, 1), young_women, design=x)
        for x in DESIGNS
    ),
]


def trial(rivals, run):
    data, groups = rivals.judged(run)
    worse = [(group, found) for group, found in groups if found.is_worse]
    found = {
        "worse": bool(worse),
        "any row worse": any(x.verdict == "worse" for _, own in groups for x in own.changes),
        "better overall": groups[0][1].verdict == "better",
    }
    if rivals.planted:
        planted = np.asarray(rivals.planted(data))
        overlaps = [(x.rows & planted).sum() / (x.rows | planted).sum() for x, _ in worse]
        found |= {"named": max(overlaps, default=0) >= 0.5}
        for group, own in [x for x in worse if x[1].source == "discovered"][:1]:
            (change,) = own.changes
            true = true_change(Truth(data, 0.15), group.rows, change.metric, "old")
            shown = change.difference
            found |= {"covers": shown.lower <= true <= shown.upper, "ratio": shown.value / true}
    return found
