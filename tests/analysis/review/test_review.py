"""The review against planted truth."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from cohorts import REAL, plausible_counts, real_cohort, ward_cohort
from scipy.special import expit, logit

import utree_py as ut
from utree_py.cli import main


def review(data, **options):
    return ut.review(data, "died", "risk", **{"groups": ["sex", "origin"]} | options)


def words(found):
    return " ".join(str(found).split())


def planted(d):
    return 1.2 * ((d["sex"] == "female") & d["frail"])


def test_an_intersection_leads_in_words_and_its_diluted_parents_do_not():
    data = ward_cohort(30_000, planted)
    found = review(data)
    first = str(found).split("\n\n")[1]
    assert first.startswith("Confirmed findings:\n1. The model under-predicts risk for patients")
    assert "frail = yes" in first
    assert "sex = female" in first
    assert "\n2. " not in str(found)
    rules = found.findings.query("confirmed and worse and source == 'discovered'").set_index("rule")
    row = next(rules[rules.index.str.contains(" and ")].itertuples())
    group = data[planted(data) > 0]
    assert row.n == len(group)
    excess = (expit(logit(group["risk"]) + 1.2) - group["risk"]).sum()
    assert row.affected == pytest.approx(excess, rel=0.3)
    assert found.needs_attention


def test_page_one_explains_a_model_that_is_off_with_the_right_number_of_events(tmp_path):
    data = ward_cohort(20_000, lambda d: -0.5 * (logit(d["risk"]) - logit(d["risk"].mean())))
    assert 0.85 < data["died"].sum() / data["risk"].sum() < 1.2
    review(data).report(tmp_path / "review.html")
    page = " ".join(re.sub("<[^>]+>", "", (tmp_path / "review.html").read_text("utf-8")).split())
    first = page.partition("Named groups")[0]
    assert "Shown to be off: patients as a whole" in first
    assert "Its predictions are too spread out" in first
    assert "also judged on whether the predictions are too spread out" in first


def test_a_grossly_wrong_model_says_so_first_and_is_recalibrated():
    found = review(ward_cohort(20_000, lambda d: 1 - 0.4 * logit(d["risk"])), alpha=0.01)
    assert words(found).startswith("The model's risks are wrong for patients as a whole.")
    assert "Have the model recalibrated" in words(found)
    assert (found.status, found.needs_attention) == ("off", True)
    assert found.findings.query("not confirmed")["recalibrated"].all()
    assert set(found.findings.query("confirmed")["cause"]) == {"curve"}
    assert found.validations["calibration"].tree.recalibration == pytest.approx((1, 0.6), abs=0.15)


def test_a_group_that_is_shown_off_leads_and_keeps_its_place_on_a_full_page(monkeypatch):
    def error(d):  # right for men who are not frail, who look worst only after recalibration
        return 0.15 + 0.5 * (d["sex"] == "female") + 0.7 * d["frail"]

    found = review(ward_cohort(30_000, error), threshold=0.1)
    failings = found.findings.query("confirmed and worse")
    assert failings["metric"].nunique() > 1
    assert not failings.query("kind == 'risk'")["rule"].isin(["sex = male", "frail = false"]).any()
    assert failings["status"].iloc[0] == "off"
    monkeypatch.setattr("utree_py.display.review.summary._LINES", 0)  # room for one finding
    assert "\n2. " not in str(found)
    assert "1. The model under-predicts risk for" in words(found)


def test_a_reversed_points_score_is_no_all_clear():
    data = ward_cohort(3000).assign(risk=lambda d: (-5 * logit(d["risk"])).round())
    with pytest.warns(ut.UtreeWarning):
        found = review(data, threshold=10)
    assert words(found).startswith("The model ranks patients little better than chance, or worse")
    assert "not probabilities" in words(found)
    assert found.status is None


def test_adequate_is_not_undecided_and_the_events_needed_suffice():
    data = ward_cohort(40_000)
    groups = review(data, alpha=0.01).adequacy.set_index("group")
    assert groups["status"][["all", "female", "south"]].tolist() == ["adequate"] * 2 + ["undecided"]
    south = data[data["origin"] == "south"]
    needed = groups["events_needed"]["south"]
    assert needed > south["died"].sum()
    width = np.log(groups["upper"]["south"] / groups["lower"]["south"]) / 2
    assert width * np.sqrt(south["risk"].sum() / needed) < np.log(1.25)


def test_a_small_cohort_gets_an_honest_answer():
    searched = review(ward_cohort(250))
    assert words(searched).startswith("The data cannot tell if the model's risks are adequate")
    assert (searched.tree.n_rows, searched.validations) == (250, {})
    for found in (review(ward_cohort(250), holdout=0.3), review(ward_cohort(60))):
        assert "cannot show whether" in words(found)
        assert "too small to search" in words(found)
        assert found.tree is None


def test_gaps_that_a_perfect_model_shows_are_told_from_others():
    data = ward_cohort(20_000)
    options = {"groups": ["sex"], "rules": ["age > 70"], "threshold": 0.12, "max_depth": 0}
    found = review(data, **options)
    old = found.findings.query("metric == 'fpr' and rule == 'age > 70'").iloc[0]
    assert old["confirmed"]
    assert old["lower"] - 0.01 < old["perfect_difference"] < old["upper"] + 0.01
    assert "one threshold for groups whose risks differ" in words(found)

    blind = data["sex"] == "female"
    data.loc[blind, "risk"] = data.loc[blind, "risk"].to_numpy()[::-1]
    found = review(data, **options | {"rules": None})
    missed = found.findings.query("metric == 'tpr'").iloc[0]
    assert missed["rule"] == "sex = female"
    assert missed["upper"] < -0.1
    assert found.findings[["rule", "kind", "fault"]].iloc[0].tolist() == [
        "sex = female",
        "ranking",
        True,
    ]


@pytest.mark.slow
@pytest.mark.parametrize("error", [0, 0.5])
def test_a_perfect_or_evenly_wrong_model_seldom_has_a_finding(error):
    runs, count = 150, 0
    for run in range(runs):
        data = ward_cohort(1500, lambda d: error * (1 - 0.5 * logit(d["risk"])), seed=run)
        found = review(data, rules=["age > 70"], alpha=0.2, seed=run, n_jobs=1, max_depth=2)
        count += found.findings.query("cause != 'curve'" if error else "n > 0")["confirmed"].any()
    assert count in plausible_counts(runs, 0.08, 0.2)


def test_every_design_goes_through_and_no_row_is_kept(tmp_path):
    data = real_cohort(5000)
    options = {"groups": ["stage"], "covariates": ["age", "smoker"], "threshold": 0.3, **REAL}
    found = ut.review(data, "status", "s", treatment="d", propensity=np.full(5000, 0.45), **options)
    assert "estimated risk without treatment by 't' = 5" in words(found)
    assert "5,000 records of" in words(found)
    assert set(found.validations) == {"calibration", "tpr", "fpr"}
    assert np.float64(data["s"][7]).tobytes() not in pickle.dumps(found)
    found.report(tmp_path / "review.html")
    assert "Rows that share &#39;patient_id&#39;" in (tmp_path / "review.html").read_text("utf-8")


@pytest.mark.parametrize(("events", "is_shown"), [(10, False), (11, True)])
def test_min_count_is_the_smallest_count_that_is_shown(events, is_shown):
    data = ward_cohort(3000)
    south = np.flatnonzero(data["origin"] == "south")
    data.loc[south, "died"] = np.arange(south.size) < events
    shown = review(data, max_depth=0).adequacy.set_index("group")["oe"].notna()
    assert shown["south"] == is_shown


def test_the_command_writes_every_form_and_can_fail_on_a_finding(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ward_cohort(8000, lambda d: 1.0 * d["frail"]).to_csv("bad.csv", index=False)
    ward_cohort(300).to_csv("small.csv", index=False)
    flags = ["--outcome", "died", "--score", "risk", "--groups", "sex,sex*origin"]
    outputs = ["--json", "r.json", "-o", "r.csv", "--report", "r.html", "--label", "frail=frailty"]
    assert main(["review", "bad.csv", *flags, *outputs, "--model", "<b>M</b>"]) == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "patients with frailty" in page
    assert "Review of &lt;b&gt;M" in page
    listed = json.loads((tmp_path / "r.json").read_text())["findings"]
    assert [x["rule"] for x in listed] == pd.read_csv("r.csv")["rule"].tolist()
    assert main(["review", "bad.csv", *flags, "--fail-on-finding"]) == 3
    assert main(["review", "small.csv", *flags, "--fail-on-finding"]) == 0
    assert main(["review", "small.csv", *flags, "--report", "x.html", "--label", "sx=Sex"]) == 2
    assert "Did you mean 'sex'" in capsys.readouterr().err


@pytest.mark.slow
def test_the_demo_finds_what_was_planted_and_its_commands_repeat_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    assert "1. The model under-predicts risk for women with diabetes" in printed
    assert "1.  Women with diabetes" in printed
    assert printed.count("The repaired score is better than the original overall") == 2
    labels = ["--label", "died_30d=death within 30 days", "--label", "diabetes=diabetes"]
    labels += ["--value-label", "sex=female=women", "--value-label", "sex=male=men"]
    labels += ["--label", "systolic_bp=systolic pressure"]
    for command in printed.splitlines()[-3:]:
        words = command.split()[1:]
        assert main(words + labels * (words[0] != "validate")) == 0
        assert f"\n\n{capsys.readouterr().out}\n\n" in printed
