"""Dividing a cohort at random, with the same mix of outcomes and treatments on both sides."""

from dataclasses import replace

import numpy as np

from utree_py.errors import InputError, counted
from utree_py.inputs.cohort import Cohort
from utree_py.statistics.arrays import Flags
from utree_py.tree.measuring import Prepared, adjust
from utree_py.tree.options import FitOptions, fraction


def balanced_sample(cohort: Cohort, share: float, rng: np.random.Generator) -> Flags:
    """Mark round(share n) rows, drawn evenly from each outcome and treatment."""
    n = cohort.outcome.size
    cell = cohort.outcome if cohort.treatment is None else cohort.outcome + 2 * cohort.treatment
    order = np.lexsort((rng.random(n), cell))
    size = round(share * n)
    chosen = np.zeros(n, bool)
    chosen[order[(2 * np.arange(size) + 1) * n // max(2 * size, 1)]] = True
    return chosen


def hold_out(cohort: Cohort, share: float, options: FitOptions) -> tuple[Prepared, Prepared]:
    """The rows that grow a tree and the rows that judge it, each with its own nuisance models."""
    share = fraction(share, "holdout")
    held = balanced_sample(cohort, share, np.random.default_rng([options.seed, 1]))
    if held.all() or not held.any():
        raise InputError(
            f"holdout={share:g} of {counted(held.size, 'row')} leaves one side empty. "
            "Choose a share nearer to a half."
        )
    note = (
        f"{counted(int(held.sum()), 'row')} of {held.size:,} were held out at random for "
        f"validation (holdout={share:g}), and did not grow the tree."
    )
    growing = replace(cohort.take(np.flatnonzero(~held)), notices=(*cohort.notices, note))
    judging = replace(cohort.take(np.flatnonzero(held)), notices=(), dropped=())
    return adjust(growing, options), adjust(judging, options, to_grow=False)
