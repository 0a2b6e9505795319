"""Whether two vectors live on the same grid."""

import numpy as np

from symlo._grid.points import grid_weights
from symlo._infra.checks import Array

_SAME = 1e-6  # Of a step: more than a file's rounding, and too little to change an overlap.


def same_grid(first: Array | None, second: Array | None) -> bool:
    """For grids of equal length. One that is not known agrees with any."""
    if first is None or second is None:
        return True
    return bool((np.abs(first - second) <= _SAME * grid_weights(first)).all())
