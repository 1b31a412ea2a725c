"""A review's findings and statuses as DataFrames, and as JSON."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import pandas as pd

from utree_py.analysis.estimation import caveats
from utree_py.analysis.review.findings import Finding
from utree_py.analysis.review.result import ReviewResult
from utree_py.analysis.review.thresholds import THRESHOLD_MEASURES
from utree_py.api.frames.changes import changes_table, flag_changes_table, rule_column
from utree_py.api.frames.sites import heterogeneity_table, sites_table
from utree_py.display.review.summary import HEADLINES, change_summary
from utree_py.display.review.vocabulary import vocabulary_of
from utree_py.rules.text import rule_text
from utree_py.statistics.estimate import Estimate
from utree_py.tree.splitting import PATTERNS

_BOUNDS = {-1: "upper", 0: "", 1: "lower"}
SUMMARY_FORMAT = "utree-review"
_FLAGS = (
    "confirmed",
    "worse",
    "recalibrated",
    "withheld",
    "rounded",
    "possibly_later",
    "fault",
    "on_page_one",
    "beyond_tolerance",
    "within_sites",
)


def _subject(finding: Finding) -> str:
    if pattern := finding.pattern:
        return PATTERNS[pattern.kind].format(*pattern.columns)
    return rule_column(finding.who)


def findings_table(review: ReviewResult) -> pd.DataFrame:
    columns: dict[str, Callable[[Finding], Any]] = {
        "source": lambda x: x.source,
        "rule": _subject,
        "metric": lambda x: x.metric,
        "estimate": lambda x: x.figures.estimates[0],
        "comparator": lambda x: "" if x.pattern else rule_text(x.comparator),
        "comparator_estimate": lambda x: x.figures.estimates[1],
        "difference": lambda x: x.figures.difference.value,
        "lower": lambda x: x.figures.difference.lower,
        "upper": lambda x: x.figures.difference.upper,
        "confirmed": lambda x: x.confirmed,
        "worse": lambda x: x.worse,
        "p_adjusted": lambda x: x.figures.p_adjusted,
        "n": lambda x: math.nan if x.pattern else x.n,
        "affected": lambda x: x.figures.affected,
        "perfect_difference": lambda x: x.figures.left.value,
        "status": lambda x: None if x.pattern else x.status,
        "recalibrated": lambda x: x.is_recalibrated,
        "withheld": lambda x: x.is_withheld,
        "affected_in": lambda _: "population" if review.weighting else "cohort",
        "possibly_later": lambda x: bool(x.suspects),
        "kind": lambda x: x.kind,
        "fault": lambda x: x.fault,
        "on_page_one": lambda x: x.on_page_one,
        "oe": lambda x: x.figures.oe.value,
        "oe_lower": lambda x: x.figures.oe.lower,
        "oe_upper": lambda x: x.figures.oe.upper,
        "rounded": lambda x: x.is_rounded,
        "bound": lambda x: _BOUNDS[x.figures.bounds[0]],
        "comparator_bound": lambda x: _BOUNDS[x.figures.bounds[1]],
        "pattern": lambda x: x.pattern.kind if x.pattern else "",
        "events": lambda x: x.figures.events,
        "expected_events": lambda x: x.figures.expected_events,
        "beyond_tolerance": lambda x: x.beyond_tolerance,
        "cause": lambda x: x.cause,
        "within_sites": lambda x: x.sites == "within",
    }
    rows = [[cell(x) for cell in columns.values()] for x in review.findings]
    table = pd.DataFrame(rows, columns=list(columns))
    return table.astype({**dict.fromkeys(_FLAGS, bool), "n": "Int64", "events": "Int64"})


def ruled_out_table(review: ReviewResult) -> pd.DataFrame:
    rows = [(x.share, x.lower, x.upper) for x in review.ruled_out]
    return pd.DataFrame(rows, columns=["share", "lower", "upper"], dtype=float)


def adequacy_table(review: ReviewResult) -> pd.DataFrame:
    rows = []
    for group in review.groups if review.status else ():
        found = group.adequacy
        ratio, slope = (found.ratio, found.slope) if found else (Estimate(), Estimate())
        rows.append(
            (
                *(group.grouping, group.name, group.n, ratio.value, ratio.lower, ratio.upper),
                *(group.status, found.needed if found else math.nan, caveats.reason(group.caveat)),
                *(
                    slope.value,
                    slope.lower,
                    slope.upper,
                    bool(group.n and {"n", "oe"} & group.rounded),
                    group.is_beyond_tolerance,
                ),
            )
        )
    columns = [
        *("variable", "group", "n", "oe", "lower", "upper", "status", "events_needed", "note"),
        *("slope", "slope_lower", "slope_upper", "rounded", "beyond_tolerance"),
    ]
    return pd.DataFrame(rows, columns=columns).astype({"n": "Int64"})


def as_json(review: ReviewResult) -> str:
    def records(table: pd.DataFrame) -> object:
        return json.loads(table.to_json(orient="records", double_precision=15))

    whole = [(k, x.value, x.lower, x.upper) for k, x in review.groups[0].values.items()]
    document = {
        "format": SUMMARY_FORMAT,
        "software": review.software,
        "headline": HEADLINES[review.page.verdict][0],
        "verdict": review.page.verdict,
        "needs_attention": review.needs_attention,
        "has_fault": review.page.has_fault,
        "status": review.status,
        "recalibration": review.curve and asdict(review.curve),
        "searched": review.is_searched,
        "known_at_baseline": review.known,
        "overall": records(pd.DataFrame(whole, columns=["metric", "estimate", "lower", "upper"])),
        "groups": records(adequacy_table(review)),
        "findings": records(findings_table(review)),
        "ruled_out": records(ruled_out_table(review)),
    }
    if review.sites:
        document["sites"] = records(sites_table(review.sites))
        document["heterogeneity"] = records(heterogeneity_table(review.sites))
    if review.changes and (said := change_summary(review, vocabulary_of(review))):
        document["comparison"] = {
            "baseline": review.options.baseline,
            "headline": said.headline,
            "verdict": review.changes.verdict,
            "has_worse_group": review.has_worse_group,
            "changes": records(changes_table(review.changes)),
            "flag_changes": records(flag_changes_table(review.changes)),
        }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def thresholds_table(review: ReviewResult) -> pd.DataFrame:
    rows = [
        (
            *(x.score, x.threshold, review.groups[x.group].grouping, review.groups[x.group].name),
            *(x.values.get(name, math.nan) for name in THRESHOLD_MEASURES),
            x.is_rounded,
        )
        for x in review.operating_points
    ]
    columns = ["score", "threshold", "variable", "group", *THRESHOLD_MEASURES, "rounded"]
    types = dict.fromkeys(["threshold", *THRESHOLD_MEASURES], float)
    return pd.DataFrame(rows, columns=columns).astype(types).astype({"rounded": bool})
