"""What figures need from rows: their places in a tree, and the distributions at a split."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from utree_py.cohort.preparation import prepare
from utree_py.errors import InputError, Notice, counted
from utree_py.inputs.covariates import Column
from utree_py.inputs.frame import as_frame
from utree_py.inputs.options import FitOptions
from utree_py.inputs.times import DAY
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.summary import MetricRows
from utree_py.tree import routing
from utree_py.tree.nodes import Split, Tree

STEP_ROWS = 20
"""The fewest rows in a step of a coarse curve, unless a whole side of the split has fewer."""
_GRID_STEPS = 40
_SKEWED = 30


@dataclass(frozen=True)
class RoutedRows:
    """A table's rows, measured as the tree measured its own, and sent down it."""

    routed: routing.Routed
    measures: MetricRows
    seen: Floats
    notices: tuple[Notice, ...]
    grew_tree: bool


@dataclass(frozen=True)
class Distributions:
    """The shares of Σa and Σb up to each position `x`. The first `n_left` positions go left.

    A factor's positions count its levels, a date's are days from 1970, and those of a very skewed
    number are powers of ten. `names` labels the positions that are not numbers, and `span` is the
    range of those that are.
    """

    x: Floats
    n: Floats
    a: Floats
    b: Floats
    n_left: int
    cut: float
    names: dict[float, str]
    span: tuple[float, float] | None
    is_log: bool

    @property
    def at_cut(self) -> tuple[float, float]:
        last = self.n_left - 1
        return (float(self.a[last]), float(self.b[last])) if self.n_left else (0.0, 0.0)

    @property
    def gap(self) -> float:
        return abs(self.at_cut[0] - self.at_cut[1])


def place(tree: Tree, data: Any, options: FitOptions) -> RoutedRows:
    frame = as_frame(data)
    prepared = prepare(frame, options, to_grow=False)
    prepared = prepared.recalibrated_by(tree.cohort.recalibration, options.score)
    routed = routing.route_new_cohort(tree, frame, prepared.cohort, options)
    measures = prepared.measures(options)
    found, grown = measures.summary(), tree.cohort.overall
    grew_tree = all(routed.rows(x.id).sum() == x.summary.n for x in tree.leaves) and np.allclose(
        [found.observed, found.expected], [grown.observed, grown.expected], rtol=1e-6, atol=0
    )
    return RoutedRows(
        routed, measures, prepared.outcome.seen, prepared.notices + routed.notices, grew_tree
    )


def split_of(tree: Tree, number: int) -> Split:
    if (split := tree.node(number).split) is None:
        remedy = "See splits() for the ids." if len(tree.nodes) > 1 else "This tree has none."
        raise InputError(f"node {number} is a leaf, so it has no split to draw. {remedy}")
    return split


def distributions(placed: RoutedRows, number: int, *, coarse: bool) -> Distributions:
    """The two curves behind a split. `coarse` ones show no single row, and keep the cut exact."""
    routed = placed.routed
    split, rows = split_of(routed.tree, number), np.flatnonzero(routed.rows(number))
    weights, column = placed.measures.weights.take(rows), routed.columns[split.variable].take(rows)
    if not (weights.a.sum() > 0 and weights.b.sum() > 0):
        raise InputError(
            f"the {counted(rows.size, 'row')} of this data at node {number} give the metric "
            "nothing to compare: both of its weights must have a positive sum. Use more data."
        )
    left = routing.goes_left(split, column)
    span, is_log = None, False
    if split.cut is None:
        excess = weights.a / weights.a.sum() - weights.b / weights.b.sum()
        where, cut, names = _level_positions(column, left, excess)
    elif len(column.covariate.levels) == 2 and (coded := _as_codes(column)) is not None:
        where, cut, names = _level_positions(coded, left, None)
    else:
        values, cut, is_log = _scaled(column, split.cut, left)
        where, cut, names, span = _number_positions(values, cut, split.missing == "left", coarse)
    x, slot = np.unique(where, return_inverse=True)
    n, a, b = (np.bincount(slot, w).cumsum() for w in (None, weights.a, weights.b))
    n_left = int(slot[left].max()) + 1 if left.any() else 0
    exact = Distributions(
        x, n.astype(float), a / a[-1], b / b[-1], n_left, cut, names, span, is_log
    )
    return _merge_small_steps(exact) if coarse else exact


def _as_codes(column: Column) -> Column | None:
    """A number with two values as a factor, unless this data has others."""
    low, high = map(float, column.covariate.levels)
    values = column.values
    if not ((values == low) | (values == high) | np.isnan(values)).all():
        return None
    return Column(column.covariate, np.where(np.isnan(values), np.nan, values == high))


