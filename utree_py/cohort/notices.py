"""What readers should know of a cohort's sampling and of its score."""

import re
from collections.abc import Iterator

from utree_py.cohort.preparation import PreparedCohort
from utree_py.errors import InputError, Notice, counted
from utree_py.inputs.options import FitOptions
from utree_py.statistics.arrays import Floats
from utree_py.statistics.calibration import is_risk
from utree_py.statistics.metrics import define
from utree_py.statistics.performance import Interval
from utree_py.statistics.sampling import effective_count

MIN_CLUSTERS = 20  # docs/results/trees.md shows what happens with fewer
_PATIENT = re.compile(r"(?i)pat(ient|[\W_]?(id|n))|subj|person|mrn|nhs|^p?id$")
_PLACE = re.compile(
    r"(?i)(ward|hospital|site|clinic|centre|center|practice|unit|trust|region|board|department)"
    r"[\W_]?(id|code|name|no|num|number)?$"
)


def unit_name(cluster: str | None) -> str:
    """What to call a cluster. Its column's name may show that it is a patient."""
    name = cluster or ""
    return "patient" if _PATIENT.search(name) and not _PLACE.search(name) else "cluster"


def sampling_notices(prepared: PreparedCohort, options: FitOptions) -> Iterator[Notice]:
    sampling = prepared.cohort.sampling
    if (
        sampling.cluster is not None
        and (count := effective_count(sampling.totals(sampling.w))) < MIN_CLUSTERS
    ):
        yield Notice(
            "few_clusters",
            f"the {counted(sampling.n_units, unit_name(options.cluster))} of {options.cluster!r} "
            f"count as {count:.0f} of equal size. With fewer than {MIN_CLUSTERS}, real "
            "differences are easily missed, and p-values and intervals are rough.",
        )


def score_notices(options: FitOptions, score: Floats, auc: Interval | None) -> Iterator[Notice]:
    """What suggests that a score is not what it was taken for."""
    subject = f"score column {options.score!r}"
    if auc and auc.upper < 0.499:
        yield Notice(
            "reversed_score",
            f"{subject} is lower in patients with the event (AUC {auc.estimate:.2f}). It may "
            "be the chance of no event, or the outcome may be coded the other way round: check "
            "both.",
        )
    certain = int(((score == 0) | (score == 1)).sum())
    if certain == score.size:
        yield Notice(
            "labels_as_score",
            f"{subject} holds only 0 and 1, like predicted classes. Those suit a metric with a "
            "threshold; calibration and the AUC need the predicted risks.",
        )
    elif certain and is_risk(score):
        yield Notice.of_rows(
            "certain_scores",
            f"{subject} is exactly 0 or 1 in ",
            certain,
            ". Such scores have no log "
            "odds, so the calibration intercept and slope leave them out; all else uses them.",
        )


def require_informative(prepared: PreparedCohort, options: FitOptions) -> None:
    score, subject = prepared.cohort.scores[options.score], f"score column {options.score!r}"
    if options.threshold is not None:
        flagged = prepared.scored(options).x
        if not flagged.any() or flagged.all():
            who = "everybody" if flagged.any() else "nobody"
            hint = ""
            if score.max() <= 1 < options.threshold <= 100:
                hint = " If it is a percentage, divide by 100."
            elif 0 < options.threshold < 1 < score.max() <= 100:
                hint = " If the score is in percent, divide it by 100."
            raise InputError(
                f"threshold {options.threshold:g} flags {who}: {subject} runs from "
                f"{score.min():.3g} to {score.max():.3g}, and a patient is flagged when "
                f"score {'>=' if options.inclusive else '>'} threshold. Choose a threshold inside "
                f"that range.{hint}"
            )
    elif define(options.metric).is_gap and not score.any():
        raise InputError(f"{subject} is 0 in all {counted(score.size, 'row')}. Check the column.")
