"""A first plan for a table, in which every doubtful column is excluded."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import tomlkit

from utree_py.cohort.reading import Cohort, CohortReader
from utree_py.cohort.screening import is_place_code
from utree_py.cohort.selection import GroupColumns
from utree_py.inputs import checks
from utree_py.inputs.covariates import Column
from utree_py.inputs.frame import find_name
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.labels import Labels
from utree_py.inputs.naming import SINGLE_ROLES, is_named_in
from utree_py.inputs.options import defaults
from utree_py.inputs.values import content
from utree_py.plans.document import ANALYSIS_KEYS

_MOST_PLACES = 50
_TYPES = {"numbers": "number", "dates": "date"}
_HEAD = """\
A plan for utree review, evaluate, repair and monitor. Pass it with --plan, or plan=.
This is a draft. Have someone who knows the data check every line under [columns]: no screen can
tell a complication from a risk factor."""
_ANALYSIS = """\
Any option of a review, a repair or a monitor, such as:
threshold = [0.1, 0.2]
groups = [["sex", "ethnicity"]]  # a crossing
rules = { frail = "age > 80 or weight < 45" }
tolerance = [0.8, 1.25]"""
_COLUMNS = """\
role:  group (always reported, and searched), covariate (searched), excluded (never read),
       other (for rules or as a confounder), or one of outcome, score, baseline, treatment, time,
       cluster, site, weights and frequency, and for a monitor date and version
type:  number, category, date, or ordered with levels = ["mild", "severe"]
known: whether it was known when the score was given. A group or a covariate must have been.
For the report, add label = "systolic pressure" or labels = { F = "women" }."""


def draft(
    frame: pd.DataFrame, given: ReviewOptions, reading: Mapping[str, Any], timing: Mapping[str, Any]
) -> str:
    """`timing` may name the columns of the date and the version, and say when outcomes mature."""
    by = checks.groupings(given.groups or (), "groups")
    reader = CohortReader(
        frame, given.for_metric(covariates=given.covariates), given.scores, given.further_roles
    )
    named = [name for names in by for name in names]
    cohort = reader.cohort(GroupColumns(named, screens_jointly=True))
    usual = defaults(given)
    analysis = {
        k: x for k in ANALYSIS_KEYS if k in usual and _differs(x := getattr(given, k), usual[k])
    }
    analysis["groups"] = [names for names in by if len(names) > 1] or None
    analysis["threshold"] = given.thresholds if given.thresholds[1:] else given.threshold
    roles = {find_name(frame, x[0], "group"): "group" for x in by if len(x) == 1}
    roles |= {
        find_name(frame, x, role): role
        for role in SINGLE_ROLES
        if (x := (vars(given) | dict(timing)).get(role))
    }
    analysis |= {"matures": timing.get("matures")}

    document = tomlkit.document()
    for line in _HEAD.splitlines():
        document.add(tomlkit.comment(line))
    columns, labels = {}, Labels.of_table(frame, (), given.labels)
    for name in frame.columns:
        entry = tomlkit.inline_table()
        entry.update(_entry(frame, name, roles.get(name), cohort, is_named_in(analysis, name)))
        if name in labels.chosen and name in labels.columns:
            entry["label"] = labels.columns[name]
        if words := {value: x for (own, value), x in labels.values.items() if own == name}:
            entry["labels"] = words
        columns[name] = entry
    sections = {
        "analysis": (_ANALYSIS, analysis),
        "reading": ("", reading),
        "columns": (_COLUMNS, columns),
    }
    for title, (about, values) in sections.items():
        if about or values:
            table = tomlkit.table(is_super_table=False)
            for line in about.splitlines():
                table.add(tomlkit.comment(line))
            table.update({key: x for key, x in values.items() if x is not None})
            document.add(title, table)
    return tomlkit.dumps(document)


def _differs(value: Any, usual: Any) -> bool:
    return isinstance(value, str | int | float | tuple | dict) and value != usual


def _entry(
    frame: pd.DataFrame, name: str, role: str | None, cohort: Cohort, is_named: bool
) -> dict[str, Any]:
    encoded = (
        x for x in cohort.covariates if find_name(frame, x.covariate.name, "covariate") == name
    )
    column = next(encoded, None)
    kind = _type(frame[name], column)
    if role in SINGLE_ROLES:
        return {"role": role, **kind}
    reason = next((x.reason for x in cohort.set_aside if x.column == name), None)
    if column and column.covariate.name in cohort.suspects:
        reason = f"it {cohort.suspects[column.covariate.name]}"
    if role or is_named:
        why = f"you named it, though {reason}" if reason else "you named it"
        return {
            "role": role or ("covariate" if column else "other"),
            **kind,
            "known": True,
            "why": why,
        }
    if reason or column is None:
        doubt = {"known": False, "why": reason} if reason else {"why": "it was not named"}
        return {"role": "excluded", **kind, **doubt}
    if is_place_code(column):
        count = np.unique(column.values).size
        role = "covariate" if count <= _MOST_PLACES else "excluded"
        why = f"it seems to code {count:,} places; if they are hospitals, make it the site"
        return {"role": role, "type": "category", "known": True, "why": why}
    return {"role": "covariate", **kind, "known": True, "why": "nothing suggests otherwise"}


def _type(series: pd.Series, column: Column | None) -> dict[str, Any]:
    kind = column.covariate.kind if column else None
    if column and kind == "ordered":
        return {"type": "ordered", "levels": list(column.covariate.levels)}
    if kind == "unordered":
        return {"type": "category"}
    found = _TYPES.get(content(series), None if column else "category")
    return {"type": found} if found else {}
