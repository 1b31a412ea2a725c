"""A summary of a set of rows that shows whether another set shares many of them.

Each row's hash adds 1 or -1 to one of some buckets. Shared rows add to the product of two such
sketches, and others cancel. A bucket sums 20 rows or more on average, so it gives none away.
"""

import math
import zlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from utree_py.statistics.arrays import Floats

Hashes = NDArray[np.uint64]
_MOST_BUCKETS, _ROWS_A_BUCKET = 1024, 20


@dataclass(frozen=True)
class Fingerprint:
    """`sums` holds the buckets, as text; `twins` counts the ordered pairs of identical rows."""

    with_covariates: bool
    sums: str
    twins: int


def row_hashes(columns: Iterable[tuple[str, Floats]], start: Hashes | int = 0) -> Hashes:
    """Neither the order of the columns nor digits beyond single precision matter."""
    total = np.asarray(start, np.uint64)
    for name, values in columns:
        with np.errstate(over="ignore"):
            single = values.astype(np.float32) + np.float32(0)
        single[np.isnan(single)] = np.nan
        z = single.view(np.uint32).astype(np.uint64)
        z |= np.uint64(zlib.crc32(name.encode(errors="replace")) << 32)
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            z *= np.uint64(factor)
            z ^= z >> np.uint64(29)
        total = total + z
    return total


def fingerprint(hashes: Hashes, with_covariates: bool) -> Fingerprint:
    sums = _sketch(hashes, max(1, min(_MOST_BUCKETS, hashes.size // _ROWS_A_BUCKET)))
    return Fingerprint(with_covariates, " ".join(f"{x:.0f}" for x in sums), _twins(hashes))


def shared_rows(known: Fingerprint, n_known: int, hashes: Hashes) -> float:
    """About how many rows are shared, or 0 if chance and like patients can explain it."""
    theirs = np.array(known.sums.split(), float)
    ours, twins = _sketch(hashes, theirs.size), _twins(hashes)
    if hashes.size == n_known and twins == known.twins and np.array_equal(ours, theirs):
        return n_known if np.count_nonzero(ours) >= 4 else 0
    excess = float(ours @ theirs) - math.sqrt(known.twins * twins)
    error = math.sqrt((n_known + known.twins) * (hashes.size + twins) / theirs.size)
    # Among common kinds of row, which buckets they share matters more than any normal error.
    common = known.twins > n_known or twins > hashes.size
    return min(excess, hashes.size) if excess > 5 * error and not common else 0


def _sketch(hashes: Hashes, count: int) -> Floats:
    bucket = ((hashes >> np.uint64(32)) % np.uint64(count)).astype(np.intp)
    return np.bincount(bucket, 1.0 - 2.0 * (hashes >> np.uint64(31) & np.uint64(1)), count).astype(
        float
    )


def _twins(hashes: Hashes) -> int:
    counts = np.unique(hashes, return_counts=True)[1]
    return int(counts @ (counts - 1))
