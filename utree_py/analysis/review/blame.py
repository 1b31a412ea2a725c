"""From comparisons to findings: who is the subject, what is claimed, and whether it is a fault."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from utree_py.analysis.review.adequacy import Adequacy, Tolerance, lies_beyond, status_of, unbounded
from utree_py.analysis.review.budget import FALSE_FINDING
from utree_py.analysis.review.comparisons import LEVEL, SLOPE, GroupDifference, Side
from utree_py.analysis.review.correction import Correction, Corrector
from utree_py.analysis.review.findings import Claim, Figures, Finding, Kind
from utree_py.analysis.review.overlap import repeats
from utree_py.analysis.review.reference import Reference
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.influence import auc
from utree_py.statistics.logistic import expit
from utree_py.statistics.metrics import METRICS

Decided = tuple[Finding, GroupDifference]
"""A finding, and the comparison whose first side is its subject."""
_PART, _MOST = 0.2, 0.5  # of a gap, for a cause to be named; and for a discovered one to be a fault


class Blame:
    def __init__(self, prepared: PreparedCohort, given: ReviewOptions) -> None:
        self._prepared, self._given, self._tolerance = prepared, given, given.tolerance
        self._population = float(np.mean(prepared.cohort.values.get("weights", 1)))
        treatment, score = prepared.cohort.treatment, prepared.cohort.scores[given.score]
        self._recorded_risk = score if treatment is None else score * (1 - treatment)

    def of_risks(
        self,
        leading: Sequence[GroupDifference],
        others: Sequence[GroupDifference],
        reference: Reference,
        within_sites: Reference | None,
    ) -> list[Decided]:
        """The `leading` ones are the distinct failures. Any other failure only repeats those."""
        first = [
            self._explained(*self._of_risk(x, leading, reference), own)
            for x in leading
            for own in [within_sites if within_sites and x.sites == "within" else reference]
        ]
        if any(x.suspects and not x.fault for x, _ in first):  # a leak makes the others seem wrong
            first = [
                (replace(x, fault=x.fault and x.cause == "group"), found) for x, found in first
            ]
        is_sound = any(x.fault for x, _ in first)  # an echo of a doubt is no fault
        rest = [self._of_risk(x, leading, reference) for x in others]
        return first + [
            (replace(x, is_repeat=x.confirmed and x.worse, fault=x.fault and is_fault), found)
            for x, found in rest
            for is_fault in [is_sound and (x.status is None or x.claim != "relative")]
        ]

    def at_threshold(
        self,
        found: Sequence[GroupDifference],
        sizes: dict[str, Floats],
        corrector: Corrector | None,
        failing: Sequence[Flags],
        unranked: Sequence[Flags],
    ) -> list[Decided]:
        """Those that affect most patients come first. `sizes` are each metric's weights b.

        A gap is put down to the score only if its risks are shown to be `failing` for everyone, or
        in a group that makes up more of one side than of the other. So for the `unranked` groups.
        """
        decided = []
        for comparison in map(subject_first, found):
            subject, other = comparison.sides
            correction, is_unranked = Correction(), _sets_apart(unranked, comparison)
            if corrector and not is_unranked and not math.isnan(comparison.difference.value):
                level = FALSE_FINDING.cause_of_gap * self._given.alpha
                correction = corrector.correction(
                    comparison.metric, subject.group, other.group, level
                )
            worse = METRICS[comparison.metric].is_worse(subject.value, other.value)
            finding = self._finding(comparison, "threshold", "gap", worse, sizes[comparison.metric])
            may_be_score = any(rows.all() for rows in failing) or _sets_apart(failing, comparison)
            by_score = may_be_score and _explains(correction.closed, comparison, _PART)
            is_most = finding.source == "named" or _explains(correction.closed, comparison, _MOST)
            finding = replace(
                finding,
                figures=replace(finding.figures, left=correction.left),
                fault=finding.fault and by_score and is_most,
                by_score=by_score,
                is_unranked=is_unranked,
                by_threshold=_explains(correction.left, comparison, _PART),
            )
            decided.append((finding, comparison))
        decided.sort(key=lambda x: (x[0].source != "named", -np.nan_to_num(x[0].figures.affected)))
        distinct: list[GroupDifference] = []
        for k, (finding, comparison) in enumerate(decided):
            if finding.confirmed and finding.worse:
                if any(repeats(comparison, earlier) for earlier in distinct):
                    decided[k] = replace(finding, is_repeat=True), comparison
                else:
                    distinct.append(comparison)
        return decided

    def _of_risk(
        self, found: GroupDifference, leading: Sequence[GroupDifference], reference: Reference
    ) -> Decided:
        (subject, other), is_higher = found.sides, found.is_higher
        own, others, worse = subject.adequacy, other.adequacy, is_worse(found, self._tolerance)
        as_given = own.ratio.side_of(1) if own else 0
        claim: Claim
        if found.metric == SLOPE:
            claim = "too_alike" if is_higher else "poor_ranking"
            finding = self._finding(found, "risk" if is_higher else "ranking", claim, worse, None)
            is_beyond = own is not None and own.slope_is_beyond
        else:
            is_off = as_given == (1 if is_higher else -1)
            claim = "pattern" if found.pattern else "off" if is_off else "relative"
            sizes = reference.estimator.measures.weights.b
            finding = self._finding(found, "risk", claim, worse, sizes)
            is_beyond = own.is_beyond if own else lies_beyond(_ratio(found), self._tolerance)
        is_slight = found.cause == "curve" and subject.status != "off"
        is_of_place = found.cause == "site" and not (found.sites and claim == "off")
        holds_failure = any(
            x is not found and (x.sides[0].group.rows & other.group.rows).any() for x in leading
        )
        is_opposite = others and others.level == "off" and is_higher != (others.ratio.value > 1)
        finding = replace(
            finding,
            fault=finding.fault and not (is_of_place or is_slight),
            beyond_tolerance=is_beyond and not found.pattern,
            as_given=as_given,
            other_holds_failure=holds_failure,
            is_opposite=claim == "off"
            and bool(is_opposite)
            and found.cause != "curve"
            and not holds_failure,
        )
        return finding, found

    def _finding(
        self, found: GroupDifference, kind: Kind, claim: Claim, worse: bool, sizes: Floats | None
    ) -> Finding:
        subject, other = found.sides
        rule, rows = subject.group.rule, subject.group.rows
        total = math.nan if sizes is None else float(sizes @ rows) * self._population
        own, others = (unbounded(Estimate(x.value)).value for x in found.sides)
        figures = Figures(
            estimates=(own, others),
            difference=unbounded(found.difference)
            if found.is_of_risks
            else found.difference.within(-1, 1),
            p_adjusted=found.p_adjusted,
            affected=abs(found.difference.value * total),
            events=float(self._prepared.outcome.seen @ rows),
            expected_events=float(self._recorded_risk @ rows) if subject.adequacy else math.nan,
        )
        if subject.adequacy and other.adequacy:
            figures = replace(
                figures,
                predicted=subject.adequacy.predicted,
                observed=self._observed(subject.adequacy, found),
                oe=subject.adequacy.ratio,
                other_oe=other.adequacy.ratio.value,
            )
        elif found.metric == LEVEL and sizes is not None:
            usual = total / self._size(rows)
            figures = replace(figures, predicted=usual, observed=usual * own)
        if claim == "off":  # by the very figures that are set side by side
            excess = figures.observed - figures.other_oe * figures.predicted
            size, beyond = self._size(rows), figures.observed - figures.predicted
            figures = replace(figures, affected=abs(excess) * size, excess=beyond * size)
        if found.pattern:  # its subgroup has a row of its own
            figures = Figures(p_adjusted=found.p_adjusted)
        suspects = tuple(name for name in rule.columns if name in self._prepared.cohort.suspects)
        is_vouched_for = found.source == "named" or self._given.covariates is not None
        return Finding(
            source=found.source,
            metric=found.metric,
            kind=kind,
            claim=claim,
            who=rule,
            comparator=other.group.rule,
            is_higher=found.is_higher,
            confirmed=found.confirmed,
            worse=worse,
            n=int(rows.sum()),
            status=subject.status,
            other_status=other.status,
            figures=figures,
            fault=found.confirmed and worse and (is_vouched_for or not suspects),
            pattern=found.pattern,
            part_of=found.part_of,
            cause=found.cause,
            is_recalibrated=found.is_recalibrated,
            nodes=(subject.node, other.node),
            suspects=suspects,
            sites=found.sites,
        )

    def _size(self, rows: Flags) -> float:
        return float(self._prepared.cohort.sampling.w @ rows) * self._population

    def _observed(self, adequacy: Adequacy, found: GroupDifference) -> float:
        if adequacy.predicted > 0 and math.isfinite(adequacy.ratio.value):
            return adequacy.predicted * adequacy.ratio.value
        group = self._prepared.subgroup(found.rows[0])
        return group.sampling.mean(self._prepared.outcome.values[group.rows])

    def _explained(self, finding: Finding, found: GroupDifference, reference: Reference) -> Decided:
        """With the figures that only a leading finding's sentences need."""
        figures = finding.figures
        is_beside_curve = (
            finding.claim == "off" and finding.is_recalibrated and not finding.is_opposite
        )
        if finding.claim == "relative" or is_beside_curve:
            plain = reference.odds_ratio(*found.rows)
            logs = found.shrunk(Estimate(*np.log([plain.value, plain.lower, plain.upper])))
            ratio = Estimate(*np.exp([logs.value, logs.lower, logs.upper]).tolist())
            figures = replace(figures, odds_ratio=ratio)
            if (
                ratio.has_interval and not is_beside_curve
            ):  # a curve through both sides would understate it
                rows = found.sides[0].group.rows
                own, w = (
                    reference.binned(rows).line().log_odds(reference.x[rows]),
                    self._prepared.cohort.sampling.w[rows],
                )
                usual = own - math.log(plain.value)
                excess = np.average(expit(own) - expit(usual), weights=w) * found.factors[0]
                figures = replace(figures, affected=abs(float(excess)) * self._size(rows))
        if finding.claim == "poor_ranking":
            group, slope = self._prepared.subgroup(found.rows[0]), found.sides[1].value
            x, y = reference.x[group.rows], self._prepared.outcome.values[group.rows]
            risk = expit(reference.binned(found.rows[0]).shift(slope)[0] + slope * x)
            score = self._prepared.cohort.scores[self._given.score][group.rows]
            areas = (auc(z, score, group.sampling) for z in (y, risk))
            seen, possible = (x.value if x else math.nan for x in areas)
            area = possible + (seen - possible) * found.factors[0]
            figures = replace(figures, auc=area, possible_auc=possible)
        return replace(finding, figures=figures), found


