"""Reasons to set a column aside when the covariates are left to default."""

import re
from collections.abc import Collection, Container, Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from utree_py.errors import Notice
from utree_py.inputs.covariates import Column, refuse_numbers_in_text
from utree_py.inputs.values import as_labels, as_numbers, content, parse_numbers

_ID_NAME = re.compile(
    r"(?i:(^|[\W_])(id|mrn|uuid|ssn|key|index|subject|patient|record|encounter|no|number)$"
    r"|^(u?subj|pat|patient|subject|record|row|case|person|p)id$|^id[\W_])|[a-z](ID|Id)$"
)
# Narrower, since a count such as visit_number or charlson_index repeats too.
_PERSON_NAME = re.compile(
    r"(?i:(^|[\W_])(id|mrn|uuid|ssn)$|^(u?subj|pat|patient|subject|person|p)(id)?$|^id[\W_]"
    r"|^(pat|patient|subj|subject|person|nhs|record|case)[\W_]?(no|nr|num|number|key|code)$)"
    r"|[a-z](ID|Id)$"
)
_PLACE = re.compile(
    r"(?i)(^|[\W_])(hosp|hospital|site|centre|center|clinic|ward|region|country|cntry|county|zip"
    r"|postcode|practice|facility|trust)[\W_]?(num|number|no|nr|id|code)?$"
)
_MANY = 20
_FEW = 10


def reason_to_set_aside(series: pd.Series, name: str) -> str | None:
    """Why a column cannot describe subgroups, if it cannot."""
    held = content(series)
    if held == "nothing":
        return "it has no values"
    if held == "other":
        return "its values are not numbers, dates or text"
    named_as_id = bool(_ID_NAME.search(name.strip()))
    if _n_identified(series, name) or (held == "numbers" and _is_serial(series, named_as_id)):
        return "it looks like an identifier"
    if held in ("text", "categories"):
        codes, labels = as_labels(series)
        distinct, present = np.unique(codes[codes >= 0]).size, int((codes >= 0).sum())
        if distinct > _MANY and distinct > present / 2:
            if held == "text" and not named_as_id and (parse_numbers(labels) % 1 > 0).any():
                refuse_numbers_in_text(series, name, codes, labels)
            return f"it looks like an identifier or free text, with {distinct:,} different values"
    return None


def _n_identified(series: pd.Series, name: str) -> int:
    """The number of different values in a column that is named as an identifier and repeats."""
    held = content(series) if _PERSON_NAME.search(name.strip()) else "other"
    if held not in ("numbers", "text", "categories"):
        return 0
    if held == "numbers" and (as_numbers(series.iloc[:1000]) % 1 > 0).any():
        return 0
    distinct = series.nunique()
    return distinct if _MANY < distinct <= 0.99 * series.count() else 0


def repeat_notices(
    frame: pd.DataFrame, rows: NDArray[np.intp], taken: Container[str]
) -> Iterator[Notice]:
    for name in frame.columns:
        if name not in taken and _PERSON_NAME.search(name.strip()):
            series = frame[name].iloc[rows]
            if distinct := _n_identified(series, name):
                yield Notice(
                    "repeated_identifier",
                    f"column {name!r} looks like an identifier, and repeats: {distinct:,} values "
                    f"in {series.count():,} rows. Rows were taken to be independent, which gives "
                    "false findings if they share a patient or a site. If so, pass "
                    f"cluster={name!r}.",
                )


def _is_serial(series: pd.Series, named_as_id: bool) -> bool:
    """Whole numbers that are nearly all distinct, and named, ordered or packed like serials."""
    head = as_numbers(series.iloc[:1000])
    head = head[np.isfinite(head)]
    if (head % 1).any() or (not named_as_id and np.unique(head).size < head.size):
        return False
    values = as_numbers(series)
    values = values[np.isfinite(values)]
    distinct = np.unique(values).size
    if distinct <= _MANY or (values % 1).any():
        return False
    if named_as_id:
        return distinct > values.size / 2
    low, high = values.min(), values.max()
    same_width = low >= 1e5 and len(str(int(low))) == len(str(int(high)))
    ascending = bool((np.diff(values) > 0).all())
    return distinct == values.size and (ascending or same_width or high - low < 2 * distinct)


def gives_away(column: Column, outcome: NDArray[np.float64], among: NDArray[np.bool_]) -> bool:
    """By its values, or by being present or missing only after the event, like a date of death."""
    if (missing := np.isnan(column.values)).any():
        y, missing = outcome[among], missing[among]
        for side in (y[missing], y[~missing]):
            if side.all() and side.size >= y.sum() / 2 and y.mean() ** side.size < 1e-6:
                return True
    return repeats(column, outcome, among)


def repeats(column: Column, flags: NDArray[np.float64], among: NDArray[np.bool_]) -> bool:
    """Whether a column with few values gives away a 0/1 column in the rows `among`."""
    first = np.flatnonzero(among[:2000])
    if _is_mixed(column.values[first], flags[first]):  # settles nearly every column at once
        return False
    codes, values = pd.factorize(column.values[among], use_na_sentinel=False)
    if not 2 <= len(values) <= min(_FEW, codes.size // _FEW):
        return False
    return not _is_mixed(codes, flags[among])


def _is_mixed(values: NDArray[np.generic], flags: NDArray[np.float64]) -> bool:
    """Whether there are many values, or one occurs with both flags."""
    distinct, codes = np.unique(values, return_inverse=True)
    ones = np.bincount(codes, flags)
    return distinct.size > _FEW or bool(((ones > 0) & (ones < np.bincount(codes))).any())


def is_place_code(column: Column) -> bool:
    x = column.values[~np.isnan(column.values)]
    is_named = column.covariate.kind == "numeric" and _PLACE.search(column.covariate.name.strip())
    return bool(is_named and not (x % 1).any() and np.unique(x).size > 2)


def place_notices(columns: Collection[Column]) -> Iterator[Notice]:
    for name in (x.covariate.name for x in columns if is_place_code(x)):
        yield Notice(
            "place_codes",
            f"column {name!r} seems to hold the codes of places, but was taken as a quantity and "
            f"cut by size. Mark it with categorical=[{name!r}] (--categorical) or, for many "
            "places, make it the cluster.",
        )
