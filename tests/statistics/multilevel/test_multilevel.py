"""Random effects against metafor, and sums within strata against the obvious ones."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from hospitals import hospitals, review_of
from hypothesis import given
from hypothesis import strategies as st

from utree_py.inputs.covariates import encode
from utree_py.statistics.multilevel.random_effects import reml
from utree_py.statistics.multilevel.strata import Strata
from utree_py.statistics.scan.refinement import Refinement
from utree_py.statistics.threads.workers import Workers
from utree_py.tree.search import SubgroupSearch
from utree_py.tree.subgroups import Subgroups

METAFOR = """
pooled <- function(yi, vi, back = identity) {
  control <- list(threshold = 1e-10, stepadj = 0.5, maxiter = 1000)
  fit <- metafor::rma(yi, vi, test = "adhoc", control = control)
  new <- predict(fit)
  half <- (new$pi.ub - new$pred) * qt(0.975, fit$k - 2) / qt(0.975, fit$k - 1) # as in valmeta
  ends <- back(c(new$pred, new$ci.lb, new$ci.ub, new$pred - half, new$pred + half))
  c(ends[1:3], sqrt(fit$tau2), ends[4:5], confint(fit)$random["tau", "ci.ub"])
}
data <- read.csv("in.csv")
"""


def in_r(code, table, folder):
    table.to_csv(folder / "in.csv", index=False)
    (folder / "run.R").write_text(f"{METAFOR}write.csv({code}, 'out.csv', row.names = FALSE)")
    subprocess.run(["Rscript", "run.R"], cwd=folder, check=True, capture_output=True)
    return pd.read_csv(folder / "out.csv").to_numpy()


@pytest.mark.r
def test_random_studies_are_pooled_as_by_metafor(tmp_path):
    rng, tables, found = np.random.default_rng(0), [], []
    for study in range(25):
        v = rng.uniform(0.01, 0.1, rng.integers(3, 60))
        y = rng.normal(0.3, np.sqrt(v + rng.choice([0, 0.02, 0.3])))
        tables.append(pd.DataFrame({"study": study, "y": y, "v": v}))
        fit = reml(y, v)
        mean, new = fit.pooled(), fit.predicted()
        ends = [mean.value, mean.lower, mean.upper, fit.tau, new.lower, new.upper]
        found.append([*ends, fit.largest_tau()])
    code = "t(sapply(split(data, data$study), function(x) pooled(x$y, x$v)))"
    np.testing.assert_allclose(found, in_r(code, pd.concat(tables), tmp_path), atol=2e-3)


@pytest.mark.r
def test_a_review_agrees_with_metafor_glm_and_proc_on_its_rows(tmp_path):
    """metafor takes the logarithm of each site's count, which is near enough with so many."""
    data, arguments, _ = hospitals(0, n=40_000, k=15)
    found = review_of(data, arguments, covariates=[]).heterogeneity.iloc[:, 1:7].to_numpy()
    code = """with(as.data.frame(t(sapply(split(data, data$hospital), function(x) {
      line <- summary(glm(y ~ qlogis(score), binomial, x))$coefficients
      roc <- pROC::roc(x$y, x$score, direction = "<", quiet = TRUE)
      c(o = sum(x$y), e = sum(x$score), n = nrow(x), slope = line[2, 1], se = line[2, 2],
        auc = as.numeric(roc$auc), v = pROC::var(roc))
    }))), rbind(pooled(log(o / e), (1 - o / n) / o, exp), pooled(slope, se^2),
      pooled(qlogis(auc), v / (auc * (1 - auc))^2, plogis)))"""
    expected = in_r(code, data[["hospital", "score"]].assign(y=1 * data["y"]), tmp_path)[:, :6]
    np.testing.assert_allclose(found[1:], expected[1:], atol=1e-3)
    np.testing.assert_allclose(found[0], expected[0], rtol=0.02)


def slow_between(x, site, w):
    frame = pd.DataFrame({"wx": w * x, "w": w}).groupby(site).transform("sum")
    within = w @ (x - frame["wx"] / frame["w"]) ** 2
    return 1 - within / (w @ (x - np.average(x, weights=w)) ** 2)


@given(st.integers(0, 10**6), st.sampled_from([2, 7, 150]))
def test_every_candidate_loses_its_share_between_strata(seed, count):
    rng, n = np.random.default_rng(seed), 400
    site, w = rng.integers(count, size=n), rng.uniform(0.01, 0.25, n)
    values = rng.normal(size=n).round(1), site % 2, rng.choice(list("abcdefgh"), n)
    columns = [encode(pd.Series(x), f"x{k}") for k, x in enumerate(values)]
    with Workers(1) as workers:
        listed = Subgroups(columns, 20, True, workers)
        every, strata = np.arange(listed.kinds.size), Strata(site, count, w)
        shares = SubgroupSearch(listed, every, every < 0).between(strata)
        for k in rng.choice(every, 4):
            x = listed.tables.by_row(listed.matrix[[k]].toarray()[0])
            assert shares[k] == pytest.approx(slow_between(x, site, w), abs=1e-9)
    rows = values[0] > 0
    more = Refinement(listed.bins, None).extensions(
        (), np.flatnonzero(rows), np.ones((n, 2)), strata
    )
    for k in rng.choice(len(more.conditions), 4):
        if (x := rows & listed.meeting([more.conditions[k]])).any():
            assert more.between[k] == pytest.approx(slow_between(x, site, w), abs=1e-9)
