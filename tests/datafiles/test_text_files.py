"""Delimited text as people save it."""

import bz2
import csv
import gzip
import inspect
import io
import lzma
import re
import subprocess
import sys
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from file_samples import CLEAN, cohort, read_noting, values

from utree_py.cli import reading
from utree_py.cli.parser import build_parser
from utree_py.datafiles.reader import read_table
from utree_py.errors import InputError

HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_noting(path, **options)

    return read


def rewritten(change=lambda cell: cell, **dialect):
    text = io.StringIO()
    rows = ([change(cell) for cell in row] for row in csv.reader(io.StringIO(CLEAN)))
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def numbers_as(thousands, decimal):
    def change(cell):
        if not re.fullmatch(r"\d+\.\d+", cell):
            return cell
        return f"{float(cell):,}".translate({ord(","): thousands, ord("."): decimal})

    return change


def dates_as(form):
    return lambda cell: format(datetime.fromisoformat(cell), form) if cell[4:5] == "-" else cell


def zipped(text):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("export/data.csv", text)
    return data.getvalue()


QUIET = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
    "zip": zipped(CLEAN),
    **{f"ends {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")},
    "no last line end": CLEAN.rstrip(),
    "blank lines at the end": CLEAN + "\n \n\x1a",
    **{f"delimiter {mark!r}": rewritten(delimiter=mark) for mark in ";\t|"},
    "spaces and quotes": rewritten(delimiter=" ", quoting=csv.QUOTE_ALL),
    "all quoted": rewritten(quoting=csv.QUOTE_ALL),
    "spaces around quotes": rewritten(quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "spaces around values": rewritten(lambda cell: f" {cell} "),
    "decomposed accents": CLEAN.replace("é ", "e\u0301\xa0"),
    "upper-case truth": CLEAN.replace("true", "TRUE").replace("false", "False"),
    "decimal comma": rewritten(numbers_as("", ","), delimiter=";"),
    "quoted decimal comma": rewritten(numbers_as("", ",")),
    "thousands commas": rewritten(numbers_as(",", ".")),
    "thousands apostrophes": rewritten(numbers_as("'", "."), delimiter=";"),
    "thousands points": rewritten(numbers_as(".", ","), delimiter=";"),
    "thousands spaces": rewritten(numbers_as("\u202f", ","), delimiter="\t"),
    **{
        f"missing {mark}": CLEAN.replace("47,,", f"47,{mark},")
        for mark in ("NA", "N/A", "n/a", "NULL", "Null", ".", " . ", "NaN", "#N/A", "\\N", ".a")
    },
    **{
        f"dates {form}": rewritten(dates_as(form))
        for form in (
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y", "%d%b%Y:00:00:00"),
            *("%B %d, %Y", "%m/%d/%Y 12:00 AM"),
        )
    },
}
ANNOUNCED = {
    "code page": (CLEAN.encode("cp1252"), r"cp1252.*line 2 has 'José Müller'.*--encoding"),
    "title": ("Audit 2024\n\n" + CLEAN, r"2 rows above .*lines 1, 2.*Audit 2024.*--header-row"),
    "padded title": ("Audit,,,,,,,,\n,,,,,,,,\n" + CLEAN, "2 rows above"),
    "title with commas": ("Audit, ward 3, final\n" + rewritten(delimiter=";"), "1 row above"),
    "title with quotes": ('"Heart" audit\n' + CLEAN, "1 row above"),
    "export details": ("Made:,2024-01-01\nRows:,4\n" + CLEAN, "2 rows above"),
    "group names": ("Patient,,,Stay,,,Notes,,\n" + CLEAN, "1 row above.*Patient, Stay"),
    "sep line": ("sep=;\n" + rewritten(delimiter=";"), "1 row above"),
    "blank line": (HEADER + ROWS[0] + "\n" + "".join(ROWS[1:]), r"no values \(line 3\)"),
    "empty row": (HEADER + ",,,,,,,,\n" + BODY, r"no values \(line 2\).*--keep-empty-rows"),
    "empty rows below": (CLEAN + ",,,,,,,,\n" * 2, r"no values \(lines 6, 7\)"),
    "trailing delimiter": (CLEAN.replace("\n", ",\n"), "1 empty column"),
    "trailing delimiter in data": (HEADER + BODY.replace("\n", ",\n"), "1 empty column"),
    "margin": ("".join("," + line for line in [HEADER, *ROWS]), "1 empty column"),
    "pandas index": (cohort().to_csv(), "column 1, which holds row numbers"),
    "shuffled index": (cohort().set_axis([9, 2, 40, 7]).to_csv(), "row numbers"),
    "index saved twice": (cohort().reset_index(names="Unnamed: 0").to_csv(), "'Unnamed: 0'"),
    "repeated header": (HEADER + ROWS[0] + HEADER + "".join(ROWS[1:]), r"repeating.*line 3"),
    "underline": (HEADER + ",".join(["---"] * 9) + "\n" + BODY, "underlining"),
    "row count": (CLEAN + "\n(4 rows affected)\n", r"below the data \(line 7\).*--footer-rows 0"),
    "source": (CLEAN + "Source: the registry,,,,,,,,\n", "below the data.*registry"),
    "percentages": (
        CLEAN.replace("0.125", "12.5%")
        .replace("0.5,", "50%,")
        .replace("0.0312", "3.12%")
        .replace("0.75", "75 %"),
        "percentages",
    ),
    "padding": (CLEAN.replace("Ann", "Ann\0\0"), "2 NUL characters.*line 3"),
}
REFUSED = {
    "empty": ("", "it is empty"),
    "only space": (" \n\n", "no table"),
    "only names": (HEADER, "no rows of data"),
    "no names": (BODY, "starts with values.*header_row=1"),
    "short row": (
        CLEAN.replace("61,", ""),
        "line 3 has 8 fields, but the header has 9.*--skip-row 3",
    ),
    "long row": (CLEAN.replace('"', ""), "line 4 has 10 fields"),
    "long first row": ("a,b\n1,2,3\n4,5\n6,7\n", "line 2 has 3 fields"),
    "all rows long": ("id,risk\n1,0,5\n2,0,25\n", "line 2 has 3 fields"),
    "all rows short": ("a,b,c\n1,2\n3,4\n", "line 2 has 2 fields"),
    "long row with an empty end": ("a,b,c\n1,2,3\n4,5,6,\n7,8,9\n", "line 3 has 4 fields"),
    "cut short": (CLEAN + "105", "line 6 has 1 field"),
    "unclosed quote": (CLEAN.replace("Ann", '"Ann'), "quote that opens '\"Ann' on line 3"),
    "unclosed at the end": ('a,b\n1,2\n3,"x\n4,5\n', "on line 3 is not closed"),
    "totals": (CLEAN + "Total,,242,22044.75,,,,,2\n", r"totals.*footer_rows=1 \(--footer-rows 1\)"),
    "units": (HEADER + ",,years,EUR,,,,,\n" + BODY, r"'years'.*skip_rows=\[2\] \(--skip-row 2\)"),
    "day or month": ("d,x\n01/02/2024,1\n", r"'01/02/2024' in row 1.*'dmy' \(--date-order dmy\)"),
    "1,234": ('n,x\n"1,234",1\n987,2\n', r"column 'n'.*1234.*1.234.*decimal='.' \(--decimal .\)"),
    "1.234": ("n;x\n1.234;1\n987;2\n", "column 'n' is ambiguous"),
    "cyrillic": ("a,b\nШмидт,1\n".encode("cp1251"), "line 2 is not UTF-8.*--encoding"),
    "two encodings": ("a,b\né,1\n".encode() + b"\xe9,2\n", "line 3 is not UTF-8"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-9], "damaged, cut short"),
    "cut xls": (b"\xd0\xcf\x11\xe0\xa1\xb1", "cut short, or not a readable xls"),
    "zstd": (b"\x28\xb5\x2f\xfd\0\0", "compressed with Zstandard"),
    "encrypted parquet": (b"PARE\x15\0", "it is encrypted"),
    "json": ('[{"a": 1}]', "JSON"),
    "binary": (bytes(range(256)) * 4, "neither text nor"),
}


