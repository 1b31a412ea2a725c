"""A group has one figure however it is asked for, and a table of counts that of its patients."""

import numpy as np
import pandas as pd
import pytest
from cohorts import REAL, real_cohort, ward_cohort
from extracts import FOLLOWED
from hypothesis import given, settings
from hypothesis import strategies as st
from rivals import Rivals, noisy
from situations import Situation
from statsmodels.duration.survfunc import SurvfuncRight

import utree_py as ut
from utree_py.api.handle import core
from utree_py.cli import main

FIGURES = ["n", "denominator", "estimate", "lower", "upper"]
DESIGNS = {
    "treatment": {"treatment": "d"},
    "censoring": {key: REAL[key] for key in ("time", "horizon", "competing")},
    "weights": {"weights": "w"},
    "clusters": {"cluster": "patient_id"},
}


def figures(table, group):
    return table[table["group"] == group].set_index("metric")[FIGURES]


@settings(max_examples=20)
@given(
    seed=st.integers(0, 10**6),
    designs=st.sets(st.sampled_from(list(DESIGNS))),
    stage=st.sampled_from(["low", "mid", "high"]),
    smoker=st.sampled_from(["true", "false"]),
    searched=st.sampled_from([None, ["age"], ["smoker", "age"]]),
)
def test_a_column_a_crossing_a_rule_and_a_leaf_agree(seed, designs, stage, smoker, searched):
    roles = {key: value for name in sorted(designs) for key, value in DESIGNS[name].items()}
    roles |= {"outcome": "status" if "censoring" in designs else "y", "score": "s"}
    data = real_cohort(1200, seed)
    data = data[["age", "stage", "smoker", *(x for x in data if x in roles.values())]]
    rule, crossed = f"stage = {stage} and smoker = {smoker}", f"{stage} & {smoker}"

    def both_ways(**named):
        found = ut.review(data, **roles, **named, covariates=searched, max_depth=0, threshold=0.3)
        by = named.pop("groups", None)
        return found.evaluation.table, ut.evaluate(
            data, **roles, by=by, **named, threshold=0.3
        ).table

    tables = [
        *both_ways(groups=["stage", ["stage", "smoker"]]),
        *both_ways(rules={crossed: rule, stage: f"stage = {stage}"}),
    ]
    for table in tables[1:]:
        for group in ("all", stage, crossed):
            pd.testing.assert_frame_equal(
                figures(table, group), figures(tables[0], group), rtol=1e-5
            )

    tree = ut.fit(data, **roles, alpha=0.9, max_depth=2, n_resamples=99)
    leaves = tree.validate(data).leaves.query("rule != 'all rows'")
    table = ut.evaluate(data, **roles, rules=leaves["rule"].tolist()).table
    for leaf in leaves.itertuples():
        assert figures(table, leaf.rule)["estimate"]["observed"] == pytest.approx(leaf.observed)
        assert figures(table, leaf.rule).loc["oe", FIGURES[2:]].tolist() == pytest.approx(
            [1 + x / leaf.expected for x in (leaf.estimate, leaf.lower, leaf.upper)], nan_ok=True
        )


def test_a_rule_on_a_site_that_loses_its_patients_gives_kaplan_meier():
    rng, n = np.random.default_rng(0), 8000
    rate, is_b = 0.05 * np.exp(0.8 * rng.normal(size=n)), rng.random(n) < 0.2
    time = rng.exponential(1 / rate / (1 + is_b))
    end = np.where(is_b, rng.exponential(2.5, n), rng.uniform(5, 12, n))
    data = pd.DataFrame({"years": np.minimum(time, end), "died": time <= end, "age": n})
    data = data.assign(risk=-np.expm1(-5 * rate), site=np.where(is_b, "B", "A"))
    curve = SurvfuncRight(data["years"][is_b], data["died"][is_b])
    kaplan_meier = 1 - curve.surv_prob[curve.surv_times <= 5][-1]
    found = ut.review(data, **FOLLOWED, rules=["site = B"], covariates=["age"]).evaluation
    assert figures(found.table, "site = B")["estimate"]["observed"] == pytest.approx(
        kaplan_meier, abs=0.015
    )
    with pytest.warns(ut.UtreeWarning, match="groups of 'site', which the confounders do not"):
        found = ut.evaluate(data, **FOLLOWED, rules=["site = B"], confounders=["age"])
    assert not figures(found.table, "site = B")["upper"]["observed"] < kaplan_meier


