"""Growing a tree in R from the draws that Python used. R computes every statistic itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from utree_py.cohort.preparation import PreparedCohort
from utree_py.cohort.reading import ROLES
from utree_py.inputs.covariates import Column, Covariate
from utree_py.inputs.options import SUPPLIED, FitOptions, HelpTopic, Recorded, declared
from utree_py.rbridge import session
from utree_py.statistics.arrays import Floats, Ints
from utree_py.statistics.metrics import Metric
from utree_py.statistics.node_statistics import STATISTICS
from utree_py.statistics.resampling.null import Null
from utree_py.statistics.resampling.parametric import Simulated
from utree_py.statistics.summary import MetricRows
from utree_py.tree import saved
from utree_py.tree.nodes import Tree


@dataclass(frozen=True)
class Refit:
    """R's tree, and each row's leaf and (pseudo-)outcome there.

    `misfits` holds the paths of the nodes whose draws R's own null could not have made.
    `intervals` holds the rows of R's `confint()`, by node, and `validation` the figures of its
    `utree_validate()` on these rows.
    """

    tree: Tree
    leaves: Ints
    y: Floats
    misfits: frozenset[int]
    intervals: dict[int, tuple[float, ...]]
    validation: dict[int, tuple[float, ...]]
    notes: tuple[str, ...]


class _Draws:
    """Python's resamples for the node that R is at, a few at a time."""

    def __init__(self, measures: MetricRows, options: FitOptions) -> None:
        self._measures, self._options = measures, options
        self._null: Null | Simulated | None = None

    def __call__(self, path: Floats, rows: Ints, first: Floats, count: Floats) -> Ints:
        from utree_py.tree.growth import node_seed, recalibrates

        if self._null is None or first[0] == 0:
            node, seed = self._measures.take(rows - 1), node_seed(self._options.seed, int(path[0]))
            null_of = STATISTICS[self._options.statistic].null_of
            weights = node.to_test(recalibrates(self._options, int(path[0])))
            self._null = null_of(self._options.null, weights, node.sampling, seed)
        return self._null.donors(int(first[0]), int(count[0])).astype(np.int32, copy=False)


def refit_in_r(prepared: PreparedCohort, options: FitOptions) -> Refit:
    cohort = prepared.cohort
    columns = {c.covariate.name: c for c in (*cohort.covariates, *cohort.confounders)}
    named = {role: getattr(options, role) for role in ROLES if role in cohort.values}
    required = {name: cohort.values[role] for role, name in named.items()}
    required[options.score] = cohort.scores[options.score]
    roles: dict[str, Any] = {
        **named,
        "score": options.score,
        "inclusive": options.inclusive,
        "recalibrate": options.recalibrate,
        "covariates": [c.covariate.name for c in cohort.covariates],
    }
    notes = []
    if options.time is not None:
        required[options.outcome] = cohort.values["status"]
        roles |= {
            "horizon": options.horizon,
            "competing": 2 if 2 in required[options.outcome] else None,
        }
    if options.is_adjusted:
        roles["confounders"] = [c.covariate.name for c in cohort.confounders]
    if options.treatment is not None:
        roles["clip"] = options.clip
        fitted = {
            "propensity": prepared.outcome.propensity,
            "untreated_risk": prepared.outcome.risk,
        }
        for role, model in SUPPLIED.items():
            roles[role] = cohort.values.get(role)
            folded = options.cross_fit and (role == "propensity" or options.time is None)
            if roles[role] is None and (getattr(options, model) is not None or folded):
                roles |= {role: fitted[role], f"is_{role}_fitted": True}
                notes.append(
                    f"R has no classifiers or cross-fitting, so it was given Python's {role} "
                    "predictions. They were not checked."
                )
    columns |= {n: Column(Covariate(n, "numeric", ()), values) for n, values in required.items()}

    metric: Any = options.metric
    if isinstance(metric, Metric):
        functions = {"g_a": metric.g_a, "g_b": metric.g_b}
        metric = {name: _weight_callback(g) for name, g in functions.items()} | {
            "name": metric.name,
            "better": metric.better,
        }
        notes.append("R called the Python functions of the custom metric for its weights.")
    text, leaves, y, misfits, intervals, validation = session.call(
        "bridge_fit",
        data=session.data_frame(list(columns.values()), cohort.outcome.size),
        roles=roles,
        metric=metric,
        threshold=options.threshold,
        control={
            n: getattr(options, n)
            for n, x in declared(Recorded).items()
            if x.topic is HelpTopic.SEARCH
        },
        donors=session.callback(_Draws(prepared.measures(options), options)),
    )
    return Refit(
        saved.from_json(text[0], "the tree from R"),
        session.to_numpy(leaves),
        session.to_numpy(y),
        frozenset(map(int, misfits)),
        _by_node([intervals]),
        _by_node(validation),
        tuple(notes),
    )


def _by_node(tables: Any) -> dict[int, tuple[float, ...]]:
    """Each table is its number of columns, and then its rows, which begin with a node's id."""
    rows = (row for width, *cells in tables for row in np.reshape(cells, (-1, int(width))).tolist())
    return {int(node): tuple(figures) for node, *figures in rows}


def _weight_callback(function: Any) -> Any:
    return session.callback(lambda y, score: np.asarray(function(y, score), dtype=float))
