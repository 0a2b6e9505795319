"""The shaper's mask, and the Wigner function."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from symlo._detector.detected import Homodyne
from symlo._export.masks import Mask
from symlo._grid.points import Grid
from symlo._solve.optimum import Optimum
from symlo.plot._common import (
    ACCENT,
    MAIN,
    abscissa,
    axes_or_new,
    detector_label,
    expect,
    one_party,
)
from symlo.plot._framing import frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DARK = 1e-2  # Behind a smaller transmission, a phase means nothing to the eye.
_MARGIN = 2  # This far past the classical turning point, the Wigner function has faded.
_PIXELS, _PIXELS_PER_PHOTON, _MOST_PIXELS = 201, 4, 601  # A few for each ring.


def mask(best: Optimum | Mask, ax: Axes | None = None, *, party: int = 0) -> Axes:
    """A mask's transmission, and its phase on a second axis at the right.

    `best` is the result of `optimize` within a `Shaper`, or that of `export`.
    """
    if isinstance(best, Mask):
        points, values = Grid(best.frequencies, unit="rad/s"), best.transmission
        x, name, unit = abscissa(points, len(points))
    else:
        lo = one_party(best, party)
        if lo.edges is None or lo.settings is None:
            raise ValueError("this LO has no mask: solve within a Shaper, or pass export's result")
        edges = Grid(lo.edges, unit=None if lo.grid is None else lo.grid.unit)
        x, name, unit = abscissa(edges, len(edges))
        x, values = np.repeat(x, 2)[1:-1], lo.settings.repeat(2)
    ax = axes_or_new(ax)
    ax.fill_between(x, np.abs(values), color=MAIN, alpha=0.2, linewidth=0)
    ax.plot(x, np.abs(values), color=MAIN)
    ax.set(xlabel=name + unit, xlim=frame(x, np.abs(values)), ylim=(0, 1.05))
    ax.set_ylabel("amplitude transmission", color=MAIN)
    phases, lit = np.full(len(x), np.nan), np.abs(values) > _DARK
    phases[lit] = np.unwrap(np.angle(values[lit]))
    right = ax.twinx()
    right.plot(x, phases - phases[np.abs(values).argmax()], color=ACCENT)
    right.set_ylim(min(right.get_ylim()[0], -0.1), max(right.get_ylim()[1], 0.1))
    right.set_ylabel("phase (rad)", color=ACCENT)
    return ax


def wigner(statistics: Homodyne, ax: Axes | None = None) -> Axes:
    """The Wigner function of the LO's mode, from `homodyne(jsa, mode)`. Negative values are red."""
    expect(statistics, Homodyne, "statistics", "the result of homodyne")
    ax, (photons, reach) = axes_or_new(ax), statistics._reach
    reach += _MARGIN
    x = np.linspace(-reach, reach, min(_PIXELS + _PIXELS_PER_PHOTON * photons, _MOST_PIXELS))
    values = statistics.wigner(x, x[:, None])
    peak = np.abs(values).max()
    mesh = ax.pcolormesh(x, x, values, cmap="RdBu", vmin=-peak, vmax=peak, rasterized=True)
    ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1))).ax.locator_params(nbins=5)
    ax.set(xlabel=detector_label("quadrature x", statistics), ylabel="quadrature p", aspect="equal")
    return ax
