"""The columns that have a role, as checked arrays, with NaN for missing values."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from utree_py.errors import InputError, counted, listing
from utree_py.inputs.checks import Days
from utree_py.inputs.values import (
    as_labels,
    as_numbers,
    content,
    first_row,
    is_duration,
    label,
    parse_numbers,
)
from utree_py.limits import MAX_COUNTED

TRUTH = {"0": 0, "1": 1, "0.0": 0, "1.0": 1, "false": 0, "true": 1, "no": 0, "yes": 1}
ROUNDING = 1e-4
_OPTION = {"outcome": ("event", "the event"), "treatment": ("treated", "treatment")}


def binary(series: pd.Series, name: str, role: str, positive: str | None) -> NDArray[np.float64]:
    """0 and 1 from 0/1, true/false or yes/no, or from any pair when `positive` names the 1."""
    option, meaning = _OPTION[role]
    subject = f"{role} column {name!r}"
    if content(series) == "other":
        raise InputError(f"{subject} holds {series.dtype} objects. Recode it as 0 and 1.")
    codes, labels = as_labels(series)
    used = np.bincount(codes + 1, minlength=len(labels) + 1)[1:] > 0
    present = [text for text, seen in zip(labels, used, strict=True) if seen]
    distinct = {_meaning(text) for text in present}
    if len(distinct) > 2:
        competing = " With time=, name any competing events with competing=."
        raise InputError(
            f"{subject} must have two values, but has {len(distinct):,}: {listing(present)}. "
            "Recode it as 0 and 1, or keep only the rows of the two values to compare."
            + (competing if role == "outcome" else "")
        )
    if positive is None:
        if not distinct <= {0, 1}:
            raise InputError(
                f"{subject} holds {listing(present)}, and it is not certain which means {meaning}. "
                f"Name that value with {option}= (--{option}), or recode the column as 0 and 1."
            )
        positive = "1"
    elif len(distinct) == 2 and _meaning(positive) not in distinct:
        raise InputError(
            f"{option}={positive!r} is not a value of {subject}, which holds {listing(present)}. "
            "Name one of those."
        )
    return np.array([*(_meaning(text) == _meaning(positive) for text in labels), np.nan])[codes]


def status(
    series: pd.Series, name: str, event: str | None, competing: tuple[str, ...]
) -> NDArray[np.float64]:
    """1 for the event, 2 for a competing event, and 0 for neither."""
    if not competing:
        return binary(series, name, "outcome", event)
    others = {_meaning(text) for text in competing}
    if _meaning(event or "1") in others:
        raise InputError(
            f"{event or '1'!r} is both the event and a competing event in {name!r}. Name the event "
            "with event= (--event), and only the other kinds with competing=."
        )
    codes, labels = as_labels(series)
    competes = np.array([*(_meaning(text) in others for text in labels), False])[codes]
    result = np.full(len(series), 2.0)
    result[~competes] = binary(series[~competes], name, "outcome", event)
    return result


def waiting_times(series: pd.Series, name: str, horizon: float) -> NDArray[np.float64]:
    subject = f"time column {name!r}"
    if content(series) == "dates":
        raise InputError(f"{subject} holds dates. Subtract the date on which the score was given.")
    if isinstance(horizon, Days) and not is_duration(series):
        raise InputError(
            f"the horizon is a duration, but {subject} holds plain numbers, whose unit is not "
            "known. Give the horizon as a number in that unit."
        )
    return _not_negative(series, subject, "Count time from when the score was given.")


def sampling_weights(series: pd.Series, name: str) -> NDArray[np.float64]:
    subject = f"weights column {name!r}"
    values = _not_negative(
        series, subject, "A weight is the number of people that a row stands for."
    )
    if (missing := np.isnan(values)).any():
        raise InputError(
            f"{subject} is missing in {counted(int(missing.sum()), 'row')} (first in row "
            f"{first_row(series, missing)}). Give every row a weight; 0 leaves it out."
        )
    return values


def frequencies(series: pd.Series, name: str) -> NDArray[np.float64]:
    subject, meaning = f"frequency column {name!r}", "Give the number of patients in each row."
    values = _not_negative(series, subject, meaning)
    if (bad := values % 1 != 0).any():
        value = "missing" if np.isnan(values[bad][0]) else f"{values[bad][0]:g}"
        raise InputError(
            f"{subject} must hold whole numbers, but is {value} in row {first_row(series, bad)}. "
            f"{meaning} For sampling weights, use weights= (--weights)."
        )
    if not 0 < values.sum() <= MAX_COUNTED:
        raise InputError(
            f"{subject} adds up to {values.sum():,.0f} patients, but there must be from 1 to "
            f"{MAX_COUNTED:,}. Check the column, or audit a part of the table."
        )
    return values


def cluster_codes(series: pd.Series, name: str, role: str = "cluster") -> NDArray[np.float64]:
    """Numbered as they first appear, so that the way they are written does not matter."""
    if content(series) == "other":
        raise InputError(f"{role} column {name!r} must hold numbers or text. Convert it.")
    codes = pd.factorize(series)[0]
    return np.where(codes < 0, np.nan, codes)


def site_codes(series: pd.Series, name: str) -> NDArray[np.float64]:
    """A blank name is a missing one."""
    found, (codes, labels) = cluster_codes(series, name, "site"), as_labels(series)
    return np.where(np.array([*(not x.strip() for x in labels), True])[codes], np.nan, found)


def _not_negative(series: pd.Series, subject: str, remedy: str) -> NDArray[np.float64]:
    values = numeric(series, subject)
    if (negative := values < 0).any():
        raise InputError(
            f"{subject} must not be negative, but is {values[negative][0]:g} in row "
            f"{first_row(series, negative)}. {remedy}"
        )
    return values


def _meaning(text: str) -> int | str:
    folded = text.strip().casefold()
    return TRUTH.get(folded, folded)


def numeric(series: pd.Series, subject: str) -> NDArray[np.float64]:
    """Numbers of any size. `subject` names the column in messages."""
    held = content(series)
    if held in ("text", "categories"):
        codes, labels = as_labels(series)
        bad = np.append(np.isnan(parse_numbers(labels)), False)[codes]
        if bad.any():
            raise InputError(
                f"{subject} must hold numbers, but has {label(series[bad].iloc[0])!r} "
                f"(row {first_row(series, bad)}). Replace such entries by numbers."
            )
    elif held == "other" and np.ndim(series.dropna().iloc[0]):
        raise InputError(
            f"{subject} has several numbers in each row, as predict_proba gives. Take the "
            "event's column: predict_proba(X)[:, 1]."
        )
    elif held in ("dates", "other"):
        raise InputError(
            f"{subject} must hold numbers, but has {series.dtype}. Name another column."
        )
    values = as_numbers(series)
    if (huge := np.abs(values) > 1e50).any():
        raise InputError(
            f"{subject} must be finite, but is {values[huge][0]:g} in row "
            f"{first_row(series, huge)}. Replace such entries, or make them missing."
        )
    return values


def score(series: pd.Series, subject: str, *, is_risk: bool) -> NDArray[np.float64]:
    """Any numbers, unless they must be probabilities. Those shed a rounding error at either end."""
    values = numeric(series, subject)
    if not ((values > 1 + ROUNDING).any() or (values < -ROUNDING).any()):
        return values.clip(0, 1)
    if not is_risk:
        return values
    low, high = np.nanmin(values), np.nanmax(values)
    worst = low if low < -ROUNDING else high
    are_whole = not (values % 1 > 0).any()
    if are_whole and low >= 0 and high <= 30:
        remedy = (
            "If it holds points or ranks, convert them to risks, or use a metric with a threshold."
        )
    elif low < -ROUNDING:
        remedy = "If it holds log odds, apply the inverse logit."
    elif high <= 100:
        remedy = "If it holds percentages, divide by 100."
    else:
        remedy = "Convert it to probabilities, and any codes for 'unknown' to missing values."
    raise InputError(
        f"{subject} must lie between 0 and 1, but reaches {label(worst)} "
        f"(row {first_row(series, values == worst)}). {remedy}"
    )