@pytest.mark.parametrize("name", QUIET)
def test_another_spelling_gives_the_same_table_without_a_word(read, name):
    frame, notices = read(QUIET[name])
    pd.testing.assert_frame_equal(frame, cohort(), check_exact=True, check_index_type=True)
    assert notices == ""


@pytest.mark.parametrize("name", ANNOUNCED)
def test_what_is_skipped_or_assumed_is_announced(read, name):
    content, notice = ANNOUNCED[name]
    frame, notices = read(content)
    pd.testing.assert_frame_equal(frame, cohort(), check_exact=True, check_index_type=True)
    assert re.search(notice, notices)


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_that_cannot_be_trusted_is_refused(read, name):
    content, message = REFUSED[name]
    with pytest.raises(InputError, match=r"cannot read '.*data\.csv': .*" + message):
        read(content)


@pytest.mark.parametrize(
    ("name", "options", "column", "expected"),
    [
        ("totals", {"footer_rows": 1}, "age", [54, 61, 47, 80]),
        ("totals", {"footer_rows": 0}, "age", [54, 61, 47, 80, 242]),
        ("units", {"skip_rows": [2]}, "age", [54, 61, 47, 80]),
        ("short row", {"skip_rows": [3]}, "age", [54, 47, 80]),
        ("no names", {"header_row": 1}, "54", [61, 47, 80]),
        ("day or month", {"date_order": "dmy"}, "d", [datetime(2024, 2, 1)]),
        ("day or month", {"date_order": "mdy"}, "d", [datetime(2024, 1, 2)]),
        ("1,234", {"decimal": "."}, "n", [1234, 987]),
        ("1,234", {"decimal": ","}, "n", [1.234, 987]),
        ("1.234", {"decimal": "."}, "n", [1.234, 987]),
        ("1.234", {"decimal": ","}, "n", [1234, 987]),
        ("cyrillic", {"encoding": "cp1251"}, "a", ["Шмидт"]),
    ],
)
def test_the_option_that_a_message_names_settles_it(read, name, options, column, expected):
    assert values(read(REFUSED[name][0], **options)[0][column]) == expected


