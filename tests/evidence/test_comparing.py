"""A score beside a baseline: its figures, its verdicts against the truth, and what it shows."""

import json

import numpy as np
import pandas as pd
import pytest
import rivals
from cohorts import plausible_counts, ward_cohort
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, logit
from sklearn.metrics import brier_score_loss, roc_auc_score
from truth import Truth, false_changes, true_change

import utree_py as ut
from utree_py.api.handle import core

QUICK = {"covariates": [], "n_jobs": 1}


def versions(n=4000, seed=0, change=lambda d: 0.8 * d["frail"]):
    data = ward_cohort(n, lambda d: 0.8 * d["frail"], seed)
    return data.assign(new=expit(logit(data["risk"]) + change(data)))


def compared(data, score="new", baseline="risk", **options):
    return ut.review(data, "died", score, baseline=baseline, **QUICK | options)


def words(review):
    return " ".join(str(review).split())


@settings(max_examples=8)
@given(st.integers(0, 1000), st.booleans())
def test_every_difference_is_that_of_the_plain_metrics(seed, is_weighted):
    rng = np.random.default_rng(seed)
    data = versions(800, seed, lambda d: rng.normal(0, 0.5, len(d))).round({"new": 2})
    data["w"] = rng.uniform(1, 4, len(data)) ** is_weighted
    review = compared(data, groups=["sex"], threshold=0.1, weights="w", min_count=0)
    for rule, rows in {"all rows": data, "sex = male": data.query("sex == 'male'")}.items():
        y, w = rows["died"], rows["w"]

        def metrics(score, y=y, w=w):
            flag = score > 0.1
            return {
                "brier": brier_score_loss(y, score, sample_weight=w),
                "auc": roc_auc_score(y, score, sample_weight=w),
                "net_benefit": (w[flag & y].sum() - w[flag & ~y].sum() / 9) / w.sum(),
                "tpr": w[flag & y].sum() / w[y].sum(),
                "fpr": w[flag & ~y].sum() / w[~y].sum(),
            }

        shown = review.changes[review.changes["rule"] == rule].set_index("metric")
        assert shown["baseline"].to_dict() == pytest.approx(metrics(rows["risk"]))
        assert shown["estimate"].to_dict() == pytest.approx(metrics(rows["new"]))
        moved = pd.crosstab(rows["risk"] > 0.1, rows["new"] > 0.1).to_numpy()
        counts = review.flag_changes.set_index("rule").loc[rule]
        assert [counts["newly_flagged"], counts["no_longer_flagged"]] == [moved[0, 1], moved[1, 0]]


def test_swapping_the_scores_turns_every_difference_round():
    """The loss among the frail is confirmed only by the search, and must not be shrunk for it."""
    data, options = versions(), {"groups": ["frail"], "threshold": 0.1, "min_count": 0}
    one, other = compared(data, **options), compared(data, "risk", "new", **options)
    assert one.changes["difference"].tolist() == pytest.approx(
        (-other.changes["difference"]).tolist()
    )
    verdicts = [x.changes.groupby("rule")["group_verdict"].first() for x in (one, other)]
    assert verdicts[0]["frail = true"] in {"better", "undecided"}  # no gain is searched for
    assert verdicts[1]["frail = true"] == "worse"
    assert [x["frail = false"] for x in verdicts] == ["same", "same"]
    assert (one.has_worse_group, other.has_worse_group) == (False, True)


def test_a_gain_overall_does_not_hide_an_unnamed_group_that_loses():
    def change(d):
        return 0.8 * d["frail"] - 1.5 * ((d["origin"] == "south") & (d["sex"] == "male"))

    data = versions(40_000, change=change)
    review = compared(data, covariates=None)
    (found,) = review.changes.query("source == 'discovered'").itertuples()
    assert (found.rule, found.verdict) == ("origin = south and sex = male", "worse")
    assert words(review).startswith(
        "The new score is better than the baseline overall, but worse for some groups."
    )
    assert "Worse for patients with origin = south and sex = male (" in words(review)
    document = json.loads(review.to_json())
    assert document["comparison"]["has_worse_group"] is document["needs_attention"] is True


