"""A model's years in use: a year of history, and then some that are watched."""

import numpy as np
import pandas as pd
from failures import invented
from scipy.special import expit
from situations import DESIGNS

import utree_py as ut

FIRST, START = pd.Timestamp("2022-01-01"), pd.Timestamp("2023-01-01")


def history(seed, source=invented, rate=1000, years=2, quirks=(), change=None, since=START):
    """The table, and the arguments of its monitor. `change` gives the log odds added `since`.

    No quirk changes what a patient's score means. `rate` is the patients in a month.
    """
    rng, days = np.random.default_rng(seed), (FIRST + pd.DateOffset(years=years) - FIRST).days
    n = rate * 12 * years
    pool, base = source(rng, min(2 * n, 30_000))
    season = np.maximum(np.cos(2 * np.pi * (np.arange(days) - 15) / 365.25), 0) ** 2
    season *= "winter" in quirks
    volume = 1 + 0.4 * season
    day = np.sort(rng.choice(days, n, p=volume / volume.sum()))
    age = ((pool["age"] - pool["age"].mean()) / pool["age"].std()).to_numpy()
    tilt = 0.25 * season[day] + ("case mix" in quirks) * 0.5 * (day / 730 - 0.5)
    offered = rng.integers(len(pool), size=(n, 8))
    who = offered[np.arange(n), (tilt[:, None] * age[offered] + rng.gumbel(size=(n, 8))).argmax(1)]
    chance, arguments = rng.random(n), {"covariates": list(pool)}
    patient = np.arange(n)
    if "repeats" in quirks:  # three visits in about two months, which mostly share their outcome
        patient = (patient + rng.uniform(0, 2 * rate, n)).argsort().argsort() // 3
        first = np.unique(patient, return_index=True)[1][patient]
        who, chance = who[first], np.where(rng.random(n) < 0.65, chance[first], chance)
        arguments["cluster"] = "patient_id"
    data, base = pool.iloc[who].reset_index(drop=True), base[who]
    data["date"] = FIRST + pd.to_timedelta(day, "D")
    true = base + 0.1 * season[day]
    if "varying months" in quirks:
        true += rng.normal(0, 0.1, 12 * years)[
            (data["date"].dt.year - FIRST.year) * 12 + data["date"].dt.month - 1
        ]
    if "sites" in quirks:  # the worse ones grow
        effects = rng.normal(0, 0.4, 10)
        data["hospital"] = (effects * (day / days)[:, None] + rng.gumbel(size=(n, 10))).argmax(1)
        true, arguments["site"] = true + effects[data["hospital"]], "hospital"
    if change:
        true = true + change(data) * (data["date"] >= since).to_numpy()
    score = base
    if "flawed" in quirks:
        is_female = (data["sex"] == min(data["sex"].unique())).to_numpy()
        flaw = 0.4 * is_female + 0.3 * age[who] + 0.6 * (is_female & (age[who] < -0.5))
        score = base.mean() + 1.3 * (base - base.mean()) - flaw
    data = data.assign(score=expit(score), y=chance < expit(true))
    if "repeats" in quirks:
        data["patient_id"] = patient
    for design in set(quirks) & set(DESIGNS):
        data, arguments = _observed(data, design, rng), arguments | DESIGNS[design][0]
        arguments.pop("confounders", None)
    timing = {
        "date": "date",
        "start": START,
        "matures": "0d",
        "as_of": FIRST + pd.Timedelta(days=days - 1),
    }
    return data, {"outcome": "y", "score": "score", **timing, **arguments}


def _observed(data, design, rng):
    n = len(data)
    if design == "treatment":  # the alerts go live at the start, and care follows them
        is_prompted = (data["score"] > 0.15) & (data["date"] >= START)
        data["treated"] = rng.random(n) < np.where(is_prompted, 0.6, 0.15)
        data["y"] &= ~(data["treated"] & (rng.random(n) < 0.6))
    if design == "censoring":
        event = np.where(data["y"], rng.uniform(0, 5, n), np.inf)
        end = np.minimum(rng.exponential(np.where(data["date"] >= START, 8, 16)), 6)
        data["t"], data["y"] = np.minimum(event, end), event <= end
    if design == "weights":
        data["w"] = np.where(data["y"], 1, 3)
        data = data[rng.random(n) < 1 / data["w"]].reset_index(drop=True)
    return data


def monitor_of(data, arguments, **options):
    return ut.monitor(data, **{"n_jobs": 1} | arguments | options)
