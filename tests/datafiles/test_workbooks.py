"""Both kinds of workbook, and the ways in which programs write xlsx."""

import re
from datetime import datetime, timedelta

import openpyxl
import pandas as pd
import pytest
from file_samples import cohort, read_noting, repack, values, write_book

from utree_py.datafiles.reader import read_table
from utree_py.datafiles.writer import write_table
from utree_py.errors import InputError

SHEET = "xl/worksheets/sheet1.xml"
MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


def with_rows(path, rows, strings=""):
    """A workbook whose sheet has this XML below the names x and n."""

    def change(parts):
        parts[SHEET] = parts[SHEET].replace(b"</sheetData>", rows.encode() + b"</sheetData>")
        shared = parts.get("xl/sharedStrings.xml", f'<sst xmlns="{MAIN}"></sst>'.encode())
        parts["xl/sharedStrings.xml"] = shared.replace(b"</sst>", strings.encode() + b"</sst>")

    return repack(write_book(path, s=[["x", "n"]]), change)


def test_xls_gives_the_same_table(tmp_path):
    frame = cohort().assign(admitted=[(day, "dd/mm/yyyy") for day in cohort()["admitted"]])
    rows = [["Audit"], list(frame), *(values(row) for row in frame.to_numpy())]
    path = write_book(tmp_path / "a.xls", cover=[["Read me"]], data=rows)
    found, notices = read_noting(path.rename(tmp_path / "no suffix"))
    pd.testing.assert_frame_equal(found, cohort(), check_exact=True)
    assert "read sheet 'data' and not 'cover'" in notices


@pytest.mark.parametrize("suffix", ["xls", "xlsx"])
@pytest.mark.parametrize(
    ("cell", "text"), [("#DIV/0!", "#DIV/0!"), ((1e9, "yyyy-mm-dd"), "1e+09 as a date")]
)
def test_an_error_is_not_a_missing_value(tmp_path, suffix, cell, text):
    rows = [["x", "n"], [1, 1], [2, 1], [cell, 1]]
    frame, notices = read_noting(write_book(tmp_path / f"a.{suffix}", s=rows))
    assert values(frame["x"]) == ["1", "2", text]
    assert f"{text!r} in row 4 of the sheet" in notices


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ('<c t="inlineStr"><is><t>ICU_x000D_\n</t></is></c>', "ICU"),
        ('<c t="inlineStr"><is><r><t>I</t></r><r><t>CU</t></r><rPh><t>a</t></rPh></is></c>', "ICU"),
        ('<c t="str"><f>A1</f><v>_xD83D__xDE00_</v></c>', "\U0001f600"),
        ('<c t="str"><f>A1</f><v/></c>', None),
        ('<c t="e"><f>1/0</f><v>#DIV/0!</v></c>', "#DIV/0!"),
        ('<c t="d"><v>2024-01-31</v></c>', datetime(2024, 1, 31)),
        ('<c t="d"><v>06:00:00</v></c>', timedelta(hours=6)),
        ("<c><v>1E-3</v></c>", 0.001),
    ],
)
def test_every_way_to_store_a_cell(tmp_path, cell, expected):
    path = with_rows(tmp_path / "a.xlsx", f"<row>{cell}<c><v>7</v></c></row>")
    frame, notices = read_noting(path)
    assert (values(frame["x"]), values(frame["n"]), notices) == ([expected], [7], "")


def test_shared_strings_are_unescaped_once(tmp_path):
    path = with_rows(tmp_path / "a.xlsx", "", "<si><t>a_x000D_b_x005F_x000D_</t></si>")

    def use_the_last(parts):
        last = parts["xl/sharedStrings.xml"].count(b"<si>") - 1
        row = b'<row><c t="s"><v>%d</v></c><c><v>7</v></c></row></sheetData>' % last
        parts[SHEET] = parts[SHEET].replace(b"</sheetData>", row)

    assert values(read_table(repack(path, use_the_last))["x"]) == ["a\rb_x000D_"]


def test_text_that_looks_like_an_escape_comes_back_unchanged(tmp_path):
    texts = ["a_x0041_", "a\rb", "a\ab", "_x005F_x0041_", "a_x0041\ab"]
    write_table(pd.DataFrame({"x": texts, "n": 1}), tmp_path / "a.xlsx")
    assert values(read_table(tmp_path / "a.xlsx")["x"]) == texts


def test_styled_empty_cells_do_not_count_towards_the_size(tmp_path):
    rows = '<row><c><v>1</v></c><c><v>2</v></c></row><row r="999999"><c r="XFD999999" s="0"/></row>'
    frame, notices = read_noting(with_rows(tmp_path / "a.xlsx", rows))
    assert (frame.to_dict("list"), notices) == ({"x": [1], "n": [2]}, "")


def test_a_column_far_to_the_right_keeps_its_position(tmp_path):
    book = openpyxl.Workbook()
    for row in (["x"], [1], [2]):
        book.active.append(row)
    book.active["ALL2"], book.active["ALL3"] = 5, 6
    book.save(tmp_path / "a.xlsx")
    frame, notices = read_noting(tmp_path / "a.xlsx", header_row=1)
    assert frame.to_dict("list") == {"x": [1, 2], "column_1000": [5, 6]}
    assert "998 empty columns" in notices


def strict(parts):
    old, new = (
        b"schemas.openxmlformats.org/officeDocument/2006",
        b"purl.oclc.org/ooxml/officeDocument",
    )
    parts["_rels/.rels"] = parts["_rels/.rels"].replace(old, new)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (strict, "Strict Open XML"),
        (lambda parts: parts.update({"xl/workbook.bin": b""}), r"\.xlsb"),
        (lambda parts: parts.update({"content.xml": b""}), "OpenDocument"),
    ],
)
def test_a_valid_file_of_another_kind_is_not_called_damaged(tmp_path, change, message):
    with pytest.raises(InputError, match=message) as caught:
        read_table(repack(write_book(tmp_path / "a.xlsx", s=[["x"], [1]]), change))
    assert not re.search("is damaged", str(caught.value))
