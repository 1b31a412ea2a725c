"""Named groups and split contrasts, against statsmodels, scikit-learn and simulated truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cohorts import MIXED, REAL, plausible_counts, real_cohort
from places import COMPAS
from scipy.special import expit, logit
from sklearn.metrics import brier_score_loss, roc_auc_score
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

import utree_py as ut
from utree_py.cli import main

LIMITS = ["lower", "upper"]


@pytest.fixture(scope="module")
def data():
    return real_cohort(3000)


@pytest.fixture(scope="module")
def compas():
    if not COMPAS.exists():
        pytest.skip("set UTREE_COMPAS to ProPublica's compas-scores-two-years.csv")
    return ut.read_table(COMPAS)


def cells(found, variable, group):
    table = found.table
    return table[(table["variable"] == variable) & (table["group"] == group)].set_index("metric")


def test_every_metric_is_the_textbooks(data):
    found = ut.evaluate(data, "y", "s", by=["stage"], threshold=0.3, reference={"stage": "low"})
    own, rows = cells(found, "stage", "high"), data[data["stage"] == "high"]
    y, s, flag = rows["y"] == 1, rows["s"], rows["s"] > 0.3
    slope = sm.GLM(y * 1, sm.add_constant(logit(s)), sm.families.Binomial()).fit(cov_type="HC0")
    expected = {
        "observed": y.mean(),
        "expected": s.mean(),
        "oe": y.sum() / s.sum(),
        "slope": slope.params.iloc[1],
        "auc": roc_auc_score(y, s),
        "brier": brier_score_loss(y, s),
        "tpr": flag[y].mean(),
        "fpr": flag[~y].mean(),
        "precision": y[flag].mean(),
        "npv": 1 - y[~flag].mean(),
        "selection_rate": flag.mean(),
        "net_benefit": (flag & y).mean() - (flag & ~y).mean() * 0.3 / 0.7,
    }
    assert own["estimate"].to_dict() == pytest.approx(expected)
    assert own["denominator"][["tpr", "precision", "oe"]].tolist() == pytest.approx(
        [y.sum(), flag.sum(), s.sum()]
    )
    assert own.loc["slope", LIMITS].tolist() == pytest.approx(slope.conf_int().iloc[1], abs=1e-3)
    assert own.loc["tpr", LIMITS].tolist() == pytest.approx(
        proportion_confint(flag[y].sum(), y.sum(), method="wilson")
    )
    cases = data[(data["stage"] == "low") & (data["y"] == 1)]
    counts = flag[y].sum(), y.sum(), (cases["s"] > 0.3).sum(), len(cases)
    assert own.loc["tpr", ["difference_lower", "difference_upper"]].tolist() == pytest.approx(
        confint_proportions_2indep(*counts, method="newcomb")
    )


def test_groups_divide_the_cohort_with_missing_as_one_of_them(data):
    with pytest.warns(ut.UtreeWarning, match="cut near its quartiles"):
        found = ut.evaluate(data, "y", "s", by=["site", "lab", "admitted", ["smoker", "stage"]])
    sizes = found.table.query("metric == 'observed'").set_index(["variable", "group"])["n"]
    assert (sizes.groupby("variable").sum() == len(data)).all()
    assert sizes["site", "missing"] == data["site"].isna().sum()
    assert (
        sizes["smoker & stage", "true & missing"] == (data["smoker"] & data["stage"].isna()).sum()
    )
    assert set(found.table.query("variable == 'site'")["reference"]) == {sizes["site"].idxmax()}
    for variable in ("lab", "admitted"):  # each quarter's name is a rule for its rows
        quarters = sizes[variable].drop("missing")
        again = ut.evaluate(data, "y", "s", rules=list(quarters.index))
        assert [cells(again, x, x)["n"].iloc[0] for x in quarters.index] == quarters.tolist()
    assert "O'Neil, west" in str(found)
    assert "O&#39;Neil, west" in found._repr_html_()


def test_every_printed_rule_reads_back_as_its_rows(mixed, mixed_tree):
    leaves = mixed_tree.leaves()
    found = ut.evaluate(mixed, "y", "s", rules=leaves["rule"].tolist())
    assert [cells(found, x, x)["n"].iloc[0] for x in leaves["rule"]] == leaves["n"].tolist()


@pytest.mark.parametrize(
    ("rule", "rows"),
    [
        (
            "AGE>=70 and site != north",
            lambda d: (d.age >= 70) & (d.site != "north") & d.site.notna(),
        ),
        ("40 <= age < 50", lambda d: d.age.between(40, 49)),
        ("(lab > 0 or missing) and smoker = yes", lambda d: ~(d.lab <= 0) & d.smoker),
        ("stage >= mid", lambda d: d.stage >= "mid"),
        ("stay > 20 days 6 hours", lambda d: d.age * 12 > 486),
    ],
)
def test_rules_as_people_write_them(data, rule, rows):
    data = data.assign(stay=pd.to_timedelta(data["age"] * 12, unit="h"))
    found = ut.evaluate(data, "y", "s", rules={"mine": rule})
    assert cells(found, "mine", "mine")["n"].iloc[0] == rows(data).sum()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"rules": "agee > 5"}, "Did you mean 'age'"),
        ({"rules": "age > 50 or a smoker"}, "no condition"),
        ({"rules": "site = nort"}, "Did you mean 'north'"),
        ({"rules": "site > north"}, "no order"),
        ({"rules": "age > __import__('os')"}, "Give a number"),
        ({"rules": "age > 500"}, "none of the 3,000 rows"),
        ({"rules": "y = 1"}, "outcome column"),
        ({"by": "y"}, "outcome column"),
        ({"by": "site", "reference": {"site": "west"}}, "no group of column 'site'"),
        ({"by": "site", "reference": "north"}, "by column"),
        ({"by": "patient_id", "categorical": "patient_id"}, "limit is 500"),
        ({"inclusive": True}, "without a threshold"),
    ],
)
def test_bad_groups_are_refused(data, options, said):
    with pytest.raises(ut.InputError, match=said):
        ut.evaluate(data, "y", "s", **options)


def test_whole_weights_count_as_copies_and_copies_add_no_certainty(data):
    options, copies = {"by": "stage", "threshold": 0.3}, 1 + data.index % 3
    weighted = ut.evaluate(data.assign(k=copies), "y", "s", weights="k", **options).table
    repeated = ut.evaluate(data.loc[data.index.repeat(copies)], "y", "s", **options).table
    assert weighted["estimate"].tolist() == pytest.approx(repeated["estimate"], abs=1e-3)
    once = ut.evaluate(data, "y", "s", **options).table
    thrice = data.assign(id=data.index).loc[data.index.repeat(3)]
    clustered = ut.evaluate(thrice, "y", "s", cluster="id", **options).table
    assert (clustered["upper"] - clustered["lower"]).tolist() == pytest.approx(
        once["upper"] - once["lower"], rel=0.05
    )


def test_adjusted_risks_are_the_mean_pseudo_outcomes(data):
    design = REAL | {"treatment": "d", "confounders": ["age", "entry"]}
    found = ut.evaluate(data, "status", "s", by="stage", **design)
    tree = ut.fit(data, "status", "s", covariates=["stage"], max_depth=0, **design)
    assert cells(found, "all", "all")["estimate"]["observed"] == pytest.approx(
        tree.leaves()["observed"][0]
    )
    assert np.isfinite(found.table[LIMITS]).all(axis=None)


@pytest.mark.slow
def test_differences_are_covered_when_patients_are_in_both_groups():
    runs, covered = 150, 0
    for run in range(runs):
        rng = np.random.default_rng(run)
        patient = np.arange(1200) // 4
        s = expit(rng.normal(-1, 1, 300))[patient]
        y = np.where(rng.random(1200) < 0.8, rng.random(300)[patient], rng.random(1200)) < s
        frame = pd.DataFrame({"y": y, "s": s, "id": patient, "night": rng.random(1200) < 0.4})
        own = cells(ut.evaluate(frame, "y", "s", by="night", cluster="id"), "night", "true")
        covered += (own["difference_lower"] <= 0) & (own["difference_upper"] >= 0)
    assert all(count in plausible_counts(runs, 0.94, 0.96) for count in covered), covered


def test_splits_compare_their_sides_on_held_out_rows(mixed):
    check = ut.audit(mixed, **MIXED | {"covariates": ["age", "s"]}, metric="fpr", threshold=0.3)
    held, splits = mixed.iloc[check.held_out_rows].query("y == 0"), check.splits
    cut = check.tree.splits().iloc[0]
    left, flag = held[cut["variable"]] <= cut["cut"], held["s"] > 0.3
    counts = flag[left].sum(), left.sum(), flag[~left].sum(), (~left).sum()
    assert splits.loc[0, ["left", "right"]].tolist() == pytest.approx(
        [flag[left].mean(), flag[~left].mean()]
    )
    assert splits.loc[0, LIMITS].tolist() == pytest.approx(
        confint_proportions_2indep(*counts, method="newcomb")
    )


def test_splits_are_adjusted_together_and_never_confirmed_by_reused_rows(mixed):
    check = ut.audit(mixed, **MIXED, max_depth=3)
    splits = check.splits
    assert splits["p_adjusted"].tolist() == pytest.approx(
        multipletests(splits["p_value"], method="holm")[1]
    )
    assert splits["confirmed"].any()
    leaves = check.leaves.set_index("node")
    for row in check.tree.splits().itertuples():
        if row.left in leaves.index and row.right in leaves.index:
            assert leaves["other_estimate"][row.left] == pytest.approx(
                leaves["estimate"][row.right]
            )
    with pytest.warns(ut.UtreeWarning):
        again = check.tree.validate(mixed.drop(index=check.held_out_rows))
    assert not again.splits["confirmed"].any()


def test_propublicas_false_positive_rates(compas, tmp_path):
    flags = "--outcome two_year_recid --score decile_score --threshold 5 --inclusive"
    flags += f" --by race,race*sex --reference race=Caucasian -o {tmp_path / 'groups.csv'}"
    assert main(["evaluate", str(COMPAS), *flags.split()]) == 0
    rates = pd.read_csv(tmp_path / "groups.csv").query("metric == 'fpr'").set_index("group")
    assert rates["estimate"][["African-American", "Caucasian"]].round(4).tolist() == [
        0.4485,
        0.2345,
    ]
    assert rates["difference"]["African-American"] == pytest.approx(805 / 1795 - 349 / 1488)


def test_no_output_calls_the_compas_leaf_better(compas, tmp_path):
    check = ut.audit(compas, "two_year_recid", "decile_score", metric="fpr", threshold=4.5)
    (leaf,) = check.leaves.query("confirmed and rule.str.contains('African')").itertuples()
    assert leaf.other_estimate < leaf.estimate / 3 < leaf.reference
    assert f"{leaf.rule} Confirmed worse than comparable" in " ".join(str(check).split())
    check.report(tmp_path / "audit.html")
    opening, *cards = (tmp_path / "audit.html").read_text("utf-8").split("<h3>")
    assert "African-American" in opening
    (card,) = (x for x in cards if f"</span> [{leaf.node}] " in x)
    assert "Confirmed: worse than comparable patients" in card


def test_the_compas_review_finds_the_meaning_by_sex_and_the_false_alarms_by_race(compas):
    roles = compas, "two_year_recid", "decile_score", ["race", "sex"]
    searched = ut.review(*roles, threshold=5, inclusive=True).findings.query("fault")
    assert "sex = Female" in set(searched["rule"])
    # Most of the women's difference lies in young women with few priors, who then stand for it.
    assert searched.query("on_page_one")["rule"].str.contains("sex = Female").sum() == 1
    found = ut.review(*roles, covariates=["race", "sex"], threshold=5, inclusive=True)
    page = found.findings.query("on_page_one").set_index("rule")
    assert page.loc["sex = Female", "fault"]
    race = page.loc["race = African-American"]
    assert race[["metric", "kind", "worse"]].tolist() == ["fpr", "threshold", True]
    text = " ".join(str(found).lower().split())
    assert "the same score means a lower risk for patients with sex = female" in text
    assert "false alarms are more common among patients with race = african-american" in text
    assert f"african-american ({805 / 1795:.1%} against {477 / 2168:.1%}, through" in text
