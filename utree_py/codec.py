"""Frozen dataclasses to JSON's plain values and back, by their annotations.

msgspec checks the single values. It would fill a missing key with its field's default, and cannot
tell the dataclasses of a union apart, so the structure is walked here.
"""

import datetime
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import msgspec
import numpy as np

T = TypeVar("T")
_TAG = "type"
_NOT_FINITE = {"NaN": math.nan, "Infinity": math.inf, "-Infinity": -math.inf}


@dataclass(frozen=True)
class SavedAs:
    """A class is written as another `kind`, which holds only what may be kept."""

    kind: Any
    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


@dataclass(frozen=True)
class Codec:
    """Every key is required. Within a union, a dataclass has its name under ``"type"``."""

    forms: Mapping[Any, SavedAs] = field(default_factory=dict)

    def to_plain(self, value: Any, kind: Any) -> Any:
        if form := self.forms.get(kind):
            return self.to_plain(form.write(value), form.kind)
        if members := _members(kind):
            if value is None:
                return None
            if len(members) == 1:
                return self.to_plain(value, members[0])
            return {_TAG: type(value).__name__, **self.to_plain(value, type(value))}
        if is_dataclass(kind) and isinstance(kind, type):
            empty = [x for x in _optional_fields(kind) if not getattr(value, x)]
            kinds = [x for x in field_kinds(kind).items() if x[0] not in empty]
            return {name: self.to_plain(getattr(value, name), own) for name, own in kinds}
        if get_origin(kind) is dict:
            return {key: self.to_plain(x, get_args(kind)[1]) for key, x in value.items()}
        if get_origin(kind) in (tuple, frozenset):
            items = sorted(value) if isinstance(value, frozenset) else value
            pairs = zip(items, _item_kinds(kind, len(items)), strict=True)
            return [self.to_plain(x, own) for x, own in pairs]
        return _plain(kind(value) if kind in (bool, float) else value)

    def from_plain(self, value: Any, kind: type[T], where: str = "$") -> T:
        """A fault is a `ValueError` that says where it lies."""
        found: T = self._read(value, kind, where)
        return found

    def _read(self, value: Any, kind: Any, where: str) -> Any:
        if form := self.forms.get(kind):
            return form.read(self._read(value, form.kind, where))
        if members := _members(kind):
            if value is None and NoneType in get_args(kind):
                return None
            return self._read(value, _member(value, members, where), where)
        if is_dataclass(kind) and isinstance(kind, type):
            given, kinds = _checked(value, dict, where), field_kinds(kind)
            kinds = {
                k: x for k, x in kinds.items() if k in given or k not in _optional_fields(kind)
            }
            for name in (x for x in kinds if x not in given):
                raise ValueError(f"the key {name!r} is missing - at `{where}`")
            return kind(
                **{x: self._read(given[x], own, f"{where}.{x}") for x, own in kinds.items()}
            )
        if get_origin(kind) is dict:
            pairs = _checked(value, dict, where).items()
            return {key: self._read(x, get_args(kind)[1], f"{where}.{key}") for key, x in pairs}
        if (origin := get_origin(kind)) in (tuple, frozenset):
            items = _checked(value, list, where)
            if len(own := _item_kinds(kind, len(items))) != len(items):
                raise ValueError(f"Expected {len(own)} values, got {len(items)} - at `{where}`")
            return origin(self._read(x, own[k], f"{where}[{k}]") for k, x in enumerate(items))
        if kind is float and isinstance(value, str) and value in _NOT_FINITE:
            return _NOT_FINITE[value]
        return _checked(value, kind, where)


@cache
def field_kinds(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {x.name: hints[x.name] for x in fields(kind) if x.metadata.get("is_saved", True)}


@cache
def _optional_fields(kind: Any) -> list[str]:
    """Those that are left out when they are empty."""
    return [x.name for x in fields(kind) if x.metadata.get("omit_if_empty")]


def _members(kind: Any) -> list[Any]:
    """Those of a union, without None."""
    is_union = get_origin(kind) in (Union, UnionType)
    return [x for x in get_args(kind) if x is not NoneType] if is_union else []


def _member(value: Any, members: list[Any], where: str) -> Any:
    if len(members) == 1:
        return members[0]
    tag = _checked(value, dict, where).get(_TAG)
    for member in (x for x in members if x.__name__ == tag):
        return member
    raise ValueError(f"Invalid type {tag!r} - at `{where}`")


def _item_kinds(kind: Any, count: int) -> tuple[Any, ...]:
    own = get_args(kind)
    return own[:1] * count if get_origin(kind) is frozenset or own[-1] is ... else own


def _checked(value: Any, kind: Any, where: str) -> Any:
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        raise ValueError(f"{error} - at `{where}`") from error


def _plain(value: Any) -> Any:
    """JSON has no infinity and no NaN, so they go as text. So does what it has no type for."""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, np.number | np.bool_):
        return _plain(value.item())
    if isinstance(value, Mapping):
        return {str(key): _plain(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(x) for x in value]
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    return value if isinstance(value, str | int | float | None) else str(value)
