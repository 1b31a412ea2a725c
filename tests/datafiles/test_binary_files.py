"""Workbooks, Parquet, and the files of R, SAS, SPSS and Stata."""

import re
import sys
import zipfile
from datetime import date, datetime, timedelta
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from file_samples import cohort, read_noting, run_r, values, write_sas

from utree_py.datafiles.reader import read_table
from utree_py.errors import InputError

R_FILES = r"""
d <- data.frame(
  n = c(1L, NA, 3L), seq = 1:3, x = c(0.1 + 0.2, NA, -Inf), flag = c(TRUE, NA, FALSE),
  sure = c(TRUE, TRUE, FALSE), text = c("None", NA, "NA"), later = as.character(c(1, NA, 2.5)),
  accents = c("Jos\u00e9", iconv("M\u00fcller", "UTF-8", "latin1"), "\u674e"),
  f = factor(c("b", NA, "a"), levels = c("z", "b", "a")), with_na = addNA(factor(c("u", NA, "v"))),
  o = ordered(c("low", "high", "low"), levels = c("low", "high")),
  day = as.Date(c("2024-02-29", NA, "1931-01-05")),
  time = as.POSIXct(c("2024-07-01 08:30:15.5", NA, "2024-01-01 00:00:00"), tz = "America/Chicago")
)
d$stay <- as.difftime(c(1, 2, NA), units = "days")
d$scaled <- scale(c(1, 2, 3))
d$coded <- structure(c(2, 1, 9), labels = c(no = 2, yes = 1, unknown = 9), na_values = 9,
                     class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"))
for (how in c("gzip", "bzip2", "xz")) saveRDS(d, paste0(how, ".rds"), compress = how)
saveRDS(d, "plain.rds", compress = FALSE)
saveRDS(d, "v2.rds", version = 2)
saveRDS(d, "ascii.rds", ascii = TRUE)
saveRDS(tibble::as_tibble(d), "tibble.rds")
model <- lm(mpg ~ wt, mtcars)
save(model, d, file = "model.RData")
save(d, mtcars, file = "two.rda")
saveRDS(1:3, "vector.rds")
saveRDS(data.frame(a = 1, a = 2, check.names = FALSE), "twice.rds")
odd <- data.frame(a = 1:2); odd$m <- matrix(5:8, 2); odd$l <- list(1, "b")
saveRDS(odd, "odd.rds")
part <- mtcars[c(5, 2, 9), 1:3]; rownames(part) <- c(5, 2, 9)
write.csv(part, "write.csv"); write.csv2(part, "write.csv2"); write.table(part, "write.table")
write.csv(read.csv("write.csv"), "write.again")
"""


@pytest.fixture(scope="module")
def r_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    run_r(R_FILES, folder)
    return folder


@pytest.mark.r
@pytest.mark.parametrize(
    "name",
    [f"{stem}.rds" for stem in ("gzip", "bzip2", "xz", "plain", "v2", "ascii", "tibble")]
    + ["model.RData"],
)
def test_r_columns_keep_their_types(r_folder, name):
    frame, notices = read_noting(r_folder / name)
    assert {name: values(column) for name, column in frame.items()} == {
        "n": [1, None, 3],
        "seq": [1, 2, 3],
        "x": [0.3 if name == "ascii.rds" else 0.1 + 0.2, None, -np.inf],  # R's text has 16 digits
        "flag": [True, None, False],
        "sure": [True, True, False],
        "text": ["None", None, "NA"],
        "later": ["1", None, "2.5"],
        "accents": ["José", "Müller", "李"],
        "f": ["b", None, "a"],
        "with_na": ["u", None, "v"],
        "o": ["low", "high", "low"],
        "day": [datetime(2024, 2, 29), None, datetime(1931, 1, 5)],
        "time": [pd.Timestamp("2024-07-01 13:30:15.5Z"), None, pd.Timestamp("2024-01-01 06:00Z")],
        "stay": [timedelta(days=1), timedelta(days=2), None],
        "scaled": [-1, 0, 1],
        "coded": ["no", "yes", None],
    }
    assert (list(frame["f"].cat.categories), frame["f"].cat.ordered) == (["z", "b", "a"], False)
    assert (list(frame["o"].cat.categories), frame["o"].cat.ordered) == (["low", "high"], True)
    assert (frame["flag"].dtype, frame["sure"].dtype) == ("boolean", bool)
    assert isinstance(frame.index, pd.RangeIndex)
    assert notices == ""


@pytest.mark.r
def test_one_of_several_data_frames_must_be_named(r_folder):
    with pytest.raises(InputError, match=r"'d', 'mtcars'.*table='d' \(--table d\)"):
        read_table(r_folder / "two.rda")
    with pytest.raises(InputError, match="Did you mean 'mtcars'"):
        read_table(r_folder / "two.rda", table="cars")
    frame, notices = read_noting(r_folder / "two.rda", table="mtcars")
    assert frame.loc[0, ["row_name", "mpg"]].tolist() == ["Mazda RX4", 21]
    assert "row_name" in notices


