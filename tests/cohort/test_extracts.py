"""A hospital's own extract: leaks that only show together, repeated rows, and rows that are
lost."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import binom

import utree_py as ut


def cohort(seed=0, n=6000, effect=0.0):
    """The score is right but for `effect` on the log odds of the frail."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "age": rng.normal(65, 12, n).round(),
            "sex": rng.choice(["F", "M"], n),
            "frail": rng.random(n) < 0.2,
        }
    )
    log_odds = -2 + 0.04 * (data["age"] - 65) + rng.normal(size=n)
    return data.assign(
        s=expit(log_odds), y=1 * (rng.random(n) < expit(log_odds + effect * data["frail"]))
    ), rng


def said(result, words):
    return any(words in x for x in result.notices)


def leaks(data, rng):
    y, n = data["y"].to_numpy(), len(data)
    start = rng.integers(10_000, 11_500, n)
    return {
        "codes": {
            "final": [f"{'ad'[k]}{i}" for k, i in zip(y, rng.integers(40, size=n), strict=True)]
        },
        "dates": {
            "start": start,
            "final": start + np.where(y, rng.integers(1, 60, n), rng.integers(150, 400, n)),
        },
        "copies": {f"final{k}": y + rng.normal(0, 0.6, n) for k in range(5)},
    }


@pytest.mark.parametrize("kind", ["codes", "dates", "copies"])
def test_no_fault_or_repair_rests_on_a_leak_and_a_risk_factor_is_still_found(kind):
    data, rng = cohort()
    data = data.assign(**leaks(data, rng)[kind])
    found = ut.review(data, "y", "s")
    assert said(found, "far better than anything known at baseline")
    assert not found.has_fault
    assert not [x for x in ut.repair(data, "y", "s", folds=0).inputs if x.startswith("final")]
    if kind != "copies":
        data, rng = cohort(effect=np.log(10))
        found = ut.review(data.assign(**leaks(data, rng)[kind]), "y", "s")
        assert found.has_fault
        assert "frail" in found.findings["rule"][0]


def test_the_follow_up_part_of_a_whole_record_is_set_aside():
    data, rng = cohort(effect=1)
    y, n = data["y"], len(data)
    early = {f"x{k}": rng.normal(size=n) for k in range(12)}
    later = {f"cause{k}": np.where(y, rng.normal(size=n), np.nan) for k in range(5)}
    data = data.assign(**early, **later, embolism=rng.random(n) < 0.02 + 0.1 * y)
    found = ut.review(data, "y", "s")
    assert "frail" in found.findings["rule"][0]
    assert said(found, "from 'cause0' on, and so was set aside: 'embolism'")
    shuffled = ut.review(data[["cause0", *data.columns.drop("cause0")]], "y", "s")
    assert not shuffled.findings.query("fault")["rule"].str.contains("embolism").any()


def test_an_unnamed_column_is_never_refused_and_codes_of_places_are_announced():
    data, rng = cohort(n=1500)
    data = data.assign(
        lab=rng.choice(["1.5", "2.5", "3", "<1"], 1500), hospnum=rng.integers(1, 40, 1500)
    )
    found = ut.review(data, "y", "s")
    assert said(found, "'lab' was set aside: it is mostly numbers")
    assert said(found, "'hospnum' seems to hold the codes of places")
    with pytest.raises(ut.InputError, match="mostly numbers"):
        ut.review(data, "y", "s", covariates=["lab"])


@pytest.mark.parametrize("decimals", [12, 2])
def test_rows_that_a_join_repeated_are_noticed(decimals):
    data = cohort(n=1500)[0].round({"s": decimals})
    assert not said(ut.review(data, "y", "s"), "copies")
    found = ut.review(pd.concat([data] * 3), "y", "s")
    assert said(found, "seem to be copies")
    assert (found.has_fault, found.needs_attention) == (False, True)
    clustered = pd.concat([data.assign(id=data.index)] * 3)
    assert not said(ut.review(clustered, "y", "s", cluster="id"), "copies")


