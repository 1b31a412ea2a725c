"""A finding: one comparison, with its subject, what it claims, and whose doing it is."""

import math
from dataclasses import dataclass, field
from typing import Literal

from utree_py.analysis.review.adequacy import Status
from utree_py.analysis.review.comparisons import Cause, Pattern, SiteBasis
from utree_py.rules.conditions import Rule
from utree_py.statistics.estimate import Estimate

Kind = Literal["risk", "ranking", "threshold"]
Claim = Literal["off", "relative", "pattern", "poor_ranking", "too_alike", "gap"]
"""What is said of the subject.

off: its risks are wrong as given, if perhaps by little.
relative: a score means another risk than for the comparator.
pattern: that holds along a trend or across levels, and the subject is only where it shows most.
poor_ranking, too_alike: its calibration slope is too low, or too high. gap: at the threshold.
"""


@dataclass(frozen=True)
class Figures:
    """A finding's numbers, which allow for any search. They are NaN where they do not apply.

    `affected` counts excess or missing events, missed cases or false alarms in the whole cohort
    or, with sampling weights, in the population that they stand for.
    """

    estimates: tuple[float, float] = (math.nan, math.nan)
    bounds: tuple[int, int] = (0, 0)
    """Where an estimate only bounds a small count: -1 if the true one is lower, and 1 if higher."""
    difference: Estimate = Estimate()
    p_adjusted: float = math.nan
    affected: float = math.nan
    predicted: float = math.nan
    observed: float = math.nan
    oe: Estimate = Estimate()
    other_oe: float = math.nan
    excess: float = math.nan
    """These five are by the score as it was given. The last counts events less predicted.

    For points, `predicted` is the risk that the subject's scores have among all patients.
    """
    events: float = math.nan
    expected_events: float = math.nan
    """The subject's events in the records, and the plain sum of its scores."""
    odds_ratio: Estimate = Estimate()
    auc: float = math.nan
    possible_auc: float = math.nan
    """What the spread of the subject's scores would give, were they as telling as the others'."""
    left: Estimate = Estimate()
    """The difference that correcting the score would leave."""


@dataclass(frozen=True)
class Finding:
    """`is_higher` says that the subject's metric is above the comparator's.

    `nodes` are the ids of the two in their tree, or 0. A gap at a threshold may be shown to be the
    score's doing, the threshold's, both or neither.
    """

    source: Literal["named", "discovered"]
    metric: str
    kind: Kind
    claim: Claim
    who: Rule
    comparator: Rule
    is_higher: bool
    confirmed: bool
    worse: bool
    n: float
    status: Status | None
    other_status: Status | None
    figures: Figures
    fault: bool = False
    by_score: bool = False
    by_threshold: bool = False
    is_unranked: bool = False
    """The score fails to rank on one side of the gap, which no correction of its risks mends."""
    is_opposite: bool = False
    """The comparator's risks are off too, in the other direction."""
    pattern: Pattern | None = None
    part_of: Pattern | None = None
    cause: Cause = "undecided"
    beyond_tolerance: bool = False
    as_given: int = 0
    """1 if the subject's risk is shown to be above its scores, and -1 if below."""
    is_recalibrated: bool = False
    other_holds_failure: bool = False
    """The comparator includes patients of another finding."""
    nodes: tuple[int, int] = (0, 0)
    suspects: tuple[str, ...] = ()
    """Its columns that may have been recorded after the score was given."""
    is_repeat: bool = False
    on_page_one: bool = False
    is_withheld: bool = False
    is_rounded: bool = False
    sites: SiteBasis | None = field(default=None, metadata={"omit_if_empty": True})
