"""What page one says of the sites."""

from collections.abc import Iterator

from utree_py.analysis.review.adequacy import Tolerance, status_of
from utree_py.analysis.review.comparisons import LEVEL
from utree_py.analysis.review.sites.between import BetweenSites, SiteReport
from utree_py.analysis.review.sites.heterogeneity import AUC
from utree_py.display.review.cards import basis, hundreds
from utree_py.errors import series
from utree_py.rules.text import isolated
from utree_py.statistics.estimate import Estimate

NO_LEAGUE = (
    "A site that stands out may differ in care, coding or case mix. This is no league table."
)
STEP = "Ask what differs between the sites, and check the model at each before relying on it there."
_MOST_NAMED = 4
_USELESS, _WIDER = 100, 1.5  # ratios of a range's ends; and of two ranges, on the log scale


def span(found: Estimate) -> str:
    return f"{hundreds(found.lower)} to {hundreds(found.upper)}"


def is_informative(found: Estimate) -> bool:
    return found.upper < _USELESS * found.lower


def new_site_text(between: BetweenSites, tolerance: Tolerance, has_risks: bool) -> str:
    ratio, area, count = between.of(LEVEL), between.of(AUC), len(between.sites)
    parts = []
    if ratio and is_informative(ratio.new_site):
        parts.append(f"{span(ratio.new_site)} events for every 100 {basis(has_risks)}")
    is_known = area and area.is_spread_seen and 2 * area.n_sites >= count
    if area and is_known and area.new_site.upper - area.new_site.lower < 0.5:
        parts.append(f"an AUC of {area.new_site.lower:.2f} to {area.new_site.upper:.2f}")
    if not parts:
        return (
            f"The {count:,} sites are too few, too small or too unlike to say what a new one "
            "should expect."
        )
    text = (
        f"Judging by these {count:,} sites, a new one should expect {', and '.join(parts)} "
        f"(95% prediction interval{'s' * (len(parts) - 1)})."
    )
    if ratio and is_informative(new := ratio.new_site):
        widest = ratio.widest
        is_wider = widest.upper > widest.lower * (new.upper / new.lower) ** _WIDER
        if is_wider and status_of(widest, tolerance) != "adequate":
            most = f"as wide as {span(widest)}" if is_informative(widest) else "far wider"
            text += f" The spread between sites is uncertain, so the range could be {most}."
    return text


def standing_out_text(between: BetweenSites) -> str:
    if not (parts := list(_sides(between))):
        if between.differ:
            return "The sites vary by more than chance, but no single one stands out beyond that."
        return "No single site stands out from the others." if between.funnel else ""
    return f"For what the score predicts, {'; and '.join(parts)}. {NO_LEAGUE}"


def _sides(between: BetweenSites) -> Iterator[str]:
    def named(site: SiteReport) -> str:
        ratio = "" if site.is_withheld else f" ({hundreds(site.oe.value)} per 100)"
        return isolated(site.name) + ratio

    for side, word in ((1, "more"), (-1, "fewer")):
        if names := [named(x) for x in between.sites if x.stands_out == side]:
            subject = "sites {} have" if names[1:] else "site {} has"
            yield f"{subject.format(series(names, _MOST_NAMED))} {word} events than the others"
