"""Groups that the user names: a column's values, their crossings, and rules."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np
import pandas as pd

from utree_py.errors import InputError, Notice, counted, suggestion
from utree_py.inputs.checks import references, rules
from utree_py.inputs.cohort import Cohort
from utree_py.inputs.covariates import Column, Covariate
from utree_py.inputs.frame import find_name
from utree_py.inputs.group_options import GroupOptions
from utree_py.inputs.new_data import respell
from utree_py.inputs.options import FitOptions
from utree_py.inputs.rule_text import RuleReader
from utree_py.inputs.selection import CovariateReader
from utree_py.inputs.values import label
from utree_py.limits import MAX_GROUPS
from utree_py.statistics.arrays import Flags
from utree_py.statistics.bins import roundest
from utree_py.tree.nodes import Step
from utree_py.tree.rules import cut_text, digits_for, joined, level_text, rule_for

ALL, EVERYONE_ELSE = "all", "everyone else"
NAME = "\0"
"""Stands for a condition's column, which a reader may know by a label."""
_FEW_VALUES = 10


@dataclass(frozen=True)
class Who:
    """Patients, as conditions that are each a column and a text with `NAME`; or by a `title`."""

    conditions: tuple[tuple[str, str], ...] = ()
    title: str = ""

    @property
    def rule(self) -> str:
        return self.title or joined([text.replace(NAME, name) for name, text in self.conditions])

    @classmethod
    def of(cls, covariates: Sequence[Covariate], path: Sequence[Step]) -> "Who":
        named, found = {covariate.name: covariate for covariate in covariates}, []
        for name in dict.fromkeys(step.split.variable for step in path):
            own = [x for x in path if x.split.variable == name]
            steps = [Step(replace(x.split, variable=NAME), x.side) for x in own]
            found.append((name, rule_for([replace(named[name], name=NAME)], steps)))
        return cls(tuple(found))


@dataclass(frozen=True)
class Group:
    name: str
    who: Who
    rows: Flags


@dataclass(frozen=True)
class Grouping:
    """Groups that divide the cohort. `is_chosen` says that the user named the `reference`."""

    columns: tuple[str, ...]
    name: str
    groups: tuple[Group, ...]
    reference: Group
    is_chosen: bool


def groupings(
    frame: pd.DataFrame,
    cohort: Cohort,
    by: Sequence[Sequence[str]],
    given: GroupOptions,
    options: FitOptions,
) -> tuple[list[Grouping], list[Notice]]:
    """The first grouping is the whole cohort."""
    roles = {"outcome": options.outcome, "treatment": options.treatment, "time": options.time}
    taken = {find_name(frame, name, role): role for role, name in roles.items() if name}
    reader, notices = CovariateReader(frame, options, cohort.kept, taken), list[Notice]()

    def column(name: str) -> Column:
        return reader.named([name], "group")[0]

    singles = {name: _groups(column(name), notices) for names in by for name in names}
    wanted = references(given.reference or {}, "reference")
    chosen = {name: _reference(singles, name, value) for name, value in wanted.items()}
    count = sum(math.prod(len(singles[name]) for name in names) for names in by)
    if count > MAX_GROUPS:
        raise InputError(
            f"the named columns and their crossings make {count:,} groups, and the limit is "
            f"{MAX_GROUPS}. Merge rare levels, or cross fewer columns."
        )
    everyone = Group(ALL, Who(), np.ones(cohort.outcome.size, bool))
    found = [Grouping((), ALL, (everyone,), everyone, False)]
    found += [_crossed(tuple(names), singles, chosen) for names in by]
    rule_reader = RuleReader(list(frame.columns), column)
    for title, text in rules(given.rules or (), "rules").items():
        rows = rule_reader.rows(text)
        if rows.all() or not rows.any():
            raise InputError(
                f"the rule {text!r} holds for {'all' if rows.any() else 'none'} of the "
                f"{counted(rows.size, 'row')}, so there is nothing to compare. Check its values."
            )
        rest = Group(EVERYONE_ELSE, Who(title=EVERYONE_ELSE), ~rows)
        found.append(Grouping((), title, (Group(title, Who(title=title), rows), rest), rest, True))
    return found, notices


