"""How a repair turns a score into a risk. The fields are those of the saved format."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from utree_py.inputs.covariates import Column, Covariate
from utree_py.rules.conditions import Rule
from utree_py.statistics.arrays import Floats
from utree_py.statistics.calibration import Recalibration
from utree_py.statistics.logistic import expit, logit
from utree_py.tree.nodes import Step
from utree_py.tree.routing import on_path
from utree_py.tree.rules import path_rule

RISK_RANGE = (1e-307, 1 - 2**-53)
"""The widest that doubles hold in every database, so that no two scores are made equal."""
LOG_ODDS_RANGE = (-708.0, 36.0)
"""Within it, no risk rounds to 0 or 1, and no exponential overflows."""


@dataclass(frozen=True, kw_only=True)
class Curve(Recalibration):
    """A score is first brought within `low` to `high`.

    A risk of 0 or 1 stays as it is, unless the curve has log odds `at_zero` or `at_one`.
    """

    low: float
    high: float
    at_zero: float | None = None
    at_one: float | None = None

    @property
    def is_identity(self) -> bool:
        ends = self.at_zero, self.at_one
        return self.is_line and (self.intercept, self.slope, *ends) == (0, 1, None, None)

    def scale(self, score: Floats) -> Floats:
        """The x of `Recalibration`."""
        inside = score.clip(self.low, self.high)
        return inside if self.is_points else logit(inside)

    def of_score(self, score: Floats) -> Floats:
        """The log odds, which are infinite for a risk that stays 0 or 1."""
        found = self.log_odds(self.scale(score))
        if not self.is_points:
            found[score == 0] = -np.inf if self.at_zero is None else self.at_zero
            found[score == 1] = np.inf if self.at_one is None else self.at_one
        return found

    def applied(self, score: Floats) -> Floats:
        return self.risk(self.of_score(score))

    def risk(self, log_odds: Floats) -> Floats:
        """Only a curve over all of `RISK_RANGE` tells apart risks within 1e-13 of 0 or 1.

        A saved one over a narrower range must give the digits that it was checked with.
        """
        if self.is_points or self.low > RISK_RANGE[0]:
            found = expit(log_odds)
        else:
            found = 1 / (1 + np.exp(-log_odds.clip(*LOG_ODDS_RANGE)))
        return np.where(np.isinf(log_odds), log_odds > 0, found)


@dataclass(frozen=True)
class Trend:
    """A number's distance from its `centre`, in steps of `per`. A missing one is at the centre.

    It is first brought within `low` to `high`. `names_missing` says that some were missing.
    """

    variable: str
    low: float
    high: float
    centre: float
    per: float
    names_missing: bool

    def values(self, column: Column) -> Floats:
        return np.nan_to_num((column.values.clip(self.low, self.high) - self.centre) / self.per)


@dataclass(frozen=True)
class Term:
    """Adds `log_odds` for those who take all its `steps`, or else for each step of its `trend`.

    `share` is the part of the patients that it applied to, to two digits.
    """

    steps: tuple[Step, ...]
    trend: Trend | None
    log_odds: float = 1.0
    share: float = 1.0

    @property
    def variables(self) -> tuple[str, ...]:
        if self.trend:
            return (self.trend.variable,)
        return tuple(dict.fromkeys(step.split.variable for step in self.steps))

    def values(self, columns: Mapping[str, Column]) -> Floats:
        first = columns[self.variables[0]]
        if self.trend:
            return self.trend.values(first)
        return on_path(self.steps, columns, first.values.size).astype(float)


@dataclass(frozen=True)
class Formula:
    """`covariates` are the columns that were examined, with the `score` itself.

    The terms in the column `site` are the sites' intercepts, and come last.
    """

    score: str
    covariates: tuple[Covariate, ...]
    curve: Curve
    terms: tuple[Term, ...]
    site: str | None = field(default=None, metadata={"omit_if_empty": True})

    @property
    def corrections(self) -> tuple[Term, ...]:
        return tuple(x for x in self.terms if self.site not in x.variables)

    @property
    def intercepts(self) -> tuple[Term, ...]:
        return tuple(x for x in self.terms if self.site in x.variables)

    @property
    def is_unchanged(self) -> bool:
        return self.curve.is_identity and not self.terms

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns that it reads beside the score."""
        names = (name for term in self.terms for name in term.variables)
        return tuple(dict.fromkeys(name for name in names if name != self.score))

    def covariate(self, name: str) -> Covariate:
        return next(x for x in self.covariates if x.name == name)

    def rule(self, term: Term) -> Rule:
        return path_rule(self.covariates, term.steps)

    def log_odds(self, columns: Mapping[str, Column]) -> Floats:
        return self.curve.of_score(columns[self.score].values) + self._change(columns)

    def risks(self, columns: Mapping[str, Column]) -> Floats:
        """A row that nothing changes keeps its score to the last digit."""
        score, change = columns[self.score].values, self._change(columns)
        found = self.curve.risk(self.curve.of_score(score) + change)
        return np.where((change == 0) & self.curve.is_identity, score, found)

    def _change(self, columns: Mapping[str, Column]) -> Floats:
        nothing = np.zeros(columns[self.score].values.size)
        return sum((x.log_odds * x.values(columns) for x in self.terms), nothing)
