"""The compiled loops. They check nothing, allocate nothing and release the GIL.

A walk adds up a resample's values in the order of one covariate. After each row whose `share` is
not NaN it notes the gap between the two weighted distributions. An ordered covariate's statistic
is the largest gap; an unordered one's is half the distance that the gap travels, back to zero.

Indices are cast to unsigned so that numba emits no code for negative ones.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numpy import uint64

from utree_py.statistics.arrays import Cells, Floats, Ints, Keys, Rows
from utree_py.statistics.resampling import lanes
from utree_py.statistics.resampling.lanes import (
    add,
    larger,
    magnitude,
    multiply_add,
    store,
    subtract,
)

WIDE = 32  # stratified resamples in the registers at once
NARROW = 8  # permutations at once: one cache line a row, since each needs a buffer
_TILE = 12  # rows whose windows are read together
_AHEAD = 48  # rows between a prefetch and its use

_load, _broadcast, _prefetch = lanes.loader(WIDE), lanes.broadcaster(WIDE), lanes.prefetcher(WIDE)
_load_narrow, _broadcast_narrow = lanes.loader(NARROW), lanes.broadcaster(NARROW)
_prefetch_narrow, _prefetch_one = lanes.prefetcher(NARROW), lanes.prefetcher(1)


def _kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache the result if any cache folder can be written."""
    options = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy", "_nrt": False}
    try:
        kernel = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
    # numba has no option to carry on when its cache cannot be written, as on a full disk.
    if cache := getattr(kernel, "_cache", None):
        cache.save_overload = _ignoring_disk_errors(cache.save_overload)
    return kernel


