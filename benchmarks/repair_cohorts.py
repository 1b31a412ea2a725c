"""GUSTO-I cohorts to repair a score on, each with fresh patients whose true risks are known."""

import zlib
from collections.abc import Callable

import numpy as np
import pandas as pd
from common import COVARIATES, gusto
from planted import ELEVEN, FURTHER, N

from utree_py.statistics.logistic import expit, logit

Shift = Callable[[pd.DataFrame, np.random.Generator], np.ndarray]
"""What the true log odds have beyond the score's."""


def _planted(*names: str) -> Shift:
    effects = [(ELEVEN | FURTHER)[name] for name in names]
    return lambda d, _: sum(np.asarray(x(d), float) * np.log(ratio) for x, ratio in effects)


def _every_coefficient(d: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """One error for each covariate. A factor counts by the numbers of its levels."""
    x = d[COVARIATES].apply(lambda c: c.cat.codes if c.dtype == "category" else c).astype(float)
    return np.asarray((x - x.mean()) / x.std() @ rng.normal(0, 0.07, x.shape[1]))


FIRST_SIX: dict[str, Shift] = {
    "nothing wrong": lambda d, _: np.zeros(len(d)),
    "a shared error": lambda d, _: 0.3 - 0.2 * _about_the_mean_risk(d["risk"].to_numpy()),
    **{x: _planted(x) for x in ("women under 58", "age < 50", "each sd of height")},
    "two groups": _planted("women under 58", "earlier cerebrovascular disease"),
}
OTHER_FOUR: dict[str, Shift] = {
    **{
        x: _planted(x)
        for x in (
            "US women with hypertension",
            "hypertension and US agree, or differ",
            "55 < age <= 62",
        )
    },
    "every coefficient": _every_coefficient,
}
FURTHER_SIX = {x: _planted(x) for x in FURTHER}
SHIFTS = FIRST_SIX | OTHER_FOUR | FURTHER_SIX


def _about_the_mean_risk(risk: np.ndarray) -> np.ndarray:
    return logit(risk) - logit(risk.mean())


def draw(name: str, run: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """10,000 patients with `y` and `risk`, and the other 20,510 with `risk` and `true`."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), run])
    data = gusto().sample(frac=1, random_state=rng, ignore_index=True)[[*COVARIATES, "risk"]]
    if "laboratory" in name:
        data["lab"] = np.where(rng.random(len(data)) < 0.05, np.nan, rng.normal(size=len(data)))
    if "sites" in name:
        data["site"] = pd.Categorical(rng.integers(30, size=len(data)))
    true = expit(logit(data["risk"].to_numpy()) + SHIFTS[name](data, rng))
    return data[:N].assign(y=1 * (rng.random(N) < true[:N])), data[N:].assign(true=true[N:])


def excess_log_loss(true: np.ndarray, risk: np.ndarray) -> float:
    """Over that of the true risks, in thousandths of a nat."""
    risk = np.clip(risk, 1e-12, 1 - 1e-12)
    loss = true * np.log(true / risk) + (1 - true) * np.log((1 - true) / (1 - risk))
    return 1000 * float(loss.mean())
