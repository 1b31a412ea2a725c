"""How often a repair has terms that a reader would object to, on failures drawn at random.

python benchmarks/repair_terms.py [--runs 100] [--first 0]

The faults are defined in tests/repair_faults.py.
"""

import argparse
import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from common import COVARIATES, ROOT, gusto, print_table
from joblib import Parallel, delayed
from repair_cohorts import excess_log_loss

import utree_py as ut
from utree_py.statistics.logistic import expit, logit

sys.path.insert(0, str(ROOT / "tests"))
from repair_faults import faults, random_group

SIZES, N_NEW = (2000, 5000, 10_000, 20_000), 10_000
Cohort = Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame]


def random_failures(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """One or two groups with odds 1.5 to 5 times too high or low; half have a shared error too."""
    true = logit(data["risk"].to_numpy())
    if rng.random() < 0.5:
        true = true + rng.normal(0, 0.4) + rng.normal(0, 0.15) * (true + 2.6)
    for _ in range(rng.integers(1, 3)):
        size = rng.choice([-1, 1]) * rng.uniform(np.log(1.5), np.log(5))
        true = true + size * random_group(data[COVARIATES], rng)
    return data.assign(true=expit(true), y=1 * (rng.random(len(data)) < expit(true)))


def flatter_slope(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Within one group, the true slope is from 0 to 0.6. It tempts a term that falls."""
    true, inside = logit(data["risk"].to_numpy()), random_group(data[COVARIATES], rng)
    true = true - rng.uniform(0.4, 1) * inside * (true - true[inside].mean())
    return data.assign(true=expit(true), y=1 * (rng.random(len(data)) < expit(true)))


def crude_score(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The real deaths, and points like TIMI's or a risk from age and Killip class."""
    age, killip = data["age"], data["Killip"].cat.codes
    score = expit(-8 + 0.075 * age + 0.8 * killip)
    if rng.random() < 0.5:
        score = 2 * (age >= 65) + (age >= 75) + 3 * (data["sysbp"] < 100) + 2 * (killip > 0)
        score += 2 * (data["pulse"] > 100) + (data["weight"] < 67) + (data["ttr"] > 4)
        score += data["miloc"] == "Anterior"
    return data.assign(risk=score, true=np.nan, y=data["day30"])


COHORTS: dict[str, Cohort] = {
    "random failures": random_failures,
    "crude scores": crude_score,
    "a flatter slope in a group": flatter_slope,
}


def draw(name: str, run: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    rng = np.random.default_rng([list(COHORTS).index(name), run])
    data = COHORTS[name](gusto().sample(frac=1, random_state=rng, ignore_index=True), rng)
    return data[: SIZES[run % len(SIZES)]], data[-N_NEW:]


def measured(name: str, run: int) -> dict[str, float]:
    train, new = draw(name, run)
    with warnings.catch_warnings(action="ignore"):
        fix = ut.repair(train, "y", "risk", covariates=COVARIATES, folds=0, n_jobs=1)
        found, risk = faults(fix, train, "risk"), fix.predict(new)
    if new["true"].notna().all():
        loss = excess_log_loss(new["true"].to_numpy(), risk)
    else:
        loss = -1000 * float(np.log(np.where(new["y"], risk, 1 - risk)).mean())
    return {"Terms": len(fix.terms), **{k: bool(x) for k, x in found.items()}, "Log loss": loss}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    runs, parallel = range(args.first, args.first + args.runs), Parallel(args.n_jobs)
    means = pd.DataFrame(
        pd.DataFrame(parallel(delayed(measured)(name, run) for run in runs)).mean().rename(name)
        for name in COHORTS
    )
    rows = ([name, *(f"{x:.2f}" for x in own)] for name, own in means.iterrows())
    print_table(["Cohorts", *means.columns], rows)


if __name__ == "__main__":
    main()
