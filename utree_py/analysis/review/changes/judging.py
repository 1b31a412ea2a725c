"""Better, worse, the same or undecided: for everyone, named groups, and those a search finds."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from utree_py.analysis.estimation.groups import Group, Grouping
from utree_py.analysis.review.changes.differences import Difference, Differences, better_sign
from utree_py.analysis.review.changes.pair import NET_BENEFIT, Pair
from utree_py.analysis.review.changes.results import (
    Change,
    Count,
    GroupChanges,
    SearchOutcome,
    Source,
    Verdict,
)
from utree_py.analysis.review.changes.search import WorseSearch
from utree_py.analysis.review.search import LEAST_EVENTS
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.statistics.arrays import Flags
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.performance import quantile
from utree_py.statistics.threads.workers import Workers
from utree_py.statistics.winners_curse import StableScale
from utree_py.tree.subgroups import Subgroups

# Shares of alpha, for a false "worse". Without named groups, the search has theirs too.
_EVERYONE, _NAMED, _SEARCH = (0.2, 0.1), (0.2, 0.1), 0.4  # the accuracy, and the other metrics
_GAIN = 0.5  # for a false "better" in everyone's accuracy
_MOST_DISCOVERED = 3
_STANDS_OUT = 1.5  # times everyone's loss, if everyone has one

Judged = tuple[Group, GroupChanges]


@dataclass(frozen=True)
class Judgement:
    """Nothing is withheld yet."""

    pair: Pair
    groups: tuple[Judged, ...]
    search: SearchOutcome
    n_covariates: int

    @property
    def discovered(self) -> list[Group]:
        return [group for group, found in self.groups if found.source == "discovered"]


def judge(
    prepared: PreparedCohort, given: ReviewOptions, named: Sequence[Grouping], pair: Pair
) -> Judgement:
    judging, everyone = _Judging(prepared, given, pair), named[0].reference
    distinct = {group.key: group for x in reversed(named[1:]) for group in x.groups}
    groups = [x for y in named[1:] for x in y.groups if distinct[x.key] is x and not x.rows.all()]
    found = [judging.named(everyone, _EVERYONE)]
    found += [judging.named(x, [share / len(groups) for share in _NAMED]) for x in groups]
    search = _search_outcome(prepared, given)
    if search == "searched":
        share = _SEARCH + sum(_NAMED) * (not groups)
        for group, own in judging.discovered(share, found):
            twin = next((k for k, x in enumerate(found) if x[0].key == group.key), None)
            if twin is None:
                found.append((group, own))
            else:  # a named group that only the search confirms
                (same, known), (new,) = found[twin], own.changes
                changes = tuple(new if x.metric == new.metric else x for x in known.changes)
                found[twin] = same, replace(known, changes=changes)
    return Judgement(pair, tuple(found), search, len(prepared.cohort.covariates))


def _search_outcome(prepared: PreparedCohort, given: ReviewOptions) -> SearchOutcome:
    cohort = prepared.cohort
    if not (cohort.covariates and given.max_depth):
        return "not_asked" if cohort.covariates else "no_covariates"
    has_room = cohort.outcome.size >= 2 * given.min_leaf and cohort.n_rarer >= LEAST_EVENTS
    return "searched" if has_room else "too_small"


class _Judging:
    def __init__(self, prepared: PreparedCohort, given: ReviewOptions, pair: Pair) -> None:
        self._prepared, self._given, self._pair = prepared, given, pair
        self._differences = Differences(prepared, pair)

    def named(self, group: Group, shares: Sequence[float]) -> Judged:
        pair, alpha, changes = self._pair, self._given.alpha, []
        is_all = bool(group.rows.all())
        for metric in pair.metrics:
            is_first = metric == pair.accuracy
            tail = alpha * (shares[0] if is_first else shares[1] / (len(pair.metrics) - 1))
            if (found := self._differences.of(metric, group.rows)) is None:
                changes.append(Change(metric, "undecided"))
                continue
            if is_all and is_first and found.value < 0:
                tail = alpha * _GAIN
            change = self._change(metric, group, found, found.cautious(tail), 1 - 2 * tail)
            if is_all:  # the usual interval, unless it would suggest another verdict
                sampling = self._prepared.cohort.sampling
                usual = found.usual(sampling.degrees_of_freedom(sampling.w))
                plain = self._change(metric, group, found, usual, 0.95)
                if plain.verdict == change.verdict:
                    change = replace(plain, is_slight=change.is_slight)
            changes.append(change)
        return self._judged(group, "all" if is_all else "named", changes)

    def discovered(self, share: float, known: Sequence[Judged]) -> list[Judged]:
        """Those that add something to the `known` groups, of which everyone is the first."""
        given, found = self._given, dict[bytes, Judged]()
        told = [group.rows for group, own in known if own.is_worse]
        earlier: list[Flags] = []
        named = {group.key for group, _ in known}
        overall = {x.metric: x for x in known[0][1].changes}
        metrics = [x for x in self._pair.metrics if x in (self._pair.accuracy, NET_BENEFIT)]
        with Workers(given.n_jobs) as workers:
            covariates = self._prepared.cohort.covariates
            subgroups = Subgroups(covariates, given.min_leaf, given.max_depth > 1, workers)
            for number, metric in enumerate(metrics * (not subgroups.is_empty)):
                alpha = given.alpha * share / len(metrics)
                search = WorseSearch(self._prepared, subgroups, self._differences, metric, alpha)
                seed = np.random.SeedSequence(given.seed, spawn_key=(2**31, number))
                for group, change in self._confirmed(search, metric, seed, named):
                    is_echo = any(_overlap(group.rows, x, min) > 1 / 3 for x in earlier)
                    is_echo |= any(_overlap(group.rows, x, max) > 2 / 3 for x in told)
                    is_news = _stands_out(change, overall[metric])
                    if is_news and not is_echo and len(found) < _MOST_DISCOVERED:
                        found[group.key] = self._judged(group, "discovered", [change])
                    earlier.append(group.rows)
        return list(found.values())

    def _confirmed(
        self, search: WorseSearch, metric: str, seed: np.random.SeedSequence, named: set[bytes]
    ) -> Iterator[tuple[Group, Change]]:
        """A lead's own test allows for clusters and caveats. Its estimate allows for the search.

        A group that was `named` as well would be shown in any case, so it keeps its plain estimate.
        """
        sign = -better_sign(metric)
        for lead in search.leads(seed):
            if (found := self._differences.of(metric, lead.group.rows)) is None:
                continue
            plain = found.cautious(lead.tail)
            loss = plain.rescaled(sign)
            if loss.lower > 0 and lead.group.key in named:
                yield lead.group, self._change(metric, lead.group, found, plain, 1 - 2 * lead.tail)
            elif loss.lower > 0:
                z = quantile(math.inf, 2 * lead.tail)
                factors = StableScale((loss.value - loss.lower) / z).shrinkage(loss.value, z)
                shrunk = Estimate(factors.estimate, factors.near, factors.far).rescaled(found.value)
                yield lead.group, self._change(metric, lead.group, found, shrunk, 0.95)

    def _change(
        self, metric: str, group: Group, found: Difference, interval: Estimate, level: float
    ) -> Change:
        """The margin of a Brier score is a share of it, and that of net benefit one of the risk."""
        margin, sampling = self._given.margin, self._prepared.cohort.sampling
        if metric == self._pair.accuracy:
            margin *= found.baseline
        elif metric == NET_BENEFIT:
            y, w = self._prepared.outcome.values[group.rows], sampling.w[group.rows]
            margin *= float(np.average(y, weights=w))
        gain = interval.rescaled(better_sign(metric))
        is_slight = -margin <= gain.lower and gain.upper <= margin
        verdict: Verdict = "same" if is_slight else "undecided"
        if gain.excludes(0) and abs(gain.value) > 1e-12:
            verdict = "better" if gain.lower > 0 else "worse"
        plain = Estimate(interval.value, interval.lower, interval.upper)
        return Change(metric, verdict, found.baseline, plain, level, is_slight)

    def _judged(self, group: Group, source: Source, changes: Sequence[Change]) -> Judged:
        caveat = self._prepared.subgroup(group.rows).caveat()[0]
        size = Count(int(group.rows.sum()))
        suspects = tuple(x for x in group.rule.columns if x in self._prepared.cohort.suspects)
        return group, GroupChanges(
            source, group.rule, size, tuple(changes), None, None, caveat, suspects
        )


def _overlap(first: Flags, second: Flags, which: Callable[[int, int], int]) -> float:
    """The rows in both, as a share of the smaller group or of the larger."""
    return int((first & second).sum()) / which(int(first.sum()), int(second.sum()))


def _stands_out(change: Change, overall: Change) -> bool:
    """If the score is worse for everyone, a group is news only where it is more so."""
    if overall.verdict != "worse":
        return True
    scale = 1 if change.metric == NET_BENEFIT else change.baseline / overall.baseline
    return change.difference.value / overall.difference.value > _STANDS_OUT * scale
