"""How often variables and subgroups return in subsamples, as DataFrames."""

import numpy as np
import pandas as pd

from utree_py.analysis.regrowth import Regrown
from utree_py.analysis.score_grid import split_depths
from utree_py.api.frames.tree import leaves_table
from utree_py.tree.nodes import Tree


def variable_table(tree: Tree, regrown: list[Regrown]) -> pd.DataFrame:
    names = [covariate.name for covariate in tree.covariates]
    depths = pd.DataFrame([item.depths for item in regrown], columns=names, dtype=float)
    table = pd.DataFrame(
        {
            "frequency": depths.notna().mean(),
            "root_frequency": [np.mean([item.root == name for item in regrown]) for name in names],
            "mean_depth": depths.mean(),
            "in_tree": depths.columns.isin(list(split_depths(tree))),
        }
    )
    return table.rename_axis("variable").sort_values("frequency", ascending=False, kind="stable")


def subgroup_table(tree: Tree, regrown: list[Regrown], similarity: float) -> pd.DataFrame:
    overlap = np.array([item.overlap for item in regrown])
    table = leaves_table(tree)[["node", "rule", "n", "estimate"]].assign(
        frequency=(overlap >= similarity).mean(axis=0), mean_jaccard=overlap.mean(axis=0)
    )
    return table if len(table) > 1 else table.iloc[:0]
