"""Codes keep their spelling, and a name means one column."""

import pandas as pd
import pyreadstat
import pytest
from file_samples import read_noting, values, write_book

from utree_py.datafiles.reader import read_table
from utree_py.errors import InputError
from utree_py.inputs.frame import find_name


def csv_of(folder, cells, delimiter=","):
    rows = [("n", "ICD"), *(("1", cell) for cell in cells)]
    (folder / "a.csv").write_text("".join(delimiter.join(row) + "\n" for row in rows))
    return folder / "a.csv"


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "xls"])
def test_codes_are_levels_as_written_in_numeric_order(tmp_path, suffix):
    cells = ["250.00", " 38.9", "NA", "999.0", "1000", "250.00", ".a"]
    path = csv_of(tmp_path, cells)
    if suffix != "csv":
        rows = [["n", "ICD"], *([1, 1000 if cell == "1000" else cell] for cell in cells)]
        path = write_book(tmp_path / f"a.{suffix}", s=rows)
    frame, notices = read_noting(path, as_codes=["icd", "absent"], na_values=[999])
    assert values(frame["ICD"]) == ["250.00", "38.9", None, None, "1000", "250.00", None]
    assert list(frame["ICD"].cat.categories) == ["38.9", "250.00", "1000"]
    assert (frame["ICD"].cat.ordered, frame["n"].dtype, notices) == (False, "int64", "")


@pytest.mark.parametrize(("mark", "delimiter"), [(".", ","), (",", ";")])
def test_two_spellings_of_one_number_stay_apart(tmp_path, mark, delimiter):
    cells = [f"250{mark}00", f"250{mark}0"]
    frame, notices = read_noting(csv_of(tmp_path, cells, delimiter), as_codes=["ICD"])
    assert values(frame["ICD"]) == cells
    assert f"both {cells[1]!r} and {cells[0]!r}" in notices


@pytest.mark.parametrize(
    "cells", [["1", "2"], ["1.5", "", "2"], ["007", "1.0"], ["V1", "E2"], ["true"], ["", "NA"]]
)
def test_a_column_that_loses_no_spelling_is_left_alone(tmp_path, cells):
    path = csv_of(tmp_path, cells)
    pd.testing.assert_frame_equal(read_table(path, as_codes=["ICD"]), read_table(path))


def test_a_format_with_real_numbers_ignores_the_option(tmp_path):
    pd.DataFrame({"x": [250.0], "t": ["a "]}).to_parquet(tmp_path / "a.parquet")
    frame, notices = read_noting(tmp_path / "a.parquet", as_codes=["x"])
    assert (frame.iloc[0].tolist(), notices) == ([250, "a"], "")


def test_a_name_that_occurs_twice_picks_neither_column(tmp_path):
    (tmp_path / "a.csv").write_text("age,y, age,Age,age_column_1\n1,2,3,4,5\n")
    frame, notices = read_noting(tmp_path / "a.csv", as_text=["age_column_3"])
    expected = {"age_column_1_": 1, "y": 2, "age_column_3": "3", "Age_column_4": 4}
    assert frame.iloc[0].to_dict() == expected | {"age_column_1": 5}
    assert "more than one column is headed 'age'" in notices
    with pytest.raises(InputError, match="not in the data"):
        find_name(frame, "age", "score")


def test_a_name_twice_in_a_transport_file(tmp_path):
    frame = pd.DataFrame({"RISK_ONE": [1.0], "RISK_TWO": [2.0]})
    pyreadstat.write_xport(frame, path := tmp_path / "a.xpt", file_format_version=5)
    path.write_bytes(path.read_bytes().replace(b"RISK_TWO", b"RISK_ONE"))
    assert read_table(path).to_dict("list") == {"RISK_ONE_column_1": [1], "RISK_ONE_column_2": [2]}
