"""One alpha, shared out among all the questions that a review asks."""

import math
from dataclasses import dataclass

from utree_py.statistics.estimate import Estimate
from utree_py.statistics.intervals import Z_95, quantile
from utree_py.statistics.metrics import HARMS

_SEARCH, _NAMED, _SLOPES, _NAMED_GAPS, _SEARCHED_GAPS = 10, 6, 2, 2, 1
# Of alpha, without named groups and with them. The rest is left for the verdicts that are no tests
# of a difference: "adequate", and the cause of a gap.
_TESTS = (0.8, 0.65)
_WHOLE, _BEND = 1 / 5, 1 / 25


@dataclass(frozen=True)
class Budget:
    """The chance of a false finding in each family of tests. Those of gaps are for each metric."""

    alpha: float
    search: float
    named: float
    slopes: float
    named_gaps: float
    searched_gaps: float

    @classmethod
    def of(
        cls, alpha: float, spent: float, has_named: bool, has_search: bool, has_threshold: bool
    ) -> "Budget":
        """`spent` is what the verdict on the whole model has taken."""
        gaps = has_threshold * len(HARMS)
        total = has_search * (_SEARCH + gaps * _SEARCHED_GAPS)
        total += has_named * (_NAMED + _SLOPES + gaps * _NAMED_GAPS)
        tests = min(_TESTS[has_named] * alpha, alpha - spent)
        weights = _SEARCH, _NAMED, _SLOPES, _NAMED_GAPS, _SEARCHED_GAPS
        return cls(alpha, *(tests * x / max(total, x) for x in weights))


def bend_level(alpha: float) -> float:
    return _BEND * alpha


def whole_level(
    found: Estimate, tolerance: tuple[float, float], alpha: float
) -> tuple[float, float]:
    """The level of a model-wide interval, from its 95% one, and its chance of a false "off".

    To be off, an estimate must also lie outside the tolerance. In a large cohort that hardly
    happens by chance, so the interval can stay at `alpha` and cost next to nothing. It is widened
    too where it would only just show the model to be adequate.
    """
    if not found.upper > found.lower:
        return alpha, 0.0
    error = (found.upper - found.lower) / (2 * Z_95)
    chance = sum(math.erfc(abs(end - 1) / error / math.sqrt(2)) / 2 for end in tolerance)
    room = min(found.value - tolerance[0], tolerance[1] - found.value) / error
    is_narrow = 0 < room < quantile(math.inf, _WHOLE * alpha)
    level = _WHOLE * alpha if is_narrow or chance > _WHOLE * alpha else alpha
    return level, min(chance, _WHOLE * alpha)
