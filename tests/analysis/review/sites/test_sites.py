"""A review across hospitals, against planted truth."""

import numpy as np
import pandas as pd
import pytest
from cohorts import plausible_counts
from hospitals import hospitals, own_errors, review_of
from scipy.special import expit, logit

import utree_py as ut
from utree_py.api.handle import core
from utree_py.cli import main

DESIGNS = ["", "clusters", "weights", "censoring", "treatment"]


def words(result):
    return " ".join(str(result).split())


def crowded(n=12_000, k=12, own=0.0, site=1.0, seed=0):
    """Half of the minority's patients, and few others, go to a third of the hospitals."""
    rng = np.random.default_rng(seed)
    hospital, x = rng.integers(k, size=n), rng.normal(-2, 1, n)
    is_poor = hospital % 3 == 0
    minority = rng.random(n) < np.where(is_poor, 0.5, 0.08)
    y = rng.random(n) < expit(x + site * is_poor + own * minority)
    data = {"y": y, "score": expit(x), "hospital": hospital, "minority": minority}
    return pd.DataFrame(data).assign(age=rng.integers(20, 90, n), teaching=hospital % 2 == 0)


@pytest.mark.parametrize("k", [3, 12, 2000])
@pytest.mark.parametrize("groups", [None, ["minority"]])
def test_a_group_that_is_only_crowded_is_reported_and_not_blamed(k, groups):
    data = crowded(k=k).drop(columns="teaching")
    assert "minority = true" in own_errors(ut.review(data.drop(columns="hospital"), "y", "score"))
    found = ut.review(data, "y", "score", groups, site="hospital")
    (told,) = found.findings.query("rule == 'minority = true' and on_page_one").itertuples()
    assert (told.cause, told.oe_lower > 1, own_errors(found)) == ("site", True, [])
    assert "under-predicts risk for patients with minority = yes, through the sites" in words(found)


@pytest.mark.parametrize("k", [3, 12, 2000])
@pytest.mark.parametrize("site", [1.0, -1.0])
def test_its_own_error_is_measured_within_sites(k, site):
    """With -1, its hospitals hide much of it."""
    data = crowded(20_000, k, own=0.9, site=site).drop(columns="teaching")
    found = ut.review(data, "y", "score", ["minority"], site="hospital")
    (own,) = [x for x in core(found).findings if x.cause == "group" and x.on_page_one]
    assert own.who.columns == ("minority",)
    assert abs(np.log(own.figures.odds_ratio.value) - 0.9) < 0.2  # three standard errors
    assert "At the same score and site" in words(found)


def test_what_describes_a_hospital_is_never_a_patients_own():
    data = crowded(site=0)
    data["score"] = expit(logit(data["score"]) - 0.8 * data["teaching"])
    found = ut.review(data, "y", "score", ["teaching"], site="hospital")
    assert found.findings.query("on_page_one")["cause"].tolist() == ["site"]


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_sites_that_differ_give_no_group_an_error_of_its_own(design):
    cohorts = (hospitals(x, n=4000, k=[8, 400][x % 2], tau=0.5, design=design) for x in range(16))
    count = sum(bool(own_errors(review_of(*x[:2], max_depth=2))) for x in cohorts)
    assert count in plausible_counts(16, 0, 0.05)


@pytest.mark.slow
def test_sound_sites_seldom_stand_out_and_the_range_holds_new_ones():
    def reviewed(seed, tau):
        data, arguments, new_sites = hospitals(seed, n=6000, k=[25, 600][seed % 2], tau=tau)
        return review_of(data, arguments, covariates=[]), new_sites()

    assert sum(core(reviewed(x, 0)[0]).sites.differ for x in range(60)) in plausible_counts(
        60, 0, 0.01
    )
    held = [
        found.heterogeneity.eval(f"prediction_lower < {new[0]} < prediction_upper")[0]
        for found, new in (reviewed(x, 0.4) for x in range(80))
    ]
    assert sum(held) in plausible_counts(80, 0.92, 0.95)


