"""Repairs to and from the JSON document of docs/saved-format.md."""

import json
from dataclasses import dataclass, replace
from typing import Any

from utree_py.analysis.repair.result import Repaired, Unchecked
from utree_py.analysis.repair.saved_check import SavedCheck, from_version_1
from utree_py.analysis.review.changes.results import Count
from utree_py.analysis.review.saved import FORMS
from utree_py.codec import Codec, field_kinds
from utree_py.errors import InputError, Notice
from utree_py.inputs.group_options import RepairOptions
from utree_py.inputs.labels import Labels
from utree_py.inputs.options import declared
from utree_py.repaired.formula import Curve, Formula
from utree_py.repaired.integrity import formula_faults
from utree_py.statistics.fingerprints import Fingerprint
from utree_py.tree.integrity import coding_faults
from utree_py.tree.saved import version_of

FORMAT = "utree-repair"
FORMAT_VERSION = 2
_NOT_KEPT, _IF_GIVEN = ("progress", "plan"), ("site",)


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
    labels: Labels
    notices: tuple[Notice, ...]
    fingerprints: tuple[Fingerprint, ...]


_CODEC = Codec({kind: FORMS[kind] for kind in (Labels, Notice)})
_SHARED = [name for name in field_kinds(_Record) if name != "settings"]


def to_json(repaired: Repaired) -> str:
    settings = repaired.options.values_of(RepairOptions)
    record = _Record(
        **{name: getattr(repaired, name) for name in _SHARED},
        settings={
            k: x for k, x in settings.items() if k not in _NOT_KEPT and (x or k not in _IF_GIVEN)
        },
    )
    check = SavedCheck.of(repaired.check) if repaired.check else None
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "formula": _CODEC.to_plain(repaired.formula, Formula),
        "record": _CODEC.to_plain(record, _Record),
        "check": _CODEC.to_plain(check, SavedCheck | None),
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def from_document(document: dict[str, Any], source: str) -> Repaired:
    def damaged(fault: object) -> InputError:
        return InputError(
            f"{source} is a damaged repair: {str(fault).rstrip('.')}. Restore it from a copy, or "
            "fit and save the repair again."
        )

    version = version_of(document, FORMAT_VERSION, source, damaged)
    try:
        formula = _CODEC.from_plain(document["formula"], Formula, "$.formula")
        record = _CODEC.from_plain(document["record"], _Record, "$.record")
        check = from_version_1(document["check"]) if version == 1 else document["check"]
        if check is not None:
            check = _CODEC.from_plain(check, SavedCheck, "$.check").changes()
        known = {*record.settings, *_NOT_KEPT, *_IF_GIVEN}
        for name in (x for x in declared(RepairOptions) if x not in known):
            raise KeyError(name)
        options = RepairOptions.of(record.settings)
    except KeyError as error:
        raise damaged(f"the key {error} is missing") from error
    except (ValueError, TypeError) as error:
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
    shared = {name: getattr(record, name) for name in _SHARED}
    return Repaired(**shared, formula=formula, options=options, check=check)
