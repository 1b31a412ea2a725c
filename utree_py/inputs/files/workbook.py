"""Read one sheet of an xlsx workbook."""

import io
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from utree_py.errors import InputError, counted, listing, suggestion, warn
from utree_py.inputs.files.cells import Cells, typed_frame
from utree_py.inputs.files.layout import locate
from utree_py.inputs.files.names import clean_name
from utree_py.inputs.files.options import Options, spelled
from utree_py.inputs.files.source import parsing, require

_MOST_CELLS = 100_000_000


class Sheet:
    """The cells of a sheet as a grid: text, numbers and dates, with "" for an empty cell."""

    unit = "row"

    def __init__(self, rows: list[list[Any]]) -> None:
        width = max(map(len, rows), default=0)
        if len(rows) * width > _MOST_CELLS:
            raise InputError(
                f"the sheet spans {len(rows):,} rows and {width:,} columns, over the limit of "
                f"{_MOST_CELLS:,} cells. Delete stray cells far from the table, or save it as CSV."
            )
        self.cells = np.full((len(rows), width), "", object)
        for cells, row in zip(self.cells, rows, strict=True):
            cells[: len(row)] = row
        self.numbers = np.arange(1, len(rows) + 1)
        self.empty = np.array([not any(str(cell).strip() for cell in row) for row in rows], bool)
        self.blank = np.zeros(len(rows), bool)

    def row(self, index: int) -> list[str]:
        """A row as stripped text."""
        return [str(cell).strip() for cell in self.cells[index]]

    def copies(self, index: int) -> list[int]:
        """The later rows that repeat this one."""
        alike = np.flatnonzero((self.cells == self.cells[index]).all(axis=1))
        return alike[alike > index].tolist()


def read_workbook(data: bytes, options: Options) -> pd.DataFrame:
    """Read the chosen sheet, or the first visible one that holds a table."""
    with parsing("xlsx"):
        sheet = Sheet(_rows(data, options.sheet))
    header, rows = locate(sheet, options)
    names = [clean_name(name) for name in sheet.row(header)]
    cells = Cells(names, list(sheet.cells[rows].T), sheet.numbers[rows], "row {} of the sheet")
    return typed_frame(cells, options, marks=set())


def _open(data: bytes, *, results: bool) -> Any:
    load = require("openpyxl", "Excel files").load_workbook
    return closing(load(io.BytesIO(data), read_only=True, data_only=results, keep_links=False))


def _cells(sheet: Any) -> Any:
    # Some programs record a wrong size, and openpyxl would stop there.
    sheet.reset_dimensions()
    return sheet.iter_rows()


def _rows(data: bytes, wanted: str | int | None) -> list[list[Any]]:
    rows, formulas = [], []
    with _open(data, results=False) as book:
        title = _choose(book.worksheets, wanted)
        for at, cells in enumerate(_cells(book[title])):
            rows.append([_plain(cell.value) for cell in cells])
            formulas += [(at, i) for i, cell in enumerate(cells) if cell.data_type == "f"]
    if formulas:
        with _open(data, results=True) as book:
            results = list(_cells(book[title]))
        unsaved = []
        for at, position in formulas:
            cell = results[at][position]
            rows[at][position] = _plain(cell.value)
            if cell.value is None and cell.data_type == "n":
                unsaved.append(cell.coordinate)
        if unsaved:
            warn(
                f"read {counted(len(unsaved), 'formula')} with no saved result as missing "
                f"({listing(unsaved, most=3)}). Open the workbook in Excel and save it again."
            )
    for row in rows:
        while row and row[-1] == "":
            row.pop()
    while rows and not rows[-1]:
        rows.pop()
    return rows


def _plain(value: object) -> object:
    if value is None:
        return ""
    return value if type(value) in (str, int, float, datetime) else str(value)


def _widths(sheet: Any) -> Iterator[int]:
    return (sum(cell.value is not None for cell in row) for row in _cells(sheet))


def _holds_table(sheet: Any) -> bool:
    """Whether two rows have several values, which those of a cover sheet rarely do."""
    return len(list(islice((width for width in _widths(sheet) if width > 1), 2))) == 2


def _choose(sheets: list[Any], wanted: str | int | None) -> str:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        by_name = {str(number): title for number, title in enumerate(titles, start=1)}
        if isinstance(wanted, str):
            by_name |= {title.strip().casefold(): title for title in titles}
        if (key := str(wanted).strip().casefold()) not in by_name:
            raise InputError(f"it has no sheet {wanted!r}. {suggestion(str(wanted), titles)}")
        return by_name[key]
    used = [s for s in sheets if any(_widths(s))]
    visible = [s for s in used if s.sheet_state == "visible"] or used or sheets
    chosen = next(filter(_holds_table, visible), visible[0])
    if others := [sheet.title for sheet in used if sheet is not chosen]:
        warn(
            f"read sheet {chosen.title!r} and not {listing(others)}. "
            f"To choose, pass for instance {spelled('sheet', others[0])}."
        )
    return chosen.title