@pytest.mark.parametrize("k", [2, 3, 20])
def test_a_gross_site_stands_out_alone_and_the_table_is_that_of_the_rows(k):
    data = crowded(k=k, site=0)
    data["score"] = expit(logit(data["score"]) - 1.1 * (data["hospital"] == 1))
    found = ut.review(data, "y", "score", covariates=[], site="hospital")
    sums, sites = data.groupby("hospital")[["y", "score"]].sum(), found.sites
    assert sites.query("stands_out")["site"].tolist() == ["1"]
    np.testing.assert_allclose(sites[["events", "expected_events"]].astype(float), sums)
    np.testing.assert_allclose(sites["oe"], sums["y"] / sums["score"])
    assert 1.5 < sites["shrunk"][1] < sites["oe"][1]
    assert found.needs_attention
    assert "site 1 (2" in words(found)
    assert "no league table" in words(found)
    assert ("Judging by these 20 sites, a new one should expect" in words(found)) == (k == 20)
    assert ("too few, too small or too unlike to say" in words(found)) == (k < 20)


def test_a_site_that_treats_more_does_not_stand_out_for_that():
    data, rng = crowded(30_000, 6, site=0), np.random.default_rng(1)
    data["treated"] = rng.random(len(data)) < np.where(data["hospital"] == 0, 0.7, 0.1)
    data["y"] &= ~data["treated"]
    options = {"covariates": [], "site": "hospital"}
    assert ut.review(data, "y", "score", **options).sites["stands_out"][0]
    found = ut.review(data, "y", "score", **options, treatment="treated", confounders=["age"])
    assert not found.sites["stands_out"].any()


def test_points_are_judged_by_what_they_mean_everywhere():
    data = crowded().assign(score=lambda x: (3 * logit(x["score"])).round() + 20)
    found = ut.review(data, "y", "score", covariates=["minority"], site="hospital")
    assert (own_errors(found), found.heterogeneity["metric"].tolist()) == ([], ["oe", "auc"])
    assert (found.sites["oe"] > 1.2).tolist() == [k % 3 == 0 for k in range(12)]


def test_no_small_count_follows_from_the_sites_and_their_region(tmp_path):
    data = crowded(site=0).assign(region=lambda x: np.where(x["hospital"] < 6, "N", "S"))
    for small in (0, 6):
        data = data.drop(data.index[data["hospital"] == small][40:])
    found = ut.review(data, "y", "score", ["region"], covariates=[], site="hospital")
    found.save(tmp_path / "review.json")
    sites, events = ut.load(tmp_path / "review.json").sites, data.groupby("hospital")["y"].sum()
    pd.testing.assert_frame_equal(sites, found.sites)
    assert events[[0, 6]].between(1, 10).all()
    assert sites.loc[[0, 6], ["events", "oe", "shrunk", "auc"]].isna().all(axis=None)
    for region in (slice(0, 6), slice(6, 12)):
        assert events.iloc[region][sites["withheld"].iloc[region]].sum() >= 11
    assert sites["withheld"].sum() == 4
    assert found.heterogeneity["n_sites"][0] == 12


def test_what_cannot_be_a_site_is_refused_and_one_site_is_said():
    data = crowded(2000).assign(patient=np.arange(2000), only="A")
    refusals = {
        "pass it as cluster=": {"site": "patient"},
        "among the covariates": {"site": "hospital", "covariates": ["hospital"]},
        "Leave holdout": {"site": "hospital", "holdout": 0.3},
        "both the cluster and the site": {"site": "hospital", "cluster": "hospital"},
    }
    for cause, options in refusals.items():
        with pytest.raises(ut.InputError, match=cause):
            ut.review(data, "y", "score", **options)
    with pytest.raises(ut.InputError, match="site column 'hospital' is missing in 1 row"):
        ut.review(data.assign(hospital=data["hospital"][1:]), "y", "score", site="hospital")
    found = ut.review(data, "y", "score", covariates=[], site="only")
    assert found.sites.empty
    assert "has one value" in words(found)


