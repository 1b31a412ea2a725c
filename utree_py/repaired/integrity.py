"""What must hold in a formula, beyond the types of its fields, before a loaded one is trusted."""

from collections.abc import Iterator

from utree_py.repaired.formula import Formula, Term
from utree_py.tree.integrity import split_fits

_LARGEST = 1e150
_MOST_LOG_ODDS = 700  # beyond it, the odds overflow
_MOST_PARTS = 100


def formula_faults(formula: Formula) -> Iterator[str]:
    curve, names = formula.curve, {x.name: x for x in formula.covariates}
    if formula.score not in names or names[formula.score].kind != "numeric":
        yield "the score is not among the numeric covariates"
    numbers = [
        curve.intercept,
        curve.slope,
        curve.low,
        curve.high,
        curve.at_zero or 0,
        curve.at_one or 0,
    ]
    numbers += [x for bend in curve.bends for x in (bend.at, bend.change)]
    has_range = curve.low <= curve.high if curve.is_points else 0 < curve.low < curve.high < 1
    if not (has_range and all(abs(x) < _LARGEST for x in numbers)):
        yield "the curve is not valid"
    if max(len(formula.terms), len(curve.bends)) > _MOST_PARTS:
        yield f"it has more than the limit of {_MOST_PARTS} terms or bends"
    is_by_level = (len(x.steps) == 1 and x.steps[0].split.cut is None for x in formula.intercepts)
    if formula.terms != (*formula.corrections, *formula.intercepts) or not all(is_by_level):
        yield "the sites' intercepts are not valid"
    for number, term in enumerate(formula.terms, 1):
        has_form = len(term.steps) in ((0,) if term.trend else (1, 2))
        if not (has_form and set(term.variables) <= names.keys() and _fits(term, formula)):
            yield f"term {number} is not valid"


def _fits(term: Term, formula: Formula) -> bool:
    if not (abs(term.log_odds) <= _MOST_LOG_ODDS and 0 <= term.share <= 1):
        return False
    if trend := term.trend:
        own = formula.covariate(trend.variable)
        is_ordered = -_LARGEST < trend.low <= trend.centre <= trend.high < _LARGEST
        return (
            own.kind == "numeric"
            and not own.unit
            and is_ordered
            and 1 / _LARGEST < trend.per < _LARGEST
        )
    splits = (step.split for step in term.steps)
    return all(
        x.n_missing >= 0 and 1 <= x.digits <= 17 and split_fits(x, formula.covariate(x.variable))
        for x in splits
    )
