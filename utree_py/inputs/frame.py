"""Users' tables as pandas frames, and their columns by name."""

import os
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from utree_py.errors import InputError, listing, suggestion
from utree_py.optional import require


def as_frame(data: Any) -> pd.DataFrame:
    """A DataFrame with distinct text names. The caller's object is never changed."""
    if isinstance(data, str | os.PathLike):
        raise InputError(f"data must be a table, not the path {str(data)!r}. Use ut.read_table.")
    if not isinstance(data, pd.DataFrame):
        data = _convert(data)
    names = [str(name) for name in data.columns]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(
            f"the data has duplicate column names: {listing(repeated)}. "
            "Rename or remove the copies, so that each name means one column."
        )
    return data if names == list(data.columns) else data.set_axis(names, axis=1)


def _convert(data: Any) -> pd.DataFrame:
    if type(data).__name__ == "LazyFrame":
        data = data.collect()
    try:
        if hasattr(data, "to_pandas"):
            return data.to_pandas()
        if data is not None:
            return pd.DataFrame(data)
    except ImportError:
        require("pyarrow", f"converting a {type(data).__name__}")
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"data of type {type(data).__name__} cannot be made a table: {error}. "
            "Pass a pandas, polars or Arrow table."
        ) from error
    raise InputError("data is None. Pass a pandas, polars or Arrow table.")


def find_name(frame: pd.DataFrame, name: str, role: str) -> str:
    """The frame's spelling of `name`. Letter case and outer spaces matter only if they must."""
    if name in frame.columns:
        return name
    alike = [own for own in frame.columns if own.strip().casefold() == name.strip().casefold()]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise InputError(f"{role} column {name!r} could be {listing(alike)}. Spell it exactly.")
    advice = suggestion(name, frame.columns) if len(frame.columns) else "The table has no columns."
    raise InputError(f"{role} column {name!r} is not in the data. {advice}")


def column(frame: pd.DataFrame, name: str, role: str) -> pd.Series:
    """A column, indexed by position."""
    return frame[find_name(frame, name, role)].reset_index(drop=True)


def per_row(frame: pd.DataFrame, given: Any, role: str) -> pd.Series:
    """One value for each row, given apart from the table, as a column indexed by position."""
    if np.shape(given) == (len(frame), 1):
        given = np.asarray(given)[:, 0]
    if np.shape(given) != (len(frame),):
        advice = "Give a column name, or one value for each row."
        if np.shape(given) == (len(frame), 2):
            advice = "If it comes from predict_proba, take the event's column: [:, 1]."
        raise InputError(
            f"{role} has the shape {np.shape(given)}, but the data has {len(frame):,} rows. "
            f"{advice}"
        )
    if not isinstance(given, pd.Series):
        return pd.Series(given if isinstance(given, pd.Categorical | list) else np.asarray(given))
    if not given.index.equals(frame.index):
        raise InputError(
            f"{role} is a Series whose index differs from the data's, so its rows may not match. "
            "Add it to the data as a column, or pass .to_numpy() to match by position."
        )
    return given.reset_index(drop=True)


def with_arrays(data: Any, arguments: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Make a column of an outcome or a score that is given as values, and pass on its name."""
    arguments = dict(arguments)
    for role in ("outcome", "score", "baseline"):
        given = arguments.get(role)
        if given is None or isinstance(given, str | tuple) or not np.ndim(given):
            continue
        data = as_frame(data)
        values = per_row(data, given, role).set_axis(data.index)
        name = next((own for own in data.columns if data[own].equals(values)), None)
        if name is None:  # else that column would become a covariate
            name = values.name if isinstance(values.name, str) else role
            while name.casefold() in data.columns.str.casefold():
                name += "_"
            data = data.assign(**{name: values.array})
        arguments[role] = name
    return data, arguments
