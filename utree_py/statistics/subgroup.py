"""Some rows of a cohort, with the work that all their estimates share."""

from functools import cached_property

import numpy as np

from utree_py.statistics.adjustment.support import Support
from utree_py.statistics.arrays import Flags, Floats, Rows
from utree_py.statistics.estimate import Caveat, Influence, PointEstimate
from utree_py.statistics.influence import Linearised
from utree_py.statistics.sampling import Sampling


class Subgroup:
    """`rows` are positions in the cohort, and `sampling` describes these rows alone."""

    def __init__(
        self,
        mask: Flags,
        sampling: Sampling,
        support: Support | None = None,
        stretch: Floats | float = 1.0,
    ) -> None:
        self.rows, self._support = np.flatnonzero(mask), support
        self.sampling, self._clusters = sampling.take(self.rows), sampling.cluster
        self.w = sampling.w[: self.rows.size] if sampling.weight is None else self.sampling.w
        self.stretch = self.take(stretch)

    def point_estimate(
        self, found: Linearised, sizes: Floats | None = None, uses_outcome: bool = True
    ) -> PointEstimate:
        """Its error is the sandwich estimate.

        `sizes` say how much each row counts, where the weights do not. They give the degrees of
        freedom, and the influence values are then corrected for each cluster's leverage.
        """
        sampling, (caveat, unseen) = self.sampling, self.caveat(uses_outcome)
        by_row = found.influence * self.stretch if uses_outcome else found.influence
        return PointEstimate(
            found.value,
            sampling.standard_error(by_row),
            sampling.degrees_of_freedom(self.w if sizes is None else sizes),
            Influence(self._units, sampling.corrected_totals(by_row, sizes)),
            caveat,
            float(np.sum(self.w * unseen * found.derivative)) if caveat else 0.0,
            found.bounds,
        )

    @cached_property
    def _units(self) -> Rows:
        if self._clusters is None:
            return self.rows
        return np.flatnonzero(np.bincount(self._clusters[self.rows]))

    def take(self, values: Floats | float) -> Floats | float:
        """These rows' values. One number stands for every row."""
        return values.take(self.rows) if isinstance(values, np.ndarray) else values

    def caveat(self, uses_outcome: bool = True) -> tuple[Caveat | None, Floats | float]:
        """What keeps it from its usual interval, and each row's risk that only the model gives."""
        if self._clusters is not None and self.sampling.n_units == 1:
            return Caveat("one_cluster"), 0.0
        return self._extrapolation if uses_outcome else (None, 0.0)

    @cached_property
    def _extrapolation(self) -> tuple[Caveat | None, Floats | float]:
        if self._support is None or not self.rows.size:
            return None, 0.0
        if (found := self._support.extrapolation(self.rows)) is None:
            return None, 0.0
        return Caveat(found.cause, found.is_decisive, found.share), found.risk
