"""Cohorts whose true risks are known, each with one thing, or nothing, wrong with its score."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit, rel_entr

COVARIATES = ["age", "sex", "diabetes", "site", "lab", "g"]
PLAIN = 6  # standard errors
DESIGNS = {  # the arguments, and about how much they raise a variance
    "": ({}, 1),
    "clusters": ({"cluster": "patient_id"}, 1.8),
    "weights": ({"weights": "w"}, 0.55),
    "censoring": ({"time": "t", "horizon": 5}, 1.25),
    "treatment": ({"treatment": "treated", "confounders": ["age", "sex", "g", "base"]}, 1.9),
}


def patients(rng, n, share):
    """`base` is the log odds that the risk factors give, and `g` marks a group of this `share`."""
    data = pd.DataFrame(
        {
            "age": rng.normal(65, 12, n).round(),
            "sex": rng.choice(["female", "male"], n),
            "diabetes": rng.random(n) < 0.2,
            "site": rng.choice(["north", "east", "south", "west"], n, p=[0.4, 0.3, 0.2, 0.1]),
            "lab": rng.normal(size=n).round(2),
            "g": np.where(rng.random(n) < share, "B", "A"),
        }
    )
    factors = 0.045 * (data["age"] - 65) + 0.5 * data["diabetes"] + rng.normal(0, 0.75, n)
    return data.assign(base=factors - 2)


def in_b(d):
    return d["g"] == "B"


def usual(d):
    return expit(d["base"])


@dataclass(frozen=True)
class Situation:
    """The true risk is `risk`, with the odds in the `planted` group moved up or down by `way`.

    That move is of `PLAIN` standard errors. Where `score` or `risk` holds the failure instead,
    `expected` says what the first finding should claim of the planted group.
    """

    name: str
    n: int = 6000
    share: float = 0.3
    score: Callable = usual
    risk: Callable = usual
    planted: Callable | None = None
    way: int = 0
    expected: str = ""
    also: tuple[Callable, str] | None = None
    """A second failing group and its claim, which may as well come first."""
    design: str = ""
    options: dict = field(default_factory=lambda: {"groups": ["g", "sex"]})

    @cached_property
    def shift(self):
        if not self.way:
            return 0.0
        data = patients(np.random.default_rng(0), 50_000, self.share)
        x, inside = logit(self.risk(data)), self.planted(data)

        def excess(shift):  # the likelihood ratio against one shift for all is z squared
            true = expit(x + self.way * shift * inside)
            shared = expit(x + brentq(lambda a: (expit(x + a) - true).sum(), -9, 9))
            distance = (rel_entr(true, shared) + rel_entr(1 - true, 1 - shared)).mean()
            return 2 * self.n * distance / DESIGNS[self.design][1] - PLAIN**2

        return self.way * brentq(excess, 0, 5)

    @property
    def claim(self):
        return self.expected or {1: "higher", -1: "lower", 0: ""}[self.way]

    @property
    def arguments(self):
        named = {"outcome": "y", "score": "score", "covariates": COVARIATES}
        return named | DESIGNS[self.design][0] | self.options

    def draw(self, run):
        """The cohort, with each row's `true` risk."""
        rng = np.random.default_rng([zlib.crc32(self.name.encode()), run])
        n = self.n * (3 if self.design == "weights" else 1)
        data, chance = patients(rng, n, self.share), rng.random(n)
        if self.design == "clusters":
            first = np.arange(n) // 3 * 3
            data = data.iloc[first].reset_index(drop=True).assign(patient_id=first)
            data["base"] += rng.normal(0, 0.3, n)
            chance = np.where(rng.random(n) < 0.65, chance[first], rng.random(n))
        data["score"], data["true"] = self.score(data), self.risk(data)
        if self.way:
            data["true"] = expit(logit(data["true"]) + self.shift * self.planted(data))
        data["y"] = chance < data["true"]
        return _observed(data, self.design, rng)


def _observed(data, design, rng):
    n = len(data)
    if design == "treatment":
        data["treated"] = rng.random(n) < expit(0.5 * data["base"] + 0.5 * in_b(data) + 0.3)
        data["y"] &= ~(data["treated"] & (rng.random(n) < 0.5))
    if design == "censoring":
        event = np.where(data["y"], rng.uniform(0, 5, n), np.inf)
        end = np.minimum(rng.exponential(np.where(in_b(data), 9, 16)), 6)
        data["t"], data["y"] = np.minimum(event, end), event <= end
    if design == "weights":
        data["w"] = np.where(data["y"], 1, 4)
        data = data[rng.random(n) < 1 / data["w"]].reset_index(drop=True)
    return data


def points(log_odds):
    return (10 + 2 * log_odds).round()


def young_women(d):
    return (d["sex"] == "female") & (d["age"] <= 60)


FLAGGING = {"groups": ["g", "sex"], "threshold": 0.15}
UNNAMED = {"groups": ["sex"]}

