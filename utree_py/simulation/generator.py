"""The cohorts of the paper's simulation study."""

import numbers

import numpy as np
import pandas as pd

from utree_py.errors import InputError
from utree_py.inputs.checks import choice, whole
from utree_py.statistics.logistic import expit

MECHANISMS = ("miscalibration", "positive_imbalance", "negative_imbalance")
COVARIATES = tuple(f"z{k}" for k in range(1, 11))
_INTERCEPT = -0.5
_SLOPES = np.array([-1.25, 0.07, -0.16, 0.09, -0.095, 0.002, 0.093, 0.18])
_TREATED_RISK_RATIO = 0.1
_PROPENSITY_SHIFT = 1.6


def simulate(
    n: int,
    mechanism: str = "miscalibration",
    severity: float = 0.2,
    rho: float = 0.3,
    seed: int = 0,
) -> pd.DataFrame:
    """Draw a cohort whose risk score is wrong for the patients with z9 or z10.

    The score's log odds are those of the true risk plus ``severity * (z9 + z10 / 2 + z9 * z10)``.

    Parameters
    ----------
    n
        Number of patients.
    mechanism
        Who gets that shift: everyone (``"miscalibration"``), those who would have the event without
        treatment (``"positive_imbalance"``), or those who would not (``"negative_imbalance"``).
    severity
        The paper uses 0, 0.05, 0.1 and 0.2. With 0 the score is the true risk.
    rho
        The correlation between any two of the ten latent normal covariates.
    seed
        The same seed gives the same cohort.

    Returns
    -------
    DataFrame
        ``z1`` to ``z10``, ``treatment``, ``outcome`` and ``score``; and two columns that a real
        audit never has, the outcome without treatment ``y0`` and its probability ``true_risk``.

    Examples
    --------
    >>> simulate(100).shape
    (100, 15)
    """
    n, seed = whole(n, "n", 1, 10**9), whole(seed, "seed", 0)
    choice(mechanism, "mechanism", MECHANISMS)
    if not (isinstance(rho, numbers.Real) and 0 <= float(rho) < 1):
        raise InputError(f"rho must be a correlation of at least 0 and below 1, but is {rho!r}.")
    if not (isinstance(severity, numbers.Real) and np.isfinite(float(severity))):
        raise InputError(f"severity must be a finite number, such as 0.2, but is {severity!r}.")
    rng = np.random.default_rng(seed)
    latent = rng.standard_normal((10, n))
    latent *= np.sqrt(1 - rho)
    latent += np.sqrt(rho) * rng.standard_normal(n)
    z9, z10 = (latent[8:] > 0).astype(np.int64)
    log_odds = _INTERCEPT + sum(b * z for b, z in zip(_SLOPES, latent[:8], strict=True))
    risk = expit(log_odds)
    y0 = rng.random(n) < risk
    y1 = rng.random(n) < _TREATED_RISK_RATIO * risk
    treated = rng.random(n) < expit(log_odds + _PROPENSITY_SHIFT * z9)
    shifted = {"miscalibration": True, "positive_imbalance": y0, "negative_imbalance": ~y0}
    shift = severity * (z9 + 0.5 * z10 + z9 * z10) * shifted[mechanism]
    return pd.DataFrame(
        {
            **dict(zip(COVARIATES, (*latent[:8], z9, z10), strict=True)),
            "treatment": treated.astype(np.int64),
            "outcome": np.where(treated, y1, y0).astype(np.int64),
            "score": expit(log_odds + shift),
            "y0": y0.astype(np.int64),
            "true_risk": risk,
        },
        copy=False,
    )