def test_page_one_says_when_dropped_rows_could_explain_a_finding():
    data, rng = cohort()
    lost = (data["sex"] == "F") & (data["y"] == 0) & (rng.random(len(data)) < 0.4)
    found = ut.review(
        data.assign(y=data["y"].mask(lost)), "y", "s", groups=["sex"], drop_missing=True
    )
    share = lost[data["sex"] == "F"].mean()
    assert (
        f"{share:.0%} of patients with sex = F were left out, against 0% of the others. That alone "
        "could explain"
    ) in " ".join(str(found).split())


def test_a_group_that_was_dropped_whole_needs_attention():
    data = cohort()[0]
    found = ut.review(data.assign(s=data["s"].mask(data["frail"])), "y", "s", drop_missing=True)
    assert found.needs_attention
    assert "says little or nothing about them" in " ".join(str(found).split())


def test_rows_dropped_at_random_are_seldom_called_uneven():
    def is_uneven(seed):
        data, rng = cohort(seed, 800)
        data["y"] = data["y"].mask(rng.random(800) < 0.2)
        return said(
            ut.evaluate(data, "y", "s", ["sex", "age", "frail"], drop_missing=True), "unevenly"
        )

    assert sum(map(is_uneven, range(100))) <= binom.ppf(0.999, 100, 0.05)


def test_too_late_a_horizon_gets_one_that_works():
    data, rng = cohort(n=1500)
    data["days"] = rng.uniform(1, 1000, 1500)
    with pytest.raises(ut.InputError, match=r"A horizon of \d+ would work") as refusal:
        ut.evaluate(data, "y", "s", time="days", horizon=1826)
    horizon = int(str(refusal.value).split("A horizon of ")[1].split()[0])
    assert 850 < horizon < 960
    assert not said(ut.evaluate(data, "y", "s", time="days", horizon=horizon), "being followed")


def test_a_repair_knows_its_own_rows_after_their_scores_were_rounded():
    data = cohort(effect=1)[0]
    fix = ut.repair(data, "y", "s", folds=0)
    with pytest.raises(ut.InputError, match="fitted on"):
        fix.validate(data.round({"s": 5}))
    assert fix.validate(cohort(1, effect=1)[0].round({"s": 5})).status == "adequate"


def test_a_yes_or_no_baseline_needs_no_threshold_of_its_own():
    data = cohort()[0].assign(old=lambda x: 1 * (x["age"] > 75))
    table = ut.review(data, "y", "s", baseline="old", threshold=0.2).thresholds
    assert table.query("score == 'old'")["selection_rate"].item() == pytest.approx(
        data["old"].mean()
    )


def test_copies_are_noticed_when_the_join_added_columns_or_repeated_only_events():
    data, rng = cohort(n=1200)
    joined = data.round({"s": 2}).loc[data.index.repeat(rng.integers(1, 6, 1200))]
    joined = joined.assign(lab=rng.normal(size=len(joined)), unit=rng.integers(9, size=len(joined)))
    data = cohort()[0]
    for table in (
        joined,
        joined.iloc[:, ::-1],
        data.loc[data.index.repeat(1 + 2 * data["y"] * data["frail"])],
    ):
        found = ut.review(table, "y", "s")
        assert said(found, "seem to be copies")
        assert not found.has_fault
        assert "Have the model corrected" not in " ".join(str(found).split())


def test_scores_that_are_missing_by_outcome_are_no_fault_of_the_model():
    data, rng = cohort()
    data["s"] = data["s"].mask((data["y"] == 0) & (rng.random(len(data)) < 0.45))
    found = ut.review(data, "y", "s", drop_missing=True)
    assert said(found, "0% of the rows with the event were dropped, against 4")
    assert (found.has_fault, found.needs_attention) == (False, True)


def test_a_level_that_was_dropped_whole_is_not_taken_for_the_next():
    data, rng = cohort(effect=1)
    data["site"] = np.where(data.pop("frail"), "B", rng.choice(["A", "C"], len(data)))
    data["y"] = data["y"].mask(data["site"] == "A")
    text = " ".join(str(ut.review(data, "y", "s", ["site"], drop_missing=True)).split())
    assert "100% of patients with site = A were left out" in text
    assert "under-predicts risk for patients with site = B" in text
    assert "site = B were left out" not in text  # no loss elsewhere makes B's own risks wrong
