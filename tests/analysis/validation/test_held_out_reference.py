"""Held-out intervals and p-values against the method, followed one leaf at a time."""

import numpy as np
import pytest
import slow_reference as slow
from cohorts import mixed_cohort
from scipy.optimize import brentq
from scipy.stats import beta, binom, norm

import utree_py as ut
from utree_py.statistics.metrics import METRICS, THRESHOLD_METRICS

BRIER = ut.Metric(lambda y, s: y * (1 - 2 * s) + s**2, lambda y, s: 1)
Z = norm.isf(0.025)


def score_interval(p, n):
    """Wilson's interval, by its definition: the values that a score test does not reject."""

    def excess(null):
        return (p - null) ** 2 - Z**2 * null * (1 - null) / n

    inner = np.clip(p, 1e-12, 1 - 1e-12)
    return brentq(excess, 0, inner) if p > 0 else 0, brentq(excess, inner, 1) if p < 1 else 1


def mid_p(x, n, null):
    """Twice the smaller binomial tail, counting half of the value seen; x need not be whole."""
    at_least = beta.cdf(null, x, n - x + 1) if x > 0 else 1
    beyond = beta.cdf(null, x + 1, n - x) if x < n else 0
    return 2 * min((at_least + beyond) / 2, 1 - (at_least + beyond) / 2)


def test_the_mid_p_here_is_the_binomial_one():
    assert mid_p(7, 30, 0.1) == pytest.approx(2 * binom.sf(7, 30, 0.1) + binom.pmf(7, 30, 0.1))


def reference(metric, threshold, data, treated, inside):
    """The leaf's lower and upper limits and its p-value."""
    y, s, mu, pi = (data[name].to_numpy(float) for name in ("y", "s", "mu", "pi"))
    if treated:
        y = mu + (1 - data["d"].to_numpy()) / (1 - pi) * (y - mu)
    a, b = slow.weights(metric, y, s, threshold)
    gain = pi / (1 - pi) * treated
    ratio, share = a.sum() / b.sum(), b[inside].sum() / b.sum()
    if metric is BRIER:

        def variance(rows, value):
            imagined = 2 * np.mean(((1 - 2 * s) ** 2 * (1 + gain))[rows])
            return np.sum((a[rows] - value) ** 2) + imagined

        value = a[inside].mean()
        half = Z * np.sqrt(variance(inside, value)) / inside.sum()
        spread = (1 - share) ** 2 * variance(inside, ratio) + share**2 * variance(~inside, ratio)
        return value - half, value + half, 2 * norm.sf(abs(sum(a[inside] - ratio)) / spread**0.5)

    def side(rows):
        n = rows.sum() if metric == "calibration" else b[rows].sum()
        p = a[rows].sum() / n
        e = (y - s)[rows] - (y - s)[rows].mean() if metric == "calibration" else (a - p * b)[rows]
        noise = mu * (1 - mu)
        if metric in ("tpr", "fpr"):
            w = 1 + sum((gain * noise)[rows]) / sum((mu if metric == "tpr" else 1 - mu)[rows])
        else:
            counts = b > 0 if metric != "calibration" else 1
            w = 1 + np.average(gain[rows], weights=(noise * counts)[rows])
        w = 1 if metric == "selection_rate" else w
        k = 2 + 10 * (w - 1)
        effect = (e @ e + k * w) / (n * max(0, p * (1 - p)) + k)
        null = ratio * b[rows].sum() / n
        return {"p": p, "n": n, "effect": effect, "null": null, "v": effect * n * null * (1 - null)}

    own, rest = side(inside), side(~inside)
    low, high = score_interval(np.clip(own["p"], 0, 1), own["n"] / own["effect"])
    shift = s[inside].mean() if metric == "calibration" else 0
    small = min(own, rest, key=lambda x: x["v"])
    variance = (1 - share) ** 2 * own["v"] + share**2 * rest["v"]
    trials = small["null"] * (1 - small["null"]) * small["n"] ** 2 / variance
    p_value = mid_p(trials * np.clip(small["p"], 0, 1), trials, small["null"])
    return min(low, own["p"]) - shift, max(high, own["p"]) - shift, p_value


def cohort(n, seed):
    data = mixed_cohort(n, seed)
    return data.assign(pi=1 / (1 + np.exp((65 - data["age"]) / 20)), mu=data["s"] ** 0.8)


@pytest.mark.parametrize("treated", [False, True])
@pytest.mark.parametrize("metric", [*METRICS, BRIER], ids=[*METRICS, "custom"])
def test_intervals_and_p_values_follow_the_manual(metric, treated):
    threshold = 0.3 if metric in THRESHOLD_METRICS else None
    adjustment = {"treatment": "d", "propensity": "pi", "untreated_risk": "mu"} if treated else {}
    grown, new = cohort(4000, 0), cohort(900, 1)
    grown["s"] *= np.where(grown["age"] > 60, 1, 0.6)
    options = {"metric": metric, "threshold": threshold, "alpha": 0.5, "max_depth": 2}
    tree = ut.fit(grown, "y", "s", covariates=["age", "site"], **options, **adjustment)
    leaves, leaf = tree.validate(new).leaves, tree.apply(new)
    expected = [reference(metric, threshold, new, treated, leaf == k) for k in leaves["node"]]
    assert leaves["p_value"].between(1e-4, 0.9).any()
    found = leaves[["lower", "upper", "p_value"]]
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-12)