@pytest.mark.parametrize(
    ("text", "expected", "notice"),
    [
        ("x,y\n1,5\n2,6\n3,7\n", [1, 2, 3], ""),
        ("x,y\nNone,1\nNa,2\nNA,3\nnull,4\n", ["None", "Na", None, None], ""),
        ("x,y\n,1\nNA,2\n", [None, None], ""),
        ("x,y\nNA,NA\n1,2\n", [None, 1], ""),
        ("x,y\ntrue,1\n,2\nFALSE,3\n", [True, None, False], ""),
        ("x,y\nF,1\nT,2\n", ["F", "T"], ""),
        ("x,y\n038.9,1\n250.00,2\n", ["038.9", "250.00"], ""),
        ("x,y\n9007199254740993,1\n,2\n", ["9007199254740993", None], ""),
        ("x,y\n9007199254740993,1\n5,2\n", [9007199254740993, 5], ""),
        ("x,y\n" + "9" * 30 + ",1\n5,2\n", ["9" * 30, "5"], ""),
        ("x,y\n1e300,1\n-inf,2\n1e-05,3\n", [1e300, -np.inf, 1e-5], ""),
        ("x,y\n\u22125,1\n\uff11\uff12,2\n", [-5, 12], ""),
        ("x,y\n5'10\",1\n6'1\",2\n", ["5'10\"", "6'1\""], ""),
        ('x,y\n"one\n\ntwo ""2""",1\nb,2\n', ['one\n\ntwo "2"', "b"], ""),
        ("x,y\nred,big\nblue,small\n", ["red", "blue"], ""),
        ("x,y\nTotal,1\nPartial,2\nTotal,3\n", ["Total", "Partial", "Total"], ""),
        ("x,y\nAnn Lee,1\nBo van Li,\n", ["Ann Lee", "Bo van Li"], ""),
        ("Na,x\n140,1\n", [1], ""),
        ("x\nAnn Lee\nBo Li\n", ["Ann Lee", "Bo Li"], ""),
        ("x\n0,5\n0,25\n", [0.5, 0.25], ""),
        ('x\n1\n""\n', [1, None], ""),
        ("x\n1\n\n3\n", [1, None, 3], r"\(line 3\) as missing"),
        ("x\n1\n3\n\n", [1, 3], r"blank at the end \(line 4\)"),
        ("x   y\n 1  2\n30  4\n", [1, 30], ""),
        ('"x" "y"\n"1" 5 "a b"\n"2" 6 "c"\n', [5, 6], "row numbers"),
        ("x\ty\n1\t5\t7\n2\t6\t8\n", [5, 6], "row numbers"),
        (",x\nP1,5\nP2,6\n", [5, 6], "called 'row_name'"),
        ("x,,z\na,b,c\nd,e,f\n", ["a", "d"], "called 'column_2'"),
        ("Audit,2024\n\nx,y\n1,2\n", [1], "2 rows above"),
        ('x,y\n1,"\n2,"\n3,c\n', [1, 3], "lines 2 to 3 were read as one row"),
        ('x,y\n"1,234",0.5\n987,2\n', [1234, 987], "read as 1234.*--decimal"),
        ("x;y\n1.234;0,5\n987;2\n", [1234, 987], "read as 1234.*--decimal"),
        ("x;y\n1,234;0,5\n987;2\n", [1.234, 987], ""),
        ('x,y\n"1,2",0.5\n3,2\n', [1.2, 3], "lists or codes.*--as-text x"),
        ("x,y\n01/02/2024,13/02/2024\n", [datetime(2024, 2, 1)], "day first.*--date-order"),
        ("x,y\n31-Jan-95,1\n", [datetime(1995, 1, 31)], "two-digit years"),
        ("x,y\n\nP1,unknown\nP2,54\nP3,61\n", ["P1", "P2", "P3"], "mostly numbers"),
        ("x,,y\nP1,u,unknown\nP2,v,54\n", ["P1", "P2"], "column_2"),
        ("x,\n1,5\n2,6\n", [1, 2], "column_2"),
        ("x,y\nSt Mary,1\nSource Valley Clinic,\n", ["St Mary", "Source Valley Clinic"], ""),
        ("x,y\n<1,1\n<1,1\n5,0\n", ["<1", "<1", "5"], "mostly numbers"),
        ("x,y\n<50,1\n>=50,0\n", ["<50", ">=50"], ""),
        ("x;y\n0,5;1\n1.200;1\n<0,1;0\n", ["0.5", "1200", "<0,1"], "mostly numbers"),
        ("x,y\nYes,1\nno,1\nYES,0\nNo,0\n", ["Yes", "no", "Yes", "no"], ""),
        ("x,y\nMild,1\n Mild,1\n", ["Mild", "Mild"], ""),
        ("x,y\nMild,1\nMILD.,1\n", ["Mild", "MILD."], "both 'Mild' in row 1.*'MILD.' in row 2"),
        ("x,y\n1.2.10,1\n", ["1.2.10"], ""),
        ("x,y\n1,1\n2,1\n<0.01,1\n", ["1", "2", "<0.01"], "'x'.*'<0.01' in row 3 .*--na-value '<0"),
        ("x,y\n1,1\n2,1\nNone,1\n", ["1", "2", "None"], "mostly numbers"),
        ("x,y\n1,1\n2,1\n5%,1\n", ["1", "2", "5%"], "mostly numbers.*'5%'"),
        ("x,y\n13/01/2024,1\n01/13/2024,1\n", ["13/01/2024", "01/13/2024"], "mostly dates"),
        ("x,y\n5 kg,1\n6 kg,1\n7 kg,1\n", ["5 kg", "6 kg", "7 kg"], "carry a unit"),
    ],
)
def test_a_column_keeps_its_meaning(read, text, expected, notice):
    frame, notices = read(text)
    assert values(frame["x"]) == expected
    assert re.search(notice, notices) if notice else notices == ""


