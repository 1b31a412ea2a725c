"""How a leaf compares with the other side of its splits, in words."""

from collections.abc import Iterator, Sequence

from utree_py.analysis.held_out import Evidence
from utree_py.display import wording
from utree_py.tree import rules
from utree_py.tree.nodes import Settings, Step, Summary, Tree, metric_of

WORSE = "worse than comparable patients"
_MOST_LEVELS = 12


def ratio_text(settings: Settings, summary: Summary) -> str:
    """What a split's test compares: the metric, or for calibration observed over expected."""
    if metric_of(settings).is_gap and summary.ratio is not None:
        return f"{summary.ratio:z.2f}"
    return wording.metric_value(settings, summary.ratio)


def ratio_name(settings: Settings) -> str:
    return "observed/expected" if metric_of(settings).is_gap else wording.metric_label(settings)


def leaf_contrasts(tree: Tree, path: Sequence[Step], evidence: Evidence | None = None) -> str:
    """The nearest split comes first. With `evidence`, the values are held-out ones."""
    parts, splits = [], {x.node: x for x in evidence.splits} if evidence else {}
    for step, (parent, own, other) in zip(path, tree.forks(path), strict=True):
        sides, verdict = (own.summary, other.summary), ""
        if held := splits.get(parent.id):
            sides = held.summaries[step.side == "right"], held.summaries[step.side == "left"]
            way = {own.id: " worse", other.id: " better"}.get(held.worse_side or 0, "")
            verdict = f" (confirmed{way})" if held.confirmed else " (not confirmed)"
        first, second = (ratio_text(tree.settings, side) for side in sides)
        condition = rules.rule(tree, [step], most_levels=_MOST_LEVELS)
        parts.append(f"{condition}, {first} against {second}{verdict}")
    if not parts:
        return ""
    name = wording.capital(ratio_name(tree.settings))
    return f"{name} against the other side of each split: {'; '.join(reversed(parts))}"


def confirmed_splits(tree: Tree, evidence: Evidence) -> Iterator[str]:
    """A sentence for each, from the worse side if there is one."""
    paths = {node.id: path for node, _, path in tree.walk()}
    for item in evidence.splits:
        if not item.confirmed:
            continue
        k = int(item.worse_side == item.children[1])
        path = paths[item.children[k]]
        above, own = (rules.rule(tree, x, most_levels=_MOST_LEVELS) for x in (path[:-1], path[-1:]))
        first, second = (ratio_text(tree.settings, item.summaries[j]) for j in (k, 1 - k))
        yield (
            f"Among {above}, the {ratio_name(tree.settings)} is {first} for {own}, against "
            f"{second} for {rules.other_side(tree, path, _MOST_LEVELS)}."
        )


def splits_count(evidence: Evidence) -> str:
    count = sum(split.confirmed for split in evidence.splits)
    return f"Splits whose two sides are confirmed to differ: {count} of {len(evidence.splits)}."
