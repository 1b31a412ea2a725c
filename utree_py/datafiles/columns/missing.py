"""The spellings of a missing value."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from utree_py.datafiles.columns.numerals import parse_number
from utree_py.datafiles.options import spelled
from utree_py.errors import Notice, listing

# What the fast parser is told to look for. `is_missing` knows the rarer spellings too.
COMMON = ("", "NA", "N/A", "n/a", "NULL", "null", ".", "NaN", "nan", "#N/A", "<NA>", "\\N")

SPELLINGS = "utree_missing_spellings"
"""The key in a table's `attrs` under which its text columns' spellings of missing are kept."""

_SPELLING = re.compile(r"(?i)|na|#?n/a|<na>|null|\(null\)|nan|\.|(?-i:NaT|\\N)")
_WORDS = ("Na", "Nan")
_AMONG_NUMBERS = re.compile(r"(?i)na|nan|n\.a\.|\.[a-z_]")


def is_missing(text: str) -> bool:
    """Whether stripped text stands for a missing value in any column.

    >>> [is_missing(text) for text in ("", "Null", "n/a", "None", "Na")]
    [True, True, True, False, False]
    """
    return len(text) < 7 and text not in _WORDS and _SPELLING.fullmatch(text) is not None


def is_missing_number(text: str) -> bool:
    """Whether text is missing in a column of numbers, as .a is in SAS and Stata exports."""
    return _AMONG_NUMBERS.fullmatch(text) is not None


def spelling_notices(frame: pd.DataFrame, name: str) -> Iterator[Notice]:
    """For a column that defines groups, where "NA" may be an answer such as Native American."""
    if spellings := frame.attrs.get(SPELLINGS, {}).get(name):
        yield Notice(
            "read_as_missing",
            f"in column {name!r}, {listing(spellings)} {'were' if spellings[1:] else 'was'} read "
            "as missing, like an empty cell. If that is an answer with a meaning, read the file "
            f"with {spelled('as_text', [name])}.",
        )


def without_codes(column: pd.Series, na_values: Sequence[str]) -> pd.Series:
    """A typed column in which the user's own codes, such as 999 or Unknown, are missing."""
    if not na_values or column.dtype.kind in "bmM":
        return column
    numbers = (parse_number(text.replace(",", "."), ".") for text in na_values)
    codes = [*na_values, *(float(str(number)) for number in numbers if number is not None)]
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_categories([c for c in column.cat.categories if c in codes])
    found = column.isin(codes[len(na_values) :] if column.dtype.kind in "iuf" else na_values)
    return column.mask(found) if found.any() else column
