# %% [markdown]
# # Python and R together
#
# Grow a tree in Python, plot and prune it in partykit, bring it back, and have R check the whole
# computation. This needs R with partykit, and the `r` extra: see [R](../docs/r.md#installing).
# `utree doctor` says what is missing.

# %%
import os
import tempfile
from pathlib import Path

from rpy2.robjects import r

import utree_py as ut

SMALL = bool(os.environ.get("UTREE_VIGNETTE_SMALL"))  # the tests set this
N = 3000 if SMALL else 8000

# %% [markdown]
# ## Grow in Python
#
# The simulated score is too high for patients with `z9` or `z10`, and most of all with both.

# %%
cohort = ut.simulate(N, severity=0.8, seed=0)
covariates = ["z2", "z3", "z9", "z10"]
tree = ut.fit(cohort, "y0", "score", covariates=covariates, max_depth=2)
print(tree.leaves()[["node", "rule", "n", "observed", "expected"]].round(3))

# %% [markdown]
# ## Plot in partykit
#
# `to_partykit` gives a real `party`, with the same node numbers. Given the data, it also holds the
# rows, so partykit's own functions work on it.

# %%
party = tree.to_partykit(cohort)
print(party)
print("Rows in node 2:", r("function(x) nrow(partykit::data_party(x, 2))")(party)[0])

# %% [markdown]
# R draws the figure. It shows inline in a notebook; give a path to write a PNG, PDF or SVG file.

# %% The tree as partykit draws it
tree.plot(engine="partykit")

# %% [markdown]
# ## Prune in R, and come back
#
# Suppose that the split below node 2 is too fine to act on. `nodeprune` removes it, and
# `from_partykit` returns an ordinary tree, with its nodes numbered afresh.

# %% The pruned tree
pruned = ut.from_partykit(r("partykit::nodeprune")(party, 2))
print(pruned.leaves()[["node", "rule", "n", "stop_reason"]])
pruned.plot(engine="partykit")

# %% [markdown]
# Prune before you look at held-out rows, and then validate as usual.

# %%
fresh = ut.simulate(N, severity=0.8, seed=1)
check = pruned.validate(fresh)
print(check)

# %% [markdown]
# Node 4 is "not confirmed" although the score is far too high there. The question is whether a
# subgroup differs from the model as a whole, and this one is about as wrong as the average.
#
# ## Borrow subgroups from ctree
#
# Any party with binary splits can come over. Here `ctree` splits the residuals, and utree measures
# its subgroups. ctree asks whether the mean residual differs, where utree asks about the ratio of
# observed to expected, so the two need not agree. Here they do.

# %%
grow_ctree = r("""function(path) {
  rows <- read.csv(path)
  rows$residual <- rows$y0 - rows$score
  partykit::ctree(residual ~ z2 + z3 + z9 + z10, rows, maxdepth = 2)
}""")
with tempfile.TemporaryDirectory() as folder:
    cohort.to_csv(Path(folder, "cohort.csv"), index=False)
    ctree = grow_ctree(str(Path(folder, "cohort.csv")))
borrowed = ut.from_partykit(ctree, cohort, outcome="y0", score="score")
print(borrowed.leaves()[["node", "rule", "n", "observed", "expected"]].round(3))

# %% [markdown]
# ## Cross-check
#
# The R package is a second implementation of the method. `cross_check` grows the tree in both
# languages from the same random draws, and compares every node. With a treatment, R also fits its
# own propensity and outcome models.

# %%
agreement = ut.cross_check(
    cohort,
    "outcome",
    "score",
    covariates=covariates,
    treatment="treatment",
    confounders=["z1", *covariates],
    max_depth=2,
)
print(agreement)

# %% [markdown]
# ## Without the bridge
#
# A colleague who has only R needs no Python. Send the file from `tree.save("tree.json")`, which
# holds no patient rows. `read_utree("tree.json")` opens it in R, and `ut.load` opens what R's
# `write_utree` writes.
