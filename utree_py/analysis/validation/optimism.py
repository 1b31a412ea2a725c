"""What a search adds to the estimate of any set of the rows that it searched."""

import math
from dataclasses import replace

import numpy as np

from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.estimate import Estimate
from utree_py.tree.routing import Routed
from utree_py.tree.selections import contrasts


class Optimism:
    """Each chosen subgroup's excess of Σa is taken to lie evenly over its Σb, as is the shortfall
    of the rest of its node. So any set of rows holds a known part of each, which is then shrunk.
    """

    def __init__(self, routed: Routed, b: Floats) -> None:
        tree, self._leaf, self._b = routed.tree, routed.leaf, b
        self.contrasts = list(contrasts(tree))
        self._ids = ids = np.arange(len(tree.nodes) + 1)
        self._excess = np.zeros((len(self.contrasts), ids.size))
        self._tested = [(tree.holds(x.parent.id, ids), x.parent.summary) for x in self.contrasts]
        for row, contrast in zip(self._excess, self.contrasts, strict=True):
            usual = contrast.parent.summary.ratio or 0
            row[tree.holds(contrast.parent.id, ids)] = contrast.ratios[1] - usual
            row[tree.holds(contrast.group.id, ids)] = contrast.ratios[0] - usual
        factors = [x.shrinkage for x in self.contrasts]
        self._factors = np.reshape([(x.estimate, x.near, x.far) for x in factors], (-1, 3)) - 1

    def _sizes(self, rows: Flags) -> Floats:
        return np.asarray(np.bincount(self._leaf, self._b * rows, self._ids.size), float)

    def parts(self, rows: Flags) -> Floats:
        """How much of the rows' Σa/Σb is each contrast's doing."""
        sizes = self._sizes(rows)
        return self._excess @ sizes / max(sizes.sum(), 1e-300)

    def shift(self, rows: Flags) -> float:
        """What to add to the rows' Σa/Σb."""
        return float(self.parts(rows) @ self._factors[:, 0])

    def of_group(self, plain: Estimate, rows: Flags, scale: float = 1) -> Estimate:
        """For an estimate that changes by `scale` with the rows' Σa/Σb."""
        sizes = self._sizes(rows)
        around = [node.sum_b for holds, node in self._tested if not sizes[~holds].any()]
        return self._allowing(
            plain, scale * self.parts(rows), sizes.sum() / min(around, default=math.inf)
        )

    def of_difference(
        self, plain: Estimate, sides: tuple[Flags, Flags], scales: tuple[float, float] = (1, 1)
    ) -> Estimate:
        parts = scales[0] * self.parts(sides[0]) - scales[1] * self.parts(sides[1])
        return self._allowing(plain, parts, 0)

    def _allowing(self, plain: Estimate, parts: Floats, unsearched: float) -> Estimate:
        """`unsearched` is the share of the variance that lies in the level of the tested node."""
        moves = parts[:, None] * self._factors
        down, up = (np.linalg.norm(x(moves[:, 1:], axis=1)) for x in (np.min, np.max))
        below, above = plain.value - plain.lower, plain.upper - plain.value
        root = math.sqrt(min(1, max(0, unsearched)))
        lower = plain.value - max(below, math.hypot(down, root * below))
        upper = plain.value + max(above, math.hypot(up, root * above))
        value = plain.value + float(moves[:, 0].sum())
        if plain.has_interval:
            lower, upper = min(lower, value), max(upper, value)
        return replace(plain.without_rows(), value=value, lower=lower, upper=upper, sampled=None)
