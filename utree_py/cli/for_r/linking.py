"""Linking two data frames of R's, which then takes the kept rows from its own."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import utree_py as ut
from utree_py.cli.for_r.replies import typed_columns
from utree_py.cli.for_r.wording import in_r_words

_POSITION = "row_in_r"


def link(folder: Path, arguments: dict[str, Any], instants: list[str]) -> dict[str, Any]:
    scores, events = (ut.read_table(folder / f"{name}.rds") for name in ("data", "events"))
    for table in (scores, events):  # R's times are instants, which the reader gives in UTC
        for name in table.select_dtypes("datetime").columns.intersection(instants):
            table[name] = table[name].dt.tz_localize("UTC")
    _, first, same = np.unique(
        pd.util.hash_pandas_object(scores, index=False), return_index=True, return_inverse=True
    )
    found = ut.link(scores.assign(**{_POSITION: first[same] + 1}), events, **arguments)
    added = found.table[[x for x in found.table.columns if x not in scores.columns]]
    return {
        "tables": {"added": typed_columns(added), "flow": typed_columns(found.flow)},
        "kept": [k for k, x in enumerate(scores.columns, 1) if x in found.table.columns],
        "attrs": found.table.attrs,
        "text": in_r_words(str(found)),
        "notices": [in_r_words(x) for x in found.notices],
    }
