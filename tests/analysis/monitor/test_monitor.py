"""A monitor against planted changes, and against its own earlier runs."""

import numpy as np
import pandas as pd
import pytest
from cohorts import plausible_counts
from histories import START, history, monitor_of
from scipy.special import expit, logit

import utree_py as ut
from utree_py.cli import main

MARCH = pd.Timestamp("2023-03-01")
FEW = {"covariates": ["age", "sex", "ward", "lab"]}
STATE = ["ended", "acknowledged", "text"]


def words(result):
    return " ".join(str(result).split())


def women(size):
    return lambda x: size * (x["sex"] == "female").to_numpy()


def redrawn(data, shift, seed=1):
    """With outcomes from the score, and these log odds added."""
    chance = np.random.default_rng(seed).random(len(data))
    return data.assign(y=chance < expit(logit(data["score"]) + shift))


@pytest.fixture(scope="module")
def steady():
    data, arguments = history(0, rate=1500, years=3)
    return data, arguments | FEW


@pytest.mark.parametrize("period", ["week", "month", "quarter"])
def test_it_says_who_since_when_and_how_much(period):
    data, arguments = history(1, rate=1500, change=women(1.0), since=MARCH, quirks=["flawed"])
    found = monitor_of(data, arguments, **FEW, period=period, min_count=0)
    alarm = found.alarms.iloc[0]
    assert (alarm["kind"], alarm["rule"], alarm["direction"]) == (
        "calibration",
        "sex = female",
        "up",
    )
    unit = {"week": "W", "month": "M", "quarter": "Q"}[period]
    since, last = (pd.Period(alarm[x], unit) for x in ("since", "period"))
    assert since.start_time - pd.Timedelta(days=35) <= MARCH <= last.end_time
    rows = data[data["date"].between(since.start_time, last.end_time) & (data["sex"] == "female")]
    assert (alarm["n"], alarm["events"]) == (len(rows), rows["y"].sum())
    assert alarm["after"] == pytest.approx(rows["y"].sum() / rows["score"].sum())
    assert 1 < alarm["lower"] < alarm["risk_ratio"] < alarm["upper"]
    assert "risk has risen for patients with sex = female" in words(found)


@pytest.mark.parametrize(
    "quirks", [[], ["repeats"], ["treatment"], ["censoring"], ["weights"], ["sites"]]
)
def test_a_rerun_on_longer_data_repeats_the_alarms_and_the_charts(quirks):
    data, arguments = history(2, rate=1200, change=women(1.2), since=MARCH, quirks=quirks)
    data.loc[data["date"] >= "2023-05-10", "lab"] = np.nan
    options = arguments | FEW | {"matures": "30d", "groups": ["sex"], "threshold": 0.15}
    earlier = data[data["date"] <= "2023-08-20"].copy()
    earlier["y"] = earlier["y"].where(earlier["date"] <= "2023-07-21")
    first = monitor_of(earlier, options, as_of="2023-08-20")
    later = monitor_of(data.sample(frac=1, random_state=0), options)
    assert set(first.alarms["kind"]) == {"calibration", "feed"}
    for name, key in (("alarms", ["id"]), ("charts", ["rule", "first"])):
        old, new = (
            getattr(x, name).drop(columns=STATE, errors="ignore").set_index(key)
            for x in (first, later)
        )
        pd.testing.assert_frame_equal(old, new.loc[old.index], rtol=1e-6)
    assert first.periods["stage"].tolist()[-3:] == ["judged", "maturing", "unfinished"]


def test_a_lasting_change_is_told_once_and_hides_no_later_one(steady):
    data, arguments = steady
    is_old = (data["age"] > 75) & (data["date"] >= "2024-04-01")
    data = redrawn(data, 0.7 * (data["date"] >= MARCH) - 2.0 * is_old)
    found = monitor_of(data, arguments)
    first, *_, last = (x for _, x in found.alarms.iterrows())
    assert (first["rule"], first["since"], first["ended"]) == ("all", "2023-03", False)
    assert (found.alarms["period"] < "2024-04").sum() == 1
    assert ("age >" in last["rule"], last["direction"]) == (True, "down")
    assert monitor_of(data, arguments, acknowledged=[first["id"]]).has_alarm
    settled = monitor_of(data, arguments, acknowledged=dict.fromkeys(found.alarms["id"], "known"))
    assert not settled.has_alarm
    assert "no alarm beyond those that were looked into" in words(settled)
    assert "is no alarm of this run" in words(monitor_of(data, arguments, acknowledged=["x"]))


def test_going_back_is_no_new_alarm(steady):
    data, arguments = steady
    found = monitor_of(redrawn(data, 0.9 * data["date"].between(MARCH, "2023-08-31")), arguments)
    assert found.alarms[["rule", "direction", "ended"]].to_numpy().tolist() == [["all", "up", True]]


