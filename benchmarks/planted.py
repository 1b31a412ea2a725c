"""GUSTO-I cohorts in which the score is wrong for one group."""

import zlib
from collections.abc import Callable

import numpy as np
import pandas as pd
from common import COVARIATES, gusto

from utree_py.statistics.logistic import expit, logit

N = 10_000
NOTHING, SHUFFLED = "nothing", "the score shuffled among 8% (four covariates)"
Effect = tuple[Callable[[pd.DataFrame], pd.Series], float]
"""The true odds are the score's, times the ratio to the power of each patient's value."""


def _women(d: pd.DataFrame) -> pd.Series:
    return d["sex"] == "female"


def _has(d: pd.DataFrame, name: str) -> pd.Series:
    return d[name].isin([1, "yes"])


def _standard(x: pd.Series) -> pd.Series:
    return (x - x.mean()) / x.std()


# The scan's shares of alpha were chosen on these.
ELEVEN: dict[str, Effect] = {
    "women": (_women, 1.4),
    "earlier cerebrovascular disease": (lambda d: d["prevcvd"] == 2, 2.3),
    "age < 50": (lambda d: d["age"] < 50, 2.2),
    "weight <= 52": (lambda d: d["weight"] <= 52, 2.2),
    "55 < age <= 62": (lambda d: (d["age"] > 55) & (d["age"] <= 62), 2.0),
    "women with an earlier infarct": (lambda d: _women(d) & _has(d, "pmi"), 2.3),
    "women under 58": (lambda d: _women(d) & (d["age"] < 58), 3.0),
    "US women with hypertension": (lambda d: _women(d) & d["usa"] & (d["htn"] == 2), 2.0),
    "hypertension and US agree, or differ": (
        lambda d: 2 * ((d["htn"] == 2) == d["usa"]) - 1,
        1.246,
    ),
    "each sd of height": (lambda d: _standard(d["height"]), 1.185),
    "a calibration slope of 0.87": (
        lambda d: logit(d["risk"].to_numpy()) - logit(d["risk"].to_numpy()).mean(),
        0.878,
    ),
}
# These had no part in that choice.
FURTHER: dict[str, Effect] = {
    "pulse > 110": (lambda d: d["pulse"] > 110, 2.0),
    "smokers with diabetes": (lambda d: (d["smk"] == "current") & _has(d, "dia"), 3.0),
    "anterior infarct, pressure > 150": (
        lambda d: (d["miloc"] == "Anterior") & (d["sysbp"] > 150),
        2.5,
    ),
    "Killip II or worse": (lambda d: d["Killip"] != "I", 0.65),
    "laboratory value missing (5%)": (lambda d: d["lab"].isna(), 2.0),
    "three of 30 sites": (lambda d: d["site"].isin([3, 14, 25]), 1.8),
}
SCENARIOS = (NOTHING, *ELEVEN, SHUFFLED, *FURTHER)


def draw(name: str, run: int) -> tuple[pd.DataFrame, np.ndarray | None]:
    """The covariates with `y` and `risk`, and the planted group if there is one."""
    data, group = draw_with_truth(name, run)
    return data.drop(columns="true"), group


def draw_with_truth(name: str, run: int) -> tuple[pd.DataFrame, np.ndarray | None]:
    rng = np.random.default_rng([zlib.crc32(name.encode()), run])
    data = gusto().sample(N, random_state=rng, ignore_index=True)[[*COVARIATES, "risk"]]
    if "laboratory" in name:
        data["lab"] = np.where(rng.random(N) < 0.05, np.nan, rng.normal(size=N))
    if "sites" in name:
        data["site"] = pd.Categorical(rng.integers(30, size=N))
    effect, ratio = (ELEVEN | FURTHER).get(name, (lambda d: 0 * d["risk"], 1.0))
    values = np.asarray(effect(data))
    data["true"] = expit(logit(data["risk"].to_numpy()) + values * np.log(ratio))
    data["y"] = 1 * (rng.random(N) < data["true"])
    if name == SHUFFLED:
        values = rng.random(N) < 0.08
        data = data[["age", "sex", "weight", "risk", "y", "true"]].assign(group=1 * values)
        data.loc[values, "risk"] = rng.permutation(data.loc[values, "risk"])
    return data, values if values.dtype == bool else None
