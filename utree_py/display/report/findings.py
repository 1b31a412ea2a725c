"""The findings in plain words.

A confirmed leaf differs from the model as a whole, which may be for the better. So every verdict
says what was confirmed, and only a confirmed shortfall has the tone "concern".
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

from utree_py.analysis.validation import Evidence, LeafEvidence
from utree_py.display import wording
from utree_py.errors import counted
from utree_py.tree.nodes import Summary, Tree

Tone = Literal["concern", "differs", "open"]
_MOST_LEVELS = 12


@dataclass(frozen=True)
class Finding:
    node: int
    rule: str
    verdict: str
    tone: Tone
    meaning: str
    held_out: str
    discovery: str


def findings(tree: Tree, evidence: Evidence | None) -> list[Finding]:
    if len(tree.nodes) == 1:
        return []
    names = wording.leaf_rules(tree, most_levels=_MOST_LEVELS)
    leaves = {leaf.node: leaf for leaf in evidence.leaves} if evidence else {}
    found = []
    for node in wording.worst_first(tree):
        tone: Tone = "open"
        verdict, meaning, held_out = "Not checked on held-out data", "", ""
        if evidence is not None:
            leaf = leaves[node.id]
            verdict, held_out = "Not confirmed", held_out_text(tree, evidence, leaf)
            if leaf.confirmed:
                tone, verdict, meaning = _confirmed(tree, evidence, leaf)
        discovery = f"{_estimate(tree, node.summary)}."
        found.append(Finding(node.id, names[node.id], verdict, tone, meaning, held_out, discovery))
    return found


def headline(tree: Tree, evidence: Evidence | None, found: list[Finding]) -> str:
    if not found:
        return wording.no_split_text(tree)
    label = wording.metric_label(tree.settings)
    text = f"The tree divides the patients into {len(found)} subgroups by the model's {label}."
    if evidence is None:
        return (
            f"{text} None has been checked on held-out data, so each is only a lead: the figures "
            "are discovery estimates, which overstate the differences."
        )
    concerns = [f"[{item.node}]" for item in found if item.tone == "concern"]
    others = [f"[{item.node}]" for item in found if item.tone == "differs"]
    count = len(concerns) + len(others)
    text += (
        f" On {counted(evidence.overall.n, 'held-out patient')}, {count or 'none'} "
        f"{'are' if count > 1 else 'is'} confirmed to differ from the model as a whole."
    )
    is_calibration = tree.settings.metric == "calibration"
    if concerns:
        harm = "misjudges risk" if is_calibration else "does worse"
        text += f" The model {harm} in {_series(concerns)}."
    if others and is_calibration:
        text += f" In {_series(others)} the difference is not a sign of greater error."
    elif others and tree.settings.metric in wording.BETTER:
        text += f" It does better in {_series(others)}."
    return text


def held_out_text(tree: Tree, evidence: Evidence, leaf: LeafEvidence) -> str:
    if not leaf.summary.n:
        return "no patients fall in this subgroup."
    text = _estimate(
        replace(tree, cohort=replace(tree.cohort, overall=evidence.overall)), leaf.summary
    )
    details = [] if math.isnan(leaf.estimate) else [wording.interval_text(tree.settings, leaf)]
    if not math.isnan(leaf.p_adjusted):
        details.append(f"against model-wide, adjusted {wording.p_value_text(leaf.p_adjusted)}")
    details += [leaf.note] if leaf.note else []
    return f"{text} ({'; '.join(details)})." if details else f"{text}."


def _estimate(tree: Tree, summary: Summary) -> str:
    size, direction = counted(summary.n, "patient"), wording.direction(tree, summary)
    if tree.settings.metric == "calibration":
        return f"{size}; {wording.risks(summary)}: the model {direction}"
    return f"{size}; {direction}"


def _confirmed(tree: Tree, evidence: Evidence, leaf: LeafEvidence) -> tuple[Tone, str, str]:
    higher, metric = leaf.estimate > leaf.reference, tree.settings.metric
    if metric in wording.BETTER:
        if higher == (wording.BETTER[metric] > 0):
            return "differs", "Confirmed: better than model-wide", ""
        return "concern", "Confirmed: worse than model-wide", ""
    if metric != "calibration":
        return "differs", f"Confirmed: {'higher' if higher else 'lower'} than model-wide", ""
    ratios = (
        f"For every 100 events that the model expects, {100 * (leaf.summary.ratio or 0):,.0f} "
        f"occur here, against {100 * (evidence.overall.ratio or 0):,.0f} model-wide."
    )
    error = f"{'under' if leaf.estimate > 0 else 'over'}-predicts"
    if not (leaf.lower > 0 or leaf.upper < 0):
        return (
            "differs",
            "Confirmed to differ: no clear error here",
            f"{ratios} The held-out rows do not show that the model is wrong for these patients.",
        )
    if higher == (leaf.estimate > 0):
        return "concern", f"Confirmed: {error} risk", ratios
    return (
        "differs",
        f"Confirmed to differ: {error} less",
        f"{ratios} The model still {error} here, but in proportion less than it does overall.",
    )


def _series(items: list[str]) -> str:
    if len(items) == 1:
        return f"subgroup {items[0]}"
    return f"subgroups {', '.join(items[:-1])} and {items[-1]}"
