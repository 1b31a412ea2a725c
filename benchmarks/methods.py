"""The methods that benchmarks/speed.py compares, behind one signature."""

import os
import subprocess
import time
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import numpy_loop
import pandas as pd
from common import ROOT

import utree_py as ut

Result = tuple[float, int]
"""Seconds, nuisance models included, and leaves."""

N_RESAMPLES = 500


def covariates_of(data: pd.DataFrame) -> list[str]:
    return [name for name in data if name.startswith("z")]


def ours(
    data: pd.DataFrame, depth: int, null: str = "stratified", n_jobs: int | None = None
) -> int:
    treatment = "treatment" if "treatment" in data else None
    options = {"null": null, "max_depth": depth, "n_jobs": n_jobs, "progress": False}
    # 500 resamples cannot reach the adjusted level of more than 25 covariates
    count = N_RESAMPLES if len(covariates_of(data)) <= 25 else None
    roles = {"covariates": covariates_of(data), "treatment": treatment}
    return ut.fit(data, "outcome", "score", n_resamples=count, **roles, **options).n_leaves


def plain_numpy(data: pd.DataFrame, depth: int) -> int:
    y, names = data["outcome"], covariates_of(data)
    if "treatment" in data:
        y = ut.pseudo_outcomes(data, "outcome", "treatment", confounders=names)["pseudo_outcome"]
    x = np.ascontiguousarray(data[names].to_numpy(float).T)
    weights = y.to_numpy(float), data["score"].to_numpy()
    return numpy_loop.count_leaves(x, *weights, N_RESAMPLES, depth, np.random.default_rng(0))


def timed(grow: Callable[[], int]) -> Result:
    start = time.perf_counter()
    leaves = grow()
    return time.perf_counter() - start, leaves


def in_python(
    grow: Callable[[pd.DataFrame, int], int], cohorts: Sequence[pd.DataFrame], depth: int
) -> list[Result]:
    return [timed(partial(grow, data, depth)) for data in cohorts]


@cache
def r_library() -> TemporaryDirectory[str]:
    folder = TemporaryDirectory()
    install = ["R", "CMD", "INSTALL", "--no-docs", "-l", folder.name, ROOT / "r_package"]
    subprocess.run(install, check=True, capture_output=True)
    return folder


def in_r(method: str, cohorts: Sequence[pd.DataFrame], depth: int) -> list[Result]:
    """R times itself, so that neither its start nor reading the file counts."""
    library = r_library().name
    file = Path(library, "cohorts.csv")
    pd.concat(data.assign(cohort=k) for k, data in enumerate(cohorts)).to_csv(file, index=False)
    script = [
        "Rscript",
        ROOT / "benchmarks" / "peers.R",
        method,
        file,
        str(N_RESAMPLES),
        str(depth),
    ]
    libraries = os.pathsep.join([library, os.environ.get("R_LIBS", "")])
    output = subprocess.check_output(script, env=os.environ | {"R_LIBS": libraries}, text=True)
    return [(float(t), int(leaves)) for t, leaves in map(str.split, output.splitlines())]


# Each method, and how often it is timed: the slow ones vary little.
METHODS: dict[str, tuple[Callable[[Sequence[pd.DataFrame], int], list[Result]], int]] = {
    "utree, stratified": (partial(in_python, ours), 7),
    "utree, stratified, one thread": (partial(in_python, partial(ours, n_jobs=1)), 7),
    "utree, permutation": (partial(in_python, partial(ours, null="permutation")), 7),
    "NumPy loop, permutation": (partial(in_python, plain_numpy), 1),
    "R reference, stratified": (partial(in_r, "reference"), 1),
    "ctree, Monte Carlo": (partial(in_r, "monte_carlo"), 1),
    "ctree, asymptotic": (partial(in_r, "asymptotic"), 5),
}
