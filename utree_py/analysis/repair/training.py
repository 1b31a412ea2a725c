"""The rows that a repair learns from."""

from dataclasses import dataclass

from utree_py.statistics.arrays import Floats
from utree_py.statistics.logistic import RIDGE, expit, fit_logistic, log_likelihood


@dataclass(frozen=True)
class Training:
    """A row that has no part has the weight 0.

    Its `dispersion` is how much clusters, weights or a pseudo-outcome raise its variance.
    `mean_dispersion` is one number for every fit: log likelihoods that were discounted by different
    ones could not be compared.
    """

    y: Floats
    w: Floats
    dispersion: Floats
    mean_dispersion: float = 1.0

    def working_weights(self, log_odds: Floats) -> Floats:
        """Each row's information about its log odds."""
        risk = expit(log_odds)
        return self.w * risk * (1 - risk)

    def log_likelihood(self, log_odds: Floats) -> float:
        return log_likelihood(log_odds, self.y, self.w)

    def coefficients(
        self, design: Floats, offset: Floats, start: Floats, ridge: Floats | float = RIDGE
    ) -> Floats:
        fitted = fit_logistic(design, self.y, self.w, offset=offset, ridge=ridge, start=start)
        return fitted.coefficients
