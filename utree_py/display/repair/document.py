"""The contents of a repair's report, and their layout in HTML and in Word."""

from dataclasses import dataclass

from utree_py.analysis.repair.result import Repaired
from utree_py.display.changes import words
from utree_py.display.changes.section import Section, section
from utree_py.display.html.parts import Facts, Picture, Table, picture, render
from utree_py.display.repair import summary
from utree_py.display.repair.formula import curve_table, long_lists, terms_table
from utree_py.display.report.record import baseline_limit, sampling_limits
from utree_py.display.review.appendix import settings_of
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.errors import texts
from utree_py.files import PathLike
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


@dataclass(frozen=True)
class Contents:
    title: str
    facts: Facts
    summary: words.Summary
    description: str
    terms: Table
    long_lists: list[str]
    curve: Table
    charts: list[Picture]
    changes: Section | None
    limits: list[str]
    methods: list[str]
    notices: list[str]
    settings: Facts


def contents_of(
    repaired: Repaired,
    title: str | None,
    model: str | None,
    cohort: str | None,
    vocabulary: Vocabulary,
) -> Contents:
    from utree_py.display.figures.canvas import Target
    from utree_py.display.repair import chart

    formula, options, check = repaired.formula, repaired.options, repaired.check
    model, names = model or formula.score, summary.names_of(repaired)
    curve = curve_table(repaired)
    drawn = [chart.draw_curve(formula, Target(hidden=True))] if len(curve.rows) > 1 else []
    return Contents(
        title=title or f"Repair of {model}",
        facts=[
            ("Model", model),
            ("Predicts", vocabulary.outcome),
            *([("Cohort", cohort)] if cohort else []),
        ],
        summary=summary.summary(repaired, vocabulary),
        description=summary.description(repaired, vocabulary),
        terms=terms_table(repaired, vocabulary),
        long_lists=long_lists(formula, vocabulary),
        curve=curve,
        charts=[picture(x, chart.TITLE) for x in drawn],
        changes=section(check, vocabulary, names) if check else None,
        limits=[
            *_LIMITS,
            *[_CROSSING] * bool(check),
            *sampling_limits(options),
            *outcome_label(options.treatment, options.time, options.horizon).limits,
            *baseline_limit(repaired.known),
        ],
        methods=[_METHOD, *(words.methods(options.alpha) if check else [])],
        notices=list(texts(repaired.notices)),
        settings=settings_of(options, {"software": repaired.software}),
    )


def repair_html(contents: Contents) -> str:
    return render("repair.html", **vars(contents))


def write_word(path: PathLike, contents: Contents) -> None:
    from utree_py.display.word import Writer

    writer = Writer(contents.title)
    writer.text(contents.title, "Title")
    writer.note("    ".join(f"{name}: {value}" for name, value in contents.facts))
    writer.headline(contents.summary)
    writer.bullets("Notices", contents.notices, level=2)
    writer.text("What the repair does", "Heading 1")
    writer.text(contents.description)
    writer.table(contents.curve)
    writer.pictures(contents.charts)
    writer.table(contents.terms)
    writer.bullets("Groups with many values", contents.long_lists, level=2)
    if contents.changes:
        writer.changes(contents.changes)
    writer.bullets("Limits", contents.limits)
    writer.bullets("Appendix: methods and settings", contents.methods)
    writer.table(Table("Settings", ["Setting", "Value"], contents.settings, (0, 1)))
    writer.save(path)
