"""The repair's excess log loss, beside MCGrad's and LightGBM's; and how often it claims a gain.

python benchmarks/repair.py loss [--peers peers/bin/python] [--runs 50] [--checked 50]
python benchmarks/repair.py claims [--runs 1000]
python benchmarks/repair.py speed
"""

import argparse
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from common import COVARIATES, OUTPUT, ROOT, gusto, print_table
from joblib import Memory, Parallel, delayed
from repair_cohorts import FIRST_SIX, FURTHER_SIX, OTHER_FOUR, draw, excess_log_loss

import utree_py as ut
from utree_py.statistics.logistic import expit, logit

GROUPS = {"first six": FIRST_SIX, "other four": OTHER_FOUR, "further six": FURTHER_SIX}
SOUND: dict[str, dict[str, Any]] = {
    "3,000 patients": {},
    "300 patients": {"n": 300},
    **{f"with {x}": {"design": x} for x in ("clusters", "weights", "censoring", "treatment")},
}


def repaired(data: pd.DataFrame, **arguments: Any) -> ut.Repair:
    with warnings.catch_warnings(action="ignore"):
        return ut.repair(data, **{"outcome": "y", "score": "risk", "n_jobs": 1} | arguments)


def own_losses(name: str, runs: int, checked: int) -> pd.DataFrame:
    """Only the first runs are `checked`, which takes most of the time and changes no repair."""
    rows = []
    for run in range(runs):
        train, new = draw(name, run)
        fix, true = (
            repaired(train, seed=run, folds=5 if run < checked else 0),
            new["true"].to_numpy(),
        )
        with warnings.catch_warnings(action="ignore"):
            losses = (excess_log_loss(true, x) for x in (new["risk"].to_numpy(), fix.predict(new)))
        shown = [fix.verdict == "better", fix.has_worse_group] if run < checked else [np.nan] * 2
        rows.append([*losses, len(fix.terms), *map(float, shown)])
    return pd.DataFrame(rows, columns=["Unchanged", "utree", "Terms", "Gain shown", "Harm shown"])


def peer_losses(name: str, runs: int, python: str) -> pd.DataFrame:
    with TemporaryDirectory() as folder:
        truths = {}
        for run in range(runs):
            path, (train, new) = Path(folder, f"{run}.npy"), draw(name, run)
            truths[path] = new["true"].to_numpy()
            for table, suffix in ((train, ".train"), (new.drop(columns="true"), ".new")):
                numbers = [x for x in table.columns if table[x].dtype != "category"]
                table.astype(dict.fromkeys(numbers, float)).to_parquet(path.with_suffix(suffix))
        subprocess.run([python, Path(__file__).with_name("repair_peers.py"), folder], check=True)
        rows = [[excess_log_loss(true, x) for x in np.load(path)] for path, true in truths.items()]
    return pd.DataFrame(rows, columns=["MCGrad", "LightGBM"])


def loss(args: argparse.Namespace) -> None:
    names, runs = [name for group in GROUPS.values() for name in group], args.runs or 50
    parallel, cache = Parallel(args.n_jobs), Memory(OUTPUT, verbose=0).cache
    parts = []
    if args.peers:
        parts.append(parallel(delayed(cache(peer_losses))(x, runs, args.peers) for x in names))
    parts.append(parallel(delayed(own_losses)(name, runs, args.checked or runs) for name in names))
    cells = {name: pd.concat(own, axis=1) for name, *own in zip(names, *parts, strict=True)}
    methods = ["Unchanged", *["MCGrad", "LightGBM"] * bool(args.peers), "utree"]
    for title, group in GROUPS.items():
        cells[f"**Mean of the {title}**"] = sum(cells[x].astype(float) for x in group) / len(group)
    order = [x for title, group in GROUPS.items() for x in (*group, f"**Mean of the {title}**")]
    others = ["Terms", "Gain shown", "Harm shown"]
    rows = (
        [
            name,
            *(f"{x[k].mean():.2f}" for k in methods),
            f"{x['utree'].sem():.2f}",
            *(f"{x[k].mean():.2f}" for k in others),
        ]
        for name in order
        for x in [cells[name]]
    )
    print_table(["What is wrong", *methods, "Its standard error", *others], rows)


def false_claims(name: str, runs: int) -> list[str]:
    sys.path.insert(0, str(ROOT / "tests"))
    from situations import Situation

    own, found = Situation(f"sound, {name}", **{"n": 3000} | SOUND[name]), []
    for run in range(runs):
        fix = repaired(own.draw(run), **own.arguments, threshold=0.15, seed=run)
        any_gain = (fix.changes["group_verdict"] == "better").any()
        found.append([fix.is_unchanged, fix.verdict == "better", any_gain])
    return [name, *(f"{x:.3f}" for x in np.mean(found, axis=0))]


def claims(args: argparse.Namespace) -> None:
    jobs = (delayed(false_claims)(name, args.runs or 1000) for name in SOUND)
    header = ["A perfect score", "No change", "A gain overall", "A gain for any group"]
    print_table(header, Parallel(args.n_jobs, return_as="generator")(jobs))


def speed(args: argparse.Namespace) -> None:
    """On 100,000 rows, in turns. The first turn, which compiles, is left out."""
    rng = np.random.default_rng(0)
    data = gusto().sample(100_000, replace=True, random_state=rng, ignore_index=True)
    women = (data["sex"] == "female") & (data["age"] < 58)
    log_odds, rows = logit(data["risk"].to_numpy()), []
    shifts = {"nothing": 0, "two groups": 1.1 * women + 0.83 * (data["prevcvd"] == 2)}
    for name, shift in shifts.items():
        data["y"] = rng.random(len(data)) < expit(log_odds + np.asarray(shift))
        calls = [
            partial(f, data, "y", "risk", covariates=COVARIATES) for f in (ut.review, ut.repair)
        ]
        calls.insert(1, partial(calls[1], folds=0))
        seconds = []
        for call in calls * (1 + (args.runs or 5)):
            start = time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                call()
            seconds.append(time.perf_counter() - start)
        review, plain, checked = np.median(np.reshape(seconds, (-1, 3))[1:], axis=0)
        rows.append([name, *(f"{x:.2f}" for x in (review, plain, plain / review, checked))])
    print_table(["What is wrong", "Review, s", "Repair, s", "Ratio", "With its check, s"], rows)


def main() -> None:
    parts = {x.__name__: x for x in (loss, claims, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--runs", type=int)
    parser.add_argument("--checked", type=int, help="how many of the runs get their check")
    parser.add_argument("--peers", help="a Python that has MCGrad and LightGBM")
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    parts[args.part](args)


if __name__ == "__main__":
    main()