@pytest.mark.parametrize(("late", "expected"), [("007", "007"), ("1.234,5", 1234.5), ("0,5", 0.5)])
def test_a_value_far_below_the_sampled_rows_still_counts(read, late, expected):
    frame, _ = read("x;y\n" + "1;2\n" * 40_000 + f"{late};2\n")
    assert (len(frame), frame["x"].iloc[-1]) == (40_001, expected)


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}, {"decimal": ","}])
def test_floats_are_read_to_the_last_bit(read, style):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"p": rng.random(2000), "z": rng.random(2000) * 1e-200})
    frame["wide"] = rng.normal(size=2000) * 10.0 ** rng.integers(-300, 300, 2000)
    found, _ = read(frame.to_csv(index=False, **style))
    pd.testing.assert_frame_equal(found, frame, check_exact=True)


@pytest.mark.parametrize("block", [1, 2, 7])
def test_quotes_may_span_the_blocks_in_which_text_is_scanned(read, monkeypatch, block):
    monkeypatch.setattr("utree_py.datafiles.text.records._BLOCK", block)
    frame, notices = read(rewritten(quoting=csv.QUOTE_ALL).replace("Ann", 'A,\n""nn'))
    pd.testing.assert_frame_equal(frame, cohort().replace("Ann", 'A,\n"nn'), check_exact=True)
    assert notices == ""


