"""The two source families as checked parameter sets, apart from any storage."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.points import as_grid, grid_weights
from symlo._infra import checks
from symlo._infra.checks import Array

Filter: TypeAlias = ArrayLike | Callable[[Array], ArrayLike] | None


@dataclass(frozen=True, eq=False)
class Source:
    """ψ ∝ exp(Σ log_factor[i]) · exp(sum_exponent·S²) · sinc Δ, with S = Σx_i and Q = Σx_i².

    Δ = mismatch + walkoff·S + dispersion·S² + Q, and without `phase_matching` there is no sinc.
    Both families have this shape, so one kernel builds them.

    Attributes:
        log_factor: The complex logarithm of each point's factor, grid weight included.
        phase_matching: (mismatch, walkoff, dispersion), or None.
    """

    photons: int
    grid: Array
    log_factor: Array
    sum_exponent: complex
    phase_matching: tuple[float, float, float] | None
    is_real: bool

    @property
    def dtype(self) -> np.dtype[np.inexact]:
        return np.dtype(np.float64 if self.is_real else np.complex128)


def gaussian_source(photons: int, grid: ArrayLike, correlation: float) -> Source:
    photons, x = checks.integer(photons, "photons"), as_grid(grid)
    r = checks.real(correlation, "correlation")
    if r >= 1 or 1 + (photons - 1) * r <= 0:
        lowest = -1 / (photons - 1) if photons > 1 else -math.inf
        raise ValueError(
            f"correlation {r:g} is out of range: for {photons} photons it must lie "
            f"strictly between {lowest:g} and 1"
        )
    with np.errstate(over="ignore"):
        log_factor = np.log(grid_weights(x)) / 2 - x**2 / (2 * (1 - r))
    if not np.isfinite(log_factor).all():
        raise ValueError("the source overflows: its grid points are too large")
    sum_exponent = r / (2 * (1 - r) * (1 + (photons - 1) * r))
    return Source(photons, x, log_factor.astype(np.complex128), sum_exponent, None, True)


def hopdc_source(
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
    photons, x = checks.integer(photons, "photons"), as_grid(grid)
    phase_matching = (
        checks.real(mismatch, "mismatch"),
        checks.real(walkoff, "walkoff"),
        checks.real(dispersion, "dispersion"),
    )
    bandwidth = checks.real(pump_bandwidth, "pump_bandwidth", positive=True, infinite=True)
    sum_exponent = -0.5 / bandwidth / bandwidth / complex(1, checks.real(chirp, "chirp"))
    factor = np.sqrt(grid_weights(x)) * filter_values(filter, x)
    with np.errstate(divide="ignore"):
        log_factor = np.log(factor.astype(np.complex128))
    is_real = sum_exponent.imag == 0 and not factor.imag.any()
    return Source(photons, x, log_factor, sum_exponent, phase_matching, is_real)


def waveguide_source(
    photons: int,
    grid: ArrayLike,
    *,
    length: float,
    signal_gvd: float,
    pump_gvd: float,
    phase_mismatch: float,
    group_delay: float,
    pump_bandwidth: float,
    chirp: float,
    filter: Filter,
) -> Source:
    """The HOPDC source over x = δω·√(ℓ|β_F|/4)."""
    detunings, length = as_grid(grid), checks.real(length, "length", positive=True)
    beta = checks.real(signal_gvd, "signal_gvd")
    if beta == 0:
        raise ValueError("signal_gvd must not be zero: it sets the phase-matching bandwidth")
    # sinc is even, so ℓΔk/2 may take the sign that makes its last term +Q.
    scale, half = math.sqrt(length * abs(beta) / 4), -math.copysign(length / 2, beta)
    bandwidth = checks.real(pump_bandwidth, "pump_bandwidth", positive=True, infinite=True)
    return hopdc_source(
        photons,
        detunings * scale,
        -checks.real(pump_gvd, "pump_gvd") / beta,
        mismatch=half * checks.real(phase_mismatch, "phase_mismatch"),
        walkoff=half * checks.real(group_delay, "group_delay") / scale,
        pump_bandwidth=bandwidth * scale,
        chirp=chirp,
        filter=filter_values(filter, detunings),
    )


def filter_values(filter: Filter, grid: Array) -> Array:
    """The filter's transmission amplitude at each grid point."""
    if filter is None:
        return np.ones(grid.size)
    values = checks.finite(filter(grid.copy()) if callable(filter) else filter, "filter")
    if values.shape != grid.shape and not (callable(filter) and values.ndim == 0):
        raise ValueError(f"filter must have the grid's shape {grid.shape}, not {values.shape}")
    if not values.any():
        raise ValueError("filter is zero on the whole grid, so the JSA is zero")
    return np.broadcast_to(values, grid.shape)
