"""Dividing a cohort into the rows that grow a tree and the rows that judge it."""

from dataclasses import replace

import numpy as np

from utree_py.analysis.validation.evidence import ValidatedTree, judge
from utree_py.cohort.notices import unit_name
from utree_py.cohort.preparation import PreparedCohort, adjust
from utree_py.cohort.reading import Cohort
from utree_py.errors import InputError, Notice, counted
from utree_py.inputs.options import FitOptions, Options
from utree_py.tree.nodes import Tree
from utree_py.tree.routing import route_cohort
from utree_py.tree.settings import Fitted


def hold_out(
    cohort: Cohort, share: float, options: Options
) -> tuple[PreparedCohort, PreparedCohort]:
    """Each part gets its own nuisance models."""
    held = cohort.sampling.draw(share, np.random.default_rng([options.seed, 1]))
    growing_outcomes = cohort.outcome[~held]
    if not held.any() or held.all() or np.ptp(cohort.outcome) > np.ptp(growing_outcomes):
        raise InputError(
            f"there are too few rows to hold any out: holdout={share:g} of "
            f"{counted(held.size, 'row')} leaves one side empty, or the tree with one outcome "
            "only. Use more data, another share, or no holdout."
        )
    whole = f", in whole {unit_name(options.cluster)}s" if options.cluster else ""
    note = Notice(
        "held_out",
        f"{counted(int(held.sum()), 'row')} of {held.size:,} were held out at random for "
        f"validation (holdout={share:g}){whole}, and did not grow the tree.",
    )
    growing = replace(cohort.take(np.flatnonzero(~held)), notices=(*cohort.notices, note))
    judging = replace(cohort.take(np.flatnonzero(held)), notices=(), dropped=())
    return adjust(growing, options), adjust(judging, options, to_grow=False)


def validate_on(judging: PreparedCohort, tree: Tree, options: FitOptions) -> ValidatedTree:
    """Validate on the other part of the cohort that grew the tree."""
    evidence = judge(route_cohort(tree, judging, options), judging, options)
    return ValidatedTree(Fitted.of(tree, options), evidence, judging.cohort.rows)
