"""A repair's curve keeps the order of patients, and none of its terms cancels or does nothing."""

import numpy as np
import pandas as pd
import pytest
from cohorts import ward_cohort
from repair_faults import faults, random_group
from repairs import fitted, overconfident
from scipy.special import expit, logit, rel_entr
from scipy.stats import rankdata

import utree_py as ut

SCORES = np.unique([0, *np.logspace(-300, -1, 300), *expit(np.linspace(-30, 36, 300)), 1])


def repair(data, outcome="died", score="risk", **options):
    return ut.repair(data, outcome, score, **{"folds": 0, "n_jobs": 1} | options)


def loss(true, risk):
    return np.mean(rel_entr(true, risk) + rel_entr(1 - true, 1 - risk))


def distorted(seed):
    """Too bold or too timid, perhaps rounded, and perhaps with a code among the risks."""
    rng = np.random.default_rng(seed)
    x = rng.normal(rng.uniform(-2, 1), 1.2, 2500)
    score = expit(rng.choice([0.5, 1, 4, 25, 100]) * (x - x.mean()) + rng.normal())
    if rng.random() < 0.4:
        score = score.round(rng.integers(1, 4))
    for code in (0, 1e-300, 1):
        score[rng.random(x.size) < rng.choice([0, 0.02])] = code
    return pd.DataFrame({"risk": score, "died": rng.random(x.size) < expit(x)})


@pytest.mark.parametrize("seed", range(24))
def test_a_curve_alone_keeps_every_rank(seed):
    data = distorted(seed)
    fix = repair(data, max_terms=0, folds=5)
    risks = fix.predict(pd.DataFrame({"risk": SCORES}))
    assert (np.diff(risks) >= 0).all()
    is_held = (risks > 1e-300) & (risks < 1 - 1e-9)  # beyond these, doubles run out
    assert (np.diff(risks[is_held]) > 0).all()
    assert np.array_equal(rankdata(fix.predict(data)), rankdata(data["risk"]))
    assert (fix.changes.query("metric == 'auc'")["difference"] == 0).all()


@pytest.mark.parametrize("slope", [25, 100])
def test_an_overconfident_score_is_fitted_over_its_whole_range(slope):
    """The allowance is what estimating ten coefficients would cost."""
    data = overconfident(6000, 0, slope)
    true = expit(logit(data["s"]) / slope - 0.5)[data["s"].between(1e-300, 1, "neither")]
    assert loss(true, repair(data, "y", "s").predict(data)[true.index]) < 5 / len(data)


def test_a_few_deaths_at_a_vanishing_risk_do_not_flatten_the_curve():
    data = ward_cohort(20_000, lambda d: 0.7)
    coded = data.assign(
        risk=data["risk"].mask(data.index.isin(data.index[data["died"]][:2]), 1e-300)
    )
    clean = repair(data, max_terms=0).predict(data)
    assert repair(coded, max_terms=0).predict(data) == pytest.approx(clean, rel=0.25)


def test_a_score_of_only_0_and_1_gets_each_groups_own_risk():
    data = ward_cohort(4000)
    data["risk"] = 1.0 * (data["risk"] > 0.1)
    fix = repair(data, max_terms=0)
    risks = fix.predict(pd.DataFrame({"risk": SCORES}))
    assert risks[[0, -1]] == pytest.approx(data.groupby("risk")["died"].mean(), abs=0.005)
    assert (np.diff(risks) > 0).all()


def test_no_risk_is_made_certain():
    risks = fitted("timid").predict(pd.DataFrame({"s": [1e-300, 0.01, 0.99]}))
    assert ((risks > 0) & (risks < 1)).all()


def test_the_curve_rises_even_if_the_corrections_take_the_place_of_the_score():
    data = ward_cohort(20_000)
    noise = np.random.default_rng(1).normal(size=len(data))
    true = expit(-2 + 0.08 * (data["age"] - 65) - 0.3 * noise)
    data["died"] = np.random.default_rng(2).random(len(data)) < true
    fix = repair(data.assign(risk=expit(-2 + 0.08 * (data["age"] - 65) + 0.5 * noise)))
    assert (np.diff(fix.curve["risk"]) > 0).all()
    assert not faults(fix, data, "risk")["Falling"]
    assert any("a new model more than a repair" in x for x in fix.notices)


def test_no_term_puts_a_step_down_in_the_curve():
    data = ward_cohort(20_000, lambda d: -1.5 * (d["risk"] > 0.2))
    assert not faults(repair(data), data, "risk")["Falling"]


def test_a_step_down_within_a_group_is_pointed_out():
    fix = repair(ward_cohort(20_000, lambda d: -2.0 * ((d["risk"] > 0.1) & (d["sex"] == "male"))))
    assert any("the one with the higher score may get the lower risk" in x for x in fix.notices)


@pytest.mark.parametrize(
    "error",
    [
        lambda d: 1.2 * d["age"].between(53, 58),
        lambda d: (d["origin"] == "east") * np.where(d["frail"], -0.9, 1.2),
    ],
    ids=["a narrow band", "an exception within a group"],
)
def test_what_nested_terms_would_say_is_said_side_by_side(error):
    """The allowance is what estimating 20 coefficients would cost."""
    data = ward_cohort(30_000, error)
    fix = repair(data)
    assert not any(faults(fix, data, "risk").values())
    assert loss(expit(logit(data["risk"]) + error(data)), fix.predict(data)) < 10 / len(data)


@pytest.mark.parametrize("seed", range(20))
def test_random_failures_get_no_term_that_cancels_or_does_nothing(seed):
    rng = np.random.default_rng(seed)

    def error(d):
        groups = (random_group(d.drop(columns="risk"), rng) for _ in range(3))
        return sum(rng.normal() * x for x in groups) + rng.normal(0, 0.3)

    data = ward_cohort(rng.choice([3000, 20_000]), error, seed)
    assert faults(repair(data), data, "risk") == {"Cancelling": [], "Idle": [], "Falling": []}
