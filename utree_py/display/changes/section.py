"""A comparison of two scores, as the parts of a report."""

from dataclasses import dataclass

from utree_py.analysis.review.changes.results import Changes
from utree_py.display.changes import tables, words
from utree_py.display.html.parts import Picture, Table, picture
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import capital


@dataclass(frozen=True)
class Section:
    heading: str
    note: str
    chart: Picture
    tables: list[Table]


def section(changes: Changes, vocabulary: Vocabulary, names: words.Names) -> Section:
    from utree_py.display.changes import chart
    from utree_py.display.figures.canvas import Target

    drawing = chart.draw_changes(changes, vocabulary, Target(hidden=True))
    return Section(
        capital(f"{names.new} beside {names.old}"),
        words.meaning(changes),
        picture(drawing, f"{chart.title_of(changes)} in each group, with intervals"),
        tables.tables(changes, vocabulary, names.headings),
    )
