"""How often each method finds a planted subgroup, and both statistics on the paper's simulation.

    python benchmarks/power.py [--runs 300] [--peer-runs 30] [--pysubgroup PYTHON]

PYTHON is the interpreter of an environment with pysubgroup. `--peer-runs 0` leaves the peers out.
pysubgroup is slow, and gets a third of their runs.
"""

import argparse
import subprocess
import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from common import OUTPUT, ROOT, grow_hastily, print_table
from joblib import Memory, Parallel, delayed
from planted import ELEVEN, FURTHER, NOTHING, SCENARIOS, draw

import utree_py as ut
from utree_py.cohort.preparation import prepare
from utree_py.inputs.options import FitOptions
from utree_py.statistics.node_statistics import STATISTICS
from utree_py.tree.routing import goes_left

PAPER = [
    ("miscalibration", 0.0),
    ("miscalibration", 0.1),
    ("negative_imbalance", 0.2),
    ("positive_imbalance", 0.2),
]


def ours(name: str, runs: int) -> np.ndarray:
    """For each statistic: the split rate, and the mean overlap in the runs that split."""
    found = np.full((runs, len(STATISTICS), 2), np.nan)
    for run in range(runs):
        data, group = draw(name, run)
        names = list(data.columns.drop(["y", "risk"]))
        options = FitOptions(outcome="y", score="risk", covariates=names, seed=run, max_depth=2)
        prepared = prepare(data, options)
        for k, statistic in enumerate(STATISTICS):
            own = replace(options, statistic=statistic)
            nodes = grow_hastily(prepared, own, levels=1 if group is None else 2)
            columns = {c.covariate.name: c for c in prepared.columns(own)}
            rows = {1: np.ones(len(data), bool)}
            for node in nodes:
                if node.split:
                    left = goes_left(node.split, columns[node.split.variable])
                    sides = rows[node.id] & left, rows[node.id] & ~left
                    rows |= dict(zip(node.children, sides, strict=True))
            found[run, k, 0] = len(nodes) > 1
            if group is not None and len(nodes) > 1:
                found[run, k, 1] = max((x & group).sum() / (x | group).sum() for x in rows.values())
    with warnings.catch_warnings(action="ignore"):  # where there is no group to overlap
        return np.nanmean(found, axis=0)


def peer(command: list[str], name: str, runs: range) -> np.ndarray:
    """The numbers that a command prints for each cohort in a file."""
    with TemporaryDirectory() as folder:
        file = Path(folder, "cohorts.csv")
        cohorts = pd.concat(draw(name, run)[0].assign(cohort=run) for run in runs)
        if "site" in cohorts:
            cohorts["site"] = "site " + cohorts["site"].astype(str)
        cohorts.to_csv(file, index=False)
        output = subprocess.check_output([*command, file], text=True)
    return np.loadtxt(output.splitlines(), ndmin=2)


def paper(mechanism: str, severity: float, runs: int) -> np.ndarray:
    """For each statistic: how often it splits, and how often one rule has both z9 and z10."""
    found = np.zeros((runs, len(STATISTICS), 2))
    for run in range(runs):
        data = ut.simulate(10_000, mechanism=mechanism, severity=severity, seed=run)
        roles = {"outcome": "outcome", "score": "score", "treatment": "treatment"}
        options = FitOptions(**roles, covariates=list(data.filter(regex="^z")), seed=run)
        prepared = prepare(data, options)
        for k, statistic in enumerate(STATISTICS):
            nodes = grow_hastily(prepared, replace(options, statistic=statistic), levels=5)
            above: dict[int, set[str]] = {1: set()}
            for node in nodes:
                if node.split:
                    above |= dict.fromkeys(node.children, above[node.id] | {node.split.variable})
            found[run, k] = len(nodes) > 1, any({"z9", "z10"} <= x for x in above.values())
    return found.mean(axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--peer-runs", type=int, default=30)
    parser.add_argument("--paper-runs", type=int, default=200)
    parser.add_argument("--pysubgroup", metavar="PYTHON")
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    memory, parallel = Memory(OUTPUT, verbose=0), Parallel(args.n_jobs)

    def of_peer(count: int, *command: str) -> np.ndarray:
        runs = {x: range(count * (4 if x == NOTHING else 1)) for x in SCENARIOS}
        return parallel(delayed(memory.cache(peer))(list(command), *x) for x in runs.items())

    own = np.array(parallel(delayed(memory.cache(ours))(x, args.runs) for x in SCENARIOS))
    table = pd.DataFrame(own[:, :, 0], SCENARIOS, ["T", "Scan"])
    if args.peer_runs:
        p_values = of_peer(args.peer_runs, "Rscript", str(ROOT / "benchmarks" / "peers_power.R"))
        table[["glmtree", "ctree"]] = [(p <= 0.05).mean(axis=0) for p in p_values]
    if args.peer_runs and args.pysubgroup:
        # It has no test, so it is given the 95th percentile of further cohorts with no subgroup.
        command = args.pysubgroup, str(ROOT / "benchmarks" / "peer_pysubgroup.py")
        further = memory.cache(peer)(list(command), NOTHING, range(10_000, 10_060))
        table["pysubgroup"] = [
            (x > np.quantile(further, 0.95)).mean() for x in of_peer(args.peer_runs // 3, *command)
        ]
    table[["Overlap, T", "Overlap, scan"]] = own[:, :, 1]
    table.loc["**mean of the first eleven**"] = table.loc[list(ELEVEN)].mean()
    table.loc["**mean of the last six**"] = table.loc[list(FURTHER)].mean()
    ratios = {name: f"{ratio:g}" for name, (_, ratio) in (ELEVEN | FURTHER).items()}
    print_table(
        ["Planted", "Odds ratio", *table],
        (
            [name, ratios.get(name, ""), *(f"{x:.2f}".replace("nan", "") for x in row)]
            for name, row in table.iterrows()
        ),
    )
    found = parallel(delayed(memory.cache(paper))(*x, args.paper_runs) for x in PAPER)
    print_table(
        ["Mechanism", "Severity", "P(split), T", "P(split), scan", "P(int), T", "P(int), scan"],
        ([*x, *(f"{p:.2f}" for p in row.T.ravel())] for x, row in zip(PAPER, found, strict=True)),
    )


if __name__ == "__main__":
    main()
