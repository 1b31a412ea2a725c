"""Every metric, with all that sets it apart. The command's help reads this: import no NumPy."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from utree_py.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from utree_py.statistics.arrays import Flags, Floats

Sign = Literal[-1, 0, 1]
WeightFunction = Callable[["Floats", "Floats"], "ArrayLike"]
_SIGNS: dict[str | None, Sign] = {"lower": -1, None: 0, "higher": 1}


@dataclass(frozen=True)
class Metric:
    """A metric of your own: the ratio Σ g_a(y, score) / Σ g_b(y, score) within a subgroup.

    Parameters
    ----------
    g_a, g_b
        Functions of two arrays, the outcomes and the scores, that return one weight for each row.
        With a treatment they receive pseudo-outcomes, and so must be linear in the outcome.
    name
        The label used in print and in figures.
    better
        ``"lower"`` or ``"higher"``, if one way is better. Only then are subgroups ranked.

    Examples
    --------
    The Brier score, written so that it is linear in ``y``:

    >>> brier = Metric(lambda y, s: y * (1 - 2 * s) + s**2, lambda y, s: 1, better="lower")
    """

    g_a: WeightFunction
    g_b: WeightFunction
    name: str = field(default="custom metric", kw_only=True)
    better: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not (callable(self.g_a) and callable(self.g_b) and isinstance(self.name, str)):
            raise InputError(
                "Metric needs two functions of (outcome, score) and a text name, as in "
                "Metric(lambda y, s: y, lambda y, s: s, name='O/E')."
            )
        if self.better not in _SIGNS:
            raise InputError(f"better must be 'lower', 'higher' or None, but is {self.better!r}.")


@dataclass(frozen=True)
class Harm:
    """How a review speaks of a metric's failures: a noun, a heading, and what follows a share."""

    name: str
    heading: str
    share: str


@dataclass(frozen=True, kw_only=True)
class Definition:
    """A metric: Σa / Σb within a subgroup."""

    name: str
    label: str
    a: Callable[[Any, Any], Any]
    b: Callable[[Any, Any], Any]
    """The weights, from the outcome and the score, or from the outcome and the flag."""
    parts: tuple[str, str]
    """What a and b count."""
    meanings: tuple[str, str]
    """What a value below, and above, the centre means for patients."""
    better: Sign = 0
    """The sign of a change for the better, if there is one."""
    uses_flag: bool = True
    uses_outcome: bool = True
    variance_function: Callable[[Floats], Floats] | None = None
    """A row's working variance, from its score. Without it, that is |b|."""
    is_gap: bool = False
    """It is reported as observed less expected risk, and its centre is 0, not the cohort's."""
    is_proportion: bool = True
    """It is shown in percent and gets a binomial interval."""
    harm: Harm | None = None
    """A review with a threshold searches the metrics that have one."""

    def shortfall(self, ratio: float) -> float:
        """Grows as Σa/Σb gets worse: further from 1 for calibration. 0 if no way is better."""
        return abs(math.log(max(ratio, 1e-9))) if self.is_gap else -self.better * ratio

    def is_worse(self, ratio: float, other: float) -> bool:
        """Every verdict of "worse" comes from here."""
        return self.shortfall(ratio) > self.shortfall(other)

    def harmed(self, value: Any) -> Any:
        """The share of the denominator for which the model fails."""
        return 1 - value if self.better > 0 else value

    @property
    def counts(self) -> str:
        """What the denominator counts."""
        return self.parts[1].removeprefix("all ")

    @property
    def sides(self) -> tuple[str, str]:
        """One word for a value below the centre, and one for a value above it."""
        words = {1: ("worse", "better"), -1: ("better", "worse"), 0: ("lower", "higher")}
        return self.meanings if self.is_gap else words[self.better]


