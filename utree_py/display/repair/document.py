"""The report of a repair, and the part of its first page that is printed."""

from collections.abc import Iterator

from utree_py.analysis.repair.result import Repaired
from utree_py.display.changes import words
from utree_py.display.changes.section import changes_section
from utree_py.display.committee import SEE_LIMITS, Cover, closing_sections, notice_box
from utree_py.display.documents import blocks as b
from utree_py.display.repair import summary
from utree_py.display.repair.formula import curve_table, intercepts_table, long_lists, terms_table
from utree_py.display.report.record import baseline_limit, sampling_limits
from utree_py.display.review.appendix import settings_of
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import baseline_text
from utree_py.errors import texts
from utree_py.statistics.adjustment.outcomes import outcome_label

_METHOD = (
    "Every subgroup of one or two conditions, and a trend in each number, was weighed by its "
    "evidence against no change, and so was the calibration curve. The table holds the few terms "
    "that come closest to that average."
)
_LIMITS = [
    "The repair suits patients like these. Check it on later patients, and again when the model, "
    "the population or the care changes.",
    "A repaired score is a new model, and may need the approval that a new model needs. A "
    "characteristic marks a group; it need not be the cause.",
]
_CROSSING = (
    "The check judges the way in which the repair was made. Each fold had its own curve and "
    "corrections, from fewer patients than the final ones."
)


def summary_blocks(repaired: Repaired, vocabulary: Vocabulary) -> list[b.Block | None]:
    return [
        summary.summary(repaired, vocabulary).as_block(),
        *_what_it_does(repaired, vocabulary, curve_table(repaired)),
        b.bullets([*texts(repaired.notices), baseline_text(repaired.known)]),
    ]


def repair_document(
    repaired: Repaired,
    vocabulary: Vocabulary,
    cover: Cover,
) -> b.Document:
    from utree_py.display.figures.canvas import Target
    from utree_py.display.repair import chart

    formula, options, check = repaired.formula, repaired.options, repaired.check
    table = curve_table(repaired)
    curve: b.Block = table
    if len(table.rows) > 1:
        curve = b.Beside(
            table, b.Illustration(chart.draw_curve(formula, Target(hidden=True)), chart.TITLE)
        )
    first_page = [
        cover.byline(formula.score, vocabulary.outcome),
        summary.summary(repaired, vocabulary).as_block(),
        notice_box(texts(repaired.notices)),
        b.Heading("What the repair does", is_major=True),
        *_what_it_does(repaired, vocabulary, curve),
        b.note(*SEE_LIMITS),
    ]
    limits = [
        *_LIMITS,
        *([_CROSSING] if check else []),
        *sampling_limits(options),
        *outcome_label(options.treatment, options.time, options.horizon).limits,
        *baseline_limit(repaired.known),
    ]
    methods = b.bullets([_METHOD, *(words.methods(options.alpha) if check else [])])
    sections = [
        changes_section(check, vocabulary, summary.names_of(repaired)) if check else None,
        b.Section.of("sites", "The sites", intercepts_table(formula)),
        *closing_sections(limits, settings_of(options, {"software": repaired.software}), methods),
    ]
    return b.Document.of(cover.heading("Repair of {}", formula.score), first_page, sections)


def _what_it_does(repaired: Repaired, vocabulary: Vocabulary, curve: b.Block) -> Iterator[b.Block]:
    yield b.paragraph(summary.description(repaired, vocabulary))
    yield curve
    yield terms_table(repaired, vocabulary)
    yield b.bullets(long_lists(repaired.formula, vocabulary), "Groups with many values")
