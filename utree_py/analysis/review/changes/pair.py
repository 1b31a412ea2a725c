"""Two scores on the same rows, in the forms in which they are compared."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from utree_py.analysis.estimation.ranking import auc
from utree_py.analysis.review.reference import points_curve
from utree_py.cohort.preparation import PreparedCohort
from utree_py.cohort.stray_scores import refuse_stray_risks, stray_points
from utree_py.errors import InputError, Notice
from utree_py.inputs.group_options import ReviewOptions
from utree_py.statistics.arrays import Flags, Floats, Ints
from utree_py.statistics.calibration import is_risk, normal_scores
from utree_py.statistics.metrics import HARMS, flags

Accuracy = Literal["brier", "calibrated_brier"]
AUC, NET_BENEFIT, EQUAL_WORKLOAD = "auc", "net_benefit", "tpr_at_equal_workload"
LOG_LOSS_OF = {"brier": "log_loss", "calibrated_brier": "calibrated_log_loss"}
"""The log loss that goes with each Brier score."""
LOSSES = (*LOG_LOSS_OF, *LOG_LOSS_OF.values())


@dataclass(frozen=True)
class Prediction:
    """What one score says of each row. The AUC is that of its `order`."""

    risk: Floats
    order: Floats
    flagged: Flags | None


@dataclass(frozen=True)
class Pair:
    """`action_risk` is the risk above which one acts, if the threshold gives one.

    With a `fold` for each row, the scores order the rows only within each fold.
    """

    baseline: Prediction
    new: Prediction
    accuracy: Accuracy
    action_risk: float | None
    fold: Ints | None = None
    is_baseline_reversed: bool = False

    @property
    def log_loss(self) -> str:
        return LOG_LOSS_OF[self.accuracy]

    @property
    def metrics(self) -> tuple[str, ...]:
        """Those of every named group. The Brier score comes first."""
        found = [self.accuracy, self.log_loss, AUC]
        if self.action_risk is not None:
            found.append(NET_BENEFIT)
        if self.new.flagged is not None:
            found += HARMS
        return tuple(found)


def pair_of(prepared: PreparedCohort, given: ReviewOptions) -> Pair:
    """Points give no risks, so then each score is judged through its own calibration curve."""
    old, new = (prepared.cohort.scores[name] for name in reversed(given.scores))
    refuse_stray_risks(new, f"score column {given.score!r}")
    refuse_stray_risks(old, f"baseline column {given.baseline!r}")
    cuts = (given.threshold, given.threshold)
    if given.baseline_threshold is not None:
        cuts = (given.baseline_threshold, given.threshold)
    elif (
        given.threshold is not None
        and _has_risks(old) != _has_risks(new)
        and not (is_risk(old) and is_risk(new))  # any risk divides a score of 0 and 1
    ):
        raise InputError(
            f"baseline column {given.baseline!r} runs from {old.min():g} to {old.max():g}, and "
            f"the score from {new.min():g} to {new.max():g}, so one threshold cannot serve both. "
            "Give the baseline's own with baseline_threshold= (--baseline-threshold)."
        )
    are_risks = _has_risks(old) and _has_risks(new) and not given.points
    first, second = (
        Prediction(
            score if are_risks else _calibrated(prepared, given, score),
            score,
            flags(score, cut, given.inclusive),
        )
        for score, cut in zip((old, new), cuts, strict=True)
    )
    if first.flagged is not None and (first.flagged.all() or not first.flagged.any()):
        _refuse_other_scale(given, old, cuts[0])
    risks = (
        cut
        for score, cut in zip((new, old), reversed(cuts), strict=True)
        if cut is not None and _has_risks(score) and 0 < cut < 1 and not given.points
    )
    return Pair(
        first,
        second,
        "brier" if are_risks else "calibrated_brier",
        next(risks, None),
        is_baseline_reversed=_reversed_auc(prepared, old) is not None,
    )


def baseline_notices(prepared: PreparedCohort, given: ReviewOptions) -> Iterator[Notice]:
    """What suggests that the baseline is not what it was taken for."""
    if given.baseline is None:
        return
    new, old = (prepared.cohort.scores[name] for name in given.scores)
    subject = f"baseline column {given.baseline!r}"
    if (area := _reversed_auc(prepared, old)) is not None:
        remedy = (
            "If it is the chance of no event, give 1 minus it."
            if is_risk(old)
            else "If fewer points mean a higher risk, multiply it by -1, and its threshold too."
        )
        yield Notice(
            "reversed_score",
            f"{subject} falls as risk rises: it is lower in patients with the event (AUC "
            f"{area:.2f}). Any score would beat it, so the comparison gives no verdict. {remedy}",
        )
    yield from _codes(new, f"score column {given.score!r}")
    yield from _codes(old, subject)
    if _has_risks(old):
        return
    span = f"{subject} runs from {old.min():g} to {old.max():g}"
    if _has_risks(new) and is_risk(old):
        yield Notice(
            "labels_as_score",
            f"{subject} holds only 0 and 1, so it was taken as a flag, not a risk.",
        )
    elif _has_risks(new):
        yield Notice(
            "points",
            f"{span}, so it was taken as points. If it is a risk, bring it within 0 to 1: divide "
            "a percentage by 100.",
        )
    elif given.threshold is not None and given.baseline_threshold is None:
        yield Notice(
            "shared_threshold",
            f"{span}, and the score from {new.min():g} to {new.max():g}. Both were given the "
            f"threshold {given.threshold:g}. If their points differ in meaning, set "
            "baseline_threshold= (--baseline-threshold).",
        )


def _reversed_auc(prepared: PreparedCohort, score: Floats) -> float | None:
    """The score's AUC, if that is shown to be below a half."""
    area = auc(prepared, score, np.ones(score.size, bool))
    return area.value if area.upper < 0.499 else None


def _codes(score: Floats, subject: str) -> Iterator[Notice]:
    """A code for "unknown" repeats. The tail of a skewed marker does not, and its ranks hold."""
    values, counts = np.unique(score, return_counts=True)
    if values.size > 1:
        sides = np.split(counts, [np.diff(values).argmax() + 1])
        if min(sides, key=np.sum).max() > 1:
            yield from stray_points(score, subject)


def _has_risks(score: Floats) -> bool:
    return is_risk(score) and bool(((score > 0) & (score < 1)).any())


def _calibrated(prepared: PreparedCohort, given: ReviewOptions, score: Floats) -> Floats:
    """The curve is fitted to ranks, so two scores that put patients in one order get one risk."""
    x = normal_scores(score)
    ranked = replace(prepared, cohort=replace(prepared.cohort, scores={given.score: x}))
    curve = points_curve(ranked, given.for_metric("calibration"))
    mean = prepared.cohort.sampling.mean(prepared.outcome.values)
    return curve.applied(x) if curve and curve.rises else np.full(x.size, np.clip(mean, 0, 1))


def _refuse_other_scale(given: ReviewOptions, baseline: Floats, cut: float | None) -> None:
    """Risks may really all lie on one side of a risk. Otherwise the threshold is a mistake."""
    if not (cut is not None and _has_risks(baseline) and 0 < cut < 1):
        raise InputError(
            f"threshold {cut:g} does not divide baseline column {given.baseline!r}, which runs "
            f"from {baseline.min():g} to {baseline.max():g}. Give one inside that range with "
            "baseline_threshold= (--baseline-threshold)."
        )
