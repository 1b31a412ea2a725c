"""Columns that seem to have been recorded after the score was given."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from utree_py.cohort import screening
from utree_py.errors import Notice
from utree_py.inputs.covariates import Column
from utree_py.statistics.arrays import Floats, Rows
from utree_py.statistics.leakage import BinnedColumn, LeakageScreen, Strength, marks

_ENOUGH_ROWS, _ENOUGH_EVENTS = 20_000, 500
_LATER_NAME = re.compile(
    r"(?i)(^|[\W_])((died|death|dead|deceased|expired|los|disposition)($|[\W_\d])"
    r"|discharge|readmi|relapse|recur|censor|length.of.stay|last.(contact|seen|visit))"
)
_EARLIER_NAME = re.compile(r"(?i)prior|prev|past|hist|hx|famil|baseline")
_MOST_REPEATS = 5  # larger clusters are sites, whose rows are far from being copies


@dataclass(frozen=True)
class Leak:
    """`what` the column does completes "it". One that `is_suspect` may well be a risk factor."""

    code: Literal["gives_away", "tracks_time", "possibly_later"]
    what: str

    @property
    def is_suspect(self) -> bool:
        return self.code == "possibly_later"

    def notice(self, role: str, name: str) -> Notice:
        """For a column that is used all the same."""
        if self.is_suspect:
            text = (
                f"column {name!r} {self.what}. It was used; check that it was known when the score "
                "was given, and leave it out if not."
            )
        else:
            harm = "it biases the adjusted risks"
            if role != "confounder":
                harm = f"a {'split on it' if role == 'covariate' else 'difference by it'} says "
                harm += "nothing about the model"
            text = (
                f"{role} {name!r} {self.what}, so {harm}. Use only what is known when the score is "
                "given."
            )
        return Notice(self.code, text)


def screened_rows(values: Mapping[str, Floats]) -> Rows:
    """The untreated, thinned if there are plenty."""
    outcome = values["outcome"]
    rows = np.flatnonzero(values.get("treatment", np.zeros(outcome.size)) == 0)
    rarer = int(min(outcome[rows].sum(), (1 - outcome[rows]).sum()))
    return rows[:: max(1, min(rows.size // _ENOUGH_ROWS, rarer // _ENOUGH_EVENTS)) | 1]


def find_leaks(
    columns: Mapping[str, Column],
    values: Mapping[str, Floats],
    scores: Sequence[Floats],
    horizon: float | None,
) -> dict[str, Leak]:
    """By the name of each column that has one. `values` is as in a `Cohort`."""
    outcome = values["outcome"]
    untreated = values.get("treatment", np.zeros(outcome.size)) == 0
    if not (columns and untreated.any() and np.ptp(outcome[untreated])):
        return {}
    rows = screened_rows(values)
    units = np.unique(values["cluster"][rows]).size if "cluster" in values else rows.size
    screen = LeakageScreen(
        outcome[rows] == 1,
        np.mean([score[rows] for score in scores] or [np.full(rows.size, 0.5)], axis=0),
        min(rows.size / units, _MOST_REPEATS),
        *((values["time"][rows], values["status"][rows], horizon) if horizon else ()),
    )
    found, bins = {}, {name: binned(column.take(rows)) for name, column in columns.items()}
    for name, column in columns.items():
        if screening.gives_away(column, outcome, untreated):
            found[name] = Leak("gives_away", "gives away the outcome")
        elif leak := _alone(screen, bins[name]):
            found[name] = leak
        elif _LATER_NAME.search(name) and not _EARLIER_NAME.search(name):
            found[name] = Leak("possibly_later", "is named like something that happens later")

    def still_open() -> list[str]:
        return [name for name in sorted(columns) if name not in found or found[name].is_suspect]

    for name in sorted(columns):
        earlier = (
            None if bins[name].is_discrete else screen.ends_earlier(columns[name].values[rows])
        )
        if earlier is not None:
            if name in still_open():
                found[name] = Leak("tracks_time", "seems to hold a time within the follow-up")
            for other in still_open():
                if marks(bins[other], earlier):
                    found[other] = Leak("tracks_time", f"marks the event that {name!r} times")
    numbers = [name for name in still_open() if not columns[name].covariate.has_levels]
    for later, first in screen.pairs_with_time([columns[name].values[rows] for name in numbers]):
        what = f"gives away the follow-up time, together with {numbers[first]!r}"
        found[numbers[later]] = Leak("tracks_time", what)
    return found


def binned(column: Column) -> BinnedColumn:
    covariate = column.covariate
    if not covariate.has_levels:
        return BinnedColumn.of_numbers(column.values)
    return BinnedColumn.of_levels(
        column.values, len(covariate.levels), covariate.kind != "unordered"
    )


def _alone(screen: LeakageScreen, column: BinnedColumn) -> Leak | None:
    strengths: dict[str, Strength] = {
        "the follow-up time": screen.with_time(column),
        "the outcome": screen.with_outcome(column),
    }
    if strengths["the follow-up time"] == "leak":
        return Leak("tracks_time", "tracks the follow-up time")
    if strengths["the outcome"] == "leak":
        return Leak("gives_away", "all but decides the outcome")
    for subject, strength in strengths.items():
        if strength == "suspect":
            return Leak("possibly_later", f"tells much of {subject} that the score does not")
    return None
