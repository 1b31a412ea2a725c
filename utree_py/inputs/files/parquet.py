"""Read Parquet files."""

import io
from typing import Any

import pandas as pd

from utree_py.inputs.files.missing import without_codes
from utree_py.inputs.files.names import assemble
from utree_py.inputs.files.options import Options
from utree_py.inputs.files.source import parsing, require

_PLAIN_TYPES: dict[str, Any] = {"decimal": float, "boolean": "boolean"}


def read_parquet(data: bytes, options: Options) -> pd.DataFrame:
    """Read a Parquet file. An index that pandas stored in it becomes ordinary columns."""
    parquet = require("pyarrow.parquet", "Parquet files")
    with parsing("Parquet"):
        table = parquet.ParquetFile(io.BytesIO(data)).read(use_threads=False)
        table.validate(full=True)
        frame = table.to_pandas(date_as_object=False, use_threads=False)
        index, names, columns = frame.index, [], []
        if index.name is not None or not isinstance(index, pd.RangeIndex):
            for level, label in enumerate(index.names):
                if label not in frame.columns:
                    names.append("" if label is None else str(label))
                    columns.append(pd.Series(index.get_level_values(level)))
        for label, column in frame.reset_index(drop=True).items():
            if column.dtype == object and pd.api.types.infer_dtype(column) in _PLAIN_TYPES:
                column = column.astype(_PLAIN_TYPES[pd.api.types.infer_dtype(column)])
            names.append(str(label))
            columns.append(without_codes(column, options.na_values))
        return assemble(names, columns)
