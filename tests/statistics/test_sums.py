"""A search sees the rows only through sums, and those add over periods."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from situations import patients

from utree_py.inputs.covariates import encode
from utree_py.statistics.resampling.parametric import Simulated
from utree_py.statistics.scan.score_tests import score_tests
from utree_py.statistics.scan.sums import Memberships, as_cells, sum_by_cell
from utree_py.statistics.threads.workers import Workers
from utree_py.tree.search import SubgroupSearch
from utree_py.tree.subgroups import Subgroups

N = 1500


@pytest.fixture(scope="module")
def search():
    data = patients(np.random.default_rng(0), N, 0.3)
    columns = [encode(pd.Series(data[x]), x) for x in ("age", "sex", "site")]
    subgroups = Subgroups(columns, 50, True, Workers(1))
    count, cuts = subgroups.kinds.size, np.flatnonzero(subgroups.kinds == "cut")
    of = np.append(np.arange(count), cuts)
    return SubgroupSearch(subgroups, of, np.arange(of.size) >= count)


def members(search):
    """Each candidate's x for each row."""
    subgroups = search.subgroups
    return np.array(
        [
            subgroups.tables.by_row(subgroups.matrix[[search.of[k]]].toarray()[0])
            if kind in ("trend", "agreement")
            else subgroups.meeting(search.conditions(k))
            for k, kind in enumerate(search.kinds)
        ]
    )


@given(st.integers(0, 10**6), st.integers(1, 19), st.integers(1, 40), st.sampled_from([7, 70_000]))
def test_sums_by_cell_are_those_of_a_loop(seed, width, n, count):
    rng = np.random.default_rng(seed)
    values, cells = rng.normal(size=(n, width)), rng.integers(count, size=(n, rng.integers(1, 4)))
    rows = np.flatnonzero(rng.random(n) < 0.5) if seed % 2 else None
    expected = np.zeros((count, width))
    for i in range(n) if rows is None else rows:
        np.add.at(expected, cells[i], values[i])
    assert np.allclose(sum_by_cell(values, as_cells(cells, count), count, rows), expected)


@given(st.integers(0, 10**6), st.integers(0, 40))
def test_given_groups_have_their_own_sums(seed, count):
    rng = np.random.default_rng(seed)
    groups, values = rng.random((count, 60)) < 0.4, rng.normal(size=(60, 3))
    assert np.allclose(Memberships(list(groups), 60).summed(values), groups @ values)


def test_centred_sums_are_those_of_the_rows(search):
    rng, x = np.random.default_rng(1), members(search)
    values, centres = rng.normal(size=(N, 2)), rng.random(len(x))
    assert {"cut", "conjunction", "trend"} <= set(search.kinds)
    for power in (1, 2, 3):
        expected = (x - centres[:, None]) ** power @ values[:, 1]
        assert search.sums(values).centred(centres, 1, power) == pytest.approx(expected)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(2, 5))
def test_the_sums_of_periods_give_the_tests_of_all_their_rows(search, seed, n_periods):
    rng = np.random.default_rng(seed)
    risk, period = rng.uniform(0.02, 0.5, N), rng.integers(n_periods, size=N)
    y, variance = rng.random(N) < risk, risk * (1 - risk)
    columns = y - risk, variance, variance * (1 - 2 * risk), variance, risk, risk**0, variance
    values, count = np.column_stack(columns), search.of.size
    first, *others = (search.sums(values * (period == k)[:, None]) for k in range(n_periods))
    terms = np.zeros(count), np.array([[1 / variance.sum()]]), np.full(count, 0.001), 1.0
    added, whole = (score_tests(x, *terms) for x in (sum(others, first), search.sums(values)))
    assert added.surplus == pytest.approx(whole.surplus)
    assert added.gap == pytest.approx(members(search) @ (y - risk))


def test_max_t_is_the_largest_ratio_over_the_rows_of_each_resample(search):
    rng, x = np.random.default_rng(2), members(search)
    null = Simulated(rng.uniform(0.02, 0.5, N), np.ones(N), np.random.SeedSequence(0))
    centres = rng.random(len(x)) / 10
    inverse = rng.uniform(0.5, 1, (len(x), 2)) * [1, -1] * (1 + search.is_rest[:, None])
    maxima = search.max_t(null, centres, inverse, 0.05)
    place, factor = null.placed(0).reshape(-1, 2).T
    residuals = factor[:, None] * null.table[place.astype(int)[:, None] + np.arange(100)]
    gaps = (x - centres[:, None]) @ residuals
    expected = np.maximum(gaps * inverse[:, :1], gaps * inverse[:, 1:]).max(axis=0)
    assert maxima[:100] == pytest.approx(expected)
    assert maxima.size >= 999


def test_a_task_may_hand_out_tasks_of_its_own():
    with Workers(2) as workers:
        found = workers.map(lambda k: sum(workers.map(abs, range(k), 2)), range(5), 2)
        assert list(found) == [0, 0, 1, 3, 6]
