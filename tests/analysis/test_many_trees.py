import numpy as np
import pandas as pd
import pytest
from cohorts import Z

import utree_py as ut
from utree_py.cohort import preparation

ROLES = {"outcome": "outcome", "treatment": "treatment", "covariates": Z, "max_depth": 2}
GRID = {"scores": ["score", "true_risk"], "metrics": ["calibration", "tpr"], "threshold": 0.5}


@pytest.fixture(scope="module")
def data():
    return ut.simulate(6000, severity=0.5)


def test_compare_gives_the_trees_of_fit_from_one_set_of_pseudo_outcomes(data, monkeypatch):
    calls, real = [], preparation.doubly_robust
    monkeypatch.setattr(
        preparation, "doubly_robust", lambda *a, **k: calls.append(1) or real(*a, **k)
    )
    result = ut.compare(data, **GRID, **ROLES)
    assert (len(calls), len(result.trees)) == (1, 4)
    for (score, metric), tree in result.trees.items():
        threshold = 0.5 if metric == "tpr" else None
        assert tree == ut.fit(data, score=score, metric=metric, threshold=threshold, **ROLES)
        depths = tree.splits().groupby("variable")["depth"].mean().to_dict()
        assert result.depths()[metric, score].dropna().to_dict() == depths
    assert len(result.leaves()) == sum(tree.n_leaves for tree in result.trees.values())
    assert result.performance().shape == (6, 3)
    assert ut.compare(data, **GRID, **ROLES, n_jobs=2).trees == result.trees


def test_compare_with_a_holdout_equals_audit(data):
    result = ut.compare(data, scores=["score"], holdout=0.4, **ROLES)
    check = ut.audit(data, score="score", holdout=0.4, **ROLES)
    assert result.validations["score", "calibration"].leaves.equals(check.leaves)
    assert result.leaves()["confirmed"].equals(check.leaves["confirmed"])
    assert "confirmed" in str(result)


def test_a_comparison_validates_on_a_table_of_ones_own(data):
    held_out = ut.simulate(2000, severity=0.5, seed=1)
    result = ut.compare(data, **GRID, **ROLES).validate(held_out)
    assert list(result.validations) == list(result.trees)
    for key, check in result.validations.items():
        assert check.leaves.equals(result.trees[key].validate(held_out).leaves)


def test_the_subgroup_plot_can_leave_out_small_leaves_and_says_so(data, tmp_path):
    result = ut.compare(data, **GRID, **ROLES)
    sizes = result.leaves().query("metric == 'tpr'")["n"]
    for smallest in (int(sizes.median()), 10**6):
        ax = result.plot_subgroups(tmp_path / "a.svg", metric="tpr", min_leaf=smallest)
        assert len(ax.collections[0].get_offsets()) == (sizes >= smallest).sum()
        text = " ".join(" ".join(item.get_text() for item in ax.figure.texts).split())
        assert f"Left out: {(sizes < smallest).sum()} subgroups" in text
        assert "true-positive rate" in text


def test_no_score_is_a_default_covariate_and_thresholds_may_differ(data):
    thresholds = {"score": 0.5, "true_risk": 0.4}
    columns = data[["z9", "y0", *thresholds]]
    result = ut.compare(columns, outcome="y0", **GRID | {"threshold": thresholds})
    assert {tree.covariates for tree in result.trees.values()} == {("z9",)}
    assert result.trees["true_risk", "tpr"].settings.threshold == 0.4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": None}, "needs a threshold"),
        ({"metric": "tpr"}, "pass metrics="),
        ({"scores": []}, "at least one score"),
        ({"max_dept": 2}, "Did you mean 'max_depth'"),
        ({"threshold": 0.9999999, "n_jobs": 2}, "flags nobody"),
    ],
)
def test_compare_explains_mistakes(data, options, message):
    with pytest.raises(ut.InputError, match=message):
        ut.compare(data, **GRID | ROLES | options)


@pytest.mark.slow
def test_a_real_subgroup_is_stable_and_noise_is_not():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"real": rng.random(2000) < 0.15, "noise": rng.random(2000), "s": 0.2})
    data["y"] = rng.random(2000) < np.where(data["real"], 0.6, 0.2)
    options = {"outcome": "y", "score": "s", "n_subsamples": 12, "max_depth": 1}
    result = ut.stability(data, **options)
    assert result.variables["frequency"].to_dict() == {"real": 1, "noise": 0}
    assert result.subgroups[["frequency", "mean_jaccard"]].eq(1).all(axis=None)
    assert "100%  [3] real = true" in str(result)

    forced = ut.stability(data, **options, covariates=["noise"], alpha=0.999, fraction=0.3)
    assert forced.subgroups["mean_jaccard"].between(0.1, 0.95).all()
    parallel = ut.stability(
        data, **options, covariates=["noise"], alpha=0.999, fraction=0.3, n_jobs=2
    )
    assert parallel.subgroups.equals(forced.subgroups)
