"""The outcome that a score is judged against: as observed, or adjusted. And the words for it."""

from dataclasses import dataclass
from typing import Literal

from utree_py.errors import Notice
from utree_py.statistics.arrays import Floats

Model = Literal["propensity", "outcome"]


@dataclass(frozen=True)
class Overlap:
    """How well the untreated rows can stand in for everyone.

    An untreated row has the weight 1 / (1 - propensity), and `effective_n` is (Σw)² / Σw².
    """

    n_treated: int
    n_untreated: int
    untreated_events: int
    min_propensity: float
    max_propensity: float
    n_extreme: int
    max_weight: float
    effective_n: float
    n_clipped: int
    separation: tuple[Model, ...]


@dataclass(frozen=True)
class Outcome:
    """Each row's outcome or pseudo-outcome, and the events really `seen` behind them.

    An adjusted outcome also has the `risk` that its model predicts, and the `inflation` of each
    row's variance over that of an observed outcome.
    """

    values: Floats
    seen: Floats
    risk: Floats | None = None
    inflation: Floats | None = None
    propensity: Floats | None = None
    overlap: Overlap | None = None
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class OutcomeLabel:
    """`meaning` is what "observed" stands for, and is empty if that is the plain outcome."""

    meaning: str = ""
    adjusted_for: str = ""
    events: str = "events"
    among: str = ""
    limits: tuple[str, ...] = (
        "Outcomes are taken as observed. If care, perhaps prompted by the score, prevented "
        "events, a model of untreated risk will seem to over-predict where that care was given.",
    )


def outcome_label(treatment: str | None) -> OutcomeLabel:
    if treatment is None:
        return OutcomeLabel()
    return OutcomeLabel(
        meaning="risk without treatment",
        adjusted_for=repr(treatment),
        events="untreated events",
        among=" among the untreated",
        limits=(
            "The risk without treatment is estimated, not seen. The estimate holds if the "
            "confounders include everything that affects both treatment and outcome (the score "
            "too, if clinicians saw it), every kind of patient can go untreated, and the treatment "
            "or the outcome model is right. The data cannot prove these. In small subgroups, "
            "estimates can fall outside 0% to 100%.",
        ),
    )
