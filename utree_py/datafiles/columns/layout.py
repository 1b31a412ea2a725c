"""Tell the header and the data from titles, empty rows and footers, in text or in a sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from utree_py.datafiles.columns.dates import is_date
from utree_py.datafiles.columns.missing import is_missing
from utree_py.datafiles.columns.numerals import is_number
from utree_py.datafiles.options import ReaderOptions, spelled
from utree_py.errors import InputError, counted, listing, warn

Row = Sequence[str]
Indices = NDArray[np.intp]

SAMPLE_ROWS = 100
_TOTAL = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|gesamt|mean|average)\b ?(:|\(.*)?")
_NOTE = re.compile(r"(?i)[#*(`]|(source|notes?|completion time) ?:|(exported|generated) ")


class Grid(Protocol):
    """Rows of cells. An empty row has no values; a blank one has no cells either."""

    unit: str
    numbers: Indices
    empty: NDArray[np.bool_]
    blank: NDArray[np.bool_]

    def row(self, index: int) -> list[str]: ...

    def copies(self, index: int) -> list[int]: ...


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a truth value, and so hardly a column's name."""
    return is_number(cell) or cell.lower() in ("true", "false") or is_date(cell)


def locate(grid: Grid, options: ReaderOptions) -> tuple[int, Indices]:
    """The index of the header and those of the data rows. All that is left out is announced."""
    wanted = ~np.isin(grid.numbers, options.skip_rows)
    if absent := sorted(set(options.skip_rows) - set(grid.numbers[~wanted].tolist())):
        raise InputError(f"no row starts on {grid.unit} {absent[0]}, which skip_rows names.")
    _announce(grid, np.flatnonzero(~wanted), "as asked")
    filled = np.flatnonzero(wanted & ~grid.empty)
    if not len(filled):
        raise InputError("it holds no table. Check the export that made it.")
    header = _header(grid, filled, options.header_row)
    above = np.flatnonzero(wanted[:header])
    remedy = f"If the names are elsewhere, give their row, as in {spelled('header_row', 1)}"
    _announce(grid, above, "above the column names", remedy if header > filled[0] else "")
    wanted[: header + 1] = False

    names = grid.row(header)
    if len(names) > 1:
        repeats = [index for index in grid.copies(header) if wanted[index]]
        _announce(grid, repeats, "repeating the column names")
        wanted[repeats] = False
    filled = np.flatnonzero(wanted & ~grid.empty)
    if len(filled) and re.fullmatch(r"(-{2,}\s*)+", " ".join(grid.row(filled[0]))):
        _announce(grid, filled[:1], "underlining the column names")
        wanted[filled[0]], filled = False, filled[1:]

    if footers := _count_footers(grid, filled, len(names), options.footer_rows):
        remedy = "" if options.footer_rows else f"To read on, pass {spelled('footer_rows', 0)}"
        _announce(grid, filled[-footers:], "below the data", remedy)
        wanted[filled[-footers:]], filled = False, filled[:-footers]
    if not len(filled) and not (options.keep_empty_rows and (wanted & ~grid.blank).any()):
        raise InputError(
            f"it has column names ({listing(names, most=3)}) but no rows of data. "
            "Check the export that made it."
        )
    if options.header_row is None:
        _refuse_second_header(grid, filled[:SAMPLE_ROWS])
    end = filled[-1] + 1 if footers and len(filled) else len(wanted)
    return header, _settle_empty_rows(grid, wanted, end, len(names), options.keep_empty_rows)


def _where(grid: Grid, rows: Sequence[int] | Indices) -> str:
    numbers = ", ".join(str(grid.numbers[index]) for index in rows[:5])
    return f"{grid.unit}{'s' if len(rows) > 1 else ''} {numbers}{', ...' if len(rows) > 5 else ''}"


def _quoted(row: Row) -> str:
    text = ", ".join(filter(None, row))
    return repr(text if len(text) <= 50 else text[:47] + "...")


def _announce(grid: Grid, rows: Sequence[int] | Indices, why: str, remedy: str = "") -> None:
    if len(rows):
        example = next((f": {_quoted(grid.row(i))}" for i in rows if not grid.empty[i]), "")
        warn(
            f"skipped {counted(len(rows), 'row')} {why} ({_where(grid, rows)}){example}."
            + (f" {remedy}." if remedy else "")
        )


def _filled(row: Row) -> set[int]:
    return {position for position, cell in enumerate(row) if cell}


def _values(row: Row) -> set[int]:
    return {position for position, cell in enumerate(row) if cell and is_value(cell)}


def _header(grid: Grid, filled: Indices, header_row: int | None) -> int:
    if header_row is not None:
        found = filled[grid.numbers[filled] == header_row]
        if not len(found):
            raise InputError(
                f"{grid.unit} {header_row}, which header_row names, is empty or past the end. "
                "Rows are counted from 1, empty ones included."
            )
        return int(found[0])
    sample = filled[:SAMPLE_ROWS]
    rows = [grid.row(index) for index in sample]
    at = find_header(rows, gaps=(np.diff(sample) > 1).tolist())
    values = _values(rows[at])
    if values and all(values >= _values(row) for row in rows[at + 1 : at + 2]):
        raise InputError(
            f"the table starts with values ({_quoted(rows[at])}), not with column names. Add a "
            "row of names, or if these are the names, pass "
            f"{spelled('header_row', int(grid.numbers[sample[at]]))}."
        )
    return int(sample[at])


