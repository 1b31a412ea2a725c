"""The scan and recalibration, against the slow twin and against simulated truth."""

import re
from dataclasses import astuple, replace

import numpy as np
import pandas as pd
import pytest
import slow_scan
from cohorts import MIXED, REAL, null_cohort, plausible_counts, real_cohort
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import expit, logit

import utree_py as ut
from utree_py.cohort.preparation import prepare
from utree_py.inputs.options import FitOptions
from utree_py.progress import progress_bar
from utree_py.statistics.sampling import Sampling
from utree_py.statistics.scan.bins import binned
from utree_py.statistics.scan.critical_values import EmpiricalMoments
from utree_py.statistics.scan.null import scan_null
from utree_py.statistics.scan.search import node_test
from utree_py.statistics.sorting import sort_column
from utree_py.statistics.threads.workers import Workers
from utree_py.statistics.weights import Weights
from utree_py.tree.growth import Grower

DESIGNS = {
    "plain": {},
    "treated": {"treatment": "d"},
    "hidden confounder": {"treatment": "d", "confounders": ["age", "entry"]},
    "few events": {"treatment": "d", "confounders": ["age", "entry"]},
    "clusters": {"cluster": "patient_id"},
    "all": {**REAL, "treatment": "d"},
    "tpr": {"metric": "tpr", "threshold": 0.3},
    "treated tpr": {"metric": "tpr", "threshold": 0.3, "treatment": "d"},
    "clustered precision": {"metric": "precision", "threshold": 0.3, "cluster": "patient_id"},
    "weighted npv": {"metric": "npv", "threshold": 0.3, "weights": "w"},
    "all, tpr": {"metric": "tpr", "threshold": 0.3, **REAL, "treatment": "d"},
}


