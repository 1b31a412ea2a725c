"""How often a repair names a stand-in for a forbidden column, and whether it is right.

python benchmarks/repair_proxies.py [--runs 40] [--first 0]
"""

import argparse
import sys
import warnings
import zlib
from collections.abc import Callable

import numpy as np
import pandas as pd
from common import COVARIATES, ROOT, gusto, print_table
from joblib import Parallel, delayed

from utree_py.statistics.logistic import expit, logit

sys.path.insert(0, str(ROOT / "tests"))
from repair_faults import is_harmed, with_proxies

N = 10_000
Error = Callable[[pd.DataFrame], pd.Series]
CASES: dict[str, tuple[str, Error, set[str]]] = {
    "women": ("sex", lambda d: 0.92 * (d["sex"] == "female"), set()),
    "women under 65": ("sex", lambda d: 1.4 * ((d["sex"] == "female") & (d["age"] < 65)), {"age"}),
    "a trend in weight": ("weight", lambda d: -0.035 * (d["weight"] - 80), set()),
    "10 of 30 sites": ("site", lambda d: 0.92 * (d["site"].cat.codes % 3 == 0), set()),
    "women, and diabetes": ("sex", lambda d: 0.92 * (d["sex"] == "female") + d["dia"], {"dia"}),
    "height up to 165": ("sex", lambda d: 0.92 * (d["height"] <= 165), {"height"}),
    "a trend in height": ("weight", lambda d: -0.04 * (d["height"] - 170), {"height"}),
    "hypertension": ("site", lambda d: 0.92 * (d["htn"] == 2), {"htn"}),
}
"""The forbidden column, what the score's log odds lack, and the columns that are needed."""


def draw(name: str, run: int) -> pd.DataFrame:
    """Every third of the invented sites draws more patients with hypertension."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), run])
    data = gusto().sample(N, random_state=rng, ignore_index=True)
    is_third = rng.random(N) < np.where(data["htn"] == 2, 0.65, 0.15)
    number = 3 * rng.integers(10, size=N) + np.where(is_third, 0, rng.integers(1, 3, N))
    data["site"] = pd.Categorical([f"S{k:02}" for k in number])
    true = expit(logit(data["risk"].to_numpy()) + np.asarray(CASES[name][1](data), float))
    return data.assign(true=true, y=rng.random(N) < true)


def measured(name: str, run: int) -> dict[str, bool]:
    data, (forbidden, _, needed) = draw(name, run), CASES[name]
    with warnings.catch_warnings(action="ignore"):
        fix, named, harms = with_proxies(
            data, "y", "risk", covariates=COVARIATES, forbid=[forbidden]
        )
    shown = [is_harmed(x, data["true"][rows]) for x, rows in harms if x.is_shown]
    return {
        "Uses a needless column": bool(set(fix.inputs) - needed),
        "Names one": bool(named - needed),
        "Names a needed column": bool(named & needed),
        "Says whom it harms": bool(shown),
        "Says so falsely": not all(shown),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    runs, parallel = range(args.first, args.first + args.runs), Parallel(args.n_jobs)
    counts = pd.DataFrame(
        pd.DataFrame(parallel(delayed(measured)(name, run) for run in runs)).sum().rename(name)
        for name in CASES
    )
    rows = ([name, CASES[str(name)][0], *own] for name, own in counts.iterrows())
    print_table(["The score is wrong for", "Forbidden", *counts.columns], rows)


if __name__ == "__main__":
    main()
