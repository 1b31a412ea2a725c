"""Comparisons and stability results as plain text."""

from collections.abc import Mapping

import pandas as pd

from utree_py.analysis.score_grid import Key, depth_table
from utree_py.analysis.validation.evidence import Evidence
from utree_py.display.text import join_blocks, note_lines, wrap
from utree_py.display.wording import method_text, size_text
from utree_py.errors import counted
from utree_py.statistics.performance import Interval
from utree_py.tree.nodes import Tree


def interval_cell(interval: Interval | None) -> str:
    if interval is None:
        return "undefined"
    return f"{interval.estimate:.3f} ({interval.lower:.3f}, {interval.upper:.3f})"


def comparison_heading(trees: Mapping[Key, Tree]) -> str:
    first = next(iter(trees.values()))
    settings = first.settings
    return (
        f"{counted(len(trees), 'tree')} on "
        f"{size_text(settings, first.cohort.overall, 'row')}; "
        f"{method_text(settings)}, alpha {settings.alpha:g}, seed {settings.seed}"
    )


def tree_size_text(tree: Tree, evidence: Evidence | None) -> str:
    if len(tree.nodes) == 1:
        return "no split"
    if evidence is None:
        return str(len(tree.leaves))
    return f"{len(tree.leaves)} ({sum(leaf.confirmed for leaf in evidence.leaves)} confirmed)"


def comparison_notes(trees: Mapping[Key, Tree], evidence: Mapping[Key, Evidence]) -> list[str]:
    notices = [n.text for tree in trees.values() for n in tree.cohort.notices]
    notices += [n.text for found in evidence.values() for n in found.notices]
    notices.append(
        "each tree has its own chance of a false split; none is adjusted for the others."
    )
    return list(dict.fromkeys(notices))


def comparison_text(trees: Mapping[Key, Tree], evidence: Mapping[Key, Evidence]) -> str:
    settings = next(iter(trees.values())).settings
    performance = {
        score: {
            "AUC": interval_cell(found.auc),
            "intercept": interval_cell(found.intercept),
            "slope": interval_cell(found.slope),
        }
        for (score, _), tree in trees.items()
        if (found := tree.cohort.performance) is not None
    }
    sizes: dict[str, dict[str, str]] = {}
    for (score, metric), tree in trees.items():
        sizes.setdefault(metric, {})[score] = tree_size_text(tree, evidence.get((score, metric)))
    unadjusted = "" if settings.treatment is None else " (not adjusted for treatment)"
    blocks = [
        [comparison_heading(trees)],
        [f"Model-wide, with 95% intervals{unadjusted}:", pd.DataFrame(performance).T.to_string()],
        ["Subgroups:", pd.DataFrame(sizes).to_string()],
    ]
    depths = depth_table(trees)
    for metric in sizes:
        chosen = pd.DataFrame(depths[metric]).dropna(how="all")
        if len(chosen):
            table = chosen.rename_axis(index=None, columns=None)
            title = f"Mean split depth for {metric} (0 is the root; a dot is never chosen):"
            blocks.append([title, table.to_string(na_rep=".", float_format="{:.1f}".format)])
    return join_blocks([*blocks, note_lines(comparison_notes(trees, evidence))])


def stability_text(
    variables: pd.DataFrame, subgroups: pd.DataFrame, split_rate: float, count: int
) -> str:
    blocks = [[f"{split_rate:.0%} of {counted(count, 'subsample')} had a split."]]
    chosen = variables[variables["frequency"] > 0]
    if len(chosen):
        blocks.append(["Variables:", chosen.to_string(float_format="{:.2f}".format)])
    if len(subgroups):
        rows = zip(subgroups["node"], subgroups["rule"], subgroups["frequency"], strict=True)
        lines = [wrap(rule, f"{share:4.0%}  [{node}] ") for node, rule, share in rows]
        blocks.append(["How often each subgroup returned:", *lines])
    return join_blocks(blocks)
