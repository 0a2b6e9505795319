"""Down-conversion from the Taylor coefficients of a waveguide's dispersion."""

import math

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.points import as_grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._sources.model import model
from symlo._sources.models.hopdc import Filter, phase_matched, pump_exponent
from symlo._sources.source import Source

# Grids in m, nm, 1/cm, THz or GHz stay below this, and no source of light is that narrow in rad/s.
_LEAST_DETUNING = 1e6
_UNFELT = 1e-4  # Below this scaled frequency, dispersion moves the phase by less than 1e-8.
_OPTICAL = 1e14  # in rad/s or in Hz: the frequency of light, and hardly a whole band's detuning


@model()
def waveguide(
    photons: int,
    grid: ArrayLike,
    *,
    length: float,
    signal_gvd: float,
    pump_gvd: float = 0,
    phase_mismatch: float = 0,
    group_delay: float = 0,
    pump_bandwidth: float = math.inf,
    chirp: float = 0,
    filter: Filter = None,
) -> Source:
    """The source of `hopdc`, from SI parameters.

    ψ ∝ Π filter(δω_i) · sinc(length·Δk/2) · exp(−S² / (2·pump_bandwidth²·(1 + i·chirp))),
    Δk = phase_mismatch + group_delay·S + pump_gvd·S²/2 − signal_gvd·Σδω_i²/2, with S = Σδω_i.

    Args:
        grid: Detunings δω from the signal's centre, in rad/s. The result keeps this grid.
        length: Of the waveguide, in m.
        signal_gvd: β_F in s²/m. It must not be zero.
        pump_gvd: β_P in s²/m.
        phase_mismatch: k_P − N·k_F in 1/m.
        group_delay: 1/v_P − 1/v_F in s/m.
        pump_bandwidth: σ in rad/s.
        filter: An array on the grid, or a function of δω.
    """
    photons, detunings = checks.integer(photons, "photons"), as_grid(grid)
    length = checks.real(length, "length", positive=True)
    if (beta := checks.real(signal_gvd, "signal_gvd")) == 0:
        raise ValueError("signal_gvd must not be zero: it sets the phase-matching bandwidth")
    # sinc is even, so ℓΔk/2 may take the sign that makes its last term +Q, over x = scale·δω.
    scale, half = math.sqrt(length * abs(beta) / 4), -math.copysign(length / 2, beta)
    matching = (
        half * checks.real(phase_mismatch, "phase_mismatch"),
        half * checks.real(group_delay, "group_delay") / scale,
        -checks.real(pump_gvd, "pump_gvd") / beta,
    )
    _check_detunings(detunings, photons, scale, matching)
    exponent = pump_exponent(pump_bandwidth, chirp) / scale / scale
    return phase_matched(photons, detunings, scale, matching, exponent, filter)


def _check_detunings(grid: Array, photons: int, scale: float, matching: tuple[float, ...]) -> None:
    low, high, unit = grid.min(), grid.max(), getattr(grid, "unit", None)
    reach, cause = max(-low, high), None
    if unit not in (None, "rad/s"):
        cause = f"its unit is {unit}"
    elif 0 < reach < _LEAST_DETUNING and scale * reach < _UNFELT:
        cause = f"it runs from {low:g} to {high:g}, where dispersion has no effect"
    elif low > _OPTICAL:
        s = photons * scale * grid
        mismatch = np.polyval(matching[::-1], s) + s * s / photons
        if mismatch.min() > math.pi or mismatch.max() < -math.pi:
            cause = f"it runs from {low:g} to {high:g}, as absolute frequencies would"
    if cause:
        raise ValueError(
            f"the grid of waveguide must be a detuning in rad/s, but {cause}. "
            "For wavelengths λ around λ₀, in m, pass 2πc·(1/λ − 1/λ₀)"
        )
