"""Whom a review blames, for what cause, and what it then advises."""

import json
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cohorts import ward_cohort
from scipy.special import expit, logit
from situations import COVARIATES, Situation, in_b, patients, points, usual
from truth import rows_of

import utree_py as ut
from utree_py.api.handle import core
from utree_py.cli import main


def review(data, groups=("g",), **options):
    with warnings.catch_warnings(action="ignore"):
        options = {"covariates": COVARIATES, "alpha": 0.01} | options
        return ut.review(data, "y", "score", list(groups), **options)


def cohort(n=20_000, **details):
    return Situation("blame", n=n, **details).draw(0)


def words(found):
    return " ".join(str(found).split())


@pytest.mark.parametrize("share", [0.3, 0.7])
@pytest.mark.parametrize(("factor", "verb"), [(0.55, "under"), (1.6, "over")])
def test_the_group_that_is_wrong_as_given_is_blamed_and_not_everyone(share, factor, verb):
    score = lambda d: usual(d) * np.where(in_b(d), factor, 1)  # noqa: E731
    found = review(cohort(share=share, score=lambda d: score(d).clip(upper=0.99)))
    assert found.findings.query("on_page_one")["rule"].tolist() == ["g = B"]
    assert f"1. The model {verb}-predicts risk for patients " in words(found)
    assert "recalibrated" not in words(found)
    assert found.adequacy["status"].tolist()[1:] == ["adequate", "off"]


def test_everyone_else_can_be_the_subject():
    right = lambda d: (d["sex"] == "female") & d["diabetes"]  # noqa: E731
    found = review(cohort(40_000, risk=lambda d: expit(d["base"] + 0.7 * ~right(d))))
    first = found.findings.iloc[0]
    assert first["rule"] == "not (sex = female and diabetes = true)"
    assert "under-predicts risk for all but the patients " in words(found)


@pytest.mark.parametrize(
    ("score", "threshold"),
    [(lambda d: points(d["base"]) + 2 * in_b(d), 7), (lambda d: expit(d["base"] + in_b(d)), 0.2)],
)
def test_a_biased_score_is_the_cause_of_its_gap(score, threshold):
    found = review(cohort(score=score), threshold=threshold)
    gaps = found.findings.query("source == 'named' and kind == 'threshold'")
    assert gaps["fault"].all()
    assert (gaps["difference"].abs() > 0.2).all()
    assert (gaps["perfect_difference"].abs() < 0.06).all()
    assert re.search("The score's error causes this|through the score's error", words(found))
    assert "one threshold for" not in words(found)


def test_what_correcting_would_leave_is_what_the_true_risks_give():
    risk = lambda d: expit(d["base"] + 0.8 * in_b(d))  # noqa: E731
    data = cohort(60_000, risk=risk, score=lambda d: expit(d["base"] + 1.5 * in_b(d)))
    found = review(data, threshold=0.2, max_depth=0)
    rates = (data["true"] > 0.2)[~data["y"]].groupby(data["g"]).mean()
    gap = found.findings.query("metric == 'fpr'").iloc[0]
    assert gap["perfect_difference"] == pytest.approx(rates["B"] - rates["A"], abs=0.03)
    assert "Part of it is the score's error" in words(found)


def test_a_gap_that_correcting_would_reverse_is_not_said_to_close():
    data = cohort(
        risk=lambda d: expit(d["base"] + in_b(d)), score=lambda d: expit(d["base"] - 0.5 * in_b(d))
    )
    text = words(review(data, threshold=0.15, max_depth=0))
    assert "Correcting the score would reverse it" in text
    assert "close most" not in text


def test_a_perfect_score_with_a_threshold_has_no_fault(tmp_path):
    data = cohort()
    unnamed, named = (review(data, x, threshold=0.15) for x in (["sex"], ["age"]))
    assert (
        unnamed.findings.query("confirmed and kind == 'threshold'")["rule"]
        .str.contains("age")
        .any()
    )
    assert (unnamed.has_fault, unnamed.needs_attention) == (False, False)
    assert (named.has_fault, named.needs_attention) == (False, True)
    assert "one threshold for groups whose risks differ" in words(named)
    data.drop(columns=["true", "base"]).to_csv(path := tmp_path / "cohort.csv", index=False)
    command = ["review", str(path), "--outcome", "y", "--score", "score", "--groups", "age"]
    command += ["--threshold", "0.15", "--alpha", "0.01"]
    assert [main([*command, x]) for x in ("--fail-on-fault", "--fail-on-finding")] == [0, 3]
    data.assign(score=data["score"] / 2).to_csv(path, index=False)
    assert main([*command, "--covariates", "sex", "--fail-on-fault"]) == 3


def test_a_group_in_which_the_score_is_a_coin_toss_is_off():
    found = review(cohort(share=0.15, risk=lambda d: np.where(in_b(d), usual(d).mean(), usual(d))))
    first = found.findings.iloc[0]
    assert (first["rule"], first["kind"], first["status"], first["fault"]) == (
        "g = B",
        "ranking",
        "off",
        True,
    )
    assert first["oe_lower"] < 1 < first["oe_upper"]


