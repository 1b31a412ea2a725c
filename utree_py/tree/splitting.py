"""From cuts in a column's codes to splits in the user's terms."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from utree_py.inputs.covariates import Column, Covariate
from utree_py.rules.text import digits_for, rule_text
from utree_py.statistics.arrays import Flags, Ints
from utree_py.statistics.cuts import Cut
from utree_py.statistics.node_test import Proposal
from utree_py.statistics.sorting import SortedColumn
from utree_py.tree.nodes import Split, Step
from utree_py.tree.routing import goes_left
from utree_py.tree.rules import path_rule

PATTERNS = {
    "trend": "a trend in {}",
    "levels": "all levels of {}",
    "agreement": "{} crossed with {}",
}


def split_at(
    column: Column, ordered: SortedColumn | None, numbers: Ints, cut: Cut
) -> tuple[Split, Flags]:
    """The split of a node's rows, and those that go left. A cut with no point needs their order."""
    covariate, part = column.covariate, column.take(numbers)
    n_missing = int(np.isnan(part.values).sum())
    present = None
    if covariate.kind == "unordered":
        present = set(
            np.flatnonzero(np.bincount(part.values[part.values >= 0].astype(np.intp))).tolist()
        )
    elif cut.point is None:
        assert ordered is not None
        end = int(ordered.codes.searchsorted(np.int32(cut.left[0]), "right"))
        last = math.inf if end == numbers.size - n_missing else part.values[ordered.order[end - 1]]
        cut = replace(cut, point=float(last) + 0.0)
    split = replace(_in_words(covariate, cut, present), n_missing=n_missing)
    if split.cut is not None:
        split = replace(split, digits=digits_for(split.cut, part))
    is_left = goes_left(split, part)
    if not n_missing:
        split = replace(split, missing="left" if 2 * is_left.sum() >= is_left.size else "right")
    return split, is_left


def candidate_text(columns: Sequence[Column], lead: Proposal) -> str:
    """What the scan found for one covariate."""
    covariates = [columns[turn.column].covariate for turn in lead.turns]
    if lead.pattern:
        return PATTERNS[lead.pattern].format(*(covariate.name for covariate in covariates))
    steps = [
        Step(_in_words(covariate, turn.cut, None), "left" if turn.left else "right")
        for covariate, turn in zip(covariates, lead.turns, strict=True)
    ]
    return rule_text(path_rule(covariates, steps))


def _in_words(covariate: Covariate, cut: Cut, present: set[int] | None) -> Split:
    levels, name = covariate.levels, covariate.name
    bare = Split(
        name, None, (), (), "left" if cut.missing_left else "right", cut.missing_left is not None
    )
    if covariate.kind == "unordered":
        listed, chosen = sorted(range(len(levels)) if present is None else present), set(cut.left)
        left, right = (
            tuple(levels[k] for k in listed if (k in chosen) == x) for x in (True, False)
        )
        return replace(bare, left=left, right=right)
    if not covariate.has_levels:
        return replace(bare, cut=cut.point)
    count = len(levels) if cut.point == math.inf else cut.left[0] + 1
    return replace(bare, left=levels[:count], right=levels[count:])
