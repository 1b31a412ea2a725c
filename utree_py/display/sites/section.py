"""The report's section on the sites."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

from utree_py.analysis.estimation import caveats
from utree_py.analysis.estimation.measures import MEASURES
from utree_py.analysis.review.adequacy import Tolerance
from utree_py.analysis.review.comparisons import LEVEL, SLOPE
from utree_py.analysis.review.sites.between import BetweenSites, SiteReport
from utree_py.analysis.review.sites.heterogeneity import AUC, Heterogeneity
from utree_py.analysis.review.sites.summaries import LEAST_EVENTS
from utree_py.display import numbers
from utree_py.display.documents import blocks as b
from utree_py.display.review.listings import ROUNDED
from utree_py.display.sites import words
from utree_py.display.wording import capital
from utree_py.errors import counted
from utree_py.statistics.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from utree_py.display.figures.canvas import Target

METHOD = (
    "Sites were pooled with random effects, by restricted maximum likelihood, with Knapp and "
    "Hartung's interval. Observed / predicted has a binomial model, so that a site with no event "
    "counts too. A site stands out if it lies outside a funnel whose limits allow for the number "
    "of sites, and widen if sites vary by more than chance."
)
LIMIT = (
    "What a new site should expect holds for one that is like these. With few or small sites the "
    "spread between them is uncertain, and the range may be too narrow."
)
_MOST_LISTED = 60


def figures(between: BetweenSites, tolerance: Tolerance) -> dict[str, Callable[["Target"], "Axes"]]:
    from utree_py.display.sites import charts

    found: dict[str, Callable[[Target], Axes]] = {}
    if between.funnel:
        found["funnel"] = partial(charts.funnel, between)
        if len(between.shown) <= charts.MOST_IN_FOREST:
            found["sites"] = partial(charts.forest, between, tolerance)
    return found


def sites_section(
    between: BetweenSites, groups: Sequence[str], tolerance: Tolerance, noun: str
) -> b.Section:
    """`groups` names them in the order of the figures, from everyone."""
    from utree_py.display.figures.canvas import Target
    from utree_py.display.sites import charts

    titles = {"funnel": charts.FUNNEL, "sites": charts.FOREST}
    drawn = figures(between, tolerance).items()
    pooled = [_pooled_row(x, groups[x.group]) for x in between.heterogeneity]
    note = (
        "The typical site's figure has a 95% interval, and a new site's a 95% prediction interval. "
        "The SD between sites is that of the logarithm of observed / "
        "predicted, of the slope, and of the AUC's log odds. A slope or an AUC takes "
        f"{LEAST_EVENTS} patients with the event at a site, and as many without."
    )
    return b.Section.of(
        "sites",
        "The sites",
        b.paragraph(words.NO_LEAGUE),
        *(b.Illustration(draw(Target(hidden=True)), titles[name]) for name, draw in drawn),
        b.Table.of("Over all sites", pooled, (0, 1), note),
        *_site_tables(between, noun),
    )


def _pooled_row(found: Heterogeneity, group: str) -> b.Facts:
    def limits(x: Estimate) -> str:
        if not x.has_interval or (found.metric == LEVEL and not words.is_informative(x)):
            return "cannot tell"
        return " to ".join(numbers.number(found.metric, end) for end in (x.lower, x.upper))

    return [
        ("Group", group),
        ("Measure", capital(MEASURES[found.metric].label)),
        ("Sites", f"{found.n_sites:,}"),
        (
            "The typical site",
            f"{numbers.number(found.metric, found.pooled.value)} ({limits(found.pooled)})",
        ),
        ("SD between sites", f"{found.tau:.2f}"),
        ("A new site", limits(found.new_site)),
    ]


def _site_tables(between: BetweenSites, noun: str) -> Iterator[b.Block]:
    sites = between.sites
    chosen = sites
    if len(sites) > _MOST_LISTED:
        chosen = tuple(x for x in sites if x.stands_out or not x.is_withheld)
    largest = sorted(chosen, key=lambda x: (not x.stands_out, -x.n))
    listed = {x.name for x in largest[:_MOST_LISTED]}
    note = "In brackets are 95% intervals. A shrunken estimate is the best guess for that site."
    if len(listed) < len(sites):
        note += (
            f" Of {len(sites):,} sites, these are any that stand out, and the largest with "
            "figures. The saved review has them all."
        )
    if hidden := sum(x.is_withheld for x in sites):
        note += f" The figures of {counted(hidden, 'site')} are withheld, to protect small counts."
    rows = [_site_row(x, noun) for x in sites if x.name in listed]
    if not rows:
        yield b.note(note)
        return
    filled = [k for k in range(len(rows[0])) if any(row[k][1] for row in rows)]
    prose = (0, -1) if filled[-1] == len(rows[0]) - 1 else (0,)
    yield b.Table.of("Each site", [[row[k] for k in filled] for row in rows], prose, note)


def _site_row(site: SiteReport, noun: str) -> b.Facts:
    mark = ROUNDED if site.is_rounded else ""

    def count(value: float) -> str:
        return "withheld" if math.isnan(value) else f"{mark}{value:,.0f}"

    def figure(metric: str, value: float) -> str:
        return "" if math.isnan(value) else numbers.number(metric, value)

    remarks = [{1: "stands out, above", -1: "stands out, below", 0: ""}[site.stands_out]]
    ratio = "" if math.isnan(site.oe.value) else numbers.with_interval(LEVEL, site.oe)
    return [
        ("Site", site.name),
        (capital(noun), count(site.n)),
        ("Events", count(site.events)),
        ("Observed / predicted", ratio),
        ("Shrunk", figure(LEVEL, site.shrunk)),
        ("Slope", figure(SLOPE, site.slope.value)),
        ("AUC", figure(AUC, site.auc.value)),
        ("Remark", "; ".join(filter(None, [*remarks, caveats.reason(site.caveat)]))),
    ]