def test_a_narrow_range_of_scores_is_no_loss_of_ranking():
    narrow = lambda d: expit(np.where(in_b(d), -2 + 0.2 * (d["base"] + 2), d["base"]))  # noqa: E731
    found = review(cohort(40_000, risk=narrow, score=narrow))
    assert found.evaluation.table.query("metric == 'auc' and group == 'B'")["upper"].item() < 0.6
    assert not found.needs_attention
    assert set(found.adequacy["status"]) == {"adequate"}


def test_what_cannot_be_computed_is_no_good_news(tmp_path):
    found = review(cohort(4000, score=lambda d: usual(d) * ~in_b(d)))
    first = found.findings.iloc[0]
    assert (first["rule"], first["status"], first["oe"]) == ("g = B", "off", np.inf)
    assert not {"inf", "nan"} & set(words(found).replace(".", " ").split())
    assert json.loads(found.to_json())["findings"][0]["oe"] is None
    found.report(tmp_path / "review.html")

    flat = review(cohort(score=lambda d: 0 * d["base"] + usual(d).mean()))
    assert flat.has_fault
    assert "adequate" not in set(flat.adequacy["status"])


@pytest.mark.parametrize("threshold", [None, 7])
def test_points_that_mean_less_in_a_group_get_the_odds_ratio_of_a_regression(threshold):
    data = cohort(
        score=lambda d: points(d["base"]), risk=lambda d: expit(d["base"] - 0.7 * in_b(d))
    )
    found = review(data, threshold=threshold)
    design = pd.get_dummies(data["score"].clip(2, 11)).assign(b=in_b(data)).astype(float)
    ratio = np.exp(sm.Logit(data["y"], design).fit(disp=0).params["b"])
    said = float(words(found).split("odds of the event are ")[1].split()[0])
    assert said == pytest.approx(ratio, abs=0.015)
    assert found.has_fault
    assert found.status is None
    assert found.findings["oe"].isna().all()


def test_a_shared_bend_is_said_once_and_its_tree_travels(tmp_path):
    data = cohort(40_000, score=lambda d: 0.06 + 0.7 * usual(d))
    found = review(data, ["age", "diabetes"])
    assert found.status == "off"
    assert found.findings.query("confirmed")["cause"].unique().tolist() == ["curve"]
    assert words(found).count("by an error that others share") == 1
    assert json.loads(found.to_json())["recalibration"]["bends"]
    found.tree.save(tmp_path / "tree.json")
    assert ut.load(tmp_path / "tree.json") == found.tree


def test_a_tree_of_points_judges_new_patients_by_its_curve():
    situation = Situation(
        "points", n=20_000, score=lambda d: points(d["base"]), planted=in_b, way=1
    )
    tree, later = pickle.loads(pickle.dumps(review(situation.draw(0)).tree)), situation.draw(1)
    leaves = tree.validate(later).leaves
    assert np.average(leaves["expected"], weights=leaves["n"]) == pytest.approx(
        later["true"].mean(), abs=0.01
    )
    with pytest.raises(ut.InputError, match="did not lie between 0 and 1"):
        tree.validate(later.assign(score=later["true"]))


def test_a_second_failure_is_named_for_everyone_and_the_first_has_no_echoes():
    error = lambda d: 0.9 * (d["sex"] == "male") + 0.8 * (d["site"] == "west")  # noqa: E731
    found = review(cohort(30_000, risk=lambda d: expit(d["base"] + error(d))), [])
    assert set(found.findings.query("on_page_one")["rule"]) == {"sex = male", "site = west"}


def test_a_trend_is_a_finding_as_a_trend():
    kinds = set()
    for run in range(40):
        data = Situation("trend", n=2000, risk=lambda d: expit(d["base"] + 0.25 * d["lab"])).draw(
            run
        )
        for row in review(data, [], alpha=0.05).findings.query("pattern != ''").itertuples():
            kinds.add((row.rule, row.confirmed, row.on_page_one, np.isnan(row.estimate)))
    assert kinds == {("a trend in lab", True, True, True)}


def test_a_column_that_may_be_recorded_later_is_no_fault_unless_it_is_chosen():
    rng = np.random.default_rng(0)
    data = patients(rng, 8000, 0.3)[["age", "base"]]
    data["y"], data["score"] = rng.random(8000) < usual(data), usual(data)
    data["later"] = rng.random(8000) < np.where(data["y"], 0.75, 0.1)
    found = review(data.drop(columns="base"), [], covariates=None)
    assert found.findings["possibly_later"].iloc[0]
    assert (found.has_fault, found.needs_attention) == (False, True)
    assert review(data, [], covariates=["later"]).has_fault


