"""A log and its events as a cohort: against a loop, on each engine, and on awkward clocks and
keys."""

import ibis
import numpy as np
import pandas as pd
import pytest
from databases import connect
from hypothesis import given, settings
from hypothesis import strategies as st
from slow_link import COLUMNS, HOUR, assert_as_the_loop, random_options, random_tables

import utree_py as ut
from utree_py.cli import main


def link(scores, events, **options):
    return ut.link(scores, events, **COLUMNS | {"window": "24h"} | options)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_it_agrees_with_a_loop(seed):
    tables, options = random_tables(seed), random_options(seed)
    assert_as_the_loop(link(*tables, **options), *tables, options)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_files_give_the_same(suffix, tmp_path):
    tables, options = random_tables(len(suffix)), random_options(len(suffix))
    paths = [tmp_path / f"{name}.{suffix}" for name in ("scores", "events")]
    for table, path in zip(tables, paths, strict=True):
        getattr(table, "to_excel" if suffix == "xlsx" else f"to_{suffix}")(path, index=False)
    assert_as_the_loop(link(*paths, **options), *tables, options)


@pytest.mark.slow
def test_postgresql_gives_the_same():
    with connect("postgresql") as connection:
        connection.execute("SET TimeZone = 'America/Denver'")  # which must not matter
        database = ibis.postgres.from_connection(connection)
        for seed in range(8):
            (scores, events), options = random_tables(seed), random_options(seed)
            log = database.create_table(f"scores{seed}", scores)
            listed = database.create_table(f"events{seed}", events) if seed % 2 else events
            assert_as_the_loop(link(log, listed, **options), scores, events, options)
            zoned = link(log, listed, **options, zone="Asia/Kolkata")
            assert_as_the_loop(zoned, scores, events, options)


def one_stay(at, onset, **options):
    scores = pd.DataFrame({"stay": [1], "at": [at], "risk": 0.2})
    events = pd.DataFrame({"stay": [1], "onset": [onset]})
    later = {"as_of": "2026-01-01 00:00Z", "min_match": 0} | options
    return link(scores, events, **later).table["outcome"].item()


def test_a_window_is_of_real_hours_when_the_clocks_change():
    london = {"zone": "Europe/London"}
    assert one_stay("2025-03-29 12:00", "2025-03-30 12:30", **london) == 1
    assert one_stay("2025-10-25 12:00", "2025-10-26 11:30", **london) == 0
    assert one_stay("2025-07-01 12:00", "2025-07-02 11:30Z", **london) == 0
    assert (
        one_stay("2025-07-01T12:00-05:00", pd.Timestamp("2025-07-02 17:30", tz="Europe/London"))
        == 1
    )
    repeated = "2025-10-25 02:00", "2025-10-26 01:30"
    assert [one_stay(*repeated, **london, ambiguous=x) for x in ("earlier", "later")] == [1, 0]


@pytest.mark.parametrize(
    ("at", "onset", "options", "cause"),
    [
        ("2025-07-01 12:00", "2025-07-02 11:30Z", {}, "'at' have no zone"),
        ("2025-10-25 12:00", "2025-10-26 01:30", {"zone": "Europe/London"}, "clocks repeated"),
        ("2025-03-30 01:30", "2025-03-30 12:00", {"zone": "Europe/London"}, "clocks skipped"),
        ("01/07/2025 12:00", "2025-07-02 11:30", {}, "'01/07/2025 12:00', which is no time"),
        (45_000.5, "2025-07-02 11:30", {}, "holds numbers"),
        ("2025-07-01 12:00", "2025-07-02 11:30", {}, "no zone, unlike as_of"),
        ("2025-07-01 12:00Z", "2025-07-02 11:30Z", {"window": 24}, "with its unit"),
        ("2025-07-01 12:00Z", "2025-07-02 11:30Z", {"left_at": "at"}, "needs leaving"),
        ("2025-07-01 12:00Z", "2025-07-02 11:30Z", {"key": "stey"}, "log of scores.*'stay'"),
        ("2025-07-01 12:00Z", "2025-07-01 11:30Z", {}, "no score can be judged .1 after event"),
    ],
)
def test_what_could_be_misread_is_refused(at, onset, options, cause):
    with pytest.raises(ut.InputError, match=cause):
        one_stay(at, onset, **options)


def test_keys_that_hardly_match_are_refused_and_their_type_does_not_matter():
    scores, events = random_tables(0)
    expected = link(scores, events).table
    for kind in (str, float):
        found = link(scores, events.astype({"stay": kind})).table
        assert found.sort_values("stay", ignore_index=True).equals(expected)
    with pytest.raises(ut.InputError, match="but for the spelling.*'0.*'"):
        link(scores, events.assign(stay=events["stay"].map("{:02}".format)))
    with pytest.raises(ut.InputError, match="only \\d of the \\d+ events"):
        link(scores, events.assign(stay=events["stay"] + 55))
    mixed = scores["at"].astype("string") + np.where(scores.index % 2, "Z", "")
    with pytest.raises(ut.InputError, match="with an offset and \\d+ without"):
        link(scores.assign(at=mixed), events)


