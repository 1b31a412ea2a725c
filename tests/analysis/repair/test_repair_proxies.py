"""A repair names what stands in for a forbidden column, and whom that harms, and nothing else."""

import re

import numpy as np
import pandas as pd
import pytest
from cohorts import plausible_counts
from repair_faults import is_harmed, with_proxies
from scipy.special import expit

import utree_py as ut


def cohort(error, seed=0, n=12_000):
    """Height and muscle go with sex, frailty with age, and travel with every third site."""
    rng = np.random.default_rng(seed)
    female, age, site = rng.random(n) < 0.4, rng.normal(65, 12, n).round(), rng.integers(24, size=n)
    data = pd.DataFrame(
        {
            "sex": np.where(female, "female", "male"),
            "height": (rng.normal(176, 7, n) - 12 * female).round(),
            "muscle": (rng.normal(30, 5, n) - 8 * female).round(),
            "age": age,
            "frail": rng.random(n) < expit((age - 72) / 6),
            "site": [f"S{k:02}" for k in site],
            "travelled": rng.random(n) < np.where(site % 3, 0.15, 0.7),
            "smoker": rng.random(n) < 0.3,
            "risk": expit(x := rng.normal(-2, 0.8, n)),
        }
    )
    true = expit(x + error(data))
    return data.assign(died=rng.random(n) < true), true


def women(d):
    return 1.0 * (d["sex"] == "female")


def repaired(data, forbidden, **options):
    return with_proxies(data, "died", "risk", forbid=[forbidden], **options)


@pytest.mark.parametrize(
    ("forbidden", "error", "stand_ins"),
    [
        ("sex", women, {"height", "muscle"}),
        ("sex", lambda d: women(d) + d["smoker"], {"height", "muscle"}),
        ("sex", lambda d: 1.5 * women(d) * d["smoker"], {"height", "muscle"}),
        ("age", lambda d: 1.0 * (d["age"] > 72), {"frail"}),
        ("site", lambda d: 1.0 * (d["site"].str[1:].astype(int) % 3 == 0), {"travelled"}),
    ],
    ids=["two together", "beside a needed term", "within a group", "a number", "many levels"],
)
def test_stand_ins_are_named_with_a_group_that_is_truly_harmed(forbidden, error, stand_ins):
    data, true = cohort(error)
    fix, named, harms = repaired(data, forbidden)
    assert named == stand_ins
    assert harms
    for harm, rows in harms:
        assert is_harmed(harm, true[rows])
        assert harm.before == pytest.approx(data["risk"][rows].mean())
        assert harm.after == pytest.approx(fix.predict(data)[rows].mean())
    assert "appendix" not in fix.notices[0]


def test_a_term_that_is_needed_in_its_own_right_is_seldom_named():
    cases = [("sex", lambda d: d["height"] <= 165), ("age", lambda d: d["frail"])]
    cases += [("site", lambda d: d["travelled"]), ("sex", lambda d: d["smoker"])]
    named = [
        bool(repaired(cohort(error, seed, 3000)[0], forbidden)[1])
        for seed in range(8)
        for forbidden, error in cases
    ]
    assert sum(named) in plausible_counts(len(named), 0, 0.025)


def test_a_needed_term_is_not_named_though_the_forbidden_column_matters_too():
    data, _ = cohort(lambda d: 0.4 * women(d) + 1.2 * (d["height"] <= 165))
    fix = repaired(data, "sex", covariates=["height"])[0]
    assert fix.terms["rule"][0] == "height <= 165"
    assert not re.search(r"in corrections? 1\b", " ".join(fix.notices))


@pytest.mark.parametrize("wrong", [0, 0.01])
def test_a_copy_is_named_though_the_forbidden_column_is_no_covariate(wrong):
    data, _ = cohort(women)
    is_mrs = (data["sex"] == "female") != (np.random.default_rng(1).random(len(data)) < wrong)
    assert repaired(data.assign(mrs=is_mrs), "sex", covariates=["mrs"])[1] == {"mrs"}


@pytest.mark.parametrize("design", ["cluster", "weights", "frequency", "points", "dropped"])
def test_other_designs_get_the_notice(design):
    data, _ = cohort(women)
    options = {design: "extra"}
    data["extra"] = data.index // 3 if design == "cluster" else 1 + data.index % 2
    if design == "points":
        data["risk"], options = (10 * data["risk"]).round(), {}
    if design == "dropped":
        data["risk"], options = data["risk"].mask(data.index % 7 == 0), {"drop_missing": True}
    _, named, harms = repaired(data, "sex", covariates=["height"], **options)
    assert named == {"height"}
    assert any(x.is_shown for x, _ in harms)


@pytest.mark.parametrize("values", [["a", "b"], [1.5, 2.5, 3.5]])
def test_those_without_a_value_can_be_the_harmed(values):
    data, true = cohort(women)
    data["test"] = pd.Series(np.resize(values, len(data))).mask(data["sex"] == "male")
    harm, rows = max(repaired(data, "test", covariates=["height"])[2], key=lambda x: x[0].after)
    assert data["test"][rows].isna().all()
    assert is_harmed(harm, true[rows])


def test_no_small_group_or_rare_level_is_named():
    data, _ = cohort(women)
    data["sex"] = data["sex"].mask(data.index.isin(data.nlargest(4, "height").index), "other")
    fix, _, harms = repaired(data, "sex", covariates=["height"])
    assert harms
    assert "other" not in re.findall(r"\w+", fix.notices[0])
    data["mrs"] = (data["sex"] == "female") | (data.index < 60)
    for min_count, is_named in ((11, True), (50, False)):
        harms = repaired(data, "sex", covariates=["mrs"], min_count=min_count)[2]
        assert bool(harms) == is_named


def test_the_notice_is_printed_reported_and_saved(tmp_path):
    labels = {"sex": {"male": "men", "female": "women"}}
    fix = repaired(cohort(women)[0], "sex", covariates=["height"], labels=labels, folds=5)[0]
    assert "not shown to be worse for any group" not in " ".join(str(fix).split())
    assert "group that fares worse" not in " ".join(str(fix).split())
    fix.save(tmp_path / "repair.json")
    ut.load(tmp_path / "repair.json").report(tmp_path / "repair.html")
    for text in (" ".join(str(fix).split()), (tmp_path / "repair.html").read_text()):
        assert "stands in for the forbidden column" in text
        assert re.search(r"The repair harms men with height (up to|below) 1\d\d: it raises", text)
