"""Cohorts with clusters, sampling weights or censoring, built on GUSTO-I's covariates.

Each has one outcome and three scores. Unless a failure is planted, each score does equally well
for everyone by its own metric, and the true values are known.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from common import gusto
from scipy.special import expit, logit, ndtr

from utree_py.statistics.arrays import Floats

COVARIATES = ["age", "female", "Killip", "sysbp", "weight", "anterior", "infarct"]
DESIGNS = (
    "admissions",
    "hourly",
    "changing covariates",
    "30 hospitals",
    "case-control",
    "matched controls",
    "survey",
    "censoring",
    "competing risks",
    "all three",
)
METRICS = ("calibration", "tpr", "precision")
FACTOR, TPR, PRECISION = 0.8, 0.6, 0.3  # the calibration score is FACTOR times the risk
HORIZON = 5.0


@cache
def _people() -> dict[str, Floats]:
    data = gusto()
    columns = {name: data[name] for name in ("age", "sysbp", "weight")}
    columns |= {"female": data["sex"] == "female", "Killip": data["Killip"].cat.codes}
    columns |= {"anterior": data["miloc"] == "Anterior", "infarct": data["pmi"] == "yes"}
    columns["risk"] = data["risk"].clip(upper=0.6)
    return {name: np.asarray(values, float) for name, values in columns.items()}


@dataclass(frozen=True)
class Design:
    """`own` is a covariate that goes with the design: the visit, the hospital's size, the entry."""

    name: str
    treated: bool = False
    planted: bool = False
    hospitals: int = 30
    inequality: float = 0.5

    def draw(self, rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, Any]]:
        """A cohort, and the arguments of `ut.fit` for it other than the score and the metric."""
        name, people = self.name, _people()
        cluster, correlation = self._clusters(rng)
        n, count = cluster.size, cluster[-1] + 1
        rows = rng.integers(people["risk"].size, size=n)
        if name in ("admissions", "hourly", "all three"):
            rows = rows[cluster]
        data = {key: values[rows] for key, values in people.items()}
        risk, female = data.pop("risk"), data["female"]

        def uniform(shared: float = correlation) -> Floats:
            common = np.sqrt(shared) * rng.normal(size=count)[cluster]
            return ndtr(common + np.sqrt(1 - shared) * rng.normal(size=n))

        y = uniform() < expit(logit(risk) + self.planted * np.log(2) * female)
        score = risk
        if name == "hourly":  # each hour adds a sign of the coming event, read correctly
            sign = 0.8 * y + np.sqrt(0.5) * (rng.normal(size=count)[cluster] + rng.normal(size=n))
            score = expit(logit(risk) + 0.8 * sign - 0.32)
        found = TPR - 0.25 * self.planted * female
        alarms = 0.25 * risk / (1 - risk) * (1 - PRECISION) / PRECISION
        data["calibration"] = FACTOR * score
        data["tpr"] = 0.1 + 0.8 * (uniform(correlation / 2) < np.where(y, found, 0.2))
        data["precision"] = 0.1 + 0.8 * (uniform(correlation / 2) < np.where(y, 0.25, alarms))
        data["own"] = np.arange(n) - np.searchsorted(cluster, cluster)
        arguments: dict[str, Any] = {"outcome": "y", "covariates": [*COVARIATES, "own"]}
        if count < n:
            data["id"], arguments["cluster"] = cluster, "id"
        else:
            data["own"] = rng.uniform(0, 10, n)
        if name == "30 hospitals":
            data["own"] = rng.permutation(count)[cluster]
        if self.treated:
            data["log_odds"] = logit(risk)
            data["d"] = uniform() < expit(0.5 * (logit(risk) + 3) + 0.8 * female - 0.9)
            y &= ~(data["d"] & (uniform() < 0.5))
            arguments |= {"treatment": "d", "confounders": [*COVARIATES, "own", "log_odds"]}
        data["y"] = y.astype(int)
        if name in ("censoring", "competing risks", "all three"):
            if name == "all three":
                data["own"] = rng.uniform(0, 10, count)[cluster]
            arguments |= self._censor(data, rng)

        chance = {
            "case-control": np.where(y, 1, 0.15),
            "matched controls": np.where(y, 1, np.clip(2 * risk, 0.03, 1)),
            "survey": np.where(data["age"] > 70, 0.8, 0.2) * np.where(female, 1, 0.5),
            "all three": np.where(data["age"] > 70, 1, 0.4),
        }.get(name)
        frame = pd.DataFrame(data, copy=False)
        if chance is not None:
            frame, arguments["weights"] = frame.assign(w=1 / chance)[uniform(1) < chance], "w"
        return frame, arguments

    def _clusters(self, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Each row's cluster, and the latent correlation within one."""
        if self.name == "30 hospitals":
            shares = rng.lognormal(0, self.inequality, self.hospitals)
            sizes, correlation = np.ceil(4500 * shares / shares.sum()).astype(int), 0.05
        elif self.name == "hourly":
            sizes, correlation = rng.geometric(1 / 8, 1200), 1.0
        elif self.name in ("admissions", "changing covariates", "all three"):
            sizes, correlation = 1 + rng.poisson(2, 3000 if self.name == "all three" else 1500), 0.6
        else:
            sizes = np.ones(4000 if self.name in ("censoring", "competing risks") else 15_000, int)
            correlation = 0.0
        return np.repeat(np.arange(sizes.size), sizes), correlation

    def _censor(self, data: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
        """Older patients drop out sooner, and the last three years' entrants cannot be followed."""
        n, age = data["y"].size, (data["age"] - 60) / 10
        time = np.where(data["y"], HORIZON * rng.random(n) ** np.exp(0.2 * age), np.inf)
        arguments: dict[str, Any] = {"time": "time", "horizon": HORIZON}
        if self.name != "censoring":
            dies = (data["y"] == 0) & (rng.random(n) < expit(age - 2))
            time, data["y"] = np.where(dies, HORIZON * rng.random(n), time), data["y"] + 2 * dies
            arguments["competing"] = 2
        end = np.minimum(12 - data["own"], rng.exponential(20 * np.exp(-0.4 * age)))
        data["time"], data["y"] = np.minimum(time, end), data["y"] * (time <= end)
        return arguments


def scoring(metric: str) -> dict[str, Any]:
    return {
        "score": metric,
        "metric": metric,
        "threshold": None if metric == "calibration" else 0.5,
    }
