"""Whether some rows were dropped more often than others."""

from collections.abc import Iterator

from utree_py.errors import Notice
from utree_py.statistics.intervals import Proportion, compare_proportions

_ALPHA, _LEAST_GAP, _MOST_BIAS = 0.05, 0.02, 1.1
Lost = tuple[float, int]
"""So many dropped, out of so many."""


def uneven_shares(
    own: Lost, rest: Lost, least: int, n_tests: int = 1
) -> tuple[float, float] | None:
    """Both shares to two digits, if they differ beyond chance and the higher has `least` rows."""
    if not (own[1] and rest[1]):
        return None
    first, second = (Proportion(lost / n, n, 1) for lost, n in (own, rest))
    higher, n = max(first, second, key=lambda x: x.value), own[1] + rest[1]
    if abs(first.value - second.value) < _LEAST_GAP or higher.value * higher.size < least:
        return None
    overall = (own[0] + rest[0]) / n
    p = compare_proportions((first, second), (overall, overall), own[1] / n)
    return (round(first.value, 2), round(second.value, 2)) if p * n_tests <= _ALPHA else None


def by_outcome_notices(events: Lost, others: Lost, least: int, noun: str) -> Iterator[Notice]:
    if shares := uneven_shares(events, others, least):
        low, high = sorted(1 - x for x in shares)
        yield Notice(
            "dropped_by_outcome" if high > _MOST_BIAS * low else "uneven_drop",
            f"{shares[0]:.0%} of the {noun} with the event were dropped, against {shares[1]:.0%} "
            "of those without, so the observed risks are biased. Fill in the missing values.",
        )
