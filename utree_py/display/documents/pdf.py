"""A document as a PDF, by way of its HTML."""

import logging

import weasyprint

from utree_py.display.documents.blocks import Document
from utree_py.display.documents.html import document_html
from utree_py.display.figures.fonts import without_glyphs
from utree_py.errors import listing, warn


def document_pdf(document: Document) -> bytes:
    html = document_html(document, for_pdf=True)
    if missing := without_glyphs(html):
        warn(
            f"no installed font has {listing(missing)}, which the PDF shows as boxes. Install a "
            "font for that script, such as one of Noto's, or write the report as HTML.",
            "missing_font",
        )
    logger = logging.getLogger("weasyprint")
    level = logger.level
    logger.setLevel(logging.ERROR)  # it would list each style that is only for screens
    try:
        return bytes(weasyprint.HTML(string=html).write_pdf())
    finally:
        logger.setLevel(level)
