"""Repairs to and from the JSON document of docs/saved-format.md."""

import json
import math
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np

from utree_py.analysis.repair.result import Repaired, Unchecked
from utree_py.analysis.repair.saved_check import SavedCheck, from_version_1
from utree_py.analysis.review.changes.results import Count
from utree_py.errors import InputError, Notice
from utree_py.inputs.group_options import RepairOptions
from utree_py.inputs.labels import Labels
from utree_py.repaired.formula import Curve, Formula
from utree_py.repaired.integrity import formula_faults
from utree_py.statistics.fingerprints import Fingerprint
from utree_py.tree.integrity import coding_faults
from utree_py.tree.saved import version_of

FORMAT = "utree-repair"
FORMAT_VERSION = 2


@dataclass(frozen=True)
class _Labels:
    columns: dict[str, str]
    values: tuple[tuple[str, str, str], ...]
    chosen: tuple[str, ...]
    levels: dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class _Record:
    software: str
    curve_alone: Curve
    settings: dict[str, Any]
    unsaved: tuple[str, ...]
    n: int
    events: Count
    threshold: float | None
    unchecked: Unchecked | None
    known: tuple[str, ...]
    labels: _Labels
    notices: tuple[tuple[str, str], ...]
    fingerprints: tuple[Fingerprint, ...]


_SHARED = (
    "software",
    "curve_alone",
    "unsaved",
    "n",
    "events",
    "threshold",
    "unchecked",
    "known",
    "fingerprints",
)


def to_json(repaired: Repaired) -> str:
    own = repaired.labels
    values = tuple((*key, text) for key, text in own.values.items())
    record = _Record(
        **{name: getattr(repaired, name) for name in _SHARED},
        settings=repaired.options.values_of(RepairOptions),
        labels=_Labels(dict(own.columns), values, tuple(sorted(own.chosen)), dict(own.levels)),
        notices=tuple((x.code, x.text) for x in repaired.notices),
    )
    parts = {
        "formula": repaired.formula,
        "record": record,
        "check": SavedCheck.of(repaired.check) if repaired.check else None,
    }
    plain = _finite(msgspec.to_builtins(parts, enc_hook=_plain))
    document = {"format": FORMAT, "format_version": FORMAT_VERSION, **plain}
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else float(value)


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN, so they go as text."""
    if isinstance(value, dict):
        return {key: _finite(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(x) for x in value]
    return json.dumps(value) if isinstance(value, float) and not math.isfinite(value) else value


def is_repair(document: Any) -> bool:
    return isinstance(document, dict) and document.get("format") == FORMAT


def from_document(document: dict[str, Any], source: str) -> Repaired:
    def damaged(fault: object) -> InputError:
        return InputError(
            f"{source} is a damaged repair: {str(fault).rstrip('.')}. Restore it from a copy, or "
            "fit and save the repair again."
        )

    version = version_of(document, FORMAT_VERSION, source, damaged)
    try:
        formula = msgspec.convert(_with_cuts(document["formula"]), Formula)
        record = msgspec.convert(document["record"], _Record)
        check = from_version_1(document["check"]) if version == 1 else document["check"]
        check = (
            None if check is None else msgspec.convert(check, SavedCheck, strict=False).changes()
        )
        options = RepairOptions.of(record.settings)
    except KeyError as error:
        raise damaged(f"the key {error} is missing") from error
    except (ValueError, TypeError, msgspec.ValidationError) as error:
        raise damaged(error) from error
    for fault in (
        *coding_faults(formula.covariates, record.fingerprints),
        *formula_faults(formula),
        *formula_faults(replace(formula, curve=record.curve_alone)),
    ):
        raise damaged(fault)
    if (
        (check is None) == (record.unchecked is None)
        or record.n < 1
        or options.score != formula.score
    ):
        raise damaged("its record does not fit its formula or its check")
    own = record.labels
    values = {(column, value): text for column, value, text in own.values}
    return Repaired(
        **{name: getattr(record, name) for name in _SHARED},
        formula=formula,
        options=options,
        check=check,
        labels=Labels(own.columns, values, frozenset(own.chosen), own.levels),
        notices=tuple(Notice(code, text) for code, text in record.notices),
    )


def _with_cuts(value: Any) -> Any:
    """A cut is the one number of a formula that may be infinite."""
    if isinstance(value, list):
        return [_with_cuts(x) for x in value]
    if not isinstance(value, dict):
        return value
    found = {key: _with_cuts(x) for key, x in value.items()}
    return found | (
        {"cut": float(found["cut"])} if found.get("cut") in ("Infinity", "-Infinity") else {}
    )
