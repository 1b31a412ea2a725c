"""`read_table`: one way in for every format."""

import os
from collections.abc import Sequence

import pandas as pd

from utree_py.errors import InputError, warn
from utree_py.files import PathLike
from utree_py.inputs.files.delimited import read_delimited
from utree_py.inputs.files.parquet import read_parquet
from utree_py.inputs.files.reader_options import (
    Options,
    as_tuple,
    delimiter_character,
    whole_number,
)
from utree_py.inputs.files.rfiles import read_r
from utree_py.inputs.files.source import load
from utree_py.inputs.files.statfiles import read_statistical
from utree_py.inputs.files.workbook import read_workbook

_GRID = ("decimal", "date_order", "header_row", "skip_rows", "footer_rows", "as_text")
_OPTIONS_OF = {
    "text": ("encoding", "delimiter", *_GRID),
    "xlsx": ("sheet", *_GRID),
    "xls": ("sheet", *_GRID),
    "r": ("table", "encoding"),
    "parquet": (),
    "por": (),
}


def read_table(
    path: PathLike,
    *,
    sheet: str | int | None = None,
    table: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    header_row: int | None = None,
    skip_rows: Sequence[int] = (),
    footer_rows: int | None = None,
    keep_empty_rows: bool = False,
    na_values: Sequence[str | float] = (),
    as_text: Sequence[str] = (),
    as_codes: Sequence[str] = (),
    value_labels: bool = True,
) -> pd.DataFrame:
    """Read a data file as it was saved.

    The format is told from the content: CSV or TSV (also compressed), xlsx, xls, Parquet, SAS,
    Stata, SPSS, rds or rda. Whatever is skipped or assumed is announced by a `UtreeWarning`. The
    options are needed only when a message asks for one.

    Parameters
    ----------
    path : str or path
        The file, or "-" for standard input.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1. Default: the first that holds a table.
    table : str, optional
        The data frame to take from an R file that holds several.
    encoding : str, optional
        The text encoding, such as "cp1250". A byte-order mark overrides it.
    delimiter : str, optional
        The character between fields, or "tab" or "space".
    decimal : {".", ","}, optional
        The decimal mark. The other one then separates thousands.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read dates such as 01/02/2024.
    header_row : int, optional
        The line of the file, or row of the sheet, that holds the names, counted from 1.
    skip_rows : list of int, optional
        Lines to leave out, counted in the same way.
    footer_rows : int, optional
        How many non-empty rows to leave out at the end. 0 says that all of them are data.
    keep_empty_rows : bool, default False
        Keep a row of empty cells (",,,") as a row of missing values instead of skipping it.
    na_values : list of str or float, optional
        Further spellings of a missing value, such as 999 or "Unknown", in every column.
    as_text : list of str, optional
        Columns to keep as they are written. Only an empty cell is missing there.
    as_codes : list of str, optional
        Columns of a text file or a sheet whose numbers are codes. Where reading them as numbers
        would change their spelling, as with 250.00, they become factors of the cells as written.
        A name that is not in the file is ignored.
    value_labels : bool, default True
        Turn labelled codes into factors. False keeps the codes.

    Returns
    -------
    pandas.DataFrame
        The rows in the order of the file, with a RangeIndex.

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in two ways.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "cohort.csv")
    ...     _ = file.write_text("id;risk;pain\\n007;0,25;None\\n012;NA;Mild\\n")
    ...     read_table(file)
        id  risk  pain
    0  007  0.25  None
    1  012   NaN  Mild
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file name or '-', not a {type(path).__name__}.")
    options = Options(
        sheet=sheet,
        table=table,
        encoding=encoding,
        delimiter=None if delimiter is None else delimiter_character(delimiter),
        decimal=decimal,
        date_order=date_order,
        header_row=None if header_row is None else whole_number("header_row", header_row, 1),
        skip_rows=tuple(whole_number("skip_rows", row, 1) for row in as_tuple(skip_rows)),
        footer_rows=None if footer_rows is None else whole_number("footer_rows", footer_rows, 0),
        keep_empty_rows=keep_empty_rows,
        na_values=tuple(str(value).strip() for value in as_tuple(na_values)),
        as_text=tuple(map(str, as_tuple(as_text))),
        as_codes=tuple(map(str, as_tuple(as_codes))),
        value_labels=value_labels,
    )
    name = os.fsdecode(path)
    source = "standard input" if name == "-" else repr(name)
    try:
        return _read(name, options)
    except InputError as error:
        raise InputError(f"cannot read {source}: {error}") from error.__cause__
    except MemoryError:
        raise InputError(
            f"cannot read {source}: it does not fit in memory. Export fewer rows or columns."
        ) from None


def _read(path: str, options: Options) -> pd.DataFrame:
    data, kind = load(path)
    if idle := [
        name for name in options.given() if name not in _OPTIONS_OF.get(kind, ["encoding"])
    ]:
        warn(f"ignored {' and '.join(idle)}: a file of this format has no such setting.")
    if kind == "text":
        return read_delimited(data, options)
    if kind in ("xlsx", "xls"):
        return read_workbook(data, kind, options)
    if kind == "r":
        return read_r(data, options)
    if kind == "parquet":
        return read_parquet(data, options)
    return read_statistical(data, kind, path, options)
