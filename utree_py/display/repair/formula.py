"""A repair's curve and corrections, as tables that a reader can apply by hand."""

import math

import numpy as np

from utree_py.analysis.repair.result import Repaired
from utree_py.display.documents.blocks import Table
from utree_py.display.review.vocabulary import Vocabulary, has_long_list
from utree_py.display.wording import capital, percent
from utree_py.repaired.formula import Formula, Term, Trend
from utree_py.rules.text import isolated
from utree_py.statistics.arrays import Floats
from utree_py.statistics.scan.bins import roundest

_RISKS = np.array([1, 2, 5, 10, 20, 50, 100, 200, 300, 500, 700, 900, 950, 990]) / 1000
_FEWEST_RISKS = 3  # within a narrower range, the next round risks would be far from any patient's
_MOST_SCORES = 12


def usual_scores(formula: Formula) -> Floats:
    """Round scores that span most patients'."""
    curve, score = formula.curve, formula.covariate(formula.score)
    if score.levels:
        return np.array(score.levels, float)
    low, high = score.typical or (curve.low, curve.high)
    if low == high:
        return np.array([low])
    first, last = _RISKS.searchsorted([low, high])
    if not curve.is_points and last - first >= _FEWEST_RISKS:
        return _RISKS[max(first - 1, 0) : last + 2]
    if (
        curve.high - curve.low <= _MOST_SCORES
        and curve.low % 1 == curve.high % 1 == 0
        and curve.high - curve.low > 2
    ):
        return np.arange(curve.low, curve.high + 1)
    marks, step = np.linspace(low, high, 8, retstep=True)
    return np.unique(roundest(marks - step / 2, marks + step / 2).clip(curve.low, curve.high))


def score_text(formula: Formula, score: float) -> str:
    return f"{score:g}" if formula.curve.is_points else f"{100 * score:g}%"


def curve_table(repaired: Repaired) -> Table:
    """Points with corrections have a second curve, which their check compares with."""
    formula, scores = repaired.formula, usual_scores(repaired.formula)
    curve = formula.curve
    ends = [end for end, x in enumerate((curve.at_zero, curve.at_one)) if x is not None]
    scores, curves, note = np.unique(np.append(scores, ends)), {"Risk": curve}, ""
    if formula.terms:
        curves = {"Starting risk": curve}
        note = "The corrections begin from the starting risk. It is no average for that score."
        if curve.is_points:
            curves["By the curve alone"] = repaired.curve_alone
            note += " The curve alone is that average, fitted without any correction."
    risks = {heading: x.applied(scores).tolist() for heading, x in curves.items()}
    rows = [
        [
            ("Score", score_text(formula, x)),
            *((name, percent(own[k])) for name, own in risks.items()),
        ]
        for k, x in enumerate(scores.tolist())
    ]
    return Table.of("The curve", [] if curve.is_identity else rows, (), note)


def trend_text(trend: Trend, name: str) -> str:
    span = f"from {trend.low:g} to {trend.high:g}"
    return f"each step of {trend.per:g} in {name} above {trend.centre:g}, {span}"


def subject(term: Term, formula: Formula, vocabulary: Vocabulary) -> str:
    if term.trend:
        return trend_text(term.trend, vocabulary.label(term.trend.variable))
    return vocabulary.who(formula.rule(term))


def terms_table(repaired: Repaired, vocabulary: Vocabulary) -> Table:
    formula, weighted = repaired.formula, ", weighted" if repaired.options.weights else ""
    rows = [
        [
            ("", f"{number}."),
            ("For", capital(subject(term, formula, vocabulary))),
            ("Odds times", f"{math.exp(term.log_odds):#.{3 if abs(term.log_odds) > 0.05 else 4}g}"),
            (
                f"Share of {vocabulary.noun}{weighted}",
                "all" if term.trend else f"{100 * term.share:.3g}%",
            ),
        ]
        for number, term in enumerate(formula.corrections, 1)
    ]
    note = (
        "Every correction that fits a patient applies, one upon another. Odds times 2 take a risk "
        "of 10% to 18%. Each is shrunk towards no change, by the strength of its evidence; it is a "
        "best guess, and not a confirmed finding."
    )
    if any(term.trend for term in formula.terms):
        note += (
            " Below its centre a trend divides the odds instead, and beyond its range it is level."
        )
    return Table.of("The corrections", rows, (1,), note)


def intercepts_table(formula: Formula) -> Table:
    rows = [
        [
            ("", f"{number}."),
            ("Sites", ", ".join(map(isolated, term.steps[0].split.left))),
            ("Odds times", f"{math.exp(term.log_odds):.2f}"),
        ]
        for number, term in enumerate(formula.intercepts, len(formula.corrections) + 1)
    ]
    note = (
        "Each is shrunk towards the typical site, and rounded. Any other site has none: it is "
        "typical, small or new. Sites may differ in care, coding or case mix; this is no league "
        "table."
    )
    return Table.of("The sites' intercepts", rows, (1,), note)


def long_lists(formula: Formula, vocabulary: Vocabulary) -> list[str]:
    """In full, the rules whose values the table only counts."""
    return [
        f"Correction {number}: {vocabulary.short(rule, None)}"
        for number, rule in enumerate(map(formula.rule, formula.corrections), 1)
        if has_long_list(rule)
    ]
