"""What a committee should know about a repair's score and inputs."""

import re
from collections.abc import Iterator

import numpy as np

from utree_py.errors import Notice, listing
from utree_py.repaired.formula import Formula
from utree_py.statistics.arrays import Floats

_MOST_POINTS = 30  # whole numbers that stop here are seldom percentages
_PROTECTED = re.compile(
    r"(?i)(?<![a-z])(sex|gender|(fe)?male|wom[ae]n|race|racial|ethn|black|white|asian|hispanic|"
    r"religio|nationality|disab|pregnan|marital)"
)


def of_score(formula: Formula, score: Floats) -> Iterator[Notice]:
    subject = f"score column {formula.score!r}"
    may_be_percent = score.min() >= 0 and _MOST_POINTS * (score % 1 == 0).all() < score.max() <= 100
    if formula.curve.is_points and may_be_percent:
        yield Notice(
            "points",
            f"{subject} runs from {score.min():g} to {score.max():g}, so it was taken as points. "
            "If it is a percentage, divide it by 100, or its own risks are not judged.",
        )
    if np.ptp(score) and not formula.curve.rises:
        yield Notice(
            "curve_falls",
            f"beside the corrections, risk no longer rises with {subject}. They may have taken "
            "its place, so this is a new model more than a repair.",
        )


def of_inputs(formula: Formula) -> Iterator[Notice]:
    def is_protected(name: str) -> bool:
        words = [re.sub("([a-z])([A-Z])", r"\1 \2", name), *formula.covariate(name).levels[:12]]
        return any(_PROTECTED.search(word) for word in words)

    remedy = "To rule it out, use forbid= (--forbid)."
    if protected := list(filter(is_protected, formula.inputs)):
        yield Notice(
            "protected_input",
            f"the corrections use {listing(protected)}, so that patients who are otherwise alike "
            f"get different risks. That may be unlawful or unwanted. {remedy}",
        )
    if dates := [x for x in formula.inputs if formula.covariate(x).kind == "date"]:
        yield Notice(
            "date_input",
            f"the corrections use the dates in {listing(dates)}. All later dates are treated like "
            f"the latest, which suits a lasting change but not a passing one. {remedy}",
        )