def find_header(rows: Sequence[Row], gaps: Sequence[bool] = ()) -> int:
    """Which of the first non-empty rows names the columns. `gaps` marks empty rows after each.

    >>> find_header([["Audit", ""], ["age", "sex"], ["54", "F"]])
    1
    """
    lower = rows[len(rows) // 2 :]
    width = Counter(map(len, rows[::-1])).most_common(1)[0][0]
    used = set().union(*(_filled(row) for row in lower if len(row) == width))
    used = used or set(range(width))
    # The first column may hold row numbers, which have no name.
    needed = used - {min(used)} or used

    def is_full(row: Row) -> bool:
        return len(row) >= width and _filled(row) >= needed and not row[0].startswith("#")

    for at, row in enumerate(rows):
        if not is_full(row) or _values(row) or any(cell and is_missing(cell) for cell in row):
            continue
        above = rows[:at]
        if all(len(_filled(title)) == 1 and not is_full(title) for title in above):
            if at == 0 and gaps and gaps[0] and _is_title_of(rows[1], rows[2:4]):
                continue
            return at
        set_apart = bool(gaps) and gaps[at - 1] and at <= 10
        titles = (len(t) != width or not is_full(t) or t[0].endswith(":") for t in above)
        if (set_apart or all(titles)) and _is_title_of(row, rows[at + 1 : at + 4]):
            return at
        break
    # No row is a complete set of names: some are blank, or are numbers themselves.
    for at, row in enumerate(rows):
        if 2 * len(_filled(row)) > len(used) or (len(row) == width - 1 and not _values(row)):
            if at and _values(row) == _filled(row) and len(rows[at - 1]) == width:
                return at - 1
            return at
    return 0


def _is_title_of(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row has a word over every value below it. One such word may be a stray entry."""
    values = set().union(*map(_values, below))
    words = {at for at, cell in enumerate(row) if not is_missing(cell) and not is_value(cell)}
    return len(values) > 1 and values - {0} <= words and not _values(row)


def _refuse_second_header(grid: Grid, sample: Indices) -> None:
    """Units or labels under the names would turn every column of numbers into text."""
    if len(sample) < 3 or _values(first := grid.row(sample[0])):
        return
    below = [grid.row(index) for index in sample[1:20]]
    words = [
        cell
        for at, cell in enumerate(first)
        if not is_missing(cell)
        and not re.match(r"[<>]", cell)
        and (cells := [row[at] for row in below if at < len(row) and not is_missing(row[at])])
        and all(map(is_value, cells))
    ]
    if len(words) > 1:
        number = int(grid.numbers[sample[0]])
        raise InputError(
            f"{grid.unit} {number} has words ({listing(words, most=3)}) where the rows below have "
            f"numbers. If they are units or labels, pass {spelled('skip_rows', [number])}; if "
            f"they are the column names, pass {spelled('header_row', number)}."
        )


def _count_footers(grid: Grid, filled: Indices, width: int, asked: int | None) -> int:
    if asked is not None:
        return min(asked, len(filled))
    count = 0
    while count < min(len(filled) - 1, SAMPLE_ROWS) and _is_note(grid, filled, count, width):
        count += 1
    data = filled[: len(filled) - count]
    if width > 1 and len(data) > 1:
        last = grid.row(data[-1])
        at = min(_filled(last), default=0)
        if _TOTAL.fullmatch(last[at]) and not any(
            grid.row(index)[at : at + 1] == [last[at]] for index in data[-1000:-1]
        ):
            raise InputError(
                f"{grid.unit} {grid.numbers[data[-1]]} looks like a row of totals "
                f"({_quoted(last)}). Pass {spelled('footer_rows', count + 1)} to leave it out, or "
                f"{spelled('footer_rows', count)} if it is data."
            )
    return count


def _is_note(grid: Grid, filled: Indices, from_end: int, width: int) -> bool:
    """Whether a row near the end is a lone remark, as opposed to a patient with little data."""
    index = filled[-1 - from_end]
    row = grid.row(index)
    if width == 1:
        return re.fullmatch(r"\(\d+ rows?( affected)?\)", row[0]) is not None
    if _filled(row) != {0} or is_value(row[0]) or is_missing(row[0]):
        return False
    unlike_data = len(row) < width or is_value(grid.row(filled[0])[0])
    return (unlike_data or " " in row[0]) and bool(
        _NOTE.match(row[0]) or (unlike_data and row[0].count(" ") > 1)
    )


def _settle_empty_rows(
    grid: Grid, wanted: NDArray[np.bool_], end: int, width: int, keep: bool
) -> Indices:
    """Blank lines after the table end the file; other empty rows are kept or skipped aloud."""
    rows = np.flatnonzero(wanted[:end])
    last = rows[~grid.blank[rows]].max(initial=-1)
    rows, after = rows[rows <= last], rows[rows > last]
    if width == 1:
        if len(blank := rows[grid.blank[rows]]):
            warn(
                f"read {counted(len(blank), 'empty row')} ({_where(grid, blank)}) as missing, "
                "because the table has one column."
            )
        _announce(grid, after, "left blank at the end", "Write NA for a missing value there")
        return rows
    skipped = grid.blank[rows] if keep else grid.empty[rows]
    remedy = f"To keep a row of empty cells, pass {spelled('keep_empty_rows', True)}"
    _announce(
        grid, rows[skipped], "with no values", "" if grid.blank[rows[skipped]].all() else remedy
    )
    return rows[~skipped]
