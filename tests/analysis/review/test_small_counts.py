"""Small counts cannot be worked out from a review, and large groups keep their figures."""

import os
import re

import numpy as np
import pandas as pd
import pytest
from cohorts import plausible_counts, ward_cohort
from scipy.ndimage import gaussian_filter1d
from solver import exposed

import utree_py as ut
from utree_py.api.handle import core

BANDS = ["age < 55", "55 <= age < 70", "age >= 70"]


def review(data, groups=("sex", "origin"), **options):
    return ut.review(data, "died", "risk", list(groups), n_jobs=1, **options)


def solved(found, data, threshold=1, programs=0):
    return exposed(
        found, data, data["died"].to_numpy(), data["risk"].to_numpy() > threshold, programs
    )


def with_rare(n, seed, error=lambda d: 0.8 * d["frail"]):
    data = ward_cohort(n, error, seed)
    data.loc[:1, "sex"] = "unknown"
    data.loc[5:11, "origin"] = "island"
    data.loc[20:23, "age"] = np.nan
    return data


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("UTREE_FUZZ_RUNS", 8))))
def test_no_small_count_follows_by_adding_and_subtracting(seed):
    data, crossed = with_rare(300 * (1 + seed % 10), seed), seed % 2
    groups = ["sex", "origin", *[["sex", "frail"]] * crossed]
    found = review(data, groups, rules=BANDS * (not crossed), threshold=0.2, max_depth=2)
    leaks, tried = solved(found, data, 0.2)
    assert tried > 5
    assert leaks == []


def test_the_solver_finds_what_an_unprotected_review_gives_away():
    data = with_rare(2000, 0)
    found = review(data, ["sex"], rules=BANDS, max_depth=0, min_count=0)
    assert {("patients", 2), ("patients", 4)} <= set(solved(found, data)[0])
    assert solved(review(data, ["sex"], rules=BANDS, max_depth=0), data, programs=40)[0] == []


def test_two_patients_round_a_large_group_and_do_not_blank_it():
    data = with_rare(3000, 1)
    shown, true = (review(data, ["sex"], min_count=k).adequacy.set_index("group") for k in (11, 0))
    assert shown.loc["unknown", ["n", "oe"]].isna().all()
    assert shown["rounded"][["female", "male"]].sum() == 1
    for name in ("female", "male"):
        own, exact = shown.loc[name], true.loc[name]
        assert own["n"] == pytest.approx(exact["n"], abs=5)
        assert own["oe"] == pytest.approx(exact["oe"], rel=0.04)
        assert own["lower"] <= exact["lower"] + 0.005
        assert own["upper"] >= exact["upper"] - 0.005


def test_a_withheld_finding_does_not_give_a_rounded_size_as_exact():
    data = ward_cohort(3000)
    data["unit"] = np.select([data.index < 58, data.index < 61], ["icu", "other"], "ward")
    data.loc[:57, "died"] = data.index[:58] > 4
    found = review(data, ["unit"])
    first = found.findings.iloc[0]
    assert (first["rule"], first["withheld"], first["rounded"]) == ("unit = icu", True, True)
    assert f"The group has about {first['n']} patients" in " ".join(str(found).split())


def test_a_rate_with_a_small_count_is_a_true_bound():
    data = ward_cohort(3000).assign(old=lambda d: d["age"] > 60)
    data["risk"] = np.where(data["old"] | (data.index < 8), 0.3, 0.05)
    found = review(data, ["old"], threshold=0.2, max_depth=0)
    young = data[~data["old"] & ~data["died"]]
    assert 0 < (young["risk"] > 0.2).sum() < 11
    bound = float(re.search(r"against under ([\d.]+)%", " ".join(str(found).split()))[1])
    assert 100 * (young["risk"] > 0.2).mean() < bound < 1.3
    assert "a gap of at least" in " ".join(str(found).split())


@pytest.mark.slow
def test_confirmed_findings_in_large_groups_keep_their_figures():
    kept = []
    for seed in range(12):
        data = (
            with_rare(3000, seed)
            if seed % 2
            else ward_cohort(3000, lambda d: 0.8 * d["frail"], seed)
        )
        options = {"groups": ["sex", "origin", "age"], "threshold": 0.15}
        shown, true = (review(data, **options, min_count=k).findings for k in (11, 0))
        gaps = shown.query("kind == 'threshold'")
        assert not (gaps[["lower", "upper"]].abs() > 1).any(axis=None)
        kept += list(~shown["withheld"][true["confirmed"] & (true["n"] >= 200).fillna(False)])
    assert len(kept) > 100
    assert sum(kept) in plausible_counts(len(kept), 0.9, 1)


