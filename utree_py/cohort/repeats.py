"""Rows that a join has repeated."""

from collections.abc import Iterator

import numpy as np

from utree_py.cohort.reading import Cohort
from utree_py.errors import Notice
from utree_py.statistics.arrays import Floats
from utree_py.statistics.fingerprints import row_hashes
from utree_py.statistics.leakage import BinnedColumn

_LARGEST_SET, _LEAST_EXPECTED = 20, 20
_MANY = 0.1


def repeated_row_notices(cohort: Cohort, score: Floats) -> Iterator[Notice]:
    """Different patients with one score now and then differ in outcome. Copies never do.

    A coarse score has too many ties for that, so the covariates are tried with it too.
    """
    y, bins = cohort.outcome, BinnedColumn.of_numbers(score, 10).codes
    risk = (np.bincount(bins, y) / np.maximum(np.bincount(bins), 1))[bins]
    extra = _copies(score, y, risk)
    if extra is None and not cohort.suspects:
        columns = ((x.covariate.name, x.values) for x in cohort.covariates)
        extra = _copies(row_hashes([("(score)", score), *columns]), y, risk)
    if extra:
        yield Notice(
            "repeated_rows" if extra >= _MANY * y.size else "some_repeated_rows",
            f"about {extra / y.size:.0%} of the rows seem to be copies of others, as a join makes "
            "them: rows with the very same score hardly ever differ in outcome. Copies give false "
            "findings. Keep one row for each prediction, or name the patient with cluster= "
            "(--cluster).",
        )


def _copies(keys: np.ndarray, y: Floats, risk: Floats) -> int | None:
    """The number of rows that repeat another's key and outcome, or None if keys are too coarse."""
    _, place, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    tied = (sizes > 1) & (sizes <= _LARGEST_SET)
    events, k = np.bincount(place, y)[tied], sizes[tied]
    discordant = (events * (k - events) / (k - 1)).sum()
    expected = np.bincount(place, risk * (1 - risk))[tied].sum()
    if expected >= _LEAST_EXPECTED and discordant <= expected / 4:
        return int((k - 1).sum())
    return None if sizes.size < 0.9 * y.size else 0