@pytest.mark.parametrize("confounders", [None, ["age", "score"], ["age"]], ids=str)
def test_treatment_that_follows_the_score_is_not_taken_for_its_error(confounders):
    data, rng = cohort(), np.random.default_rng(1)
    data["treated"] = rng.random(len(data)) < expit(data["base"] + 1.5)
    data["y"] &= ~(data["treated"] & (rng.random(len(data)) < 0.5))
    found = review(data, treatment="treated", confounders=confounders)
    assert "treatment follows the score" in " ".join(found.notices)
    assert not found.has_fault
    if confounders == ["age"]:
        assert words(found).startswith("The data need checking")
        found = review(data, treatment="treated", confounders=["age", "logit(score)"])
    assert found.adequacy["lower"][0] < 1 < found.adequacy["upper"][0]
    again = found.tree.validate(data.rename(columns={"score": "new"})[:9000], score="new")
    assert np.average(again.leaves["observed"], weights=again.leaves["n"]) == pytest.approx(
        data["true"].mean(), rel=0.1
    )


def test_a_gap_beside_a_loss_of_ranking_gets_no_advice_to_recalibrate():
    data = cohort(share=0.25, risk=lambda d: np.where(in_b(d), 0.16, usual(d)))
    found = review(data, threshold=0.15)
    gaps = found.findings.query("source == 'named' and kind == 'threshold' and confirmed")
    assert len(gaps)
    assert gaps["perfect_difference"].isna().all()
    assert "ranks poorly on one side" in words(found)
    assert "Correcting the score" not in words(found)


def test_two_groups_that_are_off_in_opposite_directions_are_both_warned_of():
    found = review(cohort(risk=lambda d: expit(d["base"] + np.where(in_b(d), 0.5, -0.7))))
    assert "over-predicts risk for patients with g = A, and under-predicts it for" in words(found)
    assert "low score as reassurance" in words(found)


def test_scattered_scores_of_zero_are_a_finding_unless_rounding_explains_them():
    found = review(cohort(score=lambda d: usual(d) * (d.index % 30 > 0)))
    assert found.findings[["rule", "fault"]].iloc[0].tolist() == ["score = 0", True]
    low = lambda d: expit(1.5 * d["base"] - 1)  # noqa: E731
    rounded = cohort(risk=low, score=lambda d: low(d).round(2))
    assert rounded.query("score == 0")["y"].any()
    assert "score = 0" not in set(review(rounded).findings["rule"])


@pytest.mark.parametrize(("default", "verb"), [(0.001, "under"), (0.9, "over")])
def test_a_default_score_is_told_though_a_curve_can_bend_to_it(default, verb):
    data = cohort(score=lambda d: usual(d).where(d.index % 30 > 0, default))
    first = core(found := review(data)).findings[0]
    rows, given = rows_of(first.who, data), data.index % 30 == 0
    assert (rows & given).sum() / (rows | given).sum() > 0.6
    assert (first.on_page_one, first.cause, first.beyond_tolerance) == (True, "curve", True)
    assert f"1. The model {verb}-predicts risk for patients with predicted risk" in words(found)


def test_a_recalibration_from_other_rows_is_not_passed_off_as_that_of_the_new_ones():
    tree = ut.fit(cohort(3000), "y", "score", covariates=["g"], recalibrate=True)
    with warnings.catch_warnings(action="ignore"):
        text = words(tree.validate(cohort(3000, risk=lambda d: expit(d["base"] - 1))))
    assert "In the rows that grew the tree, the score needed" in text
    assert "As given" not in text


class TestHeldOut:
    data = ward_cohort(12_000, lambda d: 1.0 * d["frail"] - 0.3 * logit(d["risk"]) - 0.6)

    def reviewed(self, data=None, **options):
        data = self.data if data is None else data
        return ut.review(data, "died", "risk", ["sex"], threshold=0.15, **options)

    def test_validations_are_the_same_either_way_and_outlive_the_table(self):
        data = self.data.copy()
        on_all, on_part = self.reviewed(data), self.reviewed(holdout=0.3)
        data.loc[:, ["age", "risk"]] = 0.5
        for name, check in pickle.loads(pickle.dumps(on_all)).validations.items():
            assert check.tree == on_part.validations[name].tree
        assert on_all.tree.n_rows == 12_000
        assert on_part.tree == on_part.validations["calibration"].tree

    def test_the_tree_never_sees_the_rows_that_give_the_figures(self):
        found = self.reviewed(holdout=0.3)
        check = found.validations["calibration"]
        held = self.data.iloc[check.held_out_rows]
        assert check.tree.n_rows + len(held) == 12_000
        row = found.findings.query("source == 'discovered' and rule == 'frail = true'").iloc[0]
        frail, (intercept, slope) = held[held["frail"]], check.tree.recalibration
        assert row["oe"] == pytest.approx(frail["died"].sum() / frail["risk"].sum())
        expected = expit(intercept + slope * logit(frail["risk"])).sum()
        assert row["estimate"] == pytest.approx(frail["died"].sum() / expected)
