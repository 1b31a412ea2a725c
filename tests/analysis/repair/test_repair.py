"""A repair comes closer to the truth, leaves a sound score alone, and claims only what it shows."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cohorts import plausible_counts, ward_cohort
from hypothesis import example, given, settings
from hypothesis import strategies as st
from repairs import as_points, bent_cohort, fitted
from scipy.special import expit, logit, logsumexp, rel_entr, softmax
from scipy.stats import norm
from situations import DESIGNS, Situation, in_b

import utree_py as ut
from utree_py.analysis.repair import averaging, crossing
from utree_py.analysis.repair.fitting import Repairer
from utree_py.statistics.threads.workers import Workers


def repair(data, **options):
    return ut.repair(data, "died", "risk", **{"n_jobs": 1} | options)


def loss(true, risk):
    risk = np.clip(risk, 1e-6, 1 - 1e-6)
    return np.mean(rel_entr(true, risk) + rel_entr(1 - true, 1 - risk))


def frail_men(d):
    return 1.2 * (d["frail"] & (d["sex"] == "male"))


def words(result):
    return " ".join(str(result).split())


def test_a_planted_group_gets_one_readable_correction():
    fix = repair(ward_cohort(20_000, frail_men))
    (term,) = fix.terms.itertuples()
    assert (term.rule, term.kind) == ("frail = true and sex = male", "group")
    assert term.log_odds == pytest.approx(1.2, abs=0.25)  # over three standard errors
    assert (fix.verdict, fix.has_worse_group, fix.inputs) == ("better", False, ("frail", "sex"))
    assert any("the corrections use 'sex'" in x for x in fix.notices)


def test_the_printed_table_is_enough_to_work_out_a_risk_by_hand():
    data = ward_cohort(20_000, lambda d: frail_men(d) + 0.03 * (d["age"] - 65))
    fix, log_odds = repair(data, folds=0), logit(data["risk"])
    curve = fix.curve.map(logit)
    log_odds = np.polyval(np.polyfit(curve["score"], curve["risk"], 1), log_odds)
    assert set(fix.terms["kind"]) == {"group", "trend"}
    for term in fix.terms.itertuples():
        if term.kind == "trend":
            per, name, centre, low, high = term.rule.replace(",", "").split()[3::2]
            values = (data[name].clip(float(low), float(high)) - float(centre)) / float(per)
        else:
            rule = term.rule.replace(" = true", "").replace(" = male", " == 'male'")
            values = data.eval(rule)
        log_odds = log_odds + term.log_odds * values
    assert fix.predict(data) == pytest.approx(expit(log_odds))


def test_a_shared_error_needs_only_the_curve():
    fix = repair(ward_cohort(20_000, lambda d: 0.7))
    assert fix.terms.empty
    assert logit(fix.curve["risk"]).to_numpy() == pytest.approx(
        logit(fix.curve["score"]) + 0.7, abs=0.2
    )
    assert fix.changes.set_index("metric")["verdict"].to_dict() == {
        "brier": "better",
        "log_loss": "better",
        "auc": "same",
    }


@settings(max_examples=20)
@given(st.sampled_from(list(DESIGNS)), st.floats(-1.5, 2), st.floats(0.5, 1.5), st.floats(-2, 3))
@example("", 0.7, 1, 0)
@example("", 2, 1, 0)
@example("", 0.5, 1, 1.3)
@example("", 0, 1, 4)
def test_however_gross_the_error_the_repair_ends_near_the_truth(design, level, slope, in_group):
    """The allowance is what estimating some 30 coefficients would cost."""

    def risk(d):
        return expit(level - 2 + slope * (d["base"] + 2) + in_group * in_b(d))

    own = Situation("gross", risk=risk, design=design)
    with warnings.catch_warnings(action="ignore"):
        fix, new = ut.repair(own.draw(0), **own.arguments, folds=0, n_jobs=1), own.draw(1)
        assert loss(new["true"], fix.predict(new)) < 15 * max(DESIGNS[design][1], 1) / own.n


def losses_by_shift(design, seed):
    rng, data = np.random.default_rng(seed), ward_cohort(20_000, seed=seed)
    log_odds, chance = logit(data["risk"]) - 1, rng.random(len(data))
    true = expit(log_odds + 1.2 * data["frail"])
    data["died"] = rng.random(len(data)) < true
    if design == "treatment":
        data, options = data.assign(treated=chance < expit(log_odds + 4)), {"treatment": "treated"}
    else:
        data, options = data.assign(w=np.where(data["died"], 1, 20)), {"weights": "w"}
    for shift in (-4, 2, 3, 5):
        data["risk"] = expit(log_odds + shift)
        sample = data[chance < 1 / data.get("w", 1)]
        with warnings.catch_warnings(action="ignore"):
            yield loss(true, repair(sample, folds=0, **options).predict(data))


@pytest.mark.parametrize("design", ["case-control", "treatment"])
def test_corrections_do_not_stand_in_for_a_level_that_is_far_off(design):
    """Once the level must move, it should hardly matter which way, or how far.

    Near a shift of 1.2 it need not: one correction for all but the frail would do.
    """
    losses = np.mean([[*losses_by_shift(design, seed)] for seed in range(5)], axis=0)
    assert losses.max() < 1.25 * losses.min()


@pytest.mark.parametrize("code", [-9, 20, 99])
def test_a_code_for_unknown_among_points_is_pointed_out(code):
    data = ward_cohort(4000)
    data["risk"] = (2 * logit(data["risk"]) + 11).round().clip(0, 12)
    assert "code for 'unknown'" not in words(repair(data, folds=0))
    with pytest.warns(ut.UtreeWarning, match="code for 'unknown'"):
        ut.repair(data.assign(risk=data["risk"].mask(data.index < 40, code)), "died", "risk")


def test_the_curve_is_shown_only_near_scores_that_patients_have():
    data = ward_cohort(4000)
    narrow = data.assign(risk=expit(-3 + logit(data["risk"]) / 50))
    shown = repair(narrow, folds=0).curve["score"]
    assert len(shown) > 3
    assert shown.between(narrow["risk"].min(), narrow["risk"].max()).all()
    binary = repair(data.assign(risk=1 * (data["risk"] > 0.1)), folds=0)
    assert binary.curve["score"].tolist() == [0, 1]


def test_a_score_that_suggests_another_horizon_is_repaired_as_log_odds():
    own = Situation("far too low", design="censoring")
    data = own.draw(0).assign(score=lambda d: d["score"] / 12)
    with pytest.raises(ut.InputError, match="give the score as log odds"):
        ut.repair(data, **own.arguments)
    data["score"] = logit(data["score"])
    assert loss(data["true"], ut.repair(data, **own.arguments, folds=0).predict(data)) < 15 / own.n


@pytest.mark.parametrize("scored", [lambda d: d, as_points], ids=["risks", "points"])
def test_a_bend_and_a_trend_are_mended(scored):
    data, new = (bent_cohort(seed=seed).query("s > 0") for seed in (0, 1))
    fix = ut.repair(scored(data).drop(columns="true"), "y", "s", folds=0, n_jobs=1)
    assert loss(new["true"], fix.predict(scored(new))) < loss(new["true"], new["s"]) / 8
    assert "keeps its place" not in words(fix)


@pytest.mark.parametrize(("name", "lowest"), [("bent", 0), ("points", -4)])
def test_false_zeros_keep_their_place_and_are_pointed_out(name, lowest):
    assert f"If {lowest} means 'unknown' in 's', make it missing" in words(fitted(name))


def test_false_zeros_do_not_spoil_the_other_risks():
    new = bent_cohort(seed=1).query("s > 0")
    assert loss(new["true"], fitted("bent").predict(new)) < loss(new["true"], new["s"]) / 8


def test_a_sound_score_is_usually_left_alone_and_no_gain_is_claimed():
    cohorts = [ward_cohort(2000, seed=seed) for seed in range(40)]
    fixes = list(map(repair, cohorts))
    assert sum(fix.is_unchanged for fix in fixes) in plausible_counts(40, 0.8, 1)
    assert sum(fix.verdict == "better" for fix in fixes) in plausible_counts(40, 0, 0.025)
    fix, data = next((x, data) for x, data in zip(fixes, cohorts, strict=True) if x.is_unchanged)
    assert np.array_equal(fix.predict(data), data["risk"])
    assert words(fix).startswith("No change")
    assert (fix.verdict, fix.changes.empty) == (None, True)


def test_a_small_group_without_events_is_not_given_a_risk_of_nothing():
    data = ward_cohort(6000)
    lucky = data.index.isin(data.index[~data["died"]][:137])
    fix = repair(data.assign(lucky=lucky), folds=0)
    assert (fix.predict(data.assign(lucky=True)) > data["risk"] / 10).all()


@pytest.mark.parametrize(("events", "expected"), [(0, 4), (9, 3), (45, 17), (300, 400)])
def test_the_evidence_for_an_effect_is_that_of_numerical_integration(events, expected):
    beta = np.linspace(-8, 8, 8001)
    gain = events * beta - expected * np.expm1(beta)
    modes, evidence, gains = averaging._posteriors(
        *np.array([[events - expected], [expected], [1.0]])
    )
    for k, sd in enumerate(averaging._PRIOR_SDS.ravel()):
        posterior = gain + norm.logpdf(beta, 0, sd)
        assert evidence[k, 0] == pytest.approx(logsumexp(posterior) + np.log(0.002), abs=0.05)
        assert modes[k, 0] == pytest.approx(beta[posterior.argmax()], abs=0.01)
        assert gains[k, 0] == pytest.approx(softmax(posterior) @ gain, abs=0.25)


def test_no_patient_of_the_check_has_a_part_in_their_own_correction(monkeypatch):
    data = ward_cohort(3000, lambda d: 0.5 + frail_men(d)).assign(patient=np.arange(3000) // 3)
    seen = []

    def spy(prepared, given, repairer, *others):
        seen.append((prepared, given, repairer))
        return crossing.cross_fitted(prepared, given, repairer, *others)

    monkeypatch.setattr("utree_py.analysis.repair.pipeline.cross_fitted", spy)
    repair(data, cluster="patient")
    ((prepared, given, repairer),) = seen
    before = crossing.cross_fitted(prepared, given, repairer, None, Workers(1)).new.risk
    assert isinstance(repairer, Repairer)
    prepared.outcome.values[:3] = 1 - prepared.outcome.values[:3]
    after = crossing.cross_fitted(prepared, given, repairer, None, Workers(1)).new.risk
    assert np.array_equal(before[:3], after[:3])
    fold = prepared.cohort.sampling.fold_numbers(given.folds, given.seed)
    assert np.array_equal(before != after, fold != fold[0])


@pytest.mark.slow
@pytest.mark.parametrize("design", ["clusters", "weights", "censoring", "treatment"])
def test_every_design_is_repaired_towards_the_true_risk(design):
    own = Situation("repaired", n=12_000, planted=in_b, way=1, design=design)
    losses = []
    for run in range(4):
        fix, new = ut.repair(own.draw(run), **own.arguments, n_jobs=1), own.draw(run + 100)
        losses.append([loss(new["true"], x) for x in (new["score"], fix.predict(new))])
    before, after = np.mean(losses, axis=0)
    assert after < before / 2
    assert not fix.validate(new).changes.query("source == 'all'")["verdict"].eq("worse").any()


def test_a_forbidden_column_is_never_used_but_is_still_examined():
    data = ward_cohort(20_000, frail_men)
    fix = repair(data, forbid=["SEX"], groups=["sex"])
    assert "frail" in fix.inputs
    assert "sex" not in fix.inputs
    assert "sex = female" in set(fix.changes["rule"])
    assert fix.has_worse_group  # frail women are now scored too high
    assert "Do not use the repair" in words(fix)
    assert "sex" not in repair(data, covariates=["frail"], groups=["sex"], folds=0).inputs


def test_max_terms_is_a_limit():
    data = ward_cohort(20_000, lambda d: frail_men(d) - (d["origin"] == "east") + (d["age"] > 75))
    assert [len(repair(data, max_terms=k, folds=0).terms) for k in (0, 1, 2)] == [0, 1, 2]


def test_a_column_that_gives_the_outcome_away_is_no_correction():
    data = ward_cohort(6000)
    noise = np.random.default_rng(1).random(6000)
    assert not repair(data.assign(autopsy=data["died"] & (noise < 0.6))).inputs


def test_points_become_risks_and_their_threshold_flags_the_same_patients():
    data = ward_cohort(6000)
    data["risk"] = (10 + 2 * logit(data["risk"])).round()
    fix = repair(data, threshold=6, max_terms=0)
    assert np.array_equal(fix.predict(data) > fix.threshold, data["risk"] > 6)
    assert fix.predict(data).mean() == pytest.approx(data["died"].mean(), rel=1e-3)
    assert (fix.verdict, fix.is_unchanged) == (None, False)


def test_later_patients_show_when_the_risks_of_points_have_drifted():
    """Recalibrating both scores, as a plain comparison with points does, would hide that."""
    data, later = (
        ward_cohort(20_000, lambda d, k=k: frail_men(d) * (1 - k) - k, k).assign(
            risk=lambda d: (10 + 2 * logit(d["risk"])).round()
        )
        for k in (0, 1)
    )
    fix, alone = (repair(data, folds=0, max_terms=k) for k in (12, 0))
    review = fix.validate(later)
    brier = review.changes.query("source == 'all'").set_index("metric").loc["brier"]
    assert brier["baseline"] == pytest.approx(np.mean((alone.predict(later) - later["died"]) ** 2))
    assert words(review).startswith("The repaired score is worse than the curve alone")
    assert fix.validate(later.assign(repaired_risk=fix.predict(later))).has_worse_group
    with pytest.raises(ut.InputError, match="'repaired_risk' with other values"):
        fix.validate(later.assign(repaired_risk=0.1))


def test_beside_a_new_level_the_smaller_side_is_corrected():
    fix = repair(ward_cohort(20_000, lambda d: 0.5 - 1.2 * ~d["frail"] - 1.2), folds=0)
    assert fix.terms["rule"].tolist() == ["frail = true"]


def test_no_change_says_what_was_not_allowed():
    data = ward_cohort(6000, lambda d: np.where(d["sex"] == "male", 0.3, -0.4))
    assert "No correction could use sex" in words(repair(data, forbid=["sex"]))
    assert "no group was examined" in words(repair(data, max_terms=0))


def test_percentages_and_dates_draw_a_notice():
    days = np.arange(20_000) // 20
    data = ward_cohort(20_000, lambda d: 1.0 * (days > 600))
    data["seen"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")
    notices = " ".join(repair(data.assign(risk=100 * data["risk"]), folds=0).notices)
    assert "If it is a percentage, divide it by 100" in notices
    assert "the corrections use the dates in 'seen'" in notices


def test_later_patients_get_a_review_and_the_first_ones_are_refused():
    data, later = (ward_cohort(20_000, frail_men, seed) for seed in (0, 1))
    fix = repair(data, threshold=0.1, groups=["sex"], labels={"sex": {"male": "men"}})
    review = fix.validate(later.rename(columns={"risk": "old"}), score="old")
    by_hand = ut.review(later, "died", fix.predict(later), ["sex"], baseline="risk", threshold=0.1)
    pd.testing.assert_frame_equal(review.changes, by_hand.changes)
    assert "Better for: men" in words(review)
    for rows in (data, pd.concat([data[:8000], later[:8000]])):
        with pytest.raises(ut.InputError, match="those that the repair was fitted on"):
            fix.validate(rows)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d, {"forbid": ["sxe"]}, "Did you mean 'sex'"),
        (lambda d: d, {"forbid": ["risk"]}, "forbid names the score"),
        (lambda d: d, {"max_terms": 13}, "max_terms"),
        (lambda d: d, {"folds": 1}, "folds"),
        (lambda d: d[:40], {}, "at least 10 rows with the event in column 'died'"),
        (lambda d: d.assign(risk=1 - d["risk"]), {}, "risk does not rise with score column 'risk'"),
        (lambda d: d.assign(risk=d["risk"].mask(d.index < 5, 99)), {}, "in all but 5 rows"),
        (lambda d: d.assign(site="one"), {"cluster": "site"}, "at least 10 values of 'site'"),
    ],
)
def test_bad_input_is_refused(change, options, message):
    with pytest.raises(ut.InputError, match=message):
        repair(change(ward_cohort(2000)), **options)


def test_one_seed_gives_one_repair_on_any_number_of_threads():
    data = ward_cohort(30_000, frail_men)
    assert repair(data, n_jobs=1).to_json() == repair(data, n_jobs=2).to_json()
