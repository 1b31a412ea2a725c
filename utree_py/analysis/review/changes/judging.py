"""Better, worse, the same or undecided: for everyone, named groups, and those a search finds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from utree_py.analysis.estimation.groups import Group, Grouping
from utree_py.analysis.review.budget import FALSE_WORSE
from utree_py.analysis.review.changes.differences import Difference, Differences, better_sign
from utree_py.analysis.review.changes.pair import EQUAL_WORKLOAD, LOSSES, NET_BENEFIT, Pair
from utree_py.analysis.review.changes.results import (
    Change,
    Count,
    GroupChanges,
    SearchOutcome,
    Source,
    Verdict,
)
from utree_py.analysis.review.changes.search import Lead, WorseSearch
from utree_py.analysis.review.changes.workload import EqualWorkload, workload
from utree_py.analysis.review.overlap import change_repeats
from utree_py.analysis.review.search import can_search
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.statistics.arrays import Flags
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.intervals import normal_quantile
from utree_py.statistics.threads.workers import Workers
from utree_py.statistics.winners_curse import StableScale
from utree_py.tree.subgroups import Subgroups

_MOST_DISCOVERED = 3


Judged = tuple[Group, GroupChanges]


@dataclass(frozen=True)
class Judgement:
    """Nothing is withheld yet."""

    pair: Pair
    groups: tuple[Judged, ...]
    search: SearchOutcome
    n_covariates: int
    equal_workload: EqualWorkload | None
    is_case: Flags

    @property
    def discovered(self) -> list[Group]:
        return [group for group, found in self.groups if found.source == "discovered"]


def judge(
    prepared: PreparedCohort, given: ReviewOptions, named: Sequence[Grouping], pair: Pair
) -> Judgement:
    judging, everyone = _Judging(prepared, given, pair), named[0].reference
    distinct = {group.key: group for x in reversed(named[1:]) for group in x.groups}
    groups = [x for y in named[1:] for x in y.groups if distinct[x.key] is x and not x.rows.all()]
    found = [judging.named(everyone, FALSE_WORSE.everyone)]
    found += [
        judging.named(x, [share / len(groups) for share in FALSE_WORSE.named]) for x in groups
    ]
    search = _search_outcome(prepared, given)
    if pair.is_baseline_reversed:
        found = [(group, _without_verdicts(own)) for group, own in found]
    elif search == "searched":
        share = FALSE_WORSE.of_search(bool(groups))
        for group, own in judging.discovered(share, found):
            twin = next((k for k, x in enumerate(found) if x[0].key == group.key), None)
            if twin is None:
                found.append((group, own))
            else:  # a named group that only the search confirms
                same, known = found[twin]
                worse = {x.metric: x for x in own.changes if x.verdict == "worse"}
                changes = tuple(worse.get(x.metric, x) for x in known.changes)
                found[twin] = same, replace(known, changes=changes)
    count, is_case = len(prepared.cohort.covariates), prepared.outcome.seen > 0
    return Judgement(pair, tuple(found), search, count, judging.equal_workload, is_case)


def _without_verdicts(found: GroupChanges) -> GroupChanges:
    changes = (replace(x, verdict="undecided", is_slight=False) for x in found.changes)
    return replace(found, changes=tuple(changes))


def _search_outcome(prepared: PreparedCohort, given: ReviewOptions) -> SearchOutcome:
    cohort = prepared.cohort
    if not (cohort.covariates and given.max_depth):
        return "not_asked" if cohort.covariates else "no_covariates"
    return "searched" if can_search(cohort, given) else "too_small"


class _Judging:
    def __init__(self, prepared: PreparedCohort, given: ReviewOptions, pair: Pair) -> None:
        self._prepared, self._given, self._pair = prepared, given, pair
        self._differences = Differences(prepared, pair)
        self.equal_workload = self._differences.equal_workload

    def named(self, group: Group, shares: Sequence[float]) -> Judged:
        is_all = bool(group.rows.all())
        others = [x for x in self._pair.metrics if x not in LOSSES]
        if is_all and self.equal_workload:
            others.append(EQUAL_WORKLOAD)
        changes = self._losses(group, shares[0], FALSE_WORSE.better_losses if is_all else shares[0])
        for metric in others:
            found = self._differences.of(metric, group.rows)
            changes.append(self._tested(metric, group, found, shares[1] / len(others)))
        group, own = self._judged(group, "all" if is_all else "named", changes)
        return group, replace(own, workload=workload(self._prepared, self._pair, group.rows))

    def _losses(self, group: Group, for_loss: float, for_gain: float) -> list[Change]:
        """Holm's weighted test: once one loss is shown to move, the other has the whole share."""
        metrics = self._pair.accuracy, self._pair.log_loss
        found = [self._differences.of(x, group.rows) for x in metrics]
        ways = ["better" if x and x.value < 0 else "worse" for x in found]
        shares = [for_gain if x == "better" else for_loss for x in ways]

        def tested(k: int, weight: float) -> Change:
            return self._tested(metrics[k], group, found[k], weight * shares[k])

        first = [tested(k, weight) for k, weight in enumerate(FALSE_WORSE.holm_weights)]
        return [tested(k, 1) if first[1 - k].verdict == ways[k] else first[k] for k in (0, 1)]

    def _tested(self, metric: str, group: Group, found: Difference | None, share: float) -> Change:
        if found is None:
            return Change(metric, "undecided")
        tail = self._given.alpha * share
        change = self._change(metric, group, found, found.conservative(tail), 1 - 2 * tail)
        if group.rows.all():  # the usual interval, unless it would suggest another verdict
            sampling = self._prepared.cohort.sampling
            usual = found.wald(sampling.degrees_of_freedom(sampling.w))
            plain = self._change(metric, group, found, usual, 0.95)
            if plain.verdict == change.verdict:
                return replace(plain, is_slight=change.is_slight)
        return change

    def discovered(self, share: float, known: Sequence[Judged]) -> list[Judged]:
        """Those that add something to the `known` groups, of which everyone is the first."""
        given, found = self._given, dict[bytes, Judged]()
        told, named = [x for x in known if x[1].is_worse], {group.key for group, _ in known}
        metrics = [x for x in self._pair.metrics if x in (self._pair.log_loss, NET_BENEFIT)]
        with Workers(given.n_jobs) as workers:
            covariates = self._prepared.cohort.covariates
            subgroups = Subgroups(covariates, given.min_leaf, given.max_depth > 1, workers)
            for number, metric in enumerate([] if subgroups.is_empty else metrics):
                alpha = given.alpha * share / len(metrics)
                search = WorseSearch(self._prepared, subgroups, self._differences, metric, alpha)
                seed = np.random.SeedSequence(given.seed, spawn_key=(2**31, number))
                for lead in search.leads(seed):
                    group, change = lead.group, self._of_lead(metric, lead, named)
                    if change.verdict != "worse":
                        continue
                    changes = [change]
                    is_new = not any(change_repeats(group, change, *earlier) for earlier in told)
                    if is_new and metric == self._pair.log_loss:  # in fixed sequence, at no cost
                        changes.insert(0, self._of_lead(self._pair.accuracy, lead, named))
                    told.append(self._judged(group, "discovered", changes))
                    if is_new and len(found) < _MOST_DISCOVERED:
                        found[group.key] = told[-1]
        return list(found.values())

    def _of_lead(self, metric: str, lead: Lead, named: set[bytes]) -> Change:
        """A lead's own test allows for clusters and caveats. Its estimate allows for the search.

        A group that was `named` as well would be shown in any case, so it keeps its plain estimate.
        """
        if (found := self._differences.of(metric, lead.group.rows)) is None:
            return Change(metric, "undecided")
        plain = found.conservative(lead.tail)
        loss = plain.rescaled(-better_sign(metric))
        if not loss.lower > 0 or lead.group.key in named:
            return self._change(metric, lead.group, found, plain, 1 - 2 * lead.tail)
        z = normal_quantile(2 * lead.tail)
        factors = StableScale((loss.value - loss.lower) / z).shrinkage(loss.value, z)
        shrunk = Estimate(factors.estimate, factors.near, factors.far).rescaled(found.value)
        return self._change(metric, lead.group, found, shrunk, 0.95)

    def _change(
        self, metric: str, group: Group, found: Difference, interval: Estimate, level: float
    ) -> Change:
        """The margin of a loss is a share of it, and that of net benefit one of the risk."""
        margin, sampling = self._given.margin, self._prepared.cohort.sampling
        if metric in LOSSES:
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
