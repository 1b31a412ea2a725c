"""Page one as typed statements. Each can be checked against a known truth."""

from dataclasses import dataclass, field
from typing import Literal

from utree_py.analysis.estimation.attrition import DropRate
from utree_py.analysis.review.adequacy import Status
from utree_py.analysis.review.findings import Finding
from utree_py.analysis.review.risks.bounds import RuledOut
from utree_py.analysis.review.whole import Ranking
from utree_py.rules.conditions import Rule
from utree_py.statistics.estimate import Caveat, Estimate

Verdict = Literal[
    "check_data",
    "cannot_rank",
    "wrong_for_all",
    "wrong_for_all_and_groups",
    "wrong_for_groups",
    "unequal_meaning",
    "check_columns",
    "too_good",
    "ranks_poorly",
    "site_differs",
    "slightly_wrong",
    "threshold_gaps",
    "not_searched",
    "adequate",
    "no_difference",
    "undecided",
]
FAULTS: tuple[Verdict, ...] = (
    "cannot_rank",
    "wrong_for_all",
    "wrong_for_all_and_groups",
    "wrong_for_groups",
    "unequal_meaning",
)
Step = Literal[
    "check_horizon",
    "check_later_columns",
    "adjust_for_score",
    "check_repeats",
    "check_dropped",
    "check_score",
    "check_leakage",
    "weigh_ranking",
    "recalibrate",
    "examine_groups",
    "examine_sites",
    "spare_sound_sites",
    "check_weights",
    "mend_design",
    "name_groups",
    "more_patients",
]
GroupStep = Literal[
    "check_data",
    "check_columns",
    "correct_group",
    "correct_curve",
    "correct_either",
    "examine_site",
    "examine_its_sites",
    "allow_for_meaning",
    "examine_group",
    "find_predictors",
    "correct_first",
    "correct_then_weigh",
    "weigh_threshold",
    "examine_gap",
]


@dataclass(frozen=True)
class OverallRisk:
    """Points have no `predicted` risk or `oe`. That interval has the confidence 1 - `level`."""

    n: int
    observed: float
    predicted: float
    oe: Estimate
    level: float


@dataclass(frozen=True)
class OverallShape:
    """How the whole model is off, beyond its level.

    `directions` has 1 for each range of scores, from the lowest, that is shown to be too low, and
    -1 for each that is too high.
    """

    error: Literal["too_spread", "too_alike", "bent"]
    directions: tuple[int, ...] = ()


@dataclass(frozen=True)
class OverallRanking:
    auc: float
    ranking: Ranking = "usual"


@dataclass(frozen=True)
class OverallFlags:
    """The shares of cases that are missed, and of the others that are flagged.

    `alerts` holds the share of everyone that is flagged, and of the flags that are right.
    """

    missed: float
    false_alarms: float
    alerts: tuple[float, ...] = field(default=(), metadata={"omit_if_empty": True})


@dataclass(frozen=True)
class LeftOut:
    """Rows were dropped unevenly. That `could_explain` a finding for this group, or hides it."""

    rate: DropRate
    could_explain: bool


@dataclass(frozen=True)
class AcrossSites:
    """What a new site should expect, and which sites stand out, as the review's `sites` have it."""


@dataclass(frozen=True)
class Confined:
    """The whole model is off, but without the failing groups it is not shown to be."""

    rest: Status


@dataclass(frozen=True)
class Advice:
    step: Step
    caveat: Caveat | None = None


@dataclass(frozen=True)
class GroupFinding:
    """Where room is short, those of lower `priority` are the last to be told in full.

    An error that all share may also harm an `opposite` group, mostly in the other direction.
    """

    finding: Finding
    step: GroupStep
    priority: int
    opposite: Finding | None = None


@dataclass(frozen=True)
class Standing:
    """Groups with one status, for one reason. A rule without conditions is everyone."""

    status: Status
    groups: tuple[Rule, ...]
    caveat: Caveat | None = None
    by_spread: bool = False
    """They are off by their calibration slope, and not by their level."""
    may_be_tolerable: bool = False
    """They are off, but their intervals reach into the tolerance."""
    holds_failure: bool = False
    """They are adequate on average, but include patients for whom the model is shown to fail."""


@dataclass(frozen=True)
class Unlisted:
    """The confirmed differences that are only in the table: the search's `gaps`, and `others`."""

    others: int
    gaps: int


@dataclass(frozen=True)
class SearchResult:
    """Why a search added no group."""

    outcome: Literal["no_covariates", "not_asked", "too_small", "none_confirmed"]
    n_covariates: int


@dataclass(frozen=True)
class Bounds:
    """What a page without findings rules out, for groups of two sizes."""

    limits: tuple[RuledOut, ...]


Statement = (
    OverallRisk
    | OverallShape
    | OverallRanking
    | OverallFlags
    | Confined
    | Advice
    | GroupFinding
    | Standing
    | Unlisted
    | SearchResult
    | Bounds
    | LeftOut
    | AcrossSites
)


@dataclass(frozen=True)
class PageOne:
    verdict: Verdict
    statements: tuple[Statement, ...]
    needs_attention: bool

    @property
    def has_fault(self) -> bool:
        return self.verdict in FAULTS