def subject_first(found: GroupDifference) -> GroupDifference:
    swap = found.may_swap and _is_subject(found.metric, *found.sides[::-1])
    return found.swapped() if swap else found


def is_worse(found: GroupDifference, tolerance: Tolerance) -> bool:
    """Whether the first side's risks are at fault, by more than the tolerance may allow."""
    subject, other = found.sides
    own = subject.adequacy
    is_subject = bool(found.direction) or _is_subject(found.metric, subject, other)
    if found.metric == SLOPE:
        if own is None:
            return is_subject and subject.value < tolerance[0] * other.value
        return is_subject and own.spread == "off" and found.is_higher == (own.slope.value > 1)
    if own is None:
        return status_of(_ratio(found), tolerance) != "adequate"
    if found.pattern:
        return any(x.adequacy and x.adequacy.level != "adequate" for x in found.sides)
    if is_subject and own.level != "adequate":
        return True
    is_further = METRICS["calibration"].is_worse(
        subject.value, other.value
    )  # its sites may hide it
    return found.sites == "within" and is_further and lies_beyond(_ratio(found), tolerance)


def _ratio(found: GroupDifference) -> Estimate:
    """The first side's risk over the second's, at the same scores."""
    base = found.sides[1].value
    return found.difference.rescaled(1 / base, 1) if base > 0 else Estimate()


