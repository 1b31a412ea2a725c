import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from cohorts import MIXED, PAPER

import utree_py as ut


def planted(x, high, seed=0):
    """The score says 0.3 for all; the risk is 0.8 where `high` and 0.2 elsewhere."""
    y = np.random.default_rng(seed).random(len(x)) < np.where(high, 0.8, 0.2)
    return pd.DataFrame({"x": x, "y": y, "s": 0.3})


def test_finds_the_papers_subgroups():
    tree = ut.fit(ut.simulate(30_000, severity=0.4), **PAPER, max_depth=2)
    splits = tree.splits()
    assert splits.loc[0, ["node", "parent", "depth", "variable"]].tolist() == [1, 0, 0, "z9"]
    assert "z9 = 1 and z10 = 1" in tree.leaves().nsmallest(1, "estimate")["rule"].item()


def test_leaves_are_the_groups_that_apply_gives(mixed, mixed_tree):
    assert set(mixed_tree.splits()["variable"]) == set(MIXED["covariates"])
    leaves = mixed_tree.leaves().set_index("node")
    groups = (mixed["y"] - mixed["s"]).groupby(mixed_tree.apply(mixed))
    assert groups.size().tolist() == leaves["n"].tolist()
    np.testing.assert_allclose(groups.mean(), leaves["estimate"])
    np.testing.assert_allclose(100 * groups.mean() / mixed["s"].mean(), leaves["relative"])
    np.testing.assert_allclose(mixed_tree.predict(mixed), groups.transform("mean"))
    assert leaves["n"].min() >= 50
    assert (leaves.loc[leaves["depth"] == 5, "stop_reason"] == "max_depth").all()
    assert sorted([*leaves.index, *mixed_tree.splits()["node"]]) == [*range(1, 2 * len(leaves))]


def test_threshold_metric_estimates_and_a_strict_threshold(mixed):
    data = mixed.assign(s=mixed["s"].round(1))
    tree = ut.fit(data, **MIXED, metric="precision", threshold=0.3)
    flagged = data[data["s"] > 0.3]
    precision = flagged["y"].groupby(tree.apply(flagged)).mean()
    np.testing.assert_allclose(tree.leaves()["estimate"], precision)
    np.testing.assert_allclose(
        tree.leaves()["relative"], 100 * (precision / flagged["y"].mean() - 1)
    )


def test_a_custom_metric_equals_its_built_in_twin(mixed):
    twin = ut.Metric(lambda y, s: y * (s > 0.3), lambda y, s: s > 0.3, name="PPV")
    custom = ut.fit(mixed, **MIXED, treatment="d", metric=twin)
    built_in = ut.fit(mixed, **MIXED, treatment="d", metric="precision", threshold=0.3)
    pd.testing.assert_frame_equal(custom.leaves(), built_in.leaves())
    assert "PPV" in str(custom)
    assert pickle.loads(pickle.dumps(custom)) == custom


@pytest.mark.parametrize("null", ["stratified", "permutation"])
def test_one_seed_gives_one_tree_on_any_number_of_threads(null):
    data = ut.simulate(25_000, severity=0.4)
    arguments = PAPER | {"null": null, "max_depth": 2, "n_resamples": 600}
    one, two, many = (ut.fit(data, **arguments, n_jobs=k).to_json() for k in (1, 2, 23))
    assert one == two == many
    assert not ut.fit(data, **arguments, seed=1).tests().equals(ut.fit(data, **arguments).tests())


def test_the_index_and_the_order_of_columns_do_not_matter(mixed, mixed_tree):
    odd = mixed.set_axis(["same"] * len(mixed))
    before = odd.copy()
    assert ut.fit(odd, **MIXED) == mixed_tree
    pd.testing.assert_frame_equal(odd, before)
    backwards = ut.fit(mixed, **MIXED | {"covariates": MIXED["covariates"][::-1]})
    pd.testing.assert_frame_equal(backwards.leaves(), mixed_tree.leaves())


