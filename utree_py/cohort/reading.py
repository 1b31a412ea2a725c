"""From a table and the roles of its columns to the checked arrays of one cohort."""

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from utree_py.cohort import screening, sites, weighting
from utree_py.cohort.score_term import score_term, term_name
from utree_py.cohort.selection import CovariateReader, GroupColumns, SetAside
from utree_py.errors import InputError, Notice, counted, listing
from utree_py.inputs.covariates import Column, encode
from utree_py.inputs.frame import as_frame, column, find_name, per_row
from utree_py.inputs.options import SUPPLIED, Options
from utree_py.inputs.roles import (
    binary,
    cluster_codes,
    frequencies,
    sampling_weights,
    score,
    site_codes,
    status,
    waiting_times,
)
from utree_py.statistics.adjustment.incidence import FollowUpTimes
from utree_py.statistics.arrays import Flags, Floats, Rows
from utree_py.statistics.multilevel.strata import Strata
from utree_py.statistics.sampling import Sampling


@dataclass(frozen=True)
class Dropped:
    """Rows left out because `column` is missing, on request, or because it gives them no weight."""

    column: str
    n: int
    cause: Literal["missing", "zero"] = "missing"

    @property
    def reason(self) -> str:
        return f"a {self.cause} {self.column!r}"


_Reader = Callable[[pd.Series, str, Options], Floats]
ROLES: dict[str, _Reader] = {
    "outcome": lambda series, name, options: status(
        series, name, options.event, options.competing or ()
    ),
    "score": lambda series, name, options: score(
        series, f"score column {name!r}", is_risk=options.needs_risks
    ),
    "treatment": lambda series, name, options: binary(series, name, "treatment", options.treated),
    "time": lambda series, name, options: waiting_times(series, name, options.horizon),
    "cluster": lambda series, name, _: cluster_codes(series, name),
    "weights": lambda series, name, _: sampling_weights(series, name),
    "frequency": lambda series, name, _: frequencies(series, name),
    "site": lambda series, name, _: site_codes(series, name),
}
"""How to read each column that every row must have. Each key is the option that names it."""


@dataclass(frozen=True)
class Cohort:
    """The rows in use. `rows` are their positions in the table, which repeat if it holds counts.

    `numbers` are their positions in the whole cohort, if this is a part of it.

    `values` holds, by role, each column but the scores, and any supplied predictions. With a
    time, "outcome" marks the events seen by the horizon, and "status" is as `roles.status` has it.
    """

    rows: Rows
    numbers: Rows
    values: dict[str, Floats]
    scores: dict[str, Floats]
    covariates: tuple[Column, ...]
    confounders: tuple[Column, ...]
    dropped: tuple[Dropped, ...]
    set_aside: tuple[SetAside, ...]
    suspects: Mapping[str, str]
    notices: tuple[Notice, ...]
    site: Column | None = None
    site_terms: tuple[Column, ...] = ()
    """What stands for the site among the confounders."""

    @property
    def adjusting(self) -> tuple[Column, ...]:
        """All that the models of treatment and censoring take."""
        return (*self.confounders, *self.site_terms)

    @property
    def has_sites(self) -> bool:
        return self.site is not None and len(self.site.covariate.levels) > 1

    @cached_property
    def site_numbers(self) -> Rows:
        assert self.site is not None
        return self.site.values.astype(np.intp)

    def strata(self, information: Floats) -> Strata:
        return Strata(self.site_numbers, int(self.site_numbers.max()) + 1, information)

    @property
    def outcome(self) -> Floats:
        return self.values["outcome"]

    @property
    def treatment(self) -> Floats | None:
        return self.values.get("treatment")

    @cached_property
    def sampling(self) -> Sampling:
        cell = (self.outcome + 2 * self.values.get("treatment", 0)).astype(np.int8)
        return Sampling.of(cell, self.values.get("cluster"), self.values.get("weights"))

    def follow_up(self, horizon: float) -> FollowUpTimes:
        return FollowUpTimes(self.values["time"], self.values["status"], self.sampling.w, horizon)

    @property
    def n_rarer(self) -> int:
        """The units in which an untreated row has the rarer outcome."""
        cell, totals = self.sampling.cell, self.sampling.totals
        return min(int(np.count_nonzero(totals((cell == k).astype(float)))) for k in (0, 1))

    def take(self, rows: Rows) -> Self:
        """The cohort of some of these rows, which must be in ascending order."""
        return replace(
            self,
            rows=self.rows[rows],
            numbers=self.numbers[rows],
            values={role: values[rows] for role, values in self.values.items()},
            scores={name: values[rows] for name, values in self.scores.items()},
            covariates=tuple(column.take(rows) for column in self.covariates),
            confounders=tuple(column.take(rows) for column in self.confounders),
            site=self.site and self.site.take(rows),
            site_terms=tuple(column.take(rows) for column in self.site_terms),
        )


