"""A repair's check in the plain types of the saved format."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

from utree_py.analysis.review.changes.pair import AUC, EQUAL_WORKLOAD, LOG_LOSS_OF, NET_BENEFIT
from utree_py.analysis.review.changes.results import (
    Change,
    Changes,
    Count,
    GroupChanges,
    SearchOutcome,
    Source,
    Verdict,
    Workload,
)
from utree_py.inputs.covariates import Covariate
from utree_py.rules.conditions import Among, Condition, Range, Rule
from utree_py.statistics.estimate import Caveat, Estimate
from utree_py.statistics.metrics import HARMS

_METRICS = ("brier", LOG_LOSS_OF["brier"], AUC, NET_BENEFIT, *HARMS, EQUAL_WORKLOAD)


def _copied(source: Any, kind: type, **others: Any) -> Any:
    """A `kind` with the source's fields of the same names, but for the `others`."""
    same = {x.name: getattr(source, x.name) for x in fields(kind) if x.name not in others}
    return kind(**same, **others)


@dataclass(frozen=True)
class _Condition:
    covariate: Covariate
    range: Range | None
    among: Among | None
    or_missing: bool

    @classmethod
    def of(cls, condition: Condition) -> Self:
        values = condition.values
        both = (values, None) if isinstance(values, Range) else (None, values)
        return cls(condition.covariate, both[0], both[1], condition.or_missing)

    def condition(self) -> Condition:
        if (values := self.range or self.among) is None:
            raise ValueError(f"a condition on {self.covariate.name!r} has no values")
        codes = (
            values.values
            if isinstance(values, Among)
            else [x.value for x in (values.low, values.high) if x]
        )
        if self.covariate.has_levels and not set(codes) <= set(range(len(self.covariate.levels))):
            raise ValueError(f"a condition names no level of {self.covariate.name!r}")
        return Condition(self.covariate, values, self.or_missing)


@dataclass(frozen=True)
class _Change:
    metric: str
    verdict: Verdict
    baseline: float
    difference: tuple[float, float, float]
    level: float
    is_slight: bool
    is_rounded: bool
    is_withheld: bool

    def change(self) -> Change:
        if self.metric not in _METRICS or not 0 < self.level <= 1:
            raise ValueError(f"a change in {self.metric!r} is not valid")
        found: Change = _copied(self, Change, difference=Estimate(*self.difference))
        return found


@dataclass(frozen=True)
class _Group:
    source: Source
    conditions: tuple[_Condition, ...]
    title: str
    is_complement: bool
    n: Count
    changes: tuple[_Change, ...]
    gained: Count | None
    lost: Count | None
    caveat: Caveat | None
    suspects: tuple[str, ...]
    workload: Workload | None
    alternatives: tuple[tuple[_Condition, ...], ...] = field(
        metadata={"omit_if_empty": True}, default=()
    )

    def rule(self) -> Rule:
        first, *others = (
            tuple(x.condition() for x in own) for own in (self.conditions, *self.alternatives)
        )
        return Rule(first, self.title, self.is_complement, alternatives=tuple(others))


def from_version_1(check: Any) -> Any:
    """Its groups have no workload. What is damaged is left for the reader to refuse."""
    if not (isinstance(check, dict) and isinstance(groups := check.get("groups"), list)):
        return check
    return check | {
        "groups": [x | {"workload": None} if isinstance(x, dict) else x for x in groups]
    }


@dataclass(frozen=True)
class SavedCheck:
    groups: tuple[_Group, ...]
    search: SearchOutcome
    n_covariates: int
    action_risk: float | None
    margin: float
    min_count: int

    @classmethod
    def of(cls, changes: Changes) -> Self:
        def change(x: Change) -> Any:
            return _copied(
                x, _Change, difference=(x.difference.value, x.difference.lower, x.difference.upper)
            )

        groups = tuple(
            _copied(
                x,
                _Group,
                conditions=tuple(map(_Condition.of, x.who.conditions)),
                alternatives=tuple(tuple(map(_Condition.of, y)) for y in x.who.alternatives),
                is_complement=x.who.is_complement,
                title=x.who.title,
                changes=tuple(map(change, x.changes)),
            )
            for x in changes.groups
        )
        found: Self = _copied(changes, cls, groups=groups)
        return found

    def changes(self) -> Changes:
        if (
            not self.groups
            or self.groups[0].source != "all"
            or not all(x.changes for x in self.groups)
        ):
            raise ValueError("its check lacks everyone, or a group's changes")
        groups = tuple(
            _copied(
                x,
                GroupChanges,
                who=x.rule(),
                changes=tuple(y.change() for y in x.changes),
            )
            for x in self.groups
        )
        found: Changes = _copied(self, Changes, groups=groups, is_baseline_reversed=False)
        return found
