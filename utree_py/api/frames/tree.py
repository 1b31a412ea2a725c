"""A tree's leaves, splits and tests as DataFrames."""

import math
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from utree_py.errors import InputError
from utree_py.statistics.arrays import or_nan
from utree_py.statistics.performance import Performance
from utree_py.statistics.summary import Summary
from utree_py.tree import rules
from utree_py.tree.nodes import CovariateTest, Split, Tree, statistic_of
from utree_py.tree.notices import leaf_caution
from utree_py.tree.selections import contrasts

_SPLIT_COLUMNS = (
    *("node", "parent", "depth", "variable", "kind", "cut", "left_levels", "right_levels"),
    *(
        "missing",
        "n_missing",
        "n",
        "statistic",
        "p_value",
        "p_adjusted",
        "n_draws",
        "left",
        "right",
    ),
)
_CONTRAST_COLUMNS = (
    *("node", "rule", "among", "pattern", "discovery_difference", "difference", "lower", "upper"),
    *("p_adjusted", "confirmed"),
)


def size_columns(summary: Summary) -> dict[str, float]:
    """The counts that only clusters or sampling weights have."""
    effective = summary.weighted.effective_n if summary.weighted else None
    counts = {"n_clusters": summary.n_clusters, "effective_n": effective}
    return {name: count for name, count in counts.items() if count is not None}


def leaves_table(tree: Tree) -> pd.DataFrame:
    others = {k: tree.estimate(other.summary) for k, (_, other) in tree.forks().items()}
    return pd.DataFrame(
        {
            "node": node.id,
            "rule": rules.rule(tree, path),
            "n": node.summary.n,
            "estimate": or_nan(tree.estimate(node.summary)),
            "relative": or_nan(tree.relative(node.summary)),
            "observed": node.summary.observed,
            "expected": node.summary.expected,
            "signature": rules.signature(tree, path),
            "takes_missing": ", ".join(rules.takes_missing(path)),
            "depth": len(path),
            "stop_reason": node.stop_reason,
            "denominator": node.summary.denominator,
            "caution": leaf_caution(tree, node.summary),
            **size_columns(node.summary),
            "other_side": rules.other_side(tree, path),
            "other_estimate": or_nan(others.get(node.id)),
        }
        for node, path in tree.walk()
        if node.split is None
    )


def splits_table(tree: Tree) -> pd.DataFrame:
    rows, forks = [], tree.forks()
    for node, path in tree.walk():
        if (split := node.split) is None:
            continue
        test = node.chosen_test
        rows.append(
            {
                **(asdict(test) if test else {}),
                "node": node.id,
                "parent": forks[node.id][0].id if path else 0,
                "depth": len(path),
                "variable": split.variable,
                "kind": tree.covariate(split.variable).kind,
                "cut": _cut_value(tree, split),
                "left_levels": split.left,
                "right_levels": split.right,
                "missing": split.missing,
                "n_missing": split.n_missing,
                "n": node.summary.n,
                "left": node.children[0],
                "right": node.children[1],
            }
        )
    return pd.DataFrame(rows, columns=list(_SPLIT_COLUMNS))


def _cut_value(tree: Tree, split: Split) -> Any:
    """The largest value that goes left, in the covariate's own type."""
    kind = tree.covariate(split.variable).kind
    if split.cut is None:
        return split.left[-1] if kind == "ordered" and split.left else math.nan
    if kind == "date" and math.isfinite(split.cut):
        return pd.Timestamp(np.datetime64(round(split.cut * 1e6), "us"))
    return split.cut


def tests_table(tree: Tree, number: int) -> pd.DataFrame:
    rows = [asdict(test) for test in tree.node(number).tests]
    table = pd.DataFrame(rows, columns=[field.name for field in fields(CovariateTest)])
    found = table.set_index("variable")
    candidate = found.pop("candidate")
    found = found.astype(float).astype({"n_draws": int})
    return found.assign(candidate=candidate) if statistic_of(tree.settings).is_joint else found


def contrasts_table(tree: Tree) -> pd.DataFrame:
    if not (tree.settings.familywise and statistic_of(tree.settings).shrinks):
        raise InputError(
            "intervals that allow for the search need a tree that was grown with "
            "statistic='scan' and familywise=True. Grow it again, or use validate() on other rows."
        )
    paths = tree.paths()
    rows = [
        (
            x.group.id,
            rules.rule(tree, paths[x.group.id]),
            rules.rule(tree, paths[x.parent.id]),
            x.pattern or "",
            x.ratios[0] - x.ratios[1],
            *x.difference,
            x.p_adjusted,
            x.is_confirmed,
        )
        for x in contrasts(tree)
    ]
    return pd.DataFrame(rows, columns=_CONTRAST_COLUMNS).astype({"confirmed": bool})


def performance_table(performance: Performance | None) -> pd.DataFrame:
    rows = asdict(performance or Performance(None, None, None))
    columns = ["estimate", "lower", "upper"]
    index = pd.Index(list(rows), name="measure")
    return pd.DataFrame([row or {} for row in rows.values()], index, columns, dtype=float)