@pytest.mark.r
def test_odd_r_objects_are_refused_or_announced(r_folder):
    with pytest.raises(InputError, match="no data frame"):
        read_table(r_folder / "vector.rds")
    twice = read_table(r_folder / "twice.rds")
    assert twice.to_dict("list") == {"a_column_1": [1], "a_column_2": [2]}
    frame, notices = read_noting(r_folder / "odd.rds")
    assert frame.to_dict("list") == {"a": [1, 2], "m.1": [5, 6], "m.2": [7, 8]}
    assert "skipped column 'l'" in notices


@pytest.mark.r
@pytest.mark.parametrize("name", ["write.csv", "write.csv2", "write.table", "write.again"])
def test_text_from_r_loses_only_its_row_numbers(r_folder, name):
    frame, notices = read_noting(r_folder / name)
    expected = {"mpg": [18.7, 21, 22.8], "cyl": [8, 6, 4], "disp": [360, 160, 140.8]}
    assert frame.to_dict("list") == expected
    assert "row numbers" in notices


@pytest.mark.r
def test_gusto_opens_as_it_is_and_equals_what_r_writes(gusto_path, tmp_path):
    path = gusto_path
    run_r(f"load({str(path)!r}); write.csv(gusto, 'gusto.csv', row.names = FALSE)", tmp_path)
    (frame, notices), (text, more) = read_noting(path), read_noting(tmp_path / "gusto.csv")
    assert (frame.shape, notices, more) == ((40_830, 29), "", "")
    assert list(frame["Killip"].cat.categories) == ["I", "II", "III", "IV"]
    pd.testing.assert_frame_equal(frame.astype(object), text.astype(object), check_exact=True)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_table_anywhere_on_a_sheet_is_found(tmp_path):
    rows = [[None, *values(row)] for row in [cohort().columns, *cohort().to_numpy()]]
    rows = [["Audit"], [], *rows[:3], [], *rows[3:], [], ["Source: the registry"]]
    frame, notices = read_noting(
        workbook(tmp_path / "a.xlsx", blank=[], cover=[["Read me"]], data=rows)
    )
    pd.testing.assert_frame_equal(frame, cohort(), check_exact=True)
    for notice in ("above the column names (rows 1, 2)", "(row 6)", "(row 10)", "1 empty column"):
        assert notice in notices


def test_numbers_and_dates_typed_as_text_join_the_real_ones(tmp_path):
    rows = [["x", "d", "lab"], [1.234, date(2024, 1, 2), 1], [" 2.5", "31/01/2024", 2]]
    frame, notices = read_noting(workbook(tmp_path / "a.xlsx", s=[*rows, ["NA", None, "#DIV/0!"]]))
    assert values(frame["x"]) == [1.234, 2.5, None]
    assert values(frame["d"]) == [datetime(2024, 1, 2), datetime(2024, 1, 31), None]
    assert "'#DIV/0!' in row 4 of the sheet" in notices


def test_the_choice_of_sheet_is_announced_and_can_be_made(tmp_path):
    path = workbook(tmp_path / "a.xlsx", First=[["x"], [1]], Second=[["x"], [2]])
    frame, notices = read_noting(path)
    assert values(frame["x"]) == [1]
    assert "sheet='Second' (--sheet Second)" in notices
    for sheet in (2, "2", "second"):
        assert values(read_table(path, sheet=sheet)["x"]) == [2]
    with pytest.raises(InputError, match="Did you mean 'Second'"):
        read_table(path, sheet="Secnd")


def test_formulas_give_their_saved_results_and_a_wrong_size_loses_no_row(tmp_path):
    path = workbook(tmp_path / "a.xlsx", s=[["x", "y"], [1, "=A2*2"], [2, "=A3*2"]])
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            content = re.sub(rb"A2\*2</f><v ?(/>|></v>)", b"A2*2</f><v>2</v>", old.read(name))
            new.writestr(name, content.replace(b'ref="A1:B3"', b'ref="A1:A2"'))
    frame, notices = read_noting(tmp_path / "b.xlsx")
    assert values(frame["y"]) == [2, None]
    assert "1 formula with no saved result as missing ('B3')" in notices


def test_a_stray_cell_far_from_the_table_is_refused_before_it_fills_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD10000"] = "x", "stray"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="10,000 rows and 16,384 columns"):
        read_table(tmp_path / "a.xlsx")


def test_parquet_keeps_types_and_a_named_index(tmp_path):
    frame = cohort().assign(pain=pd.Categorical(cohort()["pain"], ["None", "Mild", "Severe"], True))
    frame.set_index("id").to_parquet(tmp_path / "a.parquet")
    pd.testing.assert_frame_equal(read_table(tmp_path / "a.parquet"), frame, check_exact=True)

    other = {"x": [Decimal("1.5"), None], "b": [True, None], "d": [date(2024, 1, 2), None]}
    pd.DataFrame(other, index=np.array([7, 3])).to_parquet(tmp_path / "no suffix")
    found, notices = read_noting(tmp_path / "no suffix")
    assert [dtype.kind for dtype in found.dtypes] == ["f", "b", "M"]
    assert "row numbers" in notices


