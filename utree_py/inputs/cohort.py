"""From a table and the roles of its columns to the checked arrays of one cohort."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from utree_py.errors import InputError, counted, listing
from utree_py.inputs import screening
from utree_py.inputs.covariates import Column, encode
from utree_py.inputs.frame import as_frame, column, find_name
from utree_py.inputs.roles import binary, probability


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


@dataclass(frozen=True, kw_only=True)
class Roles:
    """Which column does what. `propensity` and `untreated_risk` are names, numbers or arrays."""

    outcome: str
    scores: tuple[str, ...]
    covariates: tuple[str, ...] | None = None
    treatment: str | None = None
    confounders: tuple[str, ...] | None = None
    event: str | None = None
    treated: str | None = None
    categorical: tuple[str, ...] = ()
    ordered: Mapping[str, Sequence[str]] = field(default_factory=dict)
    propensity: Any = None
    untreated_risk: Any = None
    drop_missing: bool = False


@dataclass(frozen=True)
class Cohort:
    """The rows in use. `kept` marks them among the rows given."""

    kept: NDArray[np.bool_]
    outcome: NDArray[np.float64]
    scores: dict[str, NDArray[np.float64]]
    treatment: NDArray[np.float64] | None
    propensity: NDArray[np.float64] | None
    untreated_risk: NDArray[np.float64] | None
    covariates: tuple[Column, ...]
    confounders: tuple[Column, ...]
    dropped: tuple[Dropped, ...]
    set_aside: tuple[SetAside, ...]
    notices: tuple[str, ...]

    def take(self, rows: NDArray[np.intp]) -> Self:
        """The cohort of some of these rows, which must be in ascending order."""
        kept = np.zeros_like(self.kept)
        kept[np.flatnonzero(self.kept)[rows]] = True
        arrays: dict[str, Any] = {
            name: values[rows]
            for name in ("outcome", "treatment", "propensity", "untreated_risk")
            if (values := getattr(self, name)) is not None
        }
        return replace(
            self,
            kept=kept,
            scores={name: values[rows] for name, values in self.scores.items()},
            covariates=tuple(column.take(rows) for column in self.covariates),
            confounders=tuple(column.take(rows) for column in self.confounders),
            **arrays,
        )


def read_cohort(data: Any, roles: Roles) -> Cohort:
    """Check every column that has a role. Whatever is left out is named in `notices`."""
    frame = as_frame(data)
    taken = _taken_columns(frame, roles)
    if not len(frame):
        raise InputError("the data has no rows. Check the file, or any filter applied to it.")

    def flags(name: str, role: str, positive: str | None) -> tuple[str, str, NDArray[np.float64]]:
        return role, name, binary(column(frame, name, role), name, role, positive)

    required = [flags(roles.outcome, "outcome", roles.event)]
    for name in roles.scores:
        series = column(frame, name, "score")
        required.append(("score", name, probability(series, f"score column {name!r}")))
    if roles.treatment is not None:
        required.append(flags(roles.treatment, "treatment", roles.treated))
    kept, dropped = _complete_rows(required, roles.drop_missing)
    arrays = {name: values[kept] for _, name, values in required}
    outcome = arrays[roles.outcome]
    treatment = None if roles.treatment is None else arrays[roles.treatment]

    reader = _CovariateReader(frame, roles, kept, taken)
    if roles.covariates is None:
        covariates, set_aside = reader.defaults(outcome, treatment)
    else:
        covariates, set_aside = reader.named(roles.covariates, "covariate"), ()
    confounders: tuple[Column, ...] = ()
    if treatment is not None:
        named = roles.confounders
        confounders = covariates if named is None else reader.named(named, "confounder")

    notices = [f"dropped {counted(d.n, 'row')} with a missing {d.column!r}." for d in dropped]
    notices += [
        f"column {item.column!r} was set aside: {item.reason}. Name the covariates to choose them "
        "yourself."
        for item in set_aside
    ]
    if roles.covariates is not None:
        everyone = np.ones(outcome.size, bool)
        notices += [
            f"covariate {c.covariate.name!r} gives away the outcome, so a split on it says nothing "
            "about the model. Use only what is known when the score is given."
            for c in covariates
            if 0 < outcome.mean() < 1 and screening.repeats(c, outcome, everyone)
        ]
    return Cohort(
        kept=kept,
        outcome=outcome,
        scores={name: arrays[name] for name in roles.scores},
        treatment=treatment,
        propensity=_supplied(frame, roles.propensity, "propensity", kept),
        untreated_risk=_supplied(frame, roles.untreated_risk, "untreated_risk", kept),
        covariates=covariates,
        confounders=confounders,
        dropped=dropped,
        set_aside=set_aside,
        notices=tuple(notices),
    )


def require_variation(cohort: Cohort, roles: Roles) -> None:
    """Refuse a cohort with one kind of outcome or one treatment arm."""
    subject = f"outcome column {roles.outcome!r}"
    if not cohort.outcome.any() or cohort.outcome.all():
        problem = "only events" if cohort.outcome.any() else "no events"
        raise InputError(
            f"{subject} has {problem} in {counted(cohort.outcome.size, 'row')}. An audit needs "
            "rows with and without the event: check the column, and event= (--event) if given."
        )
    require_both_arms(cohort, roles)
    if cohort.treatment is not None and np.ptp(cohort.outcome[cohort.treatment == 0]) == 0:
        problem = "only events" if cohort.outcome[cohort.treatment == 0].any() else "no events"
        raise InputError(
            f"{subject} has {problem} among the untreated rows, so the risk without treatment "
            "cannot be estimated. Use more data, or check treated= (--treated)."
        )


def require_both_arms(cohort: Cohort, roles: Roles) -> None:
    if cohort.treatment is not None and np.ptp(cohort.treatment) == 0:
        raise InputError(
            f"treatment column {roles.treatment!r} has one arm only: every row is "
            f"{'treated' if cohort.treatment[0] else 'untreated'}. Adjustment needs both arms; "
            "leave the treatment out to audit the observed outcomes."
        )


def _taken_columns(frame: pd.DataFrame, roles: Roles) -> dict[str, str]:
    """The role of each column that has one, under the frame's spelling."""
    taken: dict[str, str] = {}
    named = [("outcome", roles.outcome), *(("score", name) for name in roles.scores)]
    named += [("treatment", roles.treatment)] if roles.treatment is not None else []
    for role, name in named:
        own = find_name(frame, name, role)
        if own in taken:
            raise InputError(
                f"column {name!r} is given as both the {taken[own]} and the {role}. "
                "Name a different column for each."
            )
        taken[own] = role
    for role in ("propensity", "untreated_risk"):
        if isinstance(getattr(roles, role), str):
            taken.setdefault(find_name(frame, getattr(roles, role), role), role)
    return taken