def _is_subject(metric: str, first: Side, second: Side) -> bool:
    """Of two groups that differ in risk, it is the one further from right by the score as given.

    A curve through both makes both look wrong. For points neither is right, so it is the smaller.
    """
    if metric not in (LEVEL, SLOPE):
        return METRICS[metric].is_worse(first.value, second.value)
    own, other = first.adequacy, second.adequacy
    if own is None or other is None:
        if metric == SLOPE:
            return first.value < second.value
        return bool(first.group.rows.sum() < second.group.rows.sum())
    is_off = [(x.level if metric == LEVEL else x.spread) == "off" for x in (own, other)]
    if is_off[0] != is_off[1]:
        return is_off[0]
    values = ((x.ratio if metric == LEVEL else x.slope).value for x in (own, other))
    return METRICS["calibration"].is_worse(*values)


def _sets_apart(groups: Sequence[Flags], found: GroupDifference) -> bool:
    """Whether any of the groups makes up clearly more of one side than of the other."""
    first, second = (side.group.rows for side in found.sides)
    shares = (
        [np.count_nonzero(rows & x) / np.count_nonzero(x) for x in (first, second)]
        for rows in groups
    )
    return any(abs(own - other) > _PART for own, other in shares)


def _explains(part: Estimate, found: GroupDifference, share: float) -> bool:
    gap = found.difference.value
    return part.excludes(0) and part.value * gap >= share * gap**2
