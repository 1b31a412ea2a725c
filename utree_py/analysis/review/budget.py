"""Each promise that `alpha` makes, and the share of it that each family of tests has.

Each has all of alpha, and docs/method/review.md says what it covers. A repair's tests for proxies
are a single family, and need no shares.
"""

from dataclasses import dataclass

from utree_py.statistics.estimate import Estimate
from utree_py.statistics.intervals import Z_95, normal_quantile, two_sided
from utree_py.statistics.metrics import HARMS


@dataclass(frozen=True)
class FalseFinding:
    """The shares of alpha for a false statement about one score.

    The `tests` have what the verdict on the whole model leaves, up to their share without named
    groups or with them. The rest is a reserve for "adequate", for sites and for the cause of a gap.
    """

    whole_model: float = 0.2
    bend: float = 0.04
    tests: tuple[float, float] = (0.8, 0.65)
    sites: float = 0.2
    spread_of_sites: float = 0.25
    """Of that share, for the test that sites vary. The rest is for those that stand out."""
    cause_of_gap: float = 0.1
    listed: tuple[float, float] = (0.8, 0.35)
    """Of the search's level, for the candidates that it lists. The first search leaves some to the
    refined ones. One beside a curve or a finding leaves more, as those make claims of their own."""
    score_ends: float = 0.01
    """Of the same, for the lowest scores and for the highest."""


@dataclass(frozen=True)
class FalseWorse:
    """The one-sided shares for a score that is called worse than its baseline, when it is not.

    Each pair is for the two losses, and for the other metrics. A false "better" has the same
    shares, but `better_losses` for everyone's losses.
    """

    everyone: tuple[float, float] = (0.2, 0.1)
    named: tuple[float, float] = (0.2, 0.1)
    search: float = 0.4
    better_losses: float = 0.5
    holm_weights: tuple[float, float] = (0.25, 0.75)
    """Of the Brier score, and of log loss, which is the more powerful."""

    def of_search(self, has_named: bool) -> float:
        return self.search if has_named else self.search + sum(self.named)


@dataclass(frozen=True)
class FalseAlarm:
    """The shares for any false alarm in a year. The `feed` has its own; the others are weights.

    `ranking` counts once for everyone, and once for the named groups.
    """

    feed: float = 0.05
    everyone: float = 5
    named: float = 3
    ranking: float = 1
    sites: float = 2
    search: float = 10


FALSE_FINDING, FALSE_WORSE, FALSE_ALARM = FalseFinding(), FalseWorse(), FalseAlarm()

_SEARCH, _NAMED, _SLOPES, _NAMED_GAPS, _SEARCHED_GAPS = 10, 6, 2, 2, 1  # weights among the tests


@dataclass(frozen=True)
class Budget:
    """The level of each family of a review's tests. Those of gaps are for each metric."""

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
        gaps = len(HARMS) if has_threshold else 0
        total = _SEARCH + gaps * _SEARCHED_GAPS if has_search else 0
        total += _NAMED + _SLOPES + gaps * _NAMED_GAPS if has_named else 0
        tests = min(FALSE_FINDING.tests[has_named] * alpha, alpha - spent)
        weights = _SEARCH, _NAMED, _SLOPES, _NAMED_GAPS, _SEARCHED_GAPS
        return cls(alpha, *(tests * x / max(total, x) for x in weights))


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
    chance = sum(two_sided(abs(end - 1) / error) / 2 for end in tolerance)
    room = min(found.value - tolerance[0], tolerance[1] - found.value) / error
    share = FALSE_FINDING.whole_model * alpha
    is_narrow = 0 < room < normal_quantile(share)
    level = share if is_narrow or chance > share else alpha
    return level, min(chance, share)
