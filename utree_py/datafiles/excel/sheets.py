"""A sheet of either kind of workbook, as a stream of rows and as a grid."""

from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from utree_py import limits
from utree_py.datafiles.refusals import check_shape
from utree_py.errors import InputError, counted, listing, warn

# A row's position and its cells in use by their positions, all counted from 0.
Row = tuple[int, dict[int, Any]]


@dataclass(frozen=True)
class Unsaved:
    """A formula whose result the workbook does not hold."""

    place: str


@dataclass(frozen=True)
class Tab:
    """A sheet that has not been read yet."""

    title: str
    is_visible: bool
    rows: Callable[[], Iterator[Row]]


class Sheet:
    """The cells of a sheet as a grid: text, numbers, dates and durations, with "" for none.

    Only the columns in use are held, so a remark far to the right costs one column.
    """

    unit = "row"

    def __init__(self, tab: Tab) -> None:
        rows, columns, values = _gather(tab)
        self._used = np.flatnonzero(np.bincount(columns))
        self._width, height = int(columns.max(initial=-1)) + 1, int(rows.max(initial=-1)) + 1
        self._cells = np.full((height, len(self._used)), "", object)
        self._cells[rows, np.searchsorted(self._used, columns)] = values
        self.numbers = np.arange(1, height + 1)
        self.blank = np.zeros(height, bool)
        self.empty = np.ones(height, bool)
        for index in np.unique(rows).tolist():
            self.empty[index] = not any(str(cell).strip() for cell in self._cells[index])

    def row(self, index: int) -> list[str]:
        """A row as stripped text."""
        row = [""] * self._width
        for position, cell in zip(self._used.tolist(), self._cells[index], strict=True):
            row[position] = str(cell).strip()
        return row

    def copies(self, index: int) -> list[int]:
        """The later rows that repeat this one."""
        alike = np.flatnonzero((self._cells == self._cells[index]).all(axis=1))
        return alike[alike > index].tolist()

    def columns(self, rows: np.ndarray) -> list[np.ndarray]:
        """Every column, cut to these rows. One that is nowhere in use has no cells at all."""
        used = dict(zip(self._used.tolist(), self._cells[rows].T, strict=True))
        return [used.get(position, np.empty(0)) for position in range(self._width)]


def _gather(tab: Tab) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, the column and the value of each cell in use."""
    rows, columns, height, width = array("i"), array("i"), 0, 0
    values: list[Any] = []
    unsaved: list[str] = []
    for index, cells in tab.rows():
        if Unsaved in map(type, cells.values()):
            unsaved += [cell.place for cell in cells.values() if isinstance(cell, Unsaved)]
            cells = {at: cell for at, cell in cells.items() if not isinstance(cell, Unsaved)}
        if not cells:
            continue
        height, width = max(height, index + 1), max(width, max(cells) + 1)
        if height * width > limits.MAX_SHEET_CELLS:
            raise InputError(
                f"the sheet spans at least {height:,} rows and {width:,} columns, over the limit "
                f"of {limits.MAX_SHEET_CELLS:,} cells. Delete stray cells far from the table, or "
                "save it as CSV."
            )
        rows.extend([index] * len(cells))
        columns.extend(cells)
        values.extend(cells.values())
    check_shape(height, width)
    if unsaved:
        warn(
            f"read {counted(len(unsaved), 'formula')} with no saved result as missing "
            f"({listing(unsaved, most=3)}). Open the workbook in Excel and save it again."
        )
    return np.asarray(rows), np.asarray(columns), np.fromiter(values, object, len(values))
