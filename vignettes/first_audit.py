# %% [markdown]
# # A first audit
#
# You have a fitted scikit-learn model whose overall figures look fine. This walk-through asks for
# whom it is wrong, checks the answer on patients who played no part in finding it, and writes a
# report. The patients are simulated, so that we can compare the findings with the truth.

# %%
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import utree_py as ut

SMALL = bool(os.environ.get("UTREE_VIGNETTE_SMALL"))  # the tests set this
N = 15_000 if SMALL else 30_000

# %% [markdown]
# ## A model with two blind spots
#
# The model predicts death in hospital from age, blood pressure and lactate. It does not know that
# dialysis raises the risk, or that the East hospital's laboratory reads lactate 80% too high. Sex
# and weekend admission have no effect. One lactate in ten is missing.

# %%
rng = np.random.default_rng(0)


def admissions(n):
    age, sbp = rng.normal(65, 13, n).clip(18, 100).round(), rng.normal(125, 20, n).round()
    lactate, dialysis = rng.lognormal(0.6, 0.45, n), rng.random(n) < 0.1
    hospital = rng.choice(["North", "South", "East", "West"], n)
    risk = expit(-3.4 + 0.04 * (age - 65) - 0.02 * (sbp - 125) + 0.5 * lactate + 0.9 * dialysis)
    measured = (lactate * np.where(hospital == "East", 1.8, 1)).round(1)
    return pd.DataFrame(
        {
            "age": age,
            "sbp": sbp,
            "lactate": np.where(rng.random(n) < 0.1, np.nan, measured),
            "sex": rng.choice(["female", "male"], n),
            "dialysis": dialysis,
            "weekend": rng.random(n) < 2 / 7,
            "hospital": hospital,
            "died": rng.random(n) < risk,
        }
    )


training, patients = admissions(10_000), admissions(N)
inputs = ["age", "sbp", "lactate"]
model = make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression())
model.fit(training[inputs], training["died"])
patients["risk"] = model.predict_proba(patients[inputs])[:, 1]

# %% [markdown]
# ## The review
#
# utree never sees the model. It needs a table with the outcome, the predicted risk, and the
# covariates that may define subgroups, which need not be the model's inputs. Text and missing
# values go in as they are. Use patients that the model was not trained on.
#
# `review` reports on the groups that you name, and searches the covariates for others. Printed, it
# is the first page of the report.

# %%
covariates = [*inputs, "sex", "dialysis", "weekend", "hospital"]
review = ut.review(patients, "died", "risk", groups=["sex", "hospital"], covariates=covariates)
print(review)

# %% [markdown]
# The report is one HTML file, which needs no network and holds no patient rows. This is how that of
# `utree demo` begins:
#
# ![The first page of a review](../docs/img/review.png)

# %%
scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)  # use a folder of your own to keep the files
review.report(folder / "review.html", model="Hospital mortality model", labels={"sbp": "pressure"})

# %% [markdown]
# ## The tree behind it
#
# The search is an unfairness tree, which the review keeps as `review.tree`. To follow the paper's
# own route instead, `audit` grows one on 70% of the rows with the paper's statistic, and keeps 30%
# to check it.

# %%
check = ut.audit(patients, outcome="died", score="risk", covariates=covariates, seed=0)
tree = check.tree
print(tree.performance().round(3))

# %% [markdown]
# An intercept of 0 and a slope of 1 are ideal, so the model-wide table gives little cause for
# concern. The tree says more.

# %%
print(tree)

# %% [markdown]
# Each node tests every covariate, and splits on the best if its adjusted p-value is at most 0.05.
# These are the tests at the root. When several reach the smallest possible p-value, z decides.

# %%
print(tree.tests().round(3))

# %% [markdown]
# ## Which findings hold
#
# The tree chose its subgroups because they looked extreme, so its discovery estimates overstate
# the differences. Quote the held-out ones. A subgroup is *confirmed* when, on the held-out rows, it
# differs from the model-wide calibration in the same direction, after Holm's adjustment.

# %%
print(check)

# %% The tree, with discovery and held-out estimates
tree.plot(validation=check)

# %% Held-out calibration curves of the subgroups
check.plot_calibration()

# %% [markdown]
# Both blind spots are found and confirmed, and neither sex nor weekend admission appears. The
# splits on lactate are real too: East's false readings taught the model too weak an effect of
# lactate, which harms the other hospitals. The split on `sbp` matches nothing that we planted, and
# neither of its leaves is confirmed.
#
# ## Does it hang on a few patients?
#
# `stability` grows the tree again on subsamples, and counts how often each variable returns.

# %%
steady = ut.stability(
    patients.drop(index=patients.index[check.held_out_rows]),
    outcome="died",
    score="risk",
    covariates=covariates,
    n_subsamples=5 if SMALL else 50,
)
print(steady.variables.round(2))

# %% [markdown]
# ## Keeping the tree
#
# A tree has a fuller report of its own, for an analyst. The saved tree holds no patient rows, and
# places new patients in their subgroups, with `apply` or `to_sql`.

# %%
check.report(folder / "audit.html", data=patients, title="Hospital mortality model")
tree.save(folder / "tree.json")

saved = ut.load(folder / "tree.json")
print("Subgroups of ten new patients:", saved.apply(admissions(10)))

# %% [markdown]
# The audit shows where performance differs, and not why: it took knowledge of the laboratory to
# explain the East hospital. If patients were treated in ways that change the outcome, read
# [Why treatment matters](treatment.md) before you trust any of it.
