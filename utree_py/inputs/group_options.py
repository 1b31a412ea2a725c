"""The options of `evaluate`, `review` and `repair`. The parser reads this: import no NumPy."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Self

from utree_py.errors import InputError, Notice
from utree_py.inputs import checks
from utree_py.inputs.options import (
    SUPPLIED,
    Adjusting,
    CallError,
    FitOptions,
    HelpTopic,
    NameOrValues,
    Names,
    Option,
    Options,
    Orders,
    PointsOptions,
    declared,
    defaults,
)
from utree_py.statistics.metrics import METRICS

_column, _auditing, _growing = (
    Option(HelpTopic.GROUPS),
    Option(HelpTopic.JUDGING),
    Option(HelpTopic.SEARCH),
)
_coding, _comparing = Option(HelpTopic.CODING), Option(HelpTopic.BASELINE)


def like(kind: type, name: str, **changes: Any) -> Any:
    """The option of that name, for another class."""
    usual = changes.pop("default", defaults(kind)[name])
    return field(default=usual, metadata={"option": replace(declared(kind)[name], **changes)})


@dataclass(frozen=True)
class Provenance:
    """What stands for a plan, or a linking, once its values are among the options."""

    notices: tuple[Notice, ...] = ()
    known: frozenset[str] = frozenset()
    """The columns that it says were known when the score was given."""
    sha256: str = ""


def _applied(value: Any, name: str) -> Provenance:
    if not isinstance(value, Provenance):
        raise InputError(f"only review, evaluate, repair and monitor take a {name}. Leave it out.")
    return value


@dataclass(frozen=True)
class GroupOptions(Adjusting):
    """What the measuring of named groups takes."""

    outcome: NameOrValues = like(FitOptions, "outcome", default=None)
    score: NameOrValues = like(
        FitOptions, "score", default=None, help="COL: the model's risks or points"
    )
    _: KW_ONLY
    plan: Any = _column(
        None, _applied, "FILE: a plan, as `utree init` drafts; flags override it", is_usual=True
    )
    rules: Sequence[str] | Mapping[str, str] | None = _column(
        None,
        checks.rules,
        "RULE: a subgroup, such as 'age > 70 and sex = female' (repeatable)",
        flag="--rule",
    )
    reference: Mapping[str, Any] | None = _column(
        None, checks.references, "COL=a: the group that the others are compared with (repeatable)"
    )
    ordered: Orders = like(Options, "ordered")
    threshold: float | None = like(
        FitOptions, "threshold", help="X: also judge the flag, score > X"
    )
    inclusive: bool = like(FitOptions, "inclusive")
    n_jobs: int | None = like(Options, "n_jobs")

    def __post_init__(self) -> None:
        for name in ("outcome", "score"):
            if getattr(self, name) is None:
                raise CallError(
                    f"the {name} column is not named. Pass {name}= (--{name}), or a plan."
                )
        super().__post_init__()

    def for_metric(self, metric: str = "", **more: Any) -> FitOptions:
        """The options of a fit on the same rows: by default, one that reads the score as given."""
        metric = metric or ("calibration" if self.threshold is None else "tpr")
        shared = {k: vars(self)[k] for k in declared(FitOptions) if k in vars(self)}
        if not METRICS[metric].uses_flag:
            shared |= {"threshold": None, "inclusive": self.inclusive and self.threshold is None}
        return self._fit_options(**shared | more, metric=metric)

    def without_rows(self) -> Self:
        """As a result keeps them: with no plan, labels or classifier, and no value of any row."""
        import numpy as np

        lacking: dict[str, Any] = dict.fromkeys(["plan", "labels", *SUPPLIED.values()])
        arrays = [x for x in SUPPLIED if np.ndim(getattr(self, x))]
        lacking |= dict.fromkeys(arrays, "supplied")
        return replace(self, **lacking)

    @property
    def scores(self) -> list[str]:
        return [self.score]

    @property
    def further_roles(self) -> dict[str, str]:
        """The columns of the roles that a tree does not have."""
        return {name: x for name in ("site",) if (x := vars(self).get(name)) is not None}

    @property
    def _fit_options(self) -> type[FitOptions]:
        return FitOptions


_GROUPS = "GROUPS: columns whose groups to measure; race*sex crosses two"
Groupings = Sequence[str | Sequence[str]] | str | None


@dataclass(frozen=True, kw_only=True)
class MeasuringOptions(GroupOptions):
    points: bool = _coding(False, checks.flag, "the score only ranks, though it lies within 0 to 1")


@dataclass(frozen=True)
class EvaluateOptions(MeasuringOptions):
    by: Groupings = _column(None, checks.groupings, _GROUPS, is_usual=True)


@dataclass(frozen=True)
class ReviewOptions(MeasuringOptions):
    groups: Groupings = _column(None, checks.groupings, _GROUPS, is_usual=True)
    _: KW_ONLY
    covariates: Names = like(Options, "covariates")
    threshold: float | Any | None = like(
        GroupOptions,
        "threshold",
        help="X: also judge the flag, score > X (repeatable; the first is tested)",
    )
    tolerance: tuple[float, float] = _auditing(
        (0.8, 1.25), checks.tolerance, "LIST: the adequate observed/expected (default: 0.8,1.25)"
    )
    min_count: int = _auditing(
        11, partial(checks.whole, low=0), "N: withhold what rests on fewer; 0 shows all"
    )
    holdout: float = _growing(
        0, checks.holdout, "X: confirm the search on this share of the rows; 0 uses them all"
    )
    alpha: float = like(Options, "alpha", help="X: chance of any false finding")
    max_depth: int = like(
        Options, "max_depth", default=3, help="N: most conditions of a searched group"
    )
    min_leaf: int = like(Options, "min_leaf")
    progress: bool | None = like(Options, "progress")
    labels: Mapping[Any, Any] | None = _column(None)
    baseline: NameOrValues | None = _comparing(
        None, checks.one_name, "COL: another score on the same patients, to compare this one with"
    )
    baseline_threshold: float | None = _comparing(
        None,
        checks.number,
        "X: the baseline's own threshold, if it differs",
        needs=("baseline",),
    )
    margin: float = _comparing(
        0.01, checks.fraction, "X: two scores are the same if they clearly differ by less"
    )
    site: str | None = Option(HelpTopic.SAMPLING)(
        None,
        checks.one_name,
        "COL: the hospital; compares patients within each, and then the sites",
    )
    _further: ClassVar[tuple[float, ...]] = ()

    def __post_init__(self) -> None:
        """`threshold` becomes the first of several, which is all that a copy keeps."""
        if self.threshold is not None:
            cuts = [checks.number(x, "threshold") for x in checks.items_of(self.threshold)]
            object.__setattr__(self, "threshold", cuts[0] if cuts else None)
            object.__setattr__(self, "_further", tuple(dict.fromkeys(cuts))[1:])
        super().__post_init__()
        if self.baseline == self.score:
            raise InputError(
                f"column {self.score!r} is given as both the score and the baseline. Name the "
                "score that it is to be compared with."
            )
        if self.site is not None and self.holdout:
            raise InputError(
                "the search within sites uses all rows, and allows for that. Leave holdout= "
                "(--holdout) out, or site= (--site)."
            )
        if self.baseline_threshold is not None and self.threshold is None:
            raise InputError(
                "baseline_threshold needs a threshold for the score too. Give that with "
                "threshold= (--threshold)."
            )

    @property
    def thresholds(self) -> tuple[float, ...]:
        return () if self.threshold is None else (self.threshold, *self._further)

    @property
    def scores(self) -> list[str]:
        return [self.score, *([] if self.baseline is None else [self.baseline])]

    @property
    def _fit_options(self) -> type[FitOptions]:
        return PointsOptions


def _folds(value: Any, name: str) -> int:
    if (count := checks.whole(value, name, 0, 100)) == 1:
        raise InputError(f"{name} is 1, but a check needs at least 2. Use 0 to skip the check.")
    return count


@dataclass(frozen=True)
class RepairOptions(GroupOptions):
    covariates: Names = like(
        Options, "covariates", help="COLS: what the corrections may use (default: all the rest)"
    )
    _: KW_ONLY
    forbid: Names = _column(
        None, checks.name_list, "COLS: what no correction may use", is_usual=True
    )
    groups: Groupings = like(ReviewOptions, "groups")
    max_terms: int = _growing(
        12, partial(checks.whole, low=0, high=12), "N: most corrections; 0 gives the curve alone"
    )
    min_leaf: int = like(Options, "min_leaf", help="N: fewest rows in a corrected group")
    folds: int = _growing(5, _folds, "N: folds of the check; 0 leaves the repair unchecked")
    alpha: float = like(Options, "alpha", help="X: chance of a false claim of gain, or of harm")
    margin: float = like(ReviewOptions, "margin", topic=HelpTopic.JUDGING)
    min_count: int = like(ReviewOptions, "min_count")
    site: str | None = like(ReviewOptions, "site", help="COL: the hospital; each gets an intercept")
    progress: bool | None = like(Options, "progress")
    labels: Mapping[Any, Any] | None = _column(None)

    def for_review(self) -> ReviewOptions:
        """The options of a review of the score as given."""
        shared = {k: vars(self)[k] for k in declared(ReviewOptions) if k in vars(self)}
        return ReviewOptions(**shared)
