"""R's notation for a rule."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from utree_py.errors import InputError
from utree_py.rules.logic import QUOTED, opaque

_NAME = r"`[^`]+`|[\w.]+"
_ITEMS = rf"(?:{QUOTED}|[^()])*"


def from_r(text: str, names: Sequence[str]) -> str:
    """With &, |, %in%, is.na() and backticks put in the notation of a rule."""
    forms: dict[str, Callable[[re.Match[str]], str]] = {
        rf"(!?)\s*is\.na\(\s*({_NAME})\s*\)": lambda x: (
            f" {x[2].strip('`')} is {'not missing' if x[1] else 'missing'}"
        ),
        rf"\s*%in%\s*c\(({_ITEMS})\)": lambda x: f" in {{{x[1]}}}",
        r"\s*%in%\s*(-?\d{1,4}):(-?\d{1,4})\b": _sequence,
        r"\s*%in%\s*": lambda _: " = ",
        r"\s*&&?\s*": lambda _: " and ",
        r"\s*\|\|?\s*": lambda _: " or ",
        r"`([^`]+)`": lambda x: x[1],
    }
    for pattern, rewrite in forms.items():

        def replaced(match: re.Match[str], pattern: str = pattern, rewrite: Any = rewrite) -> str:
            return match[0] if match["kept"] else rewrite(re.fullmatch(pattern, match[0]))

        text = re.sub(f"(?P<kept>{opaque(names)})|{pattern}", replaced, text)
    if any(x["negation"] for x in re.finditer(rf"{opaque(names)}|(?P<negation>!(?!=))", text)):
        raise InputError(
            f"cannot read the rule {text.strip()!r}: ! only goes before is.na(). Write the "
            "opposite condition, such as x <= 5 or x != a."
        )
    return text


def _sequence(match: re.Match[str]) -> str:
    low, high = sorted(map(int, match.groups()))
    return f" in {{{', '.join(map(str, range(low, high + 1)))}}}"