def ward(n=6000):
    """A constant hazard for each stay, so that its score is right. The well leave soonest."""
    rng = np.random.default_rng(0)
    hazard, start = np.exp(rng.normal(-5.5, 0.9, n)), pd.Timestamp("2025-01-01", tz="UTC")
    start += HOUR * pd.Index(rng.integers(0, 5000, n))
    event, left = rng.exponential(1 / hazard), rng.exponential(40, n)
    stay, step = np.repeat(np.arange(n), 3), np.tile([0, 8, 16], n)
    scores = pd.DataFrame(
        {
            "stay": stay,
            "at": start[stay] + pd.to_timedelta(step, "h"),
            "risk": -np.expm1(-24 * hazard[stay]),
            "sex": rng.choice(["F", "M"], n)[stay],
            "left": (start + pd.to_timedelta(left, "h").floor("s"))[stay],
        }
    )
    seen = np.flatnonzero(event < left)
    return scores, pd.DataFrame(
        {"stay": seen, "onset": start[seen] + pd.to_timedelta(event[seen], "h").floor("s")}
    )


def test_the_cohort_goes_straight_to_a_review():
    tables = ward()
    censored = link(*tables, keep="all", left_at="left", leaving="censor")
    found = ut.review(censored, groups=["sex"])
    assert (found.has_fault, found.status) == (False, "adequate")
    assert found._core.options.cluster == "stay"
    assert "Leaving early is censoring" in found.to_text().replace("\n  ", " ")

    unsaid = link(tables[0].drop(columns="left"), tables[1])
    assert "counts as having had none" in unsaid.notices[0]
    assert ut.evaluate(unsaid).table.query("metric == 'oe'")["upper"].item() < 0.9

    highest = link(*tables, keep="max", left_at="left", leaving="no_event")
    assert ut.review(highest.table, "outcome", "risk", threshold=0.1).status is None
    with pytest.raises(ut.InputError, match="no repair"):
        ut.repair(highest)


def test_the_command_links_and_drafts_a_plan_for_the_review(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for table, name in zip(ward(2000), ("scores.csv", "events.csv"), strict=True):
        table.to_csv(name, index=False)
    flags = "--key stay --scored-at at --event-at onset --window 24h --score risk --keep max"
    flags += " --left-at left --leaving no_event -o cohort.csv --plan plan.toml"
    assert main(["link", "scores.csv", "events.csv", *flags.split()]) == 0
    assert "6,000" in (printed := capsys.readouterr().out)
    assert main(printed.splitlines()[-1].split()[1:]) == 0
    assert "taken as points" in " ".join(capsys.readouterr().out.split())


def test_days_without_a_time_are_refused_beside_scores_with_one():
    scores, events = random_tables(0)
    with pytest.raises(ut.InputError, match="'onset' holds days without a time"):
        link(scores, events.assign(onset=events["onset"].dt.floor("D")), zone="Europe/Paris")
    with pytest.raises(ut.InputError, match="'left' holds days without a time"):
        link(scores.assign(left=scores["left"].dt.date), events, left_at="left", leaving="no_event")


def test_the_cluster_survives_a_plan_and_another_spelling_of_the_outcome(tmp_path):
    linked = link(*ward(1000), keep="all", left_at="left", leaving="no_event")
    (plan := tmp_path / "plan.toml").write_text("[columns]\nrisk.role = 'score'\n")
    expected = ut.evaluate(
        pd.DataFrame(linked.table.to_dict()), "outcome", "risk", cluster="stay"
    ).table
    assert ut.evaluate(linked, "Outcome").table.equals(expected)
    assert ut.evaluate(linked, plan=plan).table.equals(expected)


def one_score_a_stay(n=3000):
    rng = np.random.default_rng(0)
    at = pd.Timestamp("2025-06-01") + pd.to_timedelta(rng.integers(0, 90 * 1440, n), "min")
    scores = pd.DataFrame({"stay": range(n), "at": at, "risk": rng.beta(2, 9, n)})
    onset = at + pd.to_timedelta(rng.integers(1, 1440, n), "min")
    return scores, scores[["stay"]].assign(onset=onset)[rng.random(n) < scores["risk"]]


@pytest.mark.parametrize("zone", [None, "Europe/London", "Asia/Kolkata"])
def test_some_bare_days_are_refused_in_any_zone_and_whole_hours_are_not(zone):
    scores, events = one_score_a_stay()

    def linked(onset):
        onset = onset.dt.tz_localize(zone).dt.tz_convert("UTC") if zone else onset
        return link(scores, events.assign(onset=onset), zone=zone or "UTC")

    onset = events["onset"]
    with pytest.raises(ut.InputError, match="many midnights"):
        linked(onset.mask(events["stay"] % 4 == 0, onset.dt.floor("D")))
    assert len(linked(onset.dt.ceil("4h")).table) > 2900


@pytest.mark.parametrize("lacking", ["onset", "risk"])
def test_rows_that_are_incomplete_by_outcome_put_the_review_in_doubt(lacking):
    scores, events = one_score_a_stay()
    hit = scores["stay"].isin(events["stay"]) & (scores["stay"] % 2 == 0)
    at_random = scores.assign(risk=scores["risk"].mask(scores["stay"] % 2 == 0))
    assert "need checking" not in str(ut.review(link(at_random, events, score="risk")))
    if lacking == "risk":
        scores["risk"] = scores["risk"].mask(hit)
    else:
        events = events.assign(onset=events["onset"].mask(hit))
    found = ut.review(link(scores, events, score="risk"))
    assert (found.has_fault, "need checking" in str(found)) == (False, True)
