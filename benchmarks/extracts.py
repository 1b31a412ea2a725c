"""How often a review's screens of a whole extract act, on cohorts that are drawn at random.

python benchmarks/extracts.py [--runs 300]
"""

import argparse
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from common import print_table
from scipy.special import expit

from utree_py.analysis.estimation.evaluation import read_groups
from utree_py.inputs.group_options import ReviewOptions

Change = Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame]


def cohort(rng: np.random.Generator) -> pd.DataFrame:
    """The score omits a risk factor with an odds ratio of up to 6 for each standard deviation."""
    n = int(np.exp(rng.uniform(np.log(1000), np.log(20_000))))
    data = pd.DataFrame(
        {
            "age": rng.normal(65, 12, n).round(),
            "sex": rng.choice(["F", "M"], n),
            "marker": rng.normal(size=n),
            "diagnosis": rng.integers(0, rng.integers(3, 200), n).astype(str).astype(object) + "x",
            "admitted": rng.integers(19_000, 19_000 + rng.integers(100, 3000), n),
        }
    )
    log_odds = (
        rng.uniform(-3, -0.5) + 0.03 * (data["age"] - 65) + rng.normal(0, rng.uniform(0.3, 1.2), n)
    )
    risk = expit(log_odds + rng.uniform(0, np.log(6)) * data["marker"])
    score = expit(log_odds).round(rng.choice([2, 3, 4, 12]))
    return data.assign(s=score, y=1 * (rng.random(n) < risk))


def with_codes(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    side = data["y"] ^ (rng.random(len(data)) < rng.uniform(0, 0.03))
    codes = 2 * rng.integers(0, rng.integers(6, 50), len(data)) + side
    return data.assign(later="c" + codes.astype(str))


def with_dates(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    longest, n = rng.integers(60, 400), len(data)
    days = np.where(
        data["y"], rng.integers(1, longest // 2, n), rng.integers(longest // 2, longest, n)
    )
    return data.assign(later=data["admitted"] + days)


def with_copies(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    return data.loc[data.index.repeat(1 + rng.poisson(rng.uniform(0.3, 2), len(data)))]


def losing(extra: float) -> Change:
    def change(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        chance = rng.uniform(0.02, 0.3) + extra * (data["sex"] == "F")
        return data.assign(y=data["y"].mask(rng.random(len(data)) < chance))

    return change


CASES: dict[str, Change] = {
    "nothing": lambda data, _: data,
    "12 to 100 final codes, up to 3% wrong": with_codes,
    "a date of last contact, as a number": with_dates,
    "0.3 to 2 copies of a row, on average": with_copies,
    "outcomes missing at random": losing(0),
    "10 points more of them in women": losing(0.1),
}


def acts(data: pd.DataFrame) -> list[bool]:
    given = ReviewOptions(outcome="y", score="s", drop_missing=True)
    found = read_groups(data, given, (), None, is_searched=True)[0].cohort
    aside, codes = {x.column for x in found.set_aside}, {x.code for x in found.notices}
    repeats = codes & {"repeated_rows", "some_repeated_rows"}
    return ["later" in aside, bool(aside - {"later"}), bool(repeats), "uneven_drop" in codes]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore")
    rows = []
    for k, (name, change) in enumerate(CASES.items()):
        streams = (np.random.default_rng([k, run]) for run in range(runs))
        rates = np.mean([acts(change(cohort(rng), rng)) for rng in streams], axis=0)
        rows.append([name, *(f"{x:.3f}" for x in rates)])
    header = ["The leak is set aside", "An honest column is", "Copies", "Uneven dropping"]
    print_table(["Planted", *header], rows)
