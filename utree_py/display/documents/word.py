"""A document as a Word file, whose text and tables can be edited."""

import datetime
import io
from collections.abc import Sequence
from typing import Any, assert_never

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from utree_py.display import palette
from utree_py.display.documents import blocks as b
from utree_py.display.figures.canvas import as_png
from utree_py.display.text import printable

_TONES = {
    **dict.fromkeys(("off", "concern"), palette.FAILING),
    **dict.fromkeys(("undecided", "open"), palette.MUTED),
    "caution": palette.CAUTION,
    "adequate": palette.ADEQUATE,
    "differs": palette.INK,
}
_A4, _MARGIN = (Mm(210), Mm(297)), Mm(16)
_TALLEST = 9.0  # inches
_ACROSS = 7  # columns of figures
_LINE = 96  # letters
_TABLE_LETTER = Pt(5)  # about the width of one
_SIZES = {"Normal": 9.5, "Title": 18, "Heading 1": 12.5, "Heading 2": 10.5, "Caption": 9.5}


def document_docx(document: b.Document) -> bytes:
    writer = _WordFile(document.title)
    writer.styled(document.title, "Title")
    writer.add(*document.opening)
    for k, section in enumerate(document.sections):
        heading = writer.styled(section.heading, "Heading 1")
        heading.paragraph_format.page_break_before = document.has_summary_page and k == 0
        writer.add(*section.blocks)
    writer.add(b.note(b.FOOTER))
    return writer.as_bytes()


def table_docx(table: b.Table) -> bytes:
    """One that is too wide for a page is continued below, with its first column again."""
    writer, starts = _WordFile(table.caption, is_wide=True), range(1, len(table.headings), _ACROSS)
    for start in starts:
        headings, *rows = (
            [x[0], *x[start : start + _ACROSS]] for x in (table.headings, *table.rows)
        )
        caption = table.caption if start == 1 else "Continued"
        writer.add(b.Table(caption, headings, rows, note=table.note if start == starts[-1] else ""))
    return writer.as_bytes()


