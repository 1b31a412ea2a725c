"""Confounders as the design matrix of the nuisance models."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from utree_py import limits
from utree_py.errors import InputError
from utree_py.inputs.covariates import Column

_LARGEST = 1e150  # its square is still a number


def design_matrix(columns: Sequence[Column], n_rows: int) -> NDArray[np.float64]:
    """Numbers as they are and factors as indicators, without an intercept.

    A factor's first level is its reference, and missing is its last level. A missing or infinite
    number is replaced by the mean of the finite ones and gets an indicator of its own.
    """
    parts: list[NDArray[np.generic]] = []
    for column in columns:
        parts += islice(_expand(column), limits.MAX_DESIGN_COLUMNS + 1 - len(parts))
        if len(parts) > limits.MAX_DESIGN_COLUMNS:
            widest = max((c.covariate for c in columns), key=lambda c: len(c.levels))
            raise InputError(
                f"the confounders need more than {limits.MAX_DESIGN_COLUMNS:,} model terms; "
                f"{widest.name!r} alone needs {max(1, len(widest.levels) - 1):,}. Name fewer with "
                "confounders= (--confounders), or group their levels."
            )
    design = np.empty((n_rows, len(parts)), order="F")
    for j, part in enumerate(parts):
        design[:, j] = part
    return design


def _expand(column: Column) -> Iterator[NDArray[np.generic]]:
    values = column.values
    if column.covariate.has_levels:
        codes = np.nan_to_num(values, nan=len(column.covariate.levels))
        yield from (codes == code for code in np.unique(codes)[1:])
        return
    finite = np.isfinite(values)
    if (largest := np.abs(values).max(initial=0, where=finite)) > _LARGEST:
        raise InputError(
            f"confounder column {column.covariate.name!r} reaches a size of {largest:.3g}, which "
            "no model can fit. If that is a code for 'unknown', make it a missing value."
        )
    if finite.all():
        yield values
    else:
        yield np.where(finite, values, values[finite].mean() if finite.any() else 0)
        marks = (np.isnan(values), values == -np.inf, values == np.inf)
        yield from (mark for mark in marks if mark.any())