def test_empty_rows_can_be_kept_in_place(read):
    frame, notices = read("a,b\n,\n1,x\n\n,\n2,y\n,\n\n", keep_empty_rows=True)
    assert values(frame["a"]) == [None, 1, None, 2, None]
    assert "skipped 1 row with no values (line 4)" in notices


def test_the_users_own_missing_values_and_text_columns(read):
    text = "Region,age,lab\nNA,999,<0.01\nEU,54,0.2\n,999.0,0.3\n"
    frame, notices = read(text, na_values=[999, "<0.01"], as_text=["region"])
    assert values(frame["Region"]) == ["NA", "EU", None]
    assert values(frame["age"]) == [None, 54, None]
    assert values(frame["lab"]) == [None, 0.2, 0.3]
    assert notices == ""


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "hex"}, "not a text encoding"),
        ({"encoding": "ascii"}, "line 2 is not valid ascii"),
        ({"delimiter": ";;"}, "one punctuation mark"),
        ({"decimal": ";"}, "decimal must be"),
        ({"decimal": np.array([".", ","])}, "decimal must be"),
        ({"date_order": "day"}, "date_order must be"),
        ({"header_row": 0}, "header_row must be a whole number from 1"),
        ({"header_row": 99}, "past the end"),
        ({"skip_rows": [99]}, "no row starts on line 99"),
        ({"footer_rows": 99}, "no rows of data"),
        ({"as_text": ["nme"]}, "Did you mean 'name'"),
    ],
)
def test_a_bad_option_is_explained(read, options, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, **options)


def test_an_option_of_another_format_is_not_ignored_silently(read):
    for sheet in (2, np.int64(2)):
        assert "ignored sheet" in read(CLEAN, sheet=sheet)[1]


def test_a_path_that_is_no_file_is_explained(tmp_path):
    for path, message in [
        (tmp_path / "x", "does not exist"),
        (tmp_path, "folder"),
        (3, "file name"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(path)


def test_standard_input_is_read_without_the_optional_libraries():
    code = (
        "import sys\n"
        "absent = ['pyarrow', 'pyreadstat', 'openpyxl', 'rdata', 'xlrd']\n"
        "sys.modules.update(dict.fromkeys(absent))\n"
        "from utree_py.datafiles.reader import read_table\n"
        "from utree_py.datafiles.writer import write_table\n"
        "write_table(read_table('-'), '-')"
    )
    done = subprocess.run(
        [sys.executable, "-c", code],
        input=gzip.compress(CLEAN.encode("utf-16")),
        env={"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
        capture_output=True,
        check=True,
    )
    expected = CLEAN.replace("true", "True").replace("false", "False").replace("310", "310.0")
    assert done.stdout.decode() == expected


def test_every_option_has_a_flag_that_reaches_the_reader(monkeypatch):
    def reaching(flags):
        return reading.read(
            build_parser().parse_args(f"fit x --outcome y --score s {flags}".split())
        )

    _, *options = inspect.signature(read_table).parameters.values()
    monkeypatch.setattr("utree_py.read_table", lambda path, **options: options)
    assert reaching("") == {"as_codes": None}
    flags = (
        "--sheet s --table t --encoding cp1250 --delimiter tab --decimal , --date-order dmy "
        "--header-row 2 --skip-row 3 --skip-row 4 --footer-rows 1 --keep-empty-rows "
        "--na-value 999 --as-text id --no-value-labels"
    )
    given = reaching(f"{flags} --categorical icd")
    flagged = [x for x in options if x.name != "columns"]  # a plan gives those
    assert all(given[option.name] != option.default for option in flagged)
    assert given["skip_rows"] == [3, 4]
