"""Recognising the rows that grew a tree, so that they are never taken to confirm it."""

import math
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from utree_py.cohort.reading import Cohort
from utree_py.errors import InputError, Notice
from utree_py.inputs.covariates import Column, Covariate
from utree_py.inputs.frame import column
from utree_py.inputs.new_data import conform
from utree_py.statistics.arrays import Floats
from utree_py.statistics.fingerprints import (
    Fingerprint,
    Hashes,
    fingerprint,
    row_hashes,
    shared_rows,
)
from utree_py.tree.nodes import Tree, outcome_of
from utree_py.tree.routing import Routed

_MOST_COVARIATES, _DECIMALS = 12, 3


def fingerprints(cohort: Cohort, score: str) -> tuple[Fingerprint, ...]:
    """One with covariates, and one for new data that lacks some of them."""
    bare, others = (
        _bare(cohort, cohort.scores[score]),
        [c for c in cohort.covariates if c.covariate.name != score],
    )
    chosen = sorted(others, key=lambda c: c.covariate.name)[:_MOST_COVARIATES]
    return fingerprint(_with(chosen, bare), True), fingerprint(bare, False)


def rounded_fingerprint(cohort: Cohort, score: str) -> Fingerprint:
    """A third, which still knows the rows after their scores were rounded, as by an export."""
    scores = {score: cohort.scores[score].round(_DECIMALS)}
    return fingerprints(replace(cohort, scores=scores), score)[0]


def shared_share(
    known: Sequence[Fingerprint],
    n_known: int,
    covariates: Iterable[Covariate],
    frame: pd.DataFrame,
    cohort: Cohort,
    score: Floats,
) -> float | None:
    """About what share of a new cohort is among the known rows. None without a fingerprint."""
    hashes = {False: _bare(cohort, score)}
    with suppress(InputError):
        chosen = sorted(covariates, key=lambda c: c.name)[:_MOST_COVARIATES]
        columns = [conform(column(frame, c.name, "").iloc[cohort.rows], c) for c in chosen]
        hashes[True] = _with(columns, hashes[False])
    for item in (x for x in known if x.with_covariates in hashes):
        count = shared_rows(item, n_known, hashes[item.with_covariates])
        if known[2:] and item.with_covariates:
            rounded = _with(columns, _bare(cohort, score.round(_DECIMALS)))
            count = max(count, shared_rows(known[2], n_known, rounded))
        return count / score.size
    return None


def reuse_notice(
    tree: Tree, frame: pd.DataFrame, cohort: Cohort, score: Floats, routed: Routed
) -> Notice | None:
    others = [c for c in tree.covariates if c.name != tree.settings.score]
    share = shared_share(
        tree.cohort.fingerprints, tree.cohort.overall.n, others, frame, cohort, score
    )
    if share is None:
        share = _has_same_summaries(tree, cohort, score, routed)
    if not share:
        return None
    part = (
        "the held-out rows"
        if share > 0.95
        else f"about {round(share, 1) or share:.0%} of the held-out rows"
    )
    return Notice(
        "reused_rows",
        f"{part} seem to be rows that grew the tree, so they confirm nothing. Validate on other "
        "patients, or use ut.audit (--holdout).",
    )


def _bare(cohort: Cohort, score: Floats) -> Hashes:
    return row_hashes([("(outcome)", cohort.outcome), ("(score)", score)])


def _with(columns: Iterable[Column], bare: Hashes) -> Hashes:
    return row_hashes(((c.covariate.name, _comparable(c)) for c in columns), bare)


def _comparable(column: Column) -> Floats:
    if not column.covariate.has_levels:
        return column.values
    labels: Sequence[str] = (*column.covariate.levels, *column.unseen)
    codes = np.array([*(zlib.crc32(text.encode(errors="replace")) for text in labels), np.nan])
    return codes[np.nan_to_num(column.values, nan=len(labels)).astype(np.intp)]


def _has_same_summaries(tree: Tree, cohort: Cohort, score: Floats, routed: Routed) -> bool:
    """For trees from R or format 1, which have no fingerprints. Only the very same rows show."""
    adjusted, line = bool(outcome_of(tree.settings).meaning), tree.cohort.recalibration
    score = score if line is None else line.applied(score)
    y, w = cohort.outcome, cohort.sampling.w
    for node in tree.leaves:
        rows, known = routed.leaf == node.id, node.summary
        if rows.sum() != known.n or not math.isclose(
            np.average(score[rows], weights=w[rows]), known.expected, rel_tol=1e-6
        ):
            return False
        if not adjusted and not math.isclose(np.average(y[rows], weights=w[rows]), known.observed):
            return False
    return len(tree.nodes) > 1 or bool(np.ptp(score))
