"""The part of a grid that a picture shows, and the points at which it shows that."""

import numpy as np

from symlo._grid.basis import Basis
from symlo._grid.frequencies import omega_grid
from symlo._grid.points import Grid, changed
from symlo._infra.checks import Array
from symlo._tensor.origin import Origin
from symlo.plot._common import abscissa

_LIT = 0.01  # A picture shows where the light has this share of its peak density.
_MARGIN = 0.25  # It adds this share of that range on each side.
_FINE_POINTS = 300  # An interpolated picture has this many points along an axis.


def frame(x: Array, density: Array) -> tuple[float, float] | None:
    """The range of an axis that shows the light, or None if that is the whole window."""
    order = np.argsort(x)
    x, lit = np.asarray(x)[order], np.flatnonzero(density[order] >= _LIT * density.max())
    low, high = x[max(lit[0] - 1, 0)], x[min(lit[-1] + 1, len(x) - 1)]
    low, high = np.clip(
        np.array([low, high]) + _MARGIN * (high - low) * np.array([-1, 1]), *x[[0, -1]]
    )
    return None if (low, high) == (x[0], x[-1]) else (low, high)


def framed(grid: Grid | None, density: Array) -> tuple[float, float] | None:
    return None if grid is None else frame(abscissa(grid, len(grid))[0], density)


def is_automatic(origin: Origin) -> bool:
    """Such a grid is as coarse as the state allows, which is too coarse for the eye."""
    return origin.purity is not None


def interpolated(grid: Grid, columns: Array, density: Array) -> tuple[Grid, Array]:
    """Even points over the light of this density, and the columns as vectors on those."""
    ends = frame(grid, density) or (grid.min(), grid.max())
    finer = Grid(np.linspace(ends[0], ends[1], _FINE_POINTS), unit=grid.unit)
    basis, omega = Basis(changed(grid, time_zero=None), columns), omega_grid(finer)
    return finer, basis.at(np.asarray(omega)).values(columns) * np.sqrt(omega.weights)[:, None]
