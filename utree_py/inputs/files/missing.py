"""The spellings of a missing value."""

import re
from collections.abc import Sequence

import pandas as pd

from utree_py.inputs.files.numerals import parse_number

# What the fast parser is told to look for. `is_missing` knows the rarer spellings too.
COMMON = ("", "NA", "N/A", "n/a", "NULL", "null", ".", "NaN", "nan", "#N/A", "<NA>", "\\N")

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
