"""The options of a fit, checked before any work starts."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from utree_py import limits
from utree_py.errors import InputError, suggestion
from utree_py.inputs.cohort import Roles
from utree_py.inputs.frame import name_list, one_name
from utree_py.inputs.values import label
from utree_py.statistics.metrics import METRICS, THRESHOLD_METRICS, Metric

Check = Callable[[Any, str], Any]
NULL_NAMES = ("stratified", "permutation")
_NEED_TREATMENT = (
    "confounders treated propensity untreated_risk propensity_model outcome_model cross_fit clip"
)


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The arguments of `fit`, which documents them, in a normal form."""

    outcome: str
    score: str
    covariates: Any = None
    treatment: str | None = None
    confounders: Any = None
    metric: str | Metric = "calibration"
    threshold: float | None = None
    null: str = "stratified"
    alpha: float = 0.05
    max_depth: int = 5
    min_leaf: int = 50
    n_resamples: int | None = None
    seed: int = 0
    n_jobs: int | None = None
    early_stop: bool = True
    event: Any = None
    treated: Any = None
    categorical: Any = None
    ordered: Any = None
    drop_missing: bool = False
    propensity: Any = None
    untreated_risk: Any = None
    propensity_model: Any = None
    outcome_model: Any = None
    cross_fit: int | None = None
    clip: float | None = None
    progress: bool | None = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """Options from the keyword arguments that a function passes on to `fit`."""
        known = [field.name for field in fields(cls)]
        for name in arguments:
            if name not in known:
                raise InputError(f"there is no option {name!r}. {suggestion(name, known)}")
        for name in ("outcome", "score"):
            if name not in arguments:
                raise InputError(f"the {name} column is not named. Pass {name}=.")
        return cls(**arguments)

    def __post_init__(self) -> None:
        checks: dict[str, Check] = {
            "outcome": one_name,
            "score": one_name,
            "null": lambda x, name: choice(x, name, NULL_NAMES),
            "metric": lambda x, name: x if isinstance(x, Metric) else choice(x, name, METRICS),
            "alpha": fraction,
            "max_depth": lambda x, name: whole(x, name, 0, limits.MAX_DEPTH),
            "min_leaf": lambda x, name: whole(x, name, 1),
            "seed": lambda x, name: whole(x, name, 0),
            "early_stop": _flag,
            "drop_missing": _flag,
        }
        optional: dict[str, Check] = {
            "treatment": one_name,
            "covariates": name_list,
            "confounders": name_list,
            "categorical": name_list,
            "ordered": _orders,
            "event": lambda x, _: label(x),
            "treated": lambda x, _: label(x),
            "threshold": lambda x, name: fraction(x, name, closed=True),
            "n_resamples": lambda x, name: whole(x, name, 1, limits.MAX_RESAMPLES),
            "n_jobs": job_count,
            "cross_fit": lambda x, name: whole(x, name, 2, 100),
            "clip": fraction,
            "propensity_model": _classifier,
            "outcome_model": _classifier,
        }
        checks |= {name: f for name, f in optional.items() if getattr(self, name) is not None}
        for name, check in checks.items():
            object.__setattr__(self, name, check(getattr(self, name), name))
        self._check_combinations()

    def _check_combinations(self) -> None:
        if self.metric in THRESHOLD_METRICS and self.threshold is None:
            raise InputError(
                f"metric {self.metric!r} needs a threshold. Give the score above which a patient "
                "is flagged, with threshold= (--threshold)."
            )
        if self.metric not in THRESHOLD_METRICS and self.threshold is not None:
            raise InputError(
                "threshold has no effect on calibration or on a Metric of your own. Leave it out, "
                f"or choose a metric that uses it: {', '.join(THRESHOLD_METRICS)}."
            )
        for name in _NEED_TREATMENT.split():
            if self.treatment is None and getattr(self, name) is not None:
                raise InputError(
                    f"{name} has no effect without a treatment. Name the treatment column with "
                    f"treatment= (--treatment), or leave {name} out."
                )
        for values, model in (
            ("propensity", "propensity_model"),
            ("untreated_risk", "outcome_model"),
        ):
            if getattr(self, values) is not None and getattr(self, model) is not None:
                raise InputError(f"{values} and {model} exclude each other. Give one of them.")

    def roles(self, scores: tuple[str, ...] | None = None) -> Roles:
        return Roles(
            outcome=self.outcome,
            scores=(self.score,) if scores is None else scores,
            covariates=self.covariates,
            treatment=self.treatment,
            confounders=self.confounders,
            event=self.event,
            treated=self.treated,
            categorical=self.categorical or (),
            ordered=self.ordered or {},
            propensity=self.propensity,
            untreated_risk=self.untreated_risk,
            drop_missing=self.drop_missing,
        )


def resamples_for(asked: int | None, alpha: float, n_covariates: int) -> int:
    """The number of resamples: as asked, or enough for two steps of p below the adjusted level."""
    if asked is not None:
        return asked
    count = max(999, math.ceil(min(2 * n_covariates / alpha, 1e18) - 1e-9) - 1)
    if count > limits.MAX_RESAMPLES:
        raise InputError(
            f"alpha={alpha:g} with {n_covariates:,} covariates needs {count:,} resamples, and the "
            f"limit is {limits.MAX_RESAMPLES:,}. Raise alpha or use fewer covariates."
        )
    return count


def choice(value: object, name: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{name} must be one of {', '.join(choices)}, but is {value!r}. "
            + suggestion(str(value), choices)
        )
    return value


def whole(value: Any, name: str, low: int, high: int = 2**53) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value == int(value)):
        above = is_number and value > high
        span = f"from {low:,} to {high:,}" if high < 2**53 or above else f"of at least {low:,}"
        raise InputError(f"{name} must be a whole number {span}, but is {value!r}.")
    return int(value)


def fraction(value: Any, name: str, *, closed: bool = False) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and (0 <= value <= 1 if closed else 0 < value < 1)):
        advice = " If it is a percentage, divide by 100." if is_number and 1 < value <= 100 else ""
        raise InputError(f"{name} must be a number between 0 and 1, but is {value!r}.{advice}")
    return float(value)


def job_count(value: Any, name: str) -> int:
    if value == 0:
        raise InputError(f"{name} must not be 0. Give a number of workers, or -1 for every core.")
    return whole(value, name, -1024, 1024)


def _flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, but is {value!r}.")
    return bool(value)


def _orders(value: Any, name: str) -> dict[str, tuple[str, ...]]:
    """Levels by column. A column that is only named keeps its natural order."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(name_list(value, name), ())
    orders = {}
    for column, levels in value.items():
        labels = (
            () if levels is None else tuple(map(label, np.atleast_1d(np.array(levels, object))))
        )
        if len(labels) == 1 or len(set(labels)) < len(labels):
            raise InputError(
                f"the order of column {column!r} must list two or more levels, each once, but is "
                f"{levels!r}."
            )
        orders[one_name(column, f"each key of {name}")] = labels
    return orders


def _classifier(value: Any, name: str) -> Any:
    if isinstance(value, type) or not all(
        hasattr(value, x) for x in ("get_params", "predict_proba")
    ):
        raise InputError(
            f"{name} must be a scikit-learn classifier with predict_proba, but is {value!r}. "
            "Pass an instance, such as RandomForestClassifier()."
        )
    from sklearn.base import clone

    return clone(value)  # a fitted model may hold patient rows, and must not reach the tree
