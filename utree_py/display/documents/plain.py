"""A document as plain text. A picture is given by its description."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import assert_never

from utree_py.display.documents import blocks as b
from utree_py.display.text import WIDTH, join_blocks, printable, wrap


def document_text(document: b.Document) -> str:
    def text(blocks: Iterable[b.Block]) -> str:
        return blocks_text(map(_labelled, blocks))

    parts = [_underlined(document.title, "="), text(document.opening)]
    for section in document.sections:
        parts += [_underlined(section.heading, "-"), text(section.blocks)]
    return "\n\n".join([*parts, wrap(b.FOOTER)])


def blocks_text(blocks: Iterable[b.Block | None]) -> str:
    """A heading stays with what follows it, and so do paragraphs with each other."""
    groups: list[list[str]] = []
    follows_heading = False
    for kind, run in groupby(b.with_content(blocks), type):
        own = [lines for block in run for lines in _groups(block)]
        if kind is b.Paragraph:
            own = [[line for lines in own for line in lines]]
        if follows_heading:
            groups[-1] += own.pop(0)
        groups += own
        follows_heading = kind is b.Heading
    return join_blocks(groups)


def _labelled(block: b.Block) -> b.Block:
    """With each card's label in its heading. Printing leaves out these words for colours."""

    def labelled(card: b.Card) -> b.Card:
        return replace(card, heading=f"[{card.label}] {card.heading}")

    if isinstance(block, b.Headline):
        return b.Headline(labelled(block.card))
    return b.Cards([*map(labelled, block.cards)]) if isinstance(block, b.Cards) else block


def _groups(block: b.Block) -> Iterator[list[str]]:
    """Groups of lines, between which a line is left empty."""
    match block:
        case b.Paragraph():
            yield [wrap(block.text)]
        case b.Heading():
            yield [wrap(_introducing(block.text))]
        case b.Headline(card):
            yield [wrap(card.heading), *(wrap(x.text) for x in card.paragraphs)]
        case b.Cards(cards):
            for number, card in enumerate(cards, 1):
                lead = f"{number}. "
                body = (wrap(x.text, " " * len(lead)) for x in card.paragraphs)
                yield [wrap(card.heading, lead), *body]
        case b.Bullets(items, heading):
            yield [*_caption(heading), *(wrap(item, "* ") for item in items)]
        case b.Definitions(items):
            yield [wrap(f"{name}: {value}") for name, value in items]
        case b.Table():
            notes = [wrap(block.note)] if block.note else []
            yield [*_caption(block.caption), *_rows(block), *notes]
        case b.Illustration():
            yield [wrap(f"[Figure: {block.description}]")]
        case b.Gallery(pictures):
            yield [line for picture in pictures for lines in _groups(picture) for line in lines]
        case b.Beside(table, picture):
            yield from (*_groups(table), *_groups(picture))
        case b.Form(heading, choices, blanks):
            rows = ("  ".join(f"{name}: {'_' * 16}" for name in row) for row in blanks)
            yield [*_caption(heading), "  ".join(f"[ ] {x}" for x in choices), *rows]
        case _:
            assert_never(block)


def _rows(table: b.Table) -> list[str]:
    """In columns if they fit, and otherwise each row as a sentence."""
    headings, *rows = (
        [printable(cell.replace("\n", " ")) for cell in row]
        for row in (table.headings, *table.rows)
    )
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    if sum(widths) + 2 * (len(widths) - 1) <= WIDTH:
        return [
            "  ".join(
                cell.ljust(width) if k in table.prose else cell.rjust(width)
                for k, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in (headings, *rows)
        ]
    cells = (zip(headings, row, strict=True) for row in rows)
    named = ([f"{name}: {cell}" if name else cell for name, cell in row if cell] for row in cells)
    return [wrap("; ".join(row).replace(".; ", ". "), "- ") for row in named]


def _caption(text: str) -> list[str]:
    return [wrap(_introducing(text))] if text else []


def _introducing(text: str) -> str:
    return text if text.endswith("?") else f"{text}:"


def _underlined(text: str, mark: str) -> str:
    return join_blocks([[wrap(text), mark * min(len(text), WIDTH)]])
