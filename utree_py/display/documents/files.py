"""Writing a document in the format that the end of its file's name asks for."""

from pathlib import Path
from typing import TYPE_CHECKING

from utree_py.errors import InputError
from utree_py.files import PathLike, check_writable, write_bytes, write_text
from utree_py.optional import require

if TYPE_CHECKING:
    from utree_py.display.documents.blocks import Document

EXTRA = '"utree-py[documents]"'
# No program would open HTML under these endings. Under any other, a report is HTML.
_UNWRITTEN = ("odt", "pptx", "xlsx")
_LIBRARIES = {"pdf": ("weasyprint", "PDF reports"), "docx": ("docx", "Word files")}


def report_format(path: PathLike) -> str:
    """Refuses, before any work is done, a file that could not be written."""
    check_writable(path)
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending in _UNWRITTEN:
        raise InputError(
            f"cannot write a report to {str(path)!r}. End its name in .html or .pdf or .docx."
        )
    if ending not in _LIBRARIES:
        return "html"
    require(*_LIBRARIES[ending], install=EXTRA)
    return ending


def check_report(path: PathLike, **texts: object) -> None:
    report_format(path)
    for name, value in texts.items():
        if value is not None and not isinstance(value, str):
            raise InputError(f"{name} must be text, but is {value!r}.")


def write_document(path: PathLike, document: "Document") -> None:
    match report_format(path):
        case "pdf":
            from utree_py.display.documents.pdf import document_pdf

            write_bytes(path, document_pdf(document))
        case "docx":
            from utree_py.display.documents.word import document_docx

            write_bytes(path, document_docx(document))
        case _:
            from utree_py.display.documents.html import document_html

            write_text(path, document_html(document))
