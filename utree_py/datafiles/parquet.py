"""Read Parquet files."""

import io
from datetime import date, datetime
from typing import Any

import pandas as pd

from utree_py.datafiles.columns.missing import without_codes
from utree_py.datafiles.columns.names import assemble
from utree_py.datafiles.columns.padding import unpadded
from utree_py.datafiles.options import ReaderOptions
from utree_py.datafiles.refusals import check_bytes, check_shape, parsing, unsupported
from utree_py.optional import require

_PLAIN_TYPES: dict[str, Any] = {"decimal": float, "boolean": "boolean"}


def read_parquet(data: bytes, options: ReaderOptions) -> pd.DataFrame:
    """Read a Parquet file. An index that pandas stored in it becomes ordinary columns."""
    parquet = require("pyarrow.parquet", "Parquet files")
    with parsing("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        metadata = file.metadata
        check_shape(metadata.num_rows, metadata.num_columns)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        check_bytes(sum(group.total_byte_size for group in groups))
        table = file.read(use_threads=False)
        table.validate(full=True)
        try:
            frame = table.to_pandas(date_as_object=False, use_threads=False)
        except (ValueError, TypeError, KeyError) as error:
            raise unsupported("Parquet", error) from error
        index, names, columns = frame.index, [], []
        if index.name is not None or not isinstance(index, pd.RangeIndex):
            for level, label in enumerate(index.names):
                if label not in frame.columns:
                    names.append("" if label is None else str(label))
                    columns.append(_plain(pd.Series(index.get_level_values(level))))
        for label, column in frame.reset_index(drop=True).items():
            names.append(str(label))
            columns.append(without_codes(_plain(column), options.na_values))
        return assemble(names, columns)


def _plain(column: pd.Series) -> pd.Series:
    """A column in the types that the other formats give."""
    held = pd.api.types.infer_dtype(column) if column.dtype == object else None
    if held is not None and held in _PLAIN_TYPES:
        return column.astype(_PLAIN_TYPES[held])
    if held == "time":
        spans = [
            None if t is None else datetime.combine(date.min, t) - datetime.min for t in column
        ]
        return pd.Series(spans, dtype="timedelta64[us]")
    if column.dtype.kind == "m":
        return column.dt.round("us").astype("timedelta64[us]")
    return unpadded(column)