@pytest.mark.slow
def test_the_command_takes_the_site_through_a_plan_to_the_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = crowded(4000)
    data.assign(hospital="<b>" + data["hospital"].astype(str)).to_csv("all.csv", index=False)
    assert (
        main(["init", "all.csv", "--outcome", "y", "--score", "score", "--site", "hospital"]) == 0
    )
    outputs = ["--sites", "sites.csv", "--report", "r.html", "--fail-on-finding"]
    assert main(["review", "all.csv", "--plan", "plan.toml", *outputs]) == 3
    page = (tmp_path / "r.html").read_text("utf-8")
    assert ("by the site&#39;s size" in page, "&lt;b&gt;3" in page) == (True, True)
    assert "<b>3" not in page
    assert len(pd.read_csv("sites.csv")) == 12


def test_a_repair_corrects_the_sites_and_not_the_group_that_they_treat(tmp_path):
    data, later = (crowded(seed=k).drop(columns="teaching") for k in (0, 1))
    assert "minority" in " ".join(
        ut.repair(data.drop(columns="hospital"), "y", "score").terms["rule"]
    )
    ut.repair(data, "y", "score", site="hospital").save(tmp_path / "repair.json")
    fix = ut.load(tmp_path / "repair.json")
    error = logit(fix.predict(later)) - logit(later["score"]) - (later["hospital"] % 3 == 0)
    assert abs(error).mean() < 0.12
    assert (
        fix.terms.query("kind != 'site' and rule.str.contains('minority')")["log_odds"].abs() < 0.2
    ).all()
    assert fix.verdict == "better"
    assert "A new site gets no intercept" in words(fix)
    with pytest.warns(ut.UtreeWarning, match="risks of a typical site") as said:
        new = fix.predict(later.assign(hospital=99))
    assert len(said) == 1
    assert (logit(new) - logit(later["score"])).mean() == pytest.approx(1 / 3, abs=0.1)
    assert fix.validate(later).heterogeneity["tau"][0] < 0.15  # the score's own is about 0.35
    with pytest.raises(ut.InputError, match="fitted on"):
        fix.validate(data)
    unplaced = ut.repair(data, "y", "score", site="hospital", forbid=["hospital"], folds=0)
    assert "site" not in set(unplaced.terms["kind"])


@pytest.mark.parametrize("k", [2, 8])
def test_one_hospitals_error_is_not_everyones(k):
    data = crowded(k=k, site=0).drop(columns=["teaching", "minority"])
    shift = 2.0 * (data["hospital"] == 0)
    data["y"] = np.random.default_rng(5).random(len(data)) < expit(logit(data["score"]) + shift)
    text = words(ut.review(data, "y", "score", site="hospital"))
    assert ("do not recalibrate for everyone" in text, "Have the model recal" in text) == (
        True,
        False,
    )
    data["score"] = expit(logit(data["score"]) + shift - 0.7)
    assert "Have the model recalibrated" in words(ut.review(data, "y", "score", site="hospital"))


def test_the_pooled_figures_do_not_tell_a_withheld_count():
    data = crowded(k=6, site=0.3)
    data = data.drop(data.index[data["hospital"] == 5][40:])

    def published(count):
        y = data["y"].mask(data["hospital"] == 5, data.groupby("hospital").cumcount() < count)
        found = ut.review(data.assign(y=y), "y", "score", covariates=[], site="hospital")
        return found.heterogeneity.iloc[0].tolist(), found.sites["shrunk"].dropna().tolist()

    assert published(1) == published(9)


def test_the_command_keeps_codes_that_are_one_number_apart(tmp_path, capsys):
    data = crowded(2000, 2).assign(hospital=lambda x: x["hospital"].map({0: "1.1", 1: "1.10"}))
    data.to_csv(path := tmp_path / "all.csv", index=False)
    main(["review", str(path), "--outcome", "y", "--score", "score", "--site", "hospital"])
    assert "The 2 sites" in words(capsys.readouterr().out)
