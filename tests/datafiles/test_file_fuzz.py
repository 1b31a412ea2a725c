"""Whatever a file holds, the reader gives a table or an InputError, and loses no row quietly."""

import contextlib
import csv
import io
import os

import pandas as pd
import pyreadstat
import pytest
from file_samples import CLEAN, cohort, read_noting, run_r, values, write_book, write_sas
from hypothesis import example, given, settings
from hypothesis import strategies as st

from utree_py.datafiles.writer import write_table
from utree_py.errors import InputError

EFFORT = int(os.environ.get("UTREE_FUZZ_EFFORT", "1"))
PIECES = [
    *',,,;;\t| ""\n\n\n\r\0\x1f\ufeff\xa0#-%\\é',
    *("a", "b", "Total", "None", "NA", ".", "true", "sep=;", "Unnamed: 0", "(2 rows)", "--"),
    *("0", "1", "007", "1,234", "1.234", "0,5", "0.5", "1e999", "9" * 25, "inf", "<0.01", ".a"),
    *("01/02/2024", "31.12.99", "0001-01-01 00:00+01", "2024-02-30", "1 Mai 2024", "25:61"),
    *("2024-01-31 10:00+01", "-1 days +18:00:00", "99999999 days"),
]
TEXT = st.lists(st.sampled_from(PIECES), max_size=40).map("".join)
OPTIONS = st.just({}) | st.fixed_dictionaries(
    {},
    optional={
        "delimiter": st.sampled_from([",", ";", "tab", "space", ".", "\\", "-", "%"]),
        "decimal": st.sampled_from(".,"),
        "date_order": st.sampled_from(["dmy", "mdy", "ymd"]),
        "header_row": st.integers(1, 3),
        "skip_rows": st.lists(st.integers(1, 4), max_size=2),
        "footer_rows": st.integers(0, 2),
        "keep_empty_rows": st.booleans(),
        "na_values": st.lists(st.sampled_from(PIECES), max_size=2),
        "as_text": st.just(["a"]),
        "as_codes": st.just(["a", "b"]),
    },
)
# Each edit replaces some bytes, at a share of the file's length, with others.
EDITS = st.lists(
    st.tuples(st.integers(0, 9999), st.sampled_from([0, 1, 1, 1, 4, 10**6]), st.binary(max_size=4)),
    min_size=1,
    max_size=3,
)


def fuzz(examples):
    return settings(max_examples=examples * EFFORT, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def check(path, content, **options):
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        frame, _ = read_noting(path, **options)
        assert isinstance(frame.index, pd.RangeIndex)
        assert frame.columns.is_unique
        assert all(isinstance(name, str) and name for name in frame.columns)


def edited(content, edits):
    for share, length, new in edits:
        at = len(content) * share // 10_000
        content = (
            content[:at] + (new * 4)[: length if length in (1, 4) else 4] + content[at + length :]
        )
    return content


@pytest.mark.slow
@fuzz(400)
@given(
    TEXT, st.sampled_from(["", "a,b\n", "a\n"]), st.sampled_from(["utf-8", "utf-16-le"]), OPTIONS
)
@example("\x1f\n,", "a\n", "utf-8", {})
def test_any_text(folder, text, header, encoding, options):
    check(folder / "a.csv", (header + text).encode(encoding), **options)


@pytest.mark.slow
@fuzz(200)
@given(st.lists(st.tuples(*[st.sampled_from(["", *PIECES])] * 2), max_size=5), OPTIONS)
def test_any_cells(folder, rows, options):
    text = io.StringIO()
    csv.writer(text, delimiter=";").writerows([("a", "b"), *rows])
    check(folder / "a.csv", text.getvalue().encode(), **options)


@fuzz(150)
@given(st.binary(max_size=60) | EDITS.map(lambda edits: edited(CLEAN.encode(), edits)))
def test_any_bytes(folder, content):
    check(folder / "a.csv", content)


@fuzz(100)
@given(
    st.lists(
        st.tuples(st.floats(), TEXT.map(lambda text: text.replace("\0", ""))),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_the_csv_module_writes_comes_back_row_for_row(folder, rows, delimiter, quoting):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting)
    writer.writerows([("n", "note", "x"), *((n, note, x) for n, (x, note) in enumerate(rows))])
    (folder / "a.csv").write_bytes(text.getvalue().encode())
    frame, _ = read_noting(folder / "a.csv", as_text=["note"], decimal=".")
    assert frame["n"].tolist() == list(range(len(rows)))
    assert values(frame["x"]) == values(x for x, _ in rows)
    plain = str.maketrans("", "", "\r\n\ufeff")
    found = [(note or "").translate(plain) for note in values(frame["note"])]
    assert found == [note.translate(plain) for _, note in rows]


@pytest.fixture(scope="module")
def originals(folder):
    frame = cohort()
    for name in ("b.xlsx", "b.parquet", "b.csv.gz"):
        write_table(frame, folder / name)
    write_book(folder / "b.xls", s=[["x", "t"], [1, "a"], [(0.5, "h:mm"), "b"]])
    labels = {"dead": {0: "Alive", 1: "Dead"}}
    pyreadstat.write_sav(frame, folder / "b.sav", variable_value_labels=labels)
    pyreadstat.write_dta(frame, folder / "b.dta", variable_value_labels=labels)
    pyreadstat.write_xport(frame, folder / "b.xpt")
    write_sas(folder / "b.sas7bdat", {"id": ["a", "b"], "x": [0.5, None]})
    run_r(
        "d <- data.frame(n = 1:2, f = factor(c('a', NA)), t = c('x', 'y'), d = .Date(1:2 + 0));"
        "saveRDS(d, 'b.rds', compress = FALSE); save(d, file = 'b.rda')",
        folder,
    )
    return {path.name[2:]: path.read_bytes() for path in folder.glob("b.*")}


@pytest.mark.r
@pytest.mark.parametrize("suffix", ["xlsx", "xls", "parquet", "csv.gz", "rds", "rda"])
@fuzz(30)
@given(EDITS)
def test_damaged_binary_files(folder, originals, suffix, edits):
    check(folder / f"a.{suffix}", edited(originals[suffix], edits))


@pytest.mark.r
@pytest.mark.parametrize("suffix", ["sav", "dta", "xpt", "sas7bdat"])
@fuzz(4)
@given(EDITS)
def test_damaged_files_that_a_second_process_reads(folder, originals, suffix, edits):
    check(folder / f"a.{suffix}", edited(originals[suffix], edits))


def test_a_file_that_crashes_pyreadstat_does_not_crash_the_caller(tmp_path):
    pyreadstat.write_sav(pd.DataFrame({"x": [1.0]}), path := tmp_path / "a.sav")
    # The variable's long name becomes empty.
    path.write_bytes(path.read_bytes().replace(b"X=x", b"X=\0"))
    with pytest.raises(InputError, match="damaged"):
        read_noting(path)
