"""The options of `read_table`. The parser reads this: import nothing numerical."""

import shlex
from argparse import BooleanOptionalAction
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

from utree_py.errors import InputError
from utree_py.inputs.checks import items_of
from utree_py.inputs.options import HelpTopic, Option, checked, declared

_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_MARKS, _ORDERS = (".", ","), ("dmy", "mdy", "ymd")
_single, _repeated = (
    Option(HelpTopic.READING),
    Option(HelpTopic.READING, parsing={"action": "append"}),
)


def spelled(name: str, value: object) -> str:
    """An option as it is written in Python and on the command line.

    >>> spelled("date_order", "dmy"), spelled("na_values", ["not done"])
    ("date_order='dmy' (--date-order dmy)", "na_values=['not done'] (--na-value 'not done')")
    """
    flag = declared(ReaderOptions)[name].flag_of(name)
    if not isinstance(value, bool):
        word = str(value[0] if isinstance(value, list) else value)
        flag += ("=" if word.startswith("-") else " ") + shlex.quote(word)
    return f"{name}={value!r} ({flag})"


def _count(value: object, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(
            f"{name} must be a whole number from {least}, as in {spelled(name, 2)}, not {value!r}."
        )
    return int(value)


def _rows(values: object, name: str) -> tuple[int, ...]:
    return () if values is None else tuple(_count(x, name) for x in items_of(values))


def _texts(values: object, _name: str) -> tuple[str, ...]:
    return () if values is None else tuple(str(x).strip() for x in items_of(values))


def _among(choices: Sequence[str], value: object, name: str) -> str:
    if not isinstance(value, str) or value not in choices:
        *others, last = map(repr, choices)
        raise InputError(f"{name} must be {', '.join(others)} or {last}, not {value!r}.")
    return value


def _delimiter(value: object, name: str) -> str:
    found = _NAMED_DELIMITERS.get(str(value).lower(), str(value))
    if len(found) != 1 or not found.isascii() or found.isalnum() or found in '"\r\n\0':
        raise InputError(
            "delimiter must be one punctuation mark, 'tab' or 'space', "
            f"as in {spelled(name, ';')}, not {value!r}."
        )
    return found


def _encoding(value: Any, name: str) -> str:
    try:
        "a".encode(value)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{value!r} is not a text encoding. Give one such as {spelled(name, 'cp1252')}."
        ) from None
    return value


@dataclass(frozen=True, kw_only=True)
class ReaderOptions:
    """What the user has settled. `read_table` documents every option."""

    sheet: str | int | None = _single(
        None, help="NAME: sheet of a workbook, by name or by number from 1"
    )
    table: str | None = _single(
        None, help="NAME: data frame to take from an R file that holds several"
    )
    encoding: str | None = _single(
        None, _encoding, "NAME: text encoding, such as utf-8, cp1252 or cp1250"
    )
    delimiter: str | None = _single(
        None, _delimiter, "CHAR: character between the fields, or 'tab' or 'space'"
    )
    decimal: str | None = _single(
        None,
        partial(_among, _MARKS),
        "MARK: decimal mark, '.' or ','; the other one then separates thousands",
        parsing={"choices": _MARKS},
    )
    date_order: str | None = _single(
        None,
        partial(_among, _ORDERS),
        "{dmy,mdy,ymd}: order of day, month and year in dates such as 01/02/2024",
        parsing={"choices": _ORDERS},
    )
    header_row: int | None = _single(None, _count, "N: row with the column names, counted from 1")
    skip_rows: Sequence[int] = _repeated(
        (), _rows, "N: row to leave out, such as a row of units (repeatable)", flag="--skip-row"
    )
    footer_rows: int | None = _single(
        None,
        partial(_count, least=0),
        "N: rows of notes or totals to leave out at the end; 0 says that all rows are data",
    )
    keep_empty_rows: bool = _single(
        False,
        help="keep a row of empty cells as a row of missing values instead of skipping it",
        parsing={"action": BooleanOptionalAction},
    )
    na_values: Sequence[Any] = _repeated(
        (),
        _texts,
        "TEXT: another spelling of a missing value, such as 999 or Unknown (repeatable)",
        flag="--na-value",
    )
    as_text: Sequence[str] = _repeated(
        (), _texts, "COL: keep this column as it is written, so that 'NA' is a level (repeatable)"
    )
    columns: Sequence[str] = _repeated((), _texts)
    as_codes: Sequence[str] = _repeated((), _texts)
    value_labels: bool = _single(
        True,
        help="read the codes of a SAS, SPSS, Stata or R file instead of their labels",
        flag="--no-value-labels",
    )

    def __post_init__(self) -> None:
        for name, value in checked(self, ReaderOptions):
            object.__setattr__(self, name, value)
