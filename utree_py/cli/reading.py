"""The options that every command shares for reading a data file."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def add_reader_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `read_table` to a command."""
    group = parser.add_argument_group(
        "reading the data",
        "The format and the layout are detected, and '-' is standard input. "
        "A message names one of these options when a file needs it.",
    )
    add = group.add_argument
    add("--sheet", metavar="NAME", help="sheet of a workbook, by name or by number from 1")
    add("--table", metavar="NAME", help="data frame to take from an R file that holds several")
    add("--encoding", metavar="NAME", help="text encoding, such as utf-8, cp1252 or cp1250")
    add("--delimiter", metavar="CHAR", help="character between the fields, or 'tab' or 'space'")
    add(
        "--decimal",
        metavar="MARK",
        choices=[".", ","],
        help="decimal mark, '.' or ','; the other one then separates thousands",
    )
    add(
        "--date-order",
        choices=["dmy", "mdy", "ymd"],
        help="order of day, month and year in dates such as 01/02/2024",
    )
    add("--header-row", metavar="N", type=int, help="row with the column names, counted from 1")
    add(
        "--skip-row",
        metavar="N",
        type=int,
        action="append",
        default=[],
        help="row to leave out, such as a row of units (repeatable)",
    )
    add(
        "--keep-empty-rows",
        action=argparse.BooleanOptionalAction,
        default=False,
        help="keep a row of empty cells as a row of missing values instead of skipping it",
    )
    add(
        "--footer-rows",
        metavar="N",
        type=int,
        help="rows of notes or totals to leave out at the end; 0 says that all rows are data",
    )
    add(
        "--na-value",
        metavar="TEXT",
        action="append",
        default=[],
        help="another spelling of a missing value, such as 999 or Unknown (repeatable)",
    )
    add(
        "--as-text",
        metavar="COL",
        action="append",
        default=[],
        help="keep this column as it is written, so that 'NA' is a level (repeatable)",
    )
    add(
        "--no-value-labels",
        dest="value_labels",
        action="store_false",
        help="read the codes of a SAS, SPSS, Stata or R file instead of their labels",
    )


def read(path: str, args: argparse.Namespace, codes: Sequence[str] = ()) -> pd.DataFrame:
    """Read a data file with the options that `add_reader_options` added.

    The columns in `codes` keep their numbers as they are written.
    """
    from utree_py.inputs.files import read_table

    return read_table(
        path,
        sheet=args.sheet,
        table=args.table,
        encoding=args.encoding,
        delimiter=args.delimiter,
        decimal=args.decimal,
        date_order=args.date_order,
        header_row=args.header_row,
        skip_rows=args.skip_row,
        keep_empty_rows=args.keep_empty_rows,
        footer_rows=args.footer_rows,
        na_values=args.na_value,
        as_text=args.as_text,
        as_codes=list(codes),
        value_labels=args.value_labels,
    )