@pytest.fixture(scope="module")
def counts():
    data = ward_cohort(20_000, lambda d: 0.8 * d["frail"]).drop(columns="age")
    data = data.assign(risk=data["risk"].round(1).clip(0.03), treated=data.index % 3 == 0)
    found = data.groupby(list(data)).size().rename("n").reset_index()
    return pd.concat([found.head(2).assign(n=0), found], ignore_index=True)


def expanded(counts):
    return counts.loc[counts.index.repeat(counts["n"])].drop(columns="n")


@pytest.mark.parametrize("treatment", [None, "treated"])
def test_a_table_of_counts_gives_the_results_of_its_patients(counts, treatment):
    options = {"groups": ["sex"], "threshold": 0.15, "treatment": treatment}
    first = ut.review(counts, "died", "risk", frequency="n", **options)
    second = ut.review(expanded(counts), "died", "risk", **options)
    pd.testing.assert_frame_equal(first.findings, second.findings)
    pd.testing.assert_frame_equal(first.evaluation.table, second.evaluation.table)
    assert first.findings["confirmed"].any()
    assert "Among 20,000 patients" in str(first)


def test_a_tree_from_counts_asks_about_new_data_and_draws_its_own_rows(counts, tmp_path):
    check = ut.audit(counts, "died", "risk", frequency="n")
    assert (check.tree.n_rows, check.n_rows, check.tree.n_dropped) == (14_000, 6000, 0)
    assert check.tree.validate(counts, frequency="n").n_rows == 20_000
    with pytest.warns(ut.UtreeWarning) as said:
        check.tree.validate(counts)
    assert said[0].message.code == "counts_not_named"
    counts.to_csv(tmp_path / "c.csv", index=False)
    flags = f"--outcome died --score risk --frequency n --holdout 0.3 --report {tmp_path}/r.html"
    assert main(["fit", str(tmp_path / "c.csv"), *flags.split()]) == 0
    assert "given for the figures" not in (tmp_path / "r.html").read_text("utf-8")
    ax = check.tree.plot_split(counts, frequency="n")
    assert "20,000" in " ".join(x.get_text() for x in ax.figure.findobj(type(ax.title)))


@pytest.mark.parametrize(
    ("value", "said"),
    [
        (0.5, "whole numbers, but is 0.5 in row 4"),
        (np.nan, "is missing in row 4"),
        (1e9, "adds up"),
    ],
)
def test_what_is_no_count_is_refused(counts, value, said):
    with pytest.raises(ut.InputError, match=said):
        ut.evaluate(
            counts.assign(n=counts["n"].mask(counts.index == 3, value)),
            "died",
            "risk",
            frequency="n",
        )


def test_weights_that_look_like_counts_are_asked_about(counts):
    with pytest.warns(ut.UtreeWarning) as said:
        found = ut.review(counts, "died", "risk", weights="n")
    assert "weights_like_counts" in {x.message.code for x in said}
    assert "pass frequency='n'" in " ".join(found.notices)
    assert f"Among {len(counts) - 2} records (effectively " in str(found)


