"""Groups that the user names: a column's values, their crossings, and rules."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from utree_py.cohort.reading import CohortReader
from utree_py.datafiles.columns.missing import spelling_notices
from utree_py.errors import InputError, Notice, counted, suggestion
from utree_py.inputs.checks import references, rules
from utree_py.inputs.covariates import Column
from utree_py.inputs.group_options import GroupOptions
from utree_py.inputs.new_data import respell
from utree_py.limits import MAX_GROUPS
from utree_py.rules.conditions import Among, Bound, Condition, Range, Rule
from utree_py.rules.parsing import RuleParser
from utree_py.rules.text import EVERYONE_ELSE, condition_text, digits_for, value_text
from utree_py.statistics.arrays import Flags
from utree_py.statistics.scan.bins import roundest

ALL = "all"
_FEW_VALUES = 10


@dataclass(frozen=True)
class Group:
    name: str
    rule: Rule
    rows: Flags

    @cached_property
    def key(self) -> bytes:
        """The same for the same rows."""
        return np.packbits(self.rows).tobytes()

    @cached_property
    def rest(self) -> "Group":
        return Group(EVERYONE_ELSE, self.rule.complement, ~self.rows)


@dataclass(frozen=True)
class Grouping:
    """Groups that divide the cohort. `is_chosen` says that the user named the `reference`."""

    columns: tuple[str, ...]
    name: str
    groups: tuple[Group, ...]
    reference: Group
    is_chosen: bool


def groupings(
    reader: CohortReader, by: Sequence[Sequence[str]], given: GroupOptions
) -> tuple[list[Grouping], list[Notice]]:
    """The first grouping is the whole cohort."""
    notices, columns, n = list[Notice](), dict[str, Column](), reader.rows.size

    def column(name: str) -> Column:
        ((own, found),) = reader.columns.named([name], "group").items()
        if name not in columns and np.isnan(found.values).any():
            notices.extend(spelling_notices(reader.frame, own))
        return columns.setdefault(name, found)

    singles = {name: groups_of(column(name), notices) for names in by for name in names}
    wanted = references(given.reference or {}, "reference")
    chosen = {name: _reference(singles, name, value) for name, value in wanted.items()}
    count = sum(math.prod(len(singles[name]) for name in names) for names in by)
    if count > MAX_GROUPS:
        raise InputError(
            f"the named columns and their crossings make {count:,} groups, and the limit is "
            f"{MAX_GROUPS}. Merge rare levels, or cross fewer columns."
        )
    everyone = Group(ALL, Rule(), np.ones(n, bool))
    found = [Grouping((), ALL, (everyone,), everyone, False)]
    found += [_crossed(tuple(names), singles, chosen) for names in by]
    parser = RuleParser(list(reader.frame.columns), column)
    for title, text in rules(given.rules or (), "rules").items():
        rule = parser.parse(text, title)
        group = Group(title, rule, rule.rows(columns, n))
        if group.rows.all() or not group.rows.any():
            raise InputError(
                f"the rule {text!r} holds for {'all' if group.rows.any() else 'none'} of the "
                f"{counted(n, 'row')}, so there is nothing to compare. Check its values."
            )
        rest = group.rest
        found.append(Grouping((), title, (group, rest), rest, True))
    return found, notices


def defining_columns(named: Sequence[Grouping]) -> list[str]:
    return list(dict.fromkeys(name for x in named for name in x.groups[0].rule.columns))


def groups_of(column: Column, notices: list[Notice]) -> list[Group]:
    covariate, x = column.covariate, column.values
    distinct = np.unique(x[~np.isnan(x)]).tolist()
    if covariate.has_levels or len(distinct) <= _FEW_VALUES:
        conditions = [Condition(covariate, Among((k,))) for k in distinct]
        names = [value_text(covariate, k) for k in distinct]
        if covariate.has_levels:
            levels = (covariate.levels[int(k)] for k in distinct)
            names = [repr(level) if level == "missing" else level for level in levels]
    else:
        conditions = [Condition(covariate, values) for values in _quarters(column)]
        names = [condition_text(condition) for condition in conditions]
        text = (
            f"column {covariate.name!r} has {len(distinct):,} values, so it was cut near its "
            "quartiles. For other groups, give rules, or mark it as categorical."
        )
        notices.append(Notice("quartiles", text))
    pairs = zip(
        [*names, "missing"], [*conditions, Condition(covariate, Among(), True)], strict=True
    )
    groups = (Group(name, Rule((own,)), own.rows(column)) for name, own in pairs)
    return [group for group in groups if group.rows.any()]


def _quarters(column: Column) -> Iterator[Range]:
    covariate, x = column.covariate, column.values
    leeway = 0.03 * (covariate.kind == "numeric" and covariate.unit is None)
    shares = np.array([0.25, 0.5, 0.75])
    low, high = (np.nanquantile(x, shares + k * leeway, method="lower") for k in (-1, 1))
    top = np.nanmax(x)
    cuts = np.unique(roundest(low, high).clip(max=x[x < top].max())).tolist()
    for below, above in pairwise([None, *cuts, None]):
        yield Range(
            None if below is None else Bound(below, False, digits_for(below, column)),
            None if above is None else Bound(above, True, digits_for(above, column)),
        )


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
            rule = Rule(tuple(part.rule.conditions[0] for part in parts))
            groups.append(Group(" & ".join(part.name for part in parts), rule, rows))
            if all(chosen.get(n, part) is part for n, part in zip(names, parts, strict=True)):
                fitting.append(groups[-1])
    reference = max(fitting or groups, key=lambda group: int(group.rows.sum()))
    is_chosen = bool(fitting) and any(name in chosen for name in names)
    return Grouping(names, " & ".join(names), tuple(groups), reference, is_chosen)
