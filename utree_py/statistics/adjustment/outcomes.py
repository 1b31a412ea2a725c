"""The outcome that a score is judged against: as observed, or adjusted. And the words for it."""

from dataclasses import dataclass, replace
from typing import Literal

from utree_py.errors import Notice
from utree_py.statistics.adjustment.cox import Cox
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
class FollowUp:
    """How the rows ended by the horizon, and how many had next to no chance of reaching it."""

    n_events: int
    n_competing: int
    n_censored: int
    n_unfollowable: int
    max_weight: float


@dataclass(frozen=True)
class Outcome:
    """Each row's outcome or pseudo-outcome, and the events really `seen` behind them.

    An adjusted outcome also has the `risk` that its model predicts, and the `inflation` of each
    row's variance over that of an observed outcome. A row that rests on the outcome model alone
    seems less noisy than it is, by the factor `stretch`. `as_treated` is adjusted for censoring
    only. `leaving` is the model of censoring.
    """

    values: Floats
    seen: Floats
    as_treated: Floats
    risk: Floats | None = None
    inflation: Floats | None = None
    propensity: Floats | None = None
    overlap: Overlap | None = None
    stretch: Floats | float = 1.0
    leaving: Cox | None = None
    follow_up: FollowUp | None = None
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class OutcomeLabel:
    """`meaning` is what "observed" stands for, and is empty if that is the plain outcome."""

    meaning: str = ""
    adjusted_for: str = ""
    events: str = "events"
    among: str = ""
    remedy: str = ""
    limits: tuple[str, ...] = (
        "Outcomes are taken as observed. If care, perhaps prompted by the score, prevented "
        "events, a model of untreated risk will seem to over-predict where that care was given.",
    )


_TREATMENT_LIMIT = (
    "The risk without treatment is estimated, not seen. The estimate holds if the confounders "
    "include everything that affects both treatment and outcome (the score too, if clinicians saw "
    "it), every kind of patient can go untreated, and the treatment or the outcome model is right. "
    "The data cannot prove these. In small subgroups, estimates can fall outside 0% to 100%."
)
_CENSORING_LIMIT = (
    "For patients whose follow-up ended early, the outcome is estimated, not seen. The estimate "
    "holds if the confounders include everything that affects both the end of follow-up and the "
    "outcome, and the model of one or the other is right. Where nobody could have been followed to "
    "the horizon, it rests on the outcome model alone. A competing event counts as no event."
)


def outcome_label(treatment: str | None, time: str | None, horizon: float | None) -> OutcomeLabel:
    label = OutcomeLabel()
    if treatment is not None:
        label = OutcomeLabel(
            meaning="risk without treatment",
            adjusted_for=repr(treatment),
            events="untreated events",
            among=" among the untreated",
            limits=(_TREATMENT_LIMIT,),
            remedy="cap their weights with clip",
        )
    if time is None:
        return label
    return replace(
        label,
        meaning=f"{label.meaning or 'risk'} by {time!r} = {horizon:.15g}",
        adjusted_for=" and ".join(filter(None, [label.adjusted_for, "censoring"])),
        limits=(*label.limits, _CENSORING_LIMIT),
        remedy=" or ".join(filter(None, [label.remedy, "choose an earlier horizon"])),
    )
