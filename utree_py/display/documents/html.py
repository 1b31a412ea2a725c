"""A document as one HTML file, which needs no network or scripts; and blocks for a notebook."""

import base64
import re
from collections.abc import Iterable
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from utree_py.display import palette
from utree_py.display.documents import blocks as b
from utree_py.display.text import printable

# A wider figure prints on a landscape page, where its text stays legible.
_WIDEST_UPRIGHT_INCHES = 9
_LONG_WORD = re.compile(r"\S{24}(?=\S{8})")


def document_html(document: b.Document, for_pdf: bool = False) -> str:
    template = _environment(for_pdf).get_template("page.html")
    return template.render(document=document, footer=b.FOOTER)


def blocks_html(blocks: Iterable[b.Block | None]) -> str:
    """The markup takes the notebook's own colours and fonts."""
    template = _environment(for_pdf=False).get_template("notebook.html")
    return template.render(blocks=b.with_content(blocks))


@cache
def _environment(for_pdf: bool) -> Environment:
    def finalize(value: object) -> object:
        if type(value) is not str:
            return value
        # WeasyPrint's time to break a word by itself grows with a high power of its length.
        return _LONG_WORD.sub("\\g<0>\u200b", printable(value)) if for_pdf else printable(value)

    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=finalize,
    )
    environment.globals["palette"] = palette
    environment.filters |= {"address": _address, "kind": lambda block: type(block).__name__}
    environment.tests["wide"] = _is_wide
    return environment


def _address(picture: b.Illustration) -> Markup:
    """An SVG in a data address. As an image it shares no ids or styles, and can run nothing."""
    from utree_py.display.figures.canvas import as_svg

    encoded = base64.b64encode(as_svg(picture.drawing)).decode("ascii")
    return Markup("data:image/svg+xml;base64,{}").format(encoded)


def _is_wide(block: b.Block) -> bool:
    if not isinstance(block, b.Illustration):
        return False
    wide, high = block.figure.get_size_inches()
    return bool(wide > _WIDEST_UPRIGHT_INCHES and wide > 1.15 * high)
