"""A comparison of two scores as tables: one for each metric, and one for the flags."""

import math

from utree_py.analysis.estimation import caveats
from utree_py.analysis.review.changes.pair import AUC, EQUAL_WORKLOAD, LOG_LOSS_OF, NET_BENEFIT
from utree_py.analysis.review.changes.results import Change, Changes, GroupChanges
from utree_py.analysis.review.small_counts.rounding import digits
from utree_py.display.changes.words import count_text, label, share_text, verdict_text
from utree_py.display.documents.blocks import Facts, Table
from utree_py.display.review.listings import ROUNDED
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import capital
from utree_py.statistics.metrics import HARMS, METRICS

_NOTES = {
    **dict.fromkeys(
        LOG_LOSS_OF.values(),
        "The mean of minus the logarithm of the chance given to what happened, times 1,000. Unlike "
        "the Brier score, it sees errors among low risks. A risk of 0 or 1 is moved in by one in a "
        "million. Lower is better.",
    ),
    EQUAL_WORKLOAD: "The percentage of cases who are not flagged, if the new threshold is moved "
    "until both scores flag equally many. Ties at that threshold are broken at random. Lower is "
    "better. It decides no group's verdict.",
    AUC: "Higher is better.",
    NET_BENEFIT: "True flags per 1,000, less the false ones weighed at the odds of the threshold. "
    "Higher is better.",
    **{
        name: f"The percentage {harm.share.replace(' are ', ' who are ')}. Lower is better."
        for name, harm in HARMS.items()
    },
}
_BRIER = "The mean squared error of the risks, times 1,000. Lower is better."
_FLAGS = "The counts are of rows. The shares that each score flags allow for any sampling weights."
_INTERVALS = (
    " Intervals are as wide as the verdicts need, to allow for their number and any search."
)


def tables(changes: Changes, vocabulary: Vocabulary, headings: tuple[str, str]) -> list[Table]:
    """`headings` name the baseline and the new score."""
    found = []
    for metric in (x.metric for x in changes.groups[0].changes):
        own = [(group, x) for group in changes.groups for x in group.changes if x.metric == metric]
        rows = [
            [("Group", name_of(group, vocabulary)), *_cells(x, group, headings)] for group, x in own
        ]
        note = _NOTES.get(metric, _BRIER) + _INTERVALS
        if any(x.is_rounded for _, x in own):
            note += f" {ROUNDED} marks a figure that is rounded to protect a small count."
        found.append(Table.of(capital(label(metric)), rows, (0, -1), note))
    moved = [
        [
            ("Group", name_of(x, vocabulary)),
            *(
                (heading, count_text(count, changes.min_count))
                for heading, count in (
                    (capital(vocabulary.noun), x.n),
                    ("Newly flagged", x.gained),
                    ("No longer flagged", x.lost),
                )
            ),
            *_shares(x, headings),
        ]
        for x in changes.groups
        if x.gained and x.lost
    ]
    return [*found, Table.of("Flags that change", moved, note=_FLAGS)]


def _shares(group: GroupChanges, headings: tuple[str, str]) -> Facts:
    if (found := group.workload) is None:
        return []
    return [
        (f"{name} flags", "withheld" if math.isnan(x) else share_text(x, found.is_rounded))
        for name, x in zip(headings, (found.baseline, found.new), strict=True)
    ]


def name_of(group: GroupChanges, vocabulary: Vocabulary) -> str:
    if group.source == "all":
        return "Everyone"
    name = vocabulary.short(group.who)
    return f"{name} (from the search)" if group.source == "discovered" else name


def _cells(change: Change, group: GroupChanges, headings: tuple[str, str]) -> Facts:
    metric, found = change.metric, change.difference
    levels, (factor, places) = (change.baseline, change.new), (1, 3) if metric == AUC else (1000, 2)
    if rate := METRICS.get("tpr" if metric == EQUAL_WORKLOAD else metric):
        levels, factor, places = rate.harmed(change.baseline), 100, 1
        found = found.rescaled(-rate.better)
        levels = levels, levels + found.value

    def text(value: float, sign: str = "") -> str:
        if math.isnan(value):
            return "withheld" if change.is_withheld or change.is_rounded else "undefined"
        return f"{factor * value:{sign}z.{places}f}"

    def level(value: float) -> str:
        if not (change.is_rounded and math.isfinite(value)):
            return text(value)
        is_of_flags = rate or metric == NET_BENEFIT
        return ROUNDED + (text(value) if is_of_flags else f"{digits(factor * value, 2):g}")

    difference, confidence = text(found.value, "+"), ""
    if found.has_interval:
        difference += f"\n({text(found.lower, '+')} to {text(found.upper, '+')})"
        confidence = f"{math.floor(1e4 * change.level + 1e-6) / 100:g}%"
    reason = f"; {caveats.reason(group.caveat)}" if group.caveat else ""
    return [
        *zip(headings, map(level, levels), strict=True),
        ("Difference", ROUNDED + difference if change.is_rounded else difference),
        ("Confidence", confidence),
        ("Verdict", verdict_text(change) + reason),
    ]