def patients(n, effect, seed=0):
    """`effect` gives the error in the log odds."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "age": rng.uniform(30, 90, n),
            "sex": rng.choice(["female", "male"], n),
            "lab": np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n)),
            "group": rng.random(n) < 0.2,
            "site": pd.Categorical(rng.integers(30, size=n)),
            "s": expit(rng.normal(-2, 1, n)),
        }
    )
    return data.assign(y=rng.random(n) < expit(logit(data["s"]) + effect(data)))


def scan(data, **options):
    return ut.fit(data, "y", "s", **{"statistic": "scan"} | options)


def worst(tree):
    leaves = tree.leaves()
    return leaves.loc[(leaves["observed"] / leaves["expected"]).idxmax(), "rule"]


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize("shuffled", [pytest.param(False, marks=pytest.mark.slow), True])
def test_the_statistic_and_p_value_are_the_slow_twins(design, shuffled):
    data = real_cohort(600)
    if design is DESIGNS["few events"]:
        data["y"] &= np.arange(600) % 5 == 0
    if shuffled:  # so that the p-value is not at its floor
        data[MIXED["covariates"]] = data[MIXED["covariates"]][::-1].reset_index(drop=True)
    roles = MIXED | {"outcome": "status" if "time" in design else "y"} | design
    options = FitOptions(**roles, statistic="scan", min_leaf=20, n_resamples=199, max_depth=2)
    prepared, asked = prepare(data, options), []
    with Workers(1) as workers, progress_bar(False, 0, "", "") as bar:

        def keep(node):
            asked.append((replace(node, columns=list(node.columns)), node_test(node)))
            return []

        Grower(prepared, options, workers, bar, keep).grow(prepared.measures(options))
    ((node, leads),) = asked
    ratio, p = slow_scan.scan(node)
    best = max(leads, key=lambda lead: lead.statistic)
    if any(lead.chosen for lead in leads):  # a simpler rule may stand in for the best
        assert ratio**2 - 1 / 3 <= best.statistic**2 <= ratio**2 + 1e-9
        assert p <= best.p_value <= 0.05
    else:
        assert (best.statistic, best.p_value) == pytest.approx((ratio, p))


@pytest.mark.parametrize(
    "design", [{}, {"cluster": "id"}, {"metric": "fpr", "threshold": 0.15}], ids=str
)
@pytest.mark.parametrize("effect", [0.9, -1.4])
def test_a_chosen_subgroups_shrinkage_is_the_slow_twins(design, effect):
    data = patients(1500, lambda d: effect * d["group"]).assign(id=np.arange(1500) // 2)
    if "metric" in design:
        data["s"] = expit(logit(data["s"]) + 0.6 * effect * data["group"])
    roles = {"outcome": "y", "score": "s", "covariates": ["group", "sex"], "statistic": "scan"}
    options = FitOptions(**roles, **design, familywise=True, max_depth=1, alpha=0.1)
    prepared, asked = prepare(data, options), []
    with Workers(1) as workers, progress_bar(False, 0, "", "") as bar:

        def keep(node):
            asked.append(replace(node, columns=list(node.columns)))
            return node_test(node)

        root = Grower(prepared, options, workers, bar, keep).grow(prepared.measures(options))[0]
    slow = slow_scan.shrinkage(asked[0], data["group"].to_numpy())
    assert astuple(root.selection.shrinkage) == pytest.approx(slow, rel=1e-4)


def test_the_residuals_of_plain_outcomes_show_the_binomials_moments():
    y = np.arange(200) % 10 == 0
    shown, columns = EmpiricalMoments.of(y - 0.1)
    for rows in (y, ~y, np.arange(200) < 35):  # whatever a group's own outcomes are
        sums = columns[rows].sum(axis=0, keepdims=True)
        variance = rows.sum() * 0.1 * 0.9
        assert np.ravel(shown.moments(sums, sums, np.ones(1))) == pytest.approx(
            [variance, variance * 0.8]
        )


def test_observed_totals_are_stretched_as_the_draws_are():
    y, stretch = 1.0 * (np.arange(60) % 3 == 0), np.linspace(1, 4, 60)
    weights = Weights(y, np.ones(60), np.ones(60), np.linspace(2, 1, 60), stretch)
    null = scan_null(weights, Sampling(y.astype(np.int8)), np.random.SeedSequence(0))[0]
    assert null.totals() == pytest.approx((y / 20 - 1 / 60) * stretch)


def test_a_group_that_lacks_its_few_heavy_controls_is_no_finding():
    rng = np.random.default_rng(0)
    y = np.arange(1000) < 500
    data = pd.DataFrame({"y": y, "s": 0.9, "young": np.arange(1000) < 25, "w": 1.0})
    data.loc[rng.choice(np.arange(500, 1000), 12, replace=False), "w"] = 40
    data.loc[0, "s"] = 0.1
    options = {"metric": "precision", "threshold": 0.5, "covariates": ["young"], "min_leaf": 10}
    assert scan(data, **options).n_leaves == 2
    assert scan(data, **options, weights="w").n_leaves == 1


def test_with_few_events_the_untreated_are_weighted_and_no_outcome_model_counts():
    options = FitOptions(**MIXED, **DESIGNS["hidden confounder"], statistic="scan")
    data = real_cohort(150)
    prepared = prepare(data, options)
    tested = prepared.measures(options).tested
    weight = (1 - data["d"]) / (1 - prepared.outcome.propensity)
    assert tested.are_outcomes
    assert tested.a == pytest.approx(weight * data["y"])
    assert tested.b == pytest.approx(weight * data[MIXED["score"]])
    assert not prepare(real_cohort(2000), options).measures(options).tested.are_outcomes


@pytest.mark.parametrize("design", ["plain", "treated", "tpr"])
def test_the_moments_are_those_of_the_draws(design):
    options = FitOptions(**MIXED, **DESIGNS[design], statistic="scan")
    measures = prepare(real_cohort(600), options).measures(options)
    weights = measures.tested or measures.weights
    null, variance, _ = scan_null(weights, measures.sampling, np.random.SeedSequence(0))
    drawn = (weights.a != 0) | (weights.b != 0)
    sums = []
    for window in range(10):
        place, factor = null.placed(window).reshape(-1, 2)[drawn].T
        sums += list(factor @ null.table[place.astype(int)[:, None] + np.arange(400)])
    assert np.var(sums) == pytest.approx(variance.sum(), rel=4 * (2 / len(sums)) ** 0.5)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(2, 900),
    digits=st.integers(0, 6),
    scale=st.sampled_from([1e-9, 1, 1e3, 1e15]),
    tied=st.floats(0, 1),
)
def test_each_cut_parts_the_rows_as_its_bin_does(seed, n, digits, scale, tied):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n).round(digits) * scale
    x[rng.random(n) < tied] = rng.choice([0, np.inf, -np.inf, np.nan])
    bins = binned(sort_column(x, False, False), np.unique(x), True, 5)
    assert (bins is None) == (np.unique(x).size == 1)
    for k, point in enumerate([] if bins is None else bins.points):
        assert np.array_equal(x <= point, bins.of_row <= k)


@pytest.mark.parametrize(
    ("effect", "rule"),
    [
        (lambda d: 1.5 * d["lab"].isna(), "lab is missing"),
        (lambda d: 1.5 * (d["age"] > 80), "age > 80"),
        (lambda d: 2 * (d["group"] & (d["sex"] == "female")), "group = True and sex = female"),
        (lambda d: 1.5 * d["age"].between(55, 65), "55 < age <= 65"),
    ],
)
def test_a_planted_group_gets_its_plain_rule(effect, rule):
    assert worst(scan(patients(20_000, effect), max_depth=2)).lower() == rule.lower()


def test_many_levels_with_small_errors_are_found_together():
    tree = scan(patients(20_000, lambda d: 0.7 * (d["site"].cat.codes % 2 - 0.5)))
    assert tree.tests().loc["site", "candidate"] == "all levels of site"
    assert len({int(level) % 2 for level in tree._tree.nodes[0].split.left}) == 1


def test_the_two_splits_of_a_conjunction_share_one_test():
    data = patients(10_000, lambda d: 2 * (d["group"] & (d["sex"] == "female")))
    tree = scan(data, max_depth=2)
    first, second = (node.chosen_test for node in tree._tree.nodes if node.split)
    assert replace(first, variable="") == replace(second, variable="")
    assert "share one test" in " ".join(str(tree).split())
    assert "Bonferroni" not in str(tree)
    assert not scan(data, max_depth=1).tests()["candidate"].str.contains(" and ").any()


@pytest.fixture(scope="module")
def coin_flip():
    data = patients(12_000, lambda d: 0)
    data.loc[data["group"], "s"] = data.loc[data["group"], "s"].to_numpy()[::-1]
    return data, scan(data)


def test_a_group_in_which_the_score_cannot_rank_is_found(coin_flip):
    data, tree = coin_flip
    assert re.search(r"group = true", worst(tree).lower())
    assert re.search(r"\bs <= ", worst(tree))
    assert "not tested" not in str(tree)
    assert "5 covariates; scan" in str(tree)
    counts = pd.Series(tree.apply(data)).value_counts()
    assert sorted(counts) == sorted(tree.leaves()["n"])


def test_such_a_tree_saves_validates_and_reports(coin_flip, tmp_path):
    data, tree = coin_flip
    tree.save(tmp_path / "tree.json")
    assert ut.load(tmp_path / "tree.json")._tree == tree._tree
    fresh = patients(12_000, lambda d: 0, seed=1)
    fresh.loc[fresh["group"], "s"] = fresh.loc[fresh["group"], "s"].to_numpy()[::-1]
    check = tree.validate(fresh)
    assert check.leaves["confirmed"].any()
    renamed = tree.validate(fresh.rename(columns={"s": "new"}), score="new")
    assert renamed.leaves["n"].equals(check.leaves["n"])
    tree.report(tmp_path / "report.html", data=data)
    assert "Strongest candidate" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_threads_and_early_stopping_change_no_split():
    data = patients(40_000, lambda d: 0.5 * d["group"] + 0.5 * (d["age"] > 60))
    one = scan(data, n_jobs=1, max_depth=3)
    assert one._tree.nodes == scan(data, n_jobs=4, max_depth=3)._tree.nodes
    assert one.leaves().equals(scan(data, early_stop=False, max_depth=3).leaves())


def test_pairs_beyond_the_limit_are_left_out_and_said_to_be():
    data = patients(600, lambda d: 0)
    extra = {f"x{k}": np.random.default_rng(k).random(600) < 0.5 for k in range(25)}
    with pytest.warns(ut.UtreeWarning, match="only the first 24 in pairs"):
        tree = scan(data.assign(**extra))
    assert not tree.tests()["candidate"]["x19":].str.contains(" and |crossed").any()
    assert len(tree.tests()) >= 29


@pytest.mark.slow
@pytest.mark.parametrize(
    ("metric", "treatment"), [("calibration", None), ("calibration", "confounded"), ("tpr", None)]
)
def test_false_splits_are_no_commoner_than_alpha(metric, treatment):
    runs, count = 400, 0
    for run in range(runs):
        data, arguments = null_cohort(np.random.default_rng(run), 1500, metric, treatment)
        options = {"statistic": "scan", "alpha": 0.2, "n_resamples": 99, "max_depth": 2}
        count += ut.fit(data, **arguments, **options, seed=run).n_leaves > 1
    assert count in plausible_counts(runs, 0.14, 0.2)


@pytest.mark.parametrize("statistic", ["ks", "scan"])
def test_recalibration_removes_a_shared_error_and_is_stored(statistic, tmp_path):
    data = patients(20_000, lambda d: 0.5 - 0.5 * logit(d["s"]))
    data["age"] = 60 + 10 * logit(data["s"]) + data["age"] / 10
    options = {"statistic": statistic, "alpha": 0.01, "max_depth": 2}
    assert scan(data, **options).n_leaves > 1
    tree = scan(data, **options, recalibrate=True)
    assert tree.n_leaves == 1

    x, sign = logit(data["s"]), 1 - 2 * data["y"]
    best = minimize(lambda c: np.logaddexp(0, sign * (c[0] + c[1] * x)).mean(), [0, 1], tol=1e-9).x
    tree.save(tmp_path / "tree.json")
    loaded = ut.load(tmp_path / "tree.json")
    assert loaded.recalibration == pytest.approx(tuple(best), abs=1e-4)
    assert f"the intercept {best[0]:.2f} and the slope {best[1]:.2f}" in " ".join(str(tree).split())

    fresh = patients(3000, lambda d: 0, seed=1)  # judged by the stored line, not by a new one
    expected = expit(best[0] + best[1] * logit(fresh["s"])).mean()
    assert loaded.validate(fresh).leaves["expected"].item() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"null": "permutation"}, "a null of its own"),
        ({"recalibrate": True, "metric": "tpr", "threshold": 0.2}, "whom the threshold flags"),
        ({"statistic": "scam"}, "scan"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, message):
    with pytest.raises(ut.InputError, match=message):
        scan(patients(300, lambda d: 0), **options)