def test_undoing_the_smoothing_of_the_scores_gives_no_small_count():
    rng = np.random.default_rng(0)
    score = rng.integers(0, 9, 1500)
    data = pd.DataFrame({"risk": score, "died": rng.random(1500) < 0.01 + 0.004 * score**2})
    true = np.bincount(score, data["died"])
    bumps = [
        gaussian_filter1d(np.histogram([k], np.linspace(0, 8, 61))[0] * 1.0, 3.75) for k in range(9)
    ]

    def undone(least):
        line = core(review(data, [], min_count=least)).densities.lines[0]
        weights = np.linalg.lstsq(np.transpose(bumps), line)[0]
        return weights / weights.sum() * true.sum()

    assert undone(0) == pytest.approx(true, abs=0.01)
    first, second = (
        np.flatnonzero(data["died"] & (score == 0))[0],
        np.flatnonzero(~data["died"] & (score == 1))[0],
    )
    before = undone(11)
    data.loc[[first, second], "died"] = False, True  # one event moves between two small counts
    assert undone(11) == pytest.approx(before)


@pytest.mark.parametrize("name", ["patient_id", "study_id", "paciente"])
def test_three_people_are_withheld_whatever_their_column_is_called(name):
    data = ward_cohort(1200).assign(**{name: np.arange(1200) // 2})
    data.loc[:59, ["origin", name, "died"]] = list(
        zip(["rare"] * 60, 9000 + np.arange(60) // 20, np.arange(60) % 2 > 0, strict=True)
    )
    found = review(data, ["origin"], cluster=name).adequacy.set_index("group")
    assert found.loc["rare", ["n", "oe"]].isna().all()


def test_a_finding_names_no_rare_code_and_counts_a_long_list(tmp_path):
    rng = np.random.default_rng(0)
    code = np.where(
        rng.random(9000) < 0.9, rng.integers(16, size=9000), rng.integers(16, 200, 9000)
    )
    data = pd.DataFrame(
        {"dx": np.char.add("D", code.astype(str)), "risk": rng.uniform(0.1, 0.4, 9000)}
    )
    data["died"] = rng.random(9000) < data["risk"] * np.where(code % 2, 2, 1)
    found = review(data, [], categorical=["dx"])
    found.report(tmp_path / "review.html")
    page = re.sub(r'src="[^"]*"', "", (tmp_path / "review.html").read_text("utf-8"))
    named = set(re.findall(r"\bD\d+", page + str(found) + found.to_json()))
    assert "D1" in named
    assert data["dx"].value_counts()[list(named)].min() >= 11
    assert re.search(r"dx among \d+ values \(see the appendix\)", " ".join(str(found).split()))


def test_a_small_count_of_dropped_rows_is_hidden_in_the_notices_too():
    data = ward_cohort(500).assign(risk=lambda d: d["risk"].mask(d.index < 3))
    with pytest.warns(ut.UtreeWarning, match="dropped under 11 rows"):
        found = review(data, drop_missing=True)
    assert "dropped under 11 rows" in found.notices[0]


@pytest.mark.parametrize("baseline", [None, "old"])
def test_nothing_is_told_of_the_follow_up_of_a_few_patients(baseline, tmp_path):
    data = ward_cohort(3000).assign(days=np.random.default_rng(0).uniform(1, 200, 3000))
    data.loc[:2, ["sex", "died", "days"]] = "unknown", False, 2.0
    options = {"time": "days", "horizon": 30, "covariates": [], "baseline": baseline}
    told = {}
    for least in (0, 11):
        given = data.assign(old=data["risk"] ** 1.1), "died", "risk", ["sex"]
        found = ut.review(*given, **options, min_count=least)
        found.save(path := tmp_path / "review.json")
        told[least] = [
            "too few were followed" in " ".join(found.to_text().split()),
            '"follow_up"' in path.read_text(),
        ]
    assert told == {0: [True, True], 11: [False, False]}
