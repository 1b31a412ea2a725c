"""The further screens of a review's columns, for a table that holds a patient's whole record."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from utree_py.cohort.joint_leakage import too_predictive
from utree_py.cohort.leakage import Leak, binned, screened_rows
from utree_py.errors import Notice, listing, series
from utree_py.inputs.covariates import Column
from utree_py.statistics.arrays import Floats
from utree_py.statistics.leakage import BinnedColumn
from utree_py.statistics.sampling import Sampling

_MOST_PAIRS, _LEAST_SHARE = 30, 0.1
_MANY_LEAKS, _BY_CHANCE = 5, 0.01


def joint_leaks(
    columns: Mapping[str, Column], values: Mapping[str, Floats], score: Floats
) -> dict[str, Leak]:
    """The column that adds most goes, until the rest are plausible. Those that helped are
    suspect."""
    if not (columns and (rows := screened_rows(values)).size):
        return {}
    event = values["outcome"][rows] == 1
    clusters = values["cluster"][rows] if "cluster" in values else None
    sampling = Sampling.of(event.astype(np.int8), clusters, None)
    taken = {name: columns[name].take(rows) for name in sorted(columns)}
    terms = {(name,): binned(x) for name, x in taken.items()} | dict(_differences(taken))
    found: dict[str, Leak] = {}
    while result := too_predictive(list(terms.values()), event, score[rows], sampling):
        area, shares = result
        ranked = [list(terms)[k] for k in np.argsort(-shares) if shares[k] >= _LEAST_SHARE]
        name, *partners = (ranked or [list(terms)[int(shares.argmax())]])[0]
        helpers = [x for x in dict.fromkeys(own[0] for own in ranked) if x not in (name, *partners)]
        beside = (
            f", with {series([repr(x) for x in partners + helpers])}," if partners + helpers else ""
        )
        found[name] = Leak(
            "gives_away",
            f"predicts the outcome{beside} far better than anything known at baseline could "
            f"(AUC {area:.2f})",
        )
        for other in helpers:
            found[other] = Leak("possibly_later", f"helps {name!r} to give away the outcome")
        terms = {own: x for own, x in terms.items() if name not in own}
    return found


def _differences(columns: Mapping[str, Column]) -> Iterator[tuple[tuple[str, ...], BinnedColumn]]:
    """Of the pairs that could be the start and the end of something. The later is named first."""
    numbers = {}
    for name, column in columns.items():
        x = np.where(np.isfinite(column.values), column.values, np.nan)
        could_be_dates = column.covariate.kind == "date" or not (x % 1 > 0).any()
        if (
            not column.covariate.has_levels
            and could_be_dates
            and np.unique(x[~np.isnan(x)]).size > 20
        ):
            numbers[name] = x
    spreads = {name: np.nanstd(x) for name, x in numbers.items()}
    pairs = []
    for first, second in combinations(numbers, 2):
        low, high = sorted((spreads[first], spreads[second]))
        if high > 3 * low:
            continue
        gap = numbers[first] - numbers[second]
        if (~np.isnan(gap)).sum() > 20 and (spread := np.nanstd(gap)) < high:
            pairs.append((spread / high, (first, second)[:: 1 if np.nanmean(gap) > 0 else -1]))
    for _, (later, earlier) in sorted(pairs)[:_MOST_PAIRS]:
        yield (later, earlier), BinnedColumn.of_numbers(numbers[later] - numbers[earlier])


def follow_up_section(order: Sequence[str], leaks: Mapping[str, Leak]) -> dict[str, Leak]:
    """In a table with many leaks, what else may be later: no screen can tell a complication from a
    risk factor. If the leaks come late in the table, it is in the order of its recording."""
    flagged = [k for k, name in enumerate(order) if name in leaks]
    count = sum(not leaks[order[k]].is_suspect for k in flagged)
    if count < _MANY_LEAKS:
        return {}
    for k, start in enumerate(flagged):
        is_before_every_leak = all(leaks[order[j]].is_suspect for j in flagged[:k])
        if is_before_every_leak and (1 - start / len(order)) ** len(flagged[k:]) <= _BY_CHANCE:
            what = f"stands in the follow-up part of the table, from {order[start]!r} on"
            rest = (x for x in order[start:] if x not in leaks or leaks[x].is_suspect)
            return dict.fromkeys(rest, Leak("gives_away", what))
    what = f"is in a table with {count} columns that give away the outcome"
    return dict.fromkeys((x for x in order if x not in leaks), Leak("possibly_later", what))


def section_notices(later: Mapping[str, Leak]) -> Iterator[Notice]:
    """One for all the columns of `follow_up_section`."""
    for leak in list(later.values())[:1]:
        done = (
            "was used, but no fault or repair rests on it" if leak.is_suspect else "was set aside"
        )
        yield Notice(
            "possibly_later" if leak.is_suspect else "set_aside",
            f"each of these columns {leak.what}, and so {done}: {listing(later, len(later))}. Name "
            "the covariates, or draft a plan with `utree init`, to choose them yourself.",
        )
