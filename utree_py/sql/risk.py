"""A repair as one SQL expression: checks of each column's storage, then the risk."""

from collections.abc import Iterator
from dataclasses import replace

from utree_py.inputs.checks import choice
from utree_py.inputs.roles import ROUNDING
from utree_py.repaired.formula import LOG_ODDS_RANGE, Curve, Formula, Term
from utree_py.rules.conditions import Rule
from utree_py.sql.case import away_from_missing
from utree_py.sql.dialects import DIALECTS, Dialect
from utree_py.sql.rules import rule_sql, storage_checks


def risk_expression(formula: Formula, dialect: str) -> str:
    """Each row's repaired risk, and NULL if it has no score."""
    sql, curve = DIALECTS[choice(dialect, "dialect", DIALECTS)], formula.curve
    name = sql.name(formula.score)
    score, covariates = sql.number(name), [formula.covariate(x) for x in formula.inputs]
    own = replace(formula.covariate(formula.score), levels=())
    branches = list(storage_checks(sql, [own, *covariates], dialect))
    branches.append(f"WHEN {score} IS NULL THEN NULL")
    changes = "".join(f"\n    + {_term(sql, formula, term)}" for term in formula.terms)

    def risk(log_odds: str) -> str:
        return f"1 / (1 + EXP(-{sql.within(f'({log_odds}{changes})', *LOG_ODDS_RANGE)}))"

    if not curve.is_points:
        message = f"utree: column {formula.score} must hold risks, from 0 to 1."
        low, high = (sql.double(x) for x in (-ROUNDING, 1 + ROUNDING))
        branches.append(
            f"WHEN {score} < {low} OR {score} > {high}\n    THEN {sql.fail(name, message)}"
        )
        for test, end, log_odds in (("<= 0", 0, curve.at_zero), (">= 1", 1, curve.at_one)):
            value = end if log_odds is None else risk(sql.fraction(log_odds))
            branches.append(f"WHEN {score} {test} THEN {value}")
    last = score if formula.is_unchanged else risk("\n    + ".join(_curve(sql, curve, score)))
    return "\n  ".join(["CASE", *branches, f"ELSE {last}"]) + "\nEND"


def _curve(sql: Dialect, curve: Curve, score: str) -> Iterator[str]:
    x = _within(sql, score, curve.low, curve.high)
    x = x if curve.is_points else f"{sql.log}({x} / (1 - {x}))"
    yield from (sql.fraction(curve.intercept), f"{sql.fraction(curve.slope)} * {x}")
    for bend in curve.bends:
        beyond = f"({x} - ({sql.double(bend.at)}))"
        yield f"{sql.fraction(bend.change / 2)} * ({beyond} + ABS{beyond})"


def _within(sql: Dialect, x: str, low: float, high: float) -> str:
    first, last = sql.fraction(low), sql.fraction(high)
    return f"CASE WHEN {x} < {first} THEN {first} WHEN {x} > {last} THEN {last} ELSE {x} END"


def _term(sql: Dialect, formula: Formula, term: Term) -> str:
    """As in a tree, the side that takes missing values has no test of its own."""
    if trend := term.trend:
        x = _within(sql, sql.number(sql.name(trend.variable)), trend.low, trend.high)
        distance = f"COALESCE({x} - ({sql.double(trend.centre)}), 0)"
        return f"{sql.fraction(term.log_odds / trend.per)} * {distance}"
    found = sql.fraction(term.log_odds)
    for step in reversed(term.steps):
        test = away_from_missing(formula.covariate(step.split.variable), step.split)
        met, unmet = ("0", found) if step.side == step.split.missing else (found, "0")
        found = f"CASE WHEN {rule_sql(sql, Rule((test,)))} THEN {met} ELSE {unmet} END"
    return found
