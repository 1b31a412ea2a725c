"""A tree as plain text."""

import math
import textwrap
from collections.abc import Callable, Iterable, Iterator

from utree_py.analysis.validation import verdicts
from utree_py.analysis.validation.evidence import Evidence, LeafEvidence
from utree_py.display import contrasts, wording
from utree_py.display.checking import checking
from utree_py.errors import counted, texts
from utree_py.rules.text import PLAIN, RIGHT_TO_LEFT
from utree_py.tree import rules
from utree_py.tree.nodes import Node, Tree, outcome_of

WIDTH = 100
# The spaces of French, Chinese and of numbers, and the joiners that Persian and Indic words need.
_TYPOGRAPHY = "\n\u00a0\u2007\u2009\u202f\u3000\u200c\u200d"


def tree_text(tree: Tree) -> str:
    blocks = [[wrap(line) for line in _heading(tree)]]
    if len(tree.nodes) == 1:
        blocks.append([wrap(wording.no_split_text(tree))])
    else:
        blocks += [list(_outline(tree)), list(_subgroups(tree))]
    notes = [*wording.caveats(tree), wording.untested_text(tree), *texts(tree.cohort.notices)]
    return join_blocks([*blocks, note_lines(notes)])


def note_lines(notes: Iterable[str | None]) -> list[str]:
    return [wrap(note[0].upper() + note[1:], "* ") for note in notes if note]


def join_blocks(blocks: list[list[str]]) -> str:
    return "\n\n".join("\n".join(map(printable, block)) for block in blocks if block)


def wrap(text: str, lead: str = "") -> str:
    return textwrap.fill(
        text, WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False
    )


def printable(text: str) -> str:
    """Control characters in users' names, written out so that a terminal does not obey them."""
    kept = _TYPOGRAPHY + "\u2068\u2069" if RIGHT_TO_LEFT.search(text) else _TYPOGRAPHY
    return "".join(c if c.isprintable() or c in kept else ascii(c)[1:-1] for c in text)


def _heading(tree: Tree) -> Iterator[str]:
    settings, cohort = tree.settings, tree.cohort
    yield f"Unfairness tree: {wording.subject(settings)}"
    dropped = cohort.n_input - cohort.overall.n
    draws = max((test.n_draws for test in tree.nodes[0].tests), default=0)
    scope = " over the whole tree" if settings.familywise else ""
    yield (
        wording.size_text(settings, cohort.overall, "row")
        + (f" ({dropped:,} dropped)" if dropped else "")
        + f", {counted(len(wording.searched_names(tree)), 'covariate')}; "
        + wording.method_text(settings)
        + (f", {draws:,} resamples" if draws else "")
        + f", alpha {settings.alpha:g}{scope}, seed "
        + ("set in R" if settings.seed is None else str(settings.seed))
    )
    if (outcome := outcome_of(settings)).meaning:
        yield f'Adjusted for {outcome.adjusted_for}: "observed" estimates the {outcome.meaning}.'
    yield from filter(
        None, [wording.sampling_text(settings), wording.follow_up_text(cohort.follow_up)]
    )
    if cohort.overlap is not None:
        yield f"Overlap: {wording.overlap_text(cohort.overlap)}"
    yield wording.model_wide_text(tree, end="")


def _outline(tree: Tree) -> Iterator[str]:
    yield f"Splits, with {wording.p_values_text(tree.settings)}:"
    for node, path in tree.walk():
        stem = "".join("|  " if step.side == "left" else "   " for step in path[:-1])
        if path:
            stem += "|- " if path[-1].side == "left" else "`- "
        condition = rules.rule(tree, path[-1:], PLAIN.up_to(contrasts.MOST_LEVELS))
        line = (
            f"{stem}[{node.id}] {condition} (n = {wording.size_text(tree.settings, node.summary)})"
        )
        if node.split is None:
            yield f"{line}: {wording.risks(tree.settings, node.summary)}"
        else:
            test = node.chosen_test
            yield f"{line}: split on {node.split.variable}" + (
                f", {wording.p_text(test)}" if test else ""
            )


def _subgroups(tree: Tree) -> Iterator[str]:
    yield f"{len(tree.leaves)} subgroups{wording.order_text(tree)}:"
    yield from _listing(
        tree,
        lambda node: (
            f"n = {wording.size_text(tree.settings, node.summary)}; "
            f"{wording.described(tree, node.summary)}"
        ),
    )


def _listing(
    tree: Tree, describe: Callable[[Node], str], evidence: Evidence | None = None
) -> Iterator[str]:
    paths, against = tree.paths(), contrasts.leaf_contrasts(tree, evidence)
    width = len(str(len(tree.nodes))) + 3
    for node in verdicts.worst_first(tree):
        yield wrap(rules.rule(tree, paths[node.id]), f"[{node.id}]".ljust(width))
        yield wrap(describe(node), " " * (width + 2))
        yield wrap(against[node.id], " " * (width + 2))


def validation_text(evidence: Evidence) -> str:
    tree, settings, held_out = evidence.tree, evidence.tree.settings, evidence.held_out
    heading = [
        f"{checking(evidence).title} on {wording.size_text(settings, evidence.overall, 'row')}",
        *filter(None, [wording.follow_up_text(evidence.follow_up)]),
        wording.model_wide_text(held_out, end="", is_new=evidence.is_held_out),
    ]
    if len(tree.nodes) == 1:
        heading.append(
            f"{wording.interval_text(settings, evidence.leaves[0])}; there are no subgroups."
        )
        lines = []
    else:
        confirmed = sum(leaf.confirmed for leaf in evidence.leaves)
        heading.append(
            f"{confirmed} of {len(evidence.leaves)} subgroups are confirmed to differ from the "
            f"model as a whole ({checking(evidence).adjustment} p <= {settings.alpha:g}"
            f"{', in the direction found' if evidence.is_held_out else ''})."
        )
        if len(evidence.leaves) > 2 and not math.isnan(evidence.correlation):
            heading.append(
                "Weighted correlation of discovery and held-out estimates: "
                f"{evidence.correlation:.2f}"
            )
        leaves = {leaf.node: leaf for leaf in evidence.leaves}
        lines = [
            wrap(contrasts.splits_count(evidence)),
            *(wrap(line, "- ") for line in contrasts.confirmed_splits(evidence)),
            "",
            *_listing(tree, lambda node: _verdict(held_out, leaves[node.id]), evidence),
        ]
    return join_blocks(
        [[wrap(line) for line in heading], lines, note_lines(texts(evidence.notices))]
    )


def _verdict(held_out: Tree, leaf: LeafEvidence) -> str:
    parts = [f"n = {wording.size_text(held_out.settings, leaf.summary)}"]
    if not math.isnan(leaf.estimate):
        parts += [
            wording.direction(held_out, leaf.summary),
            wording.interval_text(held_out.settings, leaf),
        ]
    if not math.isnan(leaf.p_adjusted):
        parts.append(f"against model-wide, {wording.p_value_text(leaf.p_adjusted)}")
    parts += [leaf.note] if leaf.note else []
    verdict = "Confirmed to differ" if leaf.confirmed else "Not confirmed to differ"
    if verdicts.differs_for_the_better(held_out.settings, leaf):
        verdict = "Confirmed to differ, but not for the worse"
    if leaf.is_worse_side:
        verdict = f"Confirmed {contrasts.WORSE}"
    return f"{verdict}: {'; '.join(parts)}"
