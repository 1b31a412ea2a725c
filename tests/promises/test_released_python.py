"""A program written against a release keeps working, and gets the same tree from the same seed."""

import pickle

import pytest
import surface
from surface import RELEASED, released

import utree_py as ut


def test_every_released_name_and_argument_is_still_there():
    now, names = surface.names(), released("names")
    names["review"]["holdout"][1] = "0"  # it searches all rows unless it is asked to hold some out
    for name, before in names.items():
        for argument, (position, default) in before.items():
            new_position, new_default = now[name][argument]
            assert position in (None, new_position), (name, argument)
            assert default in ("required", new_default), (name, argument)
        added = {k: v for k, v in now[name].items() if k not in before and v[1] == "required"}
        assert set(added) <= {"outcome", "score"}, name  # those were required through **arguments


@pytest.mark.parametrize("function", [ut.audit, ut.compare, ut.stability, ut.cross_check])
def test_functions_that_grow_trees_show_every_argument_of_fit(function):
    listed = {"score", "metric"} if function is ut.compare else set()
    shown = surface.parameters(function)
    for name, (_, default) in surface.parameters(ut.fit).items():
        assert name in listed or shown[name][1] == default


def test_every_released_flag_is_still_there():
    now, before = surface.flags(), released("flags")
    for flag, old in before.items():
        new = now[flag]
        assert new["takes_value"] == old["takes_value"], flag
        # A repeated --threshold once lost all but its last value, without a word.
        assert new["repeats"] == old["repeats"] or flag.endswith(" --threshold"), flag
        assert old["required"] or not new["required"], flag
        assert not new["choices"] or set() < set(old["choices"]) <= set(new["choices"]), flag
    commands = {flag.split()[0] for flag in before}
    added = [flag for flag in now.keys() - before.keys() if flag.split()[0] in commands]
    assert [flag for flag in added if now[flag]["required"]] == []


def test_every_released_column_is_still_there():
    now = surface.columns()
    for table, before in released("columns").items():
        assert set(before) <= set(now[table]), table


@pytest.mark.parametrize("call", surface.CALLS)
def test_a_seeded_call_gives_the_released_result(call):
    assert surface.CALLS[call]() == released("trees")[call]


def test_a_released_pickle_opens_with_its_metric():
    tree = pickle.loads((RELEASED / "tree.pickle").read_bytes())
    assert tree.leaves()["rule"].tolist() == ["z9 = 0", "z9 = 1"]
    assert tree.validate(ut.simulate(500, seed=1)).leaves["n"].sum() == 500
