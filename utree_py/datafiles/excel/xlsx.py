"""The sheets of an xlsx workbook.

openpyxl finds the parts of the workbook. The cells are taken from the XML here, because openpyxl
pads each row out to its last styled cell, needs a second pass to tell a formula without a result
from an empty cell, and garbles escaped characters. python-calamine is no substitute: it reads an
error as an empty cell and -6:00 as 18:00, and ends the process when a sheet is too large.
"""

import io
import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from utree_py.datafiles.excel.serials import Family, family_of, from_serial
from utree_py.datafiles.excel.sheets import Row, Tab, Unsaved
from utree_py.datafiles.refusals import unsupported
from utree_py.optional import require

_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_CELL, _VALUE, _FORMULA, _INLINE, _TEXT, _RUN = (
    _MAIN + tag for tag in ("c", "v", "f", "is", "t", "r")
)
_SHARED = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
_STYLES = "application/vnd.openxmlformats-officedocument.spreadsheetml.styles+xml"
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_MOST_ELEMENTS = 1_000_000  # in one row or one string; a full row has far fewer


def xlsx_tabs(data: bytes) -> list[Tab]:
    """The worksheets, in order."""
    book = _Book(data)
    return [
        Tab(sheet.name, sheet.state == "visible", partial(book.rows, link.target))
        for sheet, link in book.reader.parser.find_sheets()
        if link.Type.endswith("/worksheet")
    ]


class _Book:
    def __init__(self, data: bytes) -> None:
        self.utils = require("openpyxl.utils", "xlsx files")
        excel = require("openpyxl.reader.excel", "xlsx files")
        self.reader = excel.ExcelReader(io.BytesIO(data), read_only=True, keep_links=False)
        archive = self.reader.archive
        if "_rels/.rels" in archive.namelist() and b"purl.oclc.org" in archive.read("_rels/.rels"):
            raise unsupported("xlsx", "it was saved as Strict Open XML")
        try:
            self.reader.read_manifest()
            self.reader.read_workbook()
        except TypeError as error:  # well-formed XML with a setting that openpyxl does not know
            raise unsupported("xlsx", error) from error
        self.from_1904 = self.reader.wb.epoch.year == 1904
        shared = self.part(_SHARED, "xl/sharedStrings.xml")
        self.strings = [_text(item) for item in self.elements(shared, "si")] if shared else []
        self.families = self.read_families()

    def part(self, content_type: str, usual: str) -> str | None:
        entry = self.reader.package.find(content_type)
        names = [usual] if entry is None else [entry.PartName.lstrip("/"), usual]
        return next((name for name in names if name in self.reader.valid_files), None)

    def elements(self, part: str, *tags: str) -> Iterator[Element]:
        """The elements with these tags, each dropped once it has been looked at."""
        wanted, held = {_MAIN + tag for tag in tags}, 0
        with self.reader.archive.open(part) as stream:
            for _, element in iterparse(stream):
                if element.tag in wanted:
                    yield element
                    element.clear()
                    held = 0
                elif (held := held + 1) > _MOST_ELEMENTS:
                    raise unsupported("xlsx", f"over {_MOST_ELEMENTS:,} elements in one place")

    def read_families(self) -> dict[str, Family]:
        """The styles that show a number as a date or a time."""
        if (part := self.part(_STYLES, "xl/styles.xml")) is None:
            return {}
        codes: dict[int, str | None] = {}
        numbers: list[int] = []
        for group in self.elements(part, "numFmts", "cellXfs"):
            found = [int(item.get("numFmtId", "0")) for item in group]
            if group.tag.endswith("cellXfs"):
                numbers = found
            else:
                codes = {n: item.get("formatCode") for n, item in zip(found, group, strict=True)}
        families = {str(style): family_of(n, codes.get(n)) for style, n in enumerate(numbers)}
        return {style: family for style, family in families.items() if family != "number"}

    def rows(self, part: str) -> Iterator[Row]:
        column_of, number = self.utils.column_index_from_string, 0
        for row in self.elements(part, "row"):
            number, column, cells = int(float(row.get("r", number + 1))), 0, {}
            if number < 1:
                raise ValueError(f"it has a row {number}")
            for cell in row.findall(_CELL):
                place = cell.get("r")
                column = column_of(place.rstrip("0123456789")) if place else column + 1
                if not len(cell):
                    continue
                if (value := self.value(cell)) is None:
                    value = Unsaved(f"{self.utils.get_column_letter(column)}{number}")
                if value != "":
                    cells[column - 1] = value
            yield number - 1, cells

    def value(self, cell: Element) -> Any:
        """What a cell holds: "" for nothing, and None for a formula without a result."""
        kind, text = cell.get("t", "n"), cell.findtext(_VALUE)
        if kind == "inlineStr" and (inline := cell.find(_INLINE)) is not None:
            return _text(inline)
        if not text:
            is_saved = kind == "str" and text is not None
            return "" if is_saved or cell.find(_FORMULA) is None else None
        if kind == "n":
            if family := self.families.get(cell.get("s", "0")):
                return from_serial(float(text), family, from_1904=self.from_1904)
            return int(text) if text.lstrip("-").isdigit() else float(text)
        if kind == "s":
            return self.strings[int(text)]
        if kind == "b":
            return str(text.strip() in ("1", "true"))
        return _from_iso(text) if kind == "d" else _unescaped(text)


def _text(item: Element) -> str:
    """A string with all its runs, and without its phonetic guide."""
    runs = [run.findtext(_TEXT, "") for run in item.findall(_RUN)]
    return _unescaped(item.findtext(_TEXT, "") + "".join(runs))


def _unescaped(text: str) -> str:
    """Text in which _x000D_ is a carriage return again."""
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _from_iso(text: str) -> datetime | timedelta | str:
    try:
        value = require("openpyxl.utils.datetime", "xlsx files").from_ISO8601(text)
    except ValueError:
        return text
    if isinstance(value, time):
        return datetime.combine(date.min, value) - datetime.min
    return datetime.combine(value, time.min) if type(value) is date else value