def test_a_score_that_stops_ranking_for_a_named_group_is_seen(steady):
    data, arguments = steady
    rows = (data["date"] >= MARCH) & (data["sex"] == "female")
    data = data.copy()
    data.loc[rows, "y"] = np.random.default_rng(0).permutation(data.loc[rows, "y"].tolist())
    alarm = monitor_of(data, arguments, groups=["sex"]).alarms.iloc[0]
    assert (alarm["kind"], alarm["rule"]) == ("ranking", "sex = female")
    assert alarm["after"] < 0.6 < 0.7 < alarm["before"]


def test_an_old_error_and_a_new_case_mix_are_mentioned_and_no_alarm():
    data, arguments = history(3, rate=4000, quirks=["flawed", "case mix"])
    by_year = data.groupby(data["date"] >= START)[["y", "score"]].sum()
    assert np.ptp(by_year["y"] / by_year["score"]) > 0.02
    text = words(found := monitor_of(data, arguments, groups=["sex"]))
    assert not found.has_alarm
    assert "wrong in the history already, for" in text
    assert "The case mix has moved, most of all in age" in text


def test_care_that_follows_the_alerts_is_suspected_and_can_be_allowed_for():
    data, arguments = history(4, rate=2500, quirks=["treatment"])
    options = arguments | FEW | {"threshold": 0.15}
    assert "confined to flagged patients" in words(
        monitor_of(data, options, treatment=None, confounders=None)
    )
    assert not monitor_of(data, options).has_alarm


def test_a_new_version_is_marked_and_mending_an_error_is_no_alarm(steady):
    data, arguments = steady
    is_new = data["date"] >= MARCH
    data = data.assign(model=np.where(is_new, "1.10", "1.1"))

    def watched(old, new):
        score = expit(logit(data["score"]) - np.where(is_new, new, old))
        return monitor_of(data.assign(score=score), arguments, version="model")

    better, worse = watched(0.5, 0), watched(0, 0.5)
    assert better.alarms.query("kind != 'feed'").empty
    assert better.versions["version"].tolist() == ["1.1", "1.10"]
    assert better.versions["upper"][1] < -0.2
    assert "Version 1.10 came in about then" in worse.alarms.query("kind != 'feed'")["text"].iloc[0]


def test_a_site_that_changes_is_named_and_a_new_one_is_no_change():
    data, arguments = history(
        5, rate=2000, quirks=["sites"], change=lambda x: 1.3 * (x["hospital"] == 3).to_numpy()
    )
    assert monitor_of(data, arguments, **FEW).alarms["rule"][0] == "hospital = 3"
    data.loc[(data["hospital"] == 3) & (data["date"] >= START), "hospital"] = 99
    found = monitor_of(data, arguments, **FEW)
    assert set(found.alarms["kind"]) == {"feed"}
    assert "The feed has stopped for patients with hospital = 3" in words(found)


def test_points_are_watched_by_what_they_meant(steady):
    data, arguments = steady
    data = redrawn(data, women(0.9)(data) * (data["date"] >= MARCH))
    found = monitor_of(data.assign(score=(3 * logit(data["score"])).round() + 20), arguments)
    assert found.alarms["rule"][0] == "sex = female"


def test_no_small_count_is_shown_or_left_over():
    data, arguments = history(6, rate=60, years=3)
    found = monitor_of(data, arguments, covariates=[], groups=["sex"])
    charts, month = found.charts, data["date"].dt.strftime("%Y-%m")
    for point in charts.itertuples():
        rows = data[month.between(point.first, point.last)]
        rows = rows if point.rule == "all" else rows[rows["sex"] == point.rule.split()[-1]]
        assert rows["y"].sum() >= 11
        assert point.rounded == (point.rule != "all")
        assert point.events % 10 == 5 if point.rounded else point.events == rows["y"].sum()
    assert charts["rule"].nunique() == 3
    assert found.periods["events"].dropna().ge(11).all()


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda x: x, {"start": "2022-03-01"}, "history is too short"),
        (lambda x: x, {"start": "2026-01-01"}, "nothing follows the start"),
        (lambda x: x, {"matures": "330d"}, "had matured by then"),
        (lambda x: x[::300], {"covariates": []}, "takes 20 patients with the event"),
        (lambda x: x, {"start": "01/02/2023"}, "start must be a date"),
        (lambda x: x, {"matures": 30}, "with its unit"),
        (lambda x: x, {"covariates": ["date"]}, "it is watched anyway"),
        (lambda x: x.assign(date=x["date"].dt.strftime("%d/%m/%Y")), {}, "no date written as"),
        (lambda x: x.assign(date=x["date"].dt.year), {}, "no date written as"),
        (lambda x: x.assign(date=x["date"].mask(x.index == 4)), {}, "first in row 5"),
        (lambda x: x.assign(date=x["date"].mask(x.index == 4, "1999-01-01")), {}, "stray dates"),
        (lambda x: x.assign(y=x["y"].mask(x.index == 20_000)), {}, "first in row 20001"),
    ],
)
def test_what_cannot_be_watched_is_refused(steady, change, options, cause):
    with pytest.raises(ut.InputError, match=cause):
        monitor_of(change(steady[0]), steady[1], **options)


