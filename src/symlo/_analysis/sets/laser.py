"""A laser's spectrum, given as a function or as samples on a grid."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.continuum import Continuum, mean_delay
from symlo._grid.points import grid_weights
from symlo._infra import checks
from symlo._infra.checks import Array

Spectrum: TypeAlias = Callable[[Array], ArrayLike] | ArrayLike

_WING_POINTS, _WINGS = 512, 12  # Each wing is twice as wide as the last, out to 4000 windows.
_FAINT = 1e-9  # A wing with this share of the power is the last.


class Laser:
    """The amplitude at any frequency. Samples are interpolated, and are zero beyond their grid."""

    def __init__(self, spectrum: Spectrum, grid: Array) -> None:
        self._grid, self._function = grid, spectrum if callable(spectrum) else None
        self.samples = (
            self(np.array(grid)) if callable(spectrum) else checks.finite(spectrum, "laser")
        )
        if self.samples.shape != grid.shape:
            raise ValueError(
                f"laser must be a function, or have the grid's shape {grid.shape}, "
                f"not {self.samples.shape}"
            )
        self.mode = self.samples * np.sqrt(grid_weights(grid))

    def __call__(self, at: Array) -> Array:
        if self._function is None:
            return Continuum(self._grid, mean_delay(self._grid, self.mode)).spectrum(self.mode, at)
        values = checks.finite(self._function(at.copy()), "the laser's spectrum")
        if values.shape not in ((), at.shape):
            raise ValueError(
                f"laser must return its argument's shape {at.shape}, not {values.shape}"
            )
        return np.broadcast_to(values, at.shape)

    def power_outside(self, low: float, high: float, inside: float) -> float:
        """∫|laser|² beyond a range that holds `inside`. It is 0 for a model that never fades."""
        total, width = 0.0, high - low
        for wing in range(_WINGS if self._function else 0):
            step = width * 2**wing / _WING_POINTS
            offsets = width * (2**wing - 1) + step * (np.arange(_WING_POINTS) + 0.5)
            try:
                with np.errstate(all="ignore"):
                    values = self(np.concatenate([low - offsets[::-1], high + offsets]))
            except ValueError:  # A table has ended.
                return total
            total += (more := step * float(np.sum(np.abs(values) ** 2)))
            if more <= _FAINT * (inside + total):
                return total
        return 0.0
