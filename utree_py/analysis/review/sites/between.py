"""Each site's figures beside the others', and what a new site should expect."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from utree_py.analysis.review.adequacy import Tolerance, ratio_of_risks, status_of
from utree_py.analysis.review.budget import FALSE_FINDING
from utree_py.analysis.review.sites.heterogeneity import Heterogeneity, Ratios, heterogeneity
from utree_py.analysis.review.sites.summaries import SiteSummary
from utree_py.statistics.estimate import Caveat, Estimate, has_no_interval
from utree_py.statistics.intervals import Z_95
from utree_py.statistics.multilevel.funnel import Funnel, outliers


@dataclass(frozen=True)
class SiteReport:
    """What is withheld is NaN. It `stands_out` by 1 if above the funnel, and by -1 if below.

    `predicted` is its mean predicted risk.
    """

    name: str
    n: float
    events: float
    expected_events: float
    predicted: float
    oe: Estimate
    shrunk: float
    stands_out: int
    slope: Estimate
    auc: Estimate
    caveat: Caveat | None
    is_rounded: bool

    @property
    def is_withheld(self) -> bool:
        return math.isnan(self.events)


@dataclass(frozen=True)
class BetweenSites:
    """The sites `differ` if one stands out and is not adequate, or if they surely vary and a new
    one may lie outside the tolerance. `dispersion` is a typical one's variance for each event.
    """

    sites: tuple[SiteReport, ...]
    heterogeneity: tuple[Heterogeneity, ...]
    funnel: Funnel | None
    dispersion: float
    differ: bool

    @property
    def shown(self) -> list[SiteReport]:
        return [x for x in self.sites if x.oe.has_interval]

    def of(self, metric: str, group: int = 0) -> Heterogeneity | None:
        return next((x for x in self.heterogeneity if (x.metric, x.group) == (metric, group)), None)


def compare_sites(
    names: Sequence[str],
    groups: Sequence[Sequence[SiteSummary]],
    alpha: float,
    tolerance: Tolerance,
    coarser: Sequence[Sequence[SiteSummary]] | None = None,
) -> BetweenSites:
    """`groups` begins with everyone, and has each group's summary in every site.

    The pooled and the shrunken figures come from any `coarser` ones.
    """
    coarser = coarser or groups
    ratios = [Ratios(sites) for sites in coarser]
    pooled = [x for k, own in enumerate(ratios) for x in heterogeneity(coarser[k], own, k)]
    everyone = ratios[0] if coarser[0] is groups[0] else Ratios(groups[0])
    sides, shrunk = np.zeros(len(names), int), np.full(len(names), math.nan)
    funnel, dispersion, vary, known = None, math.nan, False, everyone.known
    if fit := ratios[0].fit:
        shrunk[ratios[0].are_known] = np.exp(fit.shrunk[: ratios[0].known.size.size])
    if everyone.fit and known.size.size > 1:
        level, part = FALSE_FINDING.sites * alpha, FALSE_FINDING.spread_of_sites
        sides[everyone.are_known], funnel = outliers(known, (1 - part) * level)
        sizes = np.array([x.n for x in groups[0]])[everyone.are_known]
        dispersion = float(np.median(sizes * known.no_event_risk(funnel.centre) / known.size))
        new = everyone.summary(0).new_site
        vary = status_of(new, tolerance) != "adequate" and everyone.differ(part * level)
    sites = tuple(map(_report, names, groups[0], shrunk.tolist(), sides.tolist()))
    is_apart = any(x.stands_out and status_of(x.oe, tolerance) != "adequate" for x in sites)
    return BetweenSites(sites, tuple(pooled), funnel, dispersion, vary or is_apart)


def _report(name: str, site: SiteSummary, shrunk: float, side: int) -> SiteReport:
    ratio = Estimate()
    if site.predicted > 0 and math.isfinite(site.observed):
        ratio = ratio_of_risks(site.observed, site.predicted, site.effective_n, Z_95)
        if has_no_interval(site.caveat):
            ratio = Estimate(ratio.value)
    counts = site.n, site.events, site.n * site.predicted, site.predicted
    return SiteReport(
        name, *counts, ratio, shrunk, side, site.slope, site.auc, site.caveat, site.is_rounded
    )
