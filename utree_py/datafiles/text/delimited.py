"""Read CSV, TSV and their relatives."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from utree_py.datafiles.columns import missing
from utree_py.datafiles.columns.cells import Cells, typed_frame
from utree_py.datafiles.columns.layout import SAMPLE_ROWS, Indices, find_header, is_value, locate
from utree_py.datafiles.columns.names import clean_name, positions_among, positions_of
from utree_py.datafiles.columns.numerals import proven_marks
from utree_py.datafiles.options import ReaderOptions, spelled
from utree_py.datafiles.text.encoding import to_utf8
from utree_py.datafiles.text.records import Records
from utree_py.errors import InputError, counted

_CANDIDATES = "\t;,|"
_UNIT_SEPARATOR = "\x1f"
_SAMPLE_BYTES = 120_000  # under the csv module's limit on one field
# pandas rounds correctly from 3.1 on, and deprecates the option that made it do so before.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def read_delimited(data: bytes, options: ReaderOptions) -> pd.DataFrame:
    """Read delimited text."""
    records = _split(to_utf8(data, options.encoding), options.delimiter)
    header, rows = locate(records, options)
    records.warn_of_swallowed_rows(rows)
    names = _names(records, header, rows)
    sample = {cell for index in rows[:SAMPLE_ROWS] for cell in records.row(index)}
    marks = {options.decimal} if options.decimal else proven_marks(sample)
    verbatim = positions_of(options.as_text, names)
    as_text = verbatim | records.zero_padded(rows)
    decimal = _fast_decimal(marks, records.delimiter)
    if decimal is None:
        as_text = set(range(len(names)))

    heading = records.delimiter.join(f"c{at}" for at in range(len(names))) + "\n"
    text = records.joined(heading.encode(), rows)
    columns = _parse(text, records.delimiter, len(names), decimal or ".", as_text)
    if inexact := {at for at, column in enumerate(columns) if _is_inexact(column)} - as_text:
        columns = _parse(text, records.delimiter, len(names), decimal or ".", as_text | inexact)
    if gaps := [at for at, x in enumerate(columns) if at not in as_text and _is_text_with_gaps(x)]:
        again = _parse(text, records.delimiter, len(names), decimal or ".", set(gaps), only=gaps)
        for at, column in zip(gaps, again, strict=True):  # to learn how the gaps are spelt
            columns[at] = column
    if len(columns[0]) != len(rows):
        raise InputError("its rows cannot be told apart with certainty. Save it again as CSV.")
    if decimal and any(c.dtype.kind == "f" and (np.modf(c)[0] > 0).any() for c in columns):
        marks.add(decimal)
    written = {at: columns[at] for at in sorted(positions_among(options.as_codes, names))}
    if lost := [at for at, column in written.items() if column.dtype.kind in "iuf"]:
        again = _parse(text, records.delimiter, len(names), decimal or ".", set(lost), only=lost)
        written.update(zip(lost, again, strict=True))
    place = "row {row} (line {} of the file)"
    cells = Cells(names, columns, records.numbers[rows], place, written)
    return typed_frame(cells, options, marks=marks, semicolons=records.delimiter == ";")


def _split(data: bytes, delimiter: str | None) -> Records:
    # Excel takes the delimiter from a first line such as sep=;
    if declared := re.match(rb'(?i)"?sep=([\t;,|: ])"?[\t;,|]*(?=\n)', data):
        data, delimiter = data[declared.end() :], delimiter or declared[1].decode()
    delimiter = delimiter or _sniff(data)
    if delimiter == " ":
        # Runs of spaces are one delimiter, and those around a line are none.
        pattern = rb'(?m)("[^"]*+")|(^ ++| ++$)| ++'
        separator = _UNIT_SEPARATOR.encode()
        data = re.sub(pattern, lambda m: m[1] or (b"" if m[2] else separator), data)
        delimiter = _UNIT_SEPARATOR
    return Records(data, delimiter)


def _sample(data: bytes, delimiter: str) -> list[list[str]]:
    text = io.StringIO(data[:_SAMPLE_BYTES].decode(errors="ignore"))
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    stripped = ([cell.strip() for cell in row] for row in reader)
    rows = list(islice(filter(any, stripped), SAMPLE_ROWS))
    return rows[:-1] if len(data) > _SAMPLE_BYTES and len(rows) > 1 else rows


def _sniff(data: bytes) -> str:
    """The delimiter that gives the most rows one width, under a header of that width."""
    scores = {}
    for delimiter in _CANDIDATES:
        if delimiter.encode() not in data[:_SAMPLE_BYTES] or not (rows := _sample(data, delimiter)):
            continue
        header = rows[find_header(rows)]
        width, count = Counter(map(len, rows[::-1])).most_common(1)[0]
        is_named = not all(map(is_value, filter(None, header)))
        if len(rows[0]) > 1 or (len(header) > 1 and is_named):
            scores[delimiter] = (width > 1, len(header) > 1 and is_named, count / len(rows))
    if scores:
        return max(scores, key=scores.__getitem__)
    rows = _sample(data, " ")
    if len(rows) > 1 and len(rows[0]) > 1:
        is_quoted = re.match(rb'("[^"\n]*" )+"', data)
        if is_quoted or all(len(row) > 1 and all(map(is_value, row)) for row in rows[1:3]):
            return " "
    return _UNIT_SEPARATOR


def _names(records: Records, header: int, rows: Indices) -> list[str]:
    """One name for each field of the data, once every row is known to have the same number."""
    names = [clean_name(name) for name in records.row(header)]
    widths = records.widths[rows]
    width = int(widths[0]) if len(rows) else len(names)
    if (widths == width).all():
        if width <= len(names) and not any(names[width:]):
            return names[:width]
        if width > len(names):
            if all(not any(records.row(index)[len(names) :]) for index in rows):
                return names + [""] * (width - len(names))
            if width == len(names) + 1 and _has_row_names(records, header, rows):
                return ["", *names]
    usual = int(np.bincount(widths).argmax())
    odd = rows[widths != (usual if (widths != usual).any() and usual > len(names) else len(names))]
    line, found = int(records.numbers[odd[0]]), int(records.widths[odd[0]])
    others = f" ({counted(len(odd), 'row')} in all)" if len(odd) > 1 else ""
    expected = f"the header has {len(names)}" if found != len(names) else f"most rows have {usual}"
    remedy = (
        f"leave it out with {spelled('skip_rows', [line])}"
        if len(odd) < len(rows)
        else f"set {spelled('delimiter', ';')} or {spelled('header_row', 2)} to what the file has"
    )
    raise InputError(
        f"line {line} has {counted(found, 'field')}, but {expected}{others}, so its values cannot "
        "be matched to columns. Put quotes around text that holds the delimiter, complete the "
        f"row, or {remedy}."
    )


def _has_row_names(records: Records, header: int, rows: Indices) -> bool:
    """R's write.table gives row names no heading. It quotes them, unless told not to."""
    firsts = [records.row(index)[0] for index in rows[:SAMPLE_ROWS]]
    if all(records.raw(index).startswith(b'"') for index in (header, rows[0])):
        return len(set(firsts)) == len(firsts)
    return records.delimiter != "," and firsts == [str(n + 1) for n in range(len(firsts))]


