"""The findings in plain words.

A confirmed leaf differs from the model as a whole, which may be for the better. So every verdict
says what was confirmed, one that is worse than the other side of its own split says that first, and
only a confirmed shortfall has the tone "concern".
"""

import math
from dataclasses import dataclass
from typing import Literal

from utree_py.analysis.validation import verdicts
from utree_py.analysis.validation.evidence import Evidence, LeafEvidence
from utree_py.display import contrasts, wording
from utree_py.display.checking import checking
from utree_py.display.report.tables import MOST_LEVELS
from utree_py.errors import series
from utree_py.rules.text import TYPESET
from utree_py.statistics.summary import Summary
from utree_py.tree.nodes import Tree, metric_of
from utree_py.tree.notices import leaf_caution

Tone = Literal["concern", "differs", "open"]
_MOST_SPLITS = 7  # in the opening; the table of splits has all


@dataclass(frozen=True)
class LeafCard:
    node: int
    rule: str
    verdict: str
    tone: Tone
    meaning: str
    held_out: str
    test: str
    discovery: str
    contrast: str


def findings(tree: Tree, evidence: Evidence | None) -> list[LeafCard]:
    if len(tree.nodes) == 1:
        return []
    names = wording.leaf_rules(tree, most_levels=MOST_LEVELS)
    leaves = {leaf.node: leaf for leaf in evidence.leaves} if evidence else {}
    found, against = [], contrasts.leaf_contrasts(tree, evidence, TYPESET)
    for node in verdicts.worst_first(tree):
        tone: Tone = "open"
        verdict, meaning, held_out, test = "Not checked on held-out data", "", "", ""
        if evidence is not None:
            leaf = leaves[node.id]
            verdict, (held_out, test) = "Not confirmed", held_out_text(evidence, leaf)
            if leaf.is_worse_side:
                tone, verdict = "concern", f"Confirmed: {contrasts.WORSE}"
            elif leaf.confirmed:
                tone, verdict, meaning = _confirmed(tree, evidence, leaf)
            elif metric_of(tree.settings).is_gap and verdicts.has_clear_error(leaf):
                place = "in the held-out rows here" if evidence.is_held_out else "here"
                meaning = (
                    f"The model {_error(leaf)} risk {place}, but it is not "
                    "confirmed that this sets the subgroup apart from the model as a whole."
                )
        caution = leaf_caution(tree, node.summary)
        discovery = f"{_estimate(tree, node.summary)}." + (
            f" Caution: {caution}." if caution else ""
        )
        contrast = f"{against[node.id]}."
        found.append(
            LeafCard(
                node.id, names[node.id], verdict, tone, meaning, held_out, test, discovery, contrast
            )
        )
    return found


def opening(tree: Tree, evidence: Evidence | None, found: list[LeafCard]) -> list[str]:
    """The opening lines: what was found and confirmed, and how the model does as a whole."""
    overall = wording.model_wide_text(tree)
    if evidence is not None:
        overall = wording.model_wide_text(
            evidence.held_out, f", on {checking(evidence).rows}", is_new=evidence.is_held_out
        )
    if not found:
        return [wording.no_split_text(tree, TYPESET), overall]
    label = wording.metric_label(tree.settings)
    text = f"The tree divides the patients into {len(found)} subgroups by the model's {label}."
    if evidence is None:
        text += (
            " None has been checked on held-out data, so each is only a lead: the figures are "
            "discovery estimates, which overstate the differences."
        )
        return [text, overall]
    groups: dict[str, list[str]] = {}
    for item in sorted(found, key=lambda item: item.tone):
        if item.tone != "open":
            groups.setdefault(item.verdict, []).append(f"[{item.node}]")
    held_out = wording.size_text(
        tree.settings, evidence.overall, checking(evidence).row + wording.row_noun(tree.settings)
    )
    count = sum(leaf.confirmed for leaf in evidence.leaves)
    text += (
        f" On {held_out}, {count or 'none'} "
        f"{'are' if count > 1 else 'is'} confirmed to differ from the model as a whole."
    )
    lines = [text]
    for verdict, ids in groups.items():
        lines.append(f"{verdict}, in subgroup{'s' if len(ids) > 1 else ''} {series(ids)}.")
    if first := next((item for item in found if item.tone == "concern"), None):
        lines.append(
            f"First among the confirmed shortfalls is [{first.node}], {first.rule}. "
            f"{checking(evidence).heading}: {first.held_out}"
        )
    splits = list(contrasts.confirmed_splits(evidence, TYPESET))
    return [*lines, contrasts.splits_count(evidence), *splits[:_MOST_SPLITS], overall]


def held_out_text(evidence: Evidence, leaf: LeafEvidence) -> tuple[str, str]:
    """A leaf's held-out estimate, and how sure it is."""
    if not leaf.summary.n:
        return "no patients fall in this subgroup.", ""
    settings, details = evidence.tree.settings, []
    if metric_of(settings).is_gap and not math.isnan(leaf.lower):
        low, high = (wording.estimate_text(settings, x) for x in (leaf.lower, leaf.upper))
        details.append(f"95% interval for the gap: {low} to {high} points.")
    elif not math.isnan(leaf.lower):
        details.append(f"{wording.interval_text(settings, leaf)}.")
    if not math.isnan(leaf.p_adjusted):
        details.append(f"Against model-wide: adjusted {wording.p_value_text(leaf.p_adjusted)}.")
    if leaf.note:
        details.append(f"Caution: {leaf.note}.")
    return f"{_estimate(evidence.held_out, leaf.summary)}.", " ".join(details)


def _estimate(tree: Tree, summary: Summary) -> str:
    size = wording.size_text(tree.settings, summary, wording.row_noun(tree.settings))
    direction = wording.direction(tree, summary)
    if metric_of(tree.settings).is_gap:
        return f"{size}; {wording.risks(tree.settings, summary)}: the model {direction}"
    return f"{size}; {direction}"


def _confirmed(tree: Tree, evidence: Evidence, leaf: LeafEvidence) -> tuple[Tone, str, str]:
    higher, metric = leaf.estimate > leaf.reference, metric_of(tree.settings)
    for_the_better = verdicts.differs_for_the_better(tree.settings, leaf)
    if metric.better:
        if for_the_better:
            return "differs", "Confirmed: better than model-wide", ""
        return "concern", "Confirmed: worse than model-wide", ""
    if not metric.is_gap:
        return "differs", f"Confirmed: {'higher' if higher else 'lower'} than model-wide", ""
    ratios = (
        f"For every 100 events that the model expects, {100 * (leaf.summary.ratio or 0):,.0f} "
        f"occur here, against {100 * (evidence.overall.ratio or 0):,.0f} model-wide."
    )
    error = _error(leaf)
    if not verdicts.has_clear_error(leaf):
        return (
            "differs",
            "Confirmed to differ: no clear error",
            f"{ratios} The {checking(evidence).row}rows do not show that the model is wrong "
            "for these patients.",
        )
    if not for_the_better:
        return "concern", f"Confirmed: {error} risk", ratios
    return (
        "differs",
        f"Confirmed to differ: {error} less",
        f"{ratios} The model still {error} here, but in proportion less than it does overall.",
    )


def _error(leaf: LeafEvidence) -> str:
    return f"{'under' if leaf.estimate > 0 else 'over'}-predicts"
