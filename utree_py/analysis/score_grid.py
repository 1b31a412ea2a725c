"""Trees for several scores and metrics on one cohort."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from utree_py.cohort.preparation import PreparedCohort
from utree_py.errors import InputError, listing
from utree_py.inputs.options import CompareOptions, FitOptions, Options
from utree_py.parallel import run_tasks, threads_per_task
from utree_py.statistics.metrics import THRESHOLD_METRICS, Metric
from utree_py.tree.assembly import grow_tree
from utree_py.tree.nodes import Tree

Key = tuple[str, str]
"""A score's column and a metric's name."""


def plan(options: CompareOptions) -> dict[Key, FitOptions]:
    """The options of each tree."""
    scores, metrics, threshold = options.scores, options.listed, options.threshold
    if not scores or not metrics:
        raise InputError("compare needs at least one score and one metric.")
    names = [metric.name if isinstance(metric, Metric) else metric for metric in metrics]
    if len(set(map(str, names))) < len(names):
        raise InputError(f"metrics repeats a name among {listing(names)}. Name each one once.")
    flagging = any(metric in THRESHOLD_METRICS for metric in metrics)
    plans, shared = {}, options.values_of(Options)
    for metric, name in zip(metrics, names, strict=True):
        for score in scores:
            own = threshold.get(score) if isinstance(threshold, Mapping) else threshold
            unused = flagging and metric not in THRESHOLD_METRICS
            shared["recalibrate"] = options.recalibrate and (
                metric not in THRESHOLD_METRICS or not options.needs_risks
            )
            shared["inclusive"] = options.inclusive and not unused
            plans[score, name] = FitOptions(
                **shared,
                score=score,
                metric=metric,
                threshold=None if unused else own,
            )
    return plans


def grow_all(prepared: PreparedCohort, plans: Mapping[Key, FitOptions]) -> dict[Key, Tree]:
    shared = next(iter(plans.values()))
    threads = threads_per_task(shared.n_jobs)
    tasks = [replace(options, n_jobs=threads, progress=False) for options in plans.values()]
    trees = run_tasks(partial(grow_tree, prepared), tasks, shared.n_jobs, shared.progress, "trees")
    return dict(zip(plans, trees, strict=True))


def split_depths(tree: Tree) -> dict[str, float]:
    """The mean depth of each variable's splits, with 0 for the root."""
    depths: dict[str, list[int]] = {}
    for node, path in tree.walk():
        if node.split is not None:
            depths.setdefault(node.split.variable, []).append(len(path))
    return {name: sum(values) / len(values) for name, values in depths.items()}


def depth_table(trees: Mapping[Key, Tree]) -> pd.DataFrame:
    """Covariates by (metric, score), the most often and earliest chosen first; NaN if unused."""
    names = list(dict.fromkeys(c.name for tree in trees.values() for c in tree.covariates))
    columns = {(metric, score): split_depths(tree) for (score, metric), tree in trees.items()}
    table = pd.DataFrame(columns, index=pd.Index(names, name="variable"), dtype=float)
    table.columns.names = ["metric", "score"]
    rank = pd.DataFrame({"unused": table.isna().sum(axis=1), "depth": table.mean(axis=1)})
    return table.loc[rank.sort_values(["unused", "depth"], kind="stable").index]
