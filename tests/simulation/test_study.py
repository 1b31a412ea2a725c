import numpy as np
import pytest
import statsmodels.api as sm
from cohorts import PAPER, Z
from scipy.special import logit

import utree_py as ut
from utree_py.simulation import replicate
from utree_py.simulation.replicate import Replicate, subgroup_contrasts

SMALL = {"severities": [0, 0.8], "rhos": [0.3], "sizes": [1000], "replicates": 3, "n_jobs": 1}


def test_the_generator_follows_the_paper():
    data = ut.simulate(200_000, rho=0.7)
    assert list(data) == [*Z, "treatment", "outcome", "score", "y0", "true_risk"]
    assert np.corrcoef(data["z1"], data["z8"])[0, 1] == pytest.approx(0.7, abs=0.005)
    slopes = [-1.25, 0.07, -0.16, 0.09, -0.095, 0.002, 0.093, 0.18]
    np.testing.assert_allclose(logit(data["true_risk"]), data[Z[:8]] @ slopes - 0.5, atol=1e-9)
    design = sm.add_constant(np.column_stack([logit(data["true_risk"]), data["z9"]]))
    fitted = sm.Logit(data["treatment"], design).fit(disp=0)
    assert (abs(fitted.params - [0, 1, 1.6]) < 3.5 * fitted.bse).all()
    treated, untreated = (data[data["treatment"] == k] for k in (1, 0))
    assert untreated["outcome"].equals(untreated["y0"])
    assert treated["outcome"].mean() / treated["true_risk"].mean() == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize(
    ("mechanism", "shifted", "auc_ratio", "intercept"),
    [
        ("miscalibration", [0, 1], 1.002, -0.500),
        ("positive_imbalance", [1], 1.117, -0.036),
        ("negative_imbalance", [0], 0.855, -0.464),
    ],
)
def test_mechanisms_give_the_papers_subgroup_table(mechanism, shifted, auc_ratio, intercept):
    data = ut.simulate(250_000, mechanism)
    shift = data.eval("0.2 * z9 + 0.1 * z10 + 0.2 * z9 * z10") * data["y0"].isin(shifted)
    np.testing.assert_allclose(logit(data["score"]) - logit(data["true_risk"]), shift, atol=1e-9)
    contrasts = subgroup_contrasts(data)  # the paper's deviations at a 25th of this size, over 5
    assert contrasts["auc_ratio_11"] == pytest.approx(auc_ratio, abs=3.5 * 0.018 / 5)
    assert contrasts["calibration_difference_11"] == pytest.approx(intercept, abs=3.5 * 0.07 / 5)


def test_a_replicate_measures_what_the_public_interface_gives():
    task = Replicate("miscalibration", 0.8, 0.3, 5000, "stratified", 0)
    cohort, test, seed = task.seeds(0)
    tree = ut.fit(ut.simulate(5000, severity=0.8, seed=cohort), **PAPER, seed=seed)
    new = ut.simulate(1000, severity=0.8, seed=test)
    error = tree.predict(new) - (new["true_risk"] - new["score"])
    record = replicate.run(0, None, task)
    assert (record["bias"], record["mse"]) == pytest.approx((error.mean(), (error**2).mean()))
    both = tree.leaves()["rule"].str.contains("z9") & tree.leaves()["rule"].str.contains("z10")
    assert (record["split"], record["variable"], record["interaction"]) == (True, True, both.any())


def results(study):
    return study.replicates.drop(columns="seconds")


@pytest.mark.slow
def test_a_killed_study_resumes_and_repeats_nothing(tmp_path):
    path = tmp_path / "study.jsonl"
    whole = ut.study(path, **SMALL)
    lines = path.read_text().splitlines(keepends=True)
    assert len(lines) == 1 + 4 * 3
    path.write_text("".join(lines[:6]) + lines[6][:50])
    resumed = ut.study(path, **SMALL | {"n_jobs": 2})
    assert results(resumed).equals(results(whole))
    after = path.read_text().splitlines(keepends=True)
    assert (after[:6], len(after)) == (lines[:6], len(lines))

    one_cell = ut.study(**SMALL | {"mechanisms": ["negative_imbalance"], "severities": [0.8]})
    assert one_cell.replicates["bias"].tolist() == whole.replicates["bias"].tolist()[-3:]


def test_another_file_or_another_seed_is_left_alone(tmp_path):
    path = tmp_path / "file"
    path.write_text("a,b\n1,2")
    with pytest.raises(ut.InputError, match="not a study's results file"):
        ut.study(path, **SMALL)
    assert path.read_text() == "a,b\n1,2"
    ut.study(tmp_path / "study", **SMALL | {"replicates": 1})
    with pytest.raises(ut.InputError, match="seed=0, not 1"):
        ut.study(tmp_path / "study", **SMALL, seed=1)


def test_tables_and_figures(tmp_path):
    study = ut.study(**SMALL | {"severities": [0, 0.2], "nulls": ["stratified", "permutation"]})
    first, rows = study.summary().iloc[0], study.replicates[:3]
    assert (first["mechanism"], first["replicates"], first["p_var"]) == ("none", 3, 0)
    assert first["bias_se"] == pytest.approx(rows["bias"].std() / np.sqrt(3))
    assert study.subgroup_table().shape == (4, 12)
    assert study.beside_paper()["paper_p_split"].tolist()[:4] == [0.048, 0.94, 0.166, 0.626]
    figure = study.plot("bias", path=tmp_path / "bias.png")
    assert len(figure.axes) == 6
    assert (tmp_path / "bias.png").read_bytes().startswith(b"\x89PNG")
