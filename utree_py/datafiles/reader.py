"""`read_table`: one way in for every format."""

import os

import pandas as pd

from utree_py.datafiles.columns.names import positions_among
from utree_py.datafiles.excel.workbook import read_workbook
from utree_py.datafiles.options import ReaderOptions
from utree_py.datafiles.parquet import read_parquet
from utree_py.datafiles.rdata.reader import read_r
from utree_py.datafiles.readstat.reader import read_statistical
from utree_py.datafiles.source import load
from utree_py.datafiles.text.delimited import read_delimited
from utree_py.errors import InputError, warn
from utree_py.files import PathLike
from utree_py.inputs.options import defaults
from utree_py.inputs.signatures import takes_path

_GRID = ("decimal", "date_order", "header_row", "skip_rows", "footer_rows", "as_text")
_OPTIONS_OF = {
    "text": ("encoding", "delimiter", *_GRID),
    "xlsx": ("sheet", *_GRID),
    "xls": ("sheet", *_GRID),
    "r": ("table", "encoding"),
    "parquet": (),
    "por": (),
}


@takes_path(ReaderOptions)
def read_table(path: PathLike, options: ReaderOptions) -> pd.DataFrame:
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
    columns : list of str, optional
        Read only these, so that no other can cause a message. A name that is not in the file is
        ignored.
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

    Notes
    -----
    Any file may be compressed with gzip, bzip2 or xz, or be alone in a zip archive. Text loses its
    outer spaces. Columns that share a name are all renamed by position, as in ``age_column_3``. A
    file is read into memory whole, up to 2 GiB unpacked and 30,000 columns; ``limits.py`` has the
    other limits. A CSV or SAS transport file that was cut off between two rows reads as a shorter
    one.

    Layout of text files and sheets:

    - Titles, repeated headers, closing remarks, empty rows, and an unnamed first column of row
      numbers are skipped, with a warning. A row of ``NA`` is kept.
    - A row of totals or of units, a row with the wrong number of fields, and text that is neither
      Unicode nor Western European stop the reader.
    - A sheet's hidden rows are read, and formulas give their saved results. Save .xlsb, .ods and
      Strict Open XML as .xlsx first.

    Their values:

    - Missing are an empty cell, NA, N/A, NULL, NaN, a dot, #N/A, <NA>, \\N and, among numbers,
      .a to .z. None and Unknown are levels. Where NA is an answer, pass ``as_text``.
    - ``007``, and whole numbers too long to hold exactly, stay text. ``12.5%`` is 0.125. Numbers
      mixed with entries such as ``<0.01`` stay text, and ``Mild`` and ``MILD`` are two levels, both
      with a warning.
    - ``1,234`` and ``01/02/2024`` each have two readings. The column's other values decide, then
      the other columns, and failing that the reader asks for ``decimal`` or ``date_order``.
    - Month names are English, and a two-digit year is placed no later than next year. A serial
      number such as 45322 stays a number. Mixed offsets come out in UTC.

    Other formats:

    - R's factors keep their order, a matrix gives columns such as ``y.time``, and list columns are
      skipped with a warning. Declared missing codes are missing. SAS's value labels come from a
      catalog beside the file, of the same name or called formats.sas7bcat.
    - A column becomes a factor if labels cover more than half of its distinct codes. Otherwise it
      stays numbers, with a warning, as for age with 999 = "Unknown"; ``na_values`` makes that
      missing. A labelled outcome has its labels as values.
    - A number's display format decides whether it is a date or a duration, and the whole value is
      read. A time of day is a duration, unless it is over 366 days. A SAS format of your own,
      Stata's %ty and %tb, and SPSS's WKDAY and MONTH give numbers.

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
    name = os.fsdecode(path)
    source = "standard input" if name == "-" else repr(name)
    try:
        frame = _read(name, options)
        if options.columns:
            wanted = positions_among(options.columns, list(frame.columns))
            return frame[frame.columns[sorted(wanted)]]
        return frame
    except InputError as error:
        error.args = (f"cannot read {source}: {error}",)
        raise
    except MemoryError:
        raise InputError(
            f"cannot read {source}: it does not fit in memory. Export fewer rows or columns."
        ) from None


def _read(path: str, options: ReaderOptions) -> pd.DataFrame:
    data, kind = load(path)
    foreign = set().union(*_OPTIONS_OF.values()) - set(_OPTIONS_OF.get(kind, ["encoding"]))
    usual = defaults(options)
    if idle := [x for x in usual if x in foreign and getattr(options, x) is not usual[x]]:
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
