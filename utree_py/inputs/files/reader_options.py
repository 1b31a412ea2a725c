"""The reader's options, checked once, and their spelling in messages."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral

from utree_py.errors import InputError

_FLAGS = {"na_values": "--na-value", "skip_rows": "--skip-row"}
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def spelled(name: str, value: object) -> str:
    """An option as it is written in Python and on the command line.

    >>> spelled("date_order", "dmy"), spelled("na_values", ["not done"])
    ("date_order='dmy' (--date-order dmy)", "na_values=['not done'] (--na-value 'not done')")
    """
    flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
    if isinstance(value, bool):
        return f"{name}={value} ({flag if value else '--no-' + flag[2:]})"
    word = str(value[0] if isinstance(value, list) else value)
    return f"{name}={value!r} ({flag}{'=' if word.startswith('-') else ' '}{shlex.quote(word)})"


def as_tuple(values: object) -> tuple[object, ...]:
    """The values of an option that takes one value or several."""
    if isinstance(values, Iterable) and not isinstance(values, str):
        return tuple(values)
    return () if values is None else (values,)


def whole_number(name: str, value: object, least: int) -> int:
    """Check an option that counts rows."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(
            f"{name} must be a whole number from {least}, as in {spelled(name, 2)}, not {value!r}."
        )
    return int(value)


def delimiter_character(delimiter: object) -> str:
    """The one character that the `delimiter` option names."""
    found = _NAMED_DELIMITERS.get(str(delimiter).lower(), str(delimiter))
    if len(found) != 1 or not found.isascii() or found.isalnum() or found in '"\r\n\0':
        raise InputError(
            "delimiter must be one punctuation mark, 'tab' or 'space', "
            f"as in {spelled('delimiter', ';')}, not {delimiter!r}."
        )
    return found


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the user has settled. `read_table` describes each field."""

    sheet: str | int | None
    table: str | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    date_order: str | None
    header_row: int | None
    skip_rows: tuple[int, ...]
    footer_rows: int | None
    keep_empty_rows: bool
    na_values: tuple[str, ...]
    as_text: tuple[str, ...]
    as_codes: tuple[str, ...]
    value_labels: bool

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"date_order must be 'dmy', 'mdy' or 'ymd', not {self.date_order!r}.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"{self.encoding!r} is not a text encoding. "
                    f"Give one such as {spelled('encoding', 'cp1252')}."
                ) from None

    def given(self) -> list[str]:
        """The options in use that only some formats have."""
        names = ["sheet", "table", "encoding", "delimiter", "decimal", "date_order"]
        names += ["header_row", "skip_rows", "footer_rows", "as_text"]
        return [name for name in names if getattr(self, name) not in (None, ())]
