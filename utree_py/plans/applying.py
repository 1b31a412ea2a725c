"""From a plan and a call's own arguments to the table and the arguments of the analysis."""

import hashlib
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from utree_py.errors import InputError, Notice, listing
from utree_py.inputs import checks
from utree_py.inputs.frame import as_frame, find_name
from utree_py.inputs.group_options import Provenance
from utree_py.inputs.naming import SINGLE_ROLES, is_named_in
from utree_py.inputs.options import declared
from utree_py.inputs.values import content
from utree_py.linking.handover import linked_arguments, linked_timing
from utree_py.plans.document import Plan, read_plan

READ_WITH = "utree_read_with"
"""The key in a table's `attrs` of the reader's flags that a command was given."""
_OF_THE_RUN = {"n_jobs", "progress", "as_of"}
_CONTENTS = {"number": ("numbers", "true/false values"), "date": ("dates",)}


def with_plan(data: Any, arguments: Mapping[str, Any], kind: type) -> tuple[Any, dict[str, Any]]:
    """The table keeps the plan's columns, and any that the call's own arguments name."""
    if arguments.get("plan") is None:
        return data, dict(arguments)
    plan, frame = read_plan(arguments["plan"]), as_frame(data)
    own = {k: x for k, x in arguments.items() if k != "plan" and x is not None}
    planned = _arguments(plan, declared(kind))
    replaced = {planned[x] for x in SINGLE_ROLES if x in planned and x in own}
    used = {find_name(frame, x, "planned"): y for x, y in plan.used.items() if x not in replaced}
    for name, entry in used.items():
        _require_type(frame[name], name, entry.type)
    _refuse_undeclared(plan, [x for x in frame.columns if x not in used and x not in replaced])
    linked = linked_arguments(frame) | (linked_timing(frame) if "date" in declared(kind) else {})
    frame = frame[[x for x in frame.columns if x in used or is_named_in(linked | own, x)]]
    given = planned | own
    given["covariates"] = given.get("covariates") or []
    if "covariates" not in own:  # one that the call gives another role
        taken = [own.get(x) for x in SINGLE_ROLES]
        given["covariates"] = [x for x in given["covariates"] if x not in taken]
    if "covariates" not in declared(kind):
        covariates = given.pop("covariates")
        if given.get("treatment") or given.get("time"):
            given.setdefault(
                "confounders", list(dict.fromkeys([*covariates, *plan.having("group")]))
            )
    if "labels" in given:
        given["labels"] = {**planned.get("labels", {}), **own.get("labels", {})}
    written, called = plan.reading | planned, frame.attrs.get(READ_WITH, {}) | own
    overriding = sorted(
        k for k, x in called.items() if k not in _OF_THE_RUN and str(x) != str(written.get(k, {}))
    )
    text = (
        f"run by the plan {plan.name!r}, with the SHA-256 fingerprint {plan.sha256[:16]}, on data "
        f"with the fingerprint {data_fingerprint(frame)[:16]}. "
        + (
            f"The call overrode it in {listing(overriding, 99)}."
            if overriding
            else "No argument overrode its analysis."
        )
    )
    if later := [x for x, y in plan.columns.items() if y.known is False and is_named_in(own, x)]:
        text += f" It used {listing(later, 99)}, which the plan says was not known at the score."
    known = frozenset(name for name, x in used.items() if x.known)
    return frame, given | {"plan": Provenance((Notice("plan", text),), known, plan.sha256)}


def _arguments(plan: Plan, takes: Collection[str]) -> dict[str, Any]:
    """One plan serves a review, an evaluation and a repair, and each takes its own part."""
    found = dict(plan.analysis)
    found |= {role: name for role in SINGLE_ROLES for name in plan.having(role)}
    described = {x: plan.columns[x] for x in plan.having("group", "covariate", "other")}
    groups = [*plan.having("group"), *checks.items_of(found.pop("groups", []))]
    labels: dict[Any, str] = {name: x.label for name, x in plan.used.items() if x.label}
    labels |= {(name, k): y for name, x in plan.used.items() for k, y in x.labels.items()}
    listed = {
        "groups" if "groups" in takes else "by": groups,
        "categorical": [name for name, x in described.items() if x.type == "category"],
        "ordered": {name: x.levels for name, x in described.items() if x.levels},
        "labels": labels,
    }
    found |= {name: x for name, x in listed.items() if x}
    if "baseline" not in takes and isinstance(found.get("threshold"), list):
        found["threshold"] = next(iter(found["threshold"]), None)
    if found.get("points") and "points" not in takes:
        raise InputError(
            "the plan says that the score is no risk (points = true), so it cannot be repaired."
        )
    return {k: x for k, x in found.items() if k in takes} | {
        "covariates": plan.having("covariate", "group")
    }


def _refuse_undeclared(plan: Plan, unused: Collection[str]) -> None:
    for name in (x for x in unused if is_named_in(plan.analysis, x)):
        raise InputError(
            f"the plan's [analysis] names column {name!r}, which its [columns] exclude or lack. "
            'Give it a role, such as "other".'
        )


def _require_type(series: pd.Series, name: str, planned: str | None) -> None:
    held = content(series)
    if planned in _CONTENTS and held not in (*_CONTENTS[planned], "nothing"):
        raise InputError(
            f"the plan has column {name!r} as a {planned}, but it holds {held}. Correct the data, "
            "or the column's type in the plan."
        )


def data_fingerprint(frame: pd.DataFrame) -> str:
    """The same for the same values in the same order, whichever format they came in."""
    digest = hashlib.sha256()
    for name in sorted(frame.columns):
        series = frame[name]
        if content(series) in ("numbers", "true/false values"):
            series = series.astype("float32") + 0
        else:
            series = series.astype(object).where(series.notna(), "").astype(str)
        digest.update(name.encode(errors="replace"))
        digest.update(pd.util.hash_pandas_object(series, index=False).to_numpy().tobytes())
    return digest.hexdigest()
