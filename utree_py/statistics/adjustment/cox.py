"""Cox regression with Breslow's ties and a light ridge penalty, as R's coxph defines it.

The penalty keeps the fit finite where a covariate decides the time outright, as the date of entry
decides when follow-up ends.
"""

from dataclasses import dataclass

import numpy as np

from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.threads.blas import single_blas_thread


@dataclass(frozen=True)
class Cox:
    """A row's cumulative hazard is its `relative` hazard times the baseline.

    The baseline steps at `times`. Its steps make exp(-baseline) Kaplan and Meier's estimate when
    every relative hazard is 1.
    """

    relative: Floats
    times: Floats
    baseline: Floats
    coefficients: Floats

    def until(self, times: Floats | float) -> Floats:
        """The baseline cumulative hazard up to and including these times."""
        return np.append(0, self.baseline)[np.searchsorted(self.times, times, "right")]


def standardised(design: Floats) -> Floats:
    """Each varying column in standard deviations from its mean, and within ten of those."""
    varying = design[:, np.ptp(design, axis=0) > 0]
    return ((varying - varying.mean(axis=0)) / varying.std(axis=0)).clip(-10, 10)


def fit_cox(x: Floats, time: Floats, happened: Flags, weight: Floats) -> Cox:
    """`x` is standardised, and the weights have the mean 1."""
    times = np.unique(time[happened])
    last = np.searchsorted(times, time, "right")  # how many risk sets a row is in
    events = np.bincount(last, weight * happened, times.size + 1)[1:]
    penalty = max(1, time.size / 1000)

    def at_risk(values: Floats) -> Floats:
        return np.bincount(last, values, times.size + 1)[:0:-1].cumsum()[::-1]

    def likelihood(beta: Floats) -> tuple[float, Floats]:
        eta = (x @ beta).clip(-300, 300)
        risk = weight * np.exp(eta)
        fit = eta @ (weight * happened) - events @ np.log(at_risk(risk))
        return fit - penalty * (beta @ beta) / 2, risk

    beta = np.zeros(x.shape[1])
    with single_blas_thread():
        value, risk = likelihood(beta)
        for _ in range(100 * bool(beta.size and times.size)):
            total = at_risk(risk)
            expected = risk * np.append(0, np.cumsum(events / total))[last]
            means = np.array([at_risk(risk * column) for column in x.T]) / total
            information = (x.T * expected) @ x - (means * events) @ means.T
            gradient = (weight * happened - expected) @ x - penalty * beta
            step = np.linalg.solve(information + penalty * np.eye(beta.size), gradient)
            while (tried := likelihood(beta + step))[0] < value - 1e-9 * abs(value):
                step /= 2
            beta, (value, risk) = beta + step, tried
            if np.abs(step).max() < 1e-6:
                break
    everyone = at_risk(weight)
    steps = -np.log1p(-np.minimum(events / everyone, 1 - 1e-12)) * everyone / at_risk(risk)
    return Cox(risk / weight, times, steps.cumsum(), beta)
