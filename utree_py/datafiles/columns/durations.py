"""Durations as pandas and Python write them."""

import re
from datetime import timedelta
from decimal import Decimal

_FORM = re.compile(
    r"(?P<days>-?\d{1,8}) days?"
    r"(?:,? \+?(?P<hours>[01]?\d|2[0-3]):(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d(?:\.\d{1,9})?))?",
    re.ASCII,
)


def parse_duration(text: str) -> timedelta | None:
    """The duration that text spells, if any, to the microsecond. The sign belongs to the days.

    >>> parse_duration("-1 days +18:00:00").total_seconds(), parse_duration("1:40")
    (-21600.0, None)
    """
    if (match := _FORM.fullmatch(text)) is None:
        return None
    parts = match.groupdict("0")
    return timedelta(
        days=int(parts["days"]),
        hours=int(parts["hours"]),
        minutes=int(parts["minutes"]),
        microseconds=round(Decimal(parts["seconds"]) * 1_000_000),
    )
