"""Exported tables are complete, exact, inert and atomic."""

import csv
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest
from file_samples import cohort, read_noting, values

from utree_py.datafiles import writer
from utree_py.datafiles.reader import read_table
from utree_py.datafiles.writer import write_table
from utree_py.errors import InputError

NAMES = ["a.csv", "a.TSV", "a.csv.gz", "a.tsv.gz", "a.xlsx", "a.parquet"]
FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "\n=1", "\uff1d1", '=T("a,b")']


@pytest.mark.parametrize("name", NAMES)
def test_a_table_comes_back_as_it_was(tmp_path, monkeypatch, name):
    monkeypatch.setattr(writer, "_ROWS_AT_ONCE", 3)
    frame = cohort().assign(
        exact=[0.1 + 0.2, -1 / 3, 5e-324, 1.7976931348623157e308],
        gaps=[1, np.nan, -3, 4],
        flag=pd.array([True, None, False, True]),
        note=['a "b"', "c\nd", "e\tf;g", None],
        time=cohort()["admitted"] + np.timedelta64(3661, "s"),
    )
    write_table(frame.set_axis([9, 9, 2, 1]), tmp_path / name)
    found, notices = read_noting(tmp_path / name)
    pd.testing.assert_frame_equal(found, frame, check_exact=True)
    assert notices == ""
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("width", [1, 3])
def test_rows_with_nothing_in_them_are_written_too(tmp_path, name, width):
    frame = pd.DataFrame({column: [np.nan, 1, np.nan, 2, np.nan] for column in "abc"[:width]})
    write_table(frame, tmp_path / name)
    assert values(read_table(tmp_path / name, keep_empty_rows=True)["a"]) == [
        None,
        1,
        None,
        2,
        None,
    ]


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_in_csv_cannot_start_a_formula(tmp_path, dtype):
    frame = pd.DataFrame({"=name": pd.Series([*FORMULAS, "-5"], dtype=dtype), "n": -1.5})
    write_table(frame, tmp_path / "a.csv.gz")
    with gzip.open(tmp_path / "a.csv.gz", "rt", newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "n"]
    assert [row[0][0] for row in rows] == ["'"] * len(FORMULAS) + ["-"]
    assert (rows[0], rows[-1]) == (["'=1+1", "-1.5"], ["-5", "-1.5"])


def test_no_formula_appears_when_a_spreadsheet_splits_at_another_delimiter(capsys):
    write_table(pd.DataFrame({"n": [1, 2], "t": ["a;=1+1;-SUM(A1)", "x in {-1,-2}"]}), "-")
    assert capsys.readouterr().out == 'n,t\n1,"a;\'=1+1;\'-SUM(A1)"\n2,"x in {-1,-2}"\n'


def test_text_in_xlsx_is_stored_unchanged_as_text(tmp_path):
    texts = [*FORMULAS, "#N/A", "-5"]
    write_table(pd.DataFrame({"=name": texts, "n": -1.5}), tmp_path / "a.xlsx")
    first, second = openpyxl.load_workbook(tmp_path / "a.xlsx").active.columns
    assert [(cell.value, cell.data_type) for cell in first] == [(t, "s") for t in ["=name", *texts]]
    assert {(cell.value, cell.data_type) for cell in second[1:]} == {(-1.5, "n")}


def test_values_that_excel_cannot_hold_become_text(tmp_path):
    row = [
        2**62 + 1,
        -np.inf,
        pd.Timestamp("2024-01-01", tz="UTC"),
        pd.Timestamp("1890-01-02"),
        "\a",
    ]
    write_table(pd.DataFrame([row], columns=list("abcde")), tmp_path / "a.xlsx")
    _, found = openpyxl.load_workbook(tmp_path / "a.xlsx").active.values
    assert found == (str(2**62 + 1), "-inf", "2024-01-01 00:00:00+00:00", "1890-01-02", "_x0007_")


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("a.xlsx", np.zeros(1_048_576), "1,048,576 rows and a sheet holds 1,048,575"),
        ("a.xlsx", ["x" * 32_768], "32,767 characters"),
        ("a.xlsx", ["fine", "\ud800"], "not valid Unicode"),
        ("a.csv", ["fine", "\ud800"], "not valid Unicode"),
        ("a.parquet", [1, "x"], "one type in each column"),
        ("a.json", [1], r"End it in \.csv"),
        ("a.xlsx.gz", [1], r"End it in \.csv"),
    ],
)
def test_a_failure_leaves_the_earlier_file(tmp_path, name, cells, message):
    (tmp_path / name).write_text("earlier")
    with pytest.raises(InputError, match=message):
        write_table(pd.DataFrame({"a": pd.Series(cells, dtype=object)}), tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
