"""Writing Word files, whose text and tables can be edited."""

from collections.abc import Sequence
from typing import Any

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from utree_py.display import palette
from utree_py.display.changes.section import Section
from utree_py.display.changes.words import Summary
from utree_py.display.figures.canvas import as_png
from utree_py.display.html.parts import Picture, Table
from utree_py.display.text import printable
from utree_py.display.wording import capital
from utree_py.files import PathLike, replacing

_TONES = {
    **dict.fromkeys(("off", "concern"), palette.FAILING),
    "caution": palette.CAUTION,
    "adequate": palette.ADEQUATE,
    "undecided": palette.MUTED,
}
_A4, _MARGIN = (Mm(210), Mm(297)), Mm(16)
_WIDEST, _TALLEST = 6.8, 9.0  # inches
_ACROSS = 7  # columns of figures
_SIZES = {"Normal": 9.5, "Title": 18, "Heading 1": 12.5, "Heading 2": 10.5, "Caption": 9.5}


class Writer:
    def __init__(self, title: str, is_wide: bool = False) -> None:
        self.document: Any = docx.Document()
        about, section = self.document.core_properties, self.document.sections[0]
        about.title, about.author, about.comments = printable(title)[:255], "", ""
        section.orientation = WD_ORIENT.LANDSCAPE if is_wide else WD_ORIENT.PORTRAIT
        section.page_width, section.page_height = _A4[::-1] if is_wide else _A4
        section.left_margin = section.right_margin = _MARGIN
        section.top_margin = section.bottom_margin = _MARGIN
        self._width = section.page_width - 2 * _MARGIN
        for name, size in _SIZES.items():
            style = self.document.styles[name]
            style.font.name, style.font.size = "Calibri", Pt(size)
            style.font.color.rgb = RGBColor.from_string(palette.INK[1:])
            style.paragraph_format.space_before = Pt(7 * name.startswith(("Heading", "Caption")))
            style.paragraph_format.space_after, style.paragraph_format.line_spacing = Pt(3), 1

    def text(self, text: str, style: str = "Normal", lead: str = "", tone: str = "") -> Any:
        """A paragraph. `lead` goes before it in bold. The `tone` colours that, or else all."""
        paragraph = self.document.add_paragraph(style=style)
        runs = [paragraph.add_run(printable(x)) for x in (lead, text) if x]
        if lead:
            runs[0].bold = True
        if tone:
            runs[0].font.color.rgb = RGBColor.from_string(_TONES[tone][1:])
        return paragraph

    def label(self, text: str, tone: str) -> None:
        """A verdict. Red is white on a dark ground, so that it differs from amber in grey print."""
        paragraph = self.text("", lead=text, tone=tone)
        paragraph.paragraph_format.keep_with_next = True
        if tone == "off":
            run, shading = paragraph.runs[0], {qn("w:val"): "clear", qn("w:fill"): _TONES[tone][1:]}
            run.font.color.rgb = RGBColor(255, 255, 255)
            run.element.get_or_add_rPr().append(OxmlElement("w:shd", shading))

    def note(self, text: str) -> None:
        if text:
            self.text(text, tone="undecided").runs[0].font.size = Pt(8.5)

    def bullets(self, heading: str, items: Sequence[str], level: int = 1) -> None:
        if items:
            self.text(heading, f"Heading {level}")
        for item in items:
            self.text(capital(item), "List Bullet")

    def pictures(self, pictures: Sequence[Picture], across: int = 1) -> None:
        for start in range(0, len(pictures), across):
            paragraph = self.document.add_paragraph()
            for picture in pictures[start : start + across]:
                wide, high = picture.figure.get_size_inches()
                width = Inches(min(wide, (_WIDEST - 0.1) / across, _TALLEST * wide / high))
                shape = paragraph.add_run().add_picture(as_png(picture.figure), width=width)
                shape._inline.docPr.set("descr", printable(picture.description))  # noqa: SLF001

    def table(self, table: Table) -> None:
        if not table.rows:
            return
        self.text(table.caption, "Caption").paragraph_format.keep_with_next = True
        grid = self.document.add_table(0, len(table.headings), "Light Shading")
        shares = [_share(table, k) for k in range(len(table.headings))]
        grid.autofit = False
        for column, share in zip(grid.columns, shares, strict=True):
            column.width = int(self._width * share / sum(shares))
        for number, texts in enumerate([table.headings, *table.rows]):
            row = grid.add_row()
            marks = row._tr.get_or_add_trPr()  # noqa: SLF001 (python-docx has no other way)
            marks.extend(OxmlElement(x) for x in ["w:cantSplit"] + ["w:tblHeader"] * (not number))
            for k, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
                paragraph = cell.paragraphs[0]
                run = paragraph.add_run(printable(text))
                run.font.size, run.bold = Pt(8), not number
                if k not in table.prose:
                    paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        self.note(table.note)

    def headline(self, summary: Summary) -> None:
        self.label(summary.label, summary.tone)
        self.text(summary.headline, "Heading 1", tone=summary.tone)
        for text in summary.paragraphs:
            self.text(text)

    def new_page(self, heading: str) -> None:
        self.text(heading, "Heading 1").paragraph_format.page_break_before = True

    def changes(self, section: Section) -> None:
        self.new_page(section.heading)
        self.note(section.note)
        self.pictures([section.chart])
        for table in section.tables:
            self.table(table)

    def save(self, path: PathLike) -> None:
        with replacing(path) as scratch:
            self.document.save(str(scratch))


def _share(table: Table, column: int) -> int:
    """About how many letters wide a column must be."""
    lines = (line for row in table.rows for line in row[column].split("\n"))
    longest = max(map(len, [*table.headings[column].split(), *lines]))
    return 3 + min(longest, 22)


def write_table(path: PathLike, table: Table) -> None:
    """One that is too wide for a page is continued below, with its first column again."""
    writer, starts = Writer(table.caption, is_wide=True), range(1, len(table.headings), _ACROSS)
    for start in starts:
        headings, *rows = (
            [x[0], *x[start : start + _ACROSS]] for x in (table.headings, *table.rows)
        )
        caption = table.caption if start == 1 else "Continued"
        writer.table(Table(caption, headings, rows, note=table.note * (start == starts[-1])))
    writer.save(path)
