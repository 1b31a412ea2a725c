"""Breaks in the feed, and what must not be taken for one."""

import numpy as np
import pandas as pd
import pytest
from histories import history, monitor_of

BREAKS = {
    ("all", "volume", "down"): lambda x: x.iloc[:0],
    ("all", "volume", "up"): lambda x: pd.concat([x, x]),
    ("pressure", "missing", "up"): lambda x: x.assign(pressure="n/a"),
    ("pressure", "constant", "up"): lambda x: x.assign(pressure=120.0),
    ("sex", "constant", "up"): lambda x: x.assign(sex="male"),
    ("pressure", "values", "down"): lambda x: x.assign(pressure=x["pressure"] / 7.5),
    ("sex", "new_code", "up"): lambda x: x.assign(sex=x["sex"].replace("female", "woman")),
    ("score", "alerts", "down"): lambda x: x.assign(score=x["score"] / 3),
    ("score", "missing", "up"): lambda x: x.assign(score=100 * x["score"]),
}
OPTIONS = {"covariates": ["age", "sex", "pressure"], "threshold": 0.1, "matures": "60d"}


@pytest.fixture(scope="module")
def steady():
    data, arguments = history(0, rate=600, quirks=["winter", "case mix"])
    return data, arguments | OPTIONS


def broken(data, damage, first, last="2030"):
    rows = data["date"].between(first, last)
    return pd.concat([data[~rows], damage(data[rows])], ignore_index=True)


def told(found):
    return found.alarms.query("kind == 'feed'")


@pytest.mark.parametrize("kind", BREAKS, ids=str)
def test_each_break_is_seen_in_its_first_period_before_any_outcome(steady, kind):
    found = monitor_of(broken(steady[0], BREAKS[kind], "2023-12-01"), steady[1])
    alarms = found.alarms[["rule", "measure", "direction", "period"]].to_numpy().tolist()
    assert alarms == [[*kind, "2023-12"]]


@pytest.mark.parametrize("kind", BREAKS, ids=str)
@pytest.mark.parametrize("day", ["05", "16", "27"])
def test_one_that_begins_and_ends_within_periods_is_one_alarm(steady, kind, day):
    data = broken(steady[0], BREAKS[kind], f"2023-03-{day}", f"2023-08-{day}")
    (alarm,) = told(monitor_of(data, steady[1])).itertuples()
    assert (alarm.rule, alarm.period in ("2023-03", "2023-04"), alarm.ended) == (
        kind[0],
        True,
        True,
    )


def test_a_column_that_comes_back_in_another_unit_is_a_second_alarm(steady):
    data = broken(steady[0], BREAKS["pressure", "missing", "up"], "2023-03-01", "2023-05-31")
    data = broken(data, BREAKS["pressure", "values", "down"], "2023-06-01")
    alarms = told(monitor_of(data, steady[1]))
    assert alarms[["measure", "period"]].to_numpy().tolist() == [
        ["missing", "2023-03"],
        ["values", "2023-06"],
    ]


def test_growth_drift_and_a_yearly_closure_are_none():
    data, arguments = history(1, rate=4000, years=4, quirks=["winter"])
    years = (data["date"] - data["date"].min()).dt.days / 365
    share = 1.3 ** (years - 4) * np.where(data["date"].dt.month == 8, 0.4, 1)
    data = data.assign(pressure=data["pressure"] + 10 * years)
    data = data[np.random.default_rng(0).random(len(data)) < share]
    assert told(monitor_of(data, arguments | OPTIONS)).empty


def test_a_new_spelling_is_a_new_code(steady):
    data = broken(steady[0], lambda x: x.assign(sex=x["sex"].str.upper()), "2023-06-01")
    assert told(monitor_of(data, steady[1]))["measure"].tolist() == ["new_code"]


def test_percentages_under_one_are_not_read_as_risks(steady):
    data = broken(steady[0], lambda x: x.assign(score=20 * x["score"] + 0.5), "2023-03-01")
    data.loc[data.index[-len(data) // 3 :: 10], "score"] = 0.9
    alarms = monitor_of(data, steady[1]).alarms
    assert alarms["kind"].tolist() == ["feed"]
    assert "no longer between 0 and 1" in alarms["text"][0]


def test_a_share_gives_no_small_count_away(steady):
    data = steady[0][steady[0].index % 12 == 0].reset_index(drop=True)
    june = data.index[data["date"].between("2023-06-01", "2023-06-30")]

    def share(measured):
        lost = data.assign(pressure=data["pressure"].mask(data.index.isin(june[measured:])))
        return told(monitor_of(lost, steady[1]))["after"].tolist()

    assert share(2) == share(7) != []


def test_a_column_of_the_calendar_year_is_no_break(steady):
    data = steady[0].assign(year=steady[0]["date"].dt.year)
    found = monitor_of(data, steady[1], covariates=["age", "year"])
    assert told(found).empty
    assert any("'year' changed with the date" in text for text in found.notices)
