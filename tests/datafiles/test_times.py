"""Dates, zones and durations mean the same in every format."""

from datetime import UTC, datetime, time, timedelta, timezone

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from file_samples import read_noting, values, write_book

from utree_py.datafiles.reader import read_table
from utree_py.datafiles.writer import write_table

DAY, MOMENT = datetime(2024, 1, 31), datetime(2024, 1, 31, 10, 27)
DAYS = (DAY - datetime(1960, 1, 1)).days
SECONDS = (MOMENT - datetime(1960, 1, 1)).total_seconds()
SPSS_SECONDS = (MOMENT - datetime(1582, 10, 14)).total_seconds()
LONG = timedelta(hours=30)

SAS = [
    *((form, DAYS, DAY) for form in ["MONYY7.", "WORDDATE18.", "YYQ6.", "DDMMYYS10.", "NLDATE20."]),
    *((form, DAYS, DAY) for form in ["E8601DA10.", "EURDFDE9.", "YEAR4.", "date9."]),
    *((form, SECONDS, MOMENT) for form in ["DTDATE9.", "DATETIME22.3", "E8601DZ20.", "TOD8."]),
    *((form, 108_000, LONG) for form in ["TIME8.", "HHMM5.", "HOUR4.1", "MMSS8.", "TOD8."]),
    *((form, 3, 3) for form in ["DATEGRP8.", "TIMEPT8.", "BEST12."]),
    ("TIME12.3", -0.1, timedelta(seconds=-0.1)),
]
SPSS = [
    *((form, SPSS_SECONDS, MOMENT) for form in ["DATETIME20", "ADATE10", "TIME8"]),
    *((form, SPSS_SECONDS - 37_620, DAY) for form in ["QYR8", "MOYR8", "WKYR10"]),
    *((form, 108_000, LONG) for form in ["TIME8", "DTIME11", "MTIME8"]),
    ("WKDAY9", 3, 3),
    ("MONTH9", 3, 3),
]
STATA = [
    *((form, DAYS, DAY) for form in ["%tdDD/NN/CCYY", "%-td", "%dD_m_Y"]),
    *((form, SECONDS * 1000, MOMENT) for form in ["%tcHH:MM", "%tc", "%tcCCYY-NN-DD_HH:MM"]),
    ("%tC", (SECONDS + 27) * 1000, MOMENT),
    ("%tC", 1000, datetime(1960, 1, 1, 0, 0, 1)),
    ("%tcHH:MM:SS.sss", 108e6, LONG),
    ("%tw", 64 * 52 + 4, datetime(2024, 1, 29)),
    ("%tm", -1, datetime(1959, 12, 1)),
    ("%tq", 64 * 4 + 1, datetime(2024, 4, 1)),
    ("%th", 64 * 2 + 1, datetime(2024, 7, 1)),
    ("%ty", 2024, 2024),
]


def write_formatted(path, writer, cases):
    frame = pd.DataFrame({f"V{at}": [case[1], np.nan] for at, case in enumerate(cases)})
    formats = {name: case[0] for name, case in zip(frame, cases, strict=True)}
    getattr(pyreadstat, f"write_{writer}")(frame, path, variable_format=formats)
    return path


@pytest.mark.parametrize(("writer", "cases"), [("xport", SAS), ("sav", SPSS), ("dta", STATA)])
def test_the_family_of_a_format_says_what_a_number_counts(tmp_path, writer, cases):
    frame, notices = read_noting(write_formatted(tmp_path / "a", writer, cases))
    found = [(case[0], values(frame[name])) for name, case in zip(frame, cases, strict=True)]
    assert found == [(form, [expected, None]) for form, _, expected in cases]
    assert notices == ""


