"""The questions on risks, in their order: who is harmed, and what explains it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.adequacy import LEAST_RISK, Assessor
from utree_py.analysis.review.blame import subject_first
from utree_py.analysis.review.comparisons import LEVEL, GroupDifference, Side, deviate
from utree_py.analysis.review.named import NamedGroups
from utree_py.analysis.review.overlap import repeats
from utree_py.analysis.review.reference import Reference
from utree_py.analysis.review.risks.bounds import RuledOut, ruled_out
from utree_py.analysis.review.risks.contrasts import Contrasts
from utree_py.analysis.review.risks.effects import EffectFindings
from utree_py.analysis.review.risks.explaining import Explained, subgroups_of
from utree_py.analysis.review.risks.harm import HarmFindings
from utree_py.analysis.review.risks.listing import Listing
from utree_py.analysis.review.risks.outcomes import TestedOutcomes
from utree_py.analysis.review.risks.sites import failing_sites
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.statistics.intervals import quantile, two_sided
from utree_py.statistics.threads.blas import single_blas_thread
from utree_py.statistics.threads.workers import Workers
from utree_py.tree.subgroups import Subgroups


@dataclass(frozen=True)
class Risks:
    """`leading` has a comparison for each distinct failure, and `others` all the rest."""

    explained: Explained
    reference: Reference
    leading: list[GroupDifference]
    others: list[GroupDifference]
    ruled_out: tuple[RuledOut, ...]


def examine_risks(
    prepared: PreparedCohort,
    given: ReviewOptions,
    assessor: Assessor | None,
    named: NamedGroups,
    search_level: float | None,
    held_out: Sequence[GroupDifference],
    cluster_names: pd.Series | None,
) -> Risks:
    """Without a `search_level` there is no search. With a holdout, its finds are `held_out`."""
    groups = [(group, named.levels[0]) for group in named.groups]
    groups += [
        (subject_first(x).sides[0].group, two_sided(x.critical)) for x in held_out if x.confirmed
    ]
    with Workers(given.n_jobs) as workers, single_blas_thread():
        subgroups = subgroups_of(prepared, given, workers) if search_level else None
        searched = None if given.holdout else subgroups
        explained = Explained(prepared, given, groups, searched, search_level or given.alpha)
        reference = _reference(prepared, given, explained)
        known = [*named.of_risks(reference), *held_out]
        listing = _listing(explained, reference, assessor, given, known)
        leading = listing.worst_first()
        if cluster_names is not None:
            contrasts, reported = Contrasts(reference, assessor), listing.reported_effects
            leading += failing_sites(explained, reported, contrasts, given, cluster_names)
        bounds = _ruled_out(explained, reference, given, subgroups, leading) if subgroups else ()
    return Risks(explained, reference, leading, listing.others, bounds)


def _listing(
    explained: Explained,
    reference: Reference,
    assessor: Assessor | None,
    given: ReviewOptions,
    known: Sequence[GroupDifference],
) -> Listing:
    listing = Listing(known, given.tolerance, explained.score.size)
    effects = EffectFindings(explained, reference, assessor, given, listing)
    effects.add_effects()
    effects.add_known()
    if assessor and explained.competition.search:
        harm = HarmFindings(explained, reference, assessor, given, listing)
        harm.add_outside()
        harm.add_worst()
        harm.add_score_ends()
    return listing


def _reference(prepared: PreparedCohort, given: ReviewOptions, explained: Explained) -> Reference:
    options = given.for_metric("calibration")
    return Reference(prepared, options, explained.risk, explained.curve is not None)


def _ruled_out(
    explained: Explained,
    reference: Reference,
    given: ReviewOptions,
    subgroups: Subgroups,
    found: Sequence[GroupDifference],
) -> tuple[RuledOut, ...]:
    """Nothing is ruled out by estimates that rest on a model."""
    prepared, outcomes, fitted = reference.prepared, explained.outcomes, explained.winner.risk
    if prepared.subgroup(np.ones(fitted.size, bool)).caveat()[0]:
        return ()
    if prepared.cohort.treatment is not None:
        outcomes = TestedOutcomes(prepared, given.for_metric("calibration"), False)
        if prepared.cohort.sampling.cluster is not None:
            outcomes.fit_null(fitted)
    risk = explained.risk if explained.is_points else explained.score
    return ruled_out(subgroups, outcomes, risk, fitted, [x.sides[0].group.rows for x in found])


def harm_held_out(
    prepared: PreparedCohort,
    parts: tuple[PreparedCohort, PreparedCohort],
    given: ReviewOptions,
    assessor: Assessor,
    splits: Sequence[GroupDifference],
) -> Iterator[GroupDifference]:
    """What one part shows of the score as given and the other confirms, beyond the tree's `splits`.

    The tree is grown against a curve, which can absorb a group at one end of the score.
    """
    (growing, judging), options = parts, given.for_metric("calibration")
    with Workers(given.n_jobs) as workers, single_blas_thread():
        subgroups = subgroups_of(growing, given, workers)
        explained = Explained(growing, given, [], subgroups, given.alpha)
        reference = _reference(growing, given, explained)
        leading = _listing(explained, reference, Assessor(growing, given), given, []).worst_first()
    leading = [x for x in leading if x.metric == LEVEL and not x.pattern]
    columns = {x.covariate.name: x for x in prepared.columns(replace(options, statistic="scan"))}
    held = np.isin(prepared.cohort.numbers, judging.cohort.numbers)
    risk = np.maximum(judging.score(options), LEAST_RISK)
    estimator, level = Estimator(judging, options, risk=risk), given.alpha / max(1, len(leading))
    told = [subject_first(x) for x in splits if x.confirmed]
    for lead in leading:
        rule, sign = lead.sides[0].group.rule, 1 if lead.is_higher else -1
        group = Group("", rule, rule.rows(columns, held.size))
        error = estimator.ratio(group.rows[held], level).rescaled(sign, -sign)
        if not error.lower > 0:
            continue
        ratios = [estimator.ratio(x.rows[held]) for x in (group, group.rest)]
        first, second = (
            Side(x, ratio.value, assessor.of(x, (level, level), held))
            for x, ratio in zip((group, group.rest), ratios, strict=True)
        )
        found = replace(
            lead,
            sides=(first, second),
            difference=ratios[0].minus(ratios[1]).without_rows(),
            p_adjusted=two_sided(deviate(error, level)) * len(leading),
            critical=quantile(math.inf, level),
            factors=(1.0,),
            judged=held,
            is_recalibrated=False,
        )
        if not any(repeats(found, x) for x in told):
            yield found
