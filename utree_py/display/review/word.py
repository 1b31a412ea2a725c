"""A review as a Word file."""

from utree_py.display.html.parts import Table
from utree_py.display.review.document import DECISION, ON_ITS_OWN, Contents
from utree_py.display.word import Writer
from utree_py.files import PathLike


def write_review(path: PathLike, contents: Contents) -> None:
    writer = Writer(contents.title)
    _first_page(writer, contents)
    if contents.changes:
        writer.changes(contents.changes)
    writer.new_page("Named groups")
    writer.pictures([*([] if contents.page.has_figure else [contents.glance]), *contents.forests])
    for table in contents.group_tables:
        writer.table(table)
    if contents.curves or contents.others:
        writer.text("Curves", "Heading 1")
        writer.note(contents.curves_note * bool(contents.curves))
        writer.pictures(contents.curves, across=3)
        writer.pictures(contents.others, across=2)
    if contents.finding_tables:
        writer.text("Table of findings", "Heading 1")
    for table in contents.finding_tables:
        writer.table(table)
    if contents.trees_note:
        writer.text("What the search found", "Heading 1")
        writer.note(contents.trees_note)
        writer.pictures(contents.trees)
    writer.bullets("Limits", contents.limits)
    writer.bullets("Appendix: methods and settings", contents.methods)
    writer.bullets("Groups with many values", contents.long_lists, level=2)
    writer.bullets("Notices about the data", contents.notices, level=2)
    writer.table(Table("Settings", ["Setting", "Value"], contents.settings, (0, 1)))
    writer.save(path)


def _first_page(writer: Writer, contents: Contents) -> None:
    page = contents.page
    writer.text(contents.title, "Title")
    writer.note("    ".join(f"{name}: {value}" for name, value in contents.facts))
    if page.change:
        writer.headline(page.change)
        writer.text(ON_ITS_OWN, "Heading 2")
    writer.label(page.label, page.tone)
    writer.text(page.headline, "Heading 1", tone=page.tone)
    writer.text(" ".join(page.whole))
    if page.next_step:
        writer.text(page.next_step, lead="Next step: ")
    writer.pictures([contents.glance] if page.has_figure else [])
    for card in page.cards:
        writer.text(f"{card.label}: {card.heading}", "Heading 2", tone=card.tone)
        writer.text(f"{card.evidence} {card.size}")
        writer.text(card.next_step, lead="Next step: ")
    for line in page.more:
        writer.text(line)
    if page.standing:
        writer.text("Are the predicted risks right?", "Heading 1")
        for status, title, names in page.standing:
            writer.text(names, lead=f"{title}: ", tone=status)
        writer.note(contents.tolerance)
    writer.note(f"{contents.baseline} Read this with the limits at the end.".strip())
    heading, choices, (reasons, *blanks) = DECISION
    writer.text("    ".join(f"☐ {x}" for x in choices), lead=f"{heading}: ")
    writer.text(f"{reasons}: {'_' * 85}")
    writer.text("    ".join(f"{x}: {'_' * 24}" for x in blanks))
