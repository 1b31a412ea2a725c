"""From a prepared cohort to a tree, with the record of how it was grown."""

import platform

import numpy as np
import pandas as pd

from utree_py._version import __version__
from utree_py.cohort.notices import require_informative, score_notices
from utree_py.cohort.preparation import PreparedCohort
from utree_py.errors import InputError, listing
from utree_py.inputs.options import FitOptions
from utree_py.progress import progress_bar
from utree_py.statistics.threads.workers import Workers
from utree_py.tree.nodes import (
    CohortRecord,
    Node,
    Software,
    Tree,
)
from utree_py.tree.notices import growth_notices
from utree_py.tree.reuse import fingerprints
from utree_py.tree.settings import settings_of


def grow_tree(prepared: PreparedCohort, options: FitOptions) -> Tree:
    """Grow a tree. Its notices are stored in it; the caller decides how to announce them."""
    from utree_py.tree.growth import Grower  # numba is slow to import, and only growth needs it

    cohort = prepared.cohort
    if not cohort.covariates:
        aside = listing(item.column for item in cohort.set_aside)
        raise InputError(
            f"there are no covariates to split on{f' ({aside} set aside)' if aside else ''}. "
            "Add columns that describe the patients, or name them with covariates= (--covariates)."
        )
    measures = prepared.measures(options)
    require_informative(prepared, options)
    with (
        Workers(options.n_jobs) as workers,
        progress_bar(options.progress, measures.y.size, "growing", "rows in leaves") as bar,
    ):
        nodes = Grower(prepared, options, workers, bar).grow(measures)
    return assemble(prepared, options, nodes)


def assemble(prepared: PreparedCohort, options: FitOptions, nodes: tuple[Node, ...]) -> Tree:
    """Wrap nodes in the record of their cohort and settings."""
    cohort = prepared.cohort
    performance, score = prepared.performance(options), cohort.scores[options.score]
    record = CohortRecord(
        n_input=cohort.outcome.size + sum(item.n for item in cohort.dropped),
        dropped=cohort.dropped,
        set_aside=cohort.set_aside,
        notices=(
            *prepared.notices,
            *score_notices(options, score, performance.auc),
            *growth_notices(prepared, options, nodes[0]),
        ),
        overall=nodes[0].summary,
        overlap=prepared.outcome.overlap,
        performance=performance,
        follow_up=prepared.outcome.follow_up,
        recalibration=prepared.line(options),
        fingerprints=fingerprints(cohort, options.score),
    )
    used = {node.split.variable for node in nodes if node.split}
    added = [
        c for c in prepared.columns(options)[len(cohort.covariates) :] if c.covariate.name in used
    ]
    covariates = tuple(column.covariate for column in (*cohort.covariates, *added))
    return Tree(_software(), settings_of(options, cohort), covariates, record, nodes)


def _software() -> tuple[Software, ...]:
    return (
        Software("utree-py", __version__),
        Software("Python", platform.python_version()),
        Software("numpy", np.__version__),
        Software("pandas", pd.__version__),
    )
