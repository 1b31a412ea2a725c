"""A tree as immutable plain data. The fields are those of the saved format."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from utree_py.cohort.reading import Dropped
from utree_py.cohort.selection import SetAside
from utree_py.errors import InputError, Notice
from utree_py.inputs.covariates import Covariate
from utree_py.inputs.options import Recorded
from utree_py.statistics.adjustment.outcomes import FollowUp, OutcomeLabel, Overlap, outcome_label
from utree_py.statistics.arrays import Flags
from utree_py.statistics.calibration import Recalibration
from utree_py.statistics.fingerprints import Fingerprint
from utree_py.statistics.metrics import CUSTOM, METRICS, Definition
from utree_py.statistics.node_statistics import STATISTICS, Statistic
from utree_py.statistics.performance import Performance
from utree_py.statistics.summary import Summary
from utree_py.statistics.winners_curse import Shrinkage

Side = Literal["left", "right"]
StopReason = Literal[
    "not_significant", "max_depth", "too_small", "no_weight", "no_cut", "pruned", "imported"
]


@dataclass(frozen=True)
class CovariateTest:
    variable: str
    statistic: float
    p_value: float
    p_adjusted: float
    n_draws: int
    z: float | None
    candidate: str | None = None

    @property
    def at_floor(self) -> bool:
        """No resample reached the statistic, so the p-value is only an upper bound."""
        return self.p_value * (self.n_draws + 1) < 1.5


@dataclass(frozen=True)
class Split:
    """Numbers and dates go left when `x <= cut`; levels go to the side that lists them."""

    variable: str
    cut: float | None
    left: tuple[str, ...]
    right: tuple[str, ...]
    missing: Side
    n_missing: int
    digits: int = 6
    """How many significant digits a rule needs to divide the node's rows as the cut does."""

    @property
    def names_missing(self) -> bool:
        return self.n_missing > 0


@dataclass(frozen=True)
class Described(Split):
    """A split as it is shown beside other rows than those that grew it. It is never saved."""

    meets_missing: bool = False

    @property
    def names_missing(self) -> bool:
        return self.n_missing > 0 or self.meets_missing


@dataclass(frozen=True)
class Selection:
    """The subgroup that a node's test chose: the `sides` that lead to it from that node.

    If a `pattern` was what passed the test, this is its best subgroup.
    """

    sides: tuple[Side, ...]
    pattern: Literal["trend", "agreement", "levels"] | None
    p_adjusted: float
    shrinkage: Shrinkage


@dataclass(frozen=True)
class Node:
    id: int
    summary: Summary
    tests: tuple[CovariateTest, ...]
    split: Split | None
    children: tuple[int, ...]
    stop_reason: StopReason | None
    selection: Selection | None = None

    @property
    def chosen_test(self) -> CovariateTest | None:
        """The test of the split variable or, in a leaf, the one with the smallest p-value."""
        if self.split is None:
            return min(self.tests, key=selection_key, default=None)
        return next((test for test in self.tests if test.variable == self.split.variable), None)


def selection_key(test: CovariateTest) -> tuple[float, float, str]:
    """Smallest p first, then largest z, then name: never the order of the columns."""
    return test.p_value, float("inf") if test.z is None else -round(test.z, 6), test.variable


@dataclass(frozen=True)
class Nuisance:
    confounders: tuple[Covariate, ...]
    propensity_model: str
    outcome_model: str
    propensity: str | float | None
    untreated_risk: str | None
    cross_fit: int | None
    clip: float | None


@dataclass(frozen=True, kw_only=True)
class Settings(Recorded):
    """The recorded options, and those that are saved in another form."""

    horizon: float | None
    competing: tuple[str, ...] | None
    score: str
    metric: str
    metric_name: str | None
    metric_better: Literal[-1, 0, 1]
    score_is_risk: bool
    threshold: float | None
    seed: int | None
    nuisance: Nuisance | None


