# %% [markdown]
# # GUSTO-I, as in the paper
#
# Neher and Wolfson audit six models of 30-day mortality after a heart attack. This walk-through
# repeats their analysis under both nulls, and asks which findings return and which hold on the test
# set. [The verdicts](#verdicts) are at the end.
#
# The data are the work of the GUSTO-I investigators. They are not part of this project, and only
# summaries appear here. Take `data/gusto.rda` from the source of the R package
# [predtools](https://cran.r-project.org/package=predtools), and set `UTREE_GUSTO` to its path.

# %%
import os
from pathlib import Path

import numpy as np
import pandas as pd
from pygam import LogisticGAM
from pygam.terms import LinearTerm, SplineTerm, TermList
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, SplineTransformer, StandardScaler

import utree_py as ut

SMALL = bool(os.environ.get("UTREE_VIGNETTE_SMALL"))  # the tests set this
HERE = Path(globals().get("__file__", "gusto.py")).resolve().parent  # a notebook has no __file__
path = Path(os.environ.get("UTREE_GUSTO", HERE.parent.parent / "shared" / "data" / "gusto.rda"))
if not path.is_file():
    raise SystemExit(
        f"{path} does not exist. Set UTREE_GUSTO to data/gusto.rda from the source of the R "
        "package predtools: https://cran.r-project.org/package=predtools"
    )

# %% [markdown]
# ## The cohort
#
# We keep the patients given streptokinase (SK) or tPA, code the paper's 20 split variables under
# its names, and divide the rows at random: 20% train the models, 60% grow the trees, and 20% test
# them. The paper's own division is not published, so ours differs.

# %%
raw = ut.read_table(path).query("tx in ['SK', 'tPA']")
indicators = {
    "USe": raw["regl"].isin([1, 7, 9, 10, 11, 12, 14, 15]),  # enrolled in the United States
    "TTR": raw["ttr"] == 1,  # over an hour to relief of chest pain
    "ANT": raw["miloc"] == "Anterior",  # site of the infarct
    "OTH": raw["miloc"] == "Other",
    "PMI": raw["pmi"] == "yes",  # previous infarct
    "CVD": raw["prevcvd"] == 2,  # previous cardiovascular disease
    "CABG": raw["prevcabg"] == 2,  # previous bypass graft
    "HTN": raw["htn"] == 2,  # hypertension
    "F": raw["sex"] == "female",
    "K1": raw["Killip"] == "I",  # Killip class, from no heart failure to shock
    "K2": raw["Killip"] == "II",
    "K3": raw["Killip"] == "III",
    "K4": raw["Killip"] == "IV",
    "smkquit": raw["smk"] == "quit",
    "smkcurrent": raw["smk"] == "current",
}
numbers = {"AGE": "age", "SBP": "sysbp", "PULSE": "pulse", "HT": "height", "WT": "weight"}
covariates = [*indicators, *numbers]

cohort = pd.DataFrame({**indicators, "tPA": raw["tx"] == "tPA", "death": raw["day30"]}).astype(int)
cohort[list(numbers)] = raw[list(numbers.values())].astype(float)
cohort = cohort.sample(frac=0.4 if SMALL else 1, random_state=0)
fifth = len(cohort) // 5
training, evaluation, test = (
    cohort.iloc[rows].copy() for rows in np.split(np.arange(len(cohort)), [fifth, 4 * fifth])
)
for name, part in {"training": training, "evaluation": evaluation, "test": test}.items():
    print(f"{name:11}{len(part):7,} patients,{part['death'].sum():6,} deaths")

# %% [markdown]
# ## Six models
#
# The paper describes its models only in outline, so these choices are ours. The four larger models
# take every split variable and the treatment. "Lee full" has cubic splines for age and height, the
# GAM has penalised splines for all five measurements, and the forest has leaves of at least 10.
# Every patient is scored as if given SK, because the trees judge the scores against the outcome
# under SK.

# %%
killip = ["K2", "K3", "K4"]
everything = [*(name for name in covariates if name != "K1"), "tPA"]


def logistic(*steps):
    unpenalised = LogisticRegression(C=np.inf, solver="newton-cholesky")
    return make_pipeline(*steps, StandardScaler(), unpenalised)


def interactions(rows):
    return rows.assign(**{f"AGE:{name}": rows["AGE"] * rows[name] for name in killip})


