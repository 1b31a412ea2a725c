import json
import os
from contextlib import suppress
from functools import reduce
from operator import getitem

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from places import SAMPLES

import utree_py as ut
from utree_py import limits
from utree_py.tree.saved import from_json
from utree_py.tree.settings import Fitted

SAMPLE = SAMPLES / "format-1.json"


def test_a_round_trip_loses_nothing(mixed, mixed_tree, tmp_path):
    mixed_tree.save(tmp_path / "tree.json")
    loaded = ut.load(tmp_path / "tree.json")
    assert loaded == mixed_tree
    assert (loaded.apply(mixed) == mixed_tree.apply(mixed)).all()
    assert os.listdir(tmp_path) == ["tree.json"]


def test_the_version_1_sample_opens_whole():
    tree = ut.load(SAMPLE)
    now = json.loads(tree.to_json())
    for path in places(before := json.loads(SAMPLE.read_text())):
        old, new = (reduce(getitem, path, document) for document in (before, now))
        assert isinstance(old, dict | list) or old == new or path == ("format_version",), path
    rows = pd.read_csv(
        SAMPLE.with_suffix(".csv"),
        parse_dates=["admitted"],
        keep_default_na=False,
        na_values="",
        converters={"lab": lambda text: float(text or "nan")},
    )
    assert tree.apply(rows).tolist() == rows["node"].tolist()


def test_the_version_3_sample_opens_whole():
    path = SAMPLE.with_name("format-3.json")
    tree, rows = ut.load(path), pd.read_csv(path.with_suffix(".csv"))
    now = json.loads(tree.to_json())
    for place in places(before := json.loads(path.read_text())):
        old, new = (reduce(getitem, place, document) for document in (before, now))
        assert isinstance(old, dict | list) or old == new or place == ("format_version",), place
    assert tree.apply(rows).tolist() == rows["node"].tolist()
    assert tree._tree.cohort.recalibration.applied(rows["score"].to_numpy()) == pytest.approx(
        rows["risk"]
    )
    assert tree.confint()["confirmed"].all()


def test_the_version_2_sample_opens_whole():
    path = SAMPLE.with_name("format-2.json")
    tree = ut.load(path)
    now = json.loads(tree.to_json())
    for place in places(before := json.loads(path.read_text())):
        old, new = (reduce(getitem, place, document) for document in (before, now))
        assert isinstance(old, dict | list) or old == new or place == ("format_version",), place
    rows = pd.read_csv(path.with_suffix(".csv"), keep_default_na=False, na_values="")
    rows["stay"] = pd.to_timedelta(rows["stay"])
    assert tree.apply(rows).tolist() == rows["node"].tolist()


def test_a_failed_write_keeps_the_earlier_file(mixed_tree, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "tree.json").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ut.InputError, match="No space left"):
        mixed_tree.save(tmp_path / "tree.json")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("tree.json", "earlier")]


def edited(path, value, sample=SAMPLE):
    document = place = json.loads(sample.read_text())
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    return json.dumps(document)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "damaged"),
        (SAMPLE.read_text()[:-40], "damaged"),
        ("[" * 100_000, "nested deeper than the limit"),
        ('{"a": 1}', "not a saved tree"),
        (edited(["format_version"], 4), "version 4, from a newer release.*Upgrade"),
        (edited(["nodes", 0, "children"], [1, 1]), "out of order"),
        (edited(["nodes", 1, "summary", "n"], 5), "rows of node 1"),
        (edited(["nodes", 1, "summary", "observed"], 0.999), "observed value of node 1"),
        (edited(["nodes", 0, "split", "variable"], "other"), "not a covariate"),
        (edited(["nodes", 0, "split", "missing"], "up"), r"nodes\[0\].split.missing"),
        (edited(["nodes", 0, "tests", 0, "p_value"], float("nan")), "damaged"),
        (edited(["cohort", "overall", "expected"], 1e-320), "too small to divide by"),
        (edited(["nodes"], [0] * (limits.MAX_NODES + 1)), "limit of 100,000 nodes"),
    ],
    ids=range(13),
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, text, message):
    (tmp_path / "tree.json").write_text(text)
    with pytest.raises(ut.InputError, match=message):
        ut.load(tmp_path / "tree.json")


def test_an_absent_or_huge_file_is_refused(tmp_path):
    with pytest.raises(ut.InputError, match="cannot read the tree"):
        ut.load(tmp_path / "tree.json")
    with (tmp_path / "tree.json").open("wb") as file:
        file.truncate(limits.MAX_SAVED_BYTES + 1)
    with pytest.raises(ut.InputError, match="100 MiB"):
        ut.load(tmp_path / "tree.json")


def places(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value)
    for key, item in items:
        yield (*path, key)
        if isinstance(item, dict | list):
            yield from places(item, (*path, key))


PLACES = [
    p for p in places(json.loads(SAMPLE.read_text())) if p[0] != "nodes" or len(p) < 2 or p[1] < 3
]
ODD = st.sampled_from(
    [None, [], {}, "", 0, -1, 10**400, 1e-320, 1e308, "Infinity", "age", "\ud800"]
)


def assert_usable_or_refused(content):
    with suppress(ut.InputError):
        tree = ut.UnfairnessTree(Fitted(from_json(content)))
        assert len(tree.leaves()) == len(tree.splits()) + 1
        assert str(tree)
        assert tree.to_sql()
        assert tree.performance().shape == (3, 3)
        assert from_json(tree.to_json()) == tree._tree


@pytest.mark.slow
@settings(max_examples=600)
@given(
    st.sampled_from(PLACES), ODD | st.integers() | st.floats() | st.text(max_size=3) | st.booleans()
)
def test_any_edited_value_gives_a_usable_tree_or_an_input_error(place, value):
    assert_usable_or_refused(edited(place, value))


@pytest.mark.parametrize("version", [1, 2])
def test_any_value_made_null_gives_a_usable_tree_or_an_input_error(version):
    sample = SAMPLE.with_name(f"format-{version}.json")
    for place in places(json.loads(sample.read_text())):
        if place[0] != "nodes" or place[1:2] == (0,):
            assert_usable_or_refused(edited(place, None, sample))


@settings(max_examples=300)
@given(st.integers(0, SAMPLE.stat().st_size), st.integers(0, 30), st.binary(max_size=6))
def test_any_edited_bytes_give_a_usable_tree_or_an_input_error(at, removed, inserted):
    content = SAMPLE.read_bytes()
    assert_usable_or_refused(content[:at] + inserted + content[at + removed :])
