"""How a leaf compares with the other side of its splits, in words."""

from collections.abc import Iterator

from utree_py.analysis.validation.evidence import Evidence
from utree_py.display import wording
from utree_py.rules.text import PLAIN, Notation
from utree_py.statistics.summary import Summary
from utree_py.tree import rules
from utree_py.tree.nodes import Settings, Tree, metric_of

WORSE = "worse than comparable patients"
MOST_LEVELS = 12


def ratio_text(settings: Settings, summary: Summary) -> str:
    """What a split's test compares: the metric, or for calibration observed over expected."""
    if metric_of(settings).is_gap and summary.ratio is not None:
        return f"{summary.ratio:z.2f}"
    return wording.metric_value(settings, summary.ratio)


def ratio_name(settings: Settings) -> str:
    return "observed/expected" if metric_of(settings).is_gap else wording.metric_label(settings)


def leaf_contrasts(
    tree: Tree, evidence: Evidence | None = None, notation: Notation = PLAIN
) -> dict[int, str]:
    """By node, with the nearest split first. With `evidence`, the values are held-out ones."""
    paths, splits = tree.paths(), {x.node: x for x in evidence.splits} if evidence else {}
    parts: dict[int, list[str]] = {}
    for own, (parent, other) in tree.forks().items():
        sides, verdict = [tree.node(own).summary, other.summary], ""
        if held := splits.get(parent.id):
            sides = [held.summaries[held.children.index(k)] for k in (own, other.id)]
            way = {own: " worse", other.id: " better"}.get(held.worse_side or 0, "")
            verdict = f" (confirmed{way})" if held.confirmed else " (not confirmed)"
        first, second = (ratio_text(tree.settings, side) for side in sides)
        condition = rules.rule(tree, paths[own][-1:], notation.up_to(MOST_LEVELS))
        parts[own] = [f"{condition}, {first} against {second}{verdict}", *parts.get(parent.id, ())]
    lead = f"{wording.capital(ratio_name(tree.settings))} against the other side of each split"
    return {number: f"{lead}: {'; '.join(own)}" for number, own in parts.items()}


def confirmed_splits(evidence: Evidence, notation: Notation = PLAIN) -> Iterator[str]:
    """A sentence for each, from the worse side if there is one."""
    tree, paths, notation = evidence.tree, evidence.tree.paths(), notation.up_to(MOST_LEVELS)
    for item in evidence.splits:
        if not item.confirmed:
            continue
        k = int(item.worse_side == item.children[1])
        path = paths[item.children[k]]
        above, own = (rules.rule(tree, x, notation) for x in (path[:-1], path[-1:]))
        first, second = (ratio_text(tree.settings, item.summaries[j]) for j in (k, 1 - k))
        yield (
            f"Among {above}, the {ratio_name(tree.settings)} is {first} for {own}, against "
            f"{second} for {rules.other_side(tree, path, notation)}."
        )


def splits_count(evidence: Evidence) -> str:
    count = sum(split.confirmed for split in evidence.splits)
    return f"Splits whose two sides are confirmed to differ: {count} of {len(evidence.splits)}."