splines = SplineTransformer(n_knots=3, knots="quantile", include_bias=False)
bent = make_column_transformer((splines, ["AGE", "HT"]), remainder="passthrough")
terms = [
    SplineTerm(column, n_splines=8, lam=10) if name in numbers else LinearTerm(column)
    for column, name in enumerate(everything)
]
forest = RandomForestClassifier(20 if SMALL else 500, min_samples_leaf=10, random_state=0)
models = {
    "Age+Killip": (logistic(), ["AGE", *killip]),
    "Age*Killip": (logistic(FunctionTransformer(interactions)), ["AGE", *killip]),
    "Lee simplified": (logistic(), everything),
    "Lee full": (logistic(bent), everything),
    "GAM": (LogisticGAM(TermList(*terms)), everything),
    "Random forest": (forest, everything),
}
for name, (model, inputs) in models.items():
    model.fit(training[inputs], training["death"])
    for part in (evaluation, test):
        risk = model.predict_proba(part.assign(tPA=0)[inputs])
        part[name] = risk if risk.ndim == 1 else risk[:, 1]

# %% [markdown]
# ## The threshold
#
# TPR and precision need a threshold, and the paper gives none. We flag a predicted risk **above
# 10%**: a round figure above the mortality of 7%, which flags enough patients to compare subgroups.
# The customary 50% would flag hardly anyone. Another threshold would give other TPR and precision
# trees, so those can match the paper's only loosely.

# %%
THRESHOLD = 0.10
flagged = {f"above {cut:.0%}": (evaluation[list(models)] > cut).mean() for cut in (THRESHOLD, 0.5)}
print(pd.DataFrame(flagged).to_string(float_format="{:.1%}".format))

# %% [markdown]
# ## Thirty-six trees
#
# Six models, three metrics and two nulls: the paper's `permutation`, and this package's default,
# `stratified`, which allows for some patients' outcomes being noisier than others'. As in the
# paper, alpha is 0.05, the depth is at most 5, and the nuisance models are logistic with no
# cross-fitting. We use 999 resamples for its 500, and allow leaves of 10, since it too has leaves
# below 50.

# %%
METRICS = ["calibration", "tpr", "precision"]
runs = {}
for null in ("permutation", "stratified"):
    runs[null] = ut.compare(
        evaluation,
        outcome="death",
        scores=list(models),
        metrics=METRICS,
        threshold=THRESHOLD,
        covariates=covariates,
        treatment="tPA",
        null=null,
        min_leaf=10,
        max_depth=1 if SMALL else 5,
        seed=0,
    ).validate(test)

# %% [markdown]
# ## Model-wide performance
#
# On the evaluation set, with 95% intervals, beside the published estimates.

# %%
published = pd.DataFrame(
    {
        "auc": [0.778, 0.780, 0.813, 0.813, 0.815, 0.798],
        "intercept": [0.179, 0.149, -0.085, -0.093, -0.097, -0.232],
        "slope": [1.086, 1.075, 0.956, 0.953, 0.951, 0.927],
    },
    index=list(models),
)
performance = runs["stratified"].performance().assign(paper=published.stack())
performance["paper inside"] = performance["paper"].between(
    performance["lower"], performance["upper"]
)
print(performance.swaplevel().loc[list(published)].round(3).to_string())

# %% [markdown]
# Five of the six published AUCs lie inside our intervals; our forest does a little better than the
# paper's. The intercepts and slopes agree for the Lee models and the GAM, and not for the other
# three. The intervals leave out the variation between training sets, and between ways of building
# a forest.
#
# ## Which variables split
#
# Under the paper's null:

# %% Mean split depths under the paper's null
runs["permutation"].plot_heatmap()

# %% [markdown]
# Under the stratified null:

# %% Mean split depths under the stratified null
runs["stratified"].plot_heatmap()

# %% [markdown]
# ## The subgroups
#
# These are discovery estimates; as in the paper, leaves under 50 patients are left out.
# Calibration, under the paper's null:

# %% Calibration subgroups under the paper's null
runs["permutation"].plot_subgroups(metric="calibration", min_leaf=50)

# %% [markdown]
# Calibration, under the stratified null:

# %% Calibration subgroups under the stratified null
runs["stratified"].plot_subgroups(metric="calibration", min_leaf=50)

# %% [markdown]
# TPR, under the stratified null. Read this and the next with care: even a perfect model flags more
# of the deaths in a high-risk group, and its flags are right more often there. So splits on age
# and Killip class are expected, and are no sign of a fault.

# %% TPR subgroups under the stratified null
runs["stratified"].plot_subgroups(metric="tpr", min_leaf=50)