def read_cohort(data: Any, options: Options, scores: Sequence[str]) -> Cohort:
    """Check every column that has a role. Whatever is left out is named in `notices`."""
    return CohortReader(data, options, scores).cohort(GroupColumns())


class CohortReader:
    """Reads the roles at once, and the covariates when it is known which columns define groups.

    `roles` names the columns of those that a tree does not have. Only the rows `among` count.
    """

    def __init__(
        self,
        data: Any,
        options: Options,
        scores: Sequence[str],
        roles: Mapping[str, str] | None = None,
        among: Flags | bool = True,
    ) -> None:
        self.frame, self._options = as_frame(data), options
        self._names = vars(options) | dict(roles or {})
        named = [
            (role, name)
            for role in ROLES
            for name in (scores if role == "score" else [self._names.get(role)])
            if name is not None
        ]
        self._taken = _taken_columns(self.frame, named, options)
        if not len(self.frame):
            raise InputError("the data has no rows. Check the file, or any filter applied to it.")
        read = [(r, x, ROLES[r](column(self.frame, x, r), x, options)) for r, x in named]
        self.rows, self._dropped = _complete_rows(read, options, among)
        self._is_incomplete = np.any([np.isnan(x) for _, _, x in read if self._dropped], axis=0)
        self._outcome = next(x for role, _, x in read if role == "outcome")
        self._counts = next((x.astype(np.intp) for r, _, x in read if r == "frequency"), 1)
        self._scores = {name: found[self.rows] for role, name, found in read if role == "score"}
        values = {
            r: found[self.rows] for r, _, found in read if r not in ("score", "frequency", "site")
        }
        if options.time is not None:
            values["status"] = values["outcome"]
            by_horizon = values["time"] <= options.horizon
            values["outcome"] = 1.0 * ((values["status"] == 1) & by_horizon)
        self._values = values
        terms = {term_name(x): x for x in scores if term_name(x) not in self.frame.columns}
        asked = [name for name in options.confounders or () if name in terms]
        self._terms = tuple(score_term(terms[x], self._scores[terms[x]]) for x in asked)
        if asked:
            options = replace(
                options, confounders=[x for x in options.confounders or () if x not in terms]
            )
        self.columns = CovariateReader(self.frame, options, self.rows, self._taken)

    def cohort(self, groups: GroupColumns) -> Cohort:
        chosen = self.columns.select(self._values, list(self._scores.values()), groups)
        supplied = {
            role: _supplied(self.frame, given, role, self.rows)
            for role in SUPPLIED
            if (given := getattr(self._options, role)) is not None
        }
        dropped = (
            Notice.of_rows("dropped", "dropped ", d.n, f" with {d.reason}.") for d in self._dropped
        )
        site, terms, of_sites = self._site(chosen.confounders)
        return Cohort(
            rows=self.rows,
            numbers=np.arange(self.rows.size),
            values=self._values | supplied,
            scores=self._scores,
            covariates=chosen.covariates,
            confounders=(*chosen.confounders, *self._terms),
            dropped=self._dropped,
            set_aside=chosen.set_aside,
            suspects=chosen.suspects,
            notices=(*dropped, *chosen.notices, *self._design_notices(), *of_sites),
            site=site,
            site_terms=terms,
        )

    def _site(
        self, confounders: Sequence[Column]
    ) -> tuple[Column | None, tuple[Column, ...], list[Notice]]:
        if (name := self._names.get("site")) is None:
            return None, (), []
        series = column(self.frame, name, "site").iloc[self.rows]
        site, options = encode(series, name, categorical=True), self._options
        notices = list(sites.site_notices(site))
        if not options.is_adjusted or any(x.covariate.name == name for x in confounders):
            return site, (), notices
        return site, tuple(sites.site_terms(site, self._values, options.horizon)), notices

    def with_incomplete(self, columns: Iterable[Column]) -> tuple[dict[str, Column], Flags, Floats]:
        """With the rows that were dropped as incomplete: these columns, those rows, the outcome."""
        is_dropped = np.ones(len(self.frame), bool)
        is_dropped[self.rows] = False
        rows = np.repeat(
            np.arange(len(self.frame)), self._counts * (self._is_incomplete | ~is_dropped)
        )
        reader, found = CovariateReader(self.frame, self._options, rows, {}), {}
        for name in (x.covariate.name for x in columns):
            with suppress(InputError):
                (found[name],) = reader.named([name], "covariate").values()
        return found, is_dropped[rows], self._outcome[rows]

    def _design_notices(self) -> Iterator[Notice]:
        options = self._options
        yield from weighting.notices(options, self.rows, self._values.get("weights"))
        if options.cluster is None:
            yield from screening.repeat_notices(self.frame, self.rows, self._taken)
        if options.competing and not (self._values["status"] == 2).any():
            yield Notice(
                "no_competing",
                f"no row of {options.outcome!r} has a competing event "
                f"({listing(options.competing)}). Check the spelling.",
            )


