"""The pieces that templates lay out, and the escaping renderer."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from utree_py.display import wording
from utree_py.display.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Facts = list[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """`prose` lists the columns that hold words; the others are aligned as numbers."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    prose: tuple[int, ...] = (0,)
    note: str = ""


@dataclass(frozen=True)
class Picture:
    """An SVG in a data address. As an image it shares no ids or styles, and can run nothing."""

    address: str
    description: str


def picture(drawing: "Axes | Figure", description: str) -> Picture:
    from utree_py.display.figures.canvas import as_svg

    encoded = base64.b64encode(as_svg(drawing)).decode("ascii")
    return Picture(f"data:image/svg+xml;base64,{encoded}", description)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("utree_py.display.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {"capital": wording.capital, "typeset": wording.typeset}
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)
