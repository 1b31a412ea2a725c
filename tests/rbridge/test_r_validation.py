"""R's `utree_validate` and `utree_regrow`, on trees and tables that Python saved."""

import json

import numpy as np
import pandas as pd
import pytest
from cohorts import MIXED, mixed_cohort
from hypothesis import given, settings
from hypothesis import strategies as st
from situations import Situation, in_b

import utree_py as ut
from utree_py.rbridge import session

pytestmark = pytest.mark.r

BRIER = ut.Metric(lambda y, s: y * (1 - 2 * s) + s**2, lambda y, s: 1, better="lower")
R_BRIER = ", metric = utree_metric(function(y, s) y * (1 - 2 * s) + s^2, function(y, s) 1)"


def in_r(code, tree, data, folder):
    """The data frames that `code` lists, where `tree` and `data` came through files."""
    package = session.package()
    from rpy2.robjects import r

    tree.save(folder / "tree.json")
    data.to_csv(folder / "data.csv", index=False, float_format="%.17g")
    run = r(
        """function(package, code, folder) suppressWarnings({
          data <- read.csv(file.path(folder, "data.csv"), na.strings = "")
          truth <- vapply(data, function(x) all(x %in% c("True", "False", NA)), NA)
          data[truth] <- lapply(data[truth], `==`, "True")
          own <- list(tree = package$read_utree(file.path(folder, "tree.json")), data = data)
          set.seed(1)
          found <- eval(str2expression(code), own, package)
          for (k in seq_along(found)) write.csv(found[[k]], file.path(folder, k), row.names = FALSE)
          length(found)
        })"""
    )
    count = run(package, code, str(folder))[0]
    options = {"keep_default_na": False, "na_values": ["NA", "NaN"]}
    return [pd.read_csv(folder / str(k + 1), **options) for k in range(count)]


def assert_same_validation(tree, data, folder, arguments=""):
    code = f"""x <- utree_validate(tree, data{arguments})
        list(x$leaves, x$splits, x$performance, data.frame(x$correlation))"""
    leaves, splits, performance, correlation = in_r(code, tree, data, folder)
    found = tree.validate(data)
    options = {"check_dtype": False, "rtol": 1e-6, "atol": 1e-8}
    pd.testing.assert_frame_equal(leaves, found.leaves, **options)
    if len(splits):
        pd.testing.assert_frame_equal(splits, found.splits, **options)
    assert list(splits) == list(found.splits)
    # glm's covariance is that of the step before its last, which moves a limit by about 1e-5.
    assert performance.to_numpy() == pytest.approx(
        found.performance().to_numpy(float), rel=1e-5, abs=1e-4, nan_ok=True
    )
    assert correlation.iloc[0, 0] == pytest.approx(found.correlation, nan_ok=True)
    return found


@settings(max_examples=30)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["", "clusters", "weights", "censoring", "treatment"]),
    st.sampled_from(["calibration", "tpr", "fpr", "precision", "selection_rate", BRIER]),
    st.sampled_from([150, 1500]),
)
def test_r_validates_as_python_does(tmp_path_factory, run, design, metric, n):
    situation = Situation("in R", n=1500, planted=in_b, way=1, design=design, options={})
    options = {"alpha": 0.5, "max_depth": 2, "n_resamples": 99, "metric": metric}
    if metric not in ("calibration", BRIER):
        options["threshold"] = 0.15
    elif run % 2:
        options["recalibrate"] = True
    tree = ut.fit(situation.draw(run), **situation.arguments, **options)
    folder, arguments = tmp_path_factory.mktemp("r"), R_BRIER if metric is BRIER else ""
    assert_same_validation(tree, situation.draw(run + 1).head(n), folder, arguments)


