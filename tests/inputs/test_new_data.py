"""New data is checked against what the tree saw."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cohorts import MIXED, mixed_cohort
from rule_reader import selects

import utree_py as ut
from utree_py.cli import main

HIGH = np.arange(400) % 2 == 1


def two_groups(low, high, seed=0):
    rng = np.random.default_rng(seed)
    y = rng.random(400) < np.where(HIGH, 0.8, 0.2)
    return pd.DataFrame(
        {"x": pd.Series([low, high] * 200), "y": y, "s": rng.uniform(0.2, 0.4, 400)}
    )


def applied(tree, data):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return tree.apply(data).tolist(), [item.message.code for item in said]


@pytest.mark.parametrize(
    ("grown", "new", "categorical", "codes"),
    [
        (("F", "M"), ("f", " m"), None, ["respelled"]),
        ((1, 2), ("01", "02"), "x", ["respelled"]),
        (("01", "02"), (1, 2), None, []),
        ((250.0, 428.0), ("250.00", "428.0"), "x", ["respelled"]),
        ((0, 1), (False, True), None, []),
        ((False, True), ("no", "YES"), None, []),
        ((0.1, 0.2), np.float32([0.1, 0.2]), "x", []),
    ],
)
def test_what_is_unambiguous_is_matched(grown, new, categorical, codes):
    tree = ut.fit(two_groups(*grown), "y", "s", categorical=categorical)
    assert applied(tree, two_groups(*new)) == ((2 + HIGH).tolist(), codes)


@pytest.mark.parametrize(
    ("grown", "new", "categorical"),
    [
        ((0, 1), (1, 2), None),
        ((0, 1), (1, 2), "x"),
        ((1, 2), (0, 1), None),
        (("F", "M"), ("Female", "Male"), None),
        (("aa", "AA"), ("Aa", "aA"), None),
    ],
)
def test_another_coding_is_refused(grown, new, categorical):
    tree = ut.fit(two_groups(*grown), "y", "s", categorical=categorical)
    for use in (tree.apply, tree.validate):
        with pytest.raises(ut.InputError, match="'x' seems to be coded otherwise.*Recode"):
            use(two_groups(*new))


def test_a_few_new_values_are_counted_and_the_rule_covers_them():
    tree, new = ut.fit(two_groups(0, 1), "y", "s"), two_groups(0, 1, seed=1)
    new.loc[:2, "x"] = 9
    check = tree.validate(new)
    assert "now has '9' in 3 rows" in check.notices[0]
    assert check.leaves["rule"].tolist() == ["x <= 0", "x > 0"]


def test_an_empty_column_and_another_unit_are_announced(mixed):
    with pytest.warns(ut.UtreeWarning, match="'x' is missing in 400 rows"):
        ut.fit(two_groups(0, 1), "y", "s").apply(two_groups(None, None))
    tree = ut.fit(mixed, "y", "s", covariates=["age"])
    assert applied(tree, mixed.assign(age=12 * mixed["age"]))[1] == ["new_range"]
    assert applied(tree, mixed_cohort(300, seed=1))[1] == []


def test_rules_shown_beside_held_out_rows_describe_those_rows(mixed, tmp_path):
    tree, new = ut.fit(mixed.dropna(), **MIXED), mixed_cohort(3000, seed=1)
    new["age"] = new["age"].mask(new.index % 3 == 0)
    new["site"] = new["site"].mask(new.index % 7 == 0, "annex")
    check, leaf = tree.validate(new), tree.apply(new)
    assert not check.leaves["rule"].equals(tree.leaves()["rule"])
    for node, rule in check.leaves[["node", "rule"]].itertuples(index=False):
        assert (selects(rule, new) == (leaf == node)).all(), rule
    check.report(tmp_path / "audit.html")
    for text in (str(check), (tmp_path / "audit.html").read_text()):
        assert "or missing" in text
        assert "annex}" in text
    assert check.tree == tree


def test_the_command_keeps_codes_as_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    two_groups("250.00", "428.0").to_csv("a.csv", index=False)
    two_groups("250.00", "428.0").replace({"x": {"250.00": "V58.6"}}).iloc[:4].to_csv("b.csv")
    main(["fit", "a.csv", "--outcome=y", "--score=s", "--categorical=x", "--save=t.json"])
    assert ut.load("t.json").leaves()["rule"].tolist() == ["x = 250.00", "x = 428.0"]
    main(["apply", "t.json", "b.csv"])
    assert "'V58.6'. 2 such rows" in capsys.readouterr().err


def codes_of(check):
    return [notice.code for notice in check._core.evidence.notices]


@pytest.mark.parametrize("options", [{}, {"treatment": "treatment", "cross_fit": 2}])
def test_reused_rows_confirm_nothing_in_any_order_or_mixture(options):
    data = ut.simulate(6000, severity=0.8).assign(score=lambda d: d["score"].round(2))
    tree = ut.fit(data[:4000], "outcome", "score", covariates=["z1", "z9"], max_depth=1, **options)
    for rows in (data[:4000][::-1], data, data[:2000], data[2000:]):
        check = tree.validate(rows)
        assert "reused_rows" in codes_of(check)
        assert not check.leaves["confirmed"].any()
    assert "reused_rows" not in codes_of(tree.validate(data[4000:]))


@pytest.mark.parametrize("digits", [0, 1, 3])
def test_like_patients_are_not_taken_for_the_same_ones(digits):
    for seed in range(15):
        data = ut.simulate(2000, seed=seed).round({"z1": digits}).assign(score=0.4)
        tree = ut.fit(data[:1000], "y0", "score", covariates=["z1", "z9"], max_depth=0)
        assert codes_of(tree.validate(data[1000:])) == []
    check = ut.audit(data, "y0", "score", covariates=["z9"], holdout=0.5, max_depth=0)
    assert codes_of(check) == []


def as_format_1(tree, folder, cut=None):
    document = json.loads(tree.to_json()) | {"format_version": 1}
    if cut is not None:
        document["nodes"][0]["split"]["cut"] = cut
    Path(folder, "old.json").write_text(json.dumps(document))
    return ut.load(Path(folder, "old.json"))


def test_a_format_1_tree_routes_as_it_did(tmp_path):
    single = two_groups(*np.float32([1.3, 1.4]))
    old = as_format_1(ut.fit(single, "y", "s"), tmp_path, cut=float(np.float32(1.3)))
    assert old.leaves()["rule"][0] == "x <= 1.3"
    assert applied(old, single)[0] == applied(old, two_groups(1.3, 1.4))[0] == (2 + HIGH).tolist()
    assert "reused_rows" in codes_of(old.validate(single[::-1]))

    days = pd.to_datetime(["2024-02-03", "2024-03-02"])
    old = as_format_1(ut.fit(two_groups(*days), "y", "s"), tmp_path)
    assert applied(old, {"x": days + pd.Timedelta(hours=14)}) == ([3, 3], ["day_unknown"])

    spans = two_groups(*pd.to_timedelta([5, 6], "h"))
    old = as_format_1(ut.fit(spans, "y", "s"), tmp_path, cut=np.nextafter(5 / 24, 0))
    assert applied(old, spans)[0] == (2 + HIGH).tolist()
