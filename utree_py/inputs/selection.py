"""Choosing the covariates and confounders: as named, or every column that may serve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from utree_py.errors import InputError, listing
from utree_py.inputs import screening
from utree_py.inputs.checks import orders
from utree_py.inputs.covariates import Column, encode
from utree_py.inputs.frame import column, find_name
from utree_py.inputs.options import Options
from utree_py.statistics.arrays import Flags, Floats


@dataclass(frozen=True)
class SetAside:
    """A column that was not used as a default covariate."""

    column: str
    reason: str


class CovariateReader:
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
            if self._taken.get(own) in ("outcome", "treatment", "time"):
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
