"""Read one sheet of a workbook."""

from itertools import islice

import pandas as pd

from utree_py.datafiles.columns.cells import Cells, typed_frame
from utree_py.datafiles.columns.layout import locate
from utree_py.datafiles.columns.names import clean_name, positions_among
from utree_py.datafiles.excel.sheets import Sheet, Tab
from utree_py.datafiles.excel.xls import xls_tabs
from utree_py.datafiles.excel.xlsx import xlsx_tabs
from utree_py.datafiles.options import ReaderOptions, spelled
from utree_py.datafiles.refusals import parsing
from utree_py.errors import InputError, listing, suggestion, warn


def read_workbook(data: bytes, kind: str, options: ReaderOptions) -> pd.DataFrame:
    """Read the chosen sheet, or the first visible one that holds a table."""
    with parsing(kind):
        sheet = Sheet(_choose(xls_tabs(data) if kind == "xls" else xlsx_tabs(data), options.sheet))
    header, rows = locate(sheet, options)
    names = [clean_name(name) for name in sheet.row(header)]
    columns = sheet.columns(rows)
    written = {at: columns[at] for at in positions_among(options.as_codes, names)}
    cells = Cells(names, columns, sheet.numbers[rows], "row {} of the sheet", written)
    return typed_frame(cells, options, marks=set())


def _holds_table(tab: Tab) -> bool:
    """Whether two rows have several values, which those of a cover sheet rarely do."""
    return len(list(islice((cells for _, cells in tab.rows() if len(cells) > 1), 2))) == 2


def _choose(tabs: list[Tab], wanted: str | int | None) -> Tab:
    if not tabs:
        raise InputError("it holds no worksheet. Check the export that made it.")
    if wanted is not None:
        by_name = {str(number): tab for number, tab in enumerate(tabs, start=1)}
        if isinstance(wanted, str):
            by_name |= {tab.title.strip().casefold(): tab for tab in tabs}
        if (key := str(wanted).strip().casefold()) not in by_name:
            titles = [tab.title for tab in tabs]
            raise InputError(f"it has no sheet {wanted!r}. {suggestion(str(wanted), titles)}")
        return by_name[key]
    used = [tab for tab in tabs if any(cells for _, cells in tab.rows())]
    visible = [tab for tab in used if tab.is_visible] or used or tabs
    chosen = next(filter(_holds_table, visible), visible[0])
    if others := [tab.title for tab in used if tab is not chosen]:
        warn(
            f"read sheet {chosen.title!r} and not {listing(others)}. "
            f"To choose, pass for instance {spelled('sheet', others[0])}."
        )
    return chosen
