"""The scan's null for calibration: outcomes are drawn afresh from the risks that it supposes.

As in `stratified`, a row reads a window of a shuffled table. Here a table holds a number of events
that is near the row's risk, and the row's factor makes the variance exact.
"""

import numpy as np

from utree_py.statistics.arrays import Floats, Ints
from utree_py.statistics.resampling.null import draws_below, shuffled
from utree_py.statistics.resampling.stratified import WINDOW, wrapped

_SIZE = 4096
_STEP = 1.25  # between the numbers of events in two tables


class Simulated:
    terms = 1

    def __init__(self, risk: Floats, scale: Floats, seed: np.random.SeedSequence) -> None:
        self._key, second_key = seed.generate_state(2, np.uint64)
        rarer = np.minimum(risk, 1 - risk)
        step = np.floor(np.log(np.maximum(_SIZE * rarer, 1)) / np.log(_STEP) + 0.5).astype(np.intp)
        events = np.minimum(np.floor(_STEP ** np.arange(step.max() + 1) + 0.5), _SIZE // 2)
        chance = events / _SIZE

        tables = [
            wrapped(shuffled((np.arange(_SIZE) < events[k]) - chance[k], second_key, k * _SIZE))
            for k in range(events.size)
        ]
        self.table = np.concatenate(tables, dtype=np.float32)  # exact, as multiples of 1 / _SIZE
        self._start = step * (_SIZE + WINDOW)
        factor = np.sqrt(rarer * (1 - rarer) / (chance * (1 - chance))[step])
        self._places = np.repeat(scale * np.where(risk > 0.5, -factor, factor), 2)

    def placed(self, window: int) -> Floats:
        n = self._start.size
        offsets = draws_below(np.full(n, _SIZE, np.int32), self._key, window * n)
        self._places[::2] = self._start + offsets
        return self._places

    def donors(self, first: int, count: int) -> Ints:
        """A rows by `count` matrix: 1 where a row has its rarer outcome, and else 0."""
        windows, lanes = np.divmod(np.arange(first, first + count), WINDOW)
        blocks = [
            self.table[self.placed(window)[::2, None].astype(np.intp) + lanes[windows == window]]
            > 0
            for window in np.unique(windows).tolist()
        ]
        return np.hstack(blocks).astype(np.int32)
