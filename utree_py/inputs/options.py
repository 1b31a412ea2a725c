"""Every option, declared once. Signatures, checks, flags and saved settings all come from here.

The command's parser reads this: import nothing numerical.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields, replace
from enum import StrEnum
from functools import partial
from typing import Any, Self, TypeVar

from utree_py import limits
from utree_py.errors import InputError, suggestion
from utree_py.inputs import checks
from utree_py.inputs.checks import (
    choice,
    classifier,
    flag,
    fraction,
    job_count,
    level,
    name_list,
    one_name,
    orders,
    whole,
)
from utree_py.statistics.metrics import METRICS, THRESHOLD_METRICS, Metric, define
from utree_py.statistics.node_statistics import STATISTICS

NULL_NAMES = ("stratified", "permutation")
SUPPLIED = {"propensity": "propensity_model", "untreated_risk": "outcome_model"}
"""Predictions that can be given, and the model that each replaces."""


class HelpTopic(StrEnum):
    """The headings of `--help` and `help()`, in their order."""

    USUAL = "Usual options"
    RESULTS = "Results"
    GROUPS = "Groups and columns"
    DATES = "Dates and periods"
    JUDGING = "What is judged"
    BASELINE = "Comparing with another score"
    SAMPLING = "Clusters, sites and weights"
    FOLLOW_UP = "Follow-up time"
    TREATMENT = "Treatment"
    SEARCH = "The search and its tests"
    CODING = "How the columns are coded"
    RUNNING = "Running"
    READING = "Reading the file"


NameOrValues = str | Any
Names = Sequence[str] | None
Orders = Mapping[str, Sequence[Any]] | Sequence[str] | None
Value = TypeVar("Value")
Check = Callable[[Any, str], Any]


@dataclass(frozen=True)
class Option:
    """An option's check, and its flag if it has `help`: "WORD: text", or the text of a switch.

    WORD stands for the flag's value, and so says how that is read; `parsing` tells argparse more.
    The option has no effect without one of those that it `needs`. One that is `per_table` may be
    given again with new data. One that `is_usual` is listed before those of any `topic`.
    """

    topic: HelpTopic
    check: Check | None = None
    help: str = ""
    flag: str = ""
    parsing: Mapping[str, Any] = field(default_factory=dict)
    needs: tuple[str, ...] = ()
    per_table: bool = False
    growth_only: bool = False
    is_usual: bool = False

    @property
    def heading(self) -> HelpTopic:
        return HelpTopic.USUAL if self.is_usual else self.topic

    def __call__(
        self, default: Value, check: Check | None = None, help: str = "", **more: Any
    ) -> Value:
        return field(default=default, metadata=self.about(check, help, **more))

    def about(self, check: Check | None, help: str, **more: Any) -> dict[str, Self]:
        return {"option": replace(self, check=check, help=help, **more)}

    def flag_of(self, name: str) -> str:
        return self.flag or "--" + name.replace("_", "-")


_column, _auditing, _running = (
    Option(HelpTopic.GROUPS),
    Option(HelpTopic.JUDGING),
    Option(HelpTopic.RUNNING),
)
_adjusting, _growing = (
    Option(HelpTopic.TREATMENT, needs=("treatment",)),
    Option(HelpTopic.SEARCH, growth_only=True),
)
_sampling, _following = Option(HelpTopic.SAMPLING), Option(HelpTopic.FOLLOW_UP, needs=("time",))
_coding = Option(HelpTopic.CODING)
_SEVERAL = {"action": "append"}
_FLAGGED = "X: a patient is flagged when score > X; needed by every metric but calibration"


def declared(kind: Any) -> dict[str, Option]:
    """The options of a class by name, in the order of its signature."""
    return {
        f.name: f.metadata["option"] for f in sorted(fields(kind), key=lambda f: bool(f.kw_only))
    }


def by_heading(kind: Any) -> dict[str, Option]:
    """The same, in the order in which they are listed."""
    order = list(HelpTopic)
    return dict(sorted(declared(kind).items(), key=lambda x: order.index(x[1].heading)))


def defaults(kind: Any) -> dict[str, Any]:
    return {f.name: f.default for f in fields(kind)}


def checked(options: object, kind: type) -> Iterator[tuple[str, Any]]:
    """The normal form of each option that `kind` declares with a check."""
    usual = defaults(kind)
    for name, option in declared(kind).items():
        if option.check and (getattr(options, name) is not None or usual[name] is not None):
            yield name, option.check(getattr(options, name), name)


def _whole(low: int, high: int = 2**53) -> Check:
    return partial(whole, low=low, high=high)


def _metric(value: Any, name: str) -> str | Metric:
    return value if isinstance(value, Metric) else choice(value, name, METRICS)


@dataclass(frozen=True)
class Coding:
    """How to read the rows."""

    outcome: NameOrValues = field(
        metadata=_column.about(one_name, "COL: the binary outcome", per_table=True, is_usual=True)
    )
    _: KW_ONLY
    treatment: str | None = _adjusting(
        None, one_name, "COL: judge the score against the outcome without this", needs=()
    )
    event: Any = _coding(None, level, "VALUE: the event, unless 1, true or yes", per_table=True)
    treated: Any = _adjusting(None, level, "VALUE: treated, unless 1, true or yes", per_table=True)
    drop_missing: bool = _coding(
        False, flag, "drop and count rows that lack the outcome, score or treatment", per_table=True
    )

    cluster: str | None = _sampling(
        None,
        one_name,
        "COL: rows that share this, such as a patient's, go together",
        per_table=True,
        is_usual=True,
    )
    weights: str | None = _sampling(None, one_name, "COL: sampling weights", per_table=True)
    time: str | None = _following(
        None, one_name, "COL: time to the event, or to censoring", needs=("horizon",)
    )
    horizon: Any = _following(
        None, checks.horizon, "X: the score is the risk of the event by this time"
    )
    competing: Any = _following(
        None, checks.levels, "LIST: the outcome's values for competing events", per_table=True
    )

    def values_of(self, kind: type) -> dict[str, Any]:
        """These options as keyword arguments, as far as `kind` declares them."""
        return {name: getattr(self, name) for name in declared(kind)}


@dataclass(frozen=True, kw_only=True)
class Recorded(Coding):
    """The options that a tree saves just as they are."""

    inclusive: bool = _auditing(False, flag, "flag a patient when score >= threshold")
    recalibrate: bool = _auditing(False, flag, "search after a model-wide logistic recalibration")
    statistic: str = _growing(
        "ks",
        partial(choice, choices=STATISTICS),
        "NAME: ks, the paper's, or scan, which also finds small and intersectional subgroups",
        is_usual=True,
    )
    null: str = _growing(
        "stratified",
        partial(choice, choices=NULL_NAMES),
        "NAME: stratified, or permutation as in the paper",
        growth_only=False,
    )
    alpha: float = _growing(
        0.05, fraction, "X: chance of a false split at each node", growth_only=False
    )
    familywise: bool = _growing(False, flag, "hold alpha over the whole tree, not at each node")
    max_depth: int = _growing(5, _whole(0, limits.MAX_DEPTH), "N: most splits above a leaf")
    min_leaf: int = _growing(50, _whole(1), "N: fewest rows in a leaf")
    n_resamples: int | None = _growing(
        None, _whole(1, limits.MAX_RESAMPLES), "N: resamples in a test (default: 999 or more)"
    )
    early_stop: bool = _growing(
        True, flag, "run every resample even for hopeless covariates", flag="--no-early-stop"
    )


class CallError(InputError, TypeError):
    """An argument is unknown or absent."""


@dataclass(frozen=True, kw_only=True)
class Adjusting(Coding):
    """All that goes into an adjusted outcome, in a normal form. `fit` documents every option."""

    categorical: Names = _coding(None, name_list, "COLS: coded columns to treat as unordered")
    frequency: str | None = _sampling(
        None, one_name, "COL: in a table of counts, the patients in each row", per_table=True
    )
    confounders: Names = _adjusting(
        None,
        name_list,
        "COLS: for the models of treatment and censoring (default: the covariates)",
        needs=("treatment", "time"),
    )
    propensity: Any = _adjusting(None, help="COL|P: a known chance of treatment", per_table=True)
    untreated_risk: Any = _adjusting(None, help="COL: predicted risk if untreated", per_table=True)
    propensity_model: Any = _adjusting(None, classifier, per_table=True)
    outcome_model: Any = _adjusting(None, classifier, per_table=True)
    cross_fit: int | None = _adjusting(None, _whole(2, 100), "N: cross-fit its models in N folds")
    clip: float | None = _adjusting(None, fraction, "X: cap the propensity (default: no cap)")
    seed: int = _running(0, _whole(0), "N: one seed gives one result")

    @property
    def is_adjusted(self) -> bool:
        return self.treatment is not None or self.time is not None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """Options from a user's keyword arguments."""
        known = declared(cls)
        for name in arguments:
            if name not in known and f"{name}s" in known:
                raise CallError(f"this takes lists: pass {name}s=[...] instead of {name}=.")
            if name not in known:
                raise CallError(f"there is no option {name!r}. {suggestion(name, known)}")
        for name, usual in defaults(cls).items():
            if usual is MISSING and name not in arguments:
                raise CallError(f"the {name} column is not named. Pass {name}=.")
        return cls(**arguments)

    def __post_init__(self) -> None:
        for name, value in checked(self, type(self)):
            object.__setattr__(self, name, value)
        usual = defaults(self)
        for name, option in declared(self).items():
            idle = option.needs and all(getattr(self, other) is None for other in option.needs)
            if idle and getattr(self, name) is not usual[name]:
                needed = option.needs[0]
                raise InputError(
                    f"{name} has no effect without a {needed}. Give that with {needed}= "
                    f"(--{needed}), or leave {name} out."
                )
        for values, model in SUPPLIED.items():
            if getattr(self, values) is not None and getattr(self, model) is not None:
                raise InputError(f"{values} and {model} exclude each other. Give one of them.")
        if self.time is not None and self.outcome_model is not None:
            raise InputError(
                "outcome_model cannot learn from censored outcomes. With time=, leave it out, or "
                "give a survival model's risks by the horizon as untreated_risk=."
            )


