"""Reading a column of new data as a covariate that a tree or a repair already knows."""

import unicodedata
from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from utree_py.errors import InputError, Notice, counted, listing
from utree_py.inputs import times
from utree_py.inputs.covariates import BOOLEAN_LEVELS, Column, Covariate, factor
from utree_py.inputs.roles import TRUTH
from utree_py.inputs.values import (
    as_labels,
    as_numbers,
    content,
    first_row,
    is_duration,
    label,
    parse_numbers,
)
from utree_py.statistics.arrays import Floats, Rows

Model = Literal["tree", "repair"]
_MADE = {"tree": "the tree was grown", "repair": "the repair was fitted"}
_FEW_ROWS = 20  # so few can all share one new value, or lie in one tail, by chance


def conform(
    series: pd.Series, covariate: Covariate, model: Model = "tree", may_be_new: bool = False
) -> Column:
    """Match what is unambiguous, note what is new, and refuse what is coded otherwise.

    All of its levels `may_be_new`, if they are sites.
    """
    held = content(series)
    if held == "nothing":
        return Column(covariate, np.full(len(series), np.nan))
    if covariate.has_levels:
        if held != "other" and (result := _levels(series, covariate, held, model, may_be_new)):
            return result
    elif held == "categories" and content(series.cat.categories.to_series()) != "text":
        return conform(series.astype(object), covariate, model)
    elif covariate.kind == "date":
        if held == "dates":
            return _dates(series, covariate, model)
    elif held == "numbers" or (held == "true/false values" and covariate.levels == ("0", "1")):
        return _numbers(series, covariate, model)
    expected = {"numeric": "numbers", "date": "dates", "boolean": "true/false values"}.get(
        covariate.kind, f"the levels {listing(covariate.levels)}"
    )
    bad = series.notna().to_numpy()
    if covariate.kind == "numeric" and held == "text":
        unparsed = bad & pd.to_numeric(series, errors="coerce").isna().to_numpy()
        bad = unparsed if unparsed.any() else bad
    raise InputError(
        f"column {covariate.name!r} held {expected} when {_MADE[model]}, but now holds "
        f"{'another type' if held == 'other' else held}, such as {str(series[bad].iloc[0])!r} "
        f"(row {first_row(series, bad)}). Convert it to the type that {_MADE[model]} on."
    )


def _noted(column: Column, code: str, text: str) -> Column:
    notice = Notice(code, f"column {column.covariate.name!r} {text}")
    return replace(column, notices=(*column.notices, notice))


def _other_coding(covariate: Covariate, new: list[str], count: int, model: Model) -> InputError:
    return InputError(
        f"column {covariate.name!r} seems to be coded otherwise: {listing(new)} "
        f"({counted(count, 'row')}) {'is not one of' if len(new) == 1 else 'are not among'} the "
        f"codes that {_MADE[model]} on, {listing(covariate.levels)}. Recode the column, or "
        "make such values missing."
    )


def _numbers(series: pd.Series, covariate: Covariate, model: Model) -> Column:
    values, spans = as_numbers(series), is_duration(series)
    result, present = Column(covariate, values), values[~np.isnan(values)]
    if spans != (covariate.unit == "duration"):
        if spans:  # the unit tells the routing to compare microseconds
            result = Column(replace(covariate, unit="duration"), values)
        said = (
            f"holds durations, which were counted in days, but the {model} records no unit for it."
            if spans
            else f"held durations when {_MADE[model]}, so its plain numbers were taken as days."
        )
        result = _noted(result, "unit_assumed", f"{said} Convert it if that is wrong.")
    if covariate.levels and not spans:
        codes = parse_numbers([*covariate.levels])
        new = present[~np.isin(present, codes)]
        found = [label(x) for x in np.unique(new)[:1000]]
        replaced = not np.isin(codes, present).all() or new.size > present.size / 2
        if new.size and replaced and (present.size >= _FEW_ROWS or np.ptp(present)):
            raise _other_coding(covariate, found, new.size, model)
        if new.size:
            said = (
                f"had only the values {listing(covariate.levels)} when {_MADE[model]}, but "
                f"now has {listing(found)} in {counted(new.size, 'row')}. They were split as "
                "numbers; if they mean 'unknown', make them missing."
            )
            result = _noted(replace(result, unseen=tuple(found)), "new_values", said)
    if covariate.typical and present.size >= _FEW_ROWS:
        low, high = covariate.typical
        beyond = present < low - abs(low) / 1000, present > high + abs(high) / 1000
        if (count := int(max(side.sum() for side in beyond))) > 0.9 * present.size:
            said = (
                f"lay mostly between {low:g} and {high:g} when {_MADE[model]}, but "
                f"{count:,} of its {present.size:,} values now lie to one side. Check its unit."
            )
            result = _noted(result, "new_range", said)
    return result