@pytest.mark.parametrize("lacking", ["follow_up", "treatment", "both"])
@pytest.mark.parametrize("metric", ["calibration", "tpr"])
def test_r_widens_and_withholds_the_same_intervals(tmp_path, lacking, metric):
    def cohort(run):
        data = Situation("in R", n=3000, planted=in_b, way=1).draw(run)
        rng, west = np.random.default_rng(run), data["site"] == "west"
        ends = np.where(data["y"], rng.uniform(0, 5, len(data)), 9)
        leaves = np.where(west & (lacking != "treatment"), 1, rng.uniform(2, 20, len(data)))
        treated = (rng.random(len(data)) < 0.3) | (west & (lacking != "follow_up"))
        return data.assign(t=np.minimum(ends, leaves), y=data["y"] & (ends <= leaves), tx=treated)

    design = {"time": "t", "horizon": 5} if lacking != "treatment" else {}
    design |= {"treatment": "tx"} if lacking != "follow_up" else {}
    design |= {"metric": "tpr", "threshold": 0.15} if metric == "tpr" else {}
    tree = ut.fit(
        cohort(0), "y", "score", covariates=["g", "site"], **design, alpha=0.99, n_resamples=99
    )
    notes = assert_same_validation(tree, cohort(1), tmp_path).leaves["note"]
    assert notes.str.contains("widened|rests on a model").any()


def test_new_levels_and_missing_values_are_described_alike(tmp_path):
    situation = Situation("in R", planted=lambda d: d["site"] == "east", way=1, options={})
    tree = ut.fit(situation.draw(0), **situation.arguments, alpha=0.9, max_depth=2)
    data = situation.draw(1)
    data.loc[:80, "site"], data.loc[100:160, ["site", "age", "lab"]] = "new", np.nan
    rules = assert_same_validation(tree, data, tmp_path).leaves["rule"]
    assert rules.str.contains("new.*or missing").any()


@pytest.mark.parametrize(("shared", "is_confirmed"), [(6000, False), (3000, False), (0, True)])
def test_r_recognises_the_rows_that_grew_a_tree_in_python(tmp_path, shared, is_confirmed):
    situation = Situation("in R", planted=in_b, way=1, options={})
    tree = ut.fit(first := situation.draw(0), **situation.arguments)
    data = pd.concat([first.head(shared), situation.draw(1).head(6000 - shared)])
    assert assert_same_validation(tree, data, tmp_path).leaves["confirmed"].any() == is_confirmed


def test_both_languages_give_a_cohort_the_same_fingerprints():
    check = ut.cross_check(mixed_cohort(600), **MIXED, max_depth=0)
    ours, theirs = (
        json.loads(x.to_json())["cohort"]["fingerprints"] for x in (check.python, check.r)
    )
    assert len(ours) == 2
    assert ours == theirs


REGROW = "x <- utree_regrow(tree, data); list(x$nodes, data.frame(x$agrees))"


@pytest.mark.parametrize("design", ["", "clusters", "weights", "censoring", "treatment"])
@pytest.mark.parametrize("statistic", ["ks", "scan"])
def test_r_alone_regrows_a_tree_that_python_saved(tmp_path, design, statistic):
    situation = Situation("in R", n=1500, planted=in_b, way=1, design=design, options={})
    data = situation.draw(0)
    tree = ut.fit(data, **situation.arguments, statistic=statistic, max_depth=1, n_resamples=199)
    nodes, agrees = in_r(REGROW, tree, data, tmp_path)
    assert agrees.iloc[0, 0]
    assert nodes["estimate_regrown"].tolist() == pytest.approx(nodes["estimate_saved"].tolist())
    other, agrees = in_r(REGROW, tree, data.assign(score=data["score"] * 0.99), tmp_path)
    assert not agrees.iloc[0, 0]
    assert "estimates" in other["differs_in"][0]


def test_a_reviews_tree_of_points_is_validated_and_regrown(tmp_path):
    situation = Situation("in R", n=3000, planted=in_b, way=1, design="treatment", options={})
    first, second = (situation.draw(k).eval("score = (3 * base + 12) // 1") for k in (0, 1))
    tree = ut.review(first, **situation.arguments, max_depth=1).tree
    assert_same_validation(tree, second, tmp_path)
    assert in_r(REGROW, tree, first, tmp_path)[1].iloc[0, 0]
