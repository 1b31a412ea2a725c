"""Cohorts with two scores and known true risks."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import expit
from situations import Situation, in_b, patients, points, young_women
from truth import Truth, true_change

from utree_py.analysis.estimation.evaluation import read_groups
from utree_py.analysis.review.changes.differences import better_sign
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


def young(d):
    return d["age"] <= 60


def rounded(score):
    """To whole percentages, which makes many low risks exactly 0."""
    return lambda d, rng: score(d, rng).round(2)


@dataclass(frozen=True)
class Rivals:
    """The true log odds are `base`, moved by `level` and by `slope` for each year over 65.

    The `new` score is worse only in any `planted` group.
    """

    name: str
    old: Callable
    new: Callable
    planted: Callable | None = None
    n: int = 6000
    design: str = ""
    options: dict = field(default_factory=lambda: FLAGGING)
    level: float = 0.0
    slope: float = 0.0

    def log_odds(self, d):
        return d["base"] + self.level + self.slope * (d["age"] - 65)

    @property
    def situation(self):
        shared = {"n": self.n, "design": self.design, "options": self.options}
        return Situation(self.name, risk=lambda d: expit(self.log_odds(d)), **shared)

    @property
    def arguments(self):
        return self.situation.arguments | {"baseline": "old", "n_jobs": 1}

    def draw(self, run):
        data, rng = self.situation.draw(run), np.random.default_rng([run, len(self.name), 7])
        moved = data.assign(base=self.log_odds(data))
        return data.assign(old=self.old(moved, rng), score=self.new(moved, rng))

    def judged(self, run):
        """The cohort and its groups' verdicts, without the rest of a review."""
        data, given = self.draw(run), ReviewOptions(**self.arguments, seed=run)
        with warnings.catch_warnings(action="ignore"):
            prepared, named, _ = read_groups(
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
    Rivals("equally good, with risks of 0", *[rounded(noisy(0.5))] * 2, level=-1.5, slope=0.04),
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
    Rivals(
        "0.2 times the odds for the young, whose risk is 2%",
        noisy(0.3),
        spoiled(young, -1.6),
        young,
        level=-1,
        slope=0.04,
    ),
]


def rough_points(sd, shift=0.0):
    return lambda d, rng: points(d["base"] + shift + rng.normal(0, sd, len(d)))


UNSEARCHED = {"covariates": [], "threshold": 0.15}
BUSIER = [  # the new score flags far more patients, and knows a little more
    *(
        Rivals(x or "risks", noisy(0.7, -0.7), noisy(0.4), design=x, options=UNSEARCHED)
        for x in ("", *DESIGNS)
    ),
    Rivals(
        "points", rough_points(0.7, -0.7), rough_points(0.4), options=UNSEARCHED | {"threshold": 6}
    ),
]


def at_equal_workload(rivals, runs):
    """Everyone's change in each run, and its true value in a very large cohort."""
    large = replace(rivals, n=600_000, design="clusters" if rivals.design == "clusters" else "")
    truth = Truth(large.draw(0), rivals.options["threshold"])
    true = true_change(truth, truth.everyone, "tpr_at_equal_workload", "old")
    return [rivals.judged(run)[1][0][1].changes[-1] for run in runs], true


def random_group(rng):
    """One or two conditions on any columns, which 5% to 50% of the patients meet."""
    sample = patients(rng, 2000, 0.3)
    while True:
        parts = []
        for name in rng.choice(list(sample.columns.drop("base")), rng.integers(1, 3), False):
            value = sample[name].tolist()[rng.integers(len(sample))]
            sign = rng.choice(["<=", ">"]) if name in ("age", "lab") else "=="
            parts.append(f"{name} {sign} {value!r}")
        if 0.05 <= sample.eval(rule := " and ".join(parts)).mean() <= 0.5:
            return lambda d: d.eval(rule)


def random_equal(run):
    """Two equally good scores, in a cohort and a design that nobody chose."""
    rng = np.random.default_rng([run, 26])
    score = noisy(rng.uniform(0.05, 0.8), rng.choice([0, rng.uniform(-1, 1)]))
    score = rounded(score) if rng.random() < 0.25 else score
    return Rivals(
        "drawn at random",
        score,
        score,
        n=3 * int(np.exp(rng.uniform(np.log(300), np.log(3000)))),
        design=str(rng.choice(["", *DESIGNS])),
        options=FLAGGING if rng.random() < 0.5 else {},
        level=rng.uniform(-1.5, 0.5),
        slope=rng.uniform(0, 0.05),
    )


def random_worse(run):
    """Likewise, but the new score has 2 to 6 times the odds, or as many times less, in a group."""
    own, rng = random_equal(run), np.random.default_rng([run, 27])
    group, shift = random_group(rng), rng.choice([-1, 1]) * rng.uniform(np.log(2), np.log(6))

    def new(d, rng):
        return own.old(d.assign(base=d["base"] + shift * group(d)), rng)

    return replace(own, new=new, planted=group)


def trial(rivals, run):
    data, groups = rivals.judged(run)
    worse = [(group, found) for group, found in groups if found.is_worse]
    found = {
        "worse": bool(worse),
        "any row worse": any(x.verdict == "worse" for _, own in groups for x in own.changes),
        "better overall": groups[0][1].verdict == "better",
    }
    if rivals.planted:
        planted, truth = np.asarray(rivals.planted(data)), Truth(data, 0.15)
        overlaps = [(x.rows & planted).sum() / (x.rows | planted).sum() for x, _ in worse]
        found |= {"named": max(overlaps, default=0) >= 0.5}
        found["false"] = any(
            not (group.rows & planted).any()
            or better_sign(x.metric) * true_change(truth, group.rows, x.metric, "old") >= 0
            for group, own in groups
            for x in own.changes
            if x.verdict == "worse" and x.metric != "auc"  # its truth takes all pairs of rows
        )
        for group, own in [x for x in worse if x[1].source == "discovered"][:1]:
            change = own.changes[-1]  # the one that the search found
            true = true_change(truth, group.rows, change.metric, "old")
            shown = change.difference
            found |= {"covers": shown.lower <= true <= shown.upper, "ratio": shown.value / true}
    return found
