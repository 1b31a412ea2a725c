"""A repair with its evidence, as frozen data."""

from dataclasses import dataclass
from typing import Literal

from utree_py.analysis.review.changes.results import Changes, Count
from utree_py.errors import Notice
from utree_py.inputs.group_options import RepairOptions
from utree_py.inputs.labels import Labels
from utree_py.repaired.formula import Curve, Formula
from utree_py.statistics.fingerprints import Fingerprint

Unchecked = Literal["no_change", "curve_only", "not_asked", "too_few"]


@dataclass(frozen=True)
class Repaired:
    """`options` lacks those that are `unsaved`: models, and values for each row.

    `threshold` is the repaired risk that stands for the score's threshold. Without a `check`,
    `unchecked` says why there is none. `known` lists the columns that were taken as known when the
    score was given. `curve_alone` is the curve fitted without terms: the baseline for points.
    """

    formula: Formula
    curve_alone: Curve
    software: str
    options: RepairOptions
    unsaved: tuple[str, ...]
    n: int
    events: Count
    threshold: float | None
    check: Changes | None
    unchecked: Unchecked | None
    known: tuple[str, ...]
    labels: Labels
    notices: tuple[Notice, ...]
    fingerprints: tuple[Fingerprint, ...]

    @property
    def verdict(self) -> str | None:
        return self.check.verdict if self.check else None