def metric_of(settings: Settings) -> Definition:
    return METRICS.get(settings.metric) or replace(
        CUSTOM, label=settings.metric_name or CUSTOM.label, better=settings.metric_better
    )


def statistic_of(settings: Settings) -> Statistic:
    return STATISTICS[settings.statistic]


def outcome_of(settings: Settings) -> OutcomeLabel:
    return outcome_label(settings.treatment, settings.time, settings.horizon)


@dataclass(frozen=True)
class CohortRecord:
    n_input: int
    dropped: tuple[Dropped, ...]
    set_aside: tuple[SetAside, ...]
    notices: tuple[Notice, ...]
    overall: Summary
    overlap: Overlap | None
    performance: Performance | None
    fingerprints: tuple[Fingerprint, ...]
    follow_up: FollowUp | None
    recalibration: Recalibration | None


@dataclass(frozen=True)
class Software:
    name: str
    version: str


@dataclass(frozen=True)
class Step:
    """One turn on the way from the root to a node."""

    split: Split
    side: Side

    @property
    def opposite(self) -> "Step":
        return Step(self.split, "right" if self.side == "left" else "left")


@dataclass(frozen=True)
class Tree:
    """`nodes` are in preorder, so node k is `nodes[k - 1]`."""

    software: tuple[Software, ...]
    settings: Settings
    covariates: tuple[Covariate, ...]
    cohort: CohortRecord
    nodes: tuple[Node, ...]

    @property
    def leaves(self) -> tuple[Node, ...]:
        return tuple(node for node in self.nodes if node.split is None)

    def node(self, number: int) -> Node:
        if isinstance(number, bool) or number not in range(1, len(self.nodes) + 1):
            raise InputError(
                f"node must be a node id from 1 to {len(self.nodes)}, but is {number!r}. "
                "See leaves() and splits() for the ids."
            )
        return self.nodes[int(number) - 1]

    def forks(self) -> dict[int, tuple[Node, Node]]:
        """By the id of each node but the root: its parent, and the parent's other child."""
        inner = (node for node in self.nodes if node.children)
        return {x.children[k]: (x, self.node(x.children[1 - k])) for x in inner for k in (0, 1)}

    def covariate(self, name: str) -> Covariate:
        return next(covariate for covariate in self.covariates if covariate.name == name)

    def paths(self) -> dict[int, tuple[Step, ...]]:
        """By the id of each node: the way to it from the root."""
        found: dict[int, tuple[Step, ...]] = {1: ()}
        for node in self.nodes:
            if node.split is not None:
                for child, side in zip(node.children, get_args(Side), strict=True):
                    found[child] = (*found[node.id], Step(node.split, side))
        return found

    def walk(self) -> list[tuple[Node, tuple[Step, ...]]]:
        paths = self.paths()
        return [(node, paths[node.id]) for node in self.nodes]

    def below(self, number: int) -> range:
        """The ids of a node and of all under it, which follow each other in preorder."""
        last = self.node(number)
        while last.children:
            last = self.node(last.children[1])
        return range(number, last.id + 1)

    def holds(self, number: int, leaves: NDArray[np.integer]) -> Flags:
        """Which leaves lie in a node."""
        return (leaves >= number) & (leaves < self.below(number).stop)

    def estimate(self, summary: Summary) -> float | None:
        """Mean outcome less mean score for calibration, and Σa / Σb for the other metrics."""
        if metric_of(self.settings).is_gap:
            return summary.observed - summary.expected
        return summary.ratio

    def relative(self, summary: Summary, overall: Summary | None = None) -> float | None:
        """The estimate in percent of the mean score, or its percent deviation from model-wide."""
        overall = overall or self.cohort.overall
        estimate = self.estimate(summary)
        if estimate is None:
            return None
        if metric_of(self.settings).is_gap:
            return 100 * estimate / overall.expected if overall.expected > 0 else None
        return 100 * (estimate / overall.ratio - 1) if overall.ratio else None
