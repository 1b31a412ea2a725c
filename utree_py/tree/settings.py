"""From options to the settings that a tree saves, and back again for new data."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from utree_py.cohort.reading import Cohort
from utree_py.cohort.score_term import term_name
from utree_py.errors import InputError
from utree_py.inputs.options import SUPPLIED, FitOptions, PointsOptions, Recorded, declared
from utree_py.statistics.calibration import is_risk
from utree_py.statistics.metrics import METRICS, Metric, define
from utree_py.tree.nodes import Nuisance, Settings, Tree


def settings_of(options: FitOptions, cohort: Cohort) -> Settings:
    recorded, nuisance = options.values_of(Recorded), None
    recorded["horizon"] = options.horizon and float(options.horizon)
    if options.is_adjusted:
        propensity, risk = options.propensity, options.untreated_risk
        if isinstance(propensity, numbers.Real):
            propensity = float(propensity)
        nuisance = Nuisance(
            confounders=tuple(column.covariate for column in cohort.confounders),
            propensity_model=_describe(options.propensity_model, propensity),
            outcome_model=_describe(options.outcome_model, risk),
            propensity=propensity if isinstance(propensity, str | float) else None,
            untreated_risk=risk if isinstance(risk, str) else None,
            cross_fit=options.cross_fit,
            clip=options.clip,
        )
    return Settings(
        **recorded,
        score=options.score,
        metric=define(options.metric).name,
        metric_name=options.metric.name if isinstance(options.metric, Metric) else None,
        metric_better=0 if isinstance(options.metric, str) else define(options.metric).better,
        score_is_risk=options.recalibrate or is_risk(cohort.scores[options.score]),
        threshold=options.threshold,
        seed=options.seed,
        nuisance=nuisance,
    )


def _describe(model: Any, supplied: Any) -> str:
    if supplied is not None:
        return "supplied"
    return "logistic" if model is None else " ".join(repr(model).split())


@dataclass(frozen=True)
class Fitted:
    """A tree, with the functions and classifiers that the saved format cannot hold."""

    tree: Tree
    unsaved: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, tree: Tree, options: FitOptions) -> Self:
        unsaved = {model: getattr(options, model) for model in SUPPLIED.values()}
        if isinstance(options.metric, Metric):
            unsaved["metric"] = options.metric
        return cls(tree, unsaved)

    def options(self, overrides: Mapping[str, Any]) -> FitOptions:
        """The options that measure new data as the tree measured its own, with no covariates."""
        settings, nuisance = self.tree.settings, self.tree.settings.nuisance
        given = {name: value for name, value in overrides.items() if value is not None}
        allowed = [name for name, option in declared(FitOptions).items() if option.per_table]
        for name in given.keys() - allowed:
            raise InputError(
                f"{name} is fixed by the tree. Only {', '.join(allowed)} can be given."
            )
        replaced = [model for values, model in SUPPLIED.items() if values in given]
        given = {
            k: v for k, v in self.unsaved.items() if v is not None and k not in replaced
        } | given
        if settings.metric not in METRICS and not isinstance(given.get("metric"), Metric):
            raise InputError(
                f"this tree was grown with the custom metric {settings.metric_name!r}, whose "
                "functions are not saved. Pass the same ut.Metric again as metric=."
            )
        if settings.metric in METRICS and given.get("metric", settings.metric) != settings.metric:
            raise InputError(f"this tree's metric is {settings.metric!r}. Leave metric= out.")
        known = {k: v for k, v in vars(settings).items() if k in declared(FitOptions)}
        known |= {"covariates": (), "seed": settings.seed or 0}
        if nuisance is not None:
            score = given.get("score", settings.score)
            renamed = {term_name(settings.score): term_name(score), settings.score: score}
            known |= {
                "confounders": [renamed.get(c.name, c.name) for c in nuisance.confounders],
                "categorical": [c.name for c in nuisance.confounders if c.has_levels],
                "cross_fit": nuisance.cross_fit,
                "clip": nuisance.clip,
            }
            for values, model in SUPPLIED.items():
                if values in given or model in given or settings.treatment is None:
                    continue
                known[values] = getattr(nuisance, values)
                if known[values] is None and (source := getattr(nuisance, model)) != "logistic":
                    raise InputError(
                        f"this tree's {model} is {source}, which is not stored with the tree. "
                        f"In Python, pass {model}= or {values}= for the new data."
                    )
        line = self.tree.cohort.recalibration
        return (PointsOptions if line and line.is_points else FitOptions)(**(known | given))
