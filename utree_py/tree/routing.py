"""Sending rows down a tree. Nothing here is random."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from utree_py.errors import counted, listing, warn
from utree_py.inputs.covariates import Column, conform
from utree_py.inputs.frame import as_frame, column
from utree_py.statistics.arrays import Flags
from utree_py.tree.nodes import Node, Split, Tree

Rows = NDArray[np.intp]


def goes_left(split: Split, column: Column) -> Flags:
    values, default = column.values, split.missing == "left"
    if split.cut is not None:
        return ~(values > split.cut) if default else values <= split.cut
    listed = set(split.right if default else split.left)
    labels = (*column.covariate.levels, *column.unseen)
    table = np.array([*((text in listed) != default for text in labels), default])
    return table[np.nan_to_num(values, nan=len(labels)).astype(np.intp)]


def split_columns(tree: Tree, data: Any) -> tuple[dict[str, Column], int]:
    """The columns that the tree splits on, in the tree's own coding, and the number of rows."""
    frame = as_frame(data)
    names = dict.fromkeys(node.split.variable for node in tree.nodes if node.split)
    columns = {n: conform(column(frame, n, "covariate"), tree.covariate(n)) for n in names}
    return columns, len(frame)


def descend(
    tree: Tree, columns: Mapping[str, Column], rows: Rows, *, quiet: bool = False
) -> Iterator[tuple[Node, Rows]]:
    """Each node in preorder with those of `rows` that reach it. Warns about unseen levels."""
    waiting = {1: rows}
    for node in tree.nodes:
        here = waiting.pop(node.id)
        yield node, here
        if node.split is not None:
            part = columns[node.split.variable].take(here)
            if not quiet:
                _warn_of_unseen(node.id, node.split, part)
            left = goes_left(node.split, part)
            waiting |= dict(zip(node.children, (here[left], here[~left]), strict=True))


def leaf_ids(tree: Tree, data: Any, kept: Flags | None = None) -> NDArray[np.int64]:
    """The leaf of each row, or of each row marked in `kept`."""
    columns, n = split_columns(tree, data)
    if kept is not None:
        rows = np.flatnonzero(kept)
        columns, n = {name: column.take(rows) for name, column in columns.items()}, rows.size
    return assign(tree, columns, n)


def assign(tree: Tree, columns: Mapping[str, Column], n: int) -> NDArray[np.int64]:
    """The leaf of each of `n` rows that are already in the tree's coding."""
    result = np.zeros(n, np.int64)
    for node, here in descend(tree, columns, np.arange(n)):
        if node.split is None:
            result[here] = node.id
    return result


def by_name(columns: Iterable[Column]) -> dict[str, Column]:
    return {column.covariate.name: column for column in columns}


def _warn_of_unseen(number: int, split: Split, column: Column) -> None:
    if split.cut is not None:
        return
    labels, known = (*column.covariate.levels, *column.unseen), {*split.left, *split.right}
    counts = np.bincount(column.values[~np.isnan(column.values)].astype(np.intp))
    unseen = {labels[k]: int(counts[k]) for k in np.flatnonzero(counts) if labels[k] not in known}
    if unseen:
        warn(
            f"column {split.variable!r} has levels unseen by the split at node {number}: "
            f"{listing(unseen)}. {counted(sum(unseen.values()), 'such row')} went "
            f"{split.missing}, with the missing values.",
            "unseen_levels",
        )
