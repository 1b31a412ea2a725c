"""A review's groups and findings as tables for the page."""

import math
from collections.abc import Iterator
from typing import get_args

from utree_py.analysis.estimation import caveats
from utree_py.analysis.estimation.measures import MEASURES, Topic
from utree_py.analysis.review.findings import Finding
from utree_py.analysis.review.result import ReviewResult
from utree_py.analysis.review.small_counts.suppression import GroupReport
from utree_py.display import numbers
from utree_py.display.documents.blocks import Facts, Table
from utree_py.display.review.cards import BOUNDS, heading
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import capital
from utree_py.rules.text import EVERYONE_ELSE

ROUNDED = "≈"
_BRACKETS = "In brackets are 95% intervals."
_STATUS = {"off": "off", "adequate": "adequate", "undecided": "cannot tell"}


def group_tables(review: ReviewResult, vocabulary: Vocabulary) -> list[Table]:
    known = review.measures

    def table(caption: str) -> Table:
        metrics = [name for name in known if MEASURES[name].topic == caption]
        judged = "oe" in metrics
        rows = []
        for k, group in enumerate(review.groups):
            row = [("Group", vocabulary.short(group.who) if k else "Everyone")]
            if "observed" in metrics:
                row.append((capital(vocabulary.noun), count_cell(group, "n")))
            row += [(capital(MEASURES[name].label), cell(group, name)) for name in metrics]
            if judged:
                row.append(("Risks are", verdict(group)))
            rows.append(row)
        note = _BRACKETS + (verdicts if judged else "") + rounding_note(review)
        return Table.of(caption, rows if metrics else [], (0, -1) if judged else (0,), note)

    verdicts = (
        " Those of observed / predicted are the ones that the verdicts use, and are wider to allow "
        "for the number of verdicts. A verdict takes in the calibration slope too, by an interval "
        "that may be wider than the one shown."
    )
    return [table(topic) for topic in get_args(Topic)]


def cell(group: GroupReport, metric: str, space: str = "\n") -> str:
    if (found := group.values.get(metric)) is None:
        return "withheld"
    if metric == "expected":
        return numbers.number(metric, found.value)
    mark = ROUNDED if metric in group.rounded else ""
    return mark + numbers.with_interval(metric, found, space)


def count_cell(group: GroupReport, name: str) -> str:
    count = getattr(group, name)
    return "withheld" if count is None else f"{ROUNDED if name in group.rounded else ''}{count:,}"


def rounding_note(review: ReviewResult) -> str:
    note = f" {ROUNDED} marks a figure from counts that were rounded to protect a small one."
    return note if any(group.rounded and group.n for group in review.groups) else ""


def spread_fault(group: GroupReport) -> str:
    if group.adequacy is None or group.adequacy.spread != "off":
        return ""
    return "too spread out" if group.adequacy.slope.value < 1 else "too alike"


def verdict(group: GroupReport) -> str:
    text = _STATUS[group.status or "undecided"]
    if group.status == "off" and not group.is_beyond_tolerance:
        text += ", perhaps within the accepted error"
    if fault := spread_fault(group):
        text += f"; {fault}"
    if group.adequacy and not math.isnan(group.adequacy.needed):
        text += f"; needs {numbers.about(group.adequacy.needed)} events"
    return f"{text}; {caveats.reason(group.caveat)}" if group.caveat else text


def confirmed_tables(review: ReviewResult, vocabulary: Vocabulary) -> Iterator[Table]:
    def kind_of(x: Finding) -> tuple[str, bool, bool]:
        return x.metric, x.is_recalibrated, x.sites == "within"

    for kind in dict.fromkeys(map(kind_of, review.findings)):
        own = [x for x in review.findings if kind_of(x) == kind]
        if rows := [_confirmed(x, vocabulary) for x in own if x.confirmed]:
            note = f"{len(rows)} of {len(own)} comparisons are confirmed. {_BRACKETS}"
            if any(x.confirmed and x.source == "discovered" for x in own):
                note += " A discovered group's figures are estimates that allow for the search."
            yield Table.of(caption(*kind), rows, (0, 1, -1), note)


def caption(metric: str, is_recalibrated: bool, is_within_sites: bool = False) -> str:
    against = ", against the model's own calibration curve" if is_recalibrated else ""
    return capital(MEASURES[metric].label) + (", within sites" if is_within_sites else against)


def _confirmed(x: Finding, vocabulary: Vocabulary) -> Facts:
    absent = "withheld" if x.is_withheld else ""
    difference = numbers.change_with_interval(x.metric, x.figures.difference, "\n") or absent
    left = x.figures.left.value
    other = EVERYONE_ELSE if x.comparator.is_complement else vocabulary.short(x.comparator)
    row = [
        ("Group", heading(x, vocabulary) if x.pattern else vocabulary.short(x.who)),
        ("Compared with", absent if x.pattern else other),
        ("In the group", estimate_cell(x, 0)),
        ("In the other", estimate_cell(x, 1)),
        ("Difference" + (", in points" if numbers.in_percent(x.metric) else ""), difference),
    ]
    if x.kind == "threshold":
        row.append(("If corrected", absent if math.isnan(left) else numbers.change(x.metric, left)))
    return [*row, ("Verdict", f"{verdict_of(x)}; {x.source}")]


def estimate_cell(finding: Finding, side: int) -> str:
    if finding.is_withheld or finding.pattern:
        return "withheld" if finding.is_withheld else ""
    mark = BOUNDS[finding.figures.bounds[side]] or (ROUNDED if finding.is_rounded else "")
    return mark + numbers.number(finding.metric, finding.figures.estimates[side])


def verdict_of(finding: Finding) -> str:
    if not finding.worse:
        return (
            "adequate as given"
            if finding.status == "adequate" and finding.kind != "threshold"
            else "not worse served"
        )
    blame = "the score's fault" if finding.fault else "worse served"
    if finding.kind == "threshold" and finding.by_threshold and not finding.by_score:
        blame = "from one threshold for different risks"
    if finding.cause in ("curve", "site"):
        place = "through its sites" if finding.sites else "a single site"
        blame = "an error that others share" if finding.cause == "curve" else place
    return blame + (", and echoes another finding" if finding.is_repeat else "")
