"""Array type names, and the tolerance shared by every comparison of statistics."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Keys = NDArray[np.int64]
Cells = NDArray[np.uint16] | NDArray[np.uint32]
Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]

# Statistics are differences of shares. Two that agree this closely are tied, whatever the order
# in which their terms were added.
TOLERANCE = 1e-10


def or_nan(value: float | None) -> float:
    return math.nan if value is None else value
