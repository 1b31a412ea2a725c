# %% [markdown]
# # Censoring and repeated visits
#
# Two things that most real audits have, and what goes wrong when they are ignored. The data come
# with R's survival package, whose help pages credit the investigators: `rotterdam` and `gbsg`, two
# breast cancer cohorts, and `pbcseq`, the Mayo Clinic's trial in primary biliary cirrhosis.

# %%
import os
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import utree_py as ut

REPEATS = 20 if os.environ.get("UTREE_VIGNETTE_SMALL") else 200  # the tests set this


def from_r(code):
    """The data frame that some R code gives."""
    with tempfile.TemporaryDirectory() as folder:
        script = f"library(survival); saveRDS({{{code}}}, 'table.rds')"
        subprocess.run(["Rscript", "-e", script], cwd=folder, check=True)
        return ut.read_table(Path(folder, "table.rds"))


# %% [markdown]
# ## A model from Rotterdam, used in Germany
#
# A Cox model is fitted to Rotterdam's node-positive patients. It gives each German patient a risk
# of recurrence or death within five years.

# %%
german = from_r("""
  dutch <- transform(subset(rotterdam, nodes > 0),
    rfstime = ifelse(recur == 1, rtime, dtime), status = pmax(recur, death), large = size != '<=20')
  model <- coxph(Surv(rfstime, status) ~ age + large + grade + log(nodes) + hormon, dutch)
  german <- transform(gbsg, large = size > 20)
  german$risk <- 1 - c(summary(survfit(model, german), times = 1826)$surv)
  german
""")
event = (german["status"] == 1) & (german["rfstime"] <= 1826)
censored = (german["status"] == 0) & (german["rfstime"] < 1826)
print(f"{censored.sum()} of {len(german)} patients are censored before five years")
print(f"risk if they count as no event: {event.mean():.1%}")
print(f"risk if they are dropped:       {event[~censored].mean():.1%}")
print(f"risk that the model expects:    {german['risk'].mean():.1%}")

# %% [markdown]
# One shortcut says that the model over-predicts, and the other that it under-predicts. Both are
# biased: Kaplan and Meier's estimate is 50.8%. With `time` and `horizon`, every patient counts for
# as long as she was followed.

# %% The German cohort's subgroups
tree = ut.fit(
    german,
    outcome="status",
    score="risk",
    time="rfstime",
    horizon=1826,
    covariates=["age", "meno", "size", "grade", "nodes", "pgr", "er", "hormon"],
)
print(tree)
tree.plot()

# %% [markdown]
# The model leaves out the progesterone receptor, `pgr`, and that is where it fails. These are
# discovery estimates from 686 patients, so the subgroups are leads for another cohort to confirm.
#
# ## Many visits for each patient
#
# In `pbcseq` a score is given at each visit, for death within five years of it. Each patient is
# given five covariates of pure noise, so any split on them is false.

# %%
visits = from_r("""
  visits <- transform(pbcseq, years = (futime - day) / 365.25)
  model <- coxph(Surv(years, status == 2) ~ age + log(bili) + albumin + edema, visits)
  visits$risk <- 1 - c(summary(survfit(model, visits), times = 5)$surv)
  visits[c('id', 'years', 'status', 'risk')]
""")
print(f"{len(visits):,} visits of {visits['id'].nunique()} patients")
noise = [f"noise{k}" for k in range(5)]
roles = {"outcome": "status", "event": 2, "competing": 1, "score": "risk"}
roles |= {"time": "years", "horizon": 5}

splits = pd.Series(0, ["as independent rows", "with cluster='id'"], name="trees with a split")
with warnings.catch_warnings(action="ignore"):
    for seed in range(REPEATS):
        own = np.random.default_rng(seed).normal(size=(visits["id"].max() + 1, 5))
        visits[noise] = own[visits["id"]]
        splits += [
            ut.fit(visits, **roles, covariates=noise, cluster=cluster, max_depth=1).n_leaves > 1
            for cluster in (None, "id")
        ]
print(splits / REPEATS)

# %% [markdown]
# One death makes an event of every visit in the five years before it, so the rows hold far less
# evidence than their number suggests. With `cluster`, false splits return to about `alpha`, and
# a hold-out keeps each patient on one side. A transplant, status 1, is a competing event.

# %%
print(ut.fit(visits, **roles, covariates=noise, cluster="id"))
