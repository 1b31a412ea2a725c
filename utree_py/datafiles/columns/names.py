"""Column names, and the columns that have none: empty ones and row numbers."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from utree_py.errors import InputError, counted, listing, suggestion, warn

# What pandas, readr and Arrow call a column that came without a name.
_PLACEHOLDER = re.compile(r"|Unnamed: \d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__")


def clean_text(text: str) -> str:
    """Text without outer spaces, and with one spelling of accents and of the space."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\u200b", "")
    return text.strip()


def clean_name(name: str) -> str:
    """A column's name on one line, without stray spaces.

    >>> clean_name(" Systolic\\n BP ")
    'Systolic BP'
    """
    return " ".join(clean_text(name).split())


def distinct_names(names: Sequence[str]) -> list[str]:
    """The names, with every copy of a repeated one renamed, so that it picks none of them.

    >>> distinct_names(["age", "sex", "age"])
    ['age_column_1', 'sex', 'age_column_3']
    """
    # Names are matched in any letter case, so Age would answer for two columns called age.
    repeated = {name.casefold() for name, count in Counter(names).items() if name and count > 1}
    taken, result = {name.casefold() for name in names}, []
    for number, name in enumerate(names, start=1):
        if name.casefold() in repeated:
            name = f"{name}_column_{number}"
            while name.casefold() in taken:
                name += "_"
        result.append(name)
    return result


def positions_among(wanted: Sequence[str], names: Sequence[str]) -> set[int]:
    """The positions of those wanted columns that are there, in any letter case."""
    positions: set[int] = set()
    known = [*enumerate(names), *enumerate(distinct_names(names))] if wanted else []
    for name in map(clean_name, wanted):
        found = [at for at, other in known if other == name]
        positions.update(found or [at for at, o in known if o.casefold() == name.casefold()])
    return positions


def positions_of(wanted: Sequence[str], names: Sequence[str]) -> set[int]:
    """The positions of the columns that `as_text` names, all of which must be there."""
    for name in map(clean_name, wanted):
        if not positions_among([name], names):
            raise InputError(f"as_text names no column {name!r}. {suggestion(name, names)}")
    return positions_among(wanted, names)


def assemble(names: Sequence[str], columns: Sequence[pd.Series]) -> pd.DataFrame:
    """A frame with distinct names, less the nameless columns that are empty or number the rows."""
    names = [clean_name(name) for name in names]
    distinct = distinct_names(names)
    renamed: dict[str, list[str]] = {}
    kept: dict[str, pd.Series] = {}
    empty, numbered = [], False
    for number, (name, column) in enumerate(zip(names, columns, strict=True), start=1):
        # R's read.csv calls the row numbers X, and write.csv puts new ones before them.
        is_nameless = _PLACEHOLDER.fullmatch(name) or (numbered and re.fullmatch(r"X(\.\d)?", name))
        if not name and column.isna().all():
            empty.append(number)
        elif is_nameless and not kept and number < len(names) and _numbers_rows(column):
            numbered = True
            warn(
                f"skipped column {number}{f' ({name!r})' if name else ''}, which holds row "
                f"numbers ({listing(column[:3])}). To keep it, give it a name in the file."
            )
        elif name:
            kept[distinct[number - 1]] = column
            if distinct[number - 1] != name:
                renamed.setdefault(name, []).append(distinct[number - 1])
        else:
            name = f"column_{number}" if kept or not column.is_unique else "row_name"
            while name in distinct or name in kept:
                name += "_"
            kept[name] = column
            warn(
                f"column {number} has values ({listing(column.dropna()[:2])}) but no name, "
                f"so it is called {name!r}."
            )
    if renamed:
        warn(
            f"more than one column is headed {listing(renamed)}, so each copy is named by its "
            f"position: {listing(new for copies in renamed.values() for new in copies)}. "
            "Use these names, or rename the columns in the file."
        )
    if empty:
        warn(
            f"skipped {counted(len(empty), 'empty column')} with no name "
            f"(at position {', '.join(map(str, empty[:5]))}{', ...' if len(empty) > 5 else ''})."
        )
    if not kept:
        raise InputError("it holds no columns. Check the export that made it.")
    return pd.DataFrame(kept, copy=False)


def _numbers_rows(column: pd.Series) -> bool:
    """Row numbers survive subsetting and shuffling, and start again where tables were stacked."""
    if column.dtype.kind not in "iuf":
        return False
    values = column.dropna()
    if values.empty or not ((values >= 0) & (values % 1 == 0)).all():
        return False
    return values.is_unique or (values.diff() == 1).mean() > 0.8
