"""Whether the rows that were dropped for a missing value come unevenly from some groups."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from utree_py.analysis.estimation.groups import groups_of
from utree_py.cohort.dropping import Lost, by_outcome_notices, uneven_shares
from utree_py.errors import Notice
from utree_py.inputs.covariates import Column, Covariate
from utree_py.limits import MAX_GROUPS
from utree_py.rules.conditions import Rule
from utree_py.rules.text import rule_text
from utree_py.statistics.arrays import Flags, Floats

_MOST_NAMED = 3


@dataclass(frozen=True)
class DropRate:
    """The `share` of a group's rows that was dropped, and that of the `others`, to two digits."""

    who: Rule
    share: float
    others: float


@dataclass(frozen=True)
class Attrition:
    """`columns` and `dropped` cover the rows that were kept, and those dropped as incomplete.

    `least` dropped rows are needed to name a group, so that none is given away.
    """

    columns: Mapping[str, Column]
    dropped: Flags
    least: int
    outcome: Floats
    """1 for an event, and NaN where it is missing."""

    def of(self, who: Rule, n_tests: int = 1) -> DropRate | None:
        """If the group lost a larger or a smaller share than the others, by more than chance."""
        if not who.columns or not set(who.columns) <= self.columns.keys():
            return None
        own = {x.name: x for x in who.covariates}
        columns = {name: _coded_as(self.columns[name], own.get(name)) for name in who.columns}
        return self._tested(who, who.rows(columns, self.dropped.size), n_tests)

    @cached_property
    def uneven(self) -> tuple[DropRate, ...]:
        """For each column, the group with the greatest excess of dropped rows; the worst first."""
        columns = (x for x in self.columns.values() if len(x.covariate.levels) <= MAX_GROUPS)
        by_column = [groups_of(column, []) for column in columns]
        count, found = sum(map(len, by_column)), []
        for groups in by_column:
            tested = ((x.rows.sum(), self._tested(x.rule, x.rows, count)) for x in groups)
            excess = [(n * (x.share - x.others), x) for n, x in tested if x and x.share > x.others]
            found += sorted(excess, key=lambda x: -x[0])[:1]
        return tuple(x for _, x in sorted(found, key=lambda x: x[1].others - x[1].share))

    def _lost(self, rows: Flags) -> Lost:
        return int(self.dropped[rows].sum()), int(rows.sum())

    def _tested(self, who: Rule, rows: Flags, n_tests: int) -> DropRate | None:
        shares = uneven_shares(self._lost(rows), self._lost(~rows), self.least, n_tests)
        return DropRate(who, *shares) if shares else None

    def notices(self) -> Iterator[Notice]:
        events, others = (
            self._lost(x & ~np.isnan(self.outcome)) for x in (self.outcome == 1, self.outcome != 1)
        )
        yield from by_outcome_notices(events, others, self.least, "rows")
        if self.uneven:
            parts = (
                f"{x.share:.0%} of those with {rule_text(x.who)}, against {x.others:.0%} of the "
                "others"
                for x in self.uneven[:_MOST_NAMED]
            )
            yield Notice(
                "uneven_drop",
                f"rows were dropped unevenly: {'; '.join(parts)}. If being dropped goes with the "
                "outcome, such a group's figures are biased. Fill in the missing values if you "
                "can.",
            )


def _coded_as(column: Column, kept: Covariate | None) -> Column:
    """A rule numbers the levels of the kept rows. One that only dropped rows have falls between."""
    if kept is None or not kept.has_levels:
        return column
    place, codes = {level: k for k, level in enumerate(kept.levels)}, [-0.5]
    for level in column.covariate.levels:
        codes.append(place.get(level, codes[-1] // 1 + 0.5))
    positions = np.nan_to_num(column.values, nan=-1).astype(np.intp)
    return Column(kept, np.array([*codes[1:], np.nan])[positions])
