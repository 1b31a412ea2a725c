"""Whether treatment or censoring follows the score, beyond what the confounders say."""

from collections.abc import Sequence
from dataclasses import replace

from utree_py.cohort.preparation import PreparedCohort, adjust
from utree_py.cohort.reading import Cohort
from utree_py.cohort.score_term import score_term
from utree_py.errors import Notice
from utree_py.inputs.options import FitOptions
from utree_py.statistics.estimate import PointEstimate

_LEVEL = 0.01
_MATERIAL = 0.02  # of the overall risk


def adjust_minding_score(
    cohort: Cohort, options: FitOptions, scores: Sequence[str]
) -> PreparedCohort:
    """As `adjust`, with a score's log odds as a confounder if that clearly changes the risk.

    Confounders that the user has chosen without the score stay as they are, with a warning.
    """
    prepared = adjust(cohort, options)
    for name in reversed(scores):  # clinicians will have seen the baseline, if any
        prepared = _minding(prepared, options, name)
    return prepared


def _minding(plain: PreparedCohort, options: FitOptions, score: str) -> PreparedCohort:
    cohort, term = plain.cohort, score_term(score, plain.cohort.scores[score])
    names = [column.covariate.name for column in cohort.confounders]
    is_fitted = options.time is not None or (options.treatment and options.propensity is None)
    if not is_fitted or term.covariate.name in names:
        return plain
    fuller = adjust(replace(cohort, confounders=(*cohort.confounders, term)), options)
    sampling, change = cohort.sampling, fuller.outcome.values - plain.outcome.values
    shift, before = sampling.mean(change), sampling.mean(plain.outcome.values)
    error = sampling.standard_error(sampling.w * (change - shift)) / sampling.w.sum()
    found = PointEstimate(shift, error, sampling.degrees_of_freedom(sampling.w))
    if not abs(shift) > max(found.half_width(_LEVEL), _MATERIAL * abs(before)):
        return plain
    causes = {"treatment": options.treatment, "censoring": options.time}
    cause = " or ".join(name for name, column in causes.items() if column)
    text = (
        f"{cause} follows the score {score!r} beyond what the other confounders say: "
        f"allowing for that moves the overall risk from {before:.1%} to {before + shift:.1%}. "
    )
    if options.confounders is None or score in names:
        kept, notice = (
            fuller,
            Notice("score_confounds", f"{text}So its log odds are a confounder too."),
        )
    else:
        remedy = f"Add {term.covariate.name!r} to confounders= (--confounders)."
        kept, notice = plain, Notice("score_not_adjusted_for", text + remedy)
    return replace(kept, cohort=replace(kept.cohort, notices=(*kept.cohort.notices, notice)))
