"""Another package's party, such as a ctree, as a tree whose subgroups are measured here."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from utree_py import limits
from utree_py.cohort.preparation import prepare
from utree_py.errors import InputError, Notice, counted, listing
from utree_py.inputs.covariates import BOOLEAN_LEVELS, Column, Covariate, Kind
from utree_py.inputs.frame import as_frame, column
from utree_py.inputs.new_data import conform
from utree_py.inputs.options import FitOptions
from utree_py.inputs.values import number_as_written
from utree_py.rules.text import digits_for
from utree_py.statistics.arrays import Rows
from utree_py.statistics.summary import MetricRows
from utree_py.tree.assembly import assemble
from utree_py.tree.nodes import Node, Side, Split, Tree
from utree_py.tree.routing import goes_left

Item = dict[str, Any]  # a node as R's bridge_describe gives it
_KINDS: dict[str, Kind] = {
    "ordered": "ordered",
    "factor": "unordered",
    "logical": "boolean",
    "Date": "date",
    "POSIXct": "date",
    "numeric": "numeric",
    "integer": "numeric",
}


def import_party(r_class: str, description: str, data: Any, options: FitOptions) -> Tree:
    items = {item["id"]: item for item in json.loads(description)}
    covariates = {item["variable"]: _covariate(item) for item in items.values() if item["kids"]}
    supplied = options.propensity is not None and options.untreated_risk is not None
    if options.confounders is None and (options.time or (options.treatment and not supplied)):
        raise InputError(
            "an imported tree does not say what confounds treatment or censoring. Name those "
            "columns with confounders=."
        )
    frame = as_frame(data)
    coded = [c.name for c in covariates.values() if c.kind in ("ordered", "unordered")]
    marked = {*(options.categorical or ()), *coded} - set(options.ordered or ())
    options = replace(options, covariates=list(covariates), categorical=sorted(marked))
    prepared = prepare(frame, options, to_grow=False)
    columns = {}
    for name, covariate in covariates.items():
        whole = conform(column(frame, name, "covariate"), covariate)
        columns[name] = whole.take(prepared.cohort.rows)

    importer = _Importer(items, columns, prepared.measures(options))
    importer.visit(next(iter(items)), np.arange(prepared.cohort.outcome.size), depth=0)
    tree = assemble(prepared, options, tuple(importer.nodes))
    notices = (
        Notice(
            "imported",
            f"the splits were imported from a partykit {r_class} and were not tested here.",
        ),
        *(Notice("import_differs", text) for text in dict.fromkeys(importer.notices)),
        *tree.cohort.notices,
    )
    return replace(
        tree, covariates=tuple(covariates.values()), cohort=replace(tree.cohort, notices=notices)
    )


def _covariate(item: Item) -> Covariate:
    kind = next((_KINDS[name] for name in item["classes"] if name in _KINDS), None)
    if kind is None:
        raise InputError(
            f"the party splits on {item['variable']!r}, of R class {listing(item['classes'])}. "
            "Grow it on numbers, dates, logicals or factors."
        )
    levels = BOOLEAN_LEVELS if kind == "boolean" else tuple(item["levels"])
    unit: Any = {"Date": "day", "POSIXct": "time"}.get(item["classes"][0])
    return Covariate(item["variable"], kind, levels, unit)


class _Importer:
    """Copies nodes in preorder, and measures each on the rows that reach it."""

    def __init__(self, items: dict[int, Item], columns: dict[str, Column], measures: MetricRows):
        self._items, self._columns, self._measures = items, columns, measures
        self.nodes: list[Node] = []
        self.notices: list[str] = []

    def visit(self, key: int, rows: Rows, depth: int) -> int:
        item, number = self._items[key], len(self.nodes) + 1
        if not rows.size:
            raise InputError(
                f"no row of the data reaches node {key} of the party, so it cannot be measured. "
                "Pass more data, or prune the party with partykit::nodeprune."
            )
        if depth > limits.MAX_DEPTH:
            raise InputError(f"the party is deeper than the limit of {limits.MAX_DEPTH}. Prune it.")
        node = Node(number, self._measures.take(rows).summary(), (), None, (), "imported")
        self.nodes.append(node)
        if not item["kids"]:
            return number

        part = self._columns[item["variable"]].take(rows)
        split, swapped = self._split(item, part)
        if swapped:
            self.notices.append(
                "node ids differ from the party's, because here the lower values always go left."
            )
        left = goes_left(split, part)
        kids = zip(item["kids"][:: -1 if swapped else 1], (left, ~left), strict=True)
        children = tuple(self.visit(kid, rows[side], depth + 1) for kid, side in kids)
        self.nodes[number - 1] = replace(node, split=split, children=children, stop_reason=None)
        return number

    def _split(self, item: Item, part: Column) -> tuple[Split, bool]:
        """The split, and whether the party's first child is the right one."""
        split, swapped = _cut(item, part.covariate)
        place = f"the split on {split.variable!r} at node {item['id']} of the party"
        sides = [goes_left(replace(split, missing=side), part) for side in ("left", "right")]
        undecided = int((sides[0] != sides[1]).sum())
        n_missing = int(np.isnan(part.values).sum())
        chances = item["prob"][:: -1 if swapped else 1] or [sides[1].sum(), (~sides[0]).sum()]
        side: Side = "left" if chances[0] >= chances[1] else "right"
        lacking = f"{counted(undecided, 'row')} with a missing value or an unseen level"
        if undecided and item["surrogates"]:
            raise InputError(
                f"{place} sends {lacking} by surrogate splits, which a tree here cannot hold. "
                "Grow the party with maxsurrogate = 0 and majority = TRUE."
            )
        if undecided and sorted(item["prob"]) != [0, 1]:
            self.notices.append(f"{place} sends {lacking} at random. Here they all go {side}.")
        elif undecided > n_missing:
            unseen = counted(undecided - n_missing, "row")
            self.notices.append(f"{place} never saw the level of {unseen}. They go {side}.")
        if split.cut is not None and not item["closed_right"]:
            above = math.nextafter(split.cut, math.inf)
            if (part.values == above).any():
                self.notices.append(
                    f"{place} sends values equal to its cut right, though the rule shows <=."
                )
        elif split.cut is not None:
            split = replace(split, digits=digits_for(split.cut, part))
        return replace(split, missing=side, n_missing=n_missing), swapped


