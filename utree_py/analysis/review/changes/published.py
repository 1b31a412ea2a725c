"""A comparison's figures as they may be shown, so that no small count follows from them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.changes.judging import Judgement
from utree_py.analysis.review.changes.pair import EQUAL_WORKLOAD, NET_BENEFIT
from utree_py.analysis.review.changes.results import Change, Changes, Count, GroupChanges, Workload
from utree_py.analysis.review.small_counts.disclosure import CASES, CONTROLS, SIZE
from utree_py.analysis.review.small_counts.rounding import Counts, around, digits
from utree_py.analysis.review.small_counts.suppression import Suppression
from utree_py.inputs.group_options import ReviewOptions
from utree_py.statistics.arrays import Floats
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.metrics import METRICS, net_benefit

_BY_OUTCOME = [CONTROLS, CASES]
_LEAST_OVER_SLACK = 3  # a smaller difference would be mostly rounding
_FLAGS = ("new", "baseline", "gained", "lost")
_FLAGGED, _FOUND = "selection_rate", "tpr"


def published(judged: Judgement, shown: Suppression, given: ReviewOptions) -> Changes:
    pair, by_flags = judged.pair, {}
    if (old := pair.baseline.flagged) is not None and (new := pair.new.flagged) is not None:
        flags = new, old, new & ~old, old & ~new
        by_flags = dict(zip(_FLAGS, map(shown.counts_by, flags), strict=True))

    def of(group: Group, found: GroupChanges) -> GroupChanges:
        counts, own = shown.counts(group), {name: x[group.key] for name, x in by_flags.items()}
        changes = dict[str, Change]()
        for x in found.changes:
            if x.metric == EQUAL_WORKLOAD:
                changes[x.metric] = _of_equal_workload(x, changes[_FOUND], judged, given.min_count)
            elif x.metric in (NET_BENEFIT, *METRICS):
                changes[x.metric] = _of_flags(x, own, pair.action_risk)
            else:
                changes[x.metric] = _of_risks(x, counts)
        found = replace(
            found,
            n=Count(counts.size, not counts.exact[SIZE]),
            changes=tuple(changes.values()),
            caveat=counts.caveat(found.caveat),
            workload=_of_workload(found.workload, own) if found.workload else None,
        )
        if found.source == "discovered":
            return replace(found, who=shown.unnaming(found.who))
        return (
            replace(found, gained=_moved(own["gained"]), lost=_moved(own["lost"])) if own else found
        )

    groups = tuple(of(*x) for x in judged.groups)
    return Changes(
        groups,
        judged.search,
        judged.n_covariates,
        pair.action_risk,
        given.margin,
        given.min_count,
        pair.is_baseline_reversed,
    )


def _withheld(change: Change) -> Change:
    return Change(
        change.metric,
        change.verdict,
        level=change.level,
        is_slight=change.is_slight,
        is_withheld=True,
    )


def _of_risks(change: Change, counts: Counts) -> Change:
    """These are no ratios of counts, but their last digits might be traced to them."""
    if counts.risks is None:
        return _withheld(change)
    if counts.risks.is_exact:
        return change
    found = change.difference
    value, lower, upper = (digits(x, 2) for x in (found.value, found.lower, found.upper))
    difference = replace(found, value=value, lower=lower, upper=upper)
    baseline = digits(change.new, 2) - value  # the new score has figures in other tables too
    return replace(change, baseline=baseline, difference=difference, is_rounded=True)


def _of_flags(change: Change, counts: Mapping[str, Counts], action_risk: float | None) -> Change:
    """The difference is that of the flags gained and lost, as their counts may be shown."""
    sizes, moves = counts["new"].cells.sum(axis=1), (counts["gained"], counts["lost"])
    if counts["new"].risks is None:
        return _withheld(change)
    if action_risk is not None and change.metric == NET_BENEFIT:
        worth = net_benefit(action_risk).a(np.arange(2), 1) / sizes.sum()
    elif not METRICS[change.metric].uses_outcome:
        worth = np.ones(2) / sizes.sum()
    else:
        worth = METRICS[change.metric].a(np.arange(2), 1) / np.maximum(sizes, 1)
    used = np.array(_BY_OUTCOME)[worth != 0]
    if all(x.exact[used].all() for x in counts.values()):
        return change
    if all(x.exact[used].all() for x in moves):  # it would lead from one score's count to the other
        return _withheld(change)
    errors = [_flagged(x) - x.cells[:, 1] for x in moves]
    value = digits(change.difference.value + float(worth @ (errors[0] - errors[1])), 2)
    slack = float(np.abs(worth) @ sum(x.slack[_BY_OUTCOME] for x in moves))
    if not abs(value) > _LEAST_OVER_SLACK * slack:
        return _withheld(change)
    difference = around(change.difference, value, slack, 0)
    rate = counts["new"].rate(change.metric)
    new = np.nan if rate is None else rate.value(change.new)
    return replace(change, baseline=new - value, difference=difference, is_rounded=True)


def _of_workload(found: Workload, counts: Mapping[str, Counts]) -> Workload:
    plain = Change(_FLAGGED, "undecided", found.baseline, Estimate(found.new - found.baseline))
    if (shown := _of_flags(plain, counts, None)) is plain:
        return found
    old, new = np.clip([shown.baseline, shown.new], 0, 1).tolist()
    return Workload(old, new, found.many, shown.is_rounded)


def _of_equal_workload(change: Change, as_used: Change, judged: Judgement, least: int) -> Change:
    """Beside the cases found `as_used`, it counts those between two cuts of the new score."""
    pair, matched = judged.pair, judged.equal_workload
    assert matched is not None
    assert pair.baseline.flagged is not None
    assert pair.new.flagged is not None
    swapped, between = (matched.flagged - x for x in (pair.baseline.flagged, pair.new.flagged))
    parts = np.array([between, -between, swapped, -swapped, matched.flagged, 1 - matched.flagged])
    cells = parts.clip(0) @ np.column_stack([~judged.is_case, judged.is_case])
    if as_used.is_withheld or (least > 1 and ((cells > 0) & (cells < least)).any()):
        return _withheld(change)
    if not as_used.is_rounded:
        return change
    if not cells[:2].any(axis=0).all():  # it would repeat a difference that was rounded
        return _withheld(change)
    difference = around(change.difference, digits(change.difference.value, 2), 0, 0)
    return replace(change, baseline=as_used.baseline, difference=difference, is_rounded=True)


def _flagged(counts: Counts) -> Floats:
    """Those without the event and those with it, as they may be shown."""
    exact, true = counts.exact[_BY_OUTCOME], counts.cells[:, 1]
    return np.where(exact, true, np.maximum(counts.shown[_BY_OUTCOME], (counts.least - 1) / 2))


def _moved(counts: Counts) -> Count:
    true = int(counts.cells[:, 1].sum())
    if counts.exact[_BY_OUTCOME].all() or (not true and counts.size is not None):
        return Count(true)
    if true < counts.least or counts.size is None:
        return Count(None)
    return Count(max(counts.least, round(_flagged(counts).sum())), is_rounded=True)
