"""High-order parametric down-conversion, in the paper's scaled frequencies."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.points import as_grid, grid_weights
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._sources.model import EVEN_GRID, PHOTONS, Command, Flag, even_grid, model
from symlo._sources.quadratic import Quadratic
from symlo._sources.series import Formula
from symlo._sources.source import Source

Filter: TypeAlias = ArrayLike | Callable[[Array], ArrayLike] | None

_FLAGS = (
    PHOTONS,
    *EVEN_GRID,
    Flag("dispersion", "-beta_P/beta_F, from the group-velocity dispersions", 0.0),
    Flag("mismatch", "the phase mismatch at the centre", 0.0),
    Flag("walkoff", "the group-velocity mismatch", 0.0),
    Flag("pump_bandwidth", "the width of the Gaussian pump", math.inf),
    Flag("chirp", "the pump's chirp", 0.0),
    Flag("filter_width", "the width of a Gaussian filter on each photon", math.inf),
)


@model(Command("a high-order down-conversion JSA", _FLAGS, even_grid))
def hopdc(
    photons: int,
    grid: ArrayLike,
    dispersion: float,
    *,
    mismatch: float = 0,
    walkoff: float = 0,
    pump_bandwidth: float = math.inf,
    chirp: float = 0,
    filter: Filter = None,
) -> Source:
    """The normalised JSA of high-order parametric down-conversion, in scaled frequencies x.

    ψ ∝ Π filter(x_i) · sinc(mismatch + walkoff·S + dispersion·S² + Q)
        · exp(−S² / (2·pump_bandwidth²·(1 + i·chirp))),

    with S = Σx_i, Q = Σx_i² and sinc(y) = sin(y)/y. `filter` is a transmission amplitude: an array
    on the grid, or a function of it.
    """
    matching = (
        checks.real(mismatch, "mismatch"),
        checks.real(walkoff, "walkoff"),
        checks.real(dispersion, "dispersion"),
    )
    exponent = pump_exponent(pump_bandwidth, chirp)
    return phase_matched(photons, as_grid(grid), 1, matching, exponent, filter)


def pump_exponent(bandwidth: float, chirp: float) -> complex:
    bandwidth = checks.real(bandwidth, "pump_bandwidth", positive=True, infinite=True)
    return -0.5 / bandwidth / bandwidth / complex(1, checks.real(chirp, "chirp"))


def phase_matched(
    photons: int,
    grid: Array,
    scale: float,
    matching: tuple[float, float, float],
    exponent: complex,
    filter: Filter,
) -> Quadratic:
    """The `Formula` over x = scale·grid, with a filter over the grid itself."""
    factor = np.sqrt(grid_weights(grid)) * _filter_values(filter, grid)
    with np.errstate(divide="ignore"):
        formula = Formula(grid * scale, np.log(factor + 0j), exponent, matching)
    is_real = exponent.imag == 0 and not factor.imag.any()
    return Quadratic(checks.integer(photons, "photons"), grid, is_real, formula)


def _filter_values(filter: Filter, grid: Array) -> Array:
    """The filter's transmission amplitude at each grid point."""
    if filter is None:
        return np.ones(grid.size)
    values = checks.finite(filter(grid.copy()) if callable(filter) else filter, "filter")
    if values.shape != grid.shape and not (callable(filter) and values.ndim == 0):
        raise ValueError(f"filter must have the grid's shape {grid.shape}, not {values.shape}")
    if not values.any():
        raise ValueError("filter is zero on the whole grid, so the JSA is zero")
    return np.broadcast_to(values, grid.shape)
