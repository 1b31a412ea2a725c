"""Numbers as people write them: with either decimal mark, and with thousands separators."""

import re
import unicodedata
from collections.abc import Iterable

Number = int | float


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    groups = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '])(?:\d{{3}}(?P=gap)|\d\d(?P=gap))*\d{{3}}"
    digits = rf"(?:(?:\d+|{groups})(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+-]?(?:{digits}(?:e[+-]?\d+| ?%)?|inf|infinity)", re.ASCII | re.I)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TYPOGRAPHY = {0x2212: "-", 0x2019: "'", 0xA0: " ", 0x2009: " ", 0x202F: " "}
_TYPOGRAPHY |= {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFF05, 0xFF1A)}


def parse_number(text: str, decimal: str) -> Number | None:
    """The number that text spells with this decimal mark, if any.

    >>> parse_number("1.234,5", ","), parse_number("12.5%", "."), parse_number("1,23", ".")
    (1234.5, 0.125, None)
    """
    if not text.isascii():
        text = text.translate(_TYPOGRAPHY)
    elif text.isdigit() and len(text) < 400:
        return int(text)
    match = _PATTERNS[decimal].fullmatch(text) if len(text) < 400 else None
    if match is None:
        return None
    if match["gap"]:
        text = text.replace(match["gap"], "")
    if text.endswith("%"):
        text = text[:-1].rstrip() + "e-2"
    return int(text) if text.lstrip("+-").isdigit() else float(text.replace(",", "."))


def is_number(text: str) -> bool:
    """Whether text is a number with one decimal mark or the other."""
    return parse_number(text, ".") is not None or parse_number(text, ",") is not None


def proven_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks of those texts that can be read in only one way.

    >>> proven_marks(["1,234", "7"]), proven_marks(["1,234", "0,5"])
    (set(), {','})
    """
    marks = set()
    for text in texts:
        if "." in text or "," in text:
            fitting = [mark for mark in ".," if parse_number(text, mark) is not None]
            if len(fitting) == 1:
                marks.add(fitting[0])
    return marks
