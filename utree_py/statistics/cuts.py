"""One covariate in one node: its admissible cuts, its statistic and the cut that attains it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from utree_py.statistics.arrays import TOLERANCE, Flags, Floats, Ints
from utree_py.statistics.resampling import kernels
from utree_py.statistics.sorting import MISSING, SortedColumn


@dataclass(frozen=True)
class Shares:
    """For each row, side by side: its gap a/Σa - b/Σb, and its share b/Σb.

    `drawn` marks the rows that a resample can change (None: all of them). With `b_moves`, a
    resample moves b between rows, so a cut's Σb says nothing about its Σb in the resample.
    """

    pairs: Floats
    drawn: Flags | None
    b_moves: bool

    def accumulate(self, order: Ints) -> tuple[Floats, Floats]:
        """The cumulative gap and share of Σb."""
        gap, b = np.empty(order.size), np.empty(order.size)
        kernels.running_sums(self.pairs.ravel(), order, gap, b)
        return gap, b


class Walk(NamedTuple):
    """Rows to add up in order; `share` is the share of Σb so far at a cut, and NaN elsewhere."""

    rows: Ints
    share: Floats


@dataclass(frozen=True)
class Cut:
    """The statistic and the split that attains it, in codes.

    An ordered cut sends codes up to `left[0]` left; an unordered one sends those in `left`.
    `missing_left` is None when the node has no missing values. An ordered cut may name the `point`
    at which it lies; otherwise that is its last value on the left.
    """

    statistic: float
    left: tuple[int, ...]
    missing_left: bool | None
    point: float | None = None


@dataclass(frozen=True)
class Candidate:
    """A covariate's best cut, and the walks that repeat the search for it in a resample."""

    cut: Cut
    walks: list[Walk]
    unordered: bool

    @property
    def length(self) -> int:
        return sum(walk.rows.size for walk in self.walks)


def survey(column: SortedColumn, shares: Shares, min_leaf: int) -> Candidate | None:
    """Search a covariate's admissible cuts; None if it has none."""
    n = column.codes.size
    if column.codes[0] == column.codes[-1]:
        return None
    ends = np.flatnonzero(column.codes[1:] != column.codes[:-1])
    if column.unordered:
        return _survey_levels(column, shares, np.append(ends, n - 1), min_leaf)

    n_missing = n - int(column.codes.searchsorted(np.int32(MISSING)))
    ways = [(column.order, ends, 0)]
    if n_missing:  # the same cuts with the missing rows in front, less the mirror image of the last
        ways.append((np.roll(column.order, n_missing), ends[:-1] + n_missing, n_missing))
    cut, walks = None, []
    for order, cuts, shift in ways:
        cuts = cuts[np.searchsorted(cuts, min_leaf - 1) : np.searchsorted(cuts, n - min_leaf)]
        if not cuts.size:
            continue
        at = slice(cuts[0], cuts[-1] + 1) if cuts[-1] - cuts[0] < cuts.size else cuts
        gaps, share = (sums[at] for sums in shares.accumulate(order))
        np.abs(gaps, out=gaps)
        allowed = _both_positive(share)
        gaps[~allowed] = -np.inf
        best = gaps.max()
        if best > (cut.statistic + TOLERANCE if cut else -1):
            code = column.codes[cuts[np.argmax(gaps >= best - TOLERANCE)] - shift]
            cut = Cut(float(best), (int(code),), shift > 0 if n_missing else None)
        if not (shares.b_moves or allowed.all()):
            cuts, share = cuts[allowed], share[allowed]
        if cuts.size:
            walks.append(_walk(order, cuts, share, shares.drawn))
    return Candidate(cut, walks, unordered=False) if cut else None


def _both_positive(share: Floats) -> Flags:
    return (share > TOLERANCE) & (share < 1 - TOLERANCE)


def _survey_levels(
    column: SortedColumn, shares: Shares, ends: NDArray[np.intp], min_leaf: int
) -> Candidate | None:
    n = column.codes.size
    size = np.diff(ends, prepend=-1)
    gap, b = (np.diff(sums[ends], prepend=0) for sums in shares.accumulate(column.order))

    # The levels with a negative gap attain the statistic, and are a prefix of the first two
    # rankings. The other prefixes stand in when those levels have too few rows to form a leaf.
    best, left = -1.0, None
    for key in (gap * n / size, gap, -size):
        ranking = np.argsort(np.round(key, 10), kind="stable")
        rows = size[ranking].cumsum()
        allowed = (rows >= min_leaf) & (rows <= n - min_leaf) & _both_positive(b[ranking].cumsum())
        gaps = np.where(allowed, np.abs(gap[ranking].cumsum()), -np.inf)
        if gaps.max() > best + TOLERANCE:
            best = gaps.max()
            left = np.zeros(size.size, bool)
            left[ranking[: np.argmax(gaps >= best - TOLERANCE) + 1]] = True
    if left is None:
        return None
    if not left[0]:
        left = ~left
    codes = column.codes[ends]
    cut = Cut(
        float(np.abs(gap).sum() / 2),
        tuple(codes[left & (codes != MISSING)].tolist()),
        bool(left[-1]) if codes[-1] == MISSING else None,
    )
    walk = _walk(column.order, ends[:-1], b.cumsum()[:-1], shares.drawn)
    return Candidate(cut, [walk], unordered=True)


def _walk(order: Ints, cuts: NDArray[np.intp], share: Floats, drawn: Flags | None) -> Walk:
    """The shortest walk past all the cuts: from the nearer end, and over drawn rows only."""
    if drawn is not None:
        kept = drawn.take(order)
        order = order[kept]
        cuts = kept.cumsum().take(cuts) - 1
        inside = (cuts >= 0) & (cuts < order.size - 1)  # the gap is zero at either end
        cuts, share = cuts[inside], share[inside]
        if not cuts.size:
            return Walk(order[:0], share)
    if order.size - 1 - cuts[0] < 0.9 * cuts[-1]:
        order, cuts, share = order[::-1], order.size - 2 - cuts[::-1], 1 - share[::-1]
    at_row = np.full(cuts[-1] + 1, np.nan)
    at_row[cuts] = share
    return Walk(np.ascontiguousarray(order[: at_row.size]), at_row)
