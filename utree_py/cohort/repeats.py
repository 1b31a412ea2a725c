"""Rows that a join has repeated."""

from collections.abc import Iterator

import numpy as np

from utree_py.cohort.reading import Cohort
from utree_py.errors import Notice
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.fingerprints import row_hashes
from utree_py.statistics.leakage import BinnedColumn

_LARGEST_SET, _LEAST_EXPECTED = 20, 20
_MANY = 0.1
_SAMPLE = 2000


def repeated_row_notices(cohort: Cohort, score: Floats) -> Iterator[Notice]:
    """Different patients with one score now and then differ in outcome. Copies never do.

    A coarse score has too many ties for that, so the covariates join it one by one. Those with
    most values come last, as what a join added may differ between copies.
    """
    y, bins = cohort.outcome, BinnedColumn.of_numbers(score, 10).codes
    risk = (np.bincount(bins, y) / np.maximum(np.bincount(bins), 1))[bins]
    usable = (x for x in cohort.covariates if x.covariate.name not in cohort.suspects)
    columns = iter(sorted(usable, key=lambda x: np.unique(x.values[:_SAMPLE]).size))
    rows, keys = np.arange(y.size), row_hashes([("(score)", score)])
    while True:
        is_tied, copies = _ties(keys, y[rows], risk[rows])
        rows, keys = rows[is_tied], keys[is_tied]
        if copies is not None or not rows.size or (column := next(columns, None)) is None:
            break
        keys = row_hashes([(column.covariate.name, column.values[rows])], keys)
    if copies is not None:
        of_rows, of_events = copies.size / y.size, copies.sum() / max(y.sum(), 1)
        yield Notice(
            "repeated_rows" if max(of_rows, of_events) >= _MANY else "some_repeated_rows",
            f"about {of_rows:.0%} of the rows, and {of_events:.0%} of the events, seem to be "
            "copies of others, as a join makes them: rows with the very same score hardly ever "
            "differ in outcome. Copies give false findings. Keep one row for each prediction, or "
            "name the patient with cluster= (--cluster).",
        )


def _ties(keys: np.ndarray, y: Floats, risk: Floats) -> tuple[Flags, Floats | None]:
    """The rows that share a key. If they are too alike for chance, also the copies' outcomes."""
    _, first, place, sizes = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    tied = (sizes > 1) & (sizes <= _LARGEST_SET)
    events, k = np.bincount(place, y)[tied], sizes[tied]
    discordant = (events * (k - events) / (k - 1)).sum()
    expected = np.bincount(place, risk * (1 - risk))[tied].sum()
    are_copies = expected >= _LEAST_EXPECTED and discordant <= expected / 4
    is_copy = tied[place] & (first[place] != np.arange(y.size))
    return sizes[place] > 1, y[is_copy] if are_copies else None
