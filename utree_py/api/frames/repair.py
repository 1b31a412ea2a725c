"""A repair's formula as DataFrames."""

import math

import pandas as pd

from utree_py.display.repair.formula import trend_text, usual_scores
from utree_py.repaired.formula import Formula
from utree_py.rules.text import rule_text


def terms_table(formula: Formula) -> pd.DataFrame:
    rows = [
        (
            trend_text(x.trend, x.trend.variable) if x.trend else rule_text(formula.rule(x)),
            "trend" if x.trend else "site" if formula.site in x.variables else "group",
            *(x.log_odds, math.exp(x.log_odds), x.share),
        )
        for x in formula.terms
    ]
    numbers = ["log_odds", "odds_ratio", "share"]
    return pd.DataFrame(rows, columns=["rule", "kind", *numbers]).astype(
        dict.fromkeys(numbers, float)
    )


def curve_table(formula: Formula) -> pd.DataFrame:
    scores, curve = usual_scores(formula), formula.curve
    return pd.DataFrame(
        {"score": scores, "risk": scores if curve.is_identity else curve.applied(scores)}
    )
