"""What a document is made of. Each renderer lays out every kind of block."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from utree_py.display.wording import capital

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Facts = list[tuple[str, str]]
"""Texts, each after its name or its column's heading."""
FOOTER = (
    "Method: the unfairness tree of Neher and Wolfson. This file holds summaries, and no patient "
    "rows."
)


@dataclass(frozen=True)
class Span:
    """Words within a paragraph. `link` is the name of a section."""

    text: str
    is_strong: bool = False
    link: str = ""


@dataclass(frozen=True)
class Paragraph:
    """A note is in small print. A `tone` colours the strong words."""

    spans: tuple[Span, ...]
    is_note: bool = False
    tone: str = ""

    @property
    def text(self) -> str:
        return "".join(span.text for span in self.spans)


def paragraph(*spans: str | Span, is_note: bool = False, tone: str = "") -> Paragraph:
    return Paragraph(tuple(Span(x) if isinstance(x, str) else x for x in spans if x), is_note, tone)


def note(*spans: str | Span) -> Paragraph:
    return paragraph(*spans, is_note=True)


def strong(text: str) -> Span:
    return Span(text, is_strong=True)


@dataclass(frozen=True)
class Heading:
    """A minor one divides what a major one, or a section's own, has begun."""

    text: str
    is_major: bool = False


@dataclass(frozen=True)
class Card:
    """A verdict or a finding. `label` says in words what the `tone` does in colour."""

    tone: str
    label: str
    heading: str
    paragraphs: Sequence[Paragraph]


@dataclass(frozen=True)
class Headline:
    card: Card


@dataclass(frozen=True)
class Cards:
    cards: Sequence[Card]


@dataclass(frozen=True)
class Bullets:
    """A warning is set in a box."""

    items: Sequence[str]
    heading: str = ""
    is_warning: bool = False


def bullets(items: Iterable[str | None], heading: str = "", is_warning: bool = False) -> Bullets:
    return Bullets([capital(item) for item in items if item], heading, is_warning)


@dataclass(frozen=True)
class Definitions:
    """Inline, they share a line under the title."""

    items: Facts
    is_inline: bool = False


@dataclass(frozen=True)
class Table:
    """`prose` lists the columns that hold words; the others are aligned as numbers."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    prose: tuple[int, ...] = (0,)
    note: str = ""

    @classmethod
    def of(
        cls, caption: str, rows: Sequence[Facts], prose: Sequence[int] = (0,), note: str = ""
    ) -> "Table":
        """A negative place in `prose` counts from the right."""
        headings = [heading for heading, _ in rows[0]] if rows else []
        words = tuple(k + len(headings) if k < 0 else k for k in prose)
        return cls(caption, headings, [[text for _, text in row] for row in rows], words, note)


@dataclass(frozen=True)
class Illustration:
    drawing: "Axes | Figure"
    description: str

    @property
    def figure(self) -> "Figure":
        return self.drawing.figure.figure


@dataclass(frozen=True)
class Gallery:
    """Pictures in rows, `across` to a row on paper."""

    pictures: Sequence[Illustration]
    across: int


@dataclass(frozen=True)
class Beside:
    """A narrow table with its picture next to it, where the format has room."""

    table: Table
    picture: Illustration


@dataclass(frozen=True)
class Form:
    """To be filled in by hand: choices to tick, and rows of blanks, each after its name."""

    heading: str
    choices: Sequence[str]
    blanks: Sequence[Sequence[str]]


Block = (
    Paragraph
    | Heading
    | Headline
    | Cards
    | Bullets
    | Definitions
    | Table
    | Illustration
    | Gallery
    | Beside
    | Form
)


def with_content(blocks: Iterable[Block | None]) -> list[Block]:
    """Without those that hold nothing, so that no renderer need ask."""

    def is_empty(block: Block) -> bool:
        match block:
            case (
                Paragraph(spans=parts)
                | Cards(cards=parts)
                | Bullets(items=parts)
                | Table(rows=parts)
                | Gallery(pictures=parts)
            ):
                return not parts
        return False

    return [block for block in blocks if block is not None and not is_empty(block)]


@dataclass(frozen=True)
class Section:
    """`name` is what links to it. A section without blocks is left out."""

    name: str
    heading: str
    blocks: Sequence[Block]

    @classmethod
    def of(cls, name: str, heading: str, *blocks: Block | None) -> "Section":
        return cls(name, heading, with_content(blocks))


@dataclass(frozen=True)
class Document:
    """`opening` comes under the title. If `has_summary_page`, it has the first page to itself."""

    title: str
    opening: Sequence[Block]
    sections: Sequence[Section]
    has_summary_page: bool = True

    @classmethod
    def of(
        cls,
        title: str,
        opening: Iterable[Block | None],
        sections: Iterable[Section | None],
        has_summary_page: bool = True,
    ) -> "Document":
        kept = [section for section in sections if section and section.blocks]
        return cls(title, with_content(opening), kept, has_summary_page)
