"""The coverage of `evaluate`'s intervals.

python benchmarks/evaluate_coverage.py [--runs 400]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from common import OUTPUT, THRESHOLD, gusto, print_table
from joblib import Memory, Parallel, delayed

import utree_py as ut
from utree_py.statistics.logistic import expit, logit

DESIGNS = {
    "independent": {},
    "treatment": {"treatment": "treated", "confounders": ["log_odds", "sex"]},
    "3 rows a patient": {"cluster": "id"},
    "case-control": {"weights": "w"},
}


def cohort(design: str, n: int, rng: np.random.Generator) -> pd.DataFrame:
    size = {"3 rows a patient": 3}.get(design, 1)
    n *= 4 if design == "case-control" else 1
    patient = np.arange(n) // size
    data = gusto()[["sex", "risk"]].iloc[rng.integers(len(gusto()), size=n)[patient]]
    data = data.assign(id=patient, log_odds=logit(data["risk"].to_numpy()))
    chance = np.where(rng.random(n) < 0.7, rng.random(n)[patient], rng.random(n))
    data["y"] = chance < expit(0.9 * data["log_odds"].to_numpy())
    if design == "treatment":
        data["treated"] = rng.random(n) < expit(0.5 * data["log_odds"].to_numpy() + 0.8)
        data["y"] &= ~(data["treated"] & (rng.random(n) < 0.5))
    data["w"] = np.where(data["y"], 1, 5)
    return data[rng.random(n) < 1 / data["w"]] if design == "case-control" else data


def women(data: pd.DataFrame, design: str) -> pd.DataFrame:
    options = {"reference": {"sex": "male"}, "threshold": THRESHOLD, **DESIGNS[design]}
    with warnings.catch_warnings(action="ignore"):
        table = ut.evaluate(data, "y", "risk", "sex", **options).table
    return table[table["group"] == "female"].set_index("metric")


def truth() -> pd.DataFrame:
    """Every GUSTO-I patient with each outcome, weighted by its chance."""
    data = gusto()[["sex", "risk"]]
    risk = expit(0.9 * logit(data["risk"].to_numpy()))
    both = pd.concat([data.assign(y=1, w=risk), data.assign(y=0, w=1 - risk)])
    return women(both, "case-control")


def coverage(design: str, runs: int) -> pd.Series:
    covered, true = 0, truth()
    for run in range(runs):
        found = women(cohort(design, 4000, np.random.default_rng([2, run])), design)
        covered += pd.DataFrame(
            {
                name: true[name].between(found[f"{start}lower"], found[f"{start}upper"])
                for name, start in (("estimate", ""), ("difference", "difference_"))
            }
        )
    return (covered / runs).apply(lambda x: f"{x.iloc[0]:.3f} / {x.iloc[1]:.3f}", axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    memory, parallel = Memory(OUTPUT, verbose=0), Parallel(args.n_jobs, return_as="generator")
    columns = parallel(delayed(memory.cache(coverage))(name, 2 * args.runs) for name in DESIGNS)
    table = pd.concat(list(columns), axis=1)
    print("\nEach cell: the coverage of women's value / of its difference from men's.")
    print_table(["Metric", *DESIGNS], ([name, *row] for name, row in table.iterrows()))


if __name__ == "__main__":
    main()
