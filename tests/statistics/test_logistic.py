"""The one logistic solver, and the influence functions, against slow and obvious versions."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

from utree_py.statistics.influence import auc, logistic_coefficients, ratio_of_sums
from utree_py.statistics.logistic import explained_information, fit_logistic, softplus
from utree_py.statistics.sampling import Sampling

SEEDS = st.integers(0, 10**6)


def problem(seed, n=300):
    rng = np.random.default_rng(seed)
    design = np.column_stack([np.ones(n), rng.normal(size=(n, rng.integers(1, 4)))])
    offset = rng.normal(0, rng.uniform(0, 3), n)
    risk = special.expit(offset + design @ rng.normal(size=design.shape[1]))
    return design, rng.binomial(4, risk) / 4, rng.uniform(0.2, 3, n), offset


@settings(max_examples=25)
@given(SEEDS, st.sampled_from(["as in R", "from a start", "with an offset"]))
def test_an_unpenalised_fit_is_that_of_statsmodels(seed, way):
    design, y, w, offset = problem(seed)
    offset = offset if way == "with an offset" else None
    start = np.full(design.shape[1], 3.0) if way == "from a start" else None
    found = fit_logistic(design, y, w, offset=offset, start=start)
    model = sm.GLM(y, design, sm.families.Binomial(), offset=offset, var_weights=w).fit(tol=1e-12)
    assert found.is_identified
    assert found.coefficients == pytest.approx(model.params, abs=1e-6)
    assert np.linalg.inv(found.information) == pytest.approx(model.cov_params(), abs=1e-5)


@settings(max_examples=25)
@given(SEEDS, st.booleans())
def test_a_ridge_fit_minimises_the_penalised_deviance_of_any_outcomes(seed, has_no_events):
    design, y, w, offset = problem(seed)
    y = 0 * y if has_no_events else y + np.random.default_rng(seed).normal(0, 0.5, y.size)
    ridge = np.arange(1, design.shape[1] + 1) / 2

    def criterion(beta):
        x = offset + design @ beta
        return 2 * w @ (np.logaddexp(0, x) - y * x) + ridge @ beta**2

    found = fit_logistic(design, y, w, offset=offset, ridge=ridge).coefficients
    assert found == pytest.approx(optimize.minimize(criterion, 0 * ridge).x, abs=1e-3)


@pytest.mark.parametrize("start", [None, np.array([0.0, 1.0])])
def test_separated_outcomes_have_no_coefficients(start):
    x = np.linspace(-2, 2, 40)
    design, y = np.column_stack([np.ones(40), x]), 1.0 * (x > 0)
    assert logistic_coefficients(design, y, np.ones(40), start) is None


def test_softplus_keeps_its_digits_far_out():
    x = np.array([-800, -40, -1, 0, 1, 40, 800.0])
    assert softplus(x) == pytest.approx(np.logaddexp(0, x), rel=1e-14, abs=0)


STATISTICS = {
    "ratio": lambda x, y, w: ratio_of_sums(w * y * (x > 0), w * y, 1.0 * (x > 0), 1.0),
    "auc": lambda x, y, w: auc(y, x.round(1), Sampling(y.astype(np.int8), weight=w)),
    "slope": lambda x, y, w: logistic_coefficients(np.column_stack([x**0, x]), y, w, np.zeros(2))[
        1
    ],
}


@settings(max_examples=30)
@given(SEEDS, st.sampled_from(list(STATISTICS)), st.integers(0, 299))
def test_influence_is_the_derivative_by_a_weight_and_by_an_outcome(seed, name, row):
    design, y, w, _ = problem(seed)
    x, statistic, step = design[:, 1], STATISTICS[name], 1e-4 * (np.arange(y.size) == row)
    found = statistic(x, y, w)
    by_weight = statistic(x, y, w * (1 + step)).value - statistic(x, y, w * (1 - step)).value
    by_outcome = statistic(x, y + step / w, w).value - statistic(x, y - step / w, w).value
    assert found.influence[row] == pytest.approx(by_weight / 2e-4, abs=1e-6)
    assert found.derivative[row] == pytest.approx(by_outcome / 2e-4, abs=1e-6)


def test_a_fit_without_columns_explains_nothing_whatever_lies_in_memory():
    class Covariance:
        """Its product is empty, as any would be, and happens to lie where a NaN was."""

        __array_ufunc__ = None

        def __rmatmul__(self, other):
            return np.lib.stride_tricks.as_strided(np.array([np.nan]), other.shape, (0, 0))

    assert explained_information(np.ones((5, 1))[:, :0], Covariance()).tolist() == [0] * 5
