# %% [markdown]
# # Find, repair, check
#
# A hospital's mortality score is under review. This page finds whom it fails, corrects it, and
# checks the correction on later patients. Then the vendor sends a new version. The patients are
# invented, so each answer can be held against the truth: the score is right, except that the odds
# of women with diabetes are 2.46 times what it says.

# %%
import tempfile
from pathlib import Path

import numpy as np
from scipy.special import expit, logit

import utree_py as ut
from utree_py.simulation.hospital import LABELS, admissions

cohort, later = admissions(seed=0), admissions(seed=1)
options = {"groups": ["sex"], "cluster": "patient_id", "labels": LABELS}

# %% [markdown]
# ## Find
#
# The committee names only sex. The search does the rest.

# %%
review = ut.review(cohort, "died_30d", "risk", **options)
print(review)

# %% [markdown]
# ## Repair
#
# The repair looks for its own corrections, and shrinks each by the weakness of its evidence. Its
# verdict comes from patients who had no part in the correction that they got.

# %%
fix = ut.repair(cohort, "died_30d", "risk", **options)
print(fix)

# %% [markdown]
# The note matters: sex is now an input of the model. If the hospital cannot allow that, it can
# forbid the column, and see what that costs.

# %%
blind = ut.repair(cohort, "died_30d", "risk", forbid=["sex"], **options)
print(blind.terms[["rule", "odds_ratio"]].round(2))

# %% [markdown]
# Without sex, the correction falls on everyone with diabetes. That is too little for the women, and
# needless for the men. We shall see it on later patients.
#
# ## Check on later patients
#
# The saved repair holds no patient's row. R reads the same file, and `to_sql` writes it for a
# database.

# %%
with tempfile.TemporaryDirectory() as folder:
    fix.save(Path(folder, "repair.json"))
    saved = ut.load(Path(folder, "repair.json"))
check = saved.validate(later)
print(check)

# %% [markdown]
# Here, unlike in a hospital, the true risks are known.

# %%
missed = (later["sex"] == "female") & (later["diabetes"] == "yes")
risks = later[["risk"]].assign(
    repaired=saved.predict(later), true=expit(logit(later["risk"]) + 0.9 * missed)
)
print(risks.groupby(np.where(missed, "women with diabetes", "the rest")).mean().round(3))

# %% [markdown]
# The repair that could not use sex is a gain overall too, but men pay for it.

# %%
blind_check = blind.validate(later)
print(str(blind_check).split("\n\n")[0])

# %% [markdown]
# ## The vendor's new version
#
# Version 2 mends the same fault, but it has a new one: it misreads planned admissions that have no
# lactate result. Nobody thinks to name that group.

# %%
misread = (later["admission"] == "planned") & later["lactate"].isna()
later["version_2"] = expit(logit(risks["true"]) + 1.2 * misread)
versions = ut.review(later, "died_30d", "version_2", baseline="risk", **options)
print(str(versions).split("\n\n")[0])

# %% The change in Brier score from version 1 to version 2, for everyone and in each group
versions.plot("changes")

# %% [markdown]
# A gain overall does not hide the group that loses. On the command line, `--fail-on-worse` would
# stop this version. [Comparing two scores](../docs/comparing.md) and
# [Repairing a score](../docs/repair.md) give the methods.
