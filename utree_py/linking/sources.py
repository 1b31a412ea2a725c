"""A DataFrame, a file or a database's table as an Ibis table, and chosen rows of it back."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import ibis
import numpy as np
import pandas as pd
import pyarrow as pa

from utree_py.datafiles.options import ReaderOptions
from utree_py.datafiles.reader import read_table
from utree_py.datafiles.text.delimited import read_delimited
from utree_py.errors import InputError
from utree_py.inputs.frame import as_frame, find_name
from utree_py.linking.clock import ISO

_TEXT = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz")
_ROW = "utree_row"


@dataclass(frozen=True)
class Source:
    """`names` holds the table's own spelling of each role's column, and `columns` all of them.

    `rows` makes the user's table of rows that were fetched from `table`.
    """

    table: Any
    names: dict[str, str]
    columns: list[str]
    rows: Callable[[pd.DataFrame], pd.DataFrame] = lambda fetched: fetched


def source_of(
    given: Any,
    title: str,
    wanted: Callable[[list[str]], Mapping[str, str]],
    engine: Any,
    is_embedded: bool,
    date_order: str | None,
) -> Source:
    """`wanted` gives the roles' columns, from all the table's. `engine` reads any file."""

    def names(columns: Any) -> dict[str, str]:
        empty = pd.DataFrame(columns=list(columns))
        try:
            return {role: find_name(empty, x, role) for role, x in wanted(list(columns)).items()}
        except InputError as error:
            raise InputError(f"in the {title}, {error}") from None

    if isinstance(given, ibis.Table):
        return Source(given, names(given.columns), list(given.columns))
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        with suppress(duckdb.Error):
            if engine.name == "duckdb" and (found := _scanned(path, names, engine, date_order)):
                return found
        given = read_table(given, date_order=date_order)
    frame = as_frame(given)
    own = names(frame.columns)
    narrow = {name: _plain(frame[name]) for name in own.values()} | {_ROW: np.arange(len(frame))}
    arrow = pa.table({name: pa.array(x, from_pandas=True) for name, x in narrow.items()})
    if is_embedded:  # a memtable would run on Ibis's own connection, which has no limit on memory
        engine.con.register(name := title.replace(" ", "_"), arrow)
    table = engine.table(name) if is_embedded else ibis.memtable(arrow)
    return Source(
        table, own, list(frame.columns), lambda fetched: frame.iloc[fetched[_ROW].to_numpy()]
    )


def _scanned(
    path: Path, names: Callable[[Any], dict[str, str]], engine: Any, date_order: str | None
) -> Source | None:
    """A file that DuckDB can read without loading it, and without guessing what a cell means."""
    if set("*?[") & set(str(path)) or not path.exists():
        return None
    if path.is_dir() or path.suffix.lower() == ".parquet":
        table = engine.read_parquet(str(path / "**" / "*.parquet" if path.is_dir() else path))
        return Source(table, names(table.columns), list(table.columns))
    if not path.name.lower().endswith(_TEXT):
        return None
    table = engine.read_csv(
        str(path), all_varchar=True, header=True, skip=0, nullstr=["", "NA", "NULL"]
    )
    try:
        own = names(table.columns)
    except InputError:  # the header may be further down
        return None
    times = [table[name] for role, name in own.items() if role.endswith("_at")]
    if table.limit(1000).filter(ibis.or_(*(~x.re_search(ISO) for x in times))).count().execute():
        return None

    def typed(fetched: pd.DataFrame) -> pd.DataFrame:
        text = fetched[list(table.columns)].to_csv(index=False).encode()
        return read_delimited(
            text,
            ReaderOptions(
                delimiter=",",
                header_row=1,
                footer_rows=0,
                date_order=date_order,
                as_text=[own["key"]],
            ),
        )

    return Source(table, own, list(table.columns), typed)


def _plain(series: pd.Series) -> Any:
    """As a type that every engine takes. Python's own dates and times go as their text."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(series.cat.categories.dtype if not series.hasnans else object)
    if series.dtype == object or series.isna().all():
        return series.astype("string").array
    return series.array
