"""Reading and checking a plan. docs/input.md gives the format."""

import hashlib
import os
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from utree_py.datafiles.options import ReaderOptions
from utree_py.errors import InputError, listing, suggestion
from utree_py.inputs.group_options import RepairOptions, ReviewOptions
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.inputs.naming import SINGLE_ROLES
from utree_py.inputs.options import declared

ROLES = (*SINGLE_ROLES, "group", "covariate", "other", "excluded")
TYPES = ("number", "category", "ordered", "date")
_FROM_COLUMNS = {*SINGLE_ROLES, "covariates", "categorical", "ordered", "labels"}
_NOT_WRITTEN = {"plan", "propensity_model", "outcome_model"}
ANALYSIS_KEYS = [
    x
    for x in declared(ReviewOptions) | declared(RepairOptions) | declared(MonitorOptions)
    if x not in _FROM_COLUMNS | _NOT_WRITTEN
]
READING_KEYS = [x for x in declared(ReaderOptions) if x not in ("columns", "as_codes")]
_COLUMN_KEYS: dict[str, type] = {
    "role": str,
    "type": str,
    "known": bool,
    "why": str,
    "levels": list,
    "label": str,
    "labels": dict,
}


@dataclass(frozen=True)
class PlannedColumn:
    """`known` says whether it was known when the score was given."""

    role: str
    type: str | None = None
    known: bool | None = None
    why: str = ""
    levels: list[Any] | None = None
    label: str | None = None
    labels: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    name: str
    sha256: str
    columns: dict[str, PlannedColumn]
    analysis: dict[str, Any]
    reading: dict[str, Any]

    def having(self, *roles: str) -> list[str]:
        return [name for name, x in self.columns.items() if x.role in roles]

    @property
    def used(self) -> dict[str, PlannedColumn]:
        return {name: x for name, x in self.columns.items() if x.role != "excluded"}


def read_plan(path: Any) -> Plan:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"plan must be the path of a TOML file, but is a {type(path).__name__}. `utree init` "
            "drafts one."
        )
    file = Path(path).expanduser()
    try:
        text = file.read_bytes().decode("utf-8-sig").replace("\r\n", "\n")
        return _checked(tomllib.loads(text), file.name, hashlib.sha256(text.encode()).hexdigest())
    except OSError as error:
        cause = f"{error.strerror}. Check the path, or draft one with `utree init`."
    except UnicodeDecodeError:
        cause = "it is not in UTF-8. Save it in that encoding."
    except tomllib.TOMLDecodeError as error:
        cause = f"{error}. Text needs quotes, and true and false are in lower case."
    except InputError as error:
        cause = str(error)
    raise InputError(f"cannot use the plan {str(path)!r}: {cause}")


def _checked(document: dict[str, Any], name: str, sha256: str) -> Plan:
    _require_keys(document, ("analysis", "reading", "columns"), "it has no section")
    for section, table in document.items():
        if not isinstance(table, dict):
            raise InputError(f"{section} must be a section, which begins with [{section}].")
    analysis, reading = document.get("analysis", {}), document.get("reading", {})
    for key in analysis.keys() & _FROM_COLUMNS:
        raise InputError(
            f"[analysis] does not take {key!r}. Say that of each column under [columns]."
        )
    _require_keys(analysis, ANALYSIS_KEYS, "[analysis] has no key")
    _require_keys(reading, READING_KEYS, "[reading] has no key")
    columns = {x: _column(x, entry) for x, entry in document.get("columns", {}).items()}
    plan = Plan(name, sha256, columns, analysis, reading)
    for role in SINGLE_ROLES:
        if len(holders := plan.having(role)) > 1:
            raise InputError(f"{listing(holders)} all have the role {role!r}. Keep it for one.")
    return plan


def _column(name: str, entry: Any) -> PlannedColumn:
    subject = f"column {name!r}"
    if not isinstance(entry, dict):
        raise InputError(f'{subject} must be written as in {{ role = "covariate", known = true }}.')
    _require_keys(entry, _COLUMN_KEYS, f"{subject} has no key")
    for key, value in entry.items():
        if not isinstance(value, _COLUMN_KEYS[key]):
            kind = {str: "text in quotes", bool: "true or false", list: "a list", dict: "a table"}
            raise InputError(f"the {key} of {subject} must be {kind[_COLUMN_KEYS[key]]}.")
    if "role" not in entry:
        raise InputError(f"{subject} has no role. Give it one of {listing(ROLES, 12)}.")
    found = PlannedColumn(**entry)
    _require_keys([found.role], ROLES, f"{subject} cannot have the role")
    _require_keys([found.type] if found.type else [], TYPES, f"{subject} cannot have the type")
    if (found.type == "ordered") != (found.levels is not None):
        raise InputError(f'{subject} needs both type = "ordered" and its levels, or neither.')
    if found.role in ("group", "covariate") and not found.known:
        raise InputError(
            f"{subject} is a {found.role}, but the plan does not say that it was known when the "
            'score was given. If it was, write known = true; if not, role = "excluded".'
        )
    return found


def _require_keys(
    given: Collection[str] | Mapping[str, Any], known: Collection[str], fault: str
) -> None:
    for key in (x for x in given if x not in known):
        raise InputError(f"{fault} {key!r}. {suggestion(key, known)}")
