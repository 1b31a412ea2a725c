"""Keep codes that look like numbers as they are written."""

from itertools import pairwise

import numpy as np
import pandas as pd

from utree_py.datafiles.columns.names import clean_text
from utree_py.errors import warn
from utree_py.inputs.values import label


def as_written(name: str, numbers: pd.Series, cells: np.ndarray) -> pd.Series:
    """A factor of the cells behind a column of numbers, unless the numbers lose nothing."""
    present = numbers.notna().to_numpy()
    positions, distinct = pd.factorize(cells[present])
    firsts = np.unique(positions, return_index=True)[1]
    values = numbers[present].iloc[firsts].tolist()
    texts = [clean_text(cell) if isinstance(cell, str) else label(cell) for cell in distinct]
    if texts == [label(value) for value in values]:
        return numbers
    value_of = dict(zip(texts, values, strict=True))
    levels = pd.Index(sorted(value_of, key=lambda text: (value_of[text], text)))
    for one, other in pairwise(levels):
        if value_of[one] == value_of[other]:
            warn(
                f"column {name!r} has both {one!r} and {other!r}, which stay separate levels. "
                "Spell them alike if they are one code."
            )
            break
    codes = np.full(len(cells), -1)
    codes[present] = levels.get_indexer(pd.Index(texts))[positions]
    return pd.Series(pd.Categorical.from_codes(codes, levels))
