"""Saved reviews, pooled without their rows."""

import shutil

import numpy as np
import pandas as pd
import pytest
from hospitals import hospitals, review_of
from scipy.special import expit, logit

import utree_py as ut
from utree_py.analysis.review.sites.heterogeneity import Ratios
from utree_py.analysis.review.sites.summaries import SiteSummary
from utree_py.cli import main

PLAIN = {"covariates": [], "site": None, "groups": ["sex"]}


def own_reviews(data, arguments, **options):
    parts = data.groupby("hospital")
    return {str(k): review_of(x, arguments, **PLAIN | options) for k, x in parts}


def test_it_gives_what_all_rows_together_give():
    data, arguments, _ = hospitals(0, n=20_000, k=8)
    whole = review_of(data, arguments, covariates=[], groups=["sex"])
    pooled = ut.pool(own_reviews(data, arguments))
    assert len(pooled.group_heterogeneity) == 6
    for name in ("sites", "heterogeneity", "group_heterogeneity"):
        pd.testing.assert_frame_equal(getattr(pooled, name), getattr(whole, name), rtol=1e-4)


def test_sites_that_withhold_few_events_do_not_raise_the_estimate():
    rng, found = np.random.default_rng(0), []
    for _ in range(60):
        sizes = rng.integers(40, 160, 40).tolist()
        events = rng.binomial(sizes, 0.1 * np.exp(rng.normal(0, 0.2, 40))).tolist()
        sites = [
            SiteSummary(n, x, x / n, 0.1, n)
            if x >= 11
            else SiteSummary(n, predicted=0.1, effective_n=n, fewer_than=11)
            for n, x in zip(sizes, events, strict=True)
        ]
        found.append([Ratios(x).fit.mean for x in (sites, [y for y in sites if y.events > 0])])
    counted, left_out = np.mean(found, axis=0)
    assert abs(counted) < left_out / 5


def test_a_site_that_withholds_is_counted_and_named():
    data, arguments, _ = hospitals(1, n=2500, k=20)
    pooled = ut.pool(own_reviews(data, arguments, groups=None, min_count=11))
    is_small = data.groupby("hospital")["y"].sum() < 11
    assert pooled.sites["withheld"].tolist() == is_small.tolist()
    assert f"{is_small.sum()} sites of 20 withheld" in pooled.notices[0]
    assert pooled.heterogeneity["n_sites"].tolist() == [20, *[20 - is_small.sum()] * 2]


def test_a_named_group_that_is_off_everywhere_leads():
    data, arguments, _ = hospitals(2, n=20_000, k=8, tau=0)
    assert not ut.pool(own_reviews(data, arguments)).needs_attention
    data["score"] = expit(logit(data["score"]) - 0.6 * data["minority"])
    pooled = ut.pool(own_reviews(data, arguments, groups=["minority"]))
    assert str(pooled).startswith("The model's risks are wrong for some groups")
    assert " ".join(str(pooled).split()).count("That is off.") == 1


@pytest.mark.slow
def test_files_are_pooled_and_unlike_ones_refused_by_name(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = hospitals(3, n=6000, k=3)[0]
    plan = "[columns]\ny.role = 'outcome'\nscore.role = 'score'\n"
    for name, text in {"plan": plan, "other": plan + "# changed\n"}.items():
        (tmp_path / f"{name}.toml").write_text(text)
    for name, (_, part) in zip("abc", data.groupby("hospital"), strict=True):
        ut.review(part, plan="plan.toml").save(f"{name}.json")
    outputs = ["--report", "pool.html", "--sites", "sites.csv", "-o", "pooled.csv"]
    assert main(["pool", "a.json", "b.json", "c.json", *outputs]) == 0
    assert "The typical site has" in capsys.readouterr().out
    assert pd.read_csv("sites.csv")["site"].tolist() == list("abc")
    assert (tmp_path / "pool.html").read_text("utf-8").count("<img") == 2

    shutil.copy("a.json", "copy.json")
    ut.review(part.iloc[::-1], plan="plan.toml").save("again.json")
    ut.review(part, plan="other.toml").save("other.json")
    ut.review(part.assign(z=np.sqrt(part["score"])), plan="plan.toml", score="z").save("z.json")
    ut.review(data, plan="plan.toml", site="hospital").save("all.json")
    refusals = {
        "a.json": "'a.json' is given twice",
        "copy.json": "'a' and 'copy' have the very same scores",
        "again.json": "'c' and 'again' have the very same scores",
        "other.json": "'a' and 'other' were not run by the same plan",
        "z.json": "'a' and 'z' differ in their score",
        "all.json": "'all' is of several sites",
    }
    for name, cause in refusals.items():
        with pytest.raises(ut.InputError, match=cause):
            ut.pool(["a.json", "c.json", name])


def test_a_group_that_the_first_site_lacks_is_still_pooled():
    data, arguments, _ = hospitals(0, n=12_000, k=4, spread=0)
    data["unit"] = np.where(data["hospital"] == data["hospital"].min(), 2, 3)
    data["unit"] = np.array(list("ABC"))[np.arange(len(data)) % data["unit"]]
    reviews = own_reviews(data, arguments, groups=["unit"])
    forwards, backwards = (ut.pool(dict(x)) for x in (reviews.items(), reversed(reviews.items())))
    assert len(forwards.group_heterogeneity) == len(backwards.group_heterogeneity) == 9


def test_the_typical_site_is_judged_at_the_reviews_own_alpha():
    data, arguments, _ = hospitals(0, n=20_000, k=4)
    data["score"] /= 2
    usual, strict = (ut.pool(own_reviews(data, arguments, alpha=x)) for x in (0.05, 1e-4))
    assert "wrong at the typical site" in str(usual)
    assert "wrong at the typical site" not in str(strict)
