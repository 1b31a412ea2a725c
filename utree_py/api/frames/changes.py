"""A comparison of two scores as DataFrames."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from utree_py.analysis.review.changes.results import Change, Changes, GroupChanges, Workload
from utree_py.rules.conditions import Rule
from utree_py.rules.text import rule_text


def rule_column(rule: Rule) -> str:
    return f"not ({rule_text(rule.complement)})" if rule.is_complement else rule_text(rule)


def changes_table(changes: Changes | None) -> pd.DataFrame:
    columns: dict[str, Callable[[GroupChanges, Change], Any]] = {
        "source": lambda group, _: group.source,
        "rule": lambda group, _: rule_column(group.who),
        "metric": lambda _, x: x.metric,
        "difference": lambda _, x: x.difference.value,
        "lower": lambda _, x: x.difference.lower,
        "upper": lambda _, x: x.difference.upper,
        "verdict": lambda _, x: x.verdict,
        "baseline": lambda _, x: x.baseline,
        "estimate": lambda _, x: x.new,
        "level": lambda _, x: x.level,
        "within_margin": lambda _, x: x.is_slight,
        "group_verdict": lambda group, _: group.verdict,
        "n": lambda group, _: group.n.value,
        "rounded": lambda group, x: x.is_rounded or group.n.is_rounded,
        "withheld": lambda _, x: x.is_withheld,
    }
    pairs = [(group, x) for group in (changes.groups if changes else ()) for x in group.changes]
    table = pd.DataFrame(
        [[cell(*x) for cell in columns.values()] for x in pairs], columns=[*columns]
    )
    numbers = dict.fromkeys(
        ("difference", "lower", "upper", "baseline", "estimate", "level"), float
    )
    return table.astype(
        {**numbers, **dict.fromkeys(("within_margin", "rounded", "withheld"), bool), "n": "Int64"}
    )


def flag_changes_table(changes: Changes | None) -> pd.DataFrame:
    rows = [
        (
            x.source,
            rule_column(x.who),
            *(y.value for y in counts),
            any(y.is_rounded for y in counts) or shares.is_rounded,
            shares.baseline,
            shares.new,
        )
        for x in (changes.groups if changes else ())
        if x.gained and x.lost
        for counts in [(x.n, x.gained, x.lost)]
        for shares in [x.workload or Workload(math.nan, math.nan)]
    ]
    counted = ["n", "newly_flagged", "no_longer_flagged"]
    rates = ["baseline_selection_rate", "selection_rate"]
    table = pd.DataFrame(rows, columns=["source", "rule", *counted, "rounded", *rates])
    return table.astype(
        {**dict.fromkeys(counted, "Int64"), "rounded": bool, **dict.fromkeys(rates, float)}
    )
