"""What the results that a committee reads have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from utree_py.api import drawing
from utree_py.api.handle import Handle
from utree_py.display.committee import Cover
from utree_py.display.documents.blocks import Block, Document
from utree_py.display.documents.files import check_report, write_document
from utree_py.display.documents.plain import blocks_text, document_text
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.errors import InputError, Notice, suggestion, texts
from utree_py.files import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from utree_py.display.figures.canvas import Target

GivenLabels = Mapping[Any, Any] | None
NamedFigures = Mapping[str, Callable[["Target"], "Axes"]]


class _HasNotices(Protocol):
    @property
    def notices(self) -> Sequence[Notice]: ...


Result = TypeVar("Result", bound=_HasNotices)


class Reported(Handle[Result], ABC):
    """A subclass gives its words, first page, document and figures, and gets every format."""

    @abstractmethod
    def _vocabulary(self, labels: GivenLabels) -> Vocabulary: ...

    @abstractmethod
    def _summary(self, vocabulary: Vocabulary) -> list[Block | None]: ...

    @abstractmethod
    def _document(self, vocabulary: Vocabulary, cover: Cover) -> Document: ...

    @abstractmethod
    def _figures(self, vocabulary: Vocabulary) -> NamedFigures: ...

    @property
    def notices(self) -> tuple[str, ...]:
        """The warnings that were given when this was made."""
        return texts(self._core.notices)

    def report(
        self,
        path: PathLike,
        *,
        title: str | None = None,
        model: str | None = None,
        cohort: str | None = None,
        labels: GivenLabels = None,
    ) -> None:
        """Write the report as one file, which needs no network and holds no patient rows.

        Parameters
        ----------
        path
            The file to write, atomically. Its name ends in .html or, with the extra ``documents``,
            in .docx or in .pdf, which also needs the system's Pango library. Any other ending
            gives HTML, except .odt, .pptx and .xlsx, which are refused.
        title, model, cohort
            The heading, the model's name, and a description of the patients.
        labels
            Words for columns and values, as in `review`, beside any that were given before.
        """
        check_report(path, title=title, model=model, cohort=cohort)
        write_document(path, self._document(self._vocabulary(labels), Cover(title, model, cohort)))

    def to_text(self) -> str:
        """The whole report as plain text, with each figure's description in its place.

        Returns
        -------
        str
            All that `report` writes. ``print`` gives only the first page.
        """
        return document_text(self._document(self._vocabulary(None), Cover()))

    def _plot(
        self, kind: str, path: PathLike | None, ax: "Axes | None", labels: GivenLabels
    ) -> "Axes":
        found = self._figures(self._vocabulary(labels))
        if not isinstance(kind, str) or kind not in found:
            raise InputError(f"this report has no figure {kind!r}. {suggestion(str(kind), found)}")
        return found[kind](drawing.target(path, ax))

    def __str__(self) -> str:
        return blocks_text(summary_of(self))


def summary_of(result: Reported[Any]) -> list[Block | None]:
    """The part of its first page that is printed."""
    return result._summary(result._vocabulary(None))  # noqa: SLF001
