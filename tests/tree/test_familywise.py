"""Alpha over the whole tree, and the estimates that allow for the search."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from cohorts import MIXED, REAL, mixed_cohort, plausible_counts, real_cohort
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from scipy.stats import binomtest
from situations import COVARIATES, Situation, in_b

import utree_py as ut
from utree_py.statistics.winners_curse import StableScale
from utree_py.tree.saved import from_json

SCAN = {"statistic": "scan", "familywise": True}


@pytest.mark.parametrize("statistic", ["ks", "scan"])
def test_a_node_is_tested_at_its_share_of_alpha(statistic):
    tree = ut.fit(mixed_cohort(3000), **MIXED, statistic=statistic, familywise=True, max_depth=4)
    checked = 0
    for node in tree._tree.nodes:
        for test in node.tests if len(node.tests) > 1 else ():
            tests = 1 if statistic == "scan" else len(node.tests)
            assert test.p_adjusted == pytest.approx(
                min(1, test.p_value * tests * 3000 / node.summary.n)
            )
            checked += node.id > 1
    assert checked > 10


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["ks", "scan"])
def test_alpha_holds_over_many_nodes_in_which_nothing_differs(statistic):
    runs, false = 120, {False: 0, True: 0}
    for run in range(runs):
        rng = np.random.default_rng(run)
        data = pd.DataFrame({"site": rng.integers(4, size=1600), "x": rng.random(1600), "s": 0.2})
        data["y"] = rng.random(1600) < np.array([0.05, 0.25, 0.55, 0.85])[data["site"]]
        for familywise in false:
            tree = ut.fit(
                data,
                "y",
                "s",
                statistic=statistic,
                familywise=familywise,
                alpha=0.2,
                seed=run,
                n_resamples=99,
                n_jobs=1,
            )
            false[familywise] += "x" in set(tree.splits()["variable"])
    assert false[True] in plausible_counts(runs, 0.03, 0.2)
    assert false[False] > false[True]


def test_a_node_whose_odds_are_all_raised_alike_is_not_split_by_risk():
    data = Situation(
        "odds", n=40_000, share=0.5, risk=lambda d: expit(d["base"] + 1.5 * in_b(d))
    ).draw(0)
    options = {"covariates": COVARIATES, "statistic": "scan", "recalibrate": True, "alpha": 0.01}
    assert ut.fit(data, "y", "score", **options, familywise=True).n_leaves == 2
    assert ut.fit(data, "y", "score", **options).n_leaves > 2


@settings(max_examples=200, derandomize=True, deadline=None)
@given(z=st.floats(0.1, 60), critical=st.floats(1.5, 8), growth=st.floats(-1.5, 3))
def test_shrinkage_is_ordered_and_excludes_no_difference_just_when_it_passes(z, critical, growth):
    scale = StableScale(1, growth)
    assert scale.deviate(scale.gap(z)) == pytest.approx(z)
    found = scale.shrinkage(scale.gap(z), critical)
    assert found.near <= found.estimate <= 1 + 1e-9 < found.far
    assert found.estimate > 0
    assert (found.near > 0) == (z > critical) or z == pytest.approx(critical)


@pytest.mark.parametrize("mean", [2.5, 3.5, 6])
def test_half_of_the_estimates_that_pass_lie_above_the_truth(mean):
    draws = np.random.default_rng(0).normal(mean, size=40_000)
    passed = draws[draws > 3.7][:2000]
    above = sum(z * StableScale(1).shrinkage(z, 3.7).estimate > mean for z in passed)
    assert binomtest(above, passed.size).pvalue > 0.001


@pytest.mark.slow
def test_intervals_cover_and_estimates_are_less_inflated_where_a_failure_is_hard_to_find():
    situation, found = (
        Situation("weak", n=3000, risk=lambda d: expit(d["base"] + 0.33 * in_b(d))),
        [],
    )
    for run in range(200):
        data = situation.draw(run)
        tree = ut.fit(
            data, "y", "score", covariates=COVARIATES, **SCAN, max_depth=2, seed=run, n_jobs=1
        )
        for row in tree.confint().head(1).query("confirmed").itertuples():
            inside = tree._tree.holds(row.node, tree.apply(data))
            true = np.subtract(
                *(data["true"][x].sum() / data["score"][x].sum() for x in (inside, ~inside))
            )
            found.append(
                (
                    row.lower <= true <= row.upper,
                    row.difference / true,
                    row.discovery_difference / true,
                )
            )
    covers, adjusted, plain = np.array(found).T
    assert covers.sum() in plausible_counts(len(found), 0.95, 1)
    assert abs(np.median(adjusted) - 1) < np.median(plain) - 1


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"metric": "tpr", "threshold": 0.3, "alpha": 0.9},
        {**REAL, "outcome": "status", "treatment": "d"},
    ],
    ids=["plain", "tpr", "every design"],
)
def test_a_validation_from_all_rows_agrees_with_confint_and_never_says_held_out(options, tmp_path):
    data = real_cohort(4000)
    with warnings.catch_warnings(action="ignore"):
        check = ut.audit(data, **MIXED | options, statistic="scan", holdout=0, max_depth=1)
        plain = ut.fit(data, **MIXED | options, **SCAN, max_depth=1)
        check.report(tmp_path / "report.html", data=data)
    assert check.tree == plain
    assert (check.n_rows, check.held_out_rows) == (4000, None)
    leaves, (contrast,), (split,) = (
        check.leaves,
        plain.confint().itertuples(),
        check.splits.itertuples(),
    )
    assert split.p_adjusted == contrast.p_adjusted
    assert leaves["confirmed"].all()
    assert leaves["estimate"].between(leaves["lower"], leaves["upper"]).all()
    ratios = leaves["estimate"] if "metric" in options else leaves["observed"] / leaves["expected"]
    assert abs(ratios.diff().iloc[1]) == pytest.approx(abs(contrast.difference))
    assert (
        "held"
        not in (str(check) + check._repr_html_() + (tmp_path / "report.html").read_text()).lower()
    )


def test_what_cannot_allow_for_a_search_is_refused(mixed, mixed_tree):
    with pytest.raises(ut.InputError, match="holdout=0 needs.*statistic='scan'"):
        ut.audit(mixed, **MIXED, holdout=0)
    with pytest.raises(ut.InputError, match="familywise=True"):
        mixed_tree.confint()
    with pytest.raises(ut.InputError, match="needs held-out rows"):
        ut.audit(mixed, **MIXED, statistic="scan", holdout=0).sensitivity()


def test_only_a_tree_that_needs_format_3_is_written_in_it(mixed, mixed_tree):
    old = json.loads(mixed_tree.to_json())
    assert old["format_version"] == 2
    assert "familywise" not in old["settings"]
    tree = ut.fit(mixed, **MIXED, **SCAN)
    new = json.loads(tree.to_json())
    assert new["format_version"] == 3
    assert from_json(tree.to_json()) == tree._tree
    new["nodes"][0]["selection"]["shrinkage"]["near"] = 5
    with pytest.raises(ut.InputError, match="selection at node 1"):
        from_json(json.dumps(new))


def test_leaves_that_a_search_chose_from_noise_get_no_smaller_p_value_than_the_search():
    """With an alpha near 1 most trees split, and a leaf's plain p-value is then nearly 0."""
    smallest = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame(rng.normal(size=(1500, 4)), columns=list("abcd")).assign(s=0.3)
        data["y"] = rng.random(1500) < 0.3
        check = ut.audit(data, "y", "s", statistic="scan", holdout=0, max_depth=1, alpha=0.8)
        if len(check.leaves) > 1:
            smallest.append(check.leaves["p_adjusted"].min())
            assert smallest[-1] >= check.tree.confint()["p_adjusted"].min()
    assert len(smallest) > 20
    assert np.count_nonzero(np.array(smallest) <= 0.05) in plausible_counts(60, 0, 0.05)
