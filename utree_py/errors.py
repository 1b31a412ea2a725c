"""The error and the warning that users see, and the wording that they share."""

import difflib
import inspect
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

_RECORDS = ("held_out", "imported", "frequency", "plan", "linked", "site_intercepts")


class InputError(ValueError):
    """Input that cannot be used. The message names the column, the cause and the remedy."""

    code = "input"
    """The kind of error, as in R's conditions."""


class UtreeWarning(UserWarning):
    """A notice about the data or the fit that the reader of the result should know."""

    code = "input"
    """The kind of notice. Unlike the text, it stays the same between releases."""


@dataclass(frozen=True)
class Notice:
    """Something that the reader of a result should know. Programs choose by `code`."""

    code: str
    text: str
    counting: tuple[str, int, str] | None = field(default=None, compare=False)
    """A count of patients that may have to be withheld, between the words before and after it."""

    @classmethod
    def of_rows(cls, code: str, before: str, count: int, after: str) -> "Notice":
        return cls(code, before + counted(count, "row") + after, (before, count, f" rows{after}"))

    def about(self, rows: str) -> "Notice":
        opening, parts = f"in {rows}, ", self.counting
        return Notice(self.code, opening + self.text, parts and (opening + parts[0], *parts[1:]))

    def withholding(self, least: int, rounded: Callable[[int], int] | None = None) -> "Notice":
        """Without its count, if that is under `least`; and otherwise with it `rounded`."""
        if self.counting is None:
            return self
        before, count, after = self.counting
        if count < least:
            return Notice(self.code, f"{before}under {least}{after}")
        return Notice(self.code, f"{before}about {rounded(count):,}{after}") if rounded else self


def texts(notices: Iterable[Notice]) -> tuple[str, ...]:
    return tuple(notice.text for notice in notices)


def announce(notices: Iterable[Notice]) -> None:
    """Warn once of each notice, except those that only record what the caller asked for."""
    for notice in dict.fromkeys(notices):
        if notice.code not in _RECORDS:
            warn(notice.text, notice.code)


def warn(message: str, code: str = UtreeWarning.code) -> None:
    """Issue a `UtreeWarning`, attributed to the first caller outside this package."""
    package = str(Path(__file__).parent)
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warning = UtreeWarning(message)
    warning.code = code
    warnings.warn(warning, stacklevel=level)


def series(
    items: Sequence[str], most: int | None = None, separator: str = ", ", word: str = "and"
) -> str:
    """A list in English.

    >>> series(["a", "b", "c"], word="or"), series(["a", "b", "c"], most=2)
    ('a, b or c', 'a and 2 more')
    """
    shown = list(items)
    if most is not None and len(items) > most:
        shown[most - 1 :] = [f"{len(items) - most + 1} more"]
    joint = f" {word} " if separator == ", " else f"{separator}{word} "
    return joint.join(filter(None, [separator.join(shown[:-1]), *shown[-1:]]))


def listing(values: Iterable[object], most: int = 6) -> str:
    """Quote some values for a message.

    >>> listing("abcd", most=2)
    "'a', 'b' and 2 more"
    """
    items = list(values)
    shown = ", ".join(repr(str(item)) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def suggestion(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists the choices when none is near."""
    by_folded = {choice.strip().casefold(): choice for choice in choices}
    near = difflib.get_close_matches(name.strip().casefold(), by_folded, n=1)
    if near:
        return f"Did you mean {by_folded[near[0]]!r}?"
    return f"Choose from {listing(by_folded.values(), most=12)}."


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A count with its noun.

    >>> counted(1, "row"), counted(1200, "leaf", "leaves")
    ('1 row', '1,200 leaves')
    """
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
