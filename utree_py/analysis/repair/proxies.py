"""The columns that stand in for a forbidden one.

A term stands in if it loses over half of its coefficient once the forbidden column is adjusted for,
and a test shows the change: the difference in coefficients, as in Hausman's test. All terms are in
both regressions, so several that share the work each lose their part. Those of one column are also
tested as one, since two nearby cuts are hard to tell apart. A term that nearly repeats the
forbidden column cannot be tested so, and stands in unless it is shown to be needed beside it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from utree_py.analysis.repair.training import Training
from utree_py.inputs.covariates import Column
from utree_py.repaired.formula import Formula, Term
from utree_py.statistics.arrays import Floats, Rows
from utree_py.statistics.logistic import expit, information
from utree_py.statistics.scan.bins import Bins, binned
from utree_py.statistics.scan.critical_values import critical_z
from utree_py.tree.subgroups import coding_of, sorted_column

FEWEST_ROWS = 20
"""Smaller levels are pooled, since many of them would explain any term by chance."""
_NEAR_COPY = 0.8  # the share of a condition's variance that the forbidden column explains
_UNRELATED = 0.02  # that share, beyond what chance gives


@dataclass(frozen=True)
class StandIn:
    """The `term` stands in by its condition or trend in `column`."""

    term: Term
    column: str


@dataclass(frozen=True)
class Proxy:
    forbidden: Column
    bins: Bins
    terms: tuple[StandIn, ...]


def proxies(
    formula: Formula,
    columns: Mapping[str, Column],
    forbidden: Sequence[Column],
    training: Training,
    alpha: float,
) -> list[Proxy]:
    """`alpha` is shared among all the tests."""
    if not (forbidden and formula.inputs):
        return []
    regression, found = _Regression(formula, columns, training), []
    for column in forbidden:
        ordered = sorted_column(column)
        coding = coding_of(column, ordered, False)
        if (bins := binned(ordered, coding.values, coding.rounds, FEWEST_ROWS)) is None:
            continue
        strata = np.where(bins.sizes[bins.of_row] < FEWEST_ROWS, 0, bins.of_row + 1)
        if terms := regression.stand_ins(strata, alpha / len(forbidden)):
            found.append(Proxy(column, bins, terms))
    return found


def part(term: Term, name: str) -> Term:
    """Its trend, or its conditions on one column."""
    return Term(tuple(x for x in term.steps if x.split.variable == name), term.trend)


class _Regression:
    """The outcomes on the terms and the curve, by one Newton step from the repair."""

    def __init__(self, formula: Formula, columns: Mapping[str, Column], training: Training) -> None:
        self._formula, self._columns = formula, columns
        log_odds, score = formula.log_odds(columns), columns[formula.score].values
        is_free = np.isfinite(log_odds)
        log_odds, x = np.where(is_free, log_odds, 0), formula.curve.scale(score)
        curve = np.where(is_free, formula.curve.of_score(score), 0)
        hinges = (np.maximum(x - bend.at, 0) for bend in formula.curve.bends)
        self._changes = [term.log_odds * term.values(columns) for term in formula.terms]
        self._curve = [curve, *hinges]
        self._w, self._working = training.w, training.working_weights(log_odds) * is_free
        self._residuals = training.w * (training.y - expit(log_odds)) * is_free
        self._variances = self._working * training.dispersion

    def stand_ins(self, strata: Rows, alpha: float) -> tuple[StandIn, ...]:
        terms = self._formula.terms
        nearest = [self._nearest(term, strata) for term in terms]
        names = {k: name for k, (share, name) in enumerate(nearest) if share >= _UNRELATED}
        tests: set[tuple[int, ...]] = {(k,) for k in names}
        tests |= {tuple(k for k in names if names[k] == name) for name in names.values()}
        critical, found = float(critical_z(alpha / max(len(tests), 1))), set[int]()
        for tested in tests:
            share = min(nearest[k][0] for k in tested)
            if self._stand_in(tested, names[tested[0]], share, strata, critical):
                found.update(tested)
        return tuple(StandIn(terms[k], names[k]) for k in sorted(found))

    def _nearest(self, term: Term, strata: Rows) -> tuple[float, str]:
        """The term's column that the strata explain best, after the share that they explain."""
        names = (x for x in term.variables if x != self._formula.score)
        shares = ((self._explained(part(term, x).values(self._columns), strata), x) for x in names)
        return max(shares, default=(0.0, ""))

    def _stand_in(
        self, tested: Sequence[int], name: str, share: float, strata: Rows, critical: float
    ) -> bool:
        """The sum of these terms is one column of the regression, with the coefficient 1 so far.

        The strata are crossed with their other conditions, since "short and young" may stand in
        for "female and young".
        """
        others = np.zeros(strata.size, np.intp)
        for term in (self._formula.terms[k] for k in tested):
            for other in set(term.variables) - {name}:
                others = 2 * others + (part(term, other).values(self._columns) > 0)
        crossed = np.unique(strata * (others.max() + 1) + others, return_inverse=True)[1]
        rest = [x for k, x in enumerate(self._changes) if k not in tested]
        columns = [np.sum([self._changes[k] for k in tested], axis=0), *rest, *self._curve]
        plain, adjusted = self._weights(columns, others), self._weights(columns, crossed)
        before, after = (1 + float(x @ self._residuals) for x in (plain, adjusted))
        if share > _NEAR_COPY:
            is_copy = share > 1 - 1e-6
            return is_copy or after < max(before / 2, critical * self._error(adjusted))
        return after < before / 2 and before - after > critical * self._error(plain - adjusted)

    def _explained(self, values: Floats, strata: Rows) -> float:
        """The adjusted R squared."""
        within, total = (self._w @ _centred(values, x, self._w) ** 2 for x in (strata, 0 * strata))
        df_ratio = max(strata.size - np.unique(strata).size, 1) / (strata.size - 1)
        return float(1 - within / total / df_ratio)

    def _weights(self, columns: Sequence[Floats], strata: Rows) -> Floats:
        """Of each residual in the step of the first coefficient, with a level for each stratum."""
        design = np.column_stack([_centred(x, strata, self._working) for x in columns])
        return design @ np.linalg.inv(information(design, self._working))[0]

    def _error(self, weights: Floats) -> float:
        return float(np.sqrt(weights**2 @ self._variances))


def _centred(values: Floats, strata: Rows, w: Floats) -> Floats:
    means = np.bincount(strata, w * values) / np.maximum(np.bincount(strata, w), 1e-300)
    return values - means[strata]
