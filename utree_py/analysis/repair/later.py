"""A review of a repaired score beside the original, on patients whom the repair never saw."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from utree_py.analysis.repair.result import Repaired
from utree_py.analysis.review.pipeline import review
from utree_py.analysis.review.result import ReviewResult
from utree_py.cohort.reading import read_cohort
from utree_py.cohort.score_term import term_name
from utree_py.errors import InputError
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.options import SUPPLIED
from utree_py.repaired.applying import predict
from utree_py.tree.reuse import shared_share

COLUMN, CURVE_COLUMN = "repaired_risk", "curve_alone"
_FIXED = ("baseline", "threshold", "baseline_threshold", "inclusive")


def review_later(
    repaired: Repaired, frame: pd.DataFrame, overrides: Mapping[str, Any]
) -> ReviewResult:
    formula, options = repaired.formula, repaired.options
    for name in (x for x in _FIXED if x in overrides):
        raise InputError(f"{name} is fixed by the repair. For another, review its predictions.")
    for values, model in SUPPLIED.items():
        if {values, model} & set(repaired.unsaved) and not {values, model} & overrides.keys():
            raise InputError(
                f"this repair was fitted with a {model} or with values of {values}, which are not "
                f"stored with it. In Python, pass {model}= or {values}= for the new data."
            )
    score = overrides.get("score", formula.score)
    risks, notices = predict(formula, frame, score)
    added, baseline, cut = {COLUMN: risks}, score, options.threshold
    if formula.curve.is_points:  # else both would be recalibrated, which hides the repair's errors
        alone = replace(formula, curve=repaired.curve_alone, terms=())
        added[CURVE_COLUMN], baseline = predict(alone, frame, score)[0], CURVE_COLUMN
        cut = repaired.threshold
    for name in (x for x in added if x in frame.columns):
        held = pd.to_numeric(frame[name], errors="coerce").astype(float)
        if name == score or not np.allclose(held, added[name], equal_nan=True):
            raise InputError(
                f"the data has a column {name!r} with other values than this repair gives it. "
                "Rename that column, or leave it out."
            )
    frame = frame.assign(**added)
    settings = options.for_review().values_of(ReviewOptions)
    settings |= {x: None for x, model in SUPPLIED.items() if model in overrides}
    if options.confounders:
        renamed = {term_name(formula.score): term_name(baseline), formula.score: score}
        settings["confounders"] = [renamed.get(x, x) for x in options.confounders]
    settings |= {"threshold": repaired.threshold, "baseline_threshold": cut}
    given = ReviewOptions.of({**settings, **overrides, "score": COLUMN, "baseline": baseline})
    _require_new_rows(repaired, frame, given, score)
    found, own = review(frame, given), repaired.labels
    labels = replace(
        found.labels,
        columns={**own.columns, **found.labels.columns},
        values={**own.values, **found.labels.values},
        chosen=own.chosen | found.labels.chosen,
    )
    said = (x.withholding(given.min_count) for x in notices if x.code != "missing_score")
    kind: Literal["points", "risks"] = "points" if formula.curve.is_points else "risks"
    return replace(found, labels=labels, notices=(*said, *found.notices), repair_of=kind)


def _require_new_rows(
    repaired: Repaired, frame: pd.DataFrame, given: ReviewOptions, score: str
) -> None:
    formula = repaired.formula
    bare = given.for_metric(covariates=(), confounders=() if given.is_adjusted else None)
    cohort = read_cohort(frame, bare, [score])
    others = [x for x in formula.covariates if x.name not in (formula.score, repaired.options.site)]
    if share := shared_share(
        repaired.fingerprints, repaired.n, others, frame, cohort, cohort.scores[score]
    ):
        part = (
            "these rows" if share > 0.95 else f"about {round(share, 1) or share:.0%} of these rows"
        )
        raise InputError(
            f"{part} seem to be those that the repair was fitted on, which would flatter it. Give "
            "other patients only. The repair's own report has a fair check on the first ones."
        )
