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


def repeated_row_notices(cohort: Cohort, score: Floats) -> Iterator[Notice]:
    """Different patients with one score now and then differ in outcome. Copies never do.

    A coarse score has too many ties for that, so the covariates join it one by one, in the
    table's order: what a join added, and may differ between copies, comes last.
    """
    y, bins = cohort.outcome, BinnedColumn.of_numbers(score, 10).codes
    risk = (np.bincount(bins, y) / np.maximum(np.bincount(bins), 1))[bins]
    keys = row_hashes([("(score)", score)])
    copies = _copies(score, y, risk)
    for column in cohort.covariates:
        if copies is not None or column.covariate.name in cohort.suspects:
            continue
        keys = row_hashes([(column.covariate.name, column.values)], keys)
        copies = _copies(keys, y, risk)
    if copies is not None and copies.any():
        of_rows, of_events = copies.mean(), copies[y == 1].mean()
        yield Notice(
            "repeated_rows" if max(of_rows, of_events) >= _MANY else "some_repeated_rows",
            f"about {of_rows:.0%} of the rows, and {of_events:.0%} of the events, seem to be "
            "copies of others, as a join makes them: rows with the very same score hardly ever "
            "differ in outcome. Copies give false findings. Keep one row for each prediction, or "
            "name the patient with cluster= (--cluster).",
        )


def _copies(keys: np.ndarray, y: Floats, risk: Floats) -> Flags | None:
    """The rows that repeat another's key and outcome, or None if keys are too coarse."""
    _, first, place, sizes = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    tied = (sizes > 1) & (sizes <= _LARGEST_SET)
    events, k = np.bincount(place, y)[tied], sizes[tied]
    discordant = (events * (k - events) / (k - 1)).sum()
    expected = np.bincount(place, risk * (1 - risk))[tied].sum()
    if expected >= _LEAST_EXPECTED and discordant <= expected / 4:
        return tied[place] & (first[place] != np.arange(y.size))
    return None if sizes.size < 0.9 * y.size else np.zeros(y.size, bool)
