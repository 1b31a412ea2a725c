"""An invented hospital's admissions, scored by a model that fails for one group."""

import numpy as np
import pandas as pd

from utree_py.statistics.arrays import Floats
from utree_py.statistics.logistic import expit

PLANTED, PLANTED_LOG_ODDS = "women with diabetes", 0.9
CHANGE, CHANGED_ON = "rise in the risk of planned admissions", "2025-03-01"
LABELS = {
    "died_30d": "death within 30 days",
    "systolic_bp": "systolic pressure",
    "diabetes": "diabetes",
    "sex": {"female": "women", "male": "men"},
}


def admissions(n_patients: int = 20_000, seed: int = 0) -> pd.DataFrame:
    """Survivors may return. The score is right, except that it misses a risk in `PLANTED`."""
    rng = np.random.default_rng(seed)
    ethnicities = ["White", "Asian", "Black", "Mixed", None]
    people = pd.DataFrame(
        {
            "patient_id": [f"P{k:06}" for k in range(n_patients)],
            "age": rng.normal(66, 15, n_patients).clip(18, 100).round().astype(int),
            "sex": rng.choice(["female", "male"], n_patients),
            "ethnicity": rng.choice(
                np.array(ethnicities), n_patients, p=[0.7, 0.13, 0.1, 0.02, 0.05]
            ),
            "diabetes": rng.choice(["no", "yes"], n_patients, p=[0.84, 0.16]),
        }
    )
    data = people.loc[people.index.repeat(rng.geometric(0.6, n_patients))].reset_index(drop=True)
    n = len(data)
    data["admission"] = rng.choice(["emergency", "planned"], n, p=[0.7, 0.3])
    data["systolic_bp"] = rng.normal(128, 22, n).round().astype(int)
    data["lactate"] = np.where(rng.random(n) < 0.2, np.nan, rng.lognormal(0.5, 0.5, n).round(1))
    return _with_outcomes(data, rng)


def history(seed: int = 0) -> pd.DataFrame:
    """Three years of admissions. The score has its usual flaw, and from `CHANGED_ON` a `CHANGE`."""
    rng = np.random.default_rng([seed, 1])
    data = admissions(24_000, seed).drop(columns=["risk", "died_30d"])
    days = rng.integers(0, 1096, len(data))
    days = days[np.lexsort((days, data["patient_id"]))]
    data.insert(1, "admitted", pd.Timestamp("2023-01-01") + pd.to_timedelta(days, "D"))
    is_changed = (data["admitted"] >= CHANGED_ON) & (data["admission"] == "planned")
    found = _with_outcomes(data, rng, np.where(is_changed, 1.1, 0.0))
    return found.sort_values("admitted", kind="stable", ignore_index=True)


def _with_outcomes(
    data: pd.DataFrame, rng: np.random.Generator, shift: Floats | float = 0.0
) -> pd.DataFrame:
    log_odds = (
        -3.9
        + 0.045 * (data["age"] - 66)
        - 0.018 * (data["systolic_bp"] - 128)
        + 0.45 * (data["lactate"].fillna(1.5) - 1.5).clip(upper=6)
        + 0.9 * (data["admission"] == "emergency")
    ).to_numpy()
    missed = ((data["sex"] == "female") & (data["diabetes"] == "yes")).to_numpy()
    data["risk"] = expit(log_odds).round(4)
    data["died_30d"] = (
        rng.random(len(data)) < expit(log_odds + PLANTED_LOG_ODDS * missed + shift)
    ).astype(int)
    earlier_deaths = data.groupby("patient_id")["died_30d"].cumsum() - data["died_30d"]
    return data[earlier_deaths == 0].reset_index(drop=True)
