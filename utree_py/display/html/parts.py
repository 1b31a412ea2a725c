"""The pieces that templates lay out, and the escaping renderer."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from utree_py.display import palette, wording
from utree_py.display.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Facts = list[tuple[str, str]]
"""Texts, each after its name or its column's heading."""
# A wider figure prints on a landscape page, where its text stays legible.
_WIDEST_UPRIGHT_INCHES = 9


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
        words = tuple(k + len(headings) * (k < 0) for k in prose)
        return cls(caption, headings, [[text for _, text in row] for row in rows], words, note)


@dataclass(frozen=True)
class Picture:
    """An SVG in a data address. As an image it shares no ids or styles, and can run nothing."""

    address: str
    description: str
    is_wide: bool
    figure: "Figure"


def picture(drawing: "Axes | Figure", description: str) -> Picture:
    from utree_py.display.figures.canvas import as_svg

    encoded = base64.b64encode(as_svg(drawing)).decode("ascii")
    wide, high = drawing.figure.figure.get_size_inches()
    is_wide = wide > _WIDEST_UPRIGHT_INCHES and wide > 1.15 * high
    return Picture(
        f"data:image/svg+xml;base64,{encoded}", description, is_wide, drawing.figure.figure
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("utree_py.display.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["capital"], environment.globals["palette"] = wording.capital, palette
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)
