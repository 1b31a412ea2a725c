"""A comparison of two scores, as a section of a report."""

from utree_py.analysis.review.changes.results import Changes
from utree_py.display.changes import tables, words
from utree_py.display.documents.blocks import Illustration, Section, note
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import capital


def changes_section(changes: Changes, vocabulary: Vocabulary, names: words.Names) -> Section:
    from utree_py.display.changes import chart
    from utree_py.display.figures.canvas import Target

    drawing = chart.draw_changes(changes, vocabulary, Target(hidden=True))
    return Section.of(
        "changes",
        capital(f"{names.new} beside {names.old}"),
        note(words.meaning(changes)),
        Illustration(drawing, f"{chart.title_of(changes)} in each group, with intervals"),
        *tables.tables(changes, vocabulary, names.headings),
    )