# %% [markdown]
# Precision, under the stratified null:

# %% Precision subgroups under the stratified null
runs["stratified"].plot_subgroups(metric="precision", min_leaf=50)

# %% [markdown]
# ## On the test set
#
# A subgroup is *confirmed* when it differs from the model as a whole on the test set too, in the
# same direction, after Holm's adjustment within its tree. The test set is a third the size of the
# evaluation set, so a real but small difference can go unconfirmed.

# %%
leaves = pd.concat({null: run.leaves() for null, run in runs.items()}, names=["null"])
leaves = leaves.reset_index("null").query("depth > 0")
by_tree = pd.DataFrame(
    {
        "null": null,
        "metric": metric,
        "score": score,
        "leaves": len(check.leaves),
        "confirmed": check.leaves["confirmed"].sum(),
        "r": check.correlation,
        "r, n>=50": check.sensitivity([50])["correlation"].item(),
    }
    for null, run in runs.items()
    for (score, metric), check in run.validations.items()
).set_index(["metric", "score", "null"])
print(by_tree.unstack(sort=False).swaplevel(axis=1)[list(runs)].round(2).to_string())

# %% [markdown]
# `r` is the weighted correlation between the leaves' discovery and test estimates. With five
# leaves or fewer it says little. The confirmed calibration subgroups under the stratified null
# follow, with observed minus expected mortality on the test set, in percentage points.

# %%
confirmed = leaves.query("null == 'stratified' and metric == 'calibration' and confirmed")
shown = confirmed.set_index(["score", "rule"]).filter(regex="held_out_(estimate|lower|upper)") * 100
shown.insert(0, "n", confirmed["held_out_n"].to_numpy())
print(shown.set_axis(["n", "points", "lower", "upper"], axis=1).round(1).to_string())

# %% [markdown]
# Lee full shows why the test set matters. Its splits are significant, but no leaf is confirmed.

# %% The calibration tree of Lee full
lee = runs["stratified"].validations["Lee full", "calibration"]
lee.tree.plot(validation=lee)

# %% [markdown]
# ## Leaf-size sensitivity
#
# The same correlation as small leaves are left out, under the paper's null and then the stratified
# one.

# %% Correlation of discovery and test estimates by smallest leaf
for run in runs.values():
    run.plot_sensitivity()

# %% [markdown]
# ## The paper's two named subgroups
#
# The paper reports that Lee full under-predicts for US-/TTR+/CVD- (n = 5,013), and over-predicts
# for US+/ANT-/K4-/K3-/OTH- (n = 5,993). We can measure both directly, whether or not our trees find
# them. `relative` is mean(pseudo-outcome - score) in percent of the model-wide mean score, with a
# normal 95% interval. Our test set is new to our trees but not to the paper's: about 60% of it will
# have been in the paper's evaluation set, which favours the published findings.

# %%
named = {
    "US-/TTR+/CVD-": ("USe == 0 and TTR == 1 and CVD == 0", +1),
    "US+/ANT-/K4-/K3-/OTH-": ("USe == 1 and ANT == 0 and K4 == 0 and K3 == 0 and OTH == 0", -1),
}
rows = []
for part_name, part in {"evaluation": evaluation, "test": test}.items():
    pseudo = ut.pseudo_outcomes(part, "death", "tPA", confounders=covariates)["pseudo_outcome"]
    for score in ("Lee full", "Age+Killip"):
        excess = 100 * (pseudo - part[score]) / part[score].mean()
        for signature, (rule, sign) in named.items():
            inside = excess[part.eval(rule)]
            mean, margin = inside.mean(), 1.96 * inside.sem()
            interval = mean, mean - margin, mean + margin
            rows.append((score, signature, part_name, len(inside), *interval, sign * mean > margin))
columns = ["score", "subgroup", "set", "n", "relative", "lower", "upper", "as published"]
direct = pd.DataFrame(rows, columns=columns).set_index(columns[:3]).sort_index()
print(direct.round(1).to_string())

# %% [markdown]
# The sizes are close to the published ones. For Lee full, all four estimates point the published
# way, but every interval includes 0, one of them only just. For Age+Killip, both findings hold on
# both sets. So these patients' risks do differ from what age and Killip class predict, but our Lee
# full, which knows their region, time to relief and infarct site, accounts for much of that.
#
# ## Verdicts
#
# The paper names variables that were "consistently selected". For each, `trees` counts our six
# models whose tree splits on it, and `test` those where it helps to define a confirmed subgroup. We
# say that it *returns* with at least three trees, and returns *in part* with one or two.

