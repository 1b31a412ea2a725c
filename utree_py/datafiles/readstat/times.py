"""What the display formats of SAS, SPSS and Stata say that a number counts."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from utree_py.datafiles.columns.epochs import (
    DAY,
    LONGEST_ON_A_CLOCK,
    SECOND,
    are_moments,
    as_durations,
    as_moments,
)
from utree_py.errors import warn

_1960, _1582 = "1960-01-01", "1582-10-14"
_MILLISECOND = SECOND // 1000

# Whole names only: a user's own SAS format may be called DATEGRP or TIMEPT.
_LANGUAGE = (
    "(EUR|AFR|CAT|CRO|CSY|DAN|DES|DEU|ENG|ESP|FIN|FRA|FRS|HUN|ITA|MAC|NLD|NOR|POL|PTG|RUS|SLO|SVE)"
)
_ISO = "(B|E|IS|ND)8601"
_SAS_DAYS = (
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|WEEKDAY"
    r"|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYQZ|(WEEK|WORD)DAT[EX]|(YY)?WEEK[UVW]"
    rf"|NENGO|MINGUO|HDATE|HEBDATE|NLDATE[A-Z]*|{_ISO}DA|{_LANGUAGE}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
_SAS_SECONDS = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|WEEKV|YEAR|YYQC)|NLDATM[A-Z]*"
    rf"|{_ISO}(D[NTXZ]|LX)|{_LANGUAGE}DFDT"
)
_SAS_CLOCK = r"TOD|TIMEAMPM|NLTIME|NLTIMAP"
_SAS_ELAPSED = rf"TIME|HHMM|HOUR|MMSS|{_ISO}(T[MXZ]|LZ)"

_SPSS_DATES = r"[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS"
_SPSS_ELAPSED = r"[DM]?TIME"
_SPSS_LONGEST = 200 * 365 * DAY  # a longer "duration" is a date, counted from 1582

_STATA = re.compile(r"%-?(?:t(?P<unit>[cCdwmqhb])|d)(?P<shown>.*)")
_STATA_CLOCK = re.compile(r"([Hh]{2}|MM|mm|SS|ss|\.s+|[aApP]\.?[mM]|[-.,:/\\_+ ]|!.)+")
_PERIODS_IN_A_YEAR = {"w": 52, "m": 12, "q": 4, "h": 2}
# The months that began just after a leap second. Stata's %tC counts those seconds.
_AFTER_LEAPS = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 "
    "1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 "
    "2006-01 2009-01 2012-07 2015-07 2017-01"
)


def timed(name: str, numbers: NDArray[np.float64], kind: str, form: str) -> pd.Series | None:
    """Dates or durations, if a column of this format holds them, in a file of this kind."""
    if kind == "dta":
        return _stata(name, numbers, form)
    family = re.sub(r"\d*(\.\d*)?$", "", form.strip().upper())
    if kind in ("sav", "por"):
        if re.fullmatch(_SPSS_ELAPSED, family) and _within(numbers, _SPSS_LONGEST / SECOND):
            return as_durations(name, numbers, SECOND)
        is_dated = re.fullmatch(f"{_SPSS_DATES}|{_SPSS_ELAPSED}", family)
        return _dates(name, numbers, SECOND, _1582, form) if is_dated else None
    is_clock = re.fullmatch(_SAS_CLOCK, family) and _within(numbers, LONGEST_ON_A_CLOCK / SECOND)
    if is_clock or re.fullmatch(_SAS_ELAPSED, family):
        return as_durations(name, numbers, SECOND)
    if re.fullmatch(f"{_SAS_SECONDS}|{_SAS_CLOCK}", family):
        return _dates(name, numbers, SECOND, _1960, form)
    return _dates(name, numbers, DAY, _1960, form) if re.fullmatch(_SAS_DAYS, family) else None


def _within(numbers: NDArray[np.float64], bound: float) -> bool:
    return not (np.abs(numbers) > bound).any()


def _dates(
    name: str, counts: NDArray[np.float64], unit: int, origin: str, form: str
) -> pd.Series | None:
    if are_moments(counts, unit, origin):
        return as_moments(name, counts, unit, origin)
    warn(
        f"column {name!r} was kept as numbers: its format {form} is for dates, but some values "
        "lie outside the years 1 to 9999. Give it the format that matches what it counts."
    )
    return None


def _stata(name: str, numbers: NDArray[np.float64], form: str) -> pd.Series | None:
    if (match := _STATA.fullmatch(form)) is None:
        return None
    unit = match["unit"] or "d"
    if unit == "b":
        warn(
            f"column {name!r} was kept as numbers: its format {form} counts the days of a business "
            "calendar, which the file does not hold. Convert it with dofb() in Stata."
        )
        return None
    if unit not in "cC":
        days = numbers if unit == "d" else _first_days(numbers, _PERIODS_IN_A_YEAR[unit])
        return _dates(name, days, DAY, _1960, form)
    is_clock = _STATA_CLOCK.fullmatch(match["shown"])
    if is_clock and _within(numbers, LONGEST_ON_A_CLOCK / _MILLISECOND):
        return as_durations(name, numbers, _MILLISECOND)
    counts = _without_leaps(numbers) if unit == "C" else numbers
    return _dates(name, counts, _MILLISECOND, _1960, form)


def _first_days(periods: NDArray[np.float64], in_a_year: int) -> NDArray[np.float64]:
    """Weeks, months, quarters or half-years since 1960, as the days on which they start."""
    whole = np.floor(np.nan_to_num(periods).clip(-1e7, 1e7)).astype(np.int64)
    years, parts = np.divmod(whole, in_a_year)
    months = 12 * years + (0 if in_a_year == 52 else parts * (12 // in_a_year))
    starts = np.datetime64(_1960, "M") + months.astype("timedelta64[M]")
    days = (starts - np.datetime64(_1960, "D")).astype(float)
    return np.where(np.isnan(periods), np.nan, days + (7 * parts if in_a_year == 52 else 0))


def _without_leaps(milliseconds: NDArray[np.float64]) -> NDArray[np.float64]:
    months = np.array(_AFTER_LEAPS.split(), "datetime64[M]")
    leaps = (months - np.datetime64(_1960, "ms")).astype(float) + 1000 * np.arange(len(months))
    return milliseconds - 1000 * np.searchsorted(leaps, milliseconds, side="right")
