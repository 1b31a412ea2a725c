"""The questions on risks, in their order: who is harmed, and what explains it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from utree_py.analysis.review.adequacy import Assessor
from utree_py.analysis.review.blame import subject_first
from utree_py.analysis.review.comparisons import GroupDifference
from utree_py.analysis.review.named import NamedGroups
from utree_py.analysis.review.reference import Reference
from utree_py.analysis.review.risks.bounds import RuledOut, ruled_out
from utree_py.analysis.review.risks.clusters import failing_clusters
from utree_py.analysis.review.risks.contrasts import Contrasts
from utree_py.analysis.review.risks.effects import EffectFindings
from utree_py.analysis.review.risks.explaining import Explained, subgroups_of
from utree_py.analysis.review.risks.harm import HarmFindings
from utree_py.analysis.review.risks.listing import Listing, worst_first
from utree_py.analysis.review.risks.within_sites import Causes, WithinSites
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.statistics.arrays import Floats
from utree_py.statistics.calibration import Recalibration
from utree_py.statistics.intervals import two_sided
from utree_py.statistics.logistic import expit
from utree_py.statistics.threads.workers import Workers
from utree_py.tree.subgroups import Subgroups


@dataclass(frozen=True)
class Risks:
    """`leading` has a comparison for each distinct failure, and `others` all the rest.

    The best explanation's `curve` is one of `scale`. These four are as in `Explained`.
    """

    curve: Recalibration | None
    scale: Floats
    curve_of_score: Recalibration | None
    departure: float
    reference: Reference
    leading: list[GroupDifference]
    others: list[GroupDifference]
    ruled_out: tuple[RuledOut, ...]
    within_sites: Reference | None


def examine_risks(
    prepared: PreparedCohort,
    given: ReviewOptions,
    assessor: Assessor | None,
    named: NamedGroups,
    search_level: float | None,
    joins_competition: bool,
    found_before: Sequence[GroupDifference],
    cluster_names: pd.Series | None,
) -> Risks:
    """Without a `search_level` there is no search. The other two are as in `Search`."""
    groups = [(group, named.levels[0]) for group in named.groups]
    groups += [
        (subject_first(x).sides[0].group, two_sided(x.critical))
        for x in found_before
        if x.confirmed
    ]
    with Workers(given.n_jobs) as workers:
        subgroups = subgroups_of(prepared, given, workers) if search_level else None
        searched = subgroups if joins_competition else None
        explained = Explained(prepared, given, groups, searched, search_level or given.alpha)
        reference = _reference(prepared, given, explained)
        known = [*named.of_risks(reference), *found_before]
        listing = _listing(explained, reference, assessor, given, known)
        leading, others, within = listing.leading, listing.others, None
        if prepared.cohort.has_sites:
            leading, others, within = _within_sites(
                explained, reference, assessor, given, named, listing
            )
        leading = worst_first(leading)
        explained.competition.release()
        if cluster_names is not None and within is None:
            contrasts, reported = Contrasts(reference, assessor), listing.reported_effects
            leading += failing_clusters(explained, reported, contrasts, given, cluster_names)
        bounds = _ruled_out(explained, reference, given, subgroups, leading) if subgroups else ()
    curves = explained.curve, explained.scale, explained.curve_of_score(), explained.departure()
    return Risks(*curves, reference, leading, others, bounds, within)


def _within_sites(
    plain: Explained,
    reference: Reference,
    assessor: Assessor | None,
    given: ReviewOptions,
    named: NamedGroups,
    across: Listing,
) -> tuple[list[GroupDifference], list[GroupDifference], Reference]:
    """Ask again among patients of one site. Gives the leading comparisons, and the others."""
    prepared, options = reference.prepared, given.for_metric("calibration")
    explained, shifts = plain.within_sites(prepared.cohort)
    outcomes = plain.outcomes.unfocused(plain.winner.risk)
    within = WithinSites(prepared, options, explained.risk, outcomes)
    listing = _listing(explained, within, assessor, given, list(named.of_risks(within)))
    told = [x for x in explained.winner.effects if x in listing.reported_effects]
    by_effects = explained.winner.risk - explained.models.without(explained.winner, told)
    shifted = WithinSites(prepared, options, expit(reference.x + shifts), outcomes)
    return *Causes(reference, shifted, by_effects).merged(listing, across), within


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
    if assessor and explained.competition.search and not explained.models.strata:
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
    outcomes = outcomes.unfocused(fitted)
    risk = explained.risk if explained.is_points else explained.score
    return ruled_out(subgroups, outcomes, risk, fitted, [x.sides[0].group.rows for x in found])


def failures_in(prepared: PreparedCohort, given: ReviewOptions) -> list[GroupDifference]:
    """Those that a search with all of alpha finds in a score's risks, with no group named."""
    with Workers(given.n_jobs) as workers:
        subgroups = subgroups_of(prepared, given, workers)
        explained = Explained(prepared, given, [], subgroups, given.alpha)
        reference = _reference(prepared, given, explained)
        return worst_first(
            _listing(explained, reference, Assessor(prepared, given), given, []).leading
        )
