"""A review as plain text, and the contents of its report in any format."""

from dataclasses import dataclass

from utree_py.analysis.review.pipeline import ReviewResult
from utree_py.display import text
from utree_py.display.changes.section import Section, section
from utree_py.display.html.parts import Facts, Picture, Table, picture, render
from utree_py.display.review import appendix, listings, summary
from utree_py.display.review.vocabulary import Vocabulary, vocabulary_of
from utree_py.display.wording import baseline_text
from utree_py.statistics.metrics import HARMS

ON_ITS_OWN = "The new score on its own"
DECISION = (
    "The committee's decision",
    ("Use as it is", "Use with conditions", "Correct first", "Do not use"),
    ("Reasons and conditions", "Signed", "Date", "Review again by"),
)
"""A heading, the choices to tick, and the lines to fill in."""
_CURVES_NOTE = (
    "Calibration, smoothed, with 95% bands. On the dashed line the predictions are right; above it "
    "they are too low. Groups with few events have no curve."
)


def review_text(review: ReviewResult) -> str:
    vocabulary = vocabulary_of(review)
    page = summary.first_page(review, vocabulary)
    step = [f"Next step: {page.next_step}"] if page.next_step else []
    blocks = [[text.wrap(line) for line in (page.headline, " ".join(page.whole), *step)]]
    if page.change:
        lines = page.change.headline, *page.change.paragraphs
        blocks = [[text.wrap(x) for x in lines], [ON_ITS_OWN + ":", *blocks[0]]]
    for k, card in enumerate(page.cards, 1):
        told = card.evidence, card.size, f"Next step: {card.next_step}"
        blocks.append(
            [text.wrap(card.heading, f"{k}. "), *(text.wrap(x, "   ") for x in told if x)]
        )
    blocks.append([text.wrap(line) for line in page.more])
    blocks.append([text.wrap(f"{title}: {names}") for _, title, names in page.standing])
    notes = [*appendix.notices(review), baseline_text(review.evaluated.baseline)]
    return text.join_blocks([*blocks, text.note_lines(notes)])


@dataclass(frozen=True)
class Contents:
    """Everything in a report, in its order. `trees_note` is empty if no tree has a split."""

    title: str
    facts: Facts
    page: summary.FirstPage
    glance: Picture
    tolerance: str
    baseline: str
    changes: Section | None
    forests: list[Picture]
    group_tables: list[Table]
    curves_note: str
    curves: list[Picture]
    others: list[Picture]
    finding_tables: list[Table]
    trees_note: str
    trees: list[Picture]
    limits: list[str]
    methods: list[str]
    long_lists: list[str]
    notices: list[str]
    settings: Facts


def contents_of(
    review: ReviewResult,
    title: str | None,
    model: str | None,
    cohort: str | None,
    vocabulary: Vocabulary,
) -> Contents:
    from utree_py.display.review import charts, glance, tree_chart

    model, names = model or review.options.score, summary.names_of(review)
    split = [name for name, x in review.trees.items() if len(x.fitted.tree.nodes) > 1]
    return Contents(
        title=title or f"Review of {model}",
        facts=[
            ("Model", model),
            *([("Baseline", vocabulary.label(x))] if (x := review.options.baseline) else []),
            ("Predicts", vocabulary.outcome),
            *([("Cohort", cohort)] if cohort else []),
            ("Date", review.date.isoformat()),
        ],
        page=summary.first_page(review, vocabulary),
        glance=picture(
            glance.draw_glance(review, vocabulary, charts.HIDDEN),
            f"{glance.TITLE}. "
            + "; ".join(f"{x.name}: {x.remark}" for x in glance.lines_of(review, vocabulary)),
        ),
        tolerance=summary.tolerance_text(review),
        baseline=baseline_text([vocabulary.label(x) for x in review.evaluated.baseline], 12) or "",
        changes=section(review.changes, vocabulary, names) if review.changes else None,
        forests=[
            picture(ax, f"{charts.forest_title(name)} in each named group, with intervals")
            for name in ("oe", *HARMS)
            if name in review.groups[0].values
            for ax in charts.forests(review, vocabulary, name)
        ],
        group_tables=listings.group_tables(review, vocabulary),
        curves_note=_CURVES_NOTE,
        curves=_curves(review, vocabulary),
        others=_others(review),
        finding_tables=list(listings.confirmed_tables(review, vocabulary)),
        trees_note=_trees_note(review, bool(split)),
        trees=[
            picture(
                tree_chart.draw_tree(review, vocabulary, name, charts.HIDDEN),
                f"The search's tree: {tree_chart.title_of(review, name)}",
            )
            for name in split
        ],
        limits=appendix.limits(review),
        methods=appendix.methods(review),
        long_lists=appendix.long_lists(review, vocabulary),
        notices=appendix.notices(review),
        settings=appendix.settings(review),
    )


def review_html(contents: Contents) -> str:
    return render("review.html", **vars(contents), on_its_own=ON_ITS_OWN, decision=DECISION)


def _trees_note(review: ReviewResult, has_split: bool) -> str:
    if not has_split:
        return ""
    source = "are from rows that were kept out of" if review.options.holdout else "allow for"
    return (
        "Each pair of branches divides the group to its left. A value stands where two groups are "
        f"confirmed to differ. The values {source} the search."
    )


def _curves(review: ReviewResult, vocabulary: Vocabulary) -> list[Picture]:
    from utree_py.display.review import charts

    drawn = {
        vocabulary.short(group.who) if k else "Everyone": group.curve
        for k, group in enumerate(review.groups)
        if group.curve
    }
    return [
        picture(charts.calibration(curve, name, drawn.values()), f"Calibration curve: {name}")
        for name, curve in drawn.items()
    ]


def _others(review: ReviewResult) -> list[Picture]:
    from utree_py.display.review import charts

    found = []
    if review.densities:
        drawing = charts.densities(review.densities, review.status is not None)
        found.append(picture(drawing, "The distribution of the score, by outcome"))
    if review.decisions:
        found.append(picture(charts.decisions(review.decisions), "The decision curve"))
    return found
