"""How much of what is planted a review confirms, and how well it estimates that.

python benchmarks/review_power.py [--runs 100] [--only SCENARIO]
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from common import OUTPUT, ROOT, print_table, root_splits
from joblib import Memory, Parallel, delayed
from planted import ELEVEN, FURTHER, SHUFFLED, draw_with_truth

import utree_py as ut
from utree_py.api.handle import core
from utree_py.cohort.preparation import prepare
from utree_py.inputs.options import FitOptions

FIRST_TEN, OTHER_SIX = list(ELEVEN)[:10], list(FURTHER)
RESEEDED = 2  # every second cohort is reviewed again with another seed


def reviewed(data: pd.DataFrame, seed: int) -> ut.Review:
    names = list(data.columns.drop(["y", "risk", "true"]))
    with warnings.catch_warnings(action="ignore"):
        return ut.review(data, "y", "risk", covariates=names, seed=seed, n_jobs=1, min_count=0)


def estimates(review: ut.Review, data: pd.DataFrame, group: np.ndarray | None) -> dict[str, float]:
    """Of the first finding that has a subgroup, beside the truth for that very subgroup."""
    sys.path.insert(0, str(ROOT / "tests"))
    from truth import rows_of

    result, found = core(review), {}
    first = next((x for x in result.findings if x.confirmed), None)
    if first and group is not None:
        rows = rows_of(first.who, data)
        found["overlap"] = max((x & group).sum() / (x | group).sum() for x in (rows, ~rows))
    if first and first.metric == "oe" and not first.pattern:
        true, score = data["true"].to_numpy(), data[result.options.score].to_numpy()
        curve = result.curve.applied(score) if first.is_recalibrated else score
        if result.options.weights:
            true, score, curve = (x * data["w"].to_numpy() for x in (true, score, curve))
        rows, others = rows_of(first.who, data), rows_of(first.comparator, data)
        difference = np.subtract(*(true[x].sum() / curve[x].sum() for x in (rows, others)))
        oe, figures = true[rows].sum() / score[rows].sum(), first.figures
        found["covers"] = figures.difference.lower <= difference <= figures.difference.upper
        found["covers_oe"] = figures.oe.lower <= oe <= figures.oe.upper
        with np.errstate(divide="ignore"):  # a false finding's ratio is infinite
            found["ratio"] = figures.difference.value / difference
            found["ratio_oe"] = (figures.oe.value - 1) / (oe - 1)
    return found


def trial(name: str, run: int) -> dict[str, float]:
    data, group = draw_with_truth(name, run)
    review = reviewed(data, run)
    found = {"confirms": review.findings["confirmed"].any(), **estimates(review, data, group)}
    names = list(data.columns.drop(["y", "risk", "true"]))
    options = FitOptions(outcome="y", score="risk", covariates=names, seed=run)
    found["scan"] = root_splits(prepare(data, options), options, "scan")
    if run % RESEEDED == 0:
        again = reviewed(data, run + 10**6).findings["confirmed"].any()
        found["changes"] = again != found["confirms"]
    return found


def trials(name: str, runs: range) -> pd.DataFrame:
    return pd.DataFrame([trial(name, run) for run in runs], dtype=float).assign(name=name)


def summary(name: str, found: pd.DataFrame) -> list[str]:
    found = found.reindex(columns=[*COLUMNS])
    values = (found[x].median() if x.startswith("ratio") else found[x].mean() for x in COLUMNS)
    return [name, *(f"{x:.2f}".replace("nan", "") for x in values)]


COLUMNS = {
    "scan": "The scan finds",
    "confirms": "The review confirms",
    "overlap": "Overlap",
    "covers": "Difference: coverage",
    "ratio": "estimate ÷ truth",
    "covers_oe": "`oe`: coverage",
    "ratio_oe": "excess ÷ truth",
    "changes": "Another seed changes it",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1_000_000)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--only", help="one scenario, by its name")
    args = parser.parse_args()
    cached, names = Memory(OUTPUT, verbose=0).cache(trials), [*FIRST_TEN, *OTHER_SIX, SHUFFLED]
    names = [args.only] if args.only else names
    runs = range(args.first_seed, args.first_seed + args.runs)
    found = pd.concat(Parallel(args.n_jobs)(delayed(cached)(x, runs) for x in names))
    power = found.groupby("name")["confirms"].transform("mean")
    parts = {name: found["name"] == name for name in names}
    parts["**the first ten**"] = found["name"].isin(FIRST_TEN)
    parts["**the other six**"] = found["name"].isin(OTHER_SIX)
    parts |= {"**confirmed in under 70%**": power < 0.7, "**in 70% or more**": power >= 0.7}
    parts = {args.only: parts[args.only]} if args.only else parts
    print_table(["Planted", *COLUMNS.values()], (summary(k, found[x]) for k, x in parts.items()))


if __name__ == "__main__":
    main()
