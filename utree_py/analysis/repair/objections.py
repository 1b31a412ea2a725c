"""Terms that fit the data but that nobody could defend: idle, falling, or cancelling another.

Two terms cancel if they have opposite signs and mostly the same patients (Loevinger's H above 0.5).
A group within another of the opposite sign is rewritten as two side by side, if two conditions can
say that; otherwise the weaker is struck out.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import permutations, product

import numpy as np

from utree_py.inputs.covariates import Column
from utree_py.repaired.formula import Term
from utree_py.statistics.arrays import Flags, Floats

_LEAST_ODDS_RATIO = 1.1  # for a group, or from one end of a trend to the other


def is_idle(change: Floats) -> bool:
    """`change` is what a term adds to each row's log odds."""
    return bool(np.ptp(change) < math.log(_LEAST_ODDS_RATIO))


def falls(term: Term, score: str) -> bool:
    """Whether it gives a lower risk for a higher score, to patients who are otherwise alike."""
    sides = {step.side for step in term.steps if step.split.variable == score}
    return ("left" if term.log_odds > 0 else "right") in sides


def makes_the_curve_fall(term: Term, score: str) -> bool:
    """A term of the score alone is a step in the curve.

    One for a group may fall, since no other can say that the score tells less in that group.
    """
    return term.variables == (score,) and falls(term, score)


def cancelling(changes: Sequence[Floats], w: Floats) -> list[tuple[int, int]]:
    """The pairs of terms of which one lowers mostly the same rows that the other raises."""
    raised, lowered = [x > 0 for x in changes], [x < 0 for x in changes]
    pairs = permutations(range(len(changes)), 2)
    return [(j, k) for j, k in pairs if _are_nearly_nested(raised[j], lowered[k], w)]


def _are_nearly_nested(first: Flags, second: Flags, w: Floats) -> bool:
    """Whether Loevinger's H is over 1/2. It is 0 for unrelated groups, and 1 for nested ones.

    The plain share of one within the other would not do: most of any group lies in a large one.
    """
    a, b, both = (float(w @ x / w.sum()) for x in (first, second, first & second))
    return both - a * b > (min(a, b) - a * b) / 2


def difference(outer: Term, inner: Term, columns: Mapping[str, Column]) -> Term | None:
    """The group that is left of `outer`, if `inner` lies within it and two conditions say so."""
    left = outer.values(columns) - inner.values(columns)
    tried = (Term((x, y.opposite), None) for x, y in product(outer.steps, inner.steps))
    return next((x for x in tried if np.array_equal(x.values(columns), left)), None)
