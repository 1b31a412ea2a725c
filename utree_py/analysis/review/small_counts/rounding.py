"""A set's figures as they may be shown: exact, from rounded counts, as a bound, or not at all.

A count is moved to the middle of its class: 11 to 20, 21 to 30, and so on. Larger groups and page
one's findings have the first claim to be exact.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from utree_py.analysis.review.adequacy import Adequacy
from utree_py.analysis.review.small_counts.disclosure import CASES, CONTROLS, OUTCOMES, SIZE
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.estimate import Caveat, Estimate
from utree_py.statistics.metrics import METRICS

_OUTCOME, _FLAG = np.array([[0, 0], [1, 1]]), np.array([[0, 1], [0, 1]])
# Each of those four cells, from the kinds of count: the size, the events, and the flags of each.
_CELLS = np.array([[1, -1, 0, -1], [0, 0, 0, 1], [0, 1, -1, 0], [0, 0, 1, 0]])
_BOUNDED = 4  # times the least count: in a smaller denominator, a bound would say nothing


def digits(value: float, count: int = 3) -> float:
    return float(f"{value:.{count}g}")


@dataclass(frozen=True)
class Rounding:
    """Takes a figure to what the rounded counts give. `slack` is the most that it moves, as a
    share of it if that `is_relative`.

    With `bound`, the true figure lies below (-1) or above (1) the one shown.
    """

    factor: float = 1.0
    shift: float = 0.0
    slack: float = 0.0
    bound: int = 0
    is_relative: bool = False

    @property
    def is_exact(self) -> bool:
        return self == EXACT

    def value(self, value: float) -> float:
        return value if self.is_exact else digits(value * self.factor + self.shift)

    def room(self, value: float) -> float:
        """The slack of a figure with this value."""
        return self.slack * (abs(self.value(value)) if self.is_relative else 1)

    def estimate(self, found: Estimate, null: float = math.nan) -> Estimate:
        if self.is_exact:
            return found
        shown = around(found, self.value(found.value), self.room(found.value), null, self.factor)
        return replace(shown, lower=float(np.maximum(shown.lower, min(0, found.lower))))


EXACT = Rounding()


def around(found: Estimate, value: float, slack: float, null: float, factor: float = 1) -> Estimate:
    """An interval about a rounded value, as much wider as it may be out.

    Its own width is rounded too, or that would give the count back. If it excluded `null`, it
    still does not cross it.
    """
    widths = np.array([found.value - found.lower, found.upper - found.value]) * math.sqrt(factor)
    below, above = 1.1 ** np.ceil(np.log(np.maximum(widths, 1e-9)) / math.log(1.1)) + slack
    lower, upper = digits(value - below), digits(value + above)
    lower, upper = (
        max(lower, null) if found.lower > null else lower,
        min(upper, null) if found.upper < null else upper,
    )
    return Estimate(
        value, float(np.minimum(lower, value)), float(np.maximum(upper, value)), caveat=found.caveat
    )


@dataclass(frozen=True)
class Counts:
    """A set's rows by outcome and flag, with its part of a `Disclosure`.

    It `is_few` if its rows belong to too few people for anything to be shown.
    """

    cells: Floats
    exact: Flags
    shown: Floats
    slack: Floats
    least: int
    is_few: bool = False

    @property
    def size(self) -> int | None:
        if self.exact[SIZE]:
            return int(self.cells.sum())
        is_small = self.is_few or min(self.cells.sum(), self.shown[SIZE]) < self.least
        return None if is_small else round(self.shown[SIZE])

    @property
    def events(self) -> int | None:
        if self.risks is None:
            return None
        return int(self.cells[1].sum()) if self.exact[OUTCOMES] else round(self.shown[OUTCOMES])

    @property
    def risks(self) -> Rounding | None:
        """For a figure that is in proportion to the observed risk."""
        if self.exact[OUTCOMES]:
            return EXACT
        outcomes, (size, events) = self.cells.sum(axis=1), self.shown[[SIZE, OUTCOMES]]
        if (
            self.size is None
            or outcomes.min() < self.least
            or not self.slack[OUTCOMES] < events < size
        ):
            return None
        factor, slack = events / size * outcomes.sum() / outcomes[1], self.slack[OUTCOMES] / events
        return Rounding(
            factor=float(factor), slack=float(slack + self.slack[SIZE] / size), is_relative=True
        )

    def rate(self, metric: str, may_bound: bool = False) -> Rounding | None:
        """For a metric at the threshold."""
        if metric not in METRICS:
            return EXACT if self.exact.all() else None
        a, b = (
            np.broadcast_to(x(_OUTCOME, _FLAG), (2, 2))
            for x in (METRICS[metric].a, METRICS[metric].b)
        )
        if self.exact[[CONTROLS, CASES]][b.any(axis=1)].all():
            return EXACT
        sums = np.array([a.ravel(), (b - a).ravel()])
        counts, parts = sums @ self.cells.ravel(), sums @ _CELLS
        shown, is_small = parts @ self.shown, counts < self.least
        total, total_slack = shown.sum(), np.abs(parts.sum(axis=0)) @ self.slack
        if self.is_few or not (counts.any() and total > 2 * total_slack):
            return None
        true = counts[0] / counts.sum()
        if not is_small.any():
            slack = (np.abs(parts[0] - shown[0] / total * parts.sum(axis=0)) @ self.slack) / total
            return Rounding(shift=float(np.clip(shown[0] / total, 0, 1) - true), slack=float(slack))
        if not may_bound or counts.sum() < _BOUNDED * self.least:
            return None
        share = float(self.least / (total - total_slack))
        bound = 1 if is_small[1] else -1
        return Rounding(
            shift=float((1 - share if is_small[1] else share) - true), slack=share, bound=bound
        )

    def caveat(self, found: Caveat | None) -> Caveat | None:
        """That of a few patients would tell of their follow-up or treatment."""
        return None if self.size is None else found

    def adequacy(self, found: Adequacy | None) -> Adequacy | None:
        if found is None or (change := self.risks) is None:
            return None
        if change.is_exact:
            return found
        return replace(
            found,
            ratio=change.estimate(found.ratio, null=1),
            slope=in_hundredths(found.slope),
            predicted=digits(found.predicted),
            needed=digits(found.needed, 2),
        )


def in_hundredths(found: Estimate, places: int = 2) -> Estimate:
    """For a figure that is no ratio of counts, but whose last digits might be traced to them."""
    value, lower, upper = (round(x, places) for x in (found.value, found.lower, found.upper))
    return Estimate(value, lower, upper, caveat=found.caveat)
