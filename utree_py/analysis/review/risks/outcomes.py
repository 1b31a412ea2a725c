"""The outcomes that calibration models are fitted to, and their variance under any risks."""

from dataclasses import replace

import numpy as np

from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.options import FitOptions
from utree_py.statistics.arrays import Floats
from utree_py.statistics.metrics import METRICS
from utree_py.statistics.scan.max_t import Bootstrap
from utree_py.statistics.scan.null import scan_null
from utree_py.statistics.weights import Scored, Weights


class TestedOutcomes:
    """Each row's outcome or pseudo-outcome `y` and its weight `w`, as the scan tests them.

    Unless it `is_focused`, treated rows count as fully as they do in estimates.
    """

    def __init__(self, prepared: PreparedCohort, options: FitOptions, is_focused: bool) -> None:
        self._prepared, self._options, self._is_focused = prepared, options, is_focused
        self.sampling = prepared.cohort.sampling
        weights = self._weights(np.ones(prepared.outcome.values.size))
        self.w = weights.b
        self.y = weights.a / np.where(self.w > 0, self.w, 1)
        self._scale = weights.scale * weights.stretch
        self._design_effect: Floats | None = None

    def _weights(self, risk: Floats) -> Weights:
        weights = Scored(METRICS["calibration"], risk).weigh(self._prepared.outcome, self.sampling)
        weights = replace(weights, risk=risk)
        if self._is_focused or self._prepared.cohort.treatment is None:
            return self._prepared.focused(weights, self._options)
        return weights

    def unfocused(self, risk: Floats) -> "TestedOutcomes":
        """The same as estimates have them. The `risk` gives any design effect."""
        if self._prepared.cohort.treatment is None:
            return self
        return TestedOutcomes.as_estimated(self._prepared, self._options, risk)

    @classmethod
    def as_estimated(
        cls, prepared: PreparedCohort, options: FitOptions, risk: Floats
    ) -> "TestedOutcomes":
        found = cls(prepared, options, False)
        if prepared.cohort.sampling.cluster is not None and prepared.outcome.values.sum() > 0:
            found.fit_null(risk)
        return found

    def fit_null(self, risk: Floats) -> tuple[Bootstrap, float]:
        """Estimate the clusters' design effect from the residuals about these risks.

        Returns the resamples, and the factor that makes their sums those of events.
        """
        weights = self._weights(risk.clip(1e-6, 0.99))
        total = float(weights.a.sum())
        seed = np.random.SeedSequence(self._options.seed, spawn_key=(2**31 + 1,))
        null, variance, _ = scan_null(weights, self.sampling, seed)
        if self.sampling.cluster is not None:
            fitted = (risk * total / weights.b.sum()).clip(1e-6, 0.99)
            independent = self.sampling.residual_moments(fitted, self._scale)[0]
            self._design_effect = variance * total**2 / independent
        return null, total

    def moments(
        self, risk: Floats, rows: slice = slice(None), are_independent: bool = False
    ) -> tuple[Floats, Floats]:
        """Each of these rows' part in the variance and the third moment of Σw(y - risk)."""
        second, third = self.sampling.residual_moments(risk, self._scale[rows])
        if are_independent or self._design_effect is None:
            return second, third
        return second * self._design_effect[rows], third * self._design_effect[rows] ** 2

    def dispersion(self, risk: Floats) -> float:
        """That variance, over the one that the likelihood supposes."""
        return float(self.moments(risk)[0].sum() / (self.w @ (risk * (1 - risk))))
