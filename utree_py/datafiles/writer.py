"""Write a table so that every value survives and no text can run as a formula."""

import gzip
import math
import os
import re
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from utree_py.errors import InputError, counted
from utree_py.files import PathLike, print_exactly, replacing
from utree_py.optional import require

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".tab": "\t", ".txt": "\t"}
_ROWS_AT_ONCE = 50_000
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 1_048_575, 16_384, 32_767

_SIGNED_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_FORMULA = re.compile(r"[\t\r]|[\s\0-\x1f\ufeff]*[-+=@\uff0b\uff0d\uff1d\uff20]")
# Excel splits at the delimiter of its own locale, so a cell can also start inside the text.
_INNER_FORMULA = re.compile(r'(?<=[,;\t\r\n])(?="*(?:[=@]|[+-][^,;\t\r\n]*[(|!]))')
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
# What XML cannot hold or would change, and an underscore that would read as an escape.
_NOT_IN_XML = re.compile(r"[\0-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_MILLISECOND, _DAY = timedelta(milliseconds=1), timedelta(days=1)


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write every row of a frame, without its index, in the format that the suffix names.

    The file appears whole or not at all. In CSV and TSV, text that a spreadsheet would run as a
    formula gets an apostrophe before it; in xlsx it is stored as text.

    Parameters
    ----------
    frame : pandas.DataFrame
        The table.
    path : str or path
        A name that ends in .csv or .tsv (also with .gz), .xlsx or .parquet; or "-" for CSV on
        standard output.
    """
    name = os.fspath(path)
    plain = name.lower().removesuffix(".gz")
    suffix, is_packed = Path(plain).suffix, plain != name.lower()
    try:
        if name == "-":
            print_exactly(_blocks(frame, ","))
        elif suffix in _DELIMITERS:
            with replacing(path) as scratch, scratch.open("wb") as file:
                for block in _blocks(frame, _DELIMITERS[suffix]):
                    data = block.encode()
                    file.write(gzip.compress(data, 6, mtime=0) if is_packed else data)
        elif suffix == ".xlsx" and not is_packed:
            _write_workbook(frame, name)
        elif suffix in (".parquet", ".pq") and not is_packed:
            _write_parquet(frame, name)
        else:
            raise InputError(
                f"cannot write {name!r}: the name does not say which format to use. "
                "End it in .csv, .tsv, .csv.gz, .tsv.gz, .xlsx or .parquet."
            )
    except UnicodeEncodeError as error:
        raise InputError(
            f"cannot write {name!r}: some text is not valid Unicode ({error.reason}). "
            "read the data again with its proper encoding."
        ) from error


def _values(column: pd.Series) -> list[Any]:
    """Python values, with None for missing ones. Whole numbers with gaps lose their '.0'."""
    absent = column.isna().to_numpy()
    if column.dtype.kind == "f" and absent.any():
        present = column[~absent].to_numpy(float)
        if (np.abs(present) < 2**53).all() and (present % 1 == 0).all():
            column = column.astype("Int64")
    values = column.astype(object).tolist()
    for row in np.flatnonzero(absent):
        values[row] = None
    return values


def _are_days(column: pd.Series) -> bool:
    if not pd.api.types.is_datetime64_dtype(column):
        return False
    return bool((column.dropna() == column.dropna().dt.normalize()).all())


def _rows(frame: pd.DataFrame) -> Iterator[list[list[Any]]]:
    """The values, column by column, for one block of rows at a time."""
    columns = [column.dt.date if _are_days(column) else column for _, column in frame.items()]
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        yield [_values(column.iloc[start : start + _ROWS_AT_ONCE]) for column in columns]


def _field(value: object) -> str:
    if type(value) in (int, float, bool):
        return repr(value)
    if value is None:
        return ""
    if isinstance(value, timedelta | np.timedelta64):
        return str(pd.Timedelta(value))  # it may start with a minus, but holds no formula
    text = str(value)
    if isinstance(value, np.number) or _SIGNED_NUMBER.fullmatch(text):
        return text
    if _FORMULA.match(text):
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        return '"' + _INNER_FORMULA.sub("'", text).replace('"', '""') + '"'
    return text


def _fields(values: list[Any]) -> Iterator[str]:
    kinds = set(map(type, values))
    if kinds <= {int, float, bool}:
        return map(repr, values)
    if kinds <= {str, type(None)}:
        return map({value: _field(value) for value in set(values)}.__getitem__, values)
    return map(_field, values)


def _blocks(frame: pd.DataFrame, delimiter: str) -> Iterator[str]:
    yield delimiter.join(_field(str(name)) for name in frame.columns) + "\n"
    for columns in _rows(frame):
        rows = zip(*map(_fields, columns), strict=True)
        # A missing value alone in its row would be a blank line, which readers skip.
        yield "".join((delimiter.join(row) or '""') + "\n" for row in rows)


def _write_workbook(frame: pd.DataFrame, path: str) -> None:
    openpyxl = require("openpyxl", "xlsx files")
    _check_fits_sheet(frame, path)

    def cell(value: object) -> object:
        if isinstance(value, timedelta | np.timedelta64):
            return duration(pd.Timedelta(value))
        stored, kind = _stored(value)
        if kind is None:
            return stored
        made = openpyxl.cell.WriteOnlyCell(sheet, stored)
        made.data_type = kind
        if kind == "s" and _FORMULA.match(stored):
            made.quotePrefix = True  # it stays text even after the cell is edited
        return made

    def duration(span: pd.Timedelta) -> object:
        # Excel shows no negative time, and counts whole milliseconds.
        if span.days < 0 or span % _MILLISECOND:
            return cell(str(span))
        made = openpyxl.cell.WriteOnlyCell(sheet, repr(span.to_pytimedelta() / _DAY))
        made.data_type = "n"
        made.number_format = "[h]:mm:ss.000" if span.microseconds else "[h]:mm:ss"
        return made

    with replacing(path) as scratch:
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet("data")
        try:
            sheet.append([cell(str(name)) for name in frame.columns])
            for columns in _rows(frame):
                for row in zip(*columns, strict=True):
                    # A row without any cell would vanish from the end of the sheet.
                    is_empty = all(value is None for value in row)
                    sheet.append(["NA"] if is_empty else [cell(value) for value in row])
        finally:
            sheet.close()
        book.save(scratch)


def _stored(value: Any) -> tuple[Any, str | None]:
    """A cell's content and, where openpyxl must not infer it, its type."""
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if value is None or isinstance(value, bool) or (isinstance(value, int) and abs(value) < 1e15):
        return value, None
    if isinstance(value, float) and math.isfinite(value):
        return repr(value), "n"  # openpyxl itself writes 16 digits, one too few to be exact
    is_zoned = isinstance(value, datetime) and value.tzinfo is not None
    if isinstance(value, date) and value.year > 1900 and not is_zoned:
        return value, None
    text = str(value)
    text.encode()
    return _NOT_IN_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", text), "s"


def _check_fits_sheet(frame: pd.DataFrame, path: str) -> None:
    problem = None
    if len(frame) > _SHEET_ROWS:
        problem = f"the table has {counted(len(frame), 'row')} and a sheet holds {_SHEET_ROWS:,}"
    elif frame.shape[1] > _SHEET_COLUMNS:
        problem = f"the table has {frame.shape[1]:,} columns and a sheet holds {_SHEET_COLUMNS:,}"
    else:
        for name, column in frame.items():
            if column.dtype.kind == "O" and any(len(str(v)) > _CELL_CHARACTERS for v in column):
                problem = f"column {name!r} has text over a cell's {_CELL_CHARACTERS:,} characters"
    if problem:
        raise InputError(f"cannot write {path!r}: {problem}. Write .csv or .parquet instead.")


def _write_parquet(frame: pd.DataFrame, path: str) -> None:
    arrow = require("pyarrow", "Parquet files")
    try:
        table = arrow.Table.from_pandas(frame.rename(columns=str), preserve_index=False)
    except (arrow.ArrowException, ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"cannot write {path!r}: Parquet needs distinct names and one type in each column "
            f"({error}). Write .csv instead."
        ) from error
    with replacing(path) as scratch:
        require("pyarrow.parquet", "Parquet files").write_table(table, scratch)