_NAMED = (
    Definition(
        name="calibration",
        label="calibration",
        a=lambda y, score: y,
        b=lambda y, score: score,
        parts=("observed events", "expected events"),
        meanings=("over-predicts", "under-predicts"),
        uses_flag=False,
        variance_function=lambda score: score * (1 - score),
        is_gap=True,
    ),
    Definition(
        name="tpr",
        label="true-positive rate",
        a=lambda y, flag: y * flag,
        b=lambda y, flag: y,
        parts=("flagged events", "all events"),
        meanings=("misses more events", "misses fewer events"),
        better=1,
        harm=Harm("missed cases", "More cases are missed", "of cases are not flagged"),
    ),
    Definition(
        name="fpr",
        label="false-positive rate",
        a=lambda y, flag: (1 - y) * flag,
        b=lambda y, flag: 1 - y,
        parts=("false alarms", "all non-events"),
        meanings=("raises fewer false alarms", "raises more false alarms"),
        better=-1,
        harm=Harm(
            "false alarms", "False alarms are more common", "of those without the event are flagged"
        ),
    ),
    Definition(
        name="precision",
        label="precision",
        a=lambda y, flag: y * flag,
        b=lambda y, flag: flag,
        parts=("correct flags", "all flags"),
        meanings=("flags are wrong more often", "flags are right more often"),
        better=1,
    ),
    Definition(
        name="npv",
        label="negative predictive value",
        a=lambda y, flag: (1 - y) * (1 - flag),
        b=lambda y, flag: 1 - flag,
        parts=("correct all-clears", "all all-clears"),
        meanings=("all-clears are wrong more often", "all-clears are right more often"),
        better=1,
    ),
    Definition(
        name="selection_rate",
        label="selection rate",
        a=lambda y, flag: flag,
        b=lambda y, flag: 1,
        parts=("flagged rows", "all rows"),
        meanings=("flags fewer patients", "flags more patients"),
        uses_outcome=False,
    ),
)
METRICS = {metric.name: metric for metric in _NAMED}
ALERT_MEASURES = ("selection_rate", "precision")
"""How many are flagged, and how many flags are right."""
THRESHOLD_METRICS = tuple(metric.name for metric in _NAMED if metric.uses_flag)
HARMS = {metric.name: metric.harm for metric in _NAMED if metric.harm}
CUSTOM = Definition(
    name="custom",
    label="custom metric",
    a=lambda y, score: NotImplemented,  # a saved tree does not hold the functions
    b=lambda y, score: NotImplemented,
    parts=("the numerator, g_a", "the denominator, g_b"),
    meanings=("lower", "higher"),
    uses_flag=False,
    is_proportion=False,
)


def _mean(name: str, label: str, a: Callable[[Any, Any], Any], better: Sign = 0) -> Definition:
    """A mean over all rows, which is reported but never searched."""
    return replace(
        CUSTOM,
        name=name,
        label=label,
        a=a,
        b=lambda y, s: 1,
        variance_function=lambda s: s**0,
        better=better,
    )


def _log_loss(y: Floats, score: Floats) -> Floats:
    from utree_py.statistics.calibration import log_odds
    from utree_py.statistics.logistic import softplus

    x = log_odds(score)  # finite even for risks of 0 and 1
    return softplus(x) - y * x


OBSERVED = replace(_mean("observed", "observed risk", lambda y, s: y), is_proportion=True)
PREDICTED = _mean("expected", "predicted risk", lambda y, s: s)
BRIER_SCORE = _mean("brier", "Brier score", lambda y, s: y * (1 - 2 * s) + s**2, -1)
LOG_LOSS = _mean("log_loss", "log loss", _log_loss, -1)


def net_benefit(action_risk: float) -> Definition:
    """True flags less false ones, which are weighed by the odds at which one would act."""
    odds = action_risk / (1 - action_risk)
    found = _mean("net_benefit", "net benefit", lambda y, flag: flag * (y - (1 - y) * odds), 1)
    return replace(found, uses_flag=True)


def define(metric: str | Metric) -> Definition:
    if isinstance(metric, Metric):
        return replace(
            CUSTOM, label=metric.name, a=metric.g_a, b=metric.g_b, better=_SIGNS[metric.better]
        )
    return METRICS[metric]


def is_flagged(score: Floats, threshold: Floats | float, inclusive: bool) -> Flags:
    return score >= threshold if inclusive else score > threshold


def flags(score: Floats, threshold: float | None, inclusive: bool) -> Flags | None:
    """None without a threshold."""
    return None if threshold is None else is_flagged(score, threshold, inclusive)
