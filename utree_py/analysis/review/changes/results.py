"""What a comparison of two scores decided, and the statements that page one makes of it."""

import math
from dataclasses import dataclass, field
from typing import Literal

from utree_py.analysis.review.changes.pair import AUC, EQUAL_WORKLOAD
from utree_py.rules.conditions import Rule
from utree_py.statistics.estimate import Caveat, Estimate
from utree_py.statistics.metrics import HARMS

Verdict = Literal["better", "worse", "same", "undecided"]
GroupVerdict = Literal["better", "worse", "mixed", "same", "undecided"]
Source = Literal["all", "named", "discovered"]
SearchOutcome = Literal["no_covariates", "not_asked", "too_small", "searched"]


@dataclass(frozen=True)
class Change:
    """One metric in one group. The `difference`, new less baseline, has the confidence `level`.

    One that `is_slight` lies within the margin, whatever its verdict.
    """

    metric: str
    verdict: Verdict
    baseline: float = math.nan
    difference: Estimate = field(default_factory=Estimate)
    level: float = 0.95
    is_slight: bool = False
    is_rounded: bool = False
    is_withheld: bool = False

    @property
    def new(self) -> float:
        return self.baseline + self.difference.value


@dataclass(frozen=True)
class Count:
    """`value` is None if the count is small."""

    value: int | None
    is_rounded: bool = False


@dataclass(frozen=True)
class Workload:
    """The share of the patients whom each score flags, or NaN if that is withheld.

    `many` says that the new score flags many more, or many fewer.
    """

    baseline: float
    new: float
    many: Literal["more", "fewer"] | None = None
    is_rounded: bool = False


@dataclass(frozen=True)
class GroupChanges:
    """`gained` counts the rows that only the new score flags, and `lost` the opposite."""

    source: Source
    who: Rule
    n: Count
    changes: tuple[Change, ...]
    gained: Count | None = None
    lost: Count | None = None
    caveat: Caveat | None = None
    suspects: tuple[str, ...] = ()
    """Those of its columns that may have been filled in after the scores were given."""
    workload: Workload | None = None

    def change(self, metric: str) -> Change | None:
        return next((x for x in self.changes if x.metric == metric), None)

    @property
    def deciding(self) -> tuple[Change, ...]:
        """Missed cases and false alarms trade against each other, so neither decides.

        Nor does equal workload, which is not how the new score is to be used.
        """
        return tuple(x for x in self.changes if x.metric not in (*HARMS, EQUAL_WORKLOAD))

    @property
    def verdict(self) -> GroupVerdict:
        found = {x.verdict for x in self.deciding}
        if "worse" in found:
            return "mixed" if "better" in found else "worse"
        return "better" if "better" in found else "same" if found == {"same"} else "undecided"

    @property
    def is_worse(self) -> bool:
        """On some deciding metric."""
        return self.verdict in ("worse", "mixed")

    def has_more(self, harm: str) -> bool:
        """Whether missed cases, or false alarms, are shown to rise."""
        return any(x.metric == harm and x.verdict == "worse" for x in self.changes)


@dataclass(frozen=True)
class OverallChange:
    group: GroupChanges


@dataclass(frozen=True)
class WorseFor:
    group: GroupChanges


@dataclass(frozen=True)
class GroupStanding:
    """The named groups with one verdict, and those that are worse but have no room in full."""

    verdict: GroupVerdict
    groups: tuple[Rule, ...]


@dataclass(frozen=True)
class ErrorsRise:
    """The named groups in which the new score has more missed cases, or more false alarms."""

    metric: str
    groups: tuple[GroupChanges, ...]


@dataclass(frozen=True)
class NoneWorseFound:
    outcome: SearchOutcome
    n_covariates: int


@dataclass(frozen=True)
class BaselineReversed:
    """It falls as risk rises, so nothing else is said."""

    auc: float


ChangeStatement = (
    OverallChange | WorseFor | GroupStanding | ErrorsRise | NoneWorseFound | BaselineReversed
)
_MOST_IN_FULL = 2


@dataclass(frozen=True)
class Changes:
    """`groups` begins with everyone."""

    groups: tuple[GroupChanges, ...]
    search: SearchOutcome
    n_covariates: int
    action_risk: float | None
    margin: float
    min_count: int
    is_baseline_reversed: bool = False

    @property
    def verdict(self) -> GroupVerdict:
        return self.groups[0].verdict

    @property
    def has_worse_group(self) -> bool:
        return any(x.is_worse for x in self.groups)

    @property
    def is_worse_in_part(self) -> bool:
        return any(x.is_worse for x in self.groups[1:])

    @property
    def statements(self) -> tuple[ChangeStatement, ...]:
        everyone, *others = self.groups
        if self.is_baseline_reversed:
            ranking = everyone.change(AUC)
            return (BaselineReversed(ranking.baseline if ranking else math.nan),)
        worse = sorted((x for x in others if x.is_worse), key=lambda x: x.source == "named")
        full = worse[:_MOST_IN_FULL]
        found: list[ChangeStatement] = [OverallChange(everyone), *map(WorseFor, full)]
        brief = [x for x in others if not any(x is y for y in full)]
        for verdict in ("worse", "mixed", "better", "same", "undecided"):
            if rules := tuple(x.who for x in brief if x.verdict == verdict):
                found.append(GroupStanding(verdict, rules))
        for metric in HARMS:
            rising = tuple(x for x in others if x.has_more(metric))
            if rising and not everyone.has_more(metric):
                found.append(ErrorsRise(metric, rising))
        if not any(x.source == "discovered" for x in others):
            found.append(NoneWorseFound(self.search, self.n_covariates))
        return tuple(found)