class _WordFile:
    def __init__(self, title: str, is_wide: bool = False) -> None:
        self._file: Any = docx.Document()
        about, section = self._file.core_properties, self._file.sections[0]
        about.title, about.author, about.comments = printable(title)[:255], "", ""
        about.created = about.modified = datetime.datetime.now(datetime.UTC)
        section.orientation = WD_ORIENT.LANDSCAPE if is_wide else WD_ORIENT.PORTRAIT
        section.page_width, section.page_height = _A4[::-1] if is_wide else _A4
        section.left_margin = section.right_margin = _MARGIN
        section.top_margin = section.bottom_margin = _MARGIN
        self._width = section.page_width - 2 * _MARGIN
        for name, size in _SIZES.items():
            style = self._file.styles[name]
            style.font.name, style.font.size = "Calibri", Pt(size)
            style.font.color.rgb = RGBColor.from_string(palette.INK[1:])
            style.paragraph_format.space_before = Pt(0 if name in ("Normal", "Title") else 7)
            style.paragraph_format.space_after, style.paragraph_format.line_spacing = Pt(3), 1

    def as_bytes(self) -> bytes:
        self._file.save(buffer := io.BytesIO())
        return buffer.getvalue()

    def styled(self, text: str, style: str) -> Any:
        return self._file.add_paragraph(printable(text), style)

    def add(self, *blocks: b.Block) -> None:
        for block in blocks:
            match block:
                case b.Paragraph():
                    self._paragraph(block)
                case b.Heading(text, is_major):
                    self.styled(text, "Heading 1" if is_major else "Heading 2")
                case b.Headline(card):
                    label = self._file.add_paragraph()
                    label.paragraph_format.keep_with_next = True
                    _label(label, card)
                    _colour(self.styled(card.heading, "Heading 1").runs[0], card.tone)
                    self.add(*card.paragraphs)
                case b.Cards(cards):
                    for card in cards:
                        heading = self._file.add_paragraph(style="Heading 2")
                        _label(heading, card)
                        heading.add_run(printable(f": {card.heading}"))
                        self.add(*card.paragraphs)
                case b.Bullets():
                    self._bullets(block)
                case b.Definitions(items, is_inline=True):
                    self.add(b.note("    ".join(f"{name}: {value}" for name, value in items)))
                case b.Definitions(items):
                    self._table(b.Table("", ["Name", "Value"], items, (0, 1)))
                case b.Table():
                    self._table(block)
                case b.Illustration():
                    self._pictures([block], 1)
                case b.Gallery(pictures, across):
                    self._pictures(pictures, across)
                case b.Beside(table, picture):
                    self.add(table, picture)
                case b.Form():
                    self._form(block)
                case _:
                    assert_never(block)

    def _paragraph(self, given: b.Paragraph) -> None:
        paragraph = self._file.add_paragraph()
        for span in given.spans:
            run = paragraph.add_run(printable(span.text))
            run.bold = span.is_strong
            if given.is_note:
                run.font.size = Pt(8.5)
                _colour(run, "undecided")
            elif span.is_strong and given.tone:
                _colour(run, given.tone)

    def _bullets(self, given: b.Bullets) -> None:
        if given.heading:
            self.styled(given.heading, "Heading 2")
        for item in given.items:
            self.styled(item, "List Bullet")

    def _form(self, form: b.Form) -> None:
        choices = "    ".join(f"☐ {x}" for x in form.choices)
        self.add(b.paragraph(b.strong(f"{form.heading}: "), choices))
        for names in form.blanks:
            self.add(
                b.paragraph("   ".join(f"{x}: ".ljust(_LINE // len(names), "_") for x in names))
            )

    def _pictures(self, pictures: Sequence[b.Illustration], across: int) -> None:
        room = (self._width / Inches(1) - 0.1) / across
        for start in range(0, len(pictures), across):
            paragraph = self._file.add_paragraph()
            for picture in pictures[start : start + across]:
                wide, high = picture.figure.get_size_inches()
                width = Inches(min(wide, room, _TALLEST * wide / high))
                shape = paragraph.add_run().add_picture(as_png(picture.figure), width=width)
                inline = shape._inline  # noqa: SLF001
                inline.docPr.set("descr", printable(picture.description))
                inline.attrib.update({"distL": "0", "distR": "0"})  # or LibreOffice adds margins

    def _table(self, table: b.Table) -> None:
        if table.caption:
            self.styled(table.caption, "Caption").paragraph_format.keep_with_next = True
        grid = self._file.add_table(0, len(table.headings), "Light Shading")
        shares = _column_widths(table, room=self._width / _TABLE_LETTER)
        grid.autofit = False
        for column, share in zip(grid.columns, shares, strict=True):
            column.width = int(self._width * share / sum(shares))
        for number, texts in enumerate([table.headings, *table.rows]):
            row = grid.add_row()
            marks = row._tr.get_or_add_trPr()  # noqa: SLF001 (python-docx has no other way)
            marks.append(OxmlElement("w:cantSplit"))
            if number == 0:
                marks.append(OxmlElement("w:tblHeader"))
            for k, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
                paragraph = cell.paragraphs[0]
                run = paragraph.add_run(printable(text))
                run.font.size, run.bold = Pt(8), not number
                if k not in table.prose:
                    paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        if table.note:
            self.add(b.note(table.note))


def _colour(run: Any, tone: str) -> None:
    run.font.color.rgb = RGBColor.from_string(_TONES[tone][1:])


def _label(paragraph: Any, card: b.Card) -> None:
    """Red is white on a dark ground, so that it differs from amber in grey print."""
    run = paragraph.add_run(printable(card.label))
    run.bold = True
    _colour(run, card.tone)
    if _TONES[card.tone] == palette.FAILING:
        shading = {qn("w:val"): "clear", qn("w:fill"): palette.FAILING[1:]}
        run.font.color.rgb = RGBColor(255, 255, 255)
        run.element.get_or_add_rPr().append(OxmlElement("w:shd", shading))


def _column_widths(table: b.Table, room: float) -> list[float]:
    """In letters. Each column has its longest word first, and then a share of what is left."""
    least, wanted = [], []
    for k, heading in enumerate(table.headings):
        lines = [*heading.split(), *(line for row in table.rows for line in row[k].split("\n"))]
        words = " ".join(lines).split()
        least.append(3 + min(max(map(len, words), default=0), 22))
        wanted.append(3 + min(max(map(len, lines), default=0), 22))
    part = min(max(room - sum(least), 0) / max(sum(wanted) - sum(least), 1), 1)
    return [low + part * (high - low) for low, high in zip(least, wanted, strict=True)]