def _complete_rows(
    required: list[tuple[str, str, NDArray[np.float64]]], drop: bool
) -> tuple[NDArray[np.bool_], tuple[Dropped, ...]]:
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


def _supplied(
    frame: pd.DataFrame, given: Any, role: str, kept: NDArray[np.bool_]
) -> NDArray[np.float64] | None:
    """Nuisance predictions from a column name, one number, or one value for each row."""
    if given is None:
        return None
    subject = role
    if isinstance(given, str):
        series, subject = column(frame, given, role), f"{role} column {given!r}"
    elif isinstance(given, numbers.Real):
        series = pd.Series(np.full(len(frame), float(given)))
    elif np.shape(given) != (len(frame),):
        raise InputError(
            f"{role} has the shape {np.shape(given)}, but the data has {len(frame):,} rows. "
            "Give a column name, one number, or one value for each row."
        )
    elif isinstance(given, pd.Series) and not given.index.equals(frame.index):
        raise InputError(
            f"{role} is a Series whose index differs from the data's, so its rows may not match. "
            "Add it to the data as a column, or pass .to_numpy() to match by position."
        )
    else:
        series = pd.Series(np.asarray(given))
    series = series[kept]
    values = probability(series, subject)
    if np.isnan(values).any():
        row = series.index[int(np.isnan(values).argmax())] + 1
        raise InputError(f"{subject} is missing in row {row}. Supply a value for every row.")
    return values


class _CovariateReader:
    """Encodes each column once, however many roles it has."""

    def __init__(
        self, frame: pd.DataFrame, roles: Roles, kept: NDArray[np.bool_], taken: dict[str, str]
    ) -> None:
        self._frame, self._taken = frame, taken
        self._kept = None if kept.all() else kept
        self._categorical = {find_name(frame, name, "categorical") for name in roles.categorical}
        self._ordered = {find_name(frame, k, "ordered"): v for k, v in roles.ordered.items()}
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
        self, outcome: NDArray[np.float64], treatment: NDArray[np.float64] | None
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
                if screening.repeats(encoded, outcome, untreated):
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
