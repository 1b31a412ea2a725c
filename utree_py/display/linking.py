"""The account of a linked cohort, in words."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from utree_py.display.documents import blocks as b
from utree_py.display.documents.plain import blocks_text
from utree_py.display.wording import capital, percent
from utree_py.errors import counted, texts
from utree_py.linking.handover import method_text
from utree_py.linking.options import OUTCOME

if TYPE_CHECKING:
    from utree_py.linking.cohort import LinkedCohort

_SCORES = {
    "kept": "kept",
    "not_chosen": "not the one that is kept for its stay",
    "after_event": "at or after the event, or too shortly before it",
    "after_leaving": "at or after leaving",
    "still_open": "window still open",
    "left_early": "left before the window ended",
    "repeated": "repeated: the stay and time of a kept one",
    "incomplete": "without a key, a time or a score",
}
_EVENTS = {
    "kept": "kept: the outcome of a kept score",
    "outside_window": "in no kept score's window",
    "repeated": "repeated: not the stay's first",
    "no_match": "without a match in the log",
    "incomplete": "without a key or a time",
}


def linked_text(linked: "LinkedCohort") -> str:
    table, options = linked.table, linked.options
    lead = (
        f"Linked {counted(len(table), 'row')}, of which {table[OUTCOME].sum():,} "
        f"({percent(table[OUTCOME].mean())}) have the outcome. "
        f"{capital(method_text(options, linked.as_of))}"
    )
    notes = list(texts(linked.notices))
    if options.left_at:
        notes.append(
            f"column {options.left_at!r} is left out of the cohort: it is not known at the score."
        )
    if options.keep == "max":
        notes.append("a highest score is no risk, so it must be reviewed as points (--points).")
    if options.keep == "all":
        notes.append(
            f"a stay has many rows, so {options.key!r} must be the review's cluster (--cluster)."
        )
    accounts = (
        _account("Scores", linked.scores, _SCORES),
        _account("Events", linked.events, _EVENTS),
    )
    return blocks_text([b.paragraph(lead), *accounts, b.bullets(notes)])


def _account(title: str, counts: Mapping[str, int], words: Mapping[str, str]) -> b.Table:
    lines = [(text, counts[x]) for x, text in words.items() if counts[x] or x == "kept"]
    rows = [
        [("What became of them", text), ("Rows", f"{n:,}")]
        for text, n in [*lines, ("in all", sum(counts.values()))]
    ]
    return b.Table.of(title, rows, (0,), "")
