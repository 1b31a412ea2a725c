"""From a table to each row's outcome and weights, for growing a tree or for judging one."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from utree_py.errors import InputError
from utree_py.inputs.cohort import Cohort, read_cohort, require_both_arms, require_variation
from utree_py.inputs.design import design_matrix
from utree_py.statistics.arrays import Floats
from utree_py.statistics.metrics import Metric, Weights, weigh
from utree_py.statistics.pseudo import PseudoOutcomes, doubly_robust
from utree_py.tree.nodes import Summary, Tree
from utree_py.tree.options import FitOptions

OVERRIDES = (
    "metric event treated drop_missing propensity untreated_risk propensity_model outcome_model"
).split()


@dataclass(frozen=True)
class Measures:
    """For each row: the outcome or pseudo-outcome, the score, and the metric's weights."""

    y: Floats
    score: Floats
    weights: Weights

    def take(self, rows: NDArray[np.integer]) -> Self:
        return type(self)(self.y.take(rows), self.score.take(rows), self.weights.take(rows))

    def summary(self) -> Summary:
        a, b = self.weights.a, self.weights.b
        sum_a, sum_b = float(a.sum()), float(b.sum())
        sum_e2 = float(np.square(a - sum_a / sum_b * b).sum()) if sum_b > 0 else 0.0
        means = (float(x.mean()) if x.size else np.nan for x in (self.y, self.score))
        return Summary(a.size, next(means), next(means), sum_a, sum_b, sum_e2)


@dataclass(frozen=True)
class Prepared:
    """A checked cohort with its pseudo-outcomes, which every score and metric can share."""

    cohort: Cohort
    pseudo: PseudoOutcomes | None

    @property
    def notices(self) -> tuple[str, ...]:
        return self.cohort.notices + (self.pseudo.notices if self.pseudo else ())

    def measures(self, options: FitOptions) -> Measures:
        y = self.pseudo.values if self.pseudo else self.cohort.outcome
        score = self.cohort.scores[options.score]
        propensity = self.pseudo.propensity if self.pseudo else None
        return Measures(y, score, weigh(options.metric, options.threshold, y, score, propensity))


def prepare(
    data: Any, options: FitOptions, *, scores: tuple[str, ...] | None = None, to_grow: bool = True
) -> Prepared:
    """Check the data and fit the nuisance models. Data not meant `to_grow` may lack events."""
    return adjust(read_cohort(data, options.roles(scores)), options, to_grow=to_grow)


def adjust(cohort: Cohort, options: FitOptions, *, to_grow: bool = True) -> Prepared:
    """Fit the nuisance models on a cohort that is already checked."""
    (require_variation if to_grow else require_both_arms)(cohort, options.roles())
    if cohort.treatment is None:
        return Prepared(cohort, None)
    supplied = cohort.propensity is not None and cohort.untreated_risk is not None
    pseudo = doubly_robust(
        cohort.outcome,
        cohort.treatment,
        design_matrix(() if supplied else cohort.confounders, cohort.outcome.size),
        propensity=options.propensity_model if cohort.propensity is None else cohort.propensity,
        untreated_risk=(
            options.outcome_model if cohort.untreated_risk is None else cohort.untreated_risk
        ),
        cross_fit=options.cross_fit,
        clip=options.clip,
        seed=options.seed,
        n_jobs=options.n_jobs,
    )
    return Prepared(cohort, pseudo)


def options_of(tree: Tree, overrides: dict[str, Any]) -> FitOptions:
    """The options that measure new data as `tree` measured its own, with no covariates.

    `overrides` holds what a tree cannot store (functions, classifiers and arrays) and what may
    differ between files. Entries that are None are ignored.
    """
    settings, nuisance = tree.settings, tree.settings.nuisance
    given = {name: value for name, value in overrides.items() if value is not None}
    for name in given.keys() - OVERRIDES:
        raise InputError(f"{name} is fixed by the tree. Only {', '.join(OVERRIDES)} can be given.")
    if settings.metric == "custom" and not isinstance(given.get("metric"), Metric):
        raise InputError(
            f"this tree was grown with the custom metric {settings.metric_name!r}, whose functions "
            "are not saved. Pass the same ut.Metric again as metric=."
        )
    if settings.metric != "custom" and given.get("metric", settings.metric) != settings.metric:
        raise InputError(f"this tree's metric is {settings.metric!r}. Leave metric= out.")
    stored = "outcome score treatment event treated metric threshold null alpha drop_missing"
    arguments = {name: getattr(settings, name) for name in stored.split()}
    arguments |= {"covariates": (), "seed": settings.seed or 0}
    if nuisance is not None:
        arguments |= {
            "confounders": [c.name for c in nuisance.confounders],
            "categorical": [c.name for c in nuisance.confounders if c.has_levels],
            "cross_fit": nuisance.cross_fit,
            "clip": nuisance.clip,
        }
        for values, model in (
            ("propensity", "propensity_model"),
            ("untreated_risk", "outcome_model"),
        ):
            if values in given or model in given:
                continue
            arguments[values] = getattr(nuisance, values)
            if arguments[values] is None and (source := getattr(nuisance, model)) != "logistic":
                raise InputError(
                    f"this tree's {model} is {source}, which is not stored with the tree. "
                    f"In Python, pass {model}= or {values}= for the new data."
                )
    return FitOptions(**(arguments | given))