@pytest.mark.slow
def test_a_scheduler_is_stopped_until_the_plan_acknowledges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = history(7, change=women(1.2), since=MARCH)[0]
    data[["date", "y", "score", "sex", "age"]].to_csv("log.csv", index=False)
    roles = ["--outcome", "y", "--score", "score", "--date", "date", "--matures", "30d"]
    assert main(["init", "log.csv", *roles]) == 0
    run = ["monitor", "log.csv", "--plan", "plan.toml", "--fail-on-alarm", "-o", "alarms.csv"]
    for ending in ("html", "pdf", "docx"):
        assert main([*run, "--report", f"monitor.{ending}"]) == 3
    assert "Run chart: sex = female" in (tmp_path / "monitor.html").read_text("utf-8")
    line = f"[analysis]\nacknowledged = {pd.read_csv('alarms.csv')['id'].tolist()}\n"
    (plan := tmp_path / "plan.toml").write_text(plan.read_text().replace("[analysis]\n", line))
    assert main(run) == 0
    assert main(["review", "log.csv", "--plan", "plan.toml"]) == 0


@pytest.mark.slow
def test_false_alarms_are_as_rare_as_alpha():
    kinds = [["flawed", "case mix"], ["winter", "repeats"], ["varying months"], ["weights"]]
    cohorts = (history(x, rate=300, quirks=kinds[x % 4]) for x in range(100, 180))
    count = sum(monitor_of(*x, **FEW, groups=["sex"], alpha=0.2).has_alarm for x in cohorts)
    assert count in plausible_counts(80, 0.08, 0.2)


def test_a_rise_from_a_withheld_count_is_a_rise(steady):
    data, arguments = steady
    is_new = np.arange(len(data)) % np.where(data["date"] >= MARCH, 8, 300) == 0
    data = data.assign(hospital=np.where(is_new, "annex", "main"))
    alarms = monitor_of(data, arguments, site="hospital").alarms.query("measure == 'volume'")
    assert alarms[["rule", "direction"]].to_numpy().tolist() == [["hospital = annex", "up"]]
    assert alarms["before"].isna().all()


def test_a_time_column_whose_name_has_two_units_needs_matures():
    data, arguments = history(0, quirks=["censoring"])
    data = data.rename(columns={"t": "days_to_death_1year"})
    with pytest.raises(ut.InputError, match="may be in years or in days"):
        monitor_of(data, arguments, time="days_to_death_1year", matures=None)


def test_a_change_in_everyone_is_not_left_with_the_group_that_showed_it_first(steady):
    data, arguments = steady
    is_female, is_later = data["sex"] == "female", data["date"] >= "2023-09-01"
    for others, is_told in ((0.0, False), (0.6, True)):
        shift = 0.8 * is_female * (data["date"] >= MARCH) + others * ~is_female * is_later
        first = monitor_of(redrawn(data, shift), arguments, groups=["sex"]).alarms.iloc[0]
        assert first["rule"] == "sex = female"
        assert ("for the other patients too" in first["text"]) == is_told
        assert "In July 2024 to December 2024 they had" in first["text"]


def test_a_named_column_that_the_history_lacks_is_set_aside(steady):
    data, arguments = steady
    data = data.assign(rhythm=data["sex"].where(data["date"] >= MARCH))
    notices = " ".join(monitor_of(data, arguments, covariates=["age", "rhythm"]).notices)
    assert "'rhythm' had no values" in notices
    assert "no number" not in notices


def test_counts_in_notices_cannot_be_subtracted(steady):
    data, arguments = steady

    def notices(count):
        ward = np.where(np.arange(len(data)) >= len(data) - count, "hospice", data["ward"])
        return monitor_of(data.assign(ward=ward), arguments).notices

    assert notices(22) == notices(27) != notices(45)


def test_nothing_is_called_judged_without_outcomes(steady):
    data, arguments = steady
    said = words(monitor_of(data[data["date"] < START], arguments))
    assert "The feed has stopped" in said
    assert "judged" not in said
    assert "lasting rise" not in said
    stray = data.assign(date=data["date"].mask(data.index == 0, pd.Timestamp("2099-01-01")))
    with pytest.raises(ut.InputError, match="most months after the start have no row"):
        monitor_of(stray, arguments, as_of=None)
