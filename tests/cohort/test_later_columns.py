"""Columns that were recorded after the score, and those that only look it."""

import json
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
from cohorts import plausible_counts
from extracts import BASELINE, FOLLOWED, LATER, extract
from scipy.special import expit
from statsmodels.duration.survfunc import SurvfuncRight

import utree_py as ut

ONLY_MARKED = "no time: 40% of survivors, and 10% of the dead"
KNOWN = {"age", "sex", "entry"}


def table(name, n=6000, seed=0):
    return extract(name, n, np.random.default_rng(seed))


def codes(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as said:
        result = function(*arguments, **options)
    return result, {warning.message.code: str(warning.message) for warning in said}


def kaplan_meier(data):
    curve = SurvfuncRight(data["years"], data["died"])
    return 1 - curve.surv_prob[curve.surv_times <= 5][-1]


def words(found):
    return " ".join(str(found).split())


@pytest.mark.parametrize("name", [name for name in LATER if name != ONLY_MARKED])
def test_a_later_column_is_named_and_changes_nothing(name):
    data, roles, _ = table(name)
    later = set(data) - KNOWN - set(roles.values())
    whole, clean = (ut.fit(x, **roles) for x in (data, data.drop(columns=list(later))))
    assert whole.leaves().equals(clean.leaves())
    assert set(whole.covariates) == KNOWN & set(data)
    assert all(f"column {x!r} was set aside" in " ".join(whole.notices) for x in later)
    if "time" in roles:
        found = ut.evaluate(data, **roles).table
        assert found["estimate"][0] == pytest.approx(kaplan_meier(data), abs=0.01)


@pytest.mark.parametrize("name", BASELINE)
def test_a_column_that_was_known_is_used_and_draws_no_departure(name):
    for n in (500, 6000):
        data, roles, _ = table(name, n)
        tree, said = codes(ut.fit, data, **roles, max_depth=1)
        assert set(tree.covariates) == set(data) - set(roles.values())
        assert "departs_from_unadjusted" not in said
    if "6" in name:
        assert tree.splits()["variable"][0] not in KNOWN


@pytest.mark.slow
def test_a_strong_risk_factor_is_hardly_ever_set_aside_in_a_small_cohort():
    runs, names = 100, ["no time: an odds ratio of 1/6", "no time: 6 for each sd"]
    trees = (
        ut.fit(data, **roles, max_depth=0)
        for name in names
        for data, roles, _ in (table(name, 300 + 10 * run, run) for run in range(runs))
    )
    assert sum(len(tree.covariates) < 3 for tree in trees) in plausible_counts(2 * runs, 0, 0.005)


def test_a_column_that_the_score_knows_may_decide_the_outcome():
    data, roles, _ = table("no time: 60% of deaths are marked")
    data["risk"] = data["risk"].mask(data["early"], 0.99)
    assert "early" in ut.fit(data, **roles, max_depth=0).covariates


def test_a_named_column_is_used_with_a_warning_and_the_net_sees_the_damage():
    data, roles, truth = table("entry and end dates")
    found, said = codes(ut.review, data, **roles, covariates=["entry", "end"])
    assert said["tracks_time"].startswith("covariate 'end' ")
    assert found.evaluation.table["estimate"][0] > 1.4 * truth
    assert f"Kaplan-Meier estimate is {kaplan_meier(data):.1%}" in said["departs_from_unadjusted"]
    assert words(found).startswith("The data need checking")
    assert "Shown to be" not in words(found)


def test_three_columns_that_give_the_time_pass_the_screen_but_not_the_net():
    data, roles, _ = table("the potential follow-up")
    parts = np.random.default_rng(1).normal(0, 20, (2, len(data)))
    data = data.drop(columns="potential").assign(a=parts[0], b=parts[1])
    _, said = codes(ut.evaluate, data.assign(c=data["years"] + parts.sum(axis=0)), **roles)
    assert "set_aside" not in said
    assert "'a', 'b', 'c'" in said["departs_from_unadjusted"]


def test_a_later_column_may_define_groups_but_joins_no_model():
    data, roles, _ = table("a relapse, with its time")
    plain = ut.evaluate(data, **roles).table
    for named in ({"groups": ["relapse_days"]}, {"rules": ["relapse_days > 700"]}):
        for covariates in (None, ["age", "sex"]):
            found, said = codes(ut.review, data, **roles, **named, covariates=covariates)
            assert said["tracks_time"].startswith("group 'relapse_days' tracks")
            assert found.evaluation.table["estimate"][0] == pytest.approx(plain["estimate"][0])
            assert found.validations["calibration"].tree.covariates[:2] == ("age", "sex")
            assert found.findings.query("confirmed")["possibly_later"].all()


def test_a_finding_on_a_suspect_column_asks_first_when_it_was_recorded(tmp_path):
    data, roles, _ = table(ONLY_MARKED, 10_000)
    found = ut.review(data, **roles)
    assert found.findings.iloc[0][["confirmed", "possibly_later"]].all()
    assert "First check that answer was known when the score was given" in words(found)
    assert "corrected" not in words(found)
    assert json.loads(found.to_json())["known_at_baseline"] == ["age", "sex", "answer"]
    for result in (found, ut.fit(data, **roles)):
        result.report(tmp_path / "page.html")
        page = (tmp_path / "page.html").read_text("utf-8")
        assert "Taken as known when the score was given: age, sex and answer." in page


def test_a_finding_on_a_suspect_column_keeps_its_warning_when_told_in_brief():
    rng, names = np.random.default_rng(0), ["ward", "unit", "team", "lane", "discharge_to"]
    data = pd.DataFrame(rng.random((20_000, 5)) < 0.1, columns=names)
    log_odds = rng.normal(-2, 1, len(data))
    died = rng.random(len(data)) < expit(log_odds + data @ [2, 1.8, 1.6, 1.4, 0.8])
    text = words(ut.review(data.assign(died=died, risk=expit(log_odds)), "died", "risk"))
    assert text.count(", if discharge_to was known when the score was given") == 1


@pytest.mark.parametrize(("factor", "horizon", "meant"), [(365.25, 5, "1826"), (1, 5, None)])
def test_a_horizon_in_another_unit_is_not_blamed_on_the_model(factor, horizon, meant):
    data, _, _ = table("the potential follow-up")
    data = data[["risk", "died", "years", "age"]].assign(years=factor * data["years"])
    found, said = codes(ut.review, data, **FOLLOWED | {"horizon": horizon})
    assert ("horizon_unit" in said) == bool(meant)
    assert not meant or (meant in said["horizon_unit"] and "recalibrated" not in words(found))


@pytest.mark.r
def test_the_whole_rotterdam_table_keeps_what_was_known_at_surgery(tmp_path):
    code = "saveRDS(survival::rotterdam, 'r.rds')"
    subprocess.run(["Rscript", "-e", code], cwd=tmp_path, check=True)
    data = ut.read_table(tmp_path / "r.rds").assign(risk=0.25)
    tree = ut.fit(data, "death", "risk", time="dtime", horizon=1826, max_depth=0)
    assert tree.covariates == tuple(data.columns[1:11])
    tree, said = codes(ut.fit, data, "recur", "risk", time="rtime", horizon=1826, max_depth=0)
    assert tree.covariates == (*data.columns[1:11], "death")
    assert said["possibly_later"].startswith("column 'death' tells much of the outcome")


def test_a_name_marks_a_column_and_never_sets_it_aside():
    data, roles, _ = extract("no time: an odds ratio of 6", 2000, np.random.default_rng(0))
    data = data[list(roles.values())].assign(
        discharge_to=data.index % 3, prior_relapse=data.index % 2
    )
    tree, said = codes(ut.fit, data, **roles, max_depth=0)
    assert tree.covariates == ("discharge_to", "prior_relapse")
    assert [x for x in tree.notices if "is named like" in x] == [said["possibly_later"]]
    assert "discharge_to" in said["possibly_later"]