def require_variation(cohort: Cohort, options: Options) -> None:
    """Refuse a cohort with one kind of outcome or one treatment arm."""
    subject = f"outcome column {options.outcome!r}"
    if not cohort.outcome.any() or cohort.outcome.all():
        problem = "only events" if cohort.outcome.any() else "no events"
        rows, hint = counted(cohort.outcome.size, "row"), ""
        if options.time:
            rows += " by the horizon"
            hint = f" The horizon, {options.horizon}, must be in the unit of {options.time!r}."
        raise InputError(
            f"{subject} has {problem} in {rows}. An audit needs rows with and without the event: "
            f"check the column, and event= (--event) if given.{hint}"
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
    required: list[tuple[str, str, Floats]], options: Options, among: Flags | bool
) -> tuple[Rows, tuple[Dropped, ...]]:
    """The position of each row in use, once for each patient that it stands for."""
    given = (values for role, _, values in required if role == "frequency")
    counts = next(given, np.ones(required[0][2].size)).astype(np.intp)
    kept = (counts > 0) & among
    dropped = []
    for role, name, values in required:
        missing = np.isnan(values) & kept
        if not missing.any():
            continue
        if not options.drop_missing:
            advice = ""
            if role == "outcome" and options.time is None:
                advice = (
                    " But keep patients whose follow-up ended early, or the audit will be biased: "
                    "code them as no event, and give time= and horizon= (--time, --horizon)."
                )
            raise InputError(
                f"{role} column {name!r} is missing in {counted(int(missing.sum()), 'row')} "
                f"(first in row {missing.argmax() + 1}). Fill them in, or ask for such rows to be "
                "dropped with drop_missing=True (--drop-missing)." + advice
            )
        dropped.append(Dropped(name, int(counts[missing].sum())))
        kept &= ~missing
    for role, name, values in required:
        if role == "weights" and (count := int(counts[kept & (values == 0)].sum())):
            dropped.append(Dropped(name, count, "zero"))
            kept &= values != 0
    if not kept.any():
        raise InputError(
            f"no row is left: each has {' or '.join(d.reason for d in dropped)}. "
            "Check those columns."
        )
    return np.repeat(np.flatnonzero(kept), counts[kept]), tuple(dropped)


def _supplied(frame: pd.DataFrame, given: Any, role: str, rows: Rows) -> Floats:
    """Nuisance predictions from a column name, one number, or one value for each row."""
    subject = role
    if isinstance(given, str):
        series, subject = column(frame, given, role), f"{role} column {given!r}"
    elif isinstance(given, numbers.Real):
        series = pd.Series(np.full(len(frame), float(given)))
    else:
        series = per_row(frame, given, role)
    series = series.iloc[rows]
    values = score(series, subject, is_risk=True)
    if np.isnan(values).any():
        row = series.index[int(np.isnan(values).argmax())] + 1
        raise InputError(f"{subject} is missing in row {row}. Supply a value for every row.")
    return values