# %%
core = ["AGE", "F", "SBP", "K1", "K4"]
claimed = {"calibration": [*core, "USe", "TTR", "ANT", "CVD"], "tpr": core, "precision": core}
leaves["variables"] = leaves["signature"].str.findall(r"\w+").map(set)


def verdict(null, metric, variable):
    own = leaves[(leaves["null"] == null) & (leaves["metric"] == metric)]
    using = own.loc[[variable in names for names in own["variables"]]]
    count = using["score"].nunique()
    return {
        (null, "trees"): count,
        (null, "test"): using.loc[using["confirmed"], "score"].nunique(),
        (null, "returns"): "yes" if count >= 3 else "in part" if count else "no",
    }


claims = [(metric, variable) for metric, names in claimed.items() for variable in names]
variables = pd.DataFrame(
    [verdict("permutation", *claim) | verdict("stratified", *claim) for claim in claims],
    index=pd.MultiIndex.from_tuples(claims),
)
variables.columns = pd.MultiIndex.from_tuples(variables.columns)
print(variables.to_string())

# %% [markdown]
# The paper's other claims, in figures. As in its plots, the first three rows leave out leaves below
# 50. "Extreme" is our line: a relative discrepancy beyond ±50%.

# %%
figures = {}
for null in runs:
    large = leaves[(leaves["null"] == null) & (leaves["n"] >= 50)]
    calibration = large[large["metric"] == "calibration"]
    extreme, simple = calibration["relative"].abs() > 50, calibration["score"].str.startswith("Age")
    medians = by_tree.xs(null, level="null").groupby("metric", sort=False).median()
    figures[null] = {
        "extreme calibration leaves a tree, 2 simple models": (extreme & simple).sum() / 2,
        "extreme calibration leaves a tree, 4 larger models": (extreme & ~simple).sum() / 4,
        "share of calibration leaves with 3+ variables": (
            calibration["variables"].map(len) >= 3
        ).mean(),
        **{
            f"median {column}: {metric}": medians.loc[metric, column]
            for metric in METRICS
            for column in ("r", "r, n>=50")
        },
    }
print(pd.DataFrame(figures).round(2).to_string())

# %% [markdown]
# ### Findings that return
#
# - The models discriminate about equally well: AUC 0.77 to 0.81, for the paper's 0.78 to 0.82.
# - Calibration differs between subgroups. All six models split, under both nulls.
# - The two simple models have more extreme subgroups: four or more a tree, against one or fewer.
# - The subgroups depend on the metric.
# - SBP and Killip class define subgroups for every metric, AGE for TPR and precision, and TTR and
#   ANT for calibration.
#
# ### Findings that return in part
#
# - CVD appears in calibration trees, but only in those of the two simple models.
# - F returns only for TPR under the stratified null. AGE and F are each in just one of the 12
#   calibration trees.
# - About half of the calibration subgroups involve three or more variables, rather than most.
# - Leaving out leaves below 50 helps the simple models' calibration trees under the paper's null,
#   from correlations of 0.78 and 0.66 to about 0.9. Elsewhere it changes little.
#
# ### Findings that do not return
#
# - Enrolment in the United States (USe) is in none of our 36 trees.
# - So no tree finds either named subgroup. Measured directly for Lee full, US-/TTR+/CVD- is at +9%
#   (-4 to +21), and US+/ANT-/K4-/K3-/OTH- at -3% (-12 to +6).
#
# ### What holds on the test set
#
# - **Calibration: for three models of the six.** The two simple models and the forest each have two
#   confirmed subgroups under either null, and correlations of 0.66 or more. The Lee models and the
#   GAM have none, and correlations of 0.21 to 0.63, where the paper reports high ones.
# - **TPR and precision: yes.** Every tree has a confirmed subgroup. The correlations are 0.95 or
#   more for TPR, and 0.47 to 0.89 for precision. But a perfect model would show such differences.
# - **The named subgroups: not shown for Lee full.** They are at +12% (-9 to +33) and, on the edge
#   of significance, -14% (-29 to +0.1). Both hold for Age+Killip.
#
# The two nulls lead to much the same verdicts, through different trees. Under the paper's null,
# every TPR tree splits on the rare, high-risk classes K3 and K4; under the stratified null, none.
#
# This is one random division, with our reading of the models and our threshold. A finding that
# does not return here is not thereby refuted, and nothing adjusts for having grown 36 trees.