def _dates(series: pd.Series, covariate: Covariate, model: Model) -> Column:
    values, own, zone = times.as_seconds(series), times.zone_of(series), covariate.zone
    assumed = own is None and zone not in (None, "UTC")
    if covariate.unit == "day":
        are_days = own is None and times.are_midnights(values)
        clock = values if are_days else times.on_the_clock(values, zone or own)
        values, assumed = times.midnight(clock, zone), assumed and not are_days
    result = Column(covariate, values)
    if assumed:
        said = (
            f"had the time zone {zone} when {_MADE[model]}, and now has none, so it was read "
            "as UTC. If it holds local times, give it their zone."
        )
        return _noted(result, "zone_assumed", said)
    if covariate.unit == "time" and zone is None and own not in (None, "UTC"):
        said = (
            f"had no time zone when {_MADE[model]}, so its times in {own} were moved to UTC. "
            f"If {_MADE[model]} on local times, remove the zone."
        )
        return _noted(result, "zone_assumed", said)
    return result


def _levels(
    series: pd.Series, covariate: Covariate, held: str, model: Model, may_be_new: bool
) -> Column | None:
    (codes, written), levels = as_labels(series), covariate.levels
    labels = respell(written, levels)
    result = factor(covariate.name, covariate.kind, codes, labels, levels)
    counts = np.bincount(codes[codes >= 0], minlength=len(labels))
    changed = [k for k in np.flatnonzero(counts) if written[k] != labels[k]]
    if changed and held in ("text", "categories") and levels != BOOLEAN_LEVELS:
        said = (
            f"spells some levels otherwise than the {model} does, in "
            f"{counted(int(counts[changed].sum()), 'row')}: "
            f"{listing(written[k] for k in changed)} matched "
            f"{listing(labels[k] for k in changed)}."
        )
        result = _noted(result, "respelled", said)
    if not result.unseen:
        return result
    present, numbers = {labels[k] for k in np.flatnonzero(counts)}, parse_numbers([*levels])
    n_new = int((result.values >= len(levels)).sum())
    matches = n_new < counts.sum()
    plausible = held in ("text", "categories") or (
        held == "numbers" and not np.isnan(numbers).all()
    )
    if covariate.kind == "boolean" or not (matches or plausible):
        return None
    if _are_shifted(numbers, parse_numbers([*present])) or not (
        matches or may_be_new or (len(present) == 1 and n_new < _FEW_ROWS)
    ):
        raise _other_coding(covariate, [*result.unseen], n_new, model)
    return result


def as_known(series: pd.Series, covariate: Covariate, earlier: Rows) -> Column:
    """As `conform`, but nothing is refused. What is no number, where one was, counts as missing.

    A spelling that the `earlier` rows lack is a new level, as it would be to a model in use.
    """
    if covariate.has_levels:
        codes, written = as_labels(series)
        usual, labels = set(codes[earlier].tolist()), respell(written, covariate.levels)
        labels = [x if k in usual else written[k] for k, x in enumerate(labels)]
        return factor(covariate.name, covariate.kind, codes, labels, covariate.levels)
    if covariate.kind == "date":
        return conform(series, covariate)
    values, notices = numbers_in(series), list[Notice]()
    if count := int((np.isnan(values) & series.notna().to_numpy()).sum()):
        before = f"column {covariate.name!r} holds what is no number in "
        notices.append(Notice.of_rows("newly_missing", before, count, ". That counts as missing."))
    return Column(covariate, values, notices=tuple(notices))


def numbers_in(series: pd.Series) -> Floats:
    if content(series) in ("numbers", "true/false values", "nothing"):
        return as_numbers(series)
    codes, labels = as_labels(series)
    return np.append(parse_numbers(labels), np.nan)[codes]


def _are_shifted(old: Floats, new: Floats) -> bool:
    """Whether codes such as 0, 1, 2 have become 1, 2, 3."""
    return old.size == new.size > 1 and np.ptp(np.sort(new) - np.sort(old)) == 0


def respell(labels: list[str], levels: tuple[str, ...]) -> list[str]:
    """Undo what a trip through a file does: "007" read as 7, F as f, and true as TRUE or 1."""
    if levels == BOOLEAN_LEVELS:
        truths = [TRUTH.get(text.strip().casefold()) for text in labels]
        return [x if t is None else levels[t] for x, t in zip(labels, truths, strict=True)]
    known, own = set(levels), set(labels)
    if own <= known:
        return labels
    number = dict(zip([*levels, *labels], parse_numbers([*levels, *labels]).tolist(), strict=True))
    # Beside 250.0, the code 250.00 is another code; and long codes differ beyond a double's digits.
    by_number = _only({x: number[x] for x in levels if abs(number[x]) < 2**53})
    by_letters = _only({level: _folded(level) for level in levels})

    def match(text: str) -> str:
        same_number = by_number.get(number[text], text)
        return by_letters.get(_folded(text), text if same_number in own else same_number)

    return [text if text in known else match(text) for text in labels]


def _only(keys: dict[str, Hashable]) -> dict[Hashable, str]:
    """The level for each key that just one level has."""
    counts = Counter(keys.values())
    return {key: level for level, key in keys.items() if counts[key] == 1}


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip().casefold()