def test_a_smaller_gain_is_not_a_loss():
    data = ward_cohort(20_000, lambda d: 0.3 + d["frail"])
    data["new"] = expit(logit(data["risk"]) + 0.3 + data["frail"])
    review = compared(data, covariates=None, groups=["frail"])
    assert set(review.changes["group_verdict"]) == {"better"}


def test_same_needs_an_interval_within_the_margin():
    rng = np.random.default_rng(0)
    data = ward_cohort(3000).assign(
        new=lambda d: expit(logit(d["risk"]) + rng.normal(0, 0.1, 3000))
    )
    for margin, verdict in ((0.05, "same"), (0.0005, "undecided")):
        assert set(compared(data, margin=margin).changes["verdict"]) == {verdict}


def test_no_events_among_a_few_raised_risks_prove_nothing():
    """Their residuals are nearly equal, so Wald's interval alone would be sure of a loss."""
    data = ward_cohort(3000).assign(risk=lambda d: d["risk"].clip(0.02))
    few = data.index.isin(data.index[(data["risk"] == 0.02) & ~data["died"]][:30])
    review = compared(data.assign(new=data["risk"] + 0.01 * few, few=few), groups=["few"])
    assert "worse" not in set(review.changes["verdict"])


@pytest.mark.slow
@pytest.mark.parametrize("own", [rivals.EQUAL[k] for k in (1, 3, 6, 9)], ids=lambda x: x.name)
def test_equally_good_scores_are_seldom_called_worse(own):
    count = sum(rivals.trial(own, run)["any row worse"] for run in range(60))
    assert count in plausible_counts(60, 0, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("own", [rivals.WORSE[k] for k in (1, 4, 5, 6, 7)], ids=lambda x: x.name)
def test_page_one_finds_a_loss_and_says_nothing_false(own):
    false = worse = 0
    for run in range(4):
        data = own.draw(run)
        review = ut.review(data, **own.arguments, seed=run, min_count=0)
        false += bool(false_changes(core(review), Truth(data, 0.15)))
        worse += review.has_worse_group
    assert false in plausible_counts(4, 0, 0.1)
    assert worse in plausible_counts(4, 0.9, 1)


def test_the_check_of_the_statements_can_fail():
    own = rivals.WORSE[1]
    data = own.draw(0)
    review = core(ut.review(data, **own.arguments))
    assert "worse in brier" in false_changes(review, Truth(data.assign(true=data["score"]), 0.15))


@pytest.mark.slow
@pytest.mark.parametrize("design", ["", *rivals.DESIGNS])
def test_everyones_differences_are_unbiased_and_their_errors_honest(design):
    """Outcomes that ignored the design would be far off, or would vary more than is said."""
    options = {"threshold": 0.15, "covariates": []}
    own = rivals.Rivals(
        "coverage",
        rivals.noisy(0.4, -0.7),
        rivals.noisy(0.2),
        n=1500,
        design=design,
        options=options,
    )
    covered = dict.fromkeys(("brier", "net_benefit", "tpr", "fpr"), 0)
    for run in range(60):
        data, ((group, found),) = own.judged(run)
        for x in (x for x in found.changes if x.metric in covered):
            true = true_change(Truth(data, 0.15), group.rows, x.metric, "old")
            covered[x.metric] += x.difference.lower <= true <= x.difference.upper
    assert all(count in plausible_counts(60, 0.95, 1) for count in covered.values()), covered


def test_points_are_compared_by_what_they_know():
    data = versions()
    data["points"] = 100 * logit(data["risk"]) + 900
    same = compared(data, "points", "risk").changes
    assert same[["metric", "verdict"]].to_numpy().tolist() == [
        ["calibrated_brier", "same"],
        ["auc", "same"],
    ]
    data["coarse"] = 10 * (data["age"] > 65)
    better = compared(data, "new", "coarse", threshold=0.1, baseline_threshold=5)
    assert set(better.changes.query("metric not in ('tpr', 'fpr')")["verdict"]) == {"better"}
    assert "own calibration curve" in words(better)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "new"}, "both the score and the baseline"),
        ({"baseline": "rsik"}, "Did you mean 'risk'"),
        ({"baseline": "age", "threshold": 0.1}, "one threshold cannot serve both"),
        ({"baseline": "age", "threshold": 0.1, "baseline_threshold": 500}, "does not divide"),
        ({"baseline_threshold": 0.1}, "needs a threshold"),
        ({"baseline": "gappy"}, "'gappy' is missing in 1 row"),
        ({"baseline": "coded"}, "baseline column 'coded' lies between 0 and 1 in all but 1 row"),
        ({"score": "coded"}, "score column 'coded' .* where it reaches -9"),
    ],
)
def test_bad_input_is_refused(options, message):
    data = versions(500).assign(gappy=lambda d: d["risk"].mask(d.index == 3))
    data["coded"] = data["gappy"].fillna(-9)
    with pytest.raises(ut.InputError, match=message):
        compared(data, **options)


