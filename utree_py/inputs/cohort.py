"""From a table and the roles of its columns to the checked arrays of one cohort."""

import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from utree_py.errors import InputError, Notice, counted, listing
from utree_py.inputs import screening
from utree_py.inputs.checks import orders
from utree_py.inputs.covariates import Column, encode
from utree_py.inputs.frame import as_frame, column, find_name, per_row
from utree_py.inputs.options import SUPPLIED, Options
from utree_py.inputs.roles import binary, score
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.sampling import Sampling


@dataclass(frozen=True)
class Dropped:
    """Rows left out on request because they lack a value in `column`."""

    column: str
    n: int


@dataclass(frozen=True)
class SetAside:
    """A column that was not used as a default covariate."""

    column: str
    reason: str


_Reader = Callable[[pd.Series, str, Options], Floats]
ROLES: dict[str, _Reader] = {
    "outcome": lambda series, name, options: binary(series, name, "outcome", options.event),
    "score": lambda series, name, options: score(
        series, f"score column {name!r}", is_risk=options.needs_risks
    ),
    "treatment": lambda series, name, options: binary(series, name, "treatment", options.treated),
}
"""How to read each column that every row must have. Each key is the option that names it."""


@dataclass(frozen=True)
class Cohort:
    """The rows in use. `kept` marks them among the rows given.

    `values` holds, by role, each column but the scores, and any supplied predictions.
    """

    kept: Flags
    values: dict[str, Floats]
    scores: dict[str, Floats]
    covariates: tuple[Column, ...]
    confounders: tuple[Column, ...]
    dropped: tuple[Dropped, ...]
    set_aside: tuple[SetAside, ...]
    notices: tuple[Notice, ...]

    @property
    def outcome(self) -> Floats:
        return self.values["outcome"]

    @property
    def treatment(self) -> Floats | None:
        return self.values.get("treatment")

    @cached_property
    def sampling(self) -> Sampling:
        return Sampling((self.outcome + 2 * self.values.get("treatment", 0)).astype(np.int8))

    def take(self, rows: NDArray[np.intp]) -> Self:
        """The cohort of some of these rows, which must be in ascending order."""
        kept = np.zeros_like(self.kept)
        kept[np.flatnonzero(self.kept)[rows]] = True
        return replace(
            self,
            kept=kept,
            values={role: values[rows] for role, values in self.values.items()},
            scores={name: values[rows] for name, values in self.scores.items()},
            covariates=tuple(column.take(rows) for column in self.covariates),
            confounders=tuple(column.take(rows) for column in self.confounders),
        )


def read_cohort(data: Any, options: Options, scores: Sequence[str]) -> Cohort:
    """Check every column that has a role. Whatever is left out is named in `notices`."""
    frame = as_frame(data)
    named = [
        (role, name)
        for role in ROLES
        for name in (scores if role == "score" else [getattr(options, role)])
        if name is not None
    ]
    taken = _taken_columns(frame, named, options)
    if not len(frame):
        raise InputError("the data has no rows. Check the file, or any filter applied to it.")
    required = [(r, name, ROLES[r](column(frame, name, r), name, options)) for r, name in named]
    kept, dropped = _complete_rows(required, options.drop_missing)
    values = {role: found[kept] for role, _, found in required if role != "score"}
    outcome, treatment = values["outcome"], values.get("treatment")

    reader = _CovariateReader(frame, options, kept, taken)
    if options.covariates is None:
        covariates, set_aside = reader.defaults(outcome, treatment)
    else:
        covariates, set_aside = reader.named(options.covariates, "covariate"), ()
    confounders: tuple[Column, ...] = ()
    if treatment is not None:
        listed = options.confounders
        confounders = covariates if listed is None else reader.named(listed, "confounder")
    for role in SUPPLIED:
        if (given := getattr(options, role)) is not None:
            values[role] = _supplied(frame, given, role, kept)

    notices = [
        Notice("dropped", f"dropped {counted(d.n, 'row')} with a missing {d.column!r}.")
        for d in dropped
    ]
    advice = "Name the covariates to choose them yourself."
    notices += [
        Notice("set_aside", f"column {item.column!r} was set aside: {item.reason}. {advice}")
        for item in set_aside
    ]
    if options.covariates is not None:
        everyone = np.ones(outcome.size, bool)
        notices += [
            Notice(
                "gives_away",
                f"covariate {c.covariate.name!r} gives away the outcome, so a split on it says "
                "nothing about the model. Use only what is known when the score is given.",
            )
            for c in covariates
            if 0 < outcome.mean() < 1 and screening.gives_away(c, outcome, everyone)
        ]
    by_name = {name: found[kept] for role, name, found in required if role == "score"}
    return Cohort(
        kept, values, by_name, covariates, confounders, dropped, set_aside, tuple(notices)
    )


def require_variation(cohort: Cohort, options: Options) -> None:
    """Refuse a cohort with one kind of outcome or one treatment arm."""
    subject = f"outcome column {options.outcome!r}"
    if not cohort.outcome.any() or cohort.outcome.all():
        problem = "only events" if cohort.outcome.any() else "no events"
        raise InputError(
            f"{subject} has {problem} in {counted(cohort.outcome.size, 'row')}. An audit needs "
            "rows with and without the event: check the column, and event= (--event) if given."
        )
    require_both_arms(cohort, options)
    if cohort.treatment is not None and np.ptp(cohort.outcome[cohort.treatment == 0]) == 0:
        problem = "only events" if cohort.outcome[cohort.treatment == 0].any() else "no events"
        raise InputError(
            f"{subject} has {problem} among the untreated rows, so the risk without treatment "
            "cannot be estimated. Use more data, or check treated= (--treated)."
        )


