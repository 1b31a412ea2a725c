"""An estimate that rests on the outcome model, or on one cluster, is no evidence on the score."""

import numpy as np
import pandas as pd
import pytest
from cohorts import plausible_counts, ward_cohort
from extracts import extract
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight
from unfollowed import seldom_untreated, short_follow_up

import utree_py as ut
from utree_py.statistics.adjustment.incidence import FollowUpTimes

CASES = {
    "never followed": (lambda rng: short_follow_up(rng, 4000, 0, 3), "followed to the horizon"),
    "followed for a year": (
        lambda rng: short_follow_up(rng, 4000, 1, 3),
        "followed to the horizon",
    ),
    "a few followed": (lambda rng: short_follow_up(rng, 4000, 1, 3, 0.04), "followed to the"),
    "always treated": (lambda rng: seldom_untreated(rng, 4000, 0, 3), "went untreated"),
}


@pytest.mark.parametrize("confounders", [None, ["sex"]])
@pytest.mark.parametrize("case", CASES)
def test_such_a_group_is_undecided_with_the_reason(case, confounders, tmp_path):
    make, reason = CASES[case]
    data, roles, _ = make(np.random.default_rng(0))
    found = ut.review(data, **roles, groups=["site"], confounders=confounders, threshold=0.3)
    groups = found.adequacy.set_index("group")
    assert groups["status"]["new"] == "undecided"
    assert groups.loc["new", ["lower", "upper", "events_needed"]].isna().all()
    assert reason in groups["note"]["new"]
    assert not found.findings.query("source == 'named'")["confirmed"].any()
    table = found.evaluation.table.query("group == 'new'").set_index("metric")
    assert table.index[table["lower"].notna()].tolist() == ["expected", "selection_rate"]
    assert "Cannot be judged: site = new." in " ".join(str(found).split())
    assert reason in " ".join(str(found.evaluation).split())
    found.report(tmp_path / "review.html")
    assert "Calibration curve: site = new" not in (tmp_path / "review.html").read_text("utf-8")


def test_a_leaf_that_was_not_followed_is_never_confirmed():
    data, roles, _ = short_follow_up(np.random.default_rng(0), 8000, 9, 4)
    tree = ut.fit(data, **roles, covariates=["site"])
    later, _, _ = short_follow_up(np.random.default_rng(1), 4000, 1, 4)
    leaves = tree.validate(later.assign(risk=later["risk"] / (1 + (later["site"] == "new")))).leaves
    new = leaves.set_index("rule").loc["site = new"]
    assert np.isnan(new["lower"])
    assert "rests on a model" in new["note"]
    assert not leaves["confirmed"].any()


@pytest.mark.slow
@pytest.mark.parametrize(("longest", "share"), [(3, 0), (1, 0.3)])
def test_a_widened_interval_holds_the_truth_when_the_event_model_is_wrong(longest, share):
    runs, covered = 40, np.zeros(2)
    for run in range(runs):
        data, roles, truth = short_follow_up(np.random.default_rng(run), 4000, longest, 3, share)
        table = ut.evaluate(data, **roles, by="site").table.query("metric == 'observed'")
        true = [truth.mean(), truth[data["site"] == "new"].mean()]
        covered += ((table["lower"][:2] <= true) & (true <= table["upper"][:2])).to_numpy()
    assert all(count in plausible_counts(runs, 0.95, 1) for count in covered)


def test_what_two_groups_both_lack_does_not_hide_their_difference():
    data, roles, _ = short_follow_up(np.random.default_rng(0), 20_000, 1, 1)
    data["risk"] /= 1 + 0.5 * (data["sex"] == "F")
    found = ut.review(data, **roles, groups=["sex"], max_depth=0)
    row, women = found.findings.iloc[0], found.adequacy.set_index("group").loc["F"]
    assert row["confirmed"]
    assert 0 < row["lower"] < 0.5 < row["upper"]
    assert "widened" in women["note"]


def test_staggered_entry_keeps_the_usual_intervals():
    data, roles, _ = extract("the date of entry decides censoring", 6000, np.random.default_rng(0))
    found = ut.review(data, **roles, groups=["sex"])
    assert found.adequacy[["status", "note"]].to_numpy().tolist() == [["adequate", ""]] * 3


def test_one_cluster_is_not_told_to_find_more_patients():
    data = ward_cohort(4000).assign(hospital=lambda d: d.index % 25)
    found = ut.review(
        data, "died", "risk", ["hospital"], categorical="hospital", cluster="hospital"
    )
    assert found.adequacy["events_needed"][1:].isna().all()
    assert (
        found.adequacy["note"][1:] == "one cluster gives no interval, however large it is"
    ).all()
    assert "leave cluster= (--cluster) out" in " ".join(str(found).split())


def test_the_curves_are_those_of_statsmodels():
    rng, n = np.random.default_rng(0), 500
    time, status = rng.exponential(4, n), rng.integers(0, 3, n).astype(float)
    times = FollowUpTimes(time, status, np.ones(n), 5)
    incidence = CumIncidenceRight(time, status.astype(int))
    risk = pd.Series(incidence.cinc[0], incidence.times)[:5.0].iloc[-1]
    assert times.risk(5) == pytest.approx(risk)
    assert times.risk_if_censored_differ(1) == pytest.approx(risk)
    rows = np.flatnonzero(rng.random(n) < 0.5)
    moment = np.argsort(time)[200]
    reverse = SurvfuncRight(time[rows], status[rows] == 0)
    chance, _, left = times.still_followed(rows, times.clock[[moment]])
    assert chance[0] == pytest.approx(reverse.surv_prob[reverse.surv_times < time[moment]][-1])
    assert left[0] == (time[rows] >= time[moment]).sum()


def test_a_model_that_predicts_no_events_for_the_treated_gives_no_narrow_interval():
    data, roles, truth = seldom_untreated(np.random.default_rng(0), 4000, 0.003, 3)
    data.loc[(data["site"] == "new") & ~data["treated"], "died"] = False
    whole = ut.evaluate(data, **roles).table.set_index("metric").loc["observed"]
    assert whole["estimate"] < 0.6 * truth.mean() < truth.mean() < whole["upper"]