def _level_positions(
    column: Column, left: Flags, excess: Floats | None
) -> tuple[Floats, float, dict[float, str]]:
    """The left side first. Unordered levels are ranked so that the gap peaks near the cut."""
    levels = column.covariate.levels
    labels = (*levels, "(new levels)", "(missing)")
    codes = np.nan_to_num(np.minimum(column.values, len(levels)), nan=len(levels) + 1).astype(int)
    size = np.bincount(codes)
    on_left = np.bincount(codes, left) > 0
    rank = np.arange(size.size, dtype=float)
    if excess is not None and column.covariate.kind == "unordered":
        rank = np.bincount(codes, excess) / np.maximum(size, 1) * -np.sign(excess[left].sum())
    else:
        rank[len(levels) :] *= np.where(on_left[len(levels) :], -1, 1)
    order = [code for code in np.lexsort((rank, ~on_left)) if size[code]]
    position = np.zeros(size.size)
    position[order] = np.arange(len(order))
    names = {float(k): labels[code] for k, code in enumerate(order)}
    return position[codes], float(on_left.sum()) - 0.5, names


def _scaled(column: Column, cut: float, left: Flags) -> tuple[Floats, float, bool]:
    """Days for dates, and logarithms where a long tail would squeeze most rows into a corner."""
    if column.covariate.kind == "date":
        return column.values / DAY, cut / DAY, False
    seen = column.values[~np.isnan(column.values)]
    if not (seen.size and min(seen.min(), cut) > 0 and seen.max() / _SKEWED > np.median(seen)):
        return column.values, cut, False
    logs, cut = np.log10(column.values), math.log10(cut)
    # Rounding must not move a row across the cut.
    return np.where(left, logs.clip(max=cut), logs.clip(min=np.nextafter(cut, np.inf))), cut, True


def _number_positions(
    values: Floats, cut: float, missing_left: bool, coarse: bool
) -> tuple[Floats, float, dict[float, str], tuple[float, float]]:
    """Infinite and missing values take places of their own, beyond the ends of the axis."""
    finite = np.isfinite(values)
    where = values.copy()
    if coarse and finite.any():
        where[finite] = _on_grid(values[finite], cut)
    known = np.append(where[finite], [cut] if math.isfinite(cut) else [])
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    step = 0.14 * ((high - low) or max(abs(low), 1.0))
    names, ends = {}, [low, high]
    for rows, side, name in (
        (values == -np.inf, 0, "-inf"),
        (values == np.inf, 1, "inf"),
        (np.isnan(values), int(not missing_left), "missing"),
    ):
        if name == "missing" and math.isinf(cut):
            cut = ends[1] + step / 2 if cut > 0 else low - step / 2
        if rows.any():
            ends[side] += step if side else -step
            where[rows], names[ends[side]] = ends[side], name
    return where, cut, names, (low, high)


def _on_grid(values: Floats, cut: float) -> Floats:
    """Round up to a grid of round numbers and the cut. The tails join the outermost cells."""
    tail = min(max(0.005, STEP_ROWS / values.size), 0.25)
    cuts = [cut] if math.isfinite(cut) else []
    low, high = np.quantile(values, [tail, 1 - tail])
    low, high = min([low, *cuts]), max([high, *cuts])
    rough = ((high - low) or max(abs(low), 1.0)) / _GRID_STEPS
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(k * power for k in (1, 2, 5, 10) if k * power >= rough)
    ticks = math.floor(low / step) + np.arange(math.ceil((high - low) / step) + 3, dtype=float)
    grid = np.union1d(ticks * step, cuts)
    top = max(int(grid.searchsorted(high)), int(grid.searchsorted(cut, "right")) if cuts else 0)
    return grid[np.minimum(grid.searchsorted(values), min(top, grid.size - 1))]


def _merge_small_steps(curves: Distributions) -> Distributions:
    kept: list[int] = []
    for start, stop in ((0, curves.n_left), (curves.n_left, curves.x.size)):
        shown = curves.n[start - 1] if start else 0
        for k in range(start, stop):
            rest = curves.n[stop - 1] - curves.n[k]
            if k == stop - 1 or min(curves.n[k] - shown, rest) >= STEP_ROWS:
                kept.append(k)
                shown = curves.n[k]
    arrays = {name: getattr(curves, name)[kept] for name in "xnab"}
    return replace(curves, **arrays, n_left=sum(k < curves.n_left for k in kept))
