"""The sites of one cohort: compared, and then without whatever could give away a small count."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.sites.between import BetweenSites, SiteReport, compare_sites
from utree_py.analysis.review.sites.heterogeneity import Heterogeneity
from utree_py.analysis.review.sites.summaries import SiteSummary, Summariser
from utree_py.analysis.review.small_counts.disclosure import (
    OUTCOMES,
    SIZE,
    rounded_count,
    with_complements,
)
from utree_py.analysis.review.small_counts.rounding import in_hundredths
from utree_py.analysis.review.small_counts.suppression import Suppression, are_people
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import ReviewOptions
from utree_py.statistics.arrays import Flags
from utree_py.statistics.estimate import Estimate

_FEWEST_TO_HIDE_IN = 10  # unknown counts: fewer could be worked out from the pooled figures


def sites_of(
    prepared: PreparedCohort,
    given: ReviewOptions,
    groups: Sequence[Group],
    summariser: Summariser,
    shown: Suppression,
    has_risks: bool,
) -> BetweenSites:
    """`groups` begins with everyone."""
    assert prepared.cohort.site is not None
    summaries = summariser.by_site([x.rows for x in groups], has_risks)
    names, least = prepared.cohort.site.covariate.levels, given.min_count
    lacks_size, lacks_events = _withheld(prepared, summaries[0], shown, least)
    unknown = [
        lacks_events,
        *(_unknown_cells(x, least, bool(lacks_events.any())) for x in summaries[1:]),
    ]
    coarser = [
        [_coarse(x, least) if is_hidden else x for x, is_hidden in zip(own, hidden, strict=True)]
        if 0 < hidden.sum() < _FEWEST_TO_HIDE_IN
        else own
        for own, hidden in zip(summaries, unknown, strict=True)
    ]
    found = compare_sites(names, summaries, given.alpha, given.tolerance, coarser)
    sites = (
        _without(site, size, events, bool(lacks_events.any()))
        for site, size, events in zip(found.sites, lacks_size, lacks_events, strict=True)
    )
    pooled = []
    for own in found.heterogeneity:
        if risks := shown.counts(groups[own.group]).risks:
            pooled.append(own if risks.is_exact and not unknown[own.group].any() else _rounded(own))
    funnel = found.funnel
    if funnel and lacks_events.any():
        funnel = replace(funnel, centre=round(funnel.centre, 2), deviate=round(funnel.deviate, 1))
    return replace(
        found,
        sites=tuple(sites),
        heterogeneity=tuple(pooled),
        funnel=None if lacks_events.all() else funnel,
        dispersion=round(found.dispersion, 2),
    )


def _unknown_cells(sites: Sequence[SiteSummary], least: int, is_any_withheld: bool) -> Flags:
    """A group's counts by site are never shown. They need hiding if any of them is small."""
    has_small = is_any_withheld or any(x.n and min(x.events, x.n - x.events) < least for x in sites)
    return np.array([bool(x.n) and has_small for x in sites])


def _coarse(site: SiteSummary, least: int) -> SiteSummary:
    """With only a bound on its events, or their class."""
    if site.n - site.events < least:
        return replace(site, observed=math.nan)
    if site.events < least:
        return replace(site, observed=math.nan, fewer_than=least)
    events = float(rounded_count(site.events, least))
    return replace(site, events=events, observed=site.observed * events / site.events)


def _withheld(
    prepared: PreparedCohort, sites: Sequence[SiteSummary], shown: Suppression, least: int
) -> tuple[Flags, Flags]:
    """The sites whose size is withheld, and those whose events are."""
    site, sampling = prepared.cohort.site_numbers, prepared.cohort.sampling
    n, events = np.array([(x.n, x.events) for x in sites]).T
    people = n
    if sampling.cluster is not None and are_people(sampling):
        pairs = np.unique(site * sampling.n_units + sampling.cluster)
        people = np.bincount(pairs // sampling.n_units)

    def totals(kind: int) -> Iterator[tuple[Flags, bool]]:
        """The published sets that are made of whole sites, and whether each count is exact."""
        for group in shown.published():
            held = np.bincount(site, group.rows)
            if ((held == 0) | (held == n)).all():
                is_exact = bool(shown.counts(group).exact[kind])
                yield from ((held > 0, is_exact), (held == 0, is_exact))

    lacks_size = with_complements(people < least, n[:, None], n, least, list(totals(SIZE)))
    counts = np.column_stack([events, n - events])
    is_small = lacks_size | (counts < least).any(axis=1)
    return lacks_size, with_complements(is_small, counts, n, least, list(totals(OUTCOMES)))


def _without(site: SiteReport, size: bool, events: bool, is_any_withheld: bool) -> SiteReport:
    if size:
        site = replace(site, n=math.nan, expected_events=math.nan, predicted=math.nan, caveat=None)
    if events:
        none = Estimate()
        return replace(site, events=math.nan, oe=none, shrunk=math.nan, slope=none, auc=none)
    return replace(site, shrunk=round(site.shrunk, 2)) if is_any_withheld else site


def _rounded(found: Heterogeneity) -> Heterogeneity:
    return replace(
        found,
        pooled=in_hundredths(found.pooled),
        tau=round(found.tau, 2),
        new_site=in_hundredths(found.new_site),
        widest=in_hundredths(found.widest),
    )
