"""The ways in which an LO can be off: by a delay, by dispersion, and by a detuning."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symlo._grid import times
from symlo._grid.continuum import PIECES, Continuum, mean_delay
from symlo._grid.points import grid_weights
from symlo._infra.checks import Array

_MOST_PIECES = 4096  # So many pieces of a window place a sharp edge to a thousandth of its shift.
_DARK = 1e-12  # Less of the peak amplitude changes no tolerance.


@dataclass(frozen=True)
class LOError:
    """One kind of error in one LO: how it acts, its natural size, and the most the grid shows."""

    applied: Callable[[float], Array]
    scale: float
    limit: float


def _offsets(grid: Array, f: Array) -> tuple[Array, float, float]:
    """Each point's distance from the LO's mean frequency, their spread, and the LO's usual step."""
    power = np.abs(f) ** 2
    offsets, step = np.asarray(grid) - power @ grid, 1 / float(power @ (1 / grid_weights(grid)))
    return offsets, max(math.sqrt(power @ offsets**2), step / 2), step


def slope(grid: Array, f: Array) -> LOError:
    """A linear phase, which is a delay over frequencies and a detuning over times."""
    offsets, spread, step = _offsets(grid, f)
    return LOError(lambda size: f * np.exp(1j * size * offsets), 1 / spread, math.pi / step)


def gdd(grid: Array, f: Array) -> LOError:
    offsets, spread, step = _offsets(grid, f)
    limit = math.pi / step / spread
    return LOError(lambda size: f * np.exp(0.5j * size * offsets**2), 1 / spread**2, limit)


def gdd_in_time(grid: Array, f: Array) -> LOError:
    after, spread = times.dispersed(grid, f)
    return LOError(after, 1 / spread**2, float(np.ptp(grid)) / spread)


def shift(grid: Array, f: Array) -> LOError:
    """A move along the grid, which is a detuning over frequencies and a delay over times."""
    continuum, wave = Continuum(grid), np.exp(1j * mean_delay(grid, f) * (grid - grid[0]))
    at, weights = continuum.nodes(pieces=int(np.clip(_MOST_PIECES // len(grid), 1, PIECES)))
    turned = f / wave
    # The LO's own structure sets the scale: it may be a chirp or a comb, far finer than its width.
    change = max(float(np.linalg.norm(np.diff(turned))), 1 / len(f))

    def applied(size: float) -> Array:
        """Light that leaves the window is lost. The nodes move too, which keeps edges sharp."""
        return wave * continuum.vector(at + size, integrand)

    integrand = weights * continuum.spectrum(turned, at)
    lit = np.abs(integrand) > _DARK * np.abs(integrand).max()
    at, integrand = at[lit], integrand[lit]
    return LOError(applied, _offsets(grid, f)[2] / change, continuum.high - continuum.low)
