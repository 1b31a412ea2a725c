"""The score as a confounder: clinicians act on it, and it sums up more than the table may hold."""

from utree_py.inputs.covariates import Column, Covariate
from utree_py.statistics.arrays import Floats
from utree_py.statistics.calibration import is_risk, log_odds


def term_name(score: str) -> str:
    """Among the confounders, this names the score's log odds."""
    return f"logit({score})"


def score_term(name: str, score: Floats) -> Column:
    """Points are on a scale like the log odds already."""
    values = log_odds(score) if is_risk(score) else score
    return Column(Covariate(term_name(name), "numeric", ()), values)
