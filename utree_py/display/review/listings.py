"""A review's groups and findings as tables: for the page, and for programs."""

import json
import math
from collections.abc import Iterator, Sequence

import pandas as pd

from utree_py._version import __version__
from utree_py.analysis import doubts
from utree_py.analysis.evaluation import LABELS, PROPORTIONS
from utree_py.analysis.failings import Finding
from utree_py.analysis.reviewer import Reviewed
from utree_py.analysis.showing import Shown
from utree_py.display.report.html import Facts, Table
from utree_py.display.review import phrases
from utree_py.display.review.phrases import Voice
from utree_py.display.review.summary import estimate_cell, needs_attention, suspects
from utree_py.display.wording import capital
from utree_py.rules.text import EVERYONE_ELSE, rule_text

_COLUMNS = (
    *("source", "rule", "metric", "estimate", "comparator", "comparator_estimate", "difference"),
    *("lower", "upper", "confirmed", "worse", "p_adjusted", "n", "affected", "perfect_difference"),
    *("status", "recalibrated", "withheld", "affected_in", "possibly_later"),
)
_BRACKETS = "In brackets are 95% intervals."
_STATUS = {"off": "off", "adequate": "adequate", "undecided": "cannot tell"}


def findings_table(review: Reviewed) -> pd.DataFrame:
    rows = [
        (
            *(
                x.source,
                rule_text(x.who),
                x.metric,
                x.estimates[0],
                rule_text(x.comparator),
                x.estimates[1],
            ),
            *(*x.difference, x.confirmed, x.worse, x.p_adjusted, x.n, x.affected, x.perfect),
            *(x.status, x.metric == "oe" and review.line is not None, x.is_withheld),
            *("population" if review.weighting else "cohort", bool(suspects(review, x))),
        )
        for x in review.findings
    ]
    flags = dict.fromkeys(
        ("confirmed", "worse", "recalibrated", "withheld", "possibly_later"), bool
    )
    return pd.DataFrame(rows, columns=_COLUMNS).astype({**flags, "n": "Int64"})


def adequacy_table(review: Reviewed) -> pd.DataFrame:
    rows = []
    for group in review.groups if review.status else ():
        found, nan = group.adequacy, math.nan
        ratio = (found.ratio.value, found.ratio.lower, found.ratio.upper) if found else (nan,) * 3
        rows.append(
            (
                group.grouping,
                group.name,
                group.n,
                *ratio,
                group.status,
                found.needed if found else nan,
                doubts.reason(group.doubt),
            )
        )
    columns = ["variable", "group", "n", "oe", "lower", "upper", "status", "events_needed", "note"]
    return pd.DataFrame(rows, columns=columns).astype({"n": "Int64"})


def as_json(review: Reviewed, headline: str) -> str:
    def records(table: pd.DataFrame) -> object:
        return json.loads(table.to_json(orient="records", double_precision=15))

    whole = [(k, x.value, x.lower, x.upper) for k, x in review.groups[0].values.items()]
    document = {
        "format": "utree-review",
        "software": f"utree-py {__version__}",
        "headline": headline,
        "needs_attention": needs_attention(review),
        "status": review.status,
        "recalibration": review.line
        and dict(zip(("intercept", "slope"), review.line, strict=True)),
        "searched": bool(review.checks),
        "known_at_baseline": review.evaluated.baseline,
        "overall": records(pd.DataFrame(whole, columns=["metric", "estimate", "lower", "upper"])),
        "groups": records(adequacy_table(review)),
        "findings": records(findings_table(review)),
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def group_tables(review: Reviewed, voice: Voice) -> list[Table]:
    known = set(review.evaluated.table["metric"])

    def table(caption: str, metrics: Sequence[str], judged: bool = False) -> Table:
        metrics = [name for name in metrics if name in known]
        rows = [
            [
                ("Group", voice.short(group.who) if k else "Everyone"),
                *[(capital(voice.noun), "withheld" if group.n is None else f"{group.n:,}")]
                * ("observed" in metrics),
                *((capital(LABELS[name]), _cell(group, name)) for name in metrics),
                *[("Risks are", _verdict(group))] * judged,
            ]
            for k, group in enumerate(review.groups)
        ]
        note = _BRACKETS + verdicts * judged
        return Table.of(caption, rows if metrics else [], (0, -1) if judged else (0,), note)

    verdicts = (
        " The verdict uses a wider interval, which allows for the number of groups. For "
        "everyone, it takes in the calibration slope too."
    )
    return [
        table("Risk", ("observed", "expected", "oe"), review.status is not None),
        table("Ranking and accuracy", ("auc", "slope", "brier", "net_benefit")),
        table("At the threshold", ("selection_rate", "tpr", "fpr", "precision", "npv")),
    ]


def _cell(group: Shown, metric: str) -> str:
    if (found := group.values.get(metric)) is None:
        return "withheld"
    lower = math.nan if metric == "expected" else found.lower
    return _two_lines(phrases.with_interval(metric, found.value, lower, found.upper))


def _two_lines(text: str) -> str:
    return text.replace(" (", "\n(")


def _verdict(group: Shown) -> str:
    text = _STATUS[group.status or "undecided"]
    if group.adequacy and not math.isnan(group.adequacy.needed):
        text += f"; needs {phrases.about(group.adequacy.needed)} events"
    return f"{text}; {doubts.reason(group.doubt)}" if group.doubt else text


def confirmed_tables(review: Reviewed, voice: Voice) -> Iterator[Table]:
    for metric in dict.fromkeys(x.metric for x in review.findings):
        own = [x for x in review.findings if x.metric == metric]
        if rows := [_confirmed(x, voice) for x in own if x.confirmed]:
            after = ", after correcting the overall error" * (metric == "oe" and bool(review.line))
            note = f"{len(rows)} of {len(own)} comparisons are confirmed. {_BRACKETS}"
            yield Table.of(capital(LABELS[metric]) + after, rows, (0, 1, -1), note)


def _confirmed(x: Finding, voice: Voice) -> Facts:
    difference = _two_lines(phrases.change_with_interval(x.metric, *x.difference)) or "withheld"
    perfect = "withheld" if x.is_withheld else phrases.change(x.metric, x.perfect)
    return [
        ("Group", voice.short(x.who)),
        (
            "Compared with",
            EVERYONE_ELSE if x.comparator.is_complement else voice.short(x.comparator),
        ),
        ("In the group", estimate_cell(x, 0)),
        ("In the other", estimate_cell(x, 1)),
        ("Difference" + ", in points" * (x.metric in PROPORTIONS), difference),
        *[("Under a perfect model", perfect)] * (x.metric != "oe"),
        ("The group is", f"{verdict_of(x)}; {x.source}"),
    ]


def verdict_of(finding: Finding) -> str:
    if finding.worse:
        return "worse served"
    return "adequate without any correction" if finding.status == "adequate" else "not worse served"
