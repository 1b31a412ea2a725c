"""Trees to and from the JSON document of docs/saved-format.md."""

import json
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from utree_py import limits
from utree_py.errors import InputError, texts
from utree_py.files import PathLike, write_text
from utree_py.tree.integrity import find_fault
from utree_py.tree.migration import INFINITIES, downgrade, migrate
from utree_py.tree.nodes import Tree

FORMAT = "utree"
FORMAT_VERSION = 3
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+(?:"|\\?\Z)', re.DOTALL)


def to_json(tree: Tree) -> str:
    document = {"format": FORMAT, "format_version": FORMAT_VERSION, **msgspec.to_builtins(tree)}
    document["cohort"]["notices"] = texts(tree.cohort.notices)
    document["cohort"]["notice_codes"] = [notice.code for notice in tree.cohort.notices]
    for node, item in zip(tree.nodes, document["nodes"], strict=True):
        item["estimate"] = tree.estimate(node.summary)
        item["relative"] = tree.relative(node.summary)
        if node.split is not None and node.split.cut in INFINITIES.values():
            item["split"]["cut"] = json.dumps(node.split.cut)
    downgrade(document)
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def write_tree(tree: Tree, path: PathLike) -> None:
    text = to_json(tree)
    if len(text) > limits.MAX_SAVED_BYTES or len(tree.nodes) > limits.MAX_NODES:
        raise InputError(
            f"this tree of {len(tree.nodes):,} nodes is too large to be read back. "
            "Grow it with a smaller max_depth or fewer covariates."
        )
    write_text(path, text)


def read_bytes(path: PathLike) -> bytes:
    try:
        with Path(path).expanduser().open("rb") as file:
            return file.read(limits.MAX_SAVED_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot read the tree {str(path)!r}: {reason}. Check the path."
        ) from error


def decoded(content: bytes | str, source: str) -> Any:
    """Any JSON within the limits; `source` names it in messages."""
    if isinstance(content, str):
        content = content.encode(errors="replace")
    if len(content) > limits.MAX_SAVED_BYTES:
        raise _damaged(
            source, f"it is larger than the limit of {limits.MAX_SAVED_BYTES // 2**20} MiB"
        )
    try:
        text = content.decode(json.detect_encoding(content))
        if _nesting(text.encode()) > limits.MAX_SAVED_NESTING:
            raise ValueError(f"it is nested deeper than the limit of {limits.MAX_SAVED_NESTING}")
        return msgspec.json.decode(text)
    except (ValueError, msgspec.DecodeError) as error:
        raise _damaged(source, error) from error


def version_of(
    document: dict[str, Any], newest: int, source: str, damaged: Callable[[object], InputError]
) -> int:
    version = document.get("format_version")
    if type(version) is not int or version < 1:
        raise damaged(f"its format_version is {version!r}")
    if version > newest:
        raise InputError(
            f"{source} has format version {version}, from a newer release; this one reads up to "
            f"version {newest}. Upgrade utree-py to open it."
        )
    return version


def _damaged(source: str, fault: object) -> InputError:
    return InputError(
        f"{source} is damaged or is not a saved tree, repair or review: {fault}. "
        "Restore it from a copy, or make and save it again."
    )


def from_json(content: bytes | str, source: str = "the document") -> Tree:
    return from_document(decoded(content, source), source)


def from_document(document: Any, source: str) -> Tree:
    damaged = partial(_damaged, source)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise damaged(f'it does not say "format": "{FORMAT}"')
    version = version_of(document, FORMAT_VERSION, source, damaged)
    if isinstance(nodes := document.get("nodes"), list) and len(nodes) > limits.MAX_NODES:
        raise damaged(f"it has more than the limit of {limits.MAX_NODES:,} nodes")
    try:
        migrate(document, version)
        tree = msgspec.convert(document, Tree)
    except (ValueError, msgspec.ValidationError) as error:
        raise damaged(error) from error
    if fault := find_fault(tree):
        raise damaged(fault)
    return tree


def _nesting(content: bytes) -> int:
    """The depth of brackets outside strings, found without recursion."""
    others = bytes(set(range(256)) - set(b"[]{}"))
    brackets = np.frombuffer(_STRING.sub(b"", content).translate(None, others), np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    return int(steps.cumsum(dtype=np.int32).max(initial=0))
