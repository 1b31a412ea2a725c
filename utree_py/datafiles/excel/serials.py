"""What a number in a workbook is, going by the format of its cell."""

import re
from datetime import datetime, timedelta
from typing import Literal

from utree_py.datafiles.columns.epochs import DAY, LONGEST_ON_A_CLOCK

Family = Literal["number", "date", "clock", "elapsed"]

# Formats that a workbook gives by number alone. From 27 on, most depend on the locale.
_BUILT_IN: dict[int, Family] = {
    **dict.fromkeys([*range(14, 18), 22, *range(27, 32), 36, *range(50, 59)], "date"),
    **dict.fromkeys([*range(71, 75), 77, 81], "date"),
    **dict.fromkeys([*range(18, 22), *range(32, 36), 45, 47, 55, 56, 75, 76, 78, 80], "clock"),
    **dict.fromkeys([46, 79], "elapsed"),
}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?!(?:h+|m+|s+)\])[^\]]*\]|[ap]m?/[ap]m?')


def family_of(number: int, code: str | None) -> Family:
    """The family of a format, from its code or else from its built-in number.

    >>> [family_of(164, code) for code in ("[h]:mm", "h:mm AM/PM", "mmm-yy", '0.0 "days"')]
    ['elapsed', 'clock', 'date', 'number']
    """
    if not code:
        return _BUILT_IN.get(number, "number")
    shown = _LITERALS.sub("", code.lower()).partition(";")[0]
    if "[" in shown:
        return "elapsed"
    if re.search("[0#?]|standard", re.sub(r"s[.,]0+", "s", shown)):  # as in 0.0 mmHg
        return "number"
    if re.search("[hs]", shown) and not re.search("y|mmm", shown):
        return "clock"
    return "date" if re.search("[dmy]", shown) else "number"


def from_serial(days: float, family: Family, *, from_1904: bool) -> datetime | timedelta | str:
    """The date or duration in a cell. A value that is neither stays in sight as text."""
    try:
        if family == "elapsed" or (family == "clock" and abs(days) * DAY <= LONGEST_ON_A_CLOCK):
            micro = round(days * DAY)
            # The difference of two dates in a sheet can be off by a microsecond.
            snapped = round(micro, -3)
            if abs(micro) < 2**62:
                return timedelta(microseconds=snapped if abs(micro - snapped) <= 1 else micro)
        elif not 0 <= days < 1:
            # Excel counts a 29 February 1900.
            origin = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30 + (0 < days < 60))
            return origin + timedelta(milliseconds=round(days * 86_400_000))
    except (OverflowError, ValueError):
        pass
    return f"{days:g} as a date"