def _fast_decimal(marks: set[str], delimiter: str) -> str | None:
    """The decimal mark with which pandas may convert numbers, or None if the whole file decides."""
    if delimiter == ".":
        return None
    if marks == {","}:
        return None if delimiter == "," else ","
    if marks == {"."} or delimiter == "," or (not marks and delimiter != ";"):
        return "."
    return None


def _parse(
    text: bytes,
    delimiter: str,
    width: int,
    decimal: str,
    as_text: set[int],
    only: list[int] | None = None,
) -> list[np.ndarray]:
    """The columns c0, c1, ... of the text: plain numbers as numbers, and all else as objects."""
    try:
        frame = pd.read_csv(
            io.BytesIO(text),
            sep=delimiter,
            decimal=decimal,
            usecols=only,
            dtype={f"c{at}": object for at in as_text},
            na_values={f"c{at}": missing.COMMON for at in range(width) if at not in as_text},
            keep_default_na=False,
            skip_blank_lines=False,
            index_col=False,
            low_memory=False,
            engine="c",
            **_EXACT,
        )
    except pd.errors.ParserError as error:
        if "out of memory" in str(error):
            raise MemoryError from error
        raise
    return [column.to_numpy() for _, column in frame.items()]


def _is_text_with_gaps(column: np.ndarray) -> bool:
    is_text = column.dtype.kind == "O" and pd.api.types.infer_dtype(column) == "string"
    return is_text and bool(pd.isna(column).any())


def _is_inexact(column: np.ndarray) -> bool:
    """Whether pandas may have rounded long identifiers, or mixed numbers with text."""
    if column.dtype.kind == "f":
        return bool((np.abs(column) >= 2**53).any())
    if column.dtype.kind == "O":
        return pd.api.types.infer_dtype(column) not in ("string", "boolean", "empty")
    return column.dtype.kind == "u"
