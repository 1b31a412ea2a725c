"""However little room they have, the labels of two siblings differ."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import utree_py as ut
from utree_py.display.figures.lettering import distinctive
from utree_py.display.figures.rule_labels import rule_label
from utree_py.tree.nodes import Split, Step

LONG = "University Teaching Hospital of the Northern Region, " * 2


@pytest.mark.parametrize("form", ["{0}Site {1:02}", "Site {1:02} {0}", "{0}Site {1:02} {0}"])
@pytest.mark.parametrize("count", [2, 30])
def test_each_side_shows_what_marks_its_first_level(form, count):
    site = np.arange(1200) % count
    data = pd.DataFrame({"hospital": [form.format(LONG, k) for k in site], "y": site % 2, "s": 0.3})
    tree = ut.fit(data, "y", "s", covariates=["hospital"], max_depth=1)._tree
    for room, lines in ((170, 4), (105, 3), (110, 2), (150, 1)):
        paths = (path for path in tree.paths().values() if path)
        labels = [rule_label(tree, path, room, lines).replace("\n", " ") for path in paths]
        shown = sorted(("Site 00" in text, "Site 01" in text) for text in labels)
        assert shown == [(False, True), (True, False)], labels


def test_the_last_split_stays_when_its_variable_came_first(mixed_tree):
    age, lab = Split("age", 50.0, (), (), "left", 0), Split("lab", 0.123456, (), (), "left", 0)
    above = [Step(age, "right"), Step(lab, "left")]
    paths = ([*above, Step(replace(age, cut=70.0), side)] for side in ("left", "right"))
    labels = [rule_label(mixed_tree._tree, path, 105, 1) for path in paths]
    assert labels == ["… and 50 < age ≤ 70", "… and age > 70"]


@given(st.sets(st.lists(st.sampled_from([LONG, "a", "b", " ", "…", "病" * 20])).map("".join)))
def test_shortened_levels_stay_distinct(levels):
    assert len(set(distinctive(tuple(sorted(levels))).values())) == len(levels)
