"""LOs that a few parameters set."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from symlo._analysis.sets.span import Choice, points_of
from symlo._grid.frequencies import angular_grid, time_zero
from symlo._grid.points import grid_weights
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.warnings import SymloWarning, warn
from symlo._search.charts.parameters import Gaussians, Parameters
from symlo._tensor.parties.protocol import Axis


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

    def _choice(self, axis: Axis) -> Choice:
        grid, start = points_of(axis), np.asarray(self.start)
        roots = np.sqrt(grid_weights(grid))
        with np.errstate(all="ignore"):
            first = checks.numeric(self.fn(np.array(grid), *start), "the result of fn")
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
            rows = np.full((len(parameters), axis.dim), np.nan, np.complex128)
            for row, values in zip(rows, parameters, strict=True):
                try:
                    row[:] = self.fn(np.array(grid), *values)
                except (ValueError, ArithmeticError):
                    continue
            return rows * roots

        return Choice(Parameters(spectra, start))


def gaussians(axis: Axis, like: Array) -> Choice:
    grid = angular_grid(points_of(axis), "a Gaussian pulse")
    return Choice(Gaussians(grid, grid_weights(grid), like, time_zero(grid)))