def test_equal_p_values_go_to_the_stronger_covariate_in_any_position():
    rng = np.random.default_rng(0)
    strong = rng.random(3000) < 0.5
    data = planted(strong, strong).assign(a=strong ^ (rng.random(3000) < 0.2))
    for covariates in (["a", "x"], ["x", "a"]):
        tree = ut.fit(data, "y", "s", covariates=covariates)
        assert tree.tests()["p_value"].nunique() == 1
        assert tree.splits()["variable"][0] == "x"


@pytest.mark.parametrize(
    "convert",
    [
        pytest.param(pl.from_pandas, id="polars"),
        pa.Table.from_pandas,
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype(object),
    ],
)
def test_other_tables_and_dtypes_give_the_same_tree(mixed, mixed_tree, convert):
    other = convert(mixed)
    tree = ut.fit(other, **MIXED, ordered={"stage": ["low", "mid", "high"]})
    pd.testing.assert_frame_equal(tree.leaves(), mixed_tree.leaves())
    assert (mixed_tree.apply(other) == mixed_tree.apply(mixed)).all()


def test_rules_are_simplified():
    age = np.repeat(np.arange(45, 91, 5), 300)
    tree = ut.fit(planted(age, (age > 60) & (age <= 75)), "y", "s", max_depth=2)
    leaves = tree.leaves()
    assert {"x <= 60", "60 < x <= 75", "x > 75"} == set(leaves["rule"])
    assert leaves["signature"].tolist() == ["x-", "x+/x-", "x+/x+"]


@pytest.mark.parametrize(
    ("high", "rules"),
    [
        ([np.nan], ["x is not missing", "x is missing"]),
        ([1, np.nan], ["x <= 1 or missing", "x > 1"]),
        ([3, np.nan], ["x <= 2", "x > 2 or missing"]),
    ],
)
def test_missing_values_join_the_side_that_they_resemble(high, rules):
    x = pd.Series([1, 2, 3, np.nan]).repeat(400)
    tree = ut.fit(planted(x, x.isin(high)), "y", "s", max_depth=1)
    assert tree.leaves()["rule"].tolist() == rules


def test_missing_and_unseen_values_go_to_the_larger_child():
    x = np.repeat(["a", "b", "c"], [200, 500, 500])
    tree = ut.fit(planted(x, x == "a"), "y", "s", max_depth=1)
    assert tree.leaves()["rule"].tolist() == ["x = a", "x in {b, c}"]
    assert tree.leaves()["signature"].tolist() == ["x=a", "x!=a"]
    assert tree.leaves()["takes_missing"].tolist() == ["", "x"]
    with pytest.warns(ut.UtreeWarning, match="'x' has levels unseen.*'new'"):
        assert tree.apply({"x": ["a", None, "new", "b"]}).tolist() == [2, 3, 3, 3]
    assert tree.apply(pd.DataFrame({"x": []})).size == 0


def test_a_factor_of_200_rare_levels_is_tested_and_split():
    level = np.arange(4000) % 200
    data = planted(pd.Categorical(level), level < 60)
    tree = ut.fit(data, "y", "s", max_depth=1)
    shares = data.groupby("x")["y"].sum() / data["y"].sum() - 1 / 200
    assert tree.tests()["statistic"].item() == pytest.approx(shares.abs().sum() / 2)
    assert set(tree.splits()["left_levels"][0]) == {str(k) for k in shares.index[shares > 0]}


def test_a_level_too_rare_for_a_leaf_is_padded_with_the_least_loss():
    x = np.repeat(["big", "rare", "small"], [600, 40, 60])
    data = pd.DataFrame({"x": x, "y": (x == "rare") | (np.arange(700) % 10 == 0), "s": 0.1})
    assert ut.fit(data, "y", "s").leaves()["rule"].tolist() == ["x = big", "x in {rare, small}"]


def test_dates_infinities_and_yes_no_read_well():
    days = pd.Series(pd.date_range("2021-01-01", periods=4)).repeat(300)
    tree = ut.fit(planted(days, days > "2021-01-02"), "y", "s", max_depth=1)
    assert tree.leaves()["rule"].tolist() == ["x <= 2021-01-02", "x > 2021-01-02"]
    assert tree.splits()["cut"][0] == pd.Timestamp("2021-01-02")
    x = np.repeat([-np.inf, 0, 1, np.inf], 300)
    tree = ut.fit(planted(x, x == -np.inf), "y", "s", max_depth=1)
    assert tree.apply({"x": [-np.inf, -1e308, np.inf]}).tolist() == [2, 3, 3]
    x = np.repeat(["no", "yes"], 300)
    assert ut.fit(planted(x, x == "yes"), "y", "s").leaves()["signature"].tolist() == ["x-", "x+"]


