"""Cohorts with a known five-year risk, and spare columns that are known before or after it."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.special import expit, logit

FOLLOWED = {"outcome": "died", "score": "risk", "time": "years", "horizon": 5}


def date(years):
    return pd.Timestamp("2005-01-01") + pd.to_timedelta(np.round(365.25 * years), "D")


def followed(columns, end=lambda p: p.rng.uniform(0, 12, p.n), hazard=lambda p: 1):
    """`p` holds the patients: a yes/no `flag`, a normal `z`, `age`, `entry`, and their times."""

    def build(p):
        rate = p.rate * hazard(p)
        p.death, p.end = p.rng.exponential(1 / rate), end(p)
        p.t, p.died = np.minimum(p.death, p.end), p.death <= p.end
        return {"years": p.t, "died": p.died, **columns(p)}, FOLLOWED, -np.expm1(-5 * rate)

    return build


def complete(columns, log_odds=lambda p: 0):
    def build(p):
        risk = expit(logit(p.risk) + log_odds(p))
        p.died = p.rng.random(p.n) < risk
        return {"died": p.died, **columns(p)}, {"outcome": "died", "score": "risk"}, risk

    return build


def chance(p, if_died, if_not):
    return p.rng.random(p.n) < np.where(p.died, if_died, if_not)


def closing(year):
    return lambda p: year - p.entry


def dates(p):
    return {"entry": date(p.entry), "end": date(p.entry + p.t)}


def relapse(p):
    time = np.where(p.rng.random(p.n) < 0.8, p.death * p.rng.beta(3, 2, p.n), np.inf)
    return {"relapse_days": np.round(365.25 * np.minimum(time, p.t)), "relapsed": time < p.t}


LATER = {
    "the time in days": followed(lambda p: {"days": np.round(365.25 * p.t)}),
    "entry and end dates": followed(dates),
    "those, when a date closes the study": followed(dates, closing(11)),
    "the end date alone": followed(lambda p: {"end": date(p.entry + p.t)}),
    "age at exit, in whole years": followed(
        lambda p: {"age_exit": np.floor(p.age + p.t + p.z % 1)}
    ),
    "visits, four a year": followed(lambda p: {"visits": p.rng.poisson(4 * p.t)}),
    "visits, one in two years": followed(lambda p: {"visits": p.rng.poisson(p.t / 2)}),
    "a relapse, with its time": followed(relapse),
    "a test at the two-year visit": followed(lambda p: {"test": np.where(p.t > 2, p.z, np.nan)}),
    "lost to follow-up": followed(lambda p: {"lost": ~p.died & (p.end < 4)}),
    "died in the first year": followed(lambda p: {"early": p.died & (p.t < 1)}),
    "no time: 60% of deaths are marked": complete(lambda p: {"early": chance(p, 0.6, 0)}),
    "no time: the outcome, with 2% errors": complete(lambda p: {"copy": chance(p, 0.98, 0.02)}),
    "no time: most survivors were interviewed": complete(
        lambda p: {"answer": np.where(chance(p, 0, 0.7), p.z, np.nan)}
    ),
    "no time: 40% of survivors, and 10% of the dead": complete(
        lambda p: {"answer": np.where(chance(p, 0.1, 0.4), p.z, np.nan)}
    ),
}
BASELINE = {
    "the date of entry decides censoring": followed(
        lambda p: {"entry": date(p.entry)}, closing(10)
    ),
    "the potential follow-up": followed(lambda p: {"potential": p.end}),
    "a site followed for one year": followed(
        lambda p: {"site": p.flag}, lambda p: np.where(p.flag, 1, p.rng.uniform(3, 12, p.n))
    ),
    "a site with no follow-up, and its own test": followed(
        lambda p: {"old": 1 - p.flag, "test": np.where(p.flag, np.nan, p.rng.random(p.n) / 100)},
        lambda p: np.where(p.flag, 0, p.rng.uniform(3, 12, p.n)),
    ),
    "a hazard ratio of 6": followed(lambda p: {"shock": p.flag}, hazard=lambda p: 6.0**p.flag),
    "that, and 3 for dropping out": followed(
        lambda p: {"shock": p.flag},
        lambda p: p.rng.exponential(12 / 3.0**p.flag),
        lambda p: 6.0**p.flag,
    ),
    "1.5 for each sd, for both": followed(
        lambda p: {"frailty": p.z}, lambda p: p.rng.exponential(12 / 1.5**p.z), lambda p: 1.5**p.z
    ),
    "2 for each sd, for both": followed(
        lambda p: {"frailty": p.z}, lambda p: p.rng.exponential(12 / 2**p.z), lambda p: 2**p.z
    ),
    "the score's input drives dropping out": followed(
        lambda p: {"severity": np.log(p.rate)}, lambda p: p.rng.exponential(0.5 / p.rate)
    ),
    "no time: an odds ratio of 6": complete(
        lambda p: {"shock": p.flag}, lambda p: np.log(6) * p.flag
    ),
    "no time: an odds ratio of 1/6": complete(
        lambda p: {"fit": p.flag}, lambda p: -np.log(6) * p.flag
    ),
    "no time: 6 for each sd": complete(lambda p: {"marker": p.z}, lambda p: np.log(6) * p.z),
    "no time: 6 where a test is missing": complete(
        lambda p: {"test": np.where(p.flag, np.nan, p.z)}, lambda p: np.log(6) * p.flag
    ),
}


def extract(name, n, rng):
    """The table, the roles of its columns, and the true mean risk."""
    p = SimpleNamespace(n=n, rng=rng, flag=rng.random(n) < 0.25, z=rng.normal(size=n))
    p.age, p.entry = rng.integers(20, 90, n), rng.uniform(0, 10, n)
    p.rate = 0.05 * np.exp(0.8 * rng.normal(size=n))
    p.risk = -np.expm1(-5 * p.rate)
    columns, roles, truth = (LATER | BASELINE)[name](p)
    usual = {"risk": p.risk, "age": p.age, "sex": rng.choice(["F", "M"], n)}
    return pd.DataFrame(usual | columns), roles, truth.mean()
