"""Read SAS, SPSS and Stata files."""

import re
from collections.abc import Container
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from utree_py import limits
from utree_py.datafiles.columns.names import assemble
from utree_py.datafiles.columns.padding import unpadded
from utree_py.datafiles.columns.value_labels import labelled, with_labels
from utree_py.datafiles.options import ReaderOptions, spelled
from utree_py.datafiles.readstat.process import read_apart
from utree_py.datafiles.readstat.times import timed
from utree_py.datafiles.refusals import check_shape, parsing, unsupported
from utree_py.errors import InputError, warn
from utree_py.optional import require

PROGRAMS = {
    "sas7bdat": "SAS",
    "xport": "SAS transport",
    "sav": "SPSS",
    "por": "SPSS",
    "dta": "Stata",
}


def read_statistical(data: bytes, kind: str, path: str, options: ReaderOptions) -> pd.DataFrame:
    """Read a file of one of the `PROGRAMS`, with its value labels."""
    require("pyreadstat", f"{PROGRAMS[kind]} files")
    with parsing(PROGRAMS[kind]):
        if kind == "xport" and data.count(b"HEADER RECORD*******MEMB") > 1:
            raise InputError("it holds several data sets. Export the one that you need on its own.")
        most = limits.MAX_FILE_COLUMNS, limits.MAX_FILE_VALUES
        try:
            values, meta = read_apart(kind, data, None if kind == "por" else options.encoding, most)
        except ValueError as error:
            if re.search("encoding|codec|character set", str(error)):
                raise InputError(
                    "its text is not in the encoding that it declares, or it declares none. "
                    f"Name the encoding, as in {spelled('encoding', 'cp1252')}."
                ) from error
            if re.search("unsupported compression|not supported", str(error)):
                raise unsupported(PROGRAMS[kind], error) from error
            raise
        check_shape(meta["number_rows"] or 0, len(meta["column_names"]))
        if len(values) < len(meta["column_names"]):
            raise unsupported(PROGRAMS[kind], "three or more columns with one name")
        if kind == "xport":
            _check_ending(data, sum(meta["variable_storage_width"].values()))
        labels = meta["variable_value_labels"]
        if kind == "sas7bdat" and options.value_labels and (catalog := _catalog(path)):
            formats = _formats(catalog, options.encoding)
            labels = {n: formats[f] for n, f in meta["variable_to_label"].items() if f in formats}
            if labels:
                warn(f"took the value labels from {catalog.name!r}, which lies beside the file.")
        columns = [
            labelled(
                name,
                _column(name, cells, kind, meta["original_variable_types"].get(name) or ""),
                labels.get(name, {}),
                options,
                ordered=meta["variable_measure"].get(name) == "ordinal",
            )
            for name, cells in values.items()
        ]
        if any(meta["number_rows"] not in (None, len(column)) for column in columns):
            raise ValueError(f"it should have {meta['number_rows']:,} rows")
        frame = assemble([_own_name(name, values) for name in values], columns)
        return with_labels(frame, meta["column_names_to_labels"] or {})


def _own_name(name: str, names: Container[str]) -> str:
    """pyreadstat renames the second of two columns, which would let the first answer for both."""
    first = name.removesuffix("_duplicated1")
    return first if first in names else name


def _check_ending(data: bytes, row_bytes: int) -> None:
    """A transport file records no row count, so one cut short would pass as a smaller table."""
    rows = data[data.index(b"HEADER RECORD*******OBS") + 80 :]
    if len(data) % 80 or rows[len(rows) - len(rows) % row_bytes :].strip(b" \0"):
        raise ValueError("it ends in the middle of a row")


def _catalog(path: str) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    if path == "-":
        return None
    file = Path(path).expanduser()
    candidates = (file.with_suffix(".sas7bcat"), file.with_name("formats.sas7bcat"))
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _formats(catalog: Path, encoding: str | None) -> dict[str, Any]:
    try:
        return read_apart("sas7bcat", catalog.read_bytes(), encoding)[1]["value_labels"]
    except (OSError, ValueError, MemoryError) as error:
        cause = str(error) or "out of memory"
        warn(f"kept the codes, because the labels in {catalog.name!r} cannot be read ({cause}).")
        return {}


def _column(name: str, cells: Any, kind: str, form: str) -> pd.Series:
    """These programs have no missing text but the blank, and mostly no integers but doubles."""
    first = next((cell for cell in cells if cell is not None and cell == cell), None)
    if isinstance(first, str):
        return unpadded(pd.Series([None if pd.isna(cell) else cell for cell in cells]))
    numbers = np.array(cells, float)
    if (times := timed(name, numbers, kind, form)) is not None:
        return times
    is_whole = (np.abs(numbers) < 2**53).all() and (numbers % 1 == 0).all()
    return pd.Series(numbers.astype(np.int64) if is_whole else numbers)
