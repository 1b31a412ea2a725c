"""A review's groups and findings as tables: for the page, and for programs."""

import json
import math
from collections.abc import Iterator
from typing import get_args

import pandas as pd

from utree_py._version import __version__
from utree_py.analysis.estimation import caveats
from utree_py.analysis.estimation.measures import MEASURES, Topic
from utree_py.analysis.review.attention import needs_attention, suspects
from utree_py.analysis.review.findings import Finding
from utree_py.analysis.review.pipeline import ReviewResult
from utree_py.analysis.review.suppression import GroupReport
from utree_py.display import numbers
from utree_py.display.html.parts import Facts, Table
from utree_py.display.review.summary import estimate_cell
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import capital
from utree_py.rules.text import EVERYONE_ELSE, rule_text
from utree_py.statistics.estimate import Estimate

_COLUMNS = (
    *("source", "rule", "metric", "estimate", "comparator", "comparator_estimate", "difference"),
    *("lower", "upper", "confirmed", "worse", "p_adjusted", "n", "affected", "perfect_difference"),
    *("status", "recalibrated", "withheld", "affected_in", "possibly_later"),
)
_BRACKETS = "In brackets are 95% intervals."
_STATUS = {"off": "off", "adequate": "adequate", "undecided": "cannot tell"}


def findings_table(review: ReviewResult) -> pd.DataFrame:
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


def adequacy_table(review: ReviewResult) -> pd.DataFrame:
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
                caveats.reason(group.caveat),
            )
        )
    columns = ["variable", "group", "n", "oe", "lower", "upper", "status", "events_needed", "note"]
    return pd.DataFrame(rows, columns=columns).astype({"n": "Int64"})


def as_json(review: ReviewResult, headline: str) -> str:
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


def group_tables(review: ReviewResult, vocabulary: Vocabulary) -> list[Table]:
    known = review.evaluated.everyone.estimates

    def table(caption: str) -> Table:
        metrics = [name for name in known if MEASURES[name].topic == caption]
        judged = "oe" in metrics
        rows = [
            [
                ("Group", vocabulary.short(group.who) if k else "Everyone"),
                *[(capital(vocabulary.noun), "withheld" if group.n is None else f"{group.n:,}")]
                * ("observed" in metrics),
                *((capital(MEASURES[name].label), _cell(group, name)) for name in metrics),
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
    return [table(topic) for topic in get_args(Topic)]


def _cell(group: GroupReport, metric: str) -> str:
    if (found := group.values.get(metric)) is None:
        return "withheld"
    return (
        numbers.number(metric, found.value)
        if metric == "expected"
        else numbers.with_interval(metric, found, "\n")
    )


def _verdict(group: GroupReport) -> str:
    text = _STATUS[group.status or "undecided"]
    if group.adequacy and not math.isnan(group.adequacy.needed):
        text += f"; needs {numbers.about(group.adequacy.needed)} events"
    return f"{text}; {caveats.reason(group.caveat)}" if group.caveat else text


def confirmed_tables(review: ReviewResult, vocabulary: Vocabulary) -> Iterator[Table]:
    for metric in dict.fromkeys(x.metric for x in review.findings):
        own = [x for x in review.findings if x.metric == metric]
        if rows := [_confirmed(x, vocabulary) for x in own if x.confirmed]:
            after = ", after correcting the overall error" * (metric == "oe" and bool(review.line))
            note = f"{len(rows)} of {len(own)} comparisons are confirmed. {_BRACKETS}"
            yield Table.of(capital(MEASURES[metric].label) + after, rows, (0, 1, -1), note)


def _confirmed(x: Finding, vocabulary: Vocabulary) -> Facts:
    difference = numbers.change_with_interval(x.metric, Estimate(*x.difference), "\n") or "withheld"
    perfect = "withheld" if x.is_withheld else numbers.change(x.metric, x.perfect)
    return [
        ("Group", vocabulary.short(x.who)),
        (
            "Compared with",
            EVERYONE_ELSE if x.comparator.is_complement else vocabulary.short(x.comparator),
        ),
        ("In the group", estimate_cell(x, 0)),
        ("In the other", estimate_cell(x, 1)),
        ("Difference" + ", in points" * numbers.in_percent(x.metric), difference),
        *[("Under a perfect model", perfect)] * (x.metric != "oe"),
        ("The group is", f"{verdict_of(x)}; {x.source}"),
    ]


def verdict_of(finding: Finding) -> str:
    if finding.worse:
        return "worse served"
    return "adequate without any correction" if finding.status == "adequate" else "not worse served"
