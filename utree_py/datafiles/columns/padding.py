"""Stored text without the padding that text files lose too."""

import numpy as np
import pandas as pd

from utree_py.datafiles.columns.names import clean_text


def unpadded(column: pd.Series) -> pd.Series:
    """Text or a factor without outer spaces. What is left empty is missing."""
    is_factor = isinstance(column.dtype, pd.CategoricalDtype)
    if pd.api.types.infer_dtype(column.cat.categories if is_factor else column) != "string":
        return column
    codes, distinct = (column.cat.codes, column.cat.categories) if is_factor else column.factorize()
    texts = [clean_text(str(text)) or None for text in distinct.tolist()]
    if texts == distinct.tolist():
        return column
    recoded, levels = pd.factorize(np.array(texts, object))
    factor = pd.Categorical.from_codes(
        np.append(recoded, -1)[codes],
        pd.Index(levels.tolist()),
        ordered=is_factor and bool(column.cat.ordered),
    )
    return pd.Series(factor) if is_factor else pd.Series(factor).astype(column.dtype)