def test_numbers_that_cannot_be_dated_stay_numbers_with_a_notice(tmp_path):
    path = write_formatted(tmp_path / "a", "dta", [("%td", 2e12), ("%tbnyse", 5)])
    frame, notices = read_noting(path)
    assert frame.iloc[0].tolist() == [2e12, 5]
    assert "'V0' was kept as numbers: its format %td" in notices
    assert "business calendar" in notices


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
@pytest.mark.parametrize("from_1904", [False, True])
def test_the_format_of_a_cell_says_what_its_number_counts(tmp_path, suffix, from_1904):
    serial = 45322 - 1462 * from_1904
    cases = [
        *((1.25, form, LONG) for form in ("[h]:mm", "[mm]:ss", "h:mm", 'd "d" hh:mm', "mm:ss.0")),
        (-0.25, "h:mm AM/PM", timedelta(hours=-6)),
        (0, "h:mm", timedelta()),
        (400, "[h]", timedelta(days=400)),
        (45322.7 - 45322.45, "[h]:mm", timedelta(hours=6)),
        (1.234567 / 86_400, "[ss].000", timedelta(seconds=1.234567)),
        (serial, "mmm-yy", DAY),
        (serial + 627 / 1440, "h:mm", MOMENT),
        (serial - 45327, "[$-409]yyyy-mm-dd;@", datetime(1899, 12, 25)),
        *((3, form, 3) for form in ('0 "days"', "[Red]0.0", "0\\h", "0.0 mmHg", "0.00E+00")),
    ]
    rows = [[f"v{at}" for at in range(len(cases))], [case[:2] for case in cases]]
    frame, notices = read_noting(write_book(tmp_path / f"a.{suffix}", from_1904, s=rows))
    assert frame.iloc[0].tolist() == [case[2] for case in cases]
    assert (frame["v0"].dtype, notices) == ("timedelta64[us]", "")


SPANS = ["30h", None, "-6h", "0s", "1us", "1.5s", "36500D 1ms", "-1us"]


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.xlsx", "a.parquet"])
def test_durations_and_instants_come_back_as_they_were_written(tmp_path, name):
    spans = pd.Series(pd.to_timedelta(SPANS)).astype("timedelta64[us]")
    hours = pd.Series(pd.date_range("2024-04-06 13:30", periods=8, freq="h", tz="UTC"))
    zoned = hours.dt.tz_convert("Australia/Sydney")  # 02:30 comes twice
    old = pd.Timestamp("1880-01-01", tz="UTC").tz_convert("Australia/Sydney")
    objects = pd.Series(
        [None if x is None else x.to_pytimedelta() for x in values(spans)], dtype=object
    )
    frame = pd.DataFrame({"wait": spans, "objects": objects, "at": zoned, "old": old})
    write_table(frame, tmp_path / name)
    found, notices = read_noting(tmp_path / name)
    for column in ("wait", "objects"):
        pd.testing.assert_series_equal(found[column], spans, check_names=False)
    assert found["at"].dt.tz_convert("UTC").tolist() == hours.tolist()
    assert (found["old"][0], notices) == (old, "")


@pytest.mark.parametrize("spans", [SPANS, ["1D", "-2D", None]])
def test_durations_as_pandas_writes_them(tmp_path, spans):
    frame = pd.DataFrame({"wait": pd.to_timedelta(spans), "n": 1})
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert values(read_table(tmp_path / "a.csv")["wait"]) == values(frame["wait"])


def test_a_stray_entry_among_durations_is_named(tmp_path):
    (tmp_path / "a.csv").write_text("wait,n\n1 days 06:00:00,1\n2 days,1\nlong,1\n")
    frame, notices = read_noting(tmp_path / "a.csv")
    assert values(frame["wait"]) == ["1 days 06:00:00", "2 days", "long"]
    assert "mostly durations" in notices


def test_parquet_gives_times_of_day_as_durations_and_keeps_zones(tmp_path):
    at = pd.Timestamp("2024-01-31 10:27", tz="Asia/Tokyo")
    frame = pd.DataFrame({"t": [time(6), None], "d": pd.to_timedelta([1900, None]), "at": at})
    frame.to_parquet(tmp_path / "a.parquet")
    found = read_table(tmp_path / "a.parquet")
    assert values(found["t"]) == [timedelta(hours=6), None]
    assert values(found["d"]) == [timedelta(microseconds=2), None]
    assert (str(found["at"].dt.tz), found["at"][0]) == ("Asia/Tokyo", at)


@pytest.mark.parametrize(
    ("first", "second", "zone", "is_announced"),
    [
        ("11:27+01:00", "11:27+0100", timezone(timedelta(hours=1)), False),
        ("11:27+01:00", "05:27-05", UTC, False),
        ("10:27Z", "10:27 UTC", UTC, False),
        ("11:27+01:00", "10:27", UTC, True),
    ],
)
def test_times_with_offsets_are_instants(tmp_path, first, second, zone, is_announced):
    (tmp_path / "a.csv").write_text(f"t,n\n2024-01-31 {first},1\n,1\n2024-01-31T{second},1\n")
    frame, notices = read_noting(tmp_path / "a.csv")
    instant = MOMENT.replace(tzinfo=UTC)
    assert (values(frame["t"]), frame["t"].dt.tz) == ([instant, None, instant], zone)
    assert ("taken as UTC" in notices) == is_announced
