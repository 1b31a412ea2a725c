"""Measuring and wrapping text, so that figures can be sized to fit it. Lengths are in points."""

import re
import warnings
from functools import cache

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.textpath import text_to_path

from utree_py.display.text import printable

SIZE = 9.0
SMALL = 8.0
LEADING = 1.3
# Hinting can widen small text on a screen.
_SLACK = 1.06
# DejaVu Sans comes with matplotlib, but has no Chinese, Japanese, Korean, Indic or Thai letters.
_FALLBACKS = (
    "Noto Sans CJK JP, Noto Sans CJK SC, Microsoft YaHei, Yu Gothic, Malgun Gothic, PingFang SC, "
    "Hiragino Sans, WenQuanYi Micro Hei, WenQuanYi Zen Hei, Droid Sans Fallback, Nirmala UI, "
    "Noto Sans Devanagari, Noto Sans Thai, Leelawadee UI, Arial Unicode MS"
).split(", ")


FAMILIES = ["DejaVu Sans", "sans-serif"]


def families(text: str) -> list[str]:
    """The fonts for a text: DejaVu Sans and, only where it lacks a letter, installed others."""
    if text.isascii() or set(map(ord, text.replace("\n", ""))) <= _covered():
        return FAMILIES
    installed = {font.name for font in fontManager.ttflist}
    return [FAMILIES[0], *(name for name in _FALLBACKS if name in installed), FAMILIES[1]]


@cache
def _covered() -> frozenset[int]:
    return frozenset(get_font(findfont(FontProperties(FAMILIES))).get_charmap())


@cache
def _advance(character: str, bold: bool) -> float:
    font = FontProperties(
        families(character), "normal", weight="bold" if bold else "normal", size=100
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

    rest, done = printable(text.replace("\n", " ")).strip(), []
    while (count := fitting(rest)) < len(rest):
        if len(done) == lines - 1:
            head = rest[: count // 2] if lines == 1 else ""
            tail = fitting(f"{head}…{rest[::-1]}") - len(head) - 1
            rest = f"{head}…{rest[len(rest) - tail :]}"
            break
        breaks = [match.end() for match in re.finditer(r" |[/_|](?=.)", rest[: count + 1])]
        count = breaks[-1] if breaks and breaks[-1] > count / 3 else count
        done.append(rest[:count].rstrip())
        rest = rest[count:].lstrip()
    return "\n".join([*done, rest])
