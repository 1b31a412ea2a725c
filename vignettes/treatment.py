# %% [markdown]
# # Why treatment matters
#
# A risk score that guides treatment should predict what happens *without* treatment. But the
# patients at highest risk are the likeliest to be treated, and a treatment that works prevents
# their events. Judged against what was observed, a perfect score then looks wrong, and most wrong
# where care is best.

# %%
import os
import warnings

import matplotlib.pyplot as plt
import pandas as pd
from scipy.stats import binomtest

import utree_py as ut

SMALL = bool(os.environ.get("UTREE_VIGNETTE_SMALL"))  # the tests set this
N, REPEATS = (5000, 20) if SMALL else (20_000, 100)

# %% [markdown]
# ## A perfect score
#
# With `severity=0`, the simulated score is exactly the risk without treatment, so every split on
# this page is a false alarm about the score. Treatment cuts the risk by 90%. It goes more often to
# patients at high risk, and to those with `z9`. The simulation also gives `y0`, the outcome without
# treatment, which no real audit has.

# %%
cohort = ut.simulate(N, severity=0, seed=0)
covariates = [f"z{k}" for k in range(1, 11)]
print(cohort.groupby("z9")[["treatment", "score", "y0", "outcome"]].mean().round(3))

# %% [markdown]
# ## On observed outcomes it looks wrong

# %%
naive = ut.fit(cohort, "outcome", "score", covariates=covariates, max_depth=2)
print(naive)

# %% [markdown]
# The tree has found who gets treated: `z1` drives the risk, and `z9` the treatment. Held-out data
# are no protection, since the same bias is in them too.

# %%
fresh = ut.simulate(N, severity=0, seed=1)
naive_check = naive.validate(fresh)
print(naive_check.leaves[["rule", "estimate", "lower", "upper", "confirmed"]].round(3).to_string())

# %% [markdown]
# ## On pseudo-outcomes it looks right
#
# A pseudo-outcome stands in for the outcome without treatment. It is μ + (1 - D)/(1 - π)·(Y - μ),
# where D is the treatment, π the chance of being treated, and μ the risk among similar untreated
# patients. One value means little, and can lie far outside 0 to 1, but a subgroup's mean estimates
# its untreated risk.

# %% Mean outcomes against the score, by decile and z9
pseudo = ut.pseudo_outcomes(cohort, "outcome", "treatment", confounders=covariates)
both = cohort.join(pseudo)
deciles = both.groupby(["z9", pd.qcut(both["score"], 10, labels=False)]).mean()

titles = {"outcome": "Observed", "pseudo_outcome": "Pseudo-outcome", "y0": "Truth, never seen"}
figure, axes = plt.subplots(1, 3, figsize=(10, 3.6), sharey=True, layout="constrained")
for ax, (column, title) in zip(axes, titles.items(), strict=True):
    ax.axline((0, 0), slope=1, color="grey", linestyle="--", linewidth=1)
    for z9, marker in enumerate("os"):
        ax.plot("score", column, marker=marker, data=deciles.loc[z9], label=f"z9 = {z9}")
    ax.set(title=title, xlabel="Mean score", xlim=(0, 1), ylim=(0, 1))
axes[0].set_ylabel("Mean outcome")
axes[0].legend()

# %% [markdown]
# The warning is worth reading: few patients with `z9` and a high risk go untreated, so the
# pseudo-outcomes are noisiest there. To grow a tree on them, name the treatment.

# %%
warnings.filterwarnings("ignore", "(in the held-out rows, )?weak overlap", ut.UtreeWarning)
adjusted = ut.fit(
    cohort, "outcome", "score", covariates=covariates, treatment="treatment", max_depth=2
)
print(adjusted)

# %% [markdown]
# The model-wide error is gone. Yet this cohort still splits, narrowly. With `alpha=0.05`, one
# cohort in twenty should, and this is such a cohort. Unlike a bias, a chance finding does not
# survive new patients:

# %%
adjusted_check = adjusted.validate(fresh)
print(adjusted_check)

# %% [markdown]
# One cohort cannot show an error rate, so here is the share of many that split at all. The last
# row leaves `z1`, which drives both risk and treatment, out of the confounders.

# %%
analyses = {
    "observed outcomes": {},
    "pseudo-outcomes": {"treatment": "treatment"},
    "pseudo-outcomes, the paper's null": {"treatment": "treatment", "null": "permutation"},
    "pseudo-outcomes, z1 not adjusted for": {
        "treatment": "treatment",
        "confounders": [name for name in covariates if name != "z1"],
    },
}
splits = dict.fromkeys(analyses, 0)
for seed in range(REPEATS):
    again = ut.simulate(N, severity=0, seed=seed)
    for name, options in analyses.items():
        stump = ut.fit(again, "outcome", "score", covariates=covariates, max_depth=1, **options)
        splits[name] += stump.n_leaves > 1
for name, count in splits.items():
    low, high = binomtest(count, REPEATS).proportion_ci()
    print(f"{name:38}{count:4} of {REPEATS} split (95% interval {low:.0%} to {high:.0%})")

# %% [markdown]
# ## A real fault still shows
#
# Now the score is too high for patients with `z9` or `z10`.

# %% The adjusted tree of a score that is really wrong
faulty = ut.audit(
    ut.simulate(N, severity=0.5, seed=0),
    outcome="outcome",
    score="score",
    covariates=covariates,
    treatment="treatment",
)
faulty.tree.plot(validation=faulty)

# %% [markdown]
# The first splits are `z9` and `z10`. Below them, one shift in log odds makes a different ratio of
# observed to expected at different risks, so `z1` splits too. Nodes 8 and 9 are both confirmed to
# differ from the model as a whole, which does not confirm the split between them: their held-out
# gaps are much alike.
#
# ## What the adjustment needs
#
# - The confounders include everything that affects both treatment and outcome. No data can check
#   this. If clinicians saw the score, add it to `confounders=`.
# - Every kind of patient sometimes goes untreated. `tree.overlap` and the warning above tell you.
# - One of the two models, for π or for μ, is right. Both are logistic by default;
#   `propensity_model=`, `outcome_model=` and `cross_fit=` allow others.
#
# [The method](../docs/method/adjustment.md#treatment) has the details.
