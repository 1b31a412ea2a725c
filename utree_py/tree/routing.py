"""Sending rows down a tree. Nothing here is random."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from utree_py.cohort.preparation import PreparedCohort
from utree_py.cohort.reading import Cohort
from utree_py.errors import InputError, Notice, counted, listing
from utree_py.inputs.covariates import Column
from utree_py.inputs.frame import as_frame, column, find_name
from utree_py.inputs.new_data import conform
from utree_py.inputs.options import FitOptions
from utree_py.inputs.times import DAY
from utree_py.inputs.values import MICROSECONDS_A_DAY
from utree_py.rules.text import digits_for
from utree_py.statistics.arrays import Flags, Floats, Rows
from utree_py.statistics.calibration import is_risk
from utree_py.tree.nodes import Described, Node, Split, Step, Tree


def goes_left(split: Split, column: Column) -> Flags:
    values, default = column.values, split.missing == "left"
    if split.cut is not None:
        cut = split.cut
        if column.covariate.unit == "duration":  # R may have saved it with a rounding error
            cut = float(np.round(cut * MICROSECONDS_A_DAY)) / MICROSECONDS_A_DAY
        return ~(values > cut) if default else values <= cut
    listed = set(split.right if default else split.left)
    labels = (*column.covariate.levels, *column.unseen)
    table = np.array([*((text in listed) != default for text in labels), default])
    return table[np.nan_to_num(values, nan=len(labels)).astype(np.intp)]


def on_path(path: Iterable[Step], columns: Mapping[str, Column], n: int) -> Flags:
    """Which of `n` rows take every step."""
    rows = np.ones(n, bool)
    for step in path:
        rows &= goes_left(step.split, columns[step.split.variable]) == (step.side == "left")
    return rows


@dataclass(frozen=True)
class Routed:
    """Each row's leaf, what was new about the rows, and the tree with rules that describe them."""

    leaf: NDArray[np.int64]
    columns: Mapping[str, Column]
    notices: tuple[Notice, ...]
    tree: Tree

    def rows(self, number: int) -> Flags:
        return self.tree.holds(number, self.leaf)


def descend(tree: Tree, columns: Mapping[str, Column], n: int) -> Iterator[tuple[Node, Rows]]:
    """Each node in preorder, with those of the `n` rows that reach it."""
    waiting = {1: np.arange(n)}
    for node in tree.nodes:
        here = waiting.pop(node.id)
        yield node, here
        if node.split is not None:
            left = goes_left(node.split, columns[node.split.variable].take(here))
            waiting |= dict(zip(node.children, (here[left], here[~left]), strict=True))


def route_table(tree: Tree, data: Any, rows: Rows | None = None) -> Routed:
    """Route a table's rows, or those at these positions."""
    frame = as_frame(data)
    names = dict.fromkeys(node.split.variable for node in tree.nodes if node.split)
    series = {name: column(frame, name, "covariate") for name in names}
    columns = [
        conform(x if rows is None else x.iloc[rows], tree.covariate(n)) for n, x in series.items()
    ]
    return route(tree, columns, len(frame) if rows is None else rows.size)


def route_cohort(tree: Tree, prepared: PreparedCohort, options: FitOptions) -> Routed:
    """Route rows of the cohort that grew the tree, which are in its coding already."""
    return route(tree, prepared.columns(options), prepared.cohort.outcome.size)


def route_new_cohort(
    tree: Tree, frame: pd.DataFrame, cohort: Cohort, options: FitOptions
) -> Routed:
    """A tree may split on its score, which another table may name otherwise."""
    _require_same_scale(tree, cohort.scores[options.score])
    if options.score != tree.settings.score:
        score = frame[find_name(frame, options.score, "score")]
        frame = frame.assign(**{tree.settings.score: score})
    return route_table(tree, frame, cohort.rows)


def _require_same_scale(tree: Tree, score: Floats) -> None:
    """A threshold or a curve means something else on another scale."""
    settings, line = tree.settings, tree.cohort.recalibration
    was_risk = settings.score_is_risk and not (line and line.is_points)
    name, span = settings.score, f"{score.min():g} to {score.max():g}"
    outside = settings.threshold is None or not score.min() <= settings.threshold <= score.max()
    shrunk = not was_risk and is_risk(score) and outside and (score % 1).any()
    if shrunk or (was_risk and not is_risk(score)):
        raise InputError(
            f"score column {name!r} {'did not lie' if shrunk else 'lay'} between 0 and 1 when the "
            f"tree was grown, but now runs from {span}. Convert it to the scale that it had."
        )


def route(tree: Tree, given: Iterable[Column], n: int) -> Routed:
    """Route `n` rows that are already in the tree's coding."""
    columns, leaf = {x.covariate.name: x for x in given}, np.zeros(n, np.int64)
    notices, nodes = [x for column in columns.values() for x in column.notices], []
    covariates = {covariate.name: covariate for covariate in tree.covariates}
    for node, here in descend(tree, columns, n):
        if (split := node.split) is None:
            leaf[here] = node.id
            nodes.append(node)
            continue
        name, part = split.variable, columns[split.variable].take(here)
        missing = np.isnan(part.values)
        shown = Described(**vars(split), meets_missing=bool(missing.any()))
        if split.cut is not None:
            shown = replace(shown, digits=max(split.digits, digits_for(split.cut, part)))
            if part.unseen:  # no longer one of two codes
                covariates[name] = replace(covariates[name], levels=())
            notices += _later_that_day(node.id, split.cut, part)
        elif unseen := unseen_levels(split, part):
            side: dict[str, Any] = {split.missing: (*getattr(split, split.missing), *unseen)}
            shown = replace(shown, **side)
            levels = tuple(dict.fromkeys([*covariates[name].levels, *unseen]))
            covariates[name] = replace(covariates[name], kind="unordered", levels=levels)
            before = f"column {name!r} has levels unseen by the split at node {node.id}: "
            before, count = f"{before}{listing(unseen)}. ", sum(unseen.values())
            after = f" went {split.missing}, with the missing values."
            text = before + counted(count, "such row") + after
            notices.append(Notice("unseen_levels", text, (before, count, f" such rows{after}")))
        if missing.any() and not split.n_missing:
            before = f"column {name!r} is missing in "
            text = (
                f" at node {node.id}, where the tree met no missing value. Such rows went to its "
                f"larger side, the {split.missing}."
            )
            notices.append(Notice.of_rows("newly_missing", before, int(missing.sum()), text))
        nodes.append(replace(node, split=shown))
    described = replace(tree, covariates=tuple(covariates.values()), nodes=tuple(nodes))
    return Routed(leaf, columns, tuple(notices), described)


def unseen_levels(split: Split, column: Column) -> dict[str, int]:
    labels, known = (*column.covariate.levels, *column.unseen), {*split.left, *split.right}
    counts = np.bincount(column.values[~np.isnan(column.values)].astype(np.intp))
    return {labels[k]: int(counts[k]) for k in np.flatnonzero(counts) if labels[k] not in known}


def _later_that_day(number: int, cut: float, column: Column) -> Iterator[Notice]:
    """Format 1 does not say whether a cut at midnight was learnt on whole days."""
    covariate, values = column.covariate, column.values
    unknown = covariate.kind == "date" and covariate.unit is None and cut % DAY == 0
    if unknown and (count := int(((values > cut) & (values < cut + DAY)).sum())):
        yield Notice(
            "day_unknown",
            f"column {covariate.name!r} has {counted(count, 'row')} later on the day of the "
            f"cut at node {number}. They went right, as this tree does not record whether it "
            "was grown on whole days. If it was, remove the times of day, or grow it again.",
        )
