"""Who is watched: everyone, the named groups, the sites, and the subgroups of the history."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import ndtr

from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.monitor.expectation import Outcomes, outcomes_of
from utree_py.analysis.monitor.reading import Stream
from utree_py.analysis.review.budget import FALSE_ALARM
from utree_py.analysis.review.small_counts.levels import without_rare_levels
from utree_py.inputs.covariates import Column, Covariate
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.rules.conditions import Among, Bound, Condition, Range, Rule
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.calibration import log_odds
from utree_py.statistics.metrics import flags
from utree_py.statistics.resampling.parametric import Simulated
from utree_py.statistics.scan import windows
from utree_py.statistics.scan.critical_values import critical_z, inverse_limits
from utree_py.statistics.scan.max_t import critical_ratio
from utree_py.statistics.scan.sums import as_cells, sum_by_cell
from utree_py.statistics.threads.workers import Workers
from utree_py.tree.search import SubgroupSearch
from utree_py.tree.subgroups import Subgroups

Source = Literal["everyone", "named", "site", "discovered"]
_LARGEST = 0.7  # of the expected events: a larger subgroup only echoes everyone
_RESAMPLED_LEVEL = 0.02


@dataclass(frozen=True)
class WatchedCandidate:
    """`rows` are among the matured ones. One that `is_slope` is watched for its ranking."""

    source: Source
    who: Rule
    rows: Flags
    is_slope: bool = False


class Watched:
    """Candidates are numbered: the groups' levels, their slopes, the sites, and the subgroups.

    `tails` has each one's chance of a false alarm in a year. Together they give `alpha`.
    """

    def __init__(self, stream: Stream, given: MonitorOptions, workers: Workers) -> None:
        history, self._least = stream.history.cohort, given.min_count
        listed = Subgroups(history.covariates, given.min_leaf, given.max_depth > 1, workers)
        bins = {
            j: replace(own, of_row=own.of(_known(stream.columns[listed.columns[j].covariate.name])))
            for j, own in listed.bins.items()
        }
        self.outcomes = found = outcomes_of(stream, given, bins)
        settled = found.span(0, stream.calendar.n_settled - 1)
        x = log_odds(found.baseline_risk)
        self.x = x.clip(*np.quantile(x[settled], [0.01, 0.99]))
        """The log odds, for slopes. One event at an extreme is not to decide those."""
        groups = {x.rule: x.rows[found.rows] for x in (*stream.groups, *flag_groups(stream, given))}
        self.groups = [Group("", rule, rows) for rule, rows in groups.items()]
        self._members = np.array(list(groups.values()))
        self._site = stream.site.take(found.rows) if history.has_sites and stream.site else None
        self.n_sites = len(self._site.covariate.levels) if self._site else 0
        self._listed, self._search = listed, None
        searched = np.empty(0)
        if given.max_depth and not listed.is_empty:
            search, searched = _search_of(
                listed, found.baseline_risk[found.rows.searchsorted(history.rows)], given.seed
            )
            self._later = listed.with_rows(
                {j: own.of_row[found.rows] for j, own in bins.items()},
                settled.stop // stream.calendar.n_settled,
            )
            self._search = search
        self.tails = given.alpha * self._shares(searched)
        self.is_count = np.ones(self.tails.size, bool)
        self.is_count[len(self.groups) : 2 * len(self.groups)] = False

    def _shares(self, searched: Floats) -> Floats:
        n_named, own = len(self.groups) - 1, FALSE_ALARM
        named, sites = (
            np.ones(n_named) / max(n_named, 1),
            np.ones(self.n_sites) / max(self.n_sites, 1),
        )
        parts = [
            (own.everyone, np.ones(1)),
            (own.named, named),
            (own.ranking, np.ones(1)),
            (own.ranking, named),
            (own.sites, sites),
            (own.search, searched),
        ]
        total = sum(weight for weight, shares in parts if shares.size) / (1 - own.feed)
        return np.concatenate([weight / total * shares for weight, shares in parts])

    def __getitem__(self, k: int) -> WatchedCandidate:
        n_groups = len(self.groups)
        if k < 2 * n_groups:
            group = self.groups[k % n_groups]
            source: Source = "named" if k % n_groups else "everyone"
            return WatchedCandidate(source, group.rule, group.rows, k >= n_groups)
        k -= 2 * n_groups
        if self._site and k < self.n_sites:
            rule = Rule((Condition(self._site.covariate, Among((k,))),))
            return WatchedCandidate("site", rule, self._site.values == k)
        assert self._search is not None
        k -= self.n_sites
        own, listed = sorted(self._search.conditions(k), key=lambda x: x.column), self._listed
        rule = without_rare_levels(listed.rule(listed.steps_to(own)), listed.columns, self._least)
        return WatchedCandidate("discovered", rule, self._later.meeting(own))

    def sums(self, period: int, risk: Floats) -> Floats:
        """Every candidate's in one period, with the columns of `windows`. `risk` is its rows'."""
        rows = self.outcomes.span(period, period)
        values, members = row_values(self.outcomes, rows, risk), self._members[:, rows]
        if rows.stop == rows.start:
            return np.zeros((self.tails.size, values.shape[1]))
        parts = [members @ values, slope_sums(members, self.x[rows], values)]
        if self._site:
            cells = as_cells(self._site.values[rows].astype(np.intp), self.n_sites)
            parts.append(sum_by_cell(values, cells, self.n_sites))
        if self._search:
            parts.append(self._search.of_cells(self._later.tables.summed(values, rows)).first)
        return np.vstack(parts)


def _known(column: Column) -> Floats:
    """A level that the history lacked is as good as missing."""
    count = len(column.covariate.levels) if column.covariate.has_levels else np.inf
    return np.where(column.values < count, column.values, np.nan)


def row_values(outcomes: Outcomes, rows: slice, risk: Floats) -> Floats:
    w, design, binomial = outcomes.w[rows], outcomes.design_effect[rows], risk * (1 - risk)
    values = np.empty((risk.size, 6))
    values[:, windows.OBSERVED], values[:, windows.EXPECTED] = w * outcomes.y[rows], w * risk
    values[:, windows.VARIANCE], values[:, windows.SQUARES] = design * binomial, design * risk**2
    values[:, windows.THIRD] = outcomes.skew[rows] * binomial * (1 - 2 * risk)
    values[:, windows.INFORMATION] = w * binomial
    return values


def slope_sums(members: Flags, x: Floats, values: Floats) -> Floats:
    """Of one period, which has a level of its own. Observed/expected is then about the slope."""
    weight, found = values[:, windows.INFORMATION], np.zeros((len(members), values.shape[1]))
    gap = values[:, windows.OBSERVED] - values[:, windows.EXPECTED]
    for sums, rows in zip(found, members, strict=True):
        if rows.sum() > 1:
            own = rows * (x - (weight * rows) @ x / (weight @ rows))
            squared = own * own
            sums[windows.EXPECTED] = information = squared @ weight
            sums[windows.OBSERVED] = information + own @ gap
            sums[windows.VARIANCE] = squared @ values[:, windows.VARIANCE]
            sums[windows.THIRD] = (squared * own) @ values[:, windows.THIRD]
    return found


def flag_groups(stream: Stream, given: MonitorOptions) -> list[Group]:
    """Those whom the threshold flags, and the others."""
    if (
        given.threshold is None
        or (flagged := flags(stream.score, given.threshold, given.inclusive)) is None
    ):
        return []
    score, ends = Covariate(given.score, "numeric", ()), (given.inclusive, not given.inclusive)
    low, high = (Bound(given.threshold, is_closed, 6) for is_closed in ends)
    sides = (Range(low=low), flagged), (Range(high=high), ~flagged)
    return [Group("", Rule((Condition(score, values),)), rows) for values, rows in sides]


def _search_of(listed: Subgroups, risk: Floats, seed: int) -> tuple[SubgroupSearch, Floats]:
    """With shares that are raised as far as the history's resamples show the subgroups to
    overlap."""
    cuts, pairs = (np.flatnonzero(listed.kinds == x) for x in ("cut", "conjunction"))
    of = np.concatenate([pairs, cuts, cuts])
    search = SubgroupSearch(listed, of, np.arange(of.size) >= pairs.size + cuts.size)
    binomial = risk * (1 - risk)
    sums = search.sums(np.column_stack([risk, binomial, binomial * (1 - 2 * risk)]))
    is_kept = sums.first[:, 0] <= _LARGEST * sums.total[0]
    search, (_, variance, third) = (
        SubgroupSearch(listed, of[is_kept], search.is_rest[is_kept]),
        sums.first[is_kept].T,
    )
    z = critical_z(_RESAMPLED_LEVEL * listed.shares()[search.of])
    null = Simulated(risk, np.ones(risk.size), np.random.SeedSequence(seed))
    maxima = search.max_t(
        null, np.zeros(z.size), inverse_limits(variance, third, z), _RESAMPLED_LEVEL
    )
    return search, 2 * ndtr(-critical_ratio(maxima, _RESAMPLED_LEVEL) * z) / _RESAMPLED_LEVEL