def require_both_arms(cohort: Cohort, options: Options) -> None:
    if cohort.treatment is not None and np.ptp(cohort.treatment) == 0:
        raise InputError(
            f"treatment column {options.treatment!r} has one arm only: every row is "
            f"{'treated' if cohort.treatment[0] else 'untreated'}. Adjustment needs both arms; "
            "leave the treatment out to audit the observed outcomes."
        )


def _taken_columns(
    frame: pd.DataFrame, named: list[tuple[str, str]], options: Options
) -> dict[str, str]:
    """The role of each column that has one, under the frame's spelling."""
    taken: dict[str, str] = {}
    for role, name in named:
        own = find_name(frame, name, role)
        if own in taken:
            raise InputError(
                f"column {name!r} is given as both the {taken[own]} and the {role}. "
                "Name a different column for each."
            )
        taken[own] = role
    for role in SUPPLIED:
        if isinstance(getattr(options, role), str):
            taken.setdefault(find_name(frame, getattr(options, role), role), role)
    return taken


def _complete_rows(
    required: list[tuple[str, str, Floats]], drop: bool
) -> tuple[Flags, tuple[Dropped, ...]]:
    kept = np.ones(required[0][2].size, bool)
    dropped = []
    for role, name, values in required:
        missing = np.isnan(values) & kept
        if not missing.any():
            continue
        if not drop:
            raise InputError(
                f"{role} column {name!r} is missing in {counted(int(missing.sum()), 'row')} "
                f"(first in row {missing.argmax() + 1}). Fill them in, or ask for such rows to be "
                "dropped with drop_missing=True (--drop-missing)."
            )
        dropped.append(Dropped(name, int(missing.sum())))
        kept &= ~missing
    if not kept.any():
        raise InputError(
            f"no row is left: each lacks one of {listing(d.column for d in dropped)}. "
            "Check those columns."
        )
    return kept, tuple(dropped)


def _supplied(frame: pd.DataFrame, given: Any, role: str, kept: Flags) -> Floats:
    """Nuisance predictions from a column name, one number, or one value for each row."""
    subject = role
    if isinstance(given, str):
        series, subject = column(frame, given, role), f"{role} column {given!r}"
    elif isinstance(given, numbers.Real):
        series = pd.Series(np.full(len(frame), float(given)))
    else:
        series = per_row(frame, given, role)
    series = series[kept]
    values = score(series, subject, is_risk=True)
    if np.isnan(values).any():
        row = series.index[int(np.isnan(values).argmax())] + 1
        raise InputError(f"{subject} is missing in row {row}. Supply a value for every row.")
    return values


class _CovariateReader:
    """Encodes each column once, however many roles it has."""

    def __init__(
        self, frame: pd.DataFrame, options: Options, kept: Flags, taken: dict[str, str]
    ) -> None:
        self._frame, self._taken = frame, taken
        self._kept = None if kept.all() else kept
        self._categorical = {
            find_name(frame, name, "categorical") for name in options.categorical or ()
        }
        listed = orders(options.ordered or (), "ordered")
        self._ordered = {find_name(frame, k, "ordered"): v for k, v in listed.items()}
        self._encoded: dict[str, Column] = {}
        if both := self._categorical & set(self._ordered):
            raise InputError(
                f"column {listing(sorted(both))} is marked both categorical and ordered. Keep one."
            )

    def named(self, names: Sequence[str], role: str) -> tuple[Column, ...]:
        owns = [find_name(self._frame, name, role) for name in names]
        for name, own in zip(names, owns, strict=True):
            if self._taken.get(own) in ("outcome", "treatment"):
                raise InputError(
                    f"the {self._taken[own]} column {name!r} is among the {role}s, where it would "
                    f"produce a false finding. Remove it from the {role}s."
                )
            if owns.count(own) > 1:
                raise InputError(f"the {role}s name column {own!r} twice. Give each column once.")
        return tuple(self._encode(name, own) for name, own in zip(names, owns, strict=True))

    def defaults(
        self, outcome: Floats, treatment: Floats | None
    ) -> tuple[tuple[Column, ...], tuple[SetAside, ...]]:
        everyone = np.ones(outcome.size, bool)
        untreated = everyone if treatment is None else treatment == 0
        columns, set_aside = [], []
        for name in self._frame.columns:
            if name in self._taken:
                continue
            marked = name in self._categorical or name in self._ordered
            reason = None if marked else screening.reason_to_set_aside(self._series(name), name)
            if reason is None:
                encoded = self._encode(name, name)
                if screening.gives_away(encoded, outcome, untreated):
                    reason = "it gives away the outcome"
                elif treatment is not None and screening.repeats(encoded, treatment, everyone):
                    reason = "it gives away the treatment"
                else:
                    columns.append(encoded)
            if reason is not None:
                set_aside.append(SetAside(name, reason))
        return tuple(columns), tuple(set_aside)

    def _series(self, own: str) -> pd.Series:
        series = column(self._frame, own, "covariate")
        return series if self._kept is None else series[self._kept]

    def _encode(self, name: str, own: str) -> Column:
        if name not in self._encoded:
            self._encoded[name] = encode(
                self._series(own),
                name,
                categorical=own in self._categorical,
                order=self._ordered.get(own),
            )
        return self._encoded[name]