def _cut(item: Item, covariate: Covariate) -> tuple[Split, bool]:
    """Where observed values go. partykit bins them by `breaks`, and maps bins through `index`."""
    name, levels = covariate.name, covariate.levels
    breaks, index = [float(x) for x in item["breaks"]], item["index"]

    def refusal(what: str) -> InputError:
        return InputError(
            f"node {item['id']} of the party splits {name!r} {what}. A tree here has only splits "
            "in two, at one cut or into two sets of levels: grow the party with binary splits "
            "(multiway = FALSE), or prune that node with partykit::nodeprune."
        )

    if len(item["kids"]) != 2:
        raise refusal(f"into {len(item['kids'])} branches")
    if not covariate.has_levels:
        if len(breaks) != 1:
            raise refusal(f"at {len(breaks)} cuts" if breaks else "by an index of whole numbers")
        cut = breaks[0] * 86400 if "Date" in item["classes"] else breaks[0]
        cut = number_as_written(cut) if covariate.kind == "numeric" else cut
        if not item["closed_right"] and math.isfinite(cut):
            whole = "integer" in item["classes"]
            cut = math.ceil(cut) - 1.0 if whole else math.nextafter(cut, -math.inf)
        return Split(name, cut, (), (), "left", 0), index == [2, 1]

    bins = np.arange(len(levels))
    if breaks:
        codes = bins + (covariate.kind != "boolean")
        bins = np.searchsorted(breaks, codes, "left" if item["closed_right"] else "right")
    kids = [index[k] if index else k + 1 for k in bins.tolist()]
    swapped = False
    if covariate.kind != "unordered":
        known = [kid for kid in kids if kid is not None]
        swapped = known[0] > known[-1]
        if known != sorted(known, reverse=swapped):
            raise refusal("into sets of levels that do not follow its order")
        # A level that the node never saw lies on one side of the cut all the same.
        first = 2 if swapped else 1
        count = max((k + 1 for k, kid in enumerate(kids) if kid == first), default=0)
        kids = [1] * count + [2] * (len(levels) - count)
    left, right = (tuple(x for x, k in zip(levels, kids, strict=True) if k == s) for s in (1, 2))
    return Split(name, None, left, right, "left", 0), swapped
