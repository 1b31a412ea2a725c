"""False findings of a review, false splits of a familywise tree, and the coverage of `confint`.

python benchmarks/false_findings.py [--runs 1000] [--only reviews|trees]
"""

import argparse
import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from common import OUTPUT, ROOT, print_table
from joblib import Memory, Parallel, delayed
from review_power import estimates
from scipy import special

import utree_py as ut
from utree_py.api.handle import core

FIRST_SEED = 1_000_000  # of the reviews
DESIGNS = ("", "clusters", "weights", "censoring", "treatment")
REVIEWS: dict[str, dict[str, Any]] = {
    "a perfect score": {},
    "a small shared error: intercept -0.1, slope 0.92": {
        "risk": lambda d: special.expit(0.92 * d["base"] - 0.1)
    },
    "a large one: intercept -0.7, slope 0.7": {
        "risk": lambda d: special.expit(0.7 * d["base"] - 0.7)
    },
    "beside a real failure": {"planted": lambda d: d["g"] == "B", "way": 1},
    **{f"a perfect score, with {x}": {"design": x} for x in DESIGNS[1:]},
    "300 patients": {"n": 300},
    "500 patients, with treatment": {"n": 500, "design": "treatment"},
}
SEARCHES = [("calibration", x) for x in DESIGNS] + [("tpr", ""), ("fpr", "")]


def situation(name: str, **details: Any) -> Any:
    sys.path.insert(0, str(ROOT / "tests"))
    from situations import Situation

    return Situation(name, **{"n": 3000} | details)


def false_findings(name: str, runs: int) -> np.ndarray:
    """How often any, a named and a discovered finding is confirmed without a true difference."""
    own, counts = situation(name, **REVIEWS[name]), np.zeros(3)
    from truth import false_finding, reviewed

    for run in range(FIRST_SEED, FIRST_SEED + runs):
        review, truth = reviewed(own, run, min_count=0)
        false = {x.source for x in core(review).findings if x.confirmed and false_finding(x, truth)}
        counts += bool(false), "named" in false, "discovered" in false
    return counts / runs


def false_splits(statistic: str, familywise: bool, runs: int) -> float:
    """Each of four sites has an error of its own, and nothing differs within one."""
    factors = {"north": 0.4, "east": 1.0, "south": 1.7, "west": 2.6}
    own = situation(
        "sites",
        n=4000,
        score=lambda d: 0.3 * special.expit(d["base"] + 2),
        risk=lambda d: 0.3 * special.expit(d["base"] + 2) * d["site"].map(factors),
    )
    count = 0
    for run in range(runs):
        data = own.draw(run)
        options = {"statistic": statistic, "familywise": familywise, "seed": run, "n_jobs": 1}
        tree = ut.fit(data, "y", "score", covariates=own.arguments["covariates"], **options)
        plain, leaf = core(tree).tree, tree.apply(data)
        inner = (plain.holds(node.id, leaf) for node in plain.nodes if node.split)
        count += any(data["site"][rows].nunique() == 1 for rows in inner)
    return count / runs


def hard_to_find(metric: str, design: str) -> Any:
    shift = {"fpr": 0.17, "tpr": 0.3}.get(metric, 0.3 if design == "weights" else 0.38)
    error = {"score": lambda d: special.expit(d["base"] - shift * (d["g"] == "B"))}
    return situation("weak", design=design, **error)


def review_coverage(design: str, runs: int) -> list[float]:
    """Among the first findings of reviews without named groups."""
    own, found = hard_to_find("calibration", design), []
    arguments = {k: v for k, v in own.arguments.items() if k != "groups"}
    for run in range(FIRST_SEED, FIRST_SEED + runs):
        data = own.draw(run)
        with warnings.catch_warnings(action="ignore"):
            review = ut.review(
                data.drop(columns="true"), **arguments, seed=run, n_jobs=1, min_count=0
            )
        found.append(estimates(review, data, None))
    table = pd.DataFrame(found, dtype=float).dropna()
    covers, ratios = table[["covers", "covers_oe"]].mean(), table[["ratio", "ratio_oe"]].median()
    return [len(table) / runs, *covers, *ratios]


def coverage(metric: str, design: str, runs: int) -> list[float]:
    """Among the first subgroups that `confint` confirms."""
    own = hard_to_find(metric, design)
    from truth import Truth, rows_of

    from utree_py.tree.rules import path_rule

    arguments = {k: v for k, v in own.arguments.items() if k != "groups"} | {"metric": metric}
    arguments |= (
        {"threshold": 0.15, "covariates": ["sex", "site", "lab", "g"]}
        if metric != "calibration"
        else {}
    )
    found = []
    for run in range(runs):
        data = own.draw(run)
        with warnings.catch_warnings(action="ignore"):
            tree = ut.fit(
                data.drop(columns="true"),
                **arguments,
                statistic="scan",
                familywise=True,
                max_depth=2,
                seed=run,
                n_jobs=1,
            )
        for first in tree.confint().head(1).query("confirmed").itertuples():
            plain, truth = core(tree).tree, Truth(data, 0.15)
            rows = rows_of(path_rule(plain.covariates, plain.paths()[first.node]), data)
            sides = (
                truth.oe(x) if metric == "calibration" else truth.rate(metric, x)
                for x in (rows, ~rows)
            )
            true = np.subtract(*sides)
            found.append(
                [
                    first.lower <= true <= first.upper,
                    first.difference / true,
                    first.discovery_difference / true,
                ]
            )
    table = pd.DataFrame(found, dtype=float)
    return [len(found) / runs, table[0].mean(), table[1].median(), table[2].median()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--only", choices=["reviews", "trees"])
    args = parser.parse_args()
    cache, parallel = Memory(OUTPUT, verbose=0).cache, Parallel(args.n_jobs, return_as="generator")

    def show(header: list[str], function: Any, cases: list[tuple[Any, ...]], runs: int) -> None:
        is_of_reviews = function in (false_findings, review_coverage)
        if args.only == ("trees" if is_of_reviews else "reviews"):
            return
        found = parallel(delayed(cache(function))(*case, runs) for case in cases)
        rows = zip(cases, found, strict=True)
        print_table(header, ([*case, *(f"{x:.3f}" for x in np.ravel(row))] for case, row in rows))

    show(
        ["The model", "Any false finding", "Named", "Discovered"],
        false_findings,
        [(x,) for x in REVIEWS],
        args.runs,
    )
    trees = [(name, x) for name in ("ks", "scan") for x in (False, True)]
    show(["Statistic", "`familywise`", "Any false split"], false_splits, trees, args.runs // 2)
    header = ["Metric", "Design", "Confirmed", "Coverage", "Estimate ÷ truth", "Discovery ÷ truth"]
    show(header, coverage, SEARCHES, args.runs * 2)
    header = [
        "Design",
        "Confirmed",
        "Difference: coverage",
        "`oe`: coverage",
        "Estimate ÷ truth",
        "Excess ÷ truth",
    ]
    show(header, review_coverage, [(x,) for x in DESIGNS], args.runs * 2)


if __name__ == "__main__":
    main()