def _groups(column: Column, notices: list[Notice]) -> list[Group]:
    covariate, x = column.covariate, column.values
    distinct = np.unique(x[~np.isnan(x)])
    if covariate.has_levels:
        parts = [(covariate.levels[int(k)], x == k) for k in distinct]
        texts = [f"{NAME} = {level_text(name)}" for name, _ in parts]
        parts = [(repr(name) if name == "missing" else name, rows) for name, rows in parts]
    elif distinct.size <= _FEW_VALUES:
        is_plain = covariate.kind == "numeric" and covariate.unit is None
        parts = [(label(k) if is_plain else cut_text(covariate, k), x == k) for k in distinct]
        texts = [f"{NAME} = {name}" for name, _ in parts]
    else:
        texts, masks = _quarters(column)
        parts = [(t.replace(NAME, covariate.name), m) for t, m in zip(texts, masks, strict=True)]
        text = (
            f"column {covariate.name!r} has {distinct.size:,} values, so it was cut near its "
            "quartiles. For other groups, give rules, or mark it as categorical."
        )
        notices.append(Notice("quartiles", text))
    if np.isnan(x).any():
        parts, texts = [*parts, ("missing", np.isnan(x))], [*texts, f"{NAME} is missing"]
    return [
        Group(name, Who(((covariate.name, text),)), rows)
        for (name, rows), text in zip(parts, texts, strict=True)
    ]


def _quarters(column: Column) -> tuple[list[str], list[Flags]]:
    covariate, x = column.covariate, column.values
    leeway = 0.03 * (covariate.kind == "numeric" and covariate.unit is None)
    shares = np.array([0.25, 0.5, 0.75])
    low, high = (np.nanquantile(x, shares + k * leeway, method="lower") for k in (-1, 1))
    top = np.nanmax(x)
    cuts = np.unique(roundest(low, high).clip(max=x[x < top].max()))
    shown = [cut_text(covariate, cut, digits_for(cut, column)) for cut in cuts.tolist()]
    middle = [f"{a} < {NAME} <= {b}" for a, b in pairwise(shown)]
    texts = [f"{NAME} <= {shown[0]}", *middle, f"{NAME} > {shown[-1]}"]
    number = np.where(np.isnan(x), -1, cuts.searchsorted(x))
    present = np.unique(number[number >= 0]).tolist()
    return [texts[k] for k in present], [number == k for k in present]


def _reference(singles: Mapping[str, list[Group]], name: str, value: str) -> Group:
    if name not in singles:
        advice = suggestion(name, singles) if singles else "Name it there first."
        raise InputError(f"reference names {name!r}, which is not among the groups. {advice}")
    groups = {group.name: group for group in singles[name]}
    if (own := respell([value], tuple(groups))[0]) not in groups:
        raise InputError(
            f"the reference {value!r} is no group of column {name!r}. {suggestion(value, groups)}"
        )
    return groups[own]


def _crossed(
    names: tuple[str, ...], singles: Mapping[str, list[Group]], chosen: Mapping[str, Group]
) -> Grouping:
    """The reference is the largest group that has every chosen level, or else the largest."""
    groups, fitting = [], []
    for parts in product(*(singles[name] for name in names)):
        if (rows := np.logical_and.reduce([part.rows for part in parts])).any():
            who = Who(tuple(part.who.conditions[0] for part in parts))
            groups.append(Group(" & ".join(part.name for part in parts), who, rows))
            if all(chosen.get(n, part) is part for n, part in zip(names, parts, strict=True)):
                fitting.append(groups[-1])
    reference = max(fitting or groups, key=lambda group: int(group.rows.sum()))
    is_chosen = bool(fitting) and any(name in chosen for name in names)
    return Grouping(names, " & ".join(names), tuple(groups), reference, is_chosen)