def _ignoring_disk_errors(save: Callable[..., None]) -> Callable[..., None]:
    def tried(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    return tried


@_kernel
def draw_below(key: uint64, first: int, bounds: Ints, out: Ints) -> None:
    """Uniform whole numbers below `bounds`, from SplitMix64 at the counters from `first` on."""
    for i in range(bounds.size):
        z = key + uint64(first + i) * uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
        z = z ^ (z >> uint64(31))
        out[i] = np.int32(np.int64(z >> uint64(12)) * 2.0**-52 * bounds[i])


@_kernel
def shuffle(values: Floats, swaps: Ints, out: Floats) -> None:
    """Fisher and Yates's shuffle of `values` into `out`, given 0 <= swaps[i] <= i."""
    for i in range(values.size):
        j = uint64(swaps[i])
        out[i] = out[j]
        out[j] = values[i]


@_kernel
def walk_windows(
    table: Floats,
    places: Floats,
    rows: Ints,
    share: Floats,
    unordered: bool,
    total: Floats,
    state: Floats,
) -> None:
    """Walk as many stratified resamples as `total` has entries.

    In resample l, row i has the value places[2i + 1] * table[places[2i] + l], and the gap is the
    running sum less share * total[l]. `state` starts as zeros and holds three values for each
    resample: all the running sums, then the largest gaps or the distances, then the last gaps.
    """
    n, count = rows.size, total.size
    for begin in range(0, n, _TILE):
        end = begin + _TILE if begin + _TILE < n else n
        if end + _AHEAD < n:
            for k in range(begin + _AHEAD, end + _AHEAD):
                _prefetch_one(places, 2 * rows[uint64(k)])
        for lane in range(0, count, WIDE):
            whole = _load(total, lane)
            running, best = _load(state, lane), _load(state, count + lane)
            more = lane + WIDE < count or end + _TILE > n
            skip, next_lane = (0, lane + WIDE) if more else (_TILE, 0)
            for k in range(begin, end):
                _prefetch(table, np.int64(places[uint64(2 * rows[uint64(k + skip)])]) + next_lane)
                at = 2 * rows[uint64(k)]
                draws = _load(table, np.int64(places[uint64(at)]) + lane)
                running = multiply_add(draws, _broadcast(places[uint64(at + 1)]), running)
                here = share[uint64(k)]
                if here == here:
                    gap = multiply_add(whole, _broadcast(-here), running)
                    if unordered:
                        best = add(best, magnitude(subtract(gap, _load(state, 2 * count + lane))))
                        store(state, 2 * count + lane, gap)
                    else:
                        best = larger(best, magnitude(gap))
            store(state, lane, running)
            store(state, count + lane, best)


@_kernel
def sum_cells(
    table: Floats,
    places: Floats,
    rows: Ints,
    slot: Ints,
    targets: Cells,
    n_targets: int,
    state: Floats,
    out: Floats,
) -> None:
    """Add up resamples, as `walk_windows` reads them, over runs of rows that share a cell.

    A run ends at a row whose `slot` is not negative, and its sum is added to that slot's cells in
    `targets`. `out` holds, for each WIDE resamples in turn, every cell. `state` starts as zeros.
    """
    n, count = rows.size, state.size
    n_cells = out.size // count
    for begin in range(0, n, _TILE):
        end = begin + _TILE if begin + _TILE < n else n
        if end + _AHEAD < n:
            for k in range(begin + _AHEAD, end + _AHEAD):
                _prefetch_one(places, 2 * rows[uint64(k)])
        for lane in range(0, count, WIDE):
            running = _load(state, lane)
            more = lane + WIDE < count or end + _TILE > n
            skip, next_lane = (0, lane + WIDE) if more else (_TILE, 0)
            for k in range(begin, end):
                _prefetch(table, np.int64(places[uint64(2 * rows[uint64(k + skip)])]) + next_lane)
                at = 2 * rows[uint64(k)]
                draws = _load(table, np.int64(places[uint64(at)]) + lane)
                running = multiply_add(draws, _broadcast(places[uint64(at + 1)]), running)
                first = slot[uint64(k)] * n_targets
                if first >= 0:
                    for t in range(first, first + n_targets):
                        to = lane * n_cells + np.int64(targets[uint64(t)]) * WIDE
                        store(out, to, add(_load(out, to), running))
                    running = _broadcast(0.0)
            store(state, lane, running)


@_kernel
def largest_ratio(
    cells: Floats, starts: Ints, members: Ints, factors: Floats, terms: Floats, state: Floats
) -> None:
    """The largest gap over its limit in WIDE resamples, whose totals `state` holds until then.

    A candidate is a row of a sparse matrix over the cells. It has three `terms`: its share of Σb,
    and the inverses of its upper and of its lower limit.
    """
    total, best = _load(state, 0), _broadcast(0.0)
    for c in range(starts.size - 1):
        gap = multiply_add(total, _broadcast(-terms[uint64(3 * c)]), _broadcast(0.0))
        for k in range(starts[c], starts[c + 1]):
            cell = _load(cells, members[uint64(k)] * WIDE)
            gap = multiply_add(cell, _broadcast(factors[uint64(k)]), gap)
        best = larger(
            best, multiply_add(gap, _broadcast(terms[uint64(3 * c + 1)]), _broadcast(0.0))
        )
        best = larger(
            best, multiply_add(gap, _broadcast(terms[uint64(3 * c + 2)]), _broadcast(0.0))
        )
    store(state, 0, best)


@_kernel
def sum_rows(
    values: Floats, width: int, rows: Rows, keys: Cells, n_keys: int, stride: int, out: Floats
) -> None:
    """Add each row's `width` values to the rows of `out` that its `n_keys` keys name.

    No `rows` means all. A row of `out` has `stride` entries, which is 1 or a multiple of NARROW.
    Those beyond `width` are left with rubbish.
    """
    count = rows.size if rows.size else keys.size // n_keys
    if stride == 1:
        for place in range(count):
            i = rows[uint64(place)] if rows.size else place
            for t in range(n_keys):
                out[keys[uint64(i * n_keys + t)]] += values[uint64(i)]
        return
    for k in range(0, width, NARROW):
        first = 0
        if n_keys == 1 and not rows.size:  # the usual case, for as long as a load stays inside
            first = max(count - NARROW, 0)
            for i in range(first):
                to = np.int64(keys[uint64(i)]) * stride + k
                store(out, to, add(_load_narrow(out, to), _load_narrow(values, i * width + k)))
        for place in range(first, count):
            i = rows[uint64(place)] if rows.size else place
            at = i * width + k
            if at + NARROW <= values.size:
                own = _load_narrow(values, at)
                for t in range(n_keys):
                    to = np.int64(keys[uint64(i * n_keys + t)]) * stride + k
                    store(out, to, add(_load_narrow(out, to), own))
            else:
                for t in range(n_keys):
                    to = np.int64(keys[uint64(i * n_keys + t)]) * stride + k
                    for lane in range(min(width - k, NARROW)):
                        out[uint64(to + lane)] += values[uint64(at + lane)]


@_kernel
def add_cells(values: Floats, keys: Cells, n_keys: int, out: Floats) -> None:
    """The transpose of `sum_rows`: each entry of `out` gains the values that its keys name."""
    for t in range(n_keys):
        for i in range(out.size):
            out[uint64(i)] += values[keys[uint64(i * n_keys + t)]]


@_kernel
def interleave(columns: Floats, n: int, table: Floats) -> None:
    """Copy NARROW permutations, stored one after another, side by side into `table`."""
    for i in range(n):
        for lane in range(NARROW):
            table[uint64(i * NARROW + lane)] = columns[uint64(lane * n + i)]


@_kernel
def walk_permuted(table: Floats, rows: Ints, share: Floats, unordered: bool, state: Floats) -> None:
    """Walk the permutations in `table`, whose gap is the running sum. `state` is as above."""
    n = rows.size
    running = best = last = _broadcast_narrow(0.0)
    for k in range(n):
        if k + _AHEAD < n:
            _prefetch_narrow(table, NARROW * rows[uint64(k + _AHEAD)])
        running = add(running, _load_narrow(table, NARROW * rows[k]))
        if share[k] == share[k]:
            if unordered:
                best, last = add(best, magnitude(subtract(running, last))), running
            else:
                best = larger(best, magnitude(running))
    store(state, NARROW, best)
    store(state, 2 * NARROW, last)


@_kernel
def running_sums(pairs: Floats, order: Ints, first: Floats, second: Floats) -> None:
    """The cumulative sums, in `order`, of the even and of the odd entries of `pairs`."""
    x = y = 0.0
    for k in range(order.size):
        at = 2 * order[k]
        x += pairs[uint64(at)]
        y += pairs[uint64(at + 1)]
        first[k], second[k] = x, y


@_kernel
def partition(
    order: Ints, codes: Ints, position: Ints, n_left: int, new_order: Ints, new_codes: Ints
) -> None:
    """Move the rows with a negative `position` behind the others, keeping both in order."""
    gone_right = 0
    for k in range(order.size):
        place = position[uint64(order[k])]
        right = place >> 31  # all ones or all zeros: a branch here could not be predicted
        at = uint64(((n_left + gone_right) & right) | ((k - gone_right) & ~right))
        new_order[at], new_codes[at] = place ^ right, codes[k]
        gone_right -= right


@_kernel
def radix_pass(
    keys: Keys, order: Ints, shift: int, counts: Ints, new_keys: Keys, new_order: Ints
) -> None:
    """A stable counting sort on one digit. `counts` is a zero for each value of the digit."""
    mask = uint64(counts.size - 1)
    for i in range(keys.size):
        counts[(uint64(keys[i]) >> uint64(shift)) & mask] += 1
    before = 0
    for value in range(counts.size):
        counts[value], before = before, before + counts[value]
    for i in range(keys.size):
        digit = (uint64(keys[i]) >> uint64(shift)) & mask
        at = uint64(counts[digit])
        new_keys[at], new_order[at] = keys[i], order[i]
        counts[digit] += 1
