"""What the laboratory's sources share: their grid, and the checks on their pump."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.plan import Range
from symlo._grid.points import Grid, as_grid, relabelled
from symlo._infra.warnings import SymloWarning, warn
from symlo._sources.curves import Amplitude
from symlo._sources.spectra import CONTINUOUS, Curve, in_nm

_NEAR = 3  # A grid lies within this factor of its centre. One in Hz is 2π too low.


def absolute_grid(grid: ArrayLike, centre: float) -> Grid:
    points = as_grid(grid)
    unit, near = getattr(points, "unit", None), centre / _NEAR < np.median(points) < centre * _NEAR
    if (foreign := unit not in (None, "rad/s")) or points.min() <= 0 or not near:
        found = (
            f"its unit is {unit}" if foreign else f"it runs from {points[0]:g} to {points[-1]:g}"
        )
        raise ValueError(
            f"grid must hold absolute angular frequencies in rad/s, around {centre:.4g} for "
            f"{in_nm(centre)}, but {found}"
        )
    return relabelled(points, "rad/s")


def checked_pump(pump: Curve, centre: float, reach: Sequence[tuple[int, Range]]) -> Amplitude:
    """The pump, once it is known to feed photons whose offsets lie within `reach`."""
    if pump is None:
        raise TypeError(f"pump must be a pulse, as from symlo.pulse: {CONTINUOUS}")
    amplitude = Amplitude(pump, centre, "pump")
    band = amplitude.band
    if not band.core[0] <= 0 <= band.core[1]:
        low, high = reached(band.core, reach)
        message = (
            f"the pump lies at {in_nm(centre + band.peak)}, but photons at the given wavelength "
            f"need one at {in_nm(centre)}"
        )
        if low > high:
            raise ValueError(message)
        warn(f"{message}, so they come at another", SymloWarning)
    return amplitude


def reached(pump: Range, windows: Sequence[tuple[float, Range]]) -> Range:
    """The part of a pump's range that so many photons in each of these windows add up to."""
    low, high = (sum(count * window[side] for count, window in windows) for side in (0, 1))
    return max(pump[0], low), min(pump[1], high)
