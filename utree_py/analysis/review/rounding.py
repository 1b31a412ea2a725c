"""A set's figures as they may be shown: exact, from rounded counts, as a bound, or not at all."""

import math
from dataclasses import dataclass, replace

import numpy as np

from utree_py.analysis.review.adequacy import Adequacy
from utree_py.analysis.review.disclosure import CASES, CONTROLS, OUTCOMES, SIZE
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.metrics import METRICS

_OUTCOME, _FLAG = np.array([[0, 0], [1, 1]]), np.array([[0, 1], [0, 1]])
_BOUNDED = 4  # times the least count: in a smaller denominator, a bound would say nothing


def rounded_count(count: Floats | float, least: int) -> Floats:
    """The middle of its class. For a `least` of 11, those are 11 to 20, 21 to 30 and so on."""
    step = max(least - 1, 2)
    return least - 1 + (np.floor((np.asarray(count, float) - least) / step) + 0.5) * step


def digits(value: float, count: int = 3) -> float:
    return float(f"{value:.{count}g}")


@dataclass(frozen=True)
class Change:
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


EXACT = Change()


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
    """A set's rows by outcome and flag, and which kinds of count may be `exact`.

    It `is_few` if its rows belong to too few people for anything to be shown.
    """

    cells: Floats
    exact: Flags
    least: int
    is_few: bool = False

    @property
    def size(self) -> int | None:
        n, step = int(self.cells.sum()), max(self.least - 1, 2)
        if self.exact[SIZE]:
            return n
        return None if self.is_few or n < self.least else max(round(n / step), 2) * step

    @property
    def events(self) -> int | None:
        count = self.cells[1].sum()
        if self.risks is None:
            return None
        return int(count if self.exact[OUTCOMES] else rounded_count(count, self.least))

    @property
    def risks(self) -> Change | None:
        """For a figure that is in proportion to the observed risk."""
        outcomes = self.cells.sum(axis=1)
        if self.exact[OUTCOMES]:
            return EXACT
        if (size := self.size) is None or outcomes.min() < self.least:
            return None
        events = float(rounded_count(outcomes[1], self.least))
        factor = min(events / size, 0.99) * outcomes.sum() / outcomes[1]
        return Change(factor=float(factor), slack=self.least / 2 / events, is_relative=True)

    def rate(self, metric: str, may_bound: bool = False) -> Change | None:
        """For a metric at the threshold."""
        if metric not in METRICS:
            return EXACT if self.exact.all() else None
        a, b = (
            np.broadcast_to(x(_OUTCOME, _FLAG), (2, 2))
            for x in (METRICS[metric].a, METRICS[metric].b)
        )
        if self.exact[[CONTROLS, CASES]][b.any(axis=1)].all():
            return EXACT
        counts = np.array([(a * self.cells).sum(), ((b - a) * self.cells).sum()])
        if self.is_few or not counts.any():
            return None
        is_small = counts < self.least
        if is_small.any() and not (may_bound and counts.sum() >= _BOUNDED * self.least):
            return None
        shown = np.where(is_small, self.least, rounded_count(counts, self.least))
        bound = int(is_small[1]) - int(is_small[0])
        if bound:  # the larger count at its least, so that the bound is sure
            shown[~is_small] -= self.least / 2
        shift = shown[0] / shown.sum() - counts[0] / counts.sum()
        return Change(
            shift=float(shift), slack=self.least / (2 - abs(bound)) / shown.sum(), bound=bound
        )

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