@dataclass(frozen=True)
class PseudoOptions(Adjusting):
    treatment: str | None = field(default=None, metadata=_column.about(one_name, "", is_usual=True))


@dataclass(frozen=True, kw_only=True)
class Options(Adjusting, Recorded):
    """What every function that grows trees takes."""

    covariates: Names = _column(
        None,
        name_list,
        "COLS: what may define subgroups (default: all the rest)",
        growth_only=True,
        is_usual=True,
    )
    ordered: Orders = _coding(None, orders, "COL=a,b,c: a column's levels in order (repeatable)")
    n_jobs: int | None = _running(None, job_count, "N: cores to use (default: all)")
    progress: bool | None = _running(None, help="show no progress", flag="--quiet")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.null == "permutation" and (self.cluster is not None or self.weights is not None):
            raise InputError(
                "the permutation null exchanges single rows, which rows in clusters or with "
                "sampling weights do not allow. Leave null= (--null) out."
            )
        if self.null == "permutation" and STATISTICS[self.statistic].has_own_null:
            raise InputError(
                f"the {self.statistic} has a null of its own. Leave null= (--null) out."
            )

    @property
    def needs_risks(self) -> bool:
        """Whether the scores must be probabilities."""
        return True


@dataclass(frozen=True)
class FitOptions(Options):
    score: NameOrValues = field(
        metadata=_column.about(one_name, "COL: the predicted risk", per_table=True, is_usual=True)
    )
    _: KW_ONLY
    metric: str | Metric = _auditing(
        "calibration", _metric, f"NAME: {', '.join(METRICS)}", per_table=True, is_usual=True
    )
    threshold: float | None = _auditing(
        None, checks.threshold, _FLAGGED, parsing=_SEVERAL, is_usual=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        uses_flag = define(self.metric).uses_flag
        if uses_flag and self.threshold is None:
            raise InputError(
                f"metric {self.metric!r} needs a threshold. Give the score above which a patient "
                "is flagged, with threshold= (--threshold)."
            )
        if not uses_flag and self.threshold is not None:
            raise InputError(
                "threshold has no effect on calibration or on a Metric of your own. Leave it out, "
                f"or choose a metric that uses it: {', '.join(THRESHOLD_METRICS)}."
            )
        if self.recalibrate and uses_flag:
            raise InputError(
                "recalibrate would change whom the threshold flags, so it goes only with "
                "calibration or a Metric of your own. Leave it out."
            )
        if self.inclusive and not uses_flag:
            raise InputError("inclusive has no effect without a threshold. Leave it out.")

    @property
    def needs_risks(self) -> bool:
        return not define(self.metric).uses_flag


@dataclass(frozen=True)
class PointsOptions(FitOptions):
    """For the calibration of points, which a curve first turns into risks."""

    @property
    def needs_risks(self) -> bool:
        return False


@dataclass(frozen=True, kw_only=True)
class AuditOptions(FitOptions):
    holdout: float = _auditing(0.3, checks.holdout, is_usual=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.holdout and not STATISTICS[self.statistic].shrinks:
            raise InputError(
                f"holdout=0 needs estimates that allow for the search, which the statistic "
                f"{self.statistic!r} cannot give. Add statistic='scan' (--statistic scan), or hold "
                "some rows out."
            )
        if not self.holdout:
            object.__setattr__(self, "familywise", True)


@dataclass(frozen=True, kw_only=True)
class CompareOptions(Options):
    scores: Sequence[str] = field(
        metadata=_column.about(name_list, "COLS: the predicted risks", is_usual=True)
    )
    metrics: Sequence[str | Metric] = _auditing(
        ("calibration",), help=f"LIST: any of {', '.join(METRICS)}", is_usual=True
    )
    threshold: float | Mapping[str, float] | None = _auditing(
        None, help=_FLAGGED, parsing=_SEVERAL, is_usual=True
    )
    holdout: float | None = _growing(None, fraction, "X: validate on this share of the rows")

    @property
    def listed(self) -> list[str | Metric]:
        return checks.items_of(self.metrics)

    @property
    def needs_risks(self) -> bool:
        return any(metric not in THRESHOLD_METRICS for metric in self.listed)


@dataclass(frozen=True, kw_only=True)
class StabilityOptions(FitOptions):
    n_subsamples: int = _growing(
        100, _whole(1, 100_000), "N: subsamples to grow trees on", is_usual=True
    )
    fraction: float = _growing(0.75, checks.fraction, "X: share of the rows in each subsample")
    similarity: float = _growing(0.8, partial(checks.fraction, closed=True))
