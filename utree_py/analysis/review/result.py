"""What a review found, as frozen data."""

import datetime
from dataclasses import dataclass, field
from typing import Literal

from utree_py.analysis.estimation.curves import Curves
from utree_py.analysis.estimation.evaluation import EvaluationResult
from utree_py.analysis.review.adequacy import Status
from utree_py.analysis.review.changes.results import Changes
from utree_py.analysis.review.findings import Finding
from utree_py.analysis.review.held_out.trees import HeldOutTrees
from utree_py.analysis.review.risk_tree import Outline, ReviewTree, RiskTree
from utree_py.analysis.review.risks.bounds import RuledOut
from utree_py.analysis.review.sites.between import BetweenSites
from utree_py.analysis.review.sites.summaries import SiteSummary
from utree_py.analysis.review.small_counts.suppression import GroupReport
from utree_py.analysis.review.statements import PageOne
from utree_py.analysis.review.thresholds import THRESHOLD_MEASURES, OperatingPoint
from utree_py.errors import Notice
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.labels import Labels
from utree_py.statistics.adjustment.outcomes import OutcomeLabel
from utree_py.statistics.calibration import Recalibration


@dataclass(frozen=True)
class Workings:
    """For the analyst. Nothing is withheld from these, so they are not saved."""

    evaluated: EvaluationResult
    held_out: HeldOutTrees
    risk_tree: RiskTree | ReviewTree | None

    def tree(self) -> ReviewTree | None:
        return self.risk_tree.grown() if isinstance(self.risk_tree, RiskTree) else self.risk_tree


@dataclass(frozen=True)
class ReviewResult:
    """`groups` begins with everyone. Small counts are withheld from all but the `workings`.

    `curve` is that of the best explanation, unless that takes the risks as given.
    """

    options: ReviewOptions
    page: PageOne
    curve: Recalibration | None
    ruled_out: tuple[RuledOut, ...]
    is_searched: bool
    date: datetime.date
    n_clusters: int | None
    weighting: tuple[float, float] | None
    """With sampling weights: the effective size, and that of the population."""
    groups: tuple[GroupReport, ...]
    findings: tuple[Finding, ...]
    densities: Curves | None
    decisions: Curves | None
    covariates: tuple[str, ...]
    columns: tuple[str, ...]
    caption: str
    measures: tuple[str, ...]
    outcome: OutcomeLabel
    known: tuple[str, ...]
    """The columns that were taken as known when the score was given."""
    software: str
    trees: dict[str, Outline]
    """Those that findings were read from, by metric."""
    has_people: bool
    """Whether its clusters were taken for people."""
    labels: Labels
    notices: tuple[Notice, ...]
    changes: Changes | None = None
    """The comparison with a baseline, if one was given."""
    repair_of: Literal["risks", "points"] | None = None
    """What the score was before a repair, if this is that repair's validation."""
    risk_outline: Outline | None = None
    """In a saved review, that of the tree of risks. Before, the `workings` grow it when asked."""
    other_thresholds: tuple[OperatingPoint, ...] = field(
        default=(), metadata={"omit_if_empty": True}
    )
    sites: BetweenSites | None = field(default=None, metadata={"omit_if_empty": True})
    summaries: tuple[SiteSummary, ...] = field(default=(), metadata={"omit_if_empty": True})
    """Of each of the `groups`, for pooling with other sites' reviews."""
    scores_sha256: str = field(default="", metadata={"omit_if_empty": True})
    """It tells whether two reviews are of the same patients, and nothing of their outcomes."""
    plan: str = field(default="", metadata={"omit_if_empty": True})
    """The SHA-256 of the plan that it was run by."""
    workings: Workings | None = field(default=None, metadata={"is_saved": False})

    @property
    def operating_points(self) -> tuple[OperatingPoint, ...]:
        """Every group at every threshold, the tested one first."""
        if (threshold := self.options.threshold) is None:
            return ()
        tested = (
            OperatingPoint(self.options.score, threshold, k, own, bool(group.rounded & own.keys()))
            for k, group in enumerate(self.groups)
            for own in [{x: group.values[x].value for x in THRESHOLD_MEASURES if x in group.values}]
        )
        return (*tested, *self.other_thresholds)

    @property
    def has_worse_group(self) -> bool:
        return self.changes is not None and self.changes.has_worse_group

    @property
    def needs_attention(self) -> bool:
        return self.page.needs_attention or self.has_worse_group

    @property
    def has_tree(self) -> bool:
        return bool(self.workings.risk_tree if self.workings else self.risk_outline)

    def outline(self) -> Outline | None:
        """That of the tree of risks."""
        tree = self.workings.tree() if self.workings else None
        return tree.outline if tree else self.risk_outline

    @property
    def status(self) -> Status | None:
        return self.groups[0].status