# These were written before the review's rules, and the rules were tried on them.
FIRST = (
    Situation("a perfect score"),
    Situation("a perfect score, with a threshold", options=FLAGGING | {"groups": ["sex", "age"]}),
    Situation("a perfect score, 500 patients", n=500),
    Situation("a shared error", risk=lambda d: expit(0.7 * d["base"] - 0.1)),
    Situation(
        "a shared bend",
        n=20_000,
        score=lambda d: 0.06 + 0.7 * usual(d),
        options={"groups": ["age", "diabetes"]},
    ),
    Situation("too low for half", n=3000, share=0.5, planted=in_b, way=1),
    Situation("too high for 70%", share=0.7, planted=in_b, way=-1),
    Situation("too low for an unnamed 5%", share=0.05, planted=in_b, way=1, options=UNNAMED),
    Situation("too low for young women", planted=young_women, way=1),
    Situation(
        "too low for 20%, on a shared error",
        share=0.2,
        risk=lambda d: expit(d["base"] + 0.4),
        planted=in_b,
        way=1,
    ),
    Situation(
        "a coin toss for 15%",
        share=0.15,
        risk=lambda d: np.where(in_b(d), 0.16, usual(d)),
        planted=in_b,
        expected="ranking",
    ),
    Situation(
        "a score of 0 for 15%",
        share=0.15,
        score=lambda d: usual(d) * ~in_b(d),
        planted=in_b,
        expected="higher",
    ),
    Situation(
        "a halved score, with a threshold",
        score=lambda d: usual(d) / (1 + in_b(d)),
        planted=in_b,
        expected="higher",
        options=FLAGGING,
    ),
    Situation(
        "points that mean less in 30%", score=lambda d: points(d["base"]), planted=in_b, way=-1
    ),
    Situation(
        "biased points, with a threshold",
        score=lambda d: points(d["base"]) + 2 * in_b(d),
        planted=in_b,
        expected="lower",
        options=FLAGGING | {"threshold": 7},
    ),
    Situation("too low for 30%, in clusters", planted=in_b, way=1, design="clusters"),
    Situation("too high for 30%, with treatment", planted=in_b, way=-1, design="treatment"),
)


def old_diabetics(d):
    return d["diabetes"] & (d["age"] > 65)


def western(d):
    return d["site"] == "west"


def bent(d):
    return expit(d["base"] + 0.25 * np.maximum(d["base"] + 2, 0) ** 2)


# These were written after the rules.
SECOND = (
    Situation(
        "a perfect score, with many named groups",
        options={"groups": ["age", "site", "diabetes", ["sex", "g"]], "threshold": 0.2},
    ),
    Situation("a perfect score, in clusters", design="clusters", options=FLAGGING),
    Situation("a perfect score, with treatment", design="treatment", options=FLAGGING),
    Situation("a perfect score, with weights", design="weights", options=FLAGGING),
    Situation("a perfect score, with censoring", design="censoring", options=FLAGGING),
    Situation(
        "sound deciles, with a threshold",
        score=lambda d: d["base"].rank(pct=True).mul(10).pipe(np.ceil),
        options={"groups": ["sex", "g", "diabetes"], "threshold": 6},
    ),
    Situation(
        "a shared bend at high risks", n=12_000, risk=bent, options={"groups": ["age", "sex"]}
    ),
    Situation("too high for half", n=3000, share=0.5, planted=in_b, way=-1),
    Situation("too low for an unnamed 70%", share=0.7, planted=in_b, way=1, options=UNNAMED),
    Situation("too high for 10%", share=0.1, planted=in_b, way=-1),
    Situation("too high for old diabetics", n=10_000, planted=old_diabetics, way=-1),
    Situation(
        "too high for 20%, on a shared error",
        share=0.2,
        risk=lambda d: expit(0.8 * d["base"] - 0.8),
        planted=in_b,
        way=-1,
    ),
    Situation(
        "too low for 15%, and for one site",
        share=0.15,
        risk=lambda d: expit(d["base"] + 0.75 * western(d)),
        planted=in_b,
        way=1,
        also=(western, "higher"),
    ),
    Situation(
        "too high for 30%, and too low for one site",
        risk=lambda d: expit(d["base"] + 0.75 * western(d)),
        planted=in_b,
        way=-1,
        also=(western, "higher"),
        options=UNNAMED,
    ),
    Situation(
        "a coin toss for an unnamed 25%",
        share=0.25,
        risk=lambda d: np.where(in_b(d), 0.16, usual(d)),
        planted=in_b,
        expected="ranking",
        options=UNNAMED,
    ),
    Situation(
        "a raised score, with a threshold",
        share=0.2,
        score=lambda d: expit(d["base"] + 0.7 * in_b(d)),
        planted=in_b,
        expected="lower",
        options=FLAGGING,
    ),
    Situation(
        "too low for 5%, beside gaps by age",
        share=0.05,
        planted=in_b,
        way=1,
        options={"groups": ["age", "g"], "threshold": 0.15},
    ),
    Situation(
        "points that mean more in 20%, with a threshold",
        share=0.2,
        score=lambda d: points(d["base"]),
        planted=in_b,
        way=1,
        options=FLAGGING | {"threshold": 7},
    ),
    Situation("too high for 30%, with weights", planted=in_b, way=-1, design="weights"),
    Situation(
        "too low for an unnamed 30%, with censoring",
        planted=in_b,
        way=1,
        design="censoring",
        options=UNNAMED,
    ),
)
