"""Read SAS, SPSS and Stata files."""

import io
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from utree_py.errors import InputError, warn
from utree_py.inputs.files.labels import labelled
from utree_py.inputs.files.names import assemble
from utree_py.inputs.files.options import Options, spelled
from utree_py.inputs.files.source import parsing, require

PROGRAMS = {
    "sas7bdat": "SAS",
    "xport": "SAS transport",
    "sav": "SPSS",
    "por": "SPSS",
    "dta": "Stata",
}


def read_statistical(data: bytes, kind: str, path: str, options: Options) -> pd.DataFrame:
    """Read a file of one of the `PROGRAMS`, with its value labels."""
    pyreadstat = require("pyreadstat", f"{PROGRAMS[kind]} files")
    settings: dict[str, Any] = {"output_format": "dict"}
    if options.encoding:
        settings["encoding"] = options.encoding
    with parsing(PROGRAMS[kind]):
        if kind == "xport":
            _check_transport(data)
        try:
            values, meta = getattr(pyreadstat, f"read_{kind}")(io.BytesIO(data), **settings)
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if isinstance(error, UnicodeError) or "encoding" in str(error):
                raise InputError(
                    "its text is not in the encoding that it declares, or it declares none. "
                    f"Name the encoding, as in {spelled('encoding', 'cp1252')}."
                ) from error
            raise
        labels = meta.variable_value_labels
        if kind == "sas7bdat" and options.value_labels and (catalog := _catalog(path)):
            formats = pyreadstat.read_sas7bcat(str(catalog))[1].value_labels
            labels = {n: formats[f] for n, f in meta.variable_to_label.items() if f in formats}
            if labels:
                warn(f"Took the value labels from {catalog.name!r}, which lies beside the file.")
        columns = [
            labelled(
                name,
                _column(cells),
                labels.get(name, {}),
                options,
                ordered=meta.variable_measure.get(name) == "ordinal",
            )
            for name, cells in values.items()
        ]
        if any(meta.number_rows not in (None, len(column)) for column in columns):
            raise ValueError(f"it should have {meta.number_rows:,} rows")
        return assemble(list(values), columns)


def _check_transport(data: bytes) -> None:
    """A transport file records no row count, so damage would pass as fewer or extra rows."""
    if len(data) % 80:
        raise ValueError("its length is not a multiple of 80 bytes")
    if data.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError("it holds several data sets. Export the one that you need on its own.")


def _catalog(path: str) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    if path == "-":
        return None
    file = Path(path).expanduser()
    candidates = (file.with_suffix(".sas7bcat"), file.with_name("formats.sas7bcat"))
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _column(cells: Any) -> pd.Series:
    """These programs have no missing text but the blank, and mostly no integers but doubles."""
    first = next((cell for cell in cells if cell is not None and cell == cell), None)
    if isinstance(first, date):
        return pd.Series([c if c == c else None for c in cells], dtype="datetime64[us]")
    if first is not None and not isinstance(first, int | float | np.number):
        return pd.Series([None if pd.isna(cell) else str(cell).strip() or None for cell in cells])
    numbers = np.array(cells, float)
    is_whole = (np.abs(numbers) < 2**53).all() and (numbers % 1 == 0).all()
    return pd.Series(numbers.astype(np.int64) if is_whole else numbers)
