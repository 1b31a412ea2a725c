"""A score beside a baseline: its figures, its verdicts against the truth, and what it shows."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rivals
from cohorts import plausible_counts, ward_cohort
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, logit
from sklearn.metrics import brier_score_loss, log_loss, roc_auc_score, roc_curve
from truth import Truth, false_changes, true_change

import utree_py as ut
from utree_py.analysis.estimation.evaluation import read_groups
from utree_py.analysis.review.changes.differences import Differences
from utree_py.analysis.review.changes.pair import pair_of
from utree_py.api.handle import core
from utree_py.inputs.group_options import ReviewOptions

QUICK = {"covariates": [], "n_jobs": 1}
EQUAL = "tpr_at_equal_workload"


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
                "log_loss": log_loss(y, score.clip(1e-6, 1 - 1e-6), sample_weight=w),
                "auc": roc_auc_score(y, score, sample_weight=w),
                "net_benefit": (w[flag & y].sum() - w[flag & ~y].sum() / 9) / w.sum(),
                "tpr": w[flag & y].sum() / w[y].sum(),
                "fpr": w[flag & ~y].sum() / w[~y].sum(),
            }

        shown = review.changes[review.changes["rule"] == rule].set_index("metric")
        shown = shown.drop(EQUAL, errors="ignore")
        assert shown["baseline"].to_dict() == pytest.approx(metrics(rows["risk"]))
        assert shown["estimate"].to_dict() == pytest.approx(metrics(rows["new"]))
        moved = pd.crosstab(rows["risk"] > 0.1, rows["new"] > 0.1).to_numpy()
        counts = review.flag_changes.set_index("rule").loc[rule]
        assert [counts["newly_flagged"], counts["no_longer_flagged"]] == [moved[0, 1], moved[1, 0]]
        rates = [np.average(rows[x] > 0.1, weights=w) for x in ("risk", "new")]
        assert [counts["baseline_selection_rate"], counts["selection_rate"]] == pytest.approx(rates)

    # At equal workload the new score is on its ROC curve, with a straight line across ties.
    y, w = data["died"], data["w"]
    fpr, tpr, _ = roc_curve(y, data["new"], sample_weight=w)
    flagged = tpr * w[y].sum() + fpr * w[~y].sum()
    (equal,) = review.changes[review.changes["metric"] == EQUAL].itertuples()
    assert equal.estimate == pytest.approx(np.interp(w[data["risk"] > 0.1].sum(), flagged, tpr))
    assert equal.baseline == pytest.approx(np.average(data["risk"] > 0.1, weights=w * y))


def test_swapping_the_scores_turns_every_difference_round():
    """The loss among the frail is confirmed only by the search, and must not be shrunk for it."""
    data, options = versions(), {"groups": ["frail"], "threshold": 0.1, "min_count": 0}
    one, other = compared(data, **options), compared(data, "risk", "new", **options)
    there, back = (x.changes.query(f"metric != '{EQUAL}'")["difference"] for x in (one, other))
    assert there.tolist() == pytest.approx((-back).tolist())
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
    found = review.changes.query("source == 'discovered'")[["rule", "metric", "verdict"]]
    assert found.to_numpy().tolist() == [
        ["origin = south and sex = male", x, "worse"] for x in ("brier", "log_loss")
    ]
    assert words(review).startswith(
        "The new score is better than the baseline overall, but worse for some groups."
    )
    assert "Worse for patients with origin = south and sex = male (" in words(review)
    document = json.loads(review.to_json())
    assert document["comparison"]["has_worse_group"] is document["needs_attention"] is True


def test_a_fivefold_error_among_low_risks_is_found_by_log_loss():
    own, named = rivals.WORSE[-1], 0
    for run in range(10):
        data, groups = replace(own, n=15_000).judged(run)
        young = rivals.young(data)
        named += any(
            found.change("log_loss").verdict == "worse" and (group.rows == young).mean() > 0.9
            for group, found in groups
            if found.source == "discovered" and found.change("log_loss")
        )
    assert named in plausible_counts(10, 0.95, 1)


def test_the_pivot_is_the_risk_at_which_two_scores_lose_equally():
    data = versions(500, change=lambda d: 2 * d["frail"] - 3 * (d["age"] < 60))
    data.loc[:3, "new"] = [0, 1, 0, 1]
    options = ReviewOptions(outcome="died", score="new", baseline="risk")
    prepared, _, _ = read_groups(data, options, (), (), is_searched=False)
    risk = Differences(prepared, pair_of(prepared, options)).pivot("log_loss")
    old, new = (
        -risk * np.log(x) - (1 - risk) * np.log1p(-x)
        for x in (data[name].clip(1e-6, 1 - 1e-6).to_numpy() for name in ("risk", "new"))
    )
    assert old == pytest.approx(new)


def test_one_event_at_a_risk_of_0_is_finite_and_proves_nothing():
    data = ward_cohort(3000)
    data["new"] = data["risk"].mask(data.index == data.index[data["died"]][0], 0)
    changes = compared(data, covariates=None, groups=["sex"]).changes
    assert np.isfinite(changes[["difference", "lower", "upper"]]).all(axis=None)
    assert "worse" not in set(changes["verdict"])


@pytest.mark.parametrize(("shift", "many"), [(0.9, "more"), (-0.9, "fewer"), (0.05, None)])
def test_page_one_tells_of_a_changed_workload_and_that_it_explains_the_cases(shift, many):
    data = versions(6000, change=lambda d: shift)
    text = words(compared(data, threshold=0.1))
    old, new = ((data[x] > 0.1).mean() for x in ("risk", "new"))
    missed = (data["risk"][data["died"]] <= 0.1).mean()
    said = f"it would miss {missed:.1%} of cases, against {missed:.1%}: about the same."
    assert (f"It flags many {many} patients: {new:.1%}, against {old:.1%}." in text) == bool(many)
    assert ("flags many" in text) == (said in text) == bool(many)


def test_more_flags_do_not_hide_a_poorer_choice_of_patients():
    noise = np.random.default_rng([0, 1]).normal(0, 1, 20_000)
    review = compared(versions(20_000, change=lambda d: 1.5 + noise), threshold=0.1)
    verdicts = review.changes.set_index("metric")["verdict"]
    assert (verdicts["tpr"], verdicts[EQUAL]) == ("better", "worse")
    assert "At equal workload it misses more cases." in words(review)


def test_the_error_at_equal_workload_is_the_bootstraps_in_a_case_control_sample():
    """Weights then depend on the outcome, and so does the cut. 500 draws are good to 3%."""
    rng, n = np.random.default_rng(0), 4000
    x = rng.normal(size=n)
    y = rng.random(n) < expit(x)
    old, new = expit(x + rng.normal(0, 0.7, (2, n)) - 3)
    w, flagged = np.where(y, 1.0, 15.0), old > 0.1

    def gain(w):
        fpr, tpr, _ = roc_curve(y, new, sample_weight=w)
        found = np.interp(w @ flagged, tpr * (w @ y) + fpr * (w @ ~y), tpr)
        return found - w @ (flagged & y) / (w @ y)

    error = np.std([gain(w * rng.multinomial(n, np.full(n, 1 / n))) for _ in range(500)])
    data = pd.DataFrame({"died": y, "risk": old, "new": new, "w": w})
    shown = compared(data, threshold=0.1, weights="w", min_count=0).changes.iloc[-1]
    assert (shown["metric"], shown["level"]) == (EQUAL, 0.95)
    assert (shown["upper"] - shown["lower"]) / 3.92 == pytest.approx(error, rel=0.12)


def test_a_repair_that_keeps_the_order_flags_the_same_patients_at_equal_workload():
    fix = ut.repair(ward_cohort(6000, lambda d: 0.9), "died", "risk", threshold=0.1, max_terms=0)
    equal = fix.changes.set_index("metric").loc[EQUAL]
    assert (equal["difference"], equal["verdict"]) == (pytest.approx(0), "same")


def test_the_cases_between_two_cuts_cannot_be_worked_out():
    """They are those found at the threshold, less those found at equal workload."""
    data = versions(6000, change=lambda d: np.random.default_rng([0, 1]).normal(0, 1, len(d)))
    order = data.sort_values("new", ascending=False)[(data["risk"] > 0.1).sum() :]
    for cases, is_withheld in ((3, True), (30, False)):
        cut = order["new"][order["died"]].iloc[cases]
        review = compared(data, threshold=cut, baseline_threshold=0.1)
        rows = review.changes.set_index("metric")
        assert not rows["withheld"]["tpr"]
        assert rows["withheld"][EQUAL] == np.isnan(rows["estimate"][EQUAL]) == is_withheld


def test_a_few_flags_cannot_be_worked_out_from_the_share_flagged():
    data, seen = versions(6000), set()
    for few in range(1, 10):
        cut = data["risk"].nlargest(few + 1).iloc[-1]
        review = compared(data, threshold=0.1, baseline_threshold=cut)
        seen.add(str(review.flag_changes["baseline_selection_rate"][0]))
        assert "It flags many more" in words(review)
    assert len(seen) <= 2  # the nine counts may straddle one step of the rounding


@pytest.mark.parametrize("new", ["new", "falling_too"])
def test_nothing_wins_against_points_that_fall_as_risk_rises(new):
    data = versions().assign(falling=lambda d: (6 - 2 * logit(d["risk"])).round())
    data["falling_too"] = data["falling"] + data["frail"]
    with pytest.warns(ut.UtreeWarning) as caught:
        review = compared(data, new, "falling", covariates=["age"], groups=["sex"])
    assert any("'falling' falls as risk rises" in str(x.message) for x in caught)
    assert {*review.changes["verdict"], *review.changes["group_verdict"]} == {"undecided"}
    said = " ".join(str(review).split("\n\n")[0].split())
    assert "falls as risk rises, so the two cannot be compared" in said
    assert "better" not in said


@pytest.mark.parametrize("design", ["", *rivals.DESIGNS])
def test_points_get_one_comparison_under_any_rising_transformation(design):
    own, found = replace(rivals.WORSE[1], design=design, n=3000), []
    data = own.draw(0)
    for scale in (lambda x: x, lambda x: np.exp(4 * x + 20), lambda x: -np.exp(-3 * x) - 1):
        points = data.assign(score=scale(logit(data["score"])), old=scale(logit(data["old"])))
        cuts = {"threshold": scale(-1.5), "baseline_threshold": scale(-1.0)}
        review = ut.review(points, **own.arguments | cuts)
        found.append((review.changes, json.loads(review.to_json())["comparison"]["headline"]))
    for changes, headline in found[1:]:
        if design != "censoring":  # whose outcome model takes the points as they are given
            pd.testing.assert_frame_equal(changes, found[0][0])
        assert headline == found[0][1]


@pytest.mark.slow
def test_cases_drawn_at_random_seldom_get_a_false_worse():
    equal = sum(rivals.trial(rivals.random_equal(run), run)["any row worse"] for run in range(40))
    planted = sum(rivals.trial(rivals.random_worse(run), run)["false"] for run in range(40, 80))
    assert equal + planted in plausible_counts(80, 0, 0.05)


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
    covered = dict.fromkeys(("brier", "log_loss", "net_benefit", "tpr", "fpr", EQUAL), 0)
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
        ["calibrated_log_loss", "same"],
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


def test_a_named_groups_share_of_alpha_falls_with_the_number_of_groups():
    data = versions().assign(ward=np.arange(4000) % 8)
    two, ten = (
        compared(data, groups=groups, min_count=0).changes.set_index(["rule", "metric"])
        for groups in (["sex"], ["sex", "ward"])
    )
    two, ten = (x.loc["sex = male", "auc"] for x in (two, ten))
    assert (1 - two["level"]) / (1 - ten["level"]) == pytest.approx(10 / 2)
    assert ten["lower"] < two["lower"] < two["upper"] < ten["upper"]


def test_a_rounded_loss_is_near_the_new_scores_and_shows_no_false_digits():
    data = versions(6000, change=lambda d: 1.5 * d["frail"] + 0.3)
    data.loc[:3, "sex"] = "unknown"
    review = compared(data, groups=["sex"])
    (row,) = review.changes.query("metric == 'brier' and rounded and not withheld").itertuples()
    own = data[data["sex"] == row.rule.removeprefix("sex = ")]
    true = brier_score_loss(own["died"], own["new"])
    assert row.estimate == pytest.approx(float(f"{true:.2g}"))
    assert re.search(rf"≈{1000 * row.estimate:.0f}[ ;]", review.to_text())
