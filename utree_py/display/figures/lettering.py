"""Measuring and wrapping text, so that figures can be sized to fit it. Lengths are in points."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping
from functools import cache, lru_cache
from itertools import pairwise
from os.path import commonprefix

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from utree_py.display.figures.fonts import families
from utree_py.display.text import printable

SIZE = 9.0
SMALL = 8.0
LEADING = 1.3
# Hinting can widen small text on a screen.
_SLACK = 1.06
_SHORT = 16  # characters of a text that is never abbreviated
# Where a line may end, best first: away from a comparison, at any space, inside a name.
_BREAKS = (r"(?<![=≤≥<>]) (?![=≤≥<>] )", " ", "[/_|]")


@cache
def _advance(character: str, bold: bool) -> float:
    font = FontProperties(
        family=families(character), style="normal", weight="bold" if bold else "normal", size=100
    )
    with warnings.catch_warnings(action="ignore"):  # drawing warns of a missing glyph
        framed, frame = (
            text_to_path.get_text_width_height_descent(text, font, False)[0]
            for text in (f"|{character}|", "||")
        )
    return (framed - frame) / 100


def width(text: str, size: float = SIZE, *, bold: bool = False) -> float:
    return _SLACK * size * max(sum(_advance(c, bold) for c in line) for line in text.split("\n"))


def height(text: str, size: float = SIZE) -> float:
    return LEADING * size * (text.count("\n") + 1) if text else 0.0


def wrap(text: str, room: float, size: float = SIZE, *, lines: int = 99, bold: bool = False) -> str:
    """Break text to fit. Too much of it loses its middle, since a rule ends with its cut."""

    def fitting(part: str) -> int:
        used = 0.0
        for count, character in enumerate(part):
            used += _SLACK * size * _advance(character, bold)
            if used > room:
                return max(count, 1)
        return len(part)

    rest = printable(text.replace("\n", " ")).strip()
    rest = re.sub("[\u2068\u2069]", "\u200e", rest)  # the font has this mark, and no isolates
    done: list[str] = []
    while (count := fitting(rest)) < len(rest):
        if len(done) == lines - 1:
            head = rest[: count // 2] if lines == 1 else ""
            tail = fitting(f"{head}…{rest[::-1]}") - len(head) - 1
            start = len(rest) - tail
            if re.fullmatch(r"[-\d.,][\d.,-]", rest[start - 1 : start + 1]):
                start += len(re.split(r"[^\d.,-]", rest[start:])[0])  # half a number misleads
            rest = f"{head}…{rest[start:]}"
            break
        for pattern in _BREAKS:
            ends = [match.end() for match in re.finditer(pattern, rest[: count + 3])]
            ends = [end for end in ends if count / 4 < end <= count + (rest[end - 1] == " ")]
            if ends:
                count = ends[-1]
                break
        done.append(rest[:count].rstrip())
        rest = rest[count:].lstrip()
    return "\n".join([*done, rest])


@lru_cache(maxsize=16)
def distinctive(texts: tuple[str, ...]) -> Mapping[str, str]:
    """Each text cut down to the words at which it parts from the others. No two become alike.

    >>> list(distinctive(("Northern Hospital, Site 1, ward", "Northern Hospital, Site 2")).values())
    ['…Site 1…', '…Site 2']
    """
    forks = {commonprefix(pair) for pair in pairwise(sorted(texts))}  # noqa: RUF071 (not paths)
    lengths = {len(fork) for fork in forks}
    short = {
        text: _around(text, [k for k in lengths if k <= len(text) and text[:k] in forks])
        for text in texts
    }
    counts = Counter([*short.values(), *(text for text in texts if short[text] != text)])
    return {text: x if counts[x] == 1 else text for text, x in short.items()}


def _around(text: str, places: list[int]) -> str:
    """The words at these places, each with the one before it if it is as short as a number."""
    if len(text) <= _SHORT:
        return text
    words, kept = list(re.finditer(r"[^\W_]{1,12}|\S", text)), set[int]()
    for place in places:
        k = next((k for k, word in enumerate(words) if word.end() > place), len(words) - 1)
        if words:
            first = words[k - 1 if k and len(words[k][0]) < 4 else k]
            kept.update(range(first.start(), words[k].end()))
    marked = "".join(c if k in kept else "\0" for k, c in enumerate(text))
    short = re.sub("\0+", lambda gap: " " if text[slice(*gap.span())] == " " else "…", marked)
    return short if kept else text
