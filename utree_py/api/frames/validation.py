"""A validation's leaves and splits as DataFrames."""

import math
from collections.abc import Sequence
from dataclasses import asdict, fields

import pandas as pd

from utree_py.analysis.validation.evidence import Evidence, Sensitivity, sensitivity
from utree_py.analysis.validation.splits import SplitEvidence, other_estimates
from utree_py.api.frames.tree import size_columns
from utree_py.statistics.arrays import or_nan
from utree_py.tree import rules
from utree_py.tree.nodes import Tree

_COLUMNS = (
    *("node", "variable", "left", "right", "difference", "lower", "upper", "p_value"),
    *("p_adjusted", "confirmed", "reference", "among", "left_rule", "right_rule", "n_left"),
    "n_right",
)


def evidence_table(evidence: Evidence) -> pd.DataFrame:
    tree, paths, others = evidence.tree, evidence.tree.paths(), other_estimates(evidence.splits)
    confirmed = {child for split in evidence.splits if split.confirmed for child in split.children}
    return pd.DataFrame(
        {
            "node": leaf.node,
            "rule": rules.rule(tree, paths[leaf.node]),
            "n": leaf.summary.n,
            **{
                k: v
                for k, v in asdict(leaf).items()
                if k not in ("node", "summary", "note", "standard_error", "is_worse_side")
            },
            "relative": or_nan(tree.relative(leaf.summary, evidence.overall)),
            "observed": leaf.summary.observed,
            "expected": leaf.summary.expected,
            "discovery_n": node.summary.n,
            "discovery_estimate": or_nan(tree.estimate(node.summary)),
            "note": leaf.note,
            "denominator": leaf.summary.denominator,
            "standard_error": leaf.standard_error,
            **size_columns(leaf.summary),
            "other_side": rules.other_side(tree, paths[leaf.node]),
            "other_estimate": others.get(leaf.node, math.nan),
            "split_confirmed": leaf.node in confirmed,
        }
        for node, leaf in zip(tree.leaves, evidence.leaves, strict=True)
    )


def splits_table(tree: Tree, splits: Sequence[SplitEvidence]) -> pd.DataFrame:
    paths, rows = tree.paths(), []
    for item in splits:
        steps = [paths[child][-1] for child in item.children]
        rows.append(
            (
                *(
                    item.node,
                    steps[0].split.variable,
                    *item.estimates,
                ),
                *(item.difference.value, item.difference.lower, item.difference.upper),
                *(item.p_value, item.p_adjusted, item.confirmed, item.reference),
                rules.rule(tree, paths[item.node]),
                *(rules.rule(tree, [step]) for step in steps),
                *(summary.n for summary in item.summaries),
            )
        )
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"confirmed": bool})


def sensitivity_table(evidence: Evidence, sizes: Sequence[int] | None) -> pd.DataFrame:
    columns = [field.name for field in fields(Sensitivity)]
    return pd.DataFrame(map(asdict, sensitivity(evidence, sizes)), columns=columns)
