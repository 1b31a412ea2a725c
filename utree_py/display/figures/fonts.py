"""Which installed fonts can draw a text."""

from contextlib import suppress
from functools import cache

from matplotlib.font_manager import FontProperties, findfont, findSystemFonts, fontManager, get_font

FAMILIES = ["DejaVu Sans", "sans-serif"]
# DejaVu Sans comes with matplotlib, but has no Chinese, Japanese, Korean, Indic or Thai letters.
_FALLBACKS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic"),
    *("PingFang SC", "Hiragino Sans", "WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "Nirmala UI"),
    *("Droid Sans Fallback", "Noto Sans Devanagari", "Noto Sans Thai", "Leelawadee UI"),
    "Arial Unicode MS",
)


def families(text: str) -> list[str]:
    """The fonts for a text: DejaVu Sans and, only where it lacks a letter, installed others."""
    if text.isascii() or set(map(ord, text.replace("\n", ""))) <= _covered():
        return FAMILIES
    installed = {font.name for font in fontManager.ttflist}
    return [FAMILIES[0], *(name for name in _FALLBACKS if name in installed), FAMILIES[1]]


def without_glyphs(text: str) -> list[str]:
    """The visible characters that none of the system's fonts has."""
    missing = [c for c in dict.fromkeys(text) if c.isprintable() and ord(c) not in _covered()]
    for path in findSystemFonts() if missing else ():
        with suppress(OSError, RuntimeError):  # a font that FreeType cannot open
            font = get_font(path)
            missing = [c for c in missing if not font.get_char_index(ord(c))]
    return missing


@cache
def _covered() -> frozenset[int]:
    return frozenset(get_font(findfont(FontProperties(family=FAMILIES))).get_charmap())
