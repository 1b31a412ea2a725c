"""The report of pooled reviews, and the part of its first page that is printed."""

from collections.abc import Iterator

from utree_py.analysis.review.adequacy import status_of
from utree_py.analysis.review.comparisons import LEVEL, SLOPE
from utree_py.analysis.review.sites.heterogeneity import AUC
from utree_py.analysis.review.sites.pooling import PooledReviews
from utree_py.display import numbers
from utree_py.display.committee import SEE_LIMITS, Cover, closing_sections, next_step, notice_box
from utree_py.display.documents import blocks as b
from utree_py.display.review.cards import per_hundred, ratio_in_words
from utree_py.display.review.summary import HEADLINES, LABELS, STEPS
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.sites import section, words
from utree_py.errors import series, texts
from utree_py.rules.text import isolated

_LIMITS = [
    "Only the sites' summaries were pooled, so no search for groups was made across them. A group "
    "that is not mentioned is not thereby shown to be well served; read each site's own review.",
    "A named group's figures are as the score gives them. They do not say whether an error is the "
    "group's own, and only the word 'off' allows for the number of groups.",
    section.LIMIT,
]


def _headline(found: PooledReviews) -> tuple[str, str, str]:
    """With its tone, and the next step."""
    status, differ = found.status, found.between.differ
    if found.is_doubted:
        return *HEADLINES["check_data"], "Settle the doubts that the sites' own reviews raise."
    if status == "off":
        more = ", and differently so from site to site" if differ else ""
        step = words.STEP if differ else STEPS["recalibrate"]
        return f"The model's risks are wrong at the typical site{more}.", "off", step
    if found.off_groups:
        return *HEADLINES["wrong_for_groups"], "Do not rely on its risks in the groups marked off."
    if differ:
        return "The model's risks mean different things at different sites.", "caution", words.STEP
    if found.has_many_faults:
        text = "More of the sites' own reviews find a fault than chance would explain."
        return text, "caution", "Read those reviews, and see whether they name the same patients."
    if status == "adequate" and not _is_transportable(found):
        text = "The model's average risk is adequate at the typical site, but may not be at each."
        return text, "undecided", "Check the model at each site before relying on it there."
    if status == "adequate":
        text = "The model's average risk is adequate at these sites, and should be at a new one."
        return text, "adequate", ""
    return "These reviews cannot tell if the model's risks are adequate.", "undecided", ""


def _is_transportable(found: PooledReviews) -> bool:
    own = found.between.of(LEVEL)
    return own is not None and status_of(own.new_site, found.first.options.tolerance) == "adequate"


def _of_points(found: PooledReviews) -> str:
    text = "The scores are points, which predict no number of events, so only their AUC is pooled."
    if area := found.between.of(AUC):
        text += f" At the typical site it is {numbers.with_interval(AUC, area.pooled)}."
    return text


def _group_lines(found: PooledReviews, vocabulary: Vocabulary) -> Iterator[str]:
    for k, group in enumerate(found.groups):
        if k and (own := found.between.of(LEVEL, k)):
            mark = " That is off." if any(x is group for x in found.off_groups) else ""
            new = (
                f"; {words.span(own.new_site)} at a new site"
                if words.is_informative(own.new_site)
                else ""
            )
            ratio = per_hundred(own.pooled, "95% interval")
            yield f"{vocabulary.who(group.who)}{ratio}{new}.{mark}"


def summary_blocks(found: PooledReviews, vocabulary: Vocabulary) -> list[b.Block | None]:
    between, (headline, tone, step) = found.between, _headline(found)
    said = [words.new_site_text(between, found.first.options.tolerance, True)]
    if found.first.status is None:
        said = [_of_points(found)]
    if typical := between.of(LEVEL):
        ratio = ratio_in_words(typical.pooled, "95% interval")
        said.insert(0, f"The typical site has {ratio}." if ratio else "")
    if (slope := between.of(SLOPE)) and found.status == "off":
        said.insert(1, f"Its calibration slope is {numbers.with_interval(SLOPE, slope.pooled)}.")
    said.append(words.standing_out_text(between))
    if faulted := [isolated(x) for x in found.faulted]:
        said.append(f"A site's own review found a fault at {series(faulted, 8)}.")
    paragraphs = [b.paragraph(" ".join(filter(None, said)))]
    return [
        b.Headline(b.Card(tone, LABELS[tone], headline, [*paragraphs, *next_step(step)])),
        b.bullets(_group_lines(found, vocabulary), "Named groups, at the typical site"),
        notice_box(texts(found.notices)),
    ]


def pooled_document(
    found: PooledReviews,
    vocabulary: Vocabulary,
    cover: Cover,
) -> b.Document:
    first, options = found.first, found.first.options
    sites = found.between.sites
    opening = [
        cover.byline(options.score, vocabulary.outcome, found.date),
        *summary_blocks(found, vocabulary),
        b.note(*SEE_LIMITS),
    ]
    own = [
        [("Site", site.name), ("Its own review says", HEADLINES[verdict][0])]
        for site, verdict in zip(sites, found.verdicts, strict=True)
    ]
    settings = {
        "plan": first.plan[:16] or "none",
        "outcome": options.outcome,
        "score": options.score,
        "tolerance": ", ".join(map(str, options.tolerance)),
        "alpha": str(options.alpha),
        "software": found.software,
    }
    names = vocabulary.names_of(x.who for x in found.groups)
    sections = [
        section.sites_section(found.between, names, options.tolerance, vocabulary.noun),
        b.Section.of("reviews", "The sites' own reviews", b.Table.of("Headlines", own, (0, 1))),
        *closing_sections(
            [*_LIMITS, *first.outcome.limits], list(settings.items()), b.bullets([section.METHOD])
        ),
    ]
    title = cover.heading(f"{{}} at {len(sites):,} sites", options.score)
    return b.Document.of(title, opening, sections, False)
