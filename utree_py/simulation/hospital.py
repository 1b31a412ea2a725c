"""An invented hospital's admissions, scored by a model that fails for one group."""

import numpy as np
import pandas as pd

from utree_py.statistics.logistic import expit

PLANTED = "women with diabetes"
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
    log_odds = (
        -3.9
        + 0.045 * (data["age"] - 66)
        - 0.018 * (data["systolic_bp"] - 128)
        + 0.45 * (data["lactate"].fillna(1.5) - 1.5).clip(upper=6)
        + 0.9 * (data["admission"] == "emergency")
    ).to_numpy()
    missed = ((data["sex"] == "female") & (data["diabetes"] == "yes")).to_numpy()
    data["risk"] = expit(log_odds).round(4)
    data["died_30d"] = (rng.random(n) < expit(log_odds + 0.9 * missed)).astype(int)
    earlier_deaths = data.groupby("patient_id")["died_30d"].cumsum() - data["died_30d"]
    return data[earlier_deaths == 0].reset_index(drop=True)