def test_with_sampling_weights_each_count_says_whose_it_is():
    everyone = ward_cohort(60_000, lambda d: 1.0 * d["frail"])
    chance = np.where(everyone["died"], 0.5, 0.1)
    sample = everyone.assign(w=1 / chance)[np.random.default_rng(0).random(60_000) < chance]
    whole, found = (
        ut.review(data, "died", "risk", ["frail"], weights=weights, max_depth=0)
        for data, weights in ((everyone, None), (sample, "w"))
    )
    assert found.findings["affected"][0] == pytest.approx(whole.findings["affected"][0], rel=0.2)
    assert [x.findings["affected_in"][0] for x in (whole, found)] == ["cohort", "population"]
    text, size = " ".join(str(found).split()), sample["w"].sum() ** 2 / (sample["w"] ** 2).sum()
    assert f"{len(sample):,} patients (effectively {size:,.0f} after weighting)" in text
    assert f"{sample['frail'].sum():,} patients in the sample" in text
    assert f"in the population of {sample['w'].sum():,.0f}" in text
    assert found.evaluation.table["effective_n"][0] == pytest.approx(size)
    assert not found.notices
    sample.iloc[0, -1] = 1e7
    with pytest.warns(ut.UtreeWarning) as said:
        ut.evaluate(sample, "died", "risk", weights="w")
    assert any("effective size of 1:" in str(x.message) for x in said)


@pytest.mark.parametrize("design", ["", "clusters", "weights", "censoring"])
def test_a_tree_and_evaluate_give_everyone_one_auc_and_one_slope(design):
    situation = Situation("one figure", n=1500, design=design, options={})
    data = situation.draw(0)
    tree = ut.fit(data, **situation.arguments, max_depth=0).performance()
    table = ut.review(data, **situation.arguments, max_depth=0).evaluation.table.set_index("metric")
    columns = ["estimate", "lower", "upper"]
    found = table.loc[["auc", "slope"], columns].to_numpy(float)
    assert found == pytest.approx(tree[columns].to_numpy()[[0, 2]], abs=1e-5)


def test_evaluate_and_the_comparison_give_a_group_one_value_of_each_metric():
    rivals = Rivals("one figure", noisy(0.5), noisy(0.2), n=1500, design="weights")
    found = ut.review(rivals.draw(0), **rivals.arguments | {"covariates": [], "min_count": 0})
    table = found.evaluation.table.query("group == 'female'").set_index("metric")["estimate"]
    changes = found.changes.query("rule == 'sex = female'").set_index("metric")["estimate"]
    shared = ["brier", "auc", "net_benefit", "tpr", "fpr"]
    assert changes[shared].tolist() == pytest.approx(table[shared].tolist())


def test_a_groups_slope_is_shown_with_the_interval_that_decides_at_another_level():
    situation = Situation("one slope", n=800)
    found = ut.review(situation.draw(0), **situation.arguments, min_count=0)
    shown = found.evaluation.table.query("metric == 'slope' and variable != 'all'")
    deciding = [x.adequacy.slope for x in core(found).groups[1:]]
    widths = np.array([x.upper - x.lower for x in deciding]) / (shown["upper"] - shown["lower"])
    assert np.ptp(widths) < 1e-9 < widths.min() - 1


def slope_of_a(data, **options):
    table = ut.evaluate(data, "y", "score", "g", **options).table
    return table.query("metric == 'slope' and group == 'A'")[["estimate", "lower", "upper"]].values


def test_the_weights_of_others_do_not_widen_a_groups_slope():
    data = Situation("one slope").draw(0).assign(w=lambda d: np.where(d["g"] == "A", 1, 20))
    assert slope_of_a(data, weights="w") == pytest.approx(slope_of_a(data), abs=1e-5)


@pytest.mark.parametrize("twin", [0.1 + 0.2, float(np.float32(0.3))])
def test_a_score_that_only_rounding_varies_has_no_slope(twin):
    data = Situation("one slope").draw(0)
    data["score"] = data["score"].mask(data["g"] == "A", np.where(data["diabetes"], 0.3, twin))
    assert np.isnan(slope_of_a(data)).all()
