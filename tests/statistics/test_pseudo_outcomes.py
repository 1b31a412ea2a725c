import subprocess

import numpy as np
import pandas as pd
import pytest
from cohorts import PAPER, Z
from sklearn.ensemble import RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier

import utree_py as ut

ROLES = {"outcome": "outcome", "treatment": "treatment"}
GLM = """
d <- read.csv(commandArgs(TRUE)[1], na.strings = "")
d$lab_missing <- is.na(d$lab)
d$lab[d$lab_missing] <- 0
d$site <- addNA(factor(d$site))
terms <- c("age", "twice", "huge", "site", "lab", "lab_missing")
propensity <- fitted(glm(reformulate(terms, "d"), binomial, d))
risk <- predict(glm(reformulate(terms, "y"), binomial, d[d$d == 0, ]), d, type = "response")
write.csv(data.frame(propensity, risk), commandArgs(TRUE)[2])
"""


@pytest.mark.r
@pytest.mark.parametrize("separated", [False, True])
def test_logistic_models_equal_r_glm(mixed, tmp_path, separated):
    data = mixed.assign(twice=2 * mixed["age"], huge=1e6 + 1e3 * mixed["s"])
    if separated:
        data.loc[data.index[(data["y"] == 0) & (data["d"] == 0)][:6], "site"] = "tiny"
    data.to_csv(tmp_path / "in.csv")
    (tmp_path / "glm.R").write_text(GLM)
    subprocess.run(["Rscript", "glm.R", "in.csv", "out.csv"], cwd=tmp_path, check=True)
    pi, mu = pd.read_csv(tmp_path / "out.csv")[["propensity", "risk"]].to_numpy().T
    ours = ut.pseudo_outcomes(data, "y", "d", confounders=["age", "twice", "huge", "site", "lab"])
    expected = np.column_stack([mu + (1 - data["d"]) / (1 - pi) * (data["y"] - mu), pi, mu])
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-6)
    assert ours.attrs["overlap"]["separation"] == (("propensity", "outcome") if separated else ())


@pytest.mark.parametrize("wrong", [{}, {"propensity": 0.5}, {"untreated_risk": 0.1}])
def test_the_mean_is_right_when_either_model_is(wrong):
    data = ut.simulate(60_000)
    pseudo = ut.pseudo_outcomes(data, **ROLES, confounders=Z, **wrong)["pseudo_outcome"]
    error = pseudo - data["true_risk"]
    assert abs(error.mean()) < 3.3 * error.sem()
    assert pseudo.min() < 0 < 1 < pseudo.max()


def test_supplied_predictions_overlap_and_index():
    data = pd.DataFrame(
        {"outcome": [1, 0, 1, 0], "treatment": [0, 0, 1, 1], "pi": [0.5, 0.75, 0.96, 1.0]},
        index=list("wxyz"),
    )
    with pytest.warns(ut.UtreeWarning, match="above 0.95 in 2 rows"):
        result = ut.pseudo_outcomes(data, **ROLES, propensity="pi", untreated_risk=[0.2] * 4)
    assert result["pseudo_outcome"].to_dict() == pytest.approx(
        {"w": 1.8, "x": -0.6, "y": 0.2, "z": 0.2}
    )
    assert result.attrs["overlap"]["effective_n"] == pytest.approx(36 / 20)
    with pytest.warns(ut.UtreeWarning, match="clipped to 0.6 in 3 rows"):
        clipped = ut.pseudo_outcomes(data, **ROLES, propensity="pi", untreated_risk=0.2, clip=0.6)
    assert clipped["propensity"].tolist() == [0.5, 0.6, 0.6, 0.6]
    with pytest.raises(ut.InputError, match="propensity is 1 in 2 untreated rows.*clip="):
        ut.pseudo_outcomes(data, **ROLES, propensity=1.0, untreated_risk=0.2)
    with pytest.raises(ut.InputError, match="index differs"):
        ut.pseudo_outcomes(data, **ROLES, propensity=data["pi"][::-1], untreated_risk=0.2)


def test_cross_fitting_never_shows_a_model_its_own_row():
    data = ut.simulate(1500)
    arguments = ROLES | {"confounders": Z, "outcome_model": KNeighborsClassifier(1)}
    untreated = data["treatment"] == 0
    with pytest.warns(ut.UtreeWarning, match="cross_fit"):
        own = ut.pseudo_outcomes(data, **arguments)
    crossed = ut.pseudo_outcomes(data, **arguments, cross_fit=5)
    assert (own["untreated_risk"] == data["outcome"])[untreated].all()
    assert 0.5 < (crossed["untreated_risk"] == data["outcome"])[untreated].mean() < 0.8


def test_a_classifier_is_seeded_left_unfitted_and_used_again_in_validation(tmp_path):
    forest = RandomForestClassifier(8, min_samples_leaf=40)
    data, held_out = ut.simulate(2000), ut.simulate(1000, seed=1)
    first, second = (ut.fit(data, **PAPER, propensity_model=forest, cross_fit=2) for _ in "ab")
    assert first == second
    assert not hasattr(forest, "estimators_")
    first.save(tmp_path / "tree.json")
    loaded = ut.load(tmp_path / "tree.json")
    with pytest.raises(ut.InputError, match="RandomForestClassifier.*pass propensity_model="):
        loaded.validate(held_out)
    again = loaded.validate(held_out, propensity_model=forest)
    pd.testing.assert_frame_equal(again.leaves, first.validate(held_out).leaves)


def test_a_confounder_that_repeats_the_treatment_is_refused():
    data = ut.simulate(500).eval("arm = treatment")
    with pytest.raises(ut.InputError, match="predict the treatment perfectly"):
        ut.pseudo_outcomes(data, **ROLES, confounders=["z1", "arm"])
