"""What readers should know of a cohort whose rows stand for more than one patient."""

import re
from collections.abc import Iterator

import numpy as np

from utree_py.errors import Notice, counted
from utree_py.inputs.options import Options
from utree_py.statistics.arrays import Floats, Rows
from utree_py.statistics.sampling import effective_count

_COUNT_NAME = re.compile(r"(?i)^(n|num|number|patients|total)$|^n[\W_]|count|freq")


def notices(options: Options, rows: Rows, weights: Floats | None) -> Iterator[Notice]:
    """`rows` are positions in the table, and `weights` any sampling weights."""
    if options.frequency is not None:
        yield Notice(
            "frequency",
            f"the table holds counts: by {options.frequency!r}, its {np.unique(rows).size:,} lines "
            f"stand for {counted(rows.size, 'row')}, and every count shown is of those.",
        )
    if weights is None or options.weights is None:
        return
    subject, distinct = f"weights column {options.weights!r}", np.unique(weights)
    could_count = options.frequency is None and distinct[-1] > 1 and not (distinct % 1).any()
    if could_count and (distinct.size > 2 or _COUNT_NAME.search(options.weights)):
        yield Notice(
            "weights_like_counts",
            f"{subject} holds whole numbers that add up to {weights.sum():,.0f}. Are they counts "
            "of patients? They were taken as sampling weights, so the intervals rest on the "
            f"{counted(rows.size, 'row')} alone. For counts, pass frequency={options.weights!r} "
            "(--frequency) instead.",
        )
    if (size := effective_count(weights / distinct[-1])) < rows.size / 10:
        yield Notice(
            "unequal_weights",
            f"{subject} is so unequal that the {counted(rows.size, 'row')} have an effective size "
            f"of {size:,.0f}: the largest weight, {distinct[-1]:g}, is "
            f"{distinct[-1] / weights.sum():.0%} of the total. Check it for a code or an error.",
        )
