"""Synthetic cohorts that several tests share."""

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import binom

Z = [f"z{k}" for k in range(1, 11)]
PAPER = {"outcome": "outcome", "score": "score", "treatment": "treatment", "covariates": Z}
MIXED = {
    "outcome": "y",
    "score": "s",
    "covariates": ["age", "smoker", "admitted", "stage", "site", "lab"],
}


def mixed_cohort(n, seed=0):
    """Every kind of covariate, with missing values; the score ignores what each does."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "age": rng.integers(30, 90, n),
            "smoker": pd.array(rng.random(n) < 0.4, dtype="boolean"),
            "admitted": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 700, n), "D"),
            "stage": pd.Categorical.from_codes(rng.integers(0, 3, n), ["low", "mid", "high"], True),
            "site": rng.choice(["north", "south", "east", "None", "O'Neil, west"], n),
            "lab": rng.normal(size=n),
        }
    )
    log_odds = rng.normal(-0.8, 0.7, n)
    lab_missing = rng.random(n) < 0.2
    error = (
        1.2 * (data["age"] > 70)
        + 1.1 * data["smoker"].astype(float)
        + 1.1 * (data["admitted"] > "2021-03-01")
        + 1.2 * (data["stage"] == "high")
        - 1.2 * data["site"].isin(["south", "None"])
        + 1.5 * lab_missing
    )
    data["lab"] = data["lab"].mask(lab_missing)
    for name in ("smoker", "admitted", "stage", "site"):
        data[name] = data[name].mask(rng.random(n) < 0.05)
    data["s"] = expit(log_odds)
    data["y"] = (rng.random(n) < expit(log_odds + error - 1.2)).astype(int)
    data["d"] = (rng.random(n) < expit((data["age"] - 65) / 20)).astype(int)
    return data


REAL = {"cluster": "patient_id", "weights": "w", "time": "t", "horizon": 5, "competing": 2}


def real_cohort(n, seed=0):
    """The mixed cohort with repeated patients, sampling weights, censoring and competing events."""
    data, rng = mixed_cohort(n, seed), np.random.default_rng([seed, 1])
    data["patient_id"] = rng.integers(n // 3, size=n)
    data["w"] = rng.uniform(1, 4, n) * np.where(data["y"], 1, 2)
    data["entry"] = rng.uniform(0, 6, n).round(2)
    status = np.where(data["y"], 1, 2 * (rng.random(n) < 0.2))
    time = np.where(status, rng.uniform(0, 6, n), np.inf).round(1)
    end = np.minimum(9 - data["entry"], rng.exponential(1200 / data["age"])).round(1)
    return data.assign(t=np.minimum(time, end), status=status * (time <= end))


def null_cohort(rng, n, metric="calibration", treatment=None):
    """A rare class with a high risk, as in real cohorts, and a metric that never varies."""
    x, severe = rng.normal(size=n), rng.random(n) < 0.03
    log_odds = -2.4 + 0.9 * x + 3 * severe
    risk = score = expit(log_odds)
    if metric in ("precision", "npv"):
        risk = np.where(score > 0.12, 0.3, 0.06)
    y = rng.random(n) < risk
    if metric in ("tpr", "fpr"):
        score = expit(rng.normal(-2.5 + y))
    if metric == "selection_rate":
        score = rng.permutation(score)
    data = pd.DataFrame({"x": x, "severe": severe, "y": y, "s": score})
    data["ward"] = np.where(
        severe, "icu", rng.choice(list("abcde"), n, p=[0.6, 0.3, 0.05, 0.04, 0.01])
    )
    data["lab"] = np.where(rng.random(n) < expit(log_odds), np.nan, rng.normal(size=n))
    arguments = {"outcome": "y", "score": "s", "covariates": ["x", "severe", "ward", "lab"]}
    if metric != "calibration":
        arguments |= {"metric": metric, "threshold": 0.12}
    if treatment:
        pull = 0.6 * (log_odds + 2.4) if treatment == "confounded" else 0
        data["d"] = rng.random(n) < expit(pull - 0.5)
        data["y"] = y & ~(data["d"] & (rng.random(n) < 0.5))
        arguments |= {"treatment": "d", "confounders": ["x", "severe"]}
    return data, arguments | {"n_jobs": 1}


def plausible_counts(runs, low, high=None):
    """The counts that a rate between `low` and `high` gives in 999 of 1,000 experiments or more."""
    return range(int(binom.ppf(0.0005, runs, low)), int(binom.isf(0.0005, runs, high or low)) + 1)


def ward_cohort(n, error=lambda d: 0, seed=0):
    """`error` gives what the score's log odds lack."""
    rng = np.random.default_rng(seed)
    age = rng.normal(65, 12, n).round()
    log_odds = -2.3 + 0.06 * (age - 65) + rng.normal(0, 0.7, n)
    data = pd.DataFrame(
        {
            "age": age,
            "sex": rng.choice(["female", "male"], n),
            "origin": rng.choice(["north", "east", "south"], n, p=[0.7, 0.27, 0.03]),
            "frail": rng.random(n) < 0.15,
            "risk": expit(log_odds),
        }
    )
    return data.assign(died=rng.random(n) < expit(log_odds + error(data)))
