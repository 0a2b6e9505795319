"""Down-conversion from the Taylor coefficients of a waveguide's dispersion."""

import math

import numpy as np

from symlo._grid.points import Grid, as_grid
from symlo._infra import checks
from symlo._sources.auto import GridOrAuto, Ungridded, is_auto, own_grid
from symlo._sources.flags import AUTO, PHOTONS, POINTS, Command, Flag, even_grid
from symlo._sources.joint import JointSource
from symlo._sources.model import model
from symlo._sources.models.hopdc import Filter, phase_matched, pump_exponent
from symlo._sources.source import Source

# Grids in m, nm, 1/cm, THz or GHz stay below this, and no source of light is that narrow in rad/s.
_LEAST_DETUNING = 1e6
_UNFELT = 1e-4  # Below this scaled frequency, dispersion moves the phase by less than 1e-8.
_OPTICAL = 1e14  # In rad/s or in Hz, this is a frequency of light, and hardly a detuning.
_PLANES = ("exit", "middle")

_FLAGS = (
    PHOTONS,
    Flag("length", "of the waveguide, as in 20mm", unit="m", required=True),
    Flag("signal_gvd", "beta_F, as in 300fs2/mm", unit="s2/m", required=True),
    Flag("pump_gvd", "beta_P", 0.0, "s2/m"),
    Flag("phase_mismatch", "k_P - N k_F at the centre, as in 0.2/mm", 0.0, "1/m"),
    Flag("group_delay", "1/v_P - 1/v_F, as in 75fs/mm", 0.0, "s/m"),
    Flag("pump_bandwidth", "sigma of the pump's amplitude, as in 6THz", math.inf, "rad/s"),
    Flag("chirp", "the paper's chirp, which widens the pump's spectrum", 0.0),
    Flag("pump_gdd", "the pump's group-delay dispersion, as in 2000fs2", 0.0, "s2"),
    Flag("plane", "where in the guide the LO holds", _PLANES[0], "word", words=_PLANES),
    Flag("filter_width", "sigma of a Gaussian filter's amplitude, as in 4THz", math.inf, "rad/s"),
    POINTS,
    Flag("half_width", "the detunings run from -X to X, as in 16THz", unit="rad/s"),
    AUTO,
)


@model(Command("a waveguide, from its dispersion's Taylor coefficients", _FLAGS, even_grid))
def waveguide(
    photons: int,
    grid: GridOrAuto,
    *,
    length: float,
    signal_gvd: float,
    pump_gvd: float = 0,
    phase_mismatch: float = 0,
    group_delay: float = 0,
    pump_bandwidth: float = math.inf,
    chirp: float = 0,
    filter: Filter = None,
    pump_gdd: float = 0,
    plane: str = "exit",
) -> Source | JointSource | Ungridded:
    """The source of `hopdc`, from SI parameters.

    ψ ∝ Π filter(δω_i) · sinc(length·Δk/2) · exp(−S² / (2·pump_bandwidth²·(1 + i·chirp))),
    Δk = phase_mismatch + group_delay·S + pump_gvd·S²/2 − signal_gvd·Σδω_i²/2, with S = Σδω_i.

    Args:
        grid: Detunings δω from the signal's centre, in rad/s, or "auto".
        length: Of the waveguide, in m.
        signal_gvd: β_F in s²/m. It must not be zero.
        pump_gvd: β_P in s²/m.
        phase_mismatch: k_P − N·k_F in 1/m.
        group_delay: 1/v_P − 1/v_F in s/m.
        pump_bandwidth: σ in rad/s.
        chirp: The paper's. It widens the pump's spectrum by √(1 + chirp²), and keeps its duration.
        filter: An array on the grid, or a function of δω.
        pump_gdd: In s². It multiplies the pump by exp(i·pump_gdd·S²/2), as glass does.
        plane: At the "exit" the LO is that which a detector behind the guide needs, and the pump is
            that at the entrance. The formula above refers both to the "middle" of the guide.
    """
    photons = checks.integer(photons, "photons")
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
    if not is_auto(grid):
        _check_detunings(grid := as_grid(grid), photons, scale, matching)
        if np.abs(grid).max() > _LEAST_DETUNING:
            grid = own_grid(grid, "rad/s")
    exponent = pump_exponent(pump_bandwidth, chirp) + 0.5j * checks.real(pump_gdd, "pump_gdd")
    exponent, phase = exponent / scale / scale, (0.0, 0.0, 0.0)
    sign = math.copysign(1, beta)
    if checks.choice(plane, "plane", _PLANES) == "exit":
        # The pump crosses the first half, and the photons the second.
        exponent -= 1j * sign * matching[2]
        phase = -sign * matching[0] / photons, -sign * matching[1], sign
    return phase_matched(photons, grid, scale, matching, exponent, filter, phase, "rad/s", -sign)


def _check_detunings(grid: Grid, photons: int, scale: float, matching: tuple[float, ...]) -> None:
    low, high, unit = grid.min(), grid.max(), grid.unit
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
