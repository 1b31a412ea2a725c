"""Dates and times as people write them."""

import re
from datetime import UTC, date, datetime

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for length in (3, 4, 9)
}
_YEAR = r"(?P<y>\d{4}|\d\d)"
_TIME = (
    r"(?:(?:[T:]|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::\d\d:\d\d|:?\d\d)?)?)?"
)
_FORMS = [
    re.compile(form + _TIME, re.ASCII | re.IGNORECASE)
    for form in (
        r"(?P<y>\d{4})(?P<gap>[-/.])(?P<m>\d\d?)(?P=gap)(?P<d>\d\d?)",
        r"(?P<a>\d\d?)(?P<gap>[-/.])(?P<b>\d\d?)(?P=gap)(?P<y>\d{4})",
        r"(?P<a>\d\d?)/(?P<b>\d\d?)/(?P<y>\d\d)",
        r"(?P<a>\d\d)(?P<gap>[-.])(?P<b>\d\d)(?P=gap)(?P<y>\d\d)",
        r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<m>[a-z]{3,9})[.,]?[-/ ]?" + _YEAR,
        r"(?P<m>[a-z]{3,9})\.?[-/ ](?P<d>\d\d?)(?:st|nd|rd|th)?,?[-/ ]" + _YEAR,
        r"(?P<y>\d{4})[-/ ](?P<m>[a-z]{3,9})[-/ ](?P<d>\d\d?)",
    )
]
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d:\d\d(?:\.\d+)?)?", re.ASCII)


def _match(text: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)


def is_date(text: str) -> bool:
    """Whether text is a date in one order or another."""
    return any(parse_date(text, order) for order in ("dmy", "mdy", "ymd"))


def has_short_year(text: str) -> bool:
    """Whether a date leaves its century unsaid."""
    match = _match(text)
    return match is not None and len(match["y"]) == 2


def latest_short_year() -> int:
    """The last year that two digits can mean: clinical dates lie in the past."""
    return date.today().year + 1


def parse_date(text: str, order: str) -> datetime | None:
    """The moment that text spells, if any. A time with an offset keeps it.

    >>> print(parse_date("01/02/2024 3:30 pm", "dmy"), parse_date("31JAN2024", "mdy"))
    2024-02-01 15:30:00 2024-01-31 00:00:00
    """
    try:
        if _ISO.fullmatch(text):
            return datetime.fromisoformat(text)
        match = _match(text)
        return _assemble(match.groupdict(), order) if match else None
    except (ValueError, OverflowError):
        return None


def _assemble(parts: dict[str, str], order: str) -> datetime:
    if "a" in parts:
        parts = parts | dict(zip(order, (parts["a"], parts["b"], parts["y"]), strict=True))
    year, month = int(parts["y"]), _MONTHS.get(parts["m"].lower()) or int(parts["m"])
    if len(parts["y"]) <= 2:
        year = latest_short_year() - (latest_short_year() - year) % 100
    day = datetime(year, month, int(parts["d"]))
    if not parts["hour"]:
        return day
    hour = int(parts["hour"])
    if parts["half"] and hour <= 12:
        hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
    zone = parts["zone"] or ""
    offset = "Z" if zone.isalpha() else zone
    moment = datetime.fromisoformat(
        f"{day.date()}T{hour:02}:{parts['minute']}:{parts['second'] or '00'}{offset}"
    )
    if offset:
        moment.astimezone(UTC)  # overflows if the instant lies outside the years 1 to 9999
    return moment
