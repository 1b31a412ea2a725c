"""A report's format, by the end of its file's name, and its writing as HTML or PDF."""

import logging
from pathlib import Path

from utree_py.errors import InputError
from utree_py.files import PathLike, check_writable, replacing, write_text
from utree_py.optional import require

EXTRA = '"utree-py[documents]"'
# No program would open HTML under these endings. Under any other, a report is HTML.
_BINARY = ("pdf", "docx", "odt", "pptx", "xlsx")
_LIBRARIES = {"pdf": ("weasyprint", "PDF reports"), "docx": ("docx", "Word files")}


def report_format(path: PathLike, allowed: tuple[str, ...] = ("html", "pdf", "docx")) -> str:
    """Refuses, before any work is done, a file that could not be written."""
    check_writable(path)
    ending = Path(path).suffix.lower().removeprefix(".")
    if (kind := ending if ending in _BINARY else "html") not in allowed:
        endings = " or ".join(f".{x}" for x in allowed)
        raise InputError(f"cannot write a report to {str(path)!r}. End its name in {endings}.")
    if kind in _LIBRARIES:
        require(*_LIBRARIES[kind], install=EXTRA)
    return kind


def check_texts(**texts: object) -> None:
    for name, value in texts.items():
        if value is not None and not isinstance(value, str):
            raise InputError(f"{name} must be text, but is {value!r}.")


def write_page(path: PathLike, html: str, kind: str) -> None:
    if kind == "html":
        return write_text(path, html)
    weasyprint = require(*_LIBRARIES["pdf"], install=EXTRA)
    logger = logging.getLogger("weasyprint")
    level = logger.level
    logger.setLevel(logging.ERROR)  # it would list each style that is only for screens
    try:
        with replacing(path) as scratch:
            weasyprint.HTML(string=html).write_pdf(scratch)
    finally:
        logger.setLevel(level)
    return None
