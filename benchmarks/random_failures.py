"""Reviews of failures that are drawn at random, on the covariates of two trials.

python benchmarks/random_failures.py [failures|shared|sound] [--runs 2000] [--points]
"""

import argparse
import sys
import warnings
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from common import OUTPUT, ROOT, print_table, trial_data
from joblib import Memory, Parallel, delayed

SOURCES = ("GUSTO-I", "IST")
FIXED: dict[str, dict[str, Any]] = {
    "failures": {},
    "shared": {"n_failures": 0},
    "sound": {"n_failures": 0, "shared": ""},
}
BATCH = 25


def batch(kind: str, design: str | None, points: bool, first: int) -> list[dict[str, Any]]:
    sys.path.insert(0, str(ROOT / "tests"))
    from failures import SHARED, random_case, verdict_on

    found = []
    for seed in range(first, first + BATCH):
        name, fixed = SOURCES[seed % 2], FIXED[kind]
        if kind == "shared":
            fixed = fixed | {"shared": list(SHARED)[seed // 2 % len(SHARED)]}
        with warnings.catch_warnings(action="ignore"):
            case = random_case(source_of(name), seed, design=design, points=points, **fixed)
            found.append(verdict_on(case, seed) | {"source": name, "seed": seed})
    return found


def source_of(name: str) -> Any:
    def draw(rng: np.random.Generator, n: int) -> tuple[pd.DataFrame, np.ndarray]:
        data, log_odds = trial_data(name)
        rows = rng.choice(len(data), n, replace=n > len(data))
        return data.iloc[rows].reset_index(drop=True), log_odds[rows]

    return draw


def share(values: pd.Series) -> str:
    return f"{values.astype(float).mean():.3f}".replace("nan", "")


def by(table: pd.DataFrame, *names: str) -> list[tuple[str, pd.DataFrame]]:
    parts = [(str(key), x) for name in names for key, x in table.groupby(name, observed=True)]
    return [("**all**", table), *parts]


def print_failures(cases: pd.DataFrame) -> None:
    rows = [case | x for case in cases.to_dict("records") for x in case["failures"]]
    plain = pd.DataFrame(rows).query("z >= 5.5")
    plain = plain.assign(
        strength=pd.cut(plain["z"], [5.5, 7, 10, np.inf], right=False),
        size=plain["conditions"].map("{} conditions".format),
        beside=np.select(
            [plain["shared"] != "", plain["trend"], plain["failures"].map(len) > 1],
            ["beside a shared error", "beside a trend", "beside a second failure"],
            "alone",
        ),
    )
    print_table(
        ["Failures with z of 5.5 or more", "Number", "A fault is reported", "Named on page one"],
        (
            [name, len(x), share(x["fault"]), share(x["named"])]
            for name, x in by(plain, "source", "design", "strength", "size", "beside")
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=list(FIXED), nargs="?", default="failures")
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=1_000_000)
    parser.add_argument("--design", help="plain, clusters, weights, censoring or treatment")
    parser.add_argument("--points", action="store_true", help="give the scores as points")
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    cached = Memory(OUTPUT, verbose=0).cache(batch)
    design = "" if args.design == "plain" else args.design
    starts = range(args.first_seed, args.first_seed + args.runs, BATCH)
    batches = Parallel(args.n_jobs)(
        delayed(cached)(args.kind, design, args.points, x) for x in starts
    )
    cases = pd.DataFrame([x for own in batches for x in own])
    cases.to_pickle(OUTPUT / f"random-{args.kind}.pickle")
    if args.kind == "failures":
        print_failures(cases)
    columns = {"blames_group": '`cause="group"`', "fault": "`has_fault`"}
    columns = {} if args.kind == "failures" else columns
    columns |= {"covers": "`ruled_out` covers"}
    groupings = ("source", "design", *(["shared"] if args.kind == "shared" else []))
    print_table(
        ["Reviews", "Number", "Anything false", *columns.values()],
        (
            [name, len(x), share(x["false"].map(bool)), *(share(x[k]) for k in columns)]
            for name, x in by(cases, *groupings)
        ),
    )
    print("\nWhat was false:", dict(Counter(cases["false"].sum())))


if __name__ == "__main__":
    main()