@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_value_labels_become_factors_in_the_order_of_their_codes(tmp_path, suffix):
    codes = {
        "stage": [3, 1, np.nan, 2],
        "race": [1, 2, 7, 1],
        "age": [54, 999, 61, 47],
        "twice": [1, 2, 1, 2],
    }
    labels = {
        "stage": {3: "Bad", 1: "None", 2: "Mild", 4: "Worst"},
        "race": {1: "White", 2: "Black"},
        "age": {999: "Unknown"},
        "twice": {1: "Other", 2: "Other"},
    }
    path = tmp_path / f"a.{suffix}"
    settings = {"variable_measure": {"stage": "ordinal"}} if suffix == "sav" else {}
    write = getattr(pyreadstat, f"write_{suffix}")
    write(pd.DataFrame(codes), path, variable_value_labels=labels, **settings)

    frame, notices = read_noting(path)
    assert values(frame["stage"]) == ["Bad", "None", None, "Mild"]
    assert list(frame["stage"].cat.categories) == ["None", "Mild", "Bad", "Worst"]
    assert frame["stage"].cat.ordered == (suffix == "sav")
    assert values(frame["race"]) == ["White", "Black", "7", "White"]
    assert values(frame["age"]) == [54, 999, 61, 47]
    assert values(frame["twice"]) == ["Other (1)", "Other (2)"] * 2
    assert re.search(r"'race' has codes without a label \('7'\).*--no-value-labels", notices)
    assert re.search("'age' was kept as numbers.*999 = Unknown.*--na-value Unknown", notices)

    frame, notices = read_noting(path, value_labels=False, na_values=["Unknown", 7])
    assert values(frame["stage"]) == [3, 1, None, 2]
    assert values(frame["age"]) == [54, None, 61, 47]
    assert values(frame["race"]) == [1, 2, None, 1]
    assert notices == ""


def test_missing_codes_declared_in_spss_are_missing(tmp_path):
    frame = pd.DataFrame({"age": [54.0, 999.0]})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", missing_ranges={"age": [999]})
    assert values(read_table(tmp_path / "a.sav")["age"]) == [54, None]


WRITERS = {
    "a.sav": pyreadstat.write_sav,
    "a.zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "a.por": pyreadstat.write_por,
    "a.dta": pyreadstat.write_dta,
    "stata 12": lambda frame, path: pyreadstat.write_dta(frame, path, version=12),
    "a.xpt": pyreadstat.write_xport,
    "transport 5": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
}


@pytest.mark.parametrize("name", WRITERS)
def test_statistical_formats_give_numbers_text_and_dates(tmp_path, name):
    days = [date(2024, 2, 29), None, date(1931, 1, 5)]
    frame = pd.DataFrame({"ID": ["007", "", "None"], "D": days, "X": [0.125, np.nan, -3], "N": 7})
    WRITERS[name](frame, tmp_path / name)
    found, notices = read_noting(tmp_path / name)
    assert values(found["ID"]) == ["007", None, "None"]
    assert values(found["X"]) == [0.125, None, -3]
    assert values(found["D"]) == [datetime(2024, 2, 29), None, datetime(1931, 1, 5)]
    assert (found["N"].dtype, notices) == (np.int64, "")


def test_sas7bdat_takes_labels_from_the_catalog_beside_it(tmp_path):
    columns = {"id": ["007", "é", ""], "x": [0.1, None, 3], "day": [0, 366, None], "sex": [2, 1, 2]}
    write_sas(tmp_path / "a.sas7bdat", columns, formats={"day": "DATE", "sex": "SEXF"})
    frame, _ = read_noting(tmp_path / "a.sas7bdat")
    assert values(frame["id"]) == ["007", "é", None]
    assert values(frame["x"]) == [0.1, None, 3]
    assert values(frame["day"]) == [datetime(1960, 1, 1), datetime(1961, 1, 1), None]
    assert values(frame["sex"]) == [2, 1, 2]

    write_sas(tmp_path / "formats.sas7bcat", {}, labels={"SEXF": {1: "Male", 2: "Female"}})
    frame, notices = read_noting(tmp_path / "a.sas7bdat")
    assert values(frame["sex"]) == ["Female", "Male", "Female"]
    assert "formats.sas7bcat" in notices


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "a.por"])
def test_a_file_cut_short_does_not_pass_for_a_smaller_one(tmp_path, name):
    frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=["A", "B", "C"])
    WRITERS[name](frame, path := tmp_path / name)
    path.write_bytes(path.read_bytes()[:-800])  # whole blocks of a transport file
    with pytest.raises(InputError, match="cut short"):
        read_table(path)


@pytest.mark.parametrize(
    ("name", "module"), [("a.parquet", "pyarrow.parquet"), ("a.sav", "pyreadstat")]
)
def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_bytes(b"\1")
    with pytest.raises(InputError, match=f"pip install {module.partition('.')[0]}$"):
        read_table(tmp_path / name)
