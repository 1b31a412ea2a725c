"""The "and", "or" and brackets of a rule."""

import re
from collections.abc import Iterator, Sequence
from itertools import product

from utree_py.errors import InputError

QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_MOST_ALTERNATIVES = 256


def alternatives(text: str, names: Sequence[str]) -> list[list[str]]:
    """The rule in disjunctive normal form: lists of conditions, of which one list must hold.

    "and" binds more tightly than "or". A column's name may hold either word.
    """
    text = text.strip()
    if len(parts := _split(text, r"\s+or\s+(?!missing\s*(?:$|\)|and\s|or\s))", names)) > 1:
        found = [x for part in parts for x in alternatives(part, names)]
    elif len(parts := _split(text, r"\s+and\s+", names)) > 1:
        found = [[]]
        for part in parts:
            found = [x + y for x, y in product(found, alternatives(part, names))]
            _require_few(found)
    elif text.startswith("(") and [x.end() for x in _outside(text, r"\)", names)] == [len(text)]:
        found = alternatives(text[1:-1], names)
    else:
        found = [[text]]
    return found


def _require_few(found: list[list[str]]) -> None:
    if len(found) > _MOST_ALTERNATIVES:
        raise InputError(
            f"a rule's brackets multiply out to over {_MOST_ALTERNATIVES} alternatives. Add the "
            "group to the data as a column, and name that among the groups."
        )


def _split(text: str, word: str, names: Sequence[str]) -> list[str]:
    ends = [0, *(at for match in _outside(text, word, names) for at in match.span()), len(text)]
    return [text[start:end] for start, end in zip(ends[::2], ends[1::2], strict=True)]


def _outside(text: str, word: str, names: Sequence[str]) -> Iterator[re.Match[str]]:
    """The matches that lie outside quotes, sets and names, and that leave no bracket open."""
    depth = 0
    for match in re.finditer(rf"{opaque(names)}|\{{[^}}]*\}}|(?P<word>{word})|[()]", text):
        depth += {"(": 1, ")": -1}.get(match[0], 0)
        if match["word"] and not depth:
            yield match


def opaque(names: Sequence[str]) -> str:
    """What is passed over whole: quoted text, and names that could be taken for notation."""
    odd = sorted((x for x in names if re.search(r"[()&|`]|\s(and|or)\s", x)), key=len, reverse=True)
    return "|".join([rf"(?<!\w)(?:{QUOTED})", *map(re.escape, odd)])