def test_untestable_covariates_are_not_counted_but_are_named(mixed):
    data = mixed.assign(constant=1, rare=np.arange(len(mixed)) < 10)
    tree = ut.fit(data, "y", "s", covariates=["age", "constant", "rare"], max_depth=1)
    assert tree.tests()[["p_value", "p_adjusted"]].to_dict("index") == {
        "age": {"p_value": 0.001, "p_adjusted": 0.001}
    }
    assert "'constant', 'rare'" in str(tree)


def test_the_default_number_of_resamples_grows_with_the_covariates():
    data = pd.DataFrame(np.random.default_rng(0).random((200, 41))).rename(columns={40: "s"})
    tree = ut.fit(data.assign(y=data["s"] > 0.5), "y", "s")
    assert set(tree.tests()["n_draws"]) == {1599}


def test_a_node_without_events_is_a_leaf():
    x = np.repeat([0, 1], 300)
    data = {"x": x, "y": x * (np.arange(600) % 2), "s": np.full(600, 0.3)}
    tree = ut.fit(data, "y", "s", covariates=["x"])
    assert tree.leaves()["stop_reason"].tolist() == ["no_weight", "no_cut"]


@pytest.mark.parametrize("null", ["stratified", "permutation"])
def test_memory_does_not_grow_with_the_resamples(null):
    data = ut.simulate(20_000)

    def peak(count):
        tracemalloc.start()
        ut.fit(
            data,
            "y0",
            "score",
            covariates=["z1"],
            n_resamples=count,
            max_depth=1,
            null=null,
            n_jobs=1,
        )
        result = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return result

    peak(20)  # loads the kernels
    assert peak(4000) < 1.2 * peak(200)


def test_the_printed_tree_says_what_a_reader_needs():
    x = np.repeat([0, 1], 500)
    y = np.r_[np.arange(500) < 100, np.arange(500) < 300]
    text = str(ut.fit({"diabetes": x, "y": y, "s": np.full(1000, 0.3)}, "y", "s", seed=7))
    for phrase in (
        "calibration of 's' against 'y'",
        "stratified null, 999 resamples, alpha 0.05, seed 7",
        "Model-wide: observed 40.0%, expected 30.0%",
        "split on diabetes, p <= 0.001",
        "diabetes = 1 (n = 500): observed 60.0%, expected 30.0%",
        "under-predicts risk by 30.0 points",
        "over-predicts risk by 10.0 points",
        "discovery estimates",
    ):
        assert phrase in text
    assert text.index("by 30.0 points") < text.index("over-predicts")


def test_a_tree_without_a_split_reads_well_and_has_empty_tables():
    tree = ut.fit({"x": np.arange(400) % 2, "y": np.arange(400) < 100, "s": [0.2] * 400}, "y", "s")
    text = " ".join(str(tree).split())
    assert "No evidence of differential performance" in text
    assert "could have detected" in text
    assert " fair" not in text
    assert tree.leaves()["rule"].tolist() == ["all rows"]
    assert tree.splits().empty
    assert tree.predict({"other": [1, 2]}) == pytest.approx([0.05, 0.05])


def test_a_tree_is_immutable_and_holds_no_rows(mixed_tree):
    with pytest.raises(AttributeError):
        mixed_tree.n_leaves = 1
    assert pickle.loads(pickle.dumps(mixed_tree)) == mixed_tree
    sizes = [
        len(pickle.dumps(ut.fit(ut.simulate(n), **PAPER, max_depth=0))) for n in (25_000, 99_000)
    ]
    assert sizes[1] < sizes[0] + 1000


def test_progress_is_shown_on_request_only(mixed, capsys):
    ut.fit(mixed, **MIXED, max_depth=1)
    assert capsys.readouterr() == ("", "")
    ut.fit(mixed, **MIXED, max_depth=1, progress=True)
    assert "rows in leaves" in capsys.readouterr().err
