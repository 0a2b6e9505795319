"""From the `within` of `optimize` to each party's set of LOs on its grid."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.band_limited import BandLimited
from symlo._grid.frequencies import angular_grid, time_zero
from symlo._grid.points import grid_weights, is_time
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.warnings import AccuracyWarning, SymloWarning, warn
from symlo._optics.real_pixels import RealPixelMask
from symlo._optics.shaper import PixelMask, Shaper
from symlo._optics.transmission import Passed
from symlo._search.families import Gaussians, GaussiansInTime, Parameters
from symlo._search.sets import LOSet, Sphere
from symlo._state.state import State

_EPSILON = float(np.finfo(float).eps)
_ILL_CONDITIONED = 1e8  # This condition number leaves a span half of its digits.


@dataclass(frozen=True, eq=False)
class Family:
    """The spectra `fn(grid, *parameters)`, for `optimize(within=…)`.

    The search finds each parameter's scale by itself, so they may be in any units. It goes far
    from `start`: parameters where `fn` is NaN, or raises ValueError, count as outside the set.

    Args:
        fn: Returns the LO's amplitude at each grid point, of any norm, without grid weights.
        start: Real parameters, where `fn` must be finite.
    """

    fn: Callable[..., ArrayLike]
    start: ArrayLike

    def __post_init__(self) -> None:
        if not callable(self.fn):
            raise TypeError(f"fn must be a function of the grid and parameters, not {self.fn!r}")
        start = np.array(checks.finite(self.start, "start"), ndmin=1)
        if start.ndim != 1 or not start.size or np.iscomplexobj(start):
            raise ValueError("start must be a list of real numbers, one for each parameter")
        object.__setattr__(self, "start", start)


def lo_sets(within: Any, passed: Passed) -> tuple[list[LOSet], list[PixelMask | None]]:
    """Each party's set, and its pixels if it has a shaper."""
    count = len((state := passed.state).axes)
    # For one party, a tuple of rows is its matrix.
    one_each = isinstance(within, Sequence) and not isinstance(within, str) and len(within) == count
    if count == 1 and not (one_each and np.ndim(within[0]) != 1):
        within = (within,)
    elif not one_each:
        raise ValueError(
            f"within must be a tuple with one set for each of the {count} parties, "
            "and None for a free one"
        )
    sets, masks = [], []
    for party, (given, axis) in enumerate(zip(within, state.axes, strict=True)):
        # Without a grid, the modes are counted.
        grid = np.arange(axis.dim, dtype=float) if axis.grid is None else axis.grid
        masks.append(
            mask := _mask(given, grid, passed, party) if isinstance(given, Shaper) else None
        )
        sets.append(mask.lo_set if mask else _lo_set(given, grid, state, party))
    return sets, masks


def _mask(shaper: Shaper, grid: Array, passed: Passed, party: int) -> PixelMask:
    if not passed.source.has_own_grid(party):
        return PixelMask(shaper, grid)
    photon, transmission = passed.source.photon(party), passed.transmissions[party]
    return RealPixelMask(shaper, grid, BandLimited(grid, photon.columns * transmission[:, None]))


def _lo_set(within: Any, grid: Array, state: State, party: int) -> LOSet:
    if within is None:
        return Sphere(len(grid))
    if isinstance(within, Family):
        return _family(within, grid)
    if isinstance(within, str):
        if within != "gaussian":
            raise ValueError(f"unknown set {within!r}: the only one with a name is 'gaussian'")
        like = state.estimate().parties[party].modes[:, 0]
        if is_time(grid):
            return GaussiansInTime(grid, grid_weights(grid), like, time_zero(grid))
        omega = angular_grid(grid, "a Gaussian pulse")
        return Gaussians(omega, grid_weights(omega), like, time_zero(grid))
    if callable(within):
        raise TypeError(
            "within is a function: wrap it as Family(fn, start) or Shaper(laser, edges)"
        )
    return _span(within, len(grid))


def _family(family: Family, grid: Array) -> Parameters:
    start, roots = np.asarray(family.start), np.sqrt(grid_weights(grid))
    with np.errstate(all="ignore"):
        first = checks.numeric(family.fn(np.array(grid), *start), "the result of fn")
    if first.shape != grid.shape:
        raise ValueError(f"fn must return the grid's shape {grid.shape}, not {first.shape}")
    if not np.isfinite(first).all() or not first.any():
        fault = "NaN or infinity" if first.any() else "zero on the whole grid"
        raise ValueError(f"the family's fn returns {fault} at start = {start.tolist()}")

    if late := time_zero(grid):
        warn(
            f"a Family's phases count from its party's own time zero. To compare a delay among "
            f"its settings with those of other parties, add the grid's time_zero, {late:.6g} s",
            SymloWarning,
        )

    def spectra(parameters: Array) -> Array:
        rows = np.full((len(parameters), len(grid)), np.nan, np.complex128)
        for row, values in zip(rows, parameters, strict=True):
            try:
                row[:] = family.fn(np.array(grid), *values)
            except (ValueError, ArithmeticError):
                continue
        return rows * roots

    return Parameters(spectra, start)


def _span(columns: ArrayLike, dim: int) -> Sphere:
    """Columns that depend on the others add nothing, and share their coefficients."""
    matrix = checks.finite(columns, "within")
    if matrix.ndim != 2 or len(matrix) != dim or not matrix.size:
        raise ValueError(
            f"within must have the shape ({dim}, m), with one LO in each column, not {matrix.shape}"
        )
    if not matrix.any():
        raise ValueError("within is zero everywhere, so it spans no LO")
    scales = _powers_of_two(np.abs(matrix).max(axis=0))
    left, values, right = np.linalg.svd(matrix := matrix / scales, full_matrices=False)
    rank = int(np.sum(values > max(matrix.shape) * _EPSILON * values[0]))
    condition = values[0] / values[rank - 1]
    # The SVD is exact for columns that are off by a few roundings, which turn the span this far.
    error = 4 * math.sqrt(max(matrix.shape)) * _EPSILON * condition if rank < dim else 0.0
    if rank < min(matrix.shape) and _has_more_directions(matrix, rank):
        error = 1.0
        warn(
            f"the columns of within are so nearly dependent that rounding leaves only {rank} of "
            "their directions. The search is within those, and the bound is that of a free LO: "
            "orthogonalise the columns, or leave out those that add nothing",
            AccuracyWarning,
        )
    elif condition > _ILL_CONDITIONED:
        warn(
            f"the columns of within are nearly dependent (condition number {condition:.0e}), so "
            "rounding blurs their span, and the coefficients may cancel: orthogonalise them",
            AccuracyWarning,
        )
    to_settings = right[:rank].conj().T / values[:rank] / scales[:, None]
    return Sphere(rank, np.ascontiguousarray(left[:, :rank]), to_settings, error)


def _has_more_directions(matrix: Array, rank: int) -> bool:
    """Whether the columns differ from a matrix of this rank by more than their entries' rounding.

    Each row is scaled up first, because a faint row is rounded as finely as a bright one.
    """
    peaks = np.maximum(np.abs(matrix).max(axis=1), np.finfo(float).tiny / _EPSILON)
    values = np.linalg.svd(matrix / _powers_of_two(peaks)[:, None], compute_uv=False)
    return bool(values[rank] > _EPSILON * values[0])


def _powers_of_two(sizes: Array) -> Array:
    """Scales near these sizes, by which one can divide with no rounding. That of 0 is 1/2."""
    return np.ldexp(0.5, np.frexp(sizes)[1])
