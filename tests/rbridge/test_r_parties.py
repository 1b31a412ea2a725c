"""Trees cross between the languages with nothing lost, and read the same in both."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from r_cohorts import AWKWARD, cohort, fit, full_tree, in_r, quietly, r_text

import utree_py as ut
from utree_py.display.text import wrap
from utree_py.inputs.covariates import Covariate
from utree_py.rules.text import cut_text

pytestmark = pytest.mark.r


def leaves_in_r(tree, data):
    party = quietly(tree.to_partykit, data)
    return list(in_r("predict(party, type = 'node')", party=party))


@pytest.mark.parametrize("kind", AWKWARD)
def test_every_column_type_survives_and_routes_alike(kind):
    tree = fit(cohort(kind, effect=3), kind, alpha=0.5)
    party = tree.to_partykit()
    assert tree.n_leaves > 1
    assert ut.from_partykit(party) == tree
    assert r_text(party) == str(tree)
    new = cohort(seed=1)
    assert leaves_in_r(tree, new) == quietly(tree.apply, new).tolist()
    assert leaves_in_r(tree, new[:0]) == []


@pytest.mark.parametrize("kind", ["text", "codes", "ordered", "many"])
def test_unseen_levels_go_the_same_way_with_the_same_warning(kind):
    data, name = cohort(kind, effect=3), AWKWARD[kind]
    tree = fit(data, kind, max_depth=1)
    data[name] = data[name].astype(object).mask(data.index < 9, 77 if kind == "codes" else "new")
    with pytest.warns(ut.UtreeWarning) as in_python:
        expected = tree.apply(data).tolist()
    with pytest.warns(ut.UtreeWarning) as from_r:
        party = tree.to_partykit(data)
    assert list(in_r("predict(party, type = 'node')", party=party)) == expected
    assert [str(w.message) for w in from_r] == [str(w.message) for w in in_python]


@pytest.mark.parametrize("values", [[0, 1], [0.5, 2], [True, False], ["a", "b"], ["only"]])
def test_missing_against_observed_is_called_missing(values):
    x = pd.Series([*values * (100 // len(values)), *[None] * 100])
    data = pd.DataFrame({"x": x, "died": x.isna(), "risk": 0.5})
    tree = quietly(ut.fit, data, "died", "risk", covariates=["x"])
    assert tree.leaves()["rule"].tolist() == ["x is not missing", "x is missing"]
    assert r_text(tree.to_partykit()) == str(tree)
    assert ut.from_partykit(tree.to_partykit(data)) == tree
    assert leaves_in_r(tree, data) == [2] * 100 + [3] * 100


@pytest.mark.parametrize(
    "options",
    [
        {"treatment": "treated", "confounders": ["severity"], "clip": 0.5, "propensity": 0.6},
        {"metric": "tpr", "threshold": 0.5, "null": "permutation"},
        {"metric": "fpr", "threshold": 0.5},
        {"metric": ut.Metric(lambda y, s: y, lambda y, s: 1, name="event rate")},
        {"min_leaf": 400},
        {"min_leaf": 4000},
        {"max_depth": 0, "seed": 2**53},
    ],
)
@pytest.mark.parametrize("effect", [0, 2])
def test_r_prints_what_python_prints(options, effect):
    tree = fit(cohort("number", "text", effect=effect), "number", "text", "date", **options)
    party = tree.to_partykit()
    assert r_text(party) == str(tree)
    assert ut.from_partykit(party) == tree


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.floats(allow_nan=False) | st.floats(-1e4, 1e4) | st.sampled_from([9.9999999, 1e16]))
def test_cuts_are_written_alike(cut):
    text = in_r("cut_text(list(kind = 'numeric'), cut)", cut=cut + 0.0)[0]
    assert text == cut_text(Covariate("x", "numeric", ()), cut + 0.0)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 12) | st.integers(90, 130), min_size=1, max_size=30))
def test_lines_are_filled_alike(lengths):
    text = " ".join("é" * length for length in lengths)
    lines = [line.rstrip() for line in in_r("wrapped(text, '* ')", text=text)]
    assert lines == [line.rstrip() for line in wrap(text, "* ").split("\n")]


def test_partykit_prints_it():
    party = full_tree(2).to_partykit()
    assert "[1] root\n|   [2] " in str(party)
    assert "age <= 64 (n = " in repr(party)
    assert list(party.rclass) == ["utree", "party"]


def test_a_party_holds_the_rows_it_is_given():
    data = cohort("number")
    tree = fit(data, "number", "flag", max_depth=1)
    party = tree.to_partykit(data.drop(columns=AWKWARD["flag"]))
    gap = in_r("with(data_party(party, 3), mean(`(response)` - `(score)`))", party=party)[0]
    assert gap == pytest.approx(tree.leaves()["estimate"][1])
    with pytest.raises(ut.InputError, match="is not in the data"):
        tree.to_partykit(data[["died"]])
    with pytest.raises(ut.InputError, match="NUL"):
        quietly(ut.fit, data.assign(**{"a\0": 1}), "died", "risk", max_depth=0).to_partykit(
            data.assign(**{"a\0": 1})
        )


def test_a_tree_pruned_in_r_predicts_in_python():
    data = cohort("number", "flag", n=2000)
    tree = fit(data, "number", "flag", max_depth=2)
    party = tree.to_partykit(data)
    for code in ("nodeprune(party, 2)", "partykit:::nodeprune.party(party, 2)"):
        pruned = ut.from_partykit(in_r(code, party=party))
        assert pruned.leaves()["stop_reason"].tolist() == ["pruned", "max_depth", "max_depth"]
        assert np.array_equal(pruned.apply(data), np.maximum(tree.apply(data) - 2, 2))
    branch = ut.from_partykit(in_r("party[5]", party=party))
    inside = data[tree.apply(data) > 5]
    assert np.array_equal(branch.predict(inside), tree.predict(inside))
    assert "branch of a larger tree" in str(branch)


NATIVE = """
keeping_seed({
  set.seed(1)
  high <- rep(c(FALSE, TRUE), 100)
  data <- data.frame(died = stats::rbinom(200, 1, 0.1 + 0.8 * high), risk = 0.5)
  data[[name]] <- replace(eval(column), 1:3, NA)
  tree <- utree(died ~ ., data, "risk", max_depth = 1, n_resamples = 39)
  write_utree(tree, path)
  list(tree, predict(tree, data, type = "node"))
})
"""
HIGH = pd.Series([False, True] * 100)
DAYS = pd.to_timedelta(HIGH.astype(int), unit="D")


@pytest.mark.parametrize(
    ("in_r_terms", "in_pandas_terms"),
    [
        ("0.1 + 0.2 * high", 0.1 + 0.2 * HIGH),
        ("high + 0L", HIGH.astype("Int8")),
        ("high", HIGH.astype("boolean")),
        ("factor(high)", HIGH.astype("boolean")),
        ("factor(1e5 + 1e5 * high)", (100000 + 100000 * HIGH).astype("category")),
        ("as.Date('1969-12-31') + high", pd.Timestamp("1969-12-31") + DAYS),
        (
            "as.POSIXct('2024-03-09 23:00:00.1', 'America/New_York') + 3600 * high",
            pd.Timestamp("2024-03-10 04:00:00.1", tz="UTC") + DAYS / 24,
        ),
        ("as.difftime(24 + 24 * high, units = 'hours')", DAYS + pd.Timedelta(days=1)),
        ("ifelse(high, '\\u00e9', 'NA')", HIGH.map({True: "é", False: "NA"})),
    ],
)
def test_a_tree_grown_on_r_types_routes_their_pandas_twins(in_r_terms, in_pandas_terms, tmp_path):
    name, path = AWKWARD["flag"], tmp_path / "tree.json"
    column = in_r("parse(text = text)", text=in_r_terms)
    party, leaves = in_r(f"suppressWarnings({NATIVE})", name=name, column=column, path=str(path))
    tree = ut.from_partykit(party)
    assert tree == ut.load(path)
    assert tree.n_leaves == 2
    assert str(tree) == r_text(party)
    assert tree.apply({name: in_pandas_terms.mask(HIGH.index < 3)}).tolist() == list(leaves)


def test_r_reads_the_file_that_python_saves(tmp_path):
    tree = fit(cohort("infinite", "text"), "infinite", "text")
    assert -math.inf in tree.splits()["cut"].tolist()
    tree.save(first := tmp_path / "é 100%.json")
    in_r("write_utree(read_utree(a), b)", a=str(first), b=str(second := tmp_path / "r.json"))
    assert ut.load(second) == tree
