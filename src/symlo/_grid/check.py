"""A warning for results that the grid, not the source, has set.

The tests look at one photon, through ρ and through the LO, and estimate the relative error of η.
They cannot see what the samples do not show, such as a second lobe beyond the window.
"""

import math
from typing import NamedTuple

import numpy as np

from symlo._grid.advice import advice, ends_on_edges
from symlo._grid.points import bands, grid_weights
from symlo._infra.checks import Array
from symlo._infra.warnings import GridWarning, warn

TOLERANCE = 1e-3
_TAIL_SHARE = 16  # The decay at an end is judged on one part in so many of the points.
_SLOWEST_DECAY = 0.9  # A tail that does not fall at all counts as nine more such parts.
_TAPER_SHARE = 8
_SAME_STATE = 1e-4  # Purities this close are of one source, even if ρ comes from a core.
# In convergence studies, η moved by at most these shares of the alias and of a jump, per photon.
_PER_ALIAS, _PER_JUMP = 1 / 3, 1 / 16


class GridErrors(NamedTuple):
    """Rough relative errors of η: from the window, from the step, and from edges between points."""

    window: float
    step: float
    edge: float


def check_grid(grid: Array, order: int, density: Array, mode: Array) -> None:
    """Warn if the window cuts the JSA off, or if the step does not resolve it. It costs n²."""
    verified = getattr(grid, "_purity", None)
    if verified and abs(purity(density) / verified - 1) <= _SAME_STATE:
        return
    errors, count = grid_errors(grid, order, density, mode), len(bands(grid))
    window = f"the window from {grid.min():.6g} to {grid.max():.6g}"
    doubts = []
    if errors.window > TOLERANCE:
        doubts.append(
            f"{window if count == 1 else f'one of its {count} bands'} cuts the JSA off "
            "(widen it, or add a filter if the JSA does not decay)"
        )
    if errors.step > TOLERANCE:
        doubts.append(f"{len(grid)} points do not resolve the JSA (use a finer step)")
    elif errors.edge > TOLERANCE and not ends_on_edges(grid):
        doubts.append(
            "the JSA has a hard edge between two points, or a ripple as narrow as their distance "
            "(an edge must lie midway between them: move the points, or use more)"
        )
    if doubts:
        warn(
            f"the result depends on the grid: {', and '.join(doubts)}. "
            f"{advice(grid, order, density, np.divide(errors, TOLERANCE))}"
            "symlo.grid_convergence measures by how much",
            GridWarning,
        )


def purity(density: Array) -> float:
    return float(np.vdot(density, density).real)


def grid_errors(grid: Array, order: int, density: Array, mode: Array) -> GridErrors:
    """The errors for a state of `order` photons with this ρ, of trace 1, and this unit LO."""
    weights, parts, found = grid_weights(grid), bands(grid), []
    for matrix in (density, np.outer(mode, mode.conj())):
        marginal = matrix.diagonal().real
        lit = [band for band in parts if marginal[band].any()]
        window = sum(_tail(marginal[band]) + _tail(marginal[band][::-1]) for band in lit)
        step = sum(_aliased(matrix[band, band]) * marginal[band].sum() for band in lit)
        edge = sum(_jumps(marginal[band], weights[band]) for band in lit)
        # Any of the N photons can be the one that is lost, and η goes as the root of the norm.
        found.append([window / 2, step * _PER_ALIAS, edge * _PER_JUMP])
    return GridErrors(*(order * np.max(found, axis=0)).tolist())


def _jumps(marginal: Array, weights: Array) -> float:
    """The probability in one cell, summed over the jumps of the spectrum.

    A smooth spectrum changes less over a step than over the two beside it together. A hard edge
    may lie anywhere in its step, which costs η an error of first order that the alias misses.
    """
    weights = weights / weights.max()
    changes = np.abs(np.diff(marginal / weights))
    return float(np.maximum(changes[1:-1] - changes[:-2] - changes[2:], 0) @ weights[1:-2])


def _tail(marginal: Array) -> float:
    """The probability beyond the last point, if it goes on decaying as it does there."""
    width = max(1, len(marginal) // _TAIL_SHARE)
    outer, inner = marginal[-width:].sum(), marginal[-2 * width : -width].sum()
    ratio = min(outer / inner, _SLOWEST_DECAY) if inner > 0 else _SLOWEST_DECAY
    return float(outer * ratio / (1 - ratio))


def _aliased(density: Array) -> float:
    """The photon's density in time, where that folds over, as a share of its peak.

    The grid makes time periodic. The fold lies opposite the mean time, so a delay does not count.
    """
    dim = len(density)
    # A taper keeps a window that cuts the JSA off from looking like a step that is too coarse.
    edge = np.minimum(np.arange(1, dim + 1), np.arange(dim, 0, -1))
    taper = np.sin(math.pi / 2 * np.minimum(edge / (dim / _TAPER_SHARE + 1), 1)) ** 2
    tapered = density * np.outer(taper, taper)
    lags = np.arange(dim)
    correlation = np.array([tapered.trace(-lag) for lag in lags])
    delay = np.angle(correlation[1]) if dim > 1 else 0
    times = np.fft.irfft(correlation * np.exp(-1j * delay * lags), 4 * dim)
    return float(times[2 * dim - 2 : 2 * dim + 3].mean() / times.max())
