"""The rules that the review, the comparison and the repair share: alpha, and repeats."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from utree_py.analysis.review.budget import FALSE_WORSE, Budget
from utree_py.analysis.review.overlap import is_repeat


@pytest.mark.parametrize("has_named", [False, True])
def test_the_shares_of_a_false_worse_add_up_to_alpha(has_named):
    named = FALSE_WORSE.named if has_named else ()
    assert sum((*FALSE_WORSE.everyone, *named, FALSE_WORSE.of_search(has_named))) == pytest.approx(
        1
    )


@given(st.floats(0.001, 0.2), st.floats(0, 0.44), st.booleans(), st.booleans())
def test_a_reviews_tests_have_what_the_whole_model_leaves(alpha, spent, has_named, has_threshold):
    found = Budget.of(alpha, spent * alpha, has_named, True, has_threshold)
    total = found.search + 2 * has_threshold * found.searched_gaps
    total += has_named * (found.named + found.slopes + 2 * has_threshold * found.named_gaps)
    assert total == pytest.approx(alpha * min(1 - spent, 0.65 if has_named else 0.8))


@pytest.mark.parametrize(
    ("own", "error", "expected"),
    [
        (range(60), 1.0, True),
        (range(10), 1.2, True),
        (range(10), 1.3, False),  # a part of it that is much worse
        (range(40, 70), 1.0, True),
        (range(41, 71), 1.0, False),
        (range(100), 0.7, False),  # a broader failure is not hidden by a part of it
    ],
)
def test_a_repeat_lies_mostly_within_an_earlier_group_and_is_not_much_worse(own, error, expected):
    rows = np.arange(100)
    assert is_repeat(np.isin(rows, own), rows < 60, (error, 1.0)) is expected
