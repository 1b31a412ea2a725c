"""From comparisons to findings: who is the subject, what is claimed, and whether it is a fault."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from utree_py.analysis.review.adequacy import Adequacy, unbounded
from utree_py.analysis.review.comparisons import LEVEL, SLOPE, Comparison, Side
from utree_py.analysis.review.correction import Correction, Corrector
from utree_py.analysis.review.findings import Claim, Figures, Finding, Kind
from utree_py.analysis.review.ordering import distinct_risks, echoes
from utree_py.analysis.review.reference import Reference
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.logistic import expit
from utree_py.statistics.metrics import METRICS
from utree_py.statistics.performance import weighted_auc

Decided = tuple[Finding, Comparison]
"""A finding, and the comparison whose first side is its subject."""
_PART, _MOST = 0.2, 0.5  # of a gap, for a cause to be named; and for a discovered one to be a fault
_CAUSE_LEVEL = 1 / 10  # of alpha


class Blame:
    def __init__(self, prepared: PreparedCohort, given: ReviewOptions) -> None:
        self._prepared, self._given, self._tolerance = prepared, given, given.tolerance
        self._population = float(np.mean(prepared.cohort.values.get("weights", 1)))

    def of_risks(self, found: Sequence[Comparison], reference: Reference) -> list[Decided]:
        """The distinct failures come first, in the order in which they explain the data."""
        decided = [self._of_risk(self._subject_first(x), reference) for x in found]
        failures = [k for k, (x, _) in enumerate(decided) if x.confirmed and x.worse]
        first: dict[tuple[str, bytes], int] = {}
        for k in failures:  # named groups come first, so a search that finds one again adds nothing
            first.setdefault((decided[k][1].metric, decided[k][1].sides[0].group.key), k)
        unique = list(first.values())
        leading = [unique[k] for k in distinct_risks([decided[k][1] for k in unique], reference)]
        is_sound = any(decided[k][0].fault for k in leading)  # an echo of a doubt is no fault
        others = [
            (
                replace(finding, is_repeat=k in failures, fault=finding.fault and is_sound),
                comparison,
            )
            for k, (finding, comparison) in enumerate(decided)
            if k not in leading
        ]
        return [self._explained(*decided[k], reference) for k in leading] + others

    def at_threshold(
        self,
        found: Sequence[Comparison],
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
        for comparison in map(self._subject_first, found):
            subject, other = comparison.sides
            correction, is_unranked = Correction(), _sets_apart(unranked, comparison)
            if corrector and not is_unranked and not math.isnan(comparison.difference.value):
                level = _CAUSE_LEVEL * self._given.alpha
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
        distinct: list[Comparison] = []
        for k, (finding, comparison) in enumerate(decided):
            if finding.confirmed and finding.worse:
                if any(echoes(comparison, earlier) for earlier in distinct):
                    decided[k] = replace(finding, is_repeat=True), comparison
                else:
                    distinct.append(comparison)
        return decided

    def _subject_first(self, found: Comparison) -> Comparison:
        swap = (
            found.may_swap and not found.pattern and _is_subject(found.metric, *found.sides[::-1])
        )
        return found.swapped() if swap else found

    def _of_risk(self, found: Comparison, reference: Reference) -> Decided:
        subject, other = found.sides
        own, is_higher = subject.adequacy, found.difference.value > 0
        is_subject = _is_subject(found.metric, subject, other)
        claim: Claim
        if found.metric == SLOPE:
            claim = "too_alike" if is_higher else "poor_ranking"
            if own is None:
                worse = is_subject and subject.value < self._tolerance[0] * other.value
            else:
                worse = is_subject and own.spread == "off" and is_higher == (own.slope.value > 1)
            return self._finding(
                found, "risk" if is_higher else "ranking", claim, worse, None
            ), found
        if own is None:
            worse = not self._is_negligible(found)
        elif found.pattern:
            worse = any(x.adequacy and x.adequacy.level != "adequate" for x in found.sides)
        else:
            worse = is_subject and own.level != "adequate"
        is_off = own is not None and own.level == "off" and is_higher == (own.ratio.value > 1)
        claim = "pattern" if found.pattern else "off" if is_off else "relative"
        sizes = reference.estimator.measures.weights.b
        finding = self._finding(found, "risk", claim, worse, sizes)
        others = other.adequacy
        if claim == "off" and others and others.level == "off":
            finding = replace(finding, is_opposite=is_higher != (others.ratio.value > 1))
        return finding, found

    def _is_negligible(self, found: Comparison) -> bool:
        """For points: the ratio of the two sides' risks lies clearly within the tolerance."""
        (low, high), base = self._tolerance, found.sides[1].value
        return (low - 1) * base <= found.difference.lower and found.difference.upper <= (
            high - 1
        ) * base

    def _finding(
        self, found: Comparison, kind: Kind, claim: Claim, worse: bool, sizes: Floats | None
    ) -> Finding:
        subject, other = found.sides
        rule, rows = subject.group.rule, subject.group.rows
        total = math.nan if sizes is None else float(sizes[rows].sum()) * self._population
        own, others = (unbounded(Estimate(x.value)).value for x in found.sides)
        figures = Figures(
            estimates=(own, others),
            difference=unbounded(found.difference)
            if found.is_of_risks
            else found.difference.within(-1, 1),
            p_adjusted=found.p_adjusted,
            affected=abs(found.difference.value * total),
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
            is_higher=found.difference.value > 0,
            confirmed=found.confirmed,
            worse=worse,
            n=int(rows.sum()),
            status=subject.status,
            other_status=other.status,
            figures=figures,
            fault=found.confirmed and worse and (is_vouched_for or not suspects),
            pattern=found.pattern,
            nodes=(subject.node, other.node),
            suspects=suspects,
        )

    def _size(self, rows: Flags) -> float:
        return float(self._prepared.cohort.sampling.w[rows].sum()) * self._population

    def _observed(self, adequacy: Adequacy, found: Comparison) -> float:
        if adequacy.predicted > 0 and math.isfinite(adequacy.ratio.value):
            return adequacy.predicted * adequacy.ratio.value
        group = self._prepared.subgroup(found.rows[0])
        return group.sampling.mean(self._prepared.outcome.values[group.rows])

    def _explained(self, finding: Finding, found: Comparison, reference: Reference) -> Decided:
        """With the figures that only a leading finding's sentences need."""
        figures = finding.figures
        if finding.claim == "relative":
            plain = reference.odds_ratio(*found.rows)
            logs = found.shrunk(Estimate(*np.log([plain.value, plain.lower, plain.upper])))
            ratio = Estimate(*np.exp([logs.value, logs.lower, logs.upper]).tolist())
            figures = replace(figures, odds_ratio=ratio)
            if ratio.has_interval:  # a curve through both sides would understate it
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
            seen, possible = (weighted_auc(z, score, group.sampling).value for z in (y, risk))
            area = possible + (seen - possible) * found.factors[0]
            figures = replace(figures, auc=area, possible_auc=possible)
        return replace(finding, figures=figures), found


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


def _sets_apart(groups: Sequence[Flags], found: Comparison) -> bool:
    """Whether any of the groups makes up clearly more of one side than of the other."""
    first, second = (side.group.rows for side in found.sides)
    return any(abs(rows[first].mean() - rows[second].mean()) > _PART for rows in groups)


def _explains(part: Estimate, found: Comparison, share: float) -> bool:
    gap = found.difference.value
    return part.excludes(0) and part.value * gap >= share * gap**2
