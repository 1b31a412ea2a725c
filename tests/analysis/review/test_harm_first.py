"""Page one hides no failure, says what it rules out, and claims only what is shown."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from situations import COVARIATES, Situation, in_b, points, usual
from statsmodels.stats.proportion import proportion_confint
from truth import rows_of

import utree_py as ut
from utree_py.api.handle import core

pytestmark = pytest.mark.filterwarnings("ignore::utree_py.UtreeWarning")


def review(data, groups=("sex",), **options):
    return ut.review(data, "y", "score", list(groups), **{"covariates": COVARIATES} | options)


def cohort(n=10_000, run=0, **details):
    return Situation("harm", n=n, **details).draw(run)


def words(found):
    return " ".join(str(found).split())


def by_age(d):
    """Age nearly decides it, so the young are the lowest scores."""
    return -2.5 + 0.07 * (d["age"] - 65) + 0.2 * d["base"]


@pytest.mark.parametrize("holdout", [0, 0.3])
@pytest.mark.parametrize(("rule", "odds"), [("age < 52", 8), ("age > 78", 1 / 4)])
def test_a_group_at_one_end_of_the_score_is_not_lost_to_the_curve(rule, odds, holdout):
    data = cohort(
        20_000,
        risk=lambda d: expit(by_age(d)),
        score=lambda d: expit(by_age(d) - np.log(odds) * d.eval(rule)),
    )
    found = review(data, holdout=holdout)
    first, planted = core(found).findings[0], data.eval(rule)
    rows = rows_of(first.who, data)
    assert found.has_fault
    assert (rows & planted).sum() > 0.6 * (rows | planted).sum()
    assert (first.on_page_one, first.is_higher) == (True, odds > 1)
    assert first.beyond_tolerance or holdout


def test_one_failure_is_one_finding_however_it_distorts_the_curve():
    data = cohort()
    data["frail"] = np.random.default_rng(0).random(len(data)) < np.where(data["y"], 0.45, 0.003)
    shown = review(data, covariates=[*COVARIATES, "frail"]).findings.query("on_page_one")
    assert shown["rule"].isin(["frail = true", "frail = false"]).all()
    assert len(shown) == 1


@pytest.mark.parametrize("design", ["", "clusters", "treatment"])
def test_the_search_finds_an_unnamed_failure_of_points(design):
    own = Situation("points", score=lambda d: points(d["base"]), planted=in_b, way=1, design=design)
    found = ut.review(own.draw(0), **own.arguments | {"groups": ["sex"]})
    assert found.has_fault
    assert found.findings.iloc[0][["rule", "source"]].tolist() == ["g = B", "discovered"]


class TestAJumpInTheCurve:
    def cohort(self, run):
        return cohort(20_000, run, risk=lambda d: expit(d["base"] + 1.5 * (usual(d) > 0.3)))

    @pytest.mark.parametrize("run", range(3))
    def test_is_no_groups_own_error(self, run):
        found = review(self.cohort(run), alpha=0.01)
        assert found.has_fault
        assert "group" not in set(found.findings.query("on_page_one")["cause"])

    @pytest.mark.parametrize("run", range(3))
    def test_is_no_error_of_points(self, run):
        assert not review(self.cohort(run).eval("score = 100 * score"), alpha=0.01).has_fault


def test_one_error_in_everyones_odds_is_told_by_those_at_most_risk():
    data = cohort(20_000, risk=lambda d: expit(d["base"] + 0.6))
    (found,) = (x for x in core(review(data, alpha=0.01)).findings if x.on_page_one)
    harm = data["true"] - data["score"]
    assert found.cause == "curve"
    rows = rows_of(found.who, data)
    assert "age" in found.who.columns
    assert harm[rows].mean() > harm[~rows].mean()


def test_a_whole_that_is_off_though_right_on_average_is_told_why():
    data = cohort(
        30_000,
        share=0.4,
        risk=lambda d: expit(np.where(in_b(d), -1.68, d["base"])),
    )
    found = review(data)
    assert 0.95 < data["y"].sum() / data["score"].sum() < 1.05
    assert "Its predictions are too spread out" in words(found)
    assert "Apart from the patients in the findings below" in words(found)


def test_the_counts_are_those_of_the_records_and_the_estimate_is_nearer_to_right():
    data = cohort(share=0.08, risk=lambda d: expit(d["base"] + 0.6 * in_b(d)))
    found, own = review(data), data[in_b(data)]
    first = found.findings.iloc[0]
    assert (first["rule"], first["events"]) == ("g = B", own["y"].sum())
    assert first["expected_events"] == pytest.approx(own["score"].sum())
    assert 1 < first["oe"] < own["y"].sum() / own["score"].sum()
    counts = f"Of these {len(own):,} patients, {own['y'].sum()} had the event"
    assert 0 < words(found).index(counts) < words(found).index("Allowing for the search")


@pytest.mark.parametrize(("factor", "is_beyond"), [(1.25, False), (2, True)])
def test_only_an_interval_can_be_beyond_the_accepted_error(factor, is_beyond):
    found = review(cohort(30_000, score=lambda d: usual(d) / np.where(in_b(d), factor, 1)), ["g"])
    first = found.findings.iloc[0]
    assert (first["rule"], first["beyond_tolerance"]) == ("g = B", is_beyond)
    assert ("This is beyond the accepted error" in words(found)) == is_beyond
    assert ("Shown to be off: " in words(found)) == is_beyond


def test_no_group_is_called_adequate_while_it_holds_a_failure():
    found = review(cohort(30_000, share=0.03, risk=lambda d: expit(d["base"] + 1.2 * in_b(d))))
    assert set(found.adequacy["status"]) == {"adequate"}
    assert "Shown to be adequate" not in words(found)
    assert "including patients for whom it fails: patients as a whole" in words(found)


class TestRuledOut:
    def test_a_small_cohorts_quiet_page_rules_out_less(self):
        small, large = (review(cohort(n), alpha=0.001) for n in (1500, 40_000))
        for found in (small, large):
            bounds = found.ruled_out.set_index("share")
            assert bounds["lower"].is_monotonic_decreasing
            assert bounds["upper"].is_monotonic_increasing
            lower, upper = 100 * bounds.loc[0.25]
            assert f"could still have {lower:.0f} to {upper:.0f} events" in words(found)
            assert json.loads(found.to_json())["ruled_out"] == found.ruled_out.to_dict("records")
        wide, narrow = (x.ruled_out.eval("upper - lower") for x in (small, large))
        assert (wide > 3 * narrow).all()  # about 5 is expected

    def test_it_is_the_widest_of_wilsons_limits(self):
        data = cohort(4000, share=0.2, risk=lambda d: 0 * d["base"] + 0.2, score=lambda d: 0.2)
        bounds = review(data, [], covariates=["g"]).ruled_out.set_index("share")
        counts = data.groupby("g")["y"].agg(["sum", "size"])
        counts.loc["all"] = counts.sum()
        limits = pd.DataFrame(proportion_confint(*counts.T.to_numpy(), method="wilson")).T / 0.2
        for share, own in ((0.25, limits.iloc[[0, 2]]), (0.1, limits)):
            assert 0 <= own[0].min() - bounds["lower"][share] < 0.01
            assert 0 <= bounds["upper"][share] - own[1].max() < 0.01

    def test_nothing_is_ruled_out_without_a_search(self):
        found = review(cohort(2000), max_depth=0)
        assert found.ruled_out.empty
        assert "ruled out" not in words(found)


class TestHospitals:
    def reviewed(self, odds, run=0, groups=("sex",), **options):
        data, rng = cohort(run=run), np.random.default_rng(run)
        data["hospital"] = [f"H{k:02}" for k in rng.integers(30, size=len(data))]
        risk = expit(data["base"] + np.log(odds) * (data["hospital"] == "H07"))
        data = data.assign(y=rng.random(len(data)) < risk)
        return review(data, groups, cluster="hospital", **options)

    @pytest.mark.parametrize("groups", [["sex"], ["hospital"]])
    def test_a_failing_one_needs_attention_though_they_are_the_clusters(self, groups):
        found = self.reviewed(3, groups=groups)
        first = found.findings.iloc[0]
        assert first[["rule", "cause", "on_page_one"]].tolist() == ["hospital = H07", "site", True]
        assert found.needs_attention
        assert "H07" not in words(found).partition("Cannot be judged")[2]

    def test_sound_ones_do_not(self):
        causes = pd.concat(self.reviewed(1, run).findings["cause"] for run in range(10))
        assert (causes == "site").sum() <= 1  # each review has a chance of 0.01


@pytest.mark.parametrize(
    ("score", "verdict", "said"),
    [
        (lambda d: expit(10 * d["base"] + 16), "too_good", "too good to be true"),
        (lambda d: expit(0.33 * d["base"] - 1), "ranks_poorly", "too poor to be of much use"),
    ],
)
def test_an_auc_at_either_extreme_is_no_green_page(score, verdict, said):
    found = review(cohort(30_000, risk=score, score=score), alpha=0.001)
    assert json.loads(found.to_json())["verdict"] == verdict
    assert (found.needs_attention, found.has_fault) == (True, False)
    assert said in words(found)


def test_a_sound_scores_gaps_take_one_calm_line():
    found = review(cohort(20_000), threshold=0.15, alpha=0.01)
    assert len(found.findings.query("confirmed and kind == 'threshold'")) > 2
    assert not found.findings["on_page_one"].any()
    assert words(found).count("Even a sound score misses more cases") == 1


@pytest.mark.parametrize("named", [None, ["sex", "diabetes"]])
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("run", range(2))
def test_the_worse_part_of_a_failing_group_is_named_too(named, way, run):
    def risk(d):
        return expit(d["base"] + way * (d["sex"] == "female") * (0.6 + d["diabetes"]))

    situation = Situation("nested", n=30_000, risk=risk, options={"groups": named})
    found = ut.review(situation.draw(run), **situation.arguments).findings.query("on_page_one")
    rules = [set(x.split(" and ")) for x in found["rule"]]
    assert rules == [{"sex = female", "diabetes = true"}, {"sex = female"}]
