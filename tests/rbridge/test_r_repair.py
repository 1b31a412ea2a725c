"""R gives a repair's risks, and its reference packages give a comparison's intervals."""

import json
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cohorts import ward_cohort
from repairs import COHORTS, awkward_rows, fitted
from scipy.special import expit, logit

import utree_py as ut

pytestmark = pytest.mark.r
ROOT = Path(__file__).parent.parent.parent


def in_r(folder, code):
    script = f"cat(jsonlite::toJSON({{{code}}}, digits = NA, na = 'null'))"
    (folder / "script.R").write_text(script)
    done = subprocess.run(["Rscript", "script.R"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("shift", [0, 0.8])
def test_everyones_contrasts_are_those_of_proc_and_riskregression(shift, tmp_path):
    data = ward_cohort(3000, lambda d: shift * 2 * d["frail"])
    noise = np.random.default_rng(1).normal(0, 0.01, len(data))
    data["new"] = expit(logit(data["risk"]) + shift * 2 * data["frail"] + noise).round(3)
    data.astype({"died": int}).to_csv(tmp_path / "data.csv", index=False)
    theirs = in_r(
        tmp_path,
        """
        d <- read.csv("data.csv")
        curves <- lapply(d[c("new", "risk")], pROC::roc, response = d$died, quiet = TRUE)
        delong <- pROC::roc.test(curves$new, curves$risk, method = "delong")
        scored <- riskRegression::Score(
          list(old = d$risk, new = d$new), died ~ 1, data = d, null.model = FALSE
        )
        list(
          proc = c(-diff(delong$estimate), delong$conf.int),
          auc = unlist(scored$AUC$contrasts[, c("delta.AUC", "lower", "upper")]),
          brier = unlist(scored$Brier$contrasts[, c("delta.Brier", "lower", "upper")])
        )
        """,
    )
    review = ut.review(data, "died", "new", baseline="risk", covariates=[])
    ours = review.changes.set_index("metric")[["difference", "lower", "upper"]]
    for source, metric in {"proc": "auc", "auc": "auc", "brier": "brier"}.items():
        assert ours.loc[metric].tolist() == pytest.approx(theirs[source], rel=1e-6), source


@pytest.mark.parametrize("version", [1, 2])
def test_r_opens_the_sample_of_each_version(version, tmp_path):
    sample = ROOT / "tests" / "samples" / f"repair-{version}"
    theirs = in_r(
        tmp_path,
        f"""
        suppressMessages(library(partykit))
        for (file in list.files("{ROOT}/r_package/R", full.names = TRUE)) source(file)
        rows <- read.csv("{sample}.csv", check.names = FALSE, na.strings = "")
        unname(suppressWarnings(predict(read_utree("{sample}.json"), rows)))
        """,
    )
    saved = pd.read_csv(f"{sample}.csv")["repaired"].tolist()
    assert pd.Series(theirs, dtype=float).tolist() == pytest.approx(saved, rel=1e-11, nan_ok=True)


@pytest.mark.parametrize("name", COHORTS)
def test_r_gives_the_same_risks_and_warnings(name, tmp_path):
    fix, rows = fitted(name), awkward_rows(name)
    fix.save(tmp_path / "repair.json")
    rows.to_csv(tmp_path / "rows.csv", index=False)
    theirs = in_r(
        tmp_path,
        f"""
        suppressMessages(library(partykit))
        for (file in list.files("{ROOT}/r_package/R", full.names = TRUE)) source(file)
        rows <- read.csv("rows.csv", check.names = FALSE, na.strings = "")
        if (!is.null(rows$admitted)) rows$admitted <- as.Date(rows$admitted)
        if (!is.null(rows$smoker)) rows$smoker <- as.logical(rows$smoker)
        said <- character()
        fix <- read_utree("repair.json")
        risks <- withCallingHandlers(predict(fix, rows), utree_warning = function(w) {{
          said <<- c(said, conditionMessage(w))
          invokeRestart("muffleWarning")
        }})
        list(risks = unname(risks), said = said, printed = capture.output(print(fix)))
        """,
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        ours = fix.predict(rows)
    assert pd.Series(theirs["risks"], dtype=float).tolist() == pytest.approx(
        ours, rel=1e-11, abs=0, nan_ok=True
    )
    assert set(theirs["said"]) == {str(x.message) for x in caught}
    assert all(
        rule in "".join(theirs["printed"]) for rule in fix.terms["rule"] if "odd" not in rule
    )
