"""How often a tree's variables and subgroups return when it is grown again on subsamples."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from utree_py.analysis.score_grid import split_depths
from utree_py.cohort.preparation import PreparedCohort, adjust
from utree_py.cohort.reading import Cohort
from utree_py.errors import InputError
from utree_py.inputs.covariates import Column
from utree_py.inputs.options import FitOptions
from utree_py.parallel import run_tasks, threads_per_task
from utree_py.tree import routing
from utree_py.tree.assembly import grow_tree
from utree_py.tree.nodes import Tree
from utree_py.tree.routing import route_cohort


@dataclass(frozen=True)
class Regrown:
    """One subsample's tree. `overlap` is each original leaf's best Jaccard index with its nodes."""

    root: str | None
    depths: dict[str, float]
    overlap: tuple[float, ...]


def regrow_all(
    tree: Tree, prepared: PreparedCohort, options: FitOptions, count: int, share: float
) -> list[Regrown]:
    routed = route_cohort(tree, prepared, options)
    position = np.searchsorted([node.id for node in tree.leaves], routed.leaf)
    each = replace(options, n_jobs=threads_per_task(options.n_jobs), progress=False)
    task = partial(_regrow, prepared.cohort, routed.columns, each, share, position)
    return list(run_tasks(task, range(count), options.n_jobs, options.progress, "subsamples"))


def _regrow(
    cohort: Cohort,
    columns: Mapping[str, Column],
    options: FitOptions,
    share: float,
    leaf: NDArray[np.intp],
    number: int,
) -> Regrown:
    rng = np.random.default_rng([options.seed, 2, number])
    rows = np.flatnonzero(cohort.sampling.draw(share, rng))
    options = replace(options, seed=int(rng.integers(2**53)))
    try:
        tree = grow_tree(adjust(cohort.take(rows), options), options)
    except InputError as error:
        raise InputError(f"in a subsample, {error} Or raise fraction= from {share:g}.") from error
    sizes = np.bincount(leaf)
    best = np.zeros(sizes.size)
    for node, here in routing.descend(tree, columns, leaf.size):
        if node.id > 1:  # the root is no subgroup, however large the leaf that it resembles
            shared = np.bincount(leaf[here], minlength=sizes.size)
            best = np.maximum(best, shared / (sizes + here.size - shared))
    first = tree.nodes[0].split
    return Regrown(first.variable if first else None, split_depths(tree), tuple(best.tolist()))