def test_no_reassuring_headline_passes_over_more_missed_cases():
    data = ward_cohort(20_000, lambda d: -0.7).assign(new=lambda d: expit(logit(d["risk"]) - 0.7))
    assert words(compared(data, threshold=0.1)).startswith(
        "The new score is better than the baseline overall; at the threshold it has more missed"
    )


@pytest.mark.parametrize(
    ("change", "code", "is_doubted"),
    [
        (lambda d: 1 - d["risk"], "reversed_score", True),
        (lambda d: d["points"].mask(d.index < 30, 999), "stray_points", True),
        (lambda d: 1.0 * (d["risk"] > 0.1), "labels_as_score", False),
        (lambda d: 100 * d["risk"], "points", False),
    ],
)
def test_a_baseline_that_may_be_misread_is_pointed_out(change, code, is_doubted):
    data = versions().assign(points=lambda d: (10 + logit(d["risk"])).round(), risk=change)
    with pytest.warns(ut.UtreeWarning) as caught:
        review = compared(data)
    assert any(x.message.code == code and "baseline column" in str(x.message) for x in caught)
    headline = json.loads(review.to_json())["comparison"]["headline"]
    assert headline.startswith("If the data are right") == is_doubted


def test_a_baseline_may_be_values_and_is_never_a_covariate():
    data = versions()
    named = compared(data, covariates=None)
    given = compared(data.drop(columns="risk"), baseline=data["risk"].to_numpy(), covariates=None)
    pd.testing.assert_frame_equal(named.changes, given.changes)
    assert "risk" not in json.loads(named.to_json())["known_at_baseline"]


def test_without_a_baseline_there_are_no_changes():
    review = ut.review(versions(500), "died", "risk", **QUICK)
    assert review.changes.empty
    assert review.flag_changes.empty
    assert not review.has_worse_group


def test_a_few_changed_flags_cannot_be_worked_out():
    """Directly, from a rate, or from everyone's count less another group's."""
    data, seen = ward_cohort(6000), []
    high, died = data["risk"] > 0.1, data["died"]
    men, women = (data.index[high & died & (data["sex"] == x)] for x in ("male", "female"))
    survivors = data.index[high & ~died & (data["sex"] == "male")]
    data["new"] = data["risk"]
    for few in range(1, 10):
        moved = [*survivors[:500], *men[: 45 - few], *women[:few]]
        data["risk"] = data["new"].mask(data.index.isin(moved), 0.09)
        review = compared(data, groups=["sex"], threshold=0.1)
        flags = review.flag_changes.set_index("rule")["newly_flagged"]
        rates = review.changes.query("metric == 'tpr'").set_index("rule")
        assert pd.isna(flags["sex = female"])
        assert rates["withheld"]["sex = female"]
        seen.append(str([flags.tolist(), rates[["estimate", "difference"]].to_numpy().round(9)]))
    assert len(set(seen)) <= 2  # the nine counts may straddle one step of the rounding
