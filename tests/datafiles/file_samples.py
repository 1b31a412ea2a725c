"""A small cohort, and ways to save it, for the tests of the file readers."""

import ctypes
import os
import subprocess
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.utils.datetime import MAC_EPOCH

from utree_py.datafiles.reader import read_table
from utree_py.errors import UtreeWarning

CLEAN = """\
id,name,age,cost,risk,admitted,smoker,pain,dead
007,José Müller,54,1234.5,0.125,2024-01-25,true,None,0
012,Ann,61,20500.25,0.5,2024-02-03,false,Mild,1
103,"Lee, Bo",47,,0.0312,2023-12-14,true,Severe,0
104,O'Neil,80,310,0.75,2023-05-06,false,None,1
"""


def cohort():
    """What CLEAN holds."""
    days = ["2024-01-25", "2024-02-03", "2023-12-14", "2023-05-06"]
    return pd.DataFrame(
        {
            "id": ["007", "012", "103", "104"],
            "name": ["José Müller", "Ann", "Lee, Bo", "O'Neil"],
            "age": [54, 61, 47, 80],
            "cost": [1234.5, 20500.25, np.nan, 310],
            "risk": [0.125, 0.5, 0.0312, 0.75],
            "admitted": np.array(days, "datetime64[us]"),
            "smoker": [True, False, True, False],
            "pain": ["None", "Mild", "Severe", "None"],
            "dead": [0, 1, 0, 1],
        }
    )


def read_noting(path, **options):
    """The table and its notices. Any other warning is a failure."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frame = read_table(path, **options)
    assert [w.message for w in caught if w.category is not UtreeWarning] == []
    return frame, "\n".join(str(w.message) for w in caught)


def values(column):
    return [None if pd.isna(value) else value for value in column]


def run_r(code, folder):
    (folder / "script.R").write_text(code, encoding="utf-8")
    subprocess.run(["Rscript", "--vanilla", "script.R"], cwd=folder, check=True)


def write_book(path, from_1904=False, **sheets):
    """Write xls or xlsx. A cell is a value, or a value and its format; #DIV/0! is an error."""
    is_old = path.suffix == ".xls"
    book = xlwt.Workbook() if is_old else openpyxl.Workbook()
    if is_old:
        book.dates_1904 = from_1904
    else:
        book.remove(book.active)
        book.epoch = MAC_EPOCH if from_1904 else book.epoch
    for title, rows in sheets.items():
        sheet = book.add_sheet(title) if is_old else book.create_sheet(title)
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                value, form = cell if isinstance(cell, tuple) else (cell, "General")
                if not is_old:
                    sheet.cell(r + 1, c + 1, value).number_format = form
                elif value == "#DIV/0!":
                    sheet.row(r).set_cell_error(c, value)
                else:
                    sheet.write(r, c, value, xlwt.easyxf(num_format_str=form))
    book.save(path)
    return path


def repack(path, change):
    """Rewrite a zip archive with `change`, which edits the contents by name in place."""
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    change(parts)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in parts.items():
            new.writestr(name, content)
    return path


def write_sas(path, columns, formats=None, labels=None):
    """Write a sas7bdat file, or with `labels` a catalog, by the ReadStat inside pyreadstat.

    Only ReadStat's C interface can write these; pyreadstat does not wrap that part.
    """
    from pyreadstat import _readstat_writer

    if os.name == "nt":
        pytest.skip("on Windows, pyreadstat does not export the writer")
    library = ctypes.CDLL(_readstat_writer.__file__)

    def call(name, *arguments, returns=ctypes.c_int):
        function = getattr(library, "readstat_" + name)
        function.restype = returns
        result = function(*arguments)
        return ctypes.c_void_p(result) if returns is ctypes.c_void_p else result

    written = bytearray()

    @ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_void_p)
    def collect(data, length, _):
        written.extend(ctypes.string_at(data, length))
        return length

    text_type, double_type, pointer = 0, 5, ctypes.c_void_p
    writer = call("writer_init", returns=pointer)
    call("set_data_writer", writer, collect)
    for name, pairs in (labels or {}).items():
        group = call("add_label_set", writer, double_type, name.encode(), returns=pointer)
        for code, label in pairs.items():
            call("label_double_value", group, ctypes.c_double(code), label.encode())
    variables = []
    for name, cells in columns.items():
        kind, size = (text_type, 24) if isinstance(cells[0], str) else (double_type, 8)
        size = ctypes.c_size_t(size)
        variables.append(call("add_variable", writer, name.encode(), kind, size, returns=pointer))
        if name in (formats or {}):
            call("variable_set_format", variables[-1], formats[name].encode())
    rows = list(zip(*columns.values(), strict=True))
    if labels:
        assert call("begin_writing_sas7bcat", writer, None) == 0
    else:
        assert call("begin_writing_sas7bdat", writer, None, ctypes.c_long(len(rows))) == 0
    for row in rows:
        call("begin_row", writer)
        for variable, cell in zip(variables, row, strict=True):
            if cell is None:
                call("insert_missing_value", writer, variable)
            elif isinstance(cell, str):
                call("insert_string_value", writer, variable, cell.encode())
            else:
                call("insert_double_value", writer, variable, ctypes.c_double(cell))
        call("end_row", writer)
    assert call("end_writing", writer) == 0
    call("writer_free", writer, returns=None)
    path.write_bytes(written)
