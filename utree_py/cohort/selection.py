"""Choosing the covariates and confounders: as named, or every column that may serve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from utree_py.cohort import extracts, screening
from utree_py.cohort.leakage import Leak, find_leaks
from utree_py.errors import InputError, Notice, listing
from utree_py.inputs.checks import orders
from utree_py.inputs.covariates import Column, encode
from utree_py.inputs.frame import column, find_name
from utree_py.inputs.options import Options
from utree_py.limits import MAX_GROUPS
from utree_py.statistics.arrays import Floats, Rows


@dataclass(frozen=True)
class SetAside:
    """A column that was not used as a default covariate."""

    column: str
    reason: str


@dataclass(frozen=True)
class GroupColumns:
    """The columns that define named groups. Those that are `searched` join any named covariates.

    If this `screens_jointly`, as for a review, a column that nobody named is also never
    refused. A plan may vouch that some were `known` when the score was given.
    """

    searched: Sequence[str] = ()
    others: Sequence[str] = ()
    screens_jointly: bool = False
    known: frozenset[str] = frozenset()


@dataclass(frozen=True)
class ChosenColumns:
    """`suspects` are columns in use that may have been recorded after the score was given, with
    what suggests it."""

    covariates: tuple[Column, ...]
    confounders: tuple[Column, ...]
    set_aside: tuple[SetAside, ...]
    suspects: Mapping[str, str]
    notices: tuple[Notice, ...]


class CovariateReader:
    """Encodes each column once, however many roles it has."""

    def __init__(
        self, frame: pd.DataFrame, options: Options, rows: Rows, taken: dict[str, str]
    ) -> None:
        self._frame, self._options, self._taken = frame, options, taken
        self._rows = None if np.array_equal(rows, np.arange(len(frame))) else rows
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

    def named(self, names: Sequence[str], role: str) -> dict[str, Column]:
        """By the table's own spelling of each name."""
        owns = [find_name(self._frame, name, role) for name in names]
        for name, own in zip(names, owns, strict=True):
            if self._taken.get(own) in ("outcome", "treatment", "time", "frequency"):
                raise InputError(
                    f"the {self._taken[own]} column {name!r} is among the {role}s, where it would "
                    f"produce a false finding. Remove it from the {role}s."
                )
            if self._taken.get(own) == "cluster" and role == "covariate":
                raise InputError(
                    f"the cluster column {name!r} is among the covariates, but one cluster cannot "
                    "be told from chance. Use what describes the clusters, or leave cluster= out "
                    "to compare these very ones."
                )
            if self._taken.get(own) == "site" and role == "covariate":
                raise InputError(
                    f"the site column {name!r} is among the covariates, but the search compares "
                    "patients within sites. Remove it from them: the sites are compared anyway."
                )
            if owns.count(own) > 1:
                raise InputError(f"the {role}s name column {own!r} twice. Give each column once.")
        return {own: self._encode(name, own) for name, own in zip(names, owns, strict=True)}

    def select(
        self, values: Mapping[str, Floats], scores: Sequence[Floats], groups: GroupColumns
    ) -> ChosenColumns:
        """A column that seems to be recorded after the score serves only in a role given by name.

        The groups' columns join the default confounders, however the groups were written.
        """
        options, treatment = self._options, values.get("treatment")
        grouped, searched = self._grouped(groups.others), self._grouped(groups.searched)
        grouped = searched | grouped
        named = self.named(options.covariates or (), "covariate")
        listed = self.named(options.confounders or (), "confounder")
        usable, reasons = (
            self._usable(groups.screens_jointly)
            if options.covariates is None
            else (searched | named, {})
        )
        leaks = find_leaks(grouped | usable | listed, values, scores, options.horizon)
        later: dict[str, Leak] = {}
        if groups.screens_jointly:
            if options.covariates is None:
                later = extracts.follow_up_section([x for x in usable if x not in grouped], leaks)
            leaks |= later
            passed = {
                own: x for own, x in usable.items() if own not in leaks or leaks[own].is_suspect
            }
            leaks |= extracts.joint_leaks(passed, values, scores[0])
            leaks = {
                own: x for own, x in leaks.items() if not (x.is_suspect and own in groups.known)
            }

        barred = {}
        for own, found in (grouped | usable).items():
            if own in named:
                continue
            if own in leaks and not leaks[own].is_suspect:
                barred[own] = f"it {leaks[own].what}"
            elif treatment is not None and screening.repeats(found, treatment, treatment >= 0):
                barred[own] = "it gives away the treatment"
        covariates = {own: x for own, x in usable.items() if own not in barred}
        confounders = listed
        if options.is_adjusted and options.confounders is None:
            confounders = covariates | {
                own: x
                for own, x in grouped.items()
                if own not in covariates | barred and len(x.covariate.levels) <= MAX_GROUPS
            }

        reasons |= {own: reason for own, reason in barred.items() if own in usable}
        set_aside = tuple(SetAside(x, reasons[x]) for x in self._frame.columns if x in reasons)
        notices = [
            Notice(
                "set_aside",
                f"column {item.column!r} was set aside: {item.reason}. Name the covariates to "
                "choose them yourself.",
            )
            for item in set_aside
            if item.column not in later
        ]
        notices += extracts.section_notices(later)
        if groups.screens_jointly:
            notices += screening.place_notices((covariates | grouped).values())
        suspects = {}
        for role, used in (
            ("covariate", covariates),
            ("confounder", confounders),
            ("group", grouped),
        ):
            for own in filter(leaks.__contains__, used):
                name, leak = used[own].covariate.name, leaks.pop(own)
                suspects[name] = leak.what
                if own not in later:
                    notices.append(leak.notice(role, name))
        return ChosenColumns(
            tuple(covariates.values()),
            tuple(confounders.values()),
            set_aside,
            suspects,
            tuple(notices),
        )

    def _grouped(self, names: Sequence[str]) -> dict[str, Column]:
        """Without the cluster and the site, which may define groups but are never searched."""
        owns = {find_name(self._frame, name, "group"): name for name in names}
        return self.named(
            [x for own, x in owns.items() if self._taken.get(own) not in ("cluster", "site")],
            "group",
        )

    def _usable(self, is_lenient: bool) -> tuple[dict[str, Column], dict[str, str]]:
        """The columns without a role that can describe subgroups, and why the others cannot."""
        usable, reasons = {}, {}
        for name in self._frame.columns:
            if name in self._taken:
                continue
            marked = name in self._categorical or name in self._ordered
            try:
                if not marked and (
                    reason := screening.reason_to_set_aside(self._series(name), name)
                ):
                    reasons[name] = reason
                else:
                    usable[name] = self._encode(name, name)
            except InputError as error:
                if marked or not is_lenient:
                    raise
                reasons[name] = str(error).replace(f"column {name!r}", "it", 1).rstrip(".")
        return usable, reasons

    def _series(self, own: str) -> pd.Series:
        series = column(self._frame, own, "covariate")
        return series if self._rows is None else series.iloc[self._rows]

    def _encode(self, name: str, own: str) -> Column:
        if name not in self._encoded:
            self._encoded[name] = encode(
                self._series(own),
                name,
                categorical=own in self._categorical,
                order=self._ordered.get(own),
            )
        return self._encoded[name]
