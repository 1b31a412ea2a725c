"""The sheets of a workbook from Excel 2003 or earlier."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

from utree_py.datafiles.excel.serials import family_of, from_serial
from utree_py.datafiles.excel.sheets import Row, Tab
from utree_py.errors import InputError
from utree_py.optional import require

_PROTECTED = "it is protected by a password. Save a copy without one."


def xls_tabs(data: bytes) -> list[Tab]:
    """The worksheets, in order."""
    xlrd = require("xlrd", "xls files")
    try:
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except xlrd.XLRDError as error:
        # An xlsx workbook with a password is wrapped in the container of the older format.
        if "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in data:
            raise InputError(_PROTECTED) from error
        if "find workbook" in str(error):
            raise InputError(
                "it is an Office file with no workbook in it. Save the table as CSV or xlsx."
            ) from error
        raise
    codes = {number: form.format_str for number, form in book.format_map.items()}
    families = [family_of(style.format_key, codes.get(style.format_key)) for style in book.xf_list]

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_TEXT:
            return cell.value
        if (family := families[cell.xf_index]) != "number":
            return from_serial(cell.value, family, from_1904=bool(book.datemode))
        return int(cell.value) if cell.value % 1 == 0 and abs(cell.value) < 2**53 else cell.value

    def rows(sheet: Any) -> Iterator[Row]:
        for index, cells in enumerate(sheet.get_rows()):
            yield index, {at: value(cell) for at, cell in enumerate(cells) if cell.value != ""}

    return [Tab(sheet.name, not sheet.visibility, partial(rows, sheet)) for sheet in book.sheets()]
