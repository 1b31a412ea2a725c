"""One replicate of the paper's simulation study."""

import time
import zlib
from dataclasses import asdict, astuple, dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from utree_py.cohort.preparation import prepare
from utree_py.inputs.options import FitOptions
from utree_py.simulation.generator import COVARIATES, simulate
from utree_py.statistics.performance import model_performance
from utree_py.statistics.sampling import Sampling
from utree_py.tree.assembly import grow_tree
from utree_py.tree.nodes import Tree
from utree_py.tree.routing import route_table

NO_MECHANISM = "none"
TEST_ROWS = 1000
GROUPS = ((1, 0), (0, 1), (1, 1))
_DRIVERS = {"z9", "z10"}


@dataclass(frozen=True)
class Replicate:
    mechanism: str
    severity: float
    rho: float
    n: int
    null: str
    replicate: int

    def seeds(self, seed: int) -> list[int]:
        """For the cohort, the test set and the fit. Both nulls see the same cohorts."""
        cell = zlib.crc32(repr(astuple(self)[:4]).encode())
        return np.random.SeedSequence([seed, cell, self.replicate]).generate_state(3).tolist()

    def cohort(self, n: int, seed: int) -> pd.DataFrame:
        mechanism = "miscalibration" if self.mechanism == NO_MECHANISM else self.mechanism
        return simulate(n, mechanism, self.severity, self.rho, seed)


def run(seed: int, n_resamples: int | None, task: Replicate) -> dict[str, Any]:
    """Simulate, fit on one thread, and score the tree against the truth."""
    _load_kernels(task.null)
    cohort_seed, test_seed, fit_seed = task.seeds(seed)
    data, test = task.cohort(task.n, cohort_seed), task.cohort(TEST_ROWS, test_seed)
    start = time.thread_time()
    tree = _fit(data, task.null, n_resamples, fit_seed)
    seconds = time.thread_time() - start

    estimates = np.array([tree.estimate(node.summary) for node in tree.nodes])
    error = (
        estimates[route_table(tree, test).leaf - 1] - (test["true_risk"] - test["score"]).to_numpy()
    )
    found = [{step.split.variable for step in path} & _DRIVERS for path in tree.paths().values()]
    return {
        **asdict(task),
        "split": len(tree.nodes) > 1,
        "variable": task.severity != 0 and any(found),
        "interaction": task.severity != 0 and _DRIVERS in found,
        "bias": float(error.mean()),
        "mse": float(np.square(error).mean()),
        "seconds": seconds,
        "n_leaves": len(tree.leaves),
        **subgroup_contrasts(data),
    }


def subgroup_contrasts(data: pd.DataFrame) -> dict[str, float | None]:
    """Each (z9, z10) group's AUC ratio and calibration intercept difference against (0, 0)."""
    z9, z10, y0, score = (data[name].to_numpy(float) for name in ("z9", "z10", "y0", "score"))
    masks = ((z9 == a) & (z10 == b) for a, b in ((0, 0), *GROUPS))
    base, *others = (
        model_performance(y0[rows], score[rows], Sampling(y0[rows].astype(np.int8)), True)
        for rows in masks
    )
    result: dict[str, float | None] = {}
    for (a, b), own in zip(GROUPS, others, strict=True):
        ratio = difference = None
        if own.auc and base.auc and base.auc.estimate:
            ratio = own.auc.estimate / base.auc.estimate
        if own.intercept and base.intercept:
            difference = own.intercept.estimate - base.intercept.estimate
        result |= {f"auc_ratio_{a}{b}": ratio, f"calibration_difference_{a}{b}": difference}
    return result


def _fit(data: pd.DataFrame, null: str, n_resamples: int | None, seed: int) -> Tree:
    options = FitOptions(
        outcome="outcome",
        score="score",
        treatment="treatment",
        covariates=COVARIATES,
        null=null,
        n_resamples=n_resamples,
        seed=seed,
        n_jobs=1,
        progress=False,
    )
    return grow_tree(prepare(data, options), options)


@cache
def _load_kernels(null: str) -> None:
    """Keep the loading of compiled code out of the first replicate's time."""
    _fit(simulate(500, severity=3), null, None, 0)
