"""Repairs that several tests share, with every kind of term and curve between them."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from cohorts import MIXED, mixed_cohort
from scipy.special import expit, logit

import utree_py as ut


def bent_cohort(n=12_000, seed=0):
    """The score levels off too soon, misses a trend and a pair, and has false zeros."""
    rng = np.random.default_rng(seed)
    x, weight = rng.normal(-2, 1.2, n), rng.normal(80, 15, n).round(1)
    data = pd.DataFrame(
        {
            "weight": np.where(rng.random(n) < 0.1, np.nan, weight),
            'it\'s "odd"': rng.choice(["a'); DROP TABLE t; --", "b"], n),
            "flag": rng.integers(2, size=n),
        }
    )
    pair = (data.iloc[:, 1] != "b") & (data["flag"] == 1)
    true = expit(x + np.maximum(x + 1.5, 0) + 0.03 * (data["weight"].fillna(80) - 80) + pair)
    return data.assign(s=expit(x) * (rng.random(n) > 0.02), y=rng.random(n) < true, true=true)


def as_points(data):
    return data.assign(s=(10 + 2 * logit(data["s"].clip(0.001))).round())


def overconfident(n, seed, slope=25):
    """Its risks run from under 1e-40 to exactly 1."""
    rng = np.random.default_rng(seed)
    x = rng.normal(-1.5, 1.2, n)
    data = pd.DataFrame({"s": expit(slope * (x + 0.5)), "y": rng.random(n) < expit(x)})
    return data.assign(flag=rng.integers(2, size=n))


COHORTS = {
    "overconfident": lambda seed: overconfident(3000, seed),
    "timid": lambda seed: overconfident(3000, seed, slope=1 / 200),
    "mixed": lambda seed: mixed_cohort(8000, seed)[["y", "s", *MIXED["covariates"]]],
    "bent": lambda seed: bent_cohort(seed=seed).drop(columns="true"),
    "points": lambda seed: as_points(bent_cohort(seed=seed)).drop(columns="true"),
    "sound": lambda seed: bent_cohort(2000, seed).assign(s=lambda d: d.pop("true")),
}


@cache
def fitted(name):
    with warnings.catch_warnings(action="ignore"):
        return ut.repair(COHORTS[name](0), "y", "s", folds=0, n_jobs=1)


def awkward_rows(name):
    """New patients, some with no score, an extreme one, or values that the repair never met."""
    data = COHORTS[name](1).head(400).drop(columns="y")
    data.loc[:3, "s"] = [np.nan, -50, 99, 0] if name == "points" else [np.nan, 0, 1, 1e-300]
    for k, column in enumerate(data.columns.drop("s")):
        data[column] = data[column].mask(data.index % 17 == k)
    for column, value in {"weight": 1e6, "site": "new"}.items():
        if column in data:
            data.loc[20:29, column] = value
    return data


def places(value, path=()):
    """Every value within a JSON document, after the keys that lead to it."""
    items = enumerate(value) if isinstance(value, list) else ()
    for key, item in value.items() if isinstance(value, dict) else items:
        yield (*path, key), item
        yield from places(item, (*path, key))
