"""The report of a review, and the part of its first page that is printed."""

from collections.abc import Iterator

from utree_py.analysis.review.result import ReviewResult
from utree_py.display.changes.section import changes_section
from utree_py.display.committee import SEE_LIMITS, Cover, closing_sections, next_step
from utree_py.display.documents import blocks as b
from utree_py.display.review import appendix, listings, summary
from utree_py.display.review.thresholds import threshold_tables
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.sites.section import sites_section
from utree_py.display.wording import baseline_text
from utree_py.statistics.metrics import HARMS

_DECISION = b.Form(
    "The committee's decision",
    ("Use as it is", "Use with conditions", "Correct first", "Do not use"),
    (("Reasons and conditions",), ("Signed", "Date", "Review again by")),
)
_CURVES_NOTE = (
    "Calibration, smoothed, with 95% bands. On the dashed line the predictions are right; above it "
    "they are too low. Groups with few events have no curve."
)


def summary_blocks(review: ReviewResult, vocabulary: Vocabulary) -> list[b.Block | None]:
    page = summary.first_page(review, vocabulary)
    notes = b.bullets([*appendix.notices(review), baseline_text(review.known)])
    return [*_verdict(page), *_findings(page, review), notes]


def review_document(
    review: ReviewResult,
    vocabulary: Vocabulary,
    cover: Cover,
) -> b.Document:
    from utree_py.display.review import charts, glance

    page, options = summary.first_page(review, vocabulary), review.options
    baseline = options.baseline and vocabulary.label(options.baseline)
    lines = "; ".join(f"{x.name}: {x.remark}" for x in glance.lines_of(review, vocabulary))
    at_a_glance = b.Illustration(
        glance.draw_glance(review, vocabulary, charts.HIDDEN), f"{glance.TITLE}. {lines}"
    )
    known = baseline_text([vocabulary.label(x) for x in review.known], 12)
    first_page = [
        cover.byline(options.score, vocabulary.outcome, review.date, baseline),
        *_verdict(page),
        at_a_glance if page.has_figure else None,
        *_findings(page, review),
        b.note(f"{known} " if known else "", *SEE_LIMITS),
        _DECISION,
    ]
    names, groups = summary.names_of(review), vocabulary.names_of(x.who for x in review.groups)
    sections = [
        changes_section(review.changes, vocabulary, names) if review.changes else None,
        b.Section.of(
            "groups",
            "Named groups",
            None if page.has_figure else at_a_glance,
            *_forests(review, vocabulary),
            *listings.group_tables(review, vocabulary),
        ),
        sites_section(review.sites, groups, review.options.tolerance, vocabulary.noun)
        if review.sites
        else None,
        b.Section.of("thresholds", "Choosing a threshold", *threshold_tables(review, vocabulary))
        if review.options.threshold is not None
        else None,
        b.Section.of("curves", "Curves", *_curves(review, vocabulary)),
        b.Section.of(
            "findings", "Table of findings", *listings.confirmed_tables(review, vocabulary)
        ),
        b.Section.of("trees", "What the search found", *_trees(review, vocabulary)),
        *closing_sections(
            appendix.limits(review),
            appendix.settings(review),
            b.bullets(appendix.methods(review)),
            b.bullets(appendix.long_lists(review, vocabulary), "Groups with many values"),
            b.bullets(appendix.notices(review), "Notices about the data", is_warning=True),
        ),
    ]
    return b.Document.of(cover.heading("Review of {}", options.score), first_page, sections)


def _verdict(page: summary.FirstPage) -> Iterator[b.Block]:
    if page.change:
        yield page.change.as_block()
        yield b.Heading("The new score on its own", is_major=True)
    said = [b.paragraph(" ".join(page.whole)), *next_step(page.next_step)]
    yield b.Headline(b.Card(page.tone, page.label, page.headline, said))


def _findings(page: summary.FirstPage, review: ReviewResult) -> Iterator[b.Block]:
    if page.cards:
        yield b.Heading("Confirmed findings", is_major=True)
        yield b.Cards(
            [
                b.Card(x.tone, x.label, x.heading, [b.paragraph(x.body), *next_step(x.next_step)])
                for x in page.cards
            ]
        )
    yield from map(b.paragraph, page.more)
    if page.standing:
        yield b.Heading("Are the predicted risks right?", is_major=True)
        for status, title, names in page.standing:
            yield b.paragraph(b.strong(f"{title}:"), f" {names}", tone=status)
        yield b.note(summary.tolerance_text(review))


def _forests(review: ReviewResult, vocabulary: Vocabulary) -> list[b.Illustration]:
    from utree_py.display.review import charts

    return [
        b.Illustration(ax, f"{charts.forest_title(name)} in each named group, with intervals")
        for name in ("oe", *HARMS)
        if name in review.groups[0].values
        for ax in charts.forests(review, vocabulary, name)
    ]


def _curves(review: ReviewResult, vocabulary: Vocabulary) -> Iterator[b.Block]:
    from utree_py.display.review import charts

    drawn = {
        vocabulary.short(group.who) if k else "Everyone": group.curve
        for k, group in enumerate(review.groups)
        if group.curve
    }
    if drawn:
        yield b.note(_CURVES_NOTE)
    curves = [
        b.Illustration(
            charts.calibration(curve, name, drawn.values()), f"Calibration curve: {name}"
        )
        for name, curve in drawn.items()
    ]
    yield b.Gallery(curves, across=3)
    others = []
    if review.densities:
        drawing = charts.densities(review.densities, review.status is not None)
        others.append(b.Illustration(drawing, "The distribution of the score, by outcome"))
    if review.decisions:
        others.append(b.Illustration(charts.decisions(review.decisions), "The decision curve"))
    yield b.Gallery(others, across=2)


def _trees(review: ReviewResult, vocabulary: Vocabulary) -> Iterator[b.Block]:
    from utree_py.display.review import charts, tree_chart

    split = {name: x for name, x in review.trees.items() if len(x.branches) > 1}
    if split:
        source = "are from rows that were kept out of" if review.options.holdout else "allow for"
        yield b.note(
            "Each pair of branches divides the group to its left. A value stands where two groups "
            f"are confirmed to differ. The values {source} the search."
        )
    for name, tree in split.items():
        drawing = tree_chart.draw_tree(review, vocabulary, tree, name, charts.HIDDEN)
        yield b.Illustration(drawing, f"The search's tree: {tree_chart.title_of(tree, name)}")
