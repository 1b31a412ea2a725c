"""Tests of proportions."""

from utree_py.statistics.intervals import Proportion, compare_proportions


def test_sides_with_the_same_information_are_compared_the_same_either_way_round():
    few, many = Proportion(0.05, 20, 1.0), Proportion(0.6, 20, 1.0)
    found = [compare_proportions(x, (0.325, 0.325), 0.5) for x in [(few, many), (many, few)]]
    assert found[0] == found[1] > 1e-4
