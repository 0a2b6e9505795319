"""Down-conversion in a ring or a cavity."""

import math
from dataclasses import dataclass

import numpy as np

from symlo._grid.plan import GridPlan
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._sources import flags
from symlo._sources.auto import GridOrAuto, Ungridded, is_auto, sampled
from symlo._sources.convolution import Convolution
from symlo._sources.curves import Amplitude
from symlo._sources.flags import Command, Flag
from symlo._sources.laboratory import absolute_grid, checked_pump
from symlo._sources.model import auto_model
from symlo._sources.source import Source
from symlo._sources.spectra import Curve, frequency_of

# After this many lifetimes a field has fallen to 2e-4. Refining the grid goes further.
_RING_DOWN = 17
_WINDOW = 12  # Within this many linewidths, the tails show their power law.
_REACH = 100  # A photon lies beyond this many linewidths once in 300 times, even without a pump.
_KNEE = 2  # A photon beyond this many linewidths leaves at once.
_FINEST = 1e-11  # A double holds a line of less of the frequency to fewer than five digits.

_FLAGS = (
    flags.PHOTONS,
    flags.WAVELENGTH,
    Flag(
        "linewidth", "the FWHM of the signal's resonance, as in 1.5GHz", unit="rad/s", required=True
    ),
    Flag("pump_linewidth", "that of the pump's resonance", unit="rad/s", required=True),
    *flags.PULSE,
    *flags.LABORATORY_GRID,
)


@auto_model(Command("a ring or a cavity", _FLAGS, flags.laboratory))
def resonator(
    photons: int,
    grid: GridOrAuto = "auto",
    *,
    wavelength: float,
    linewidth: float,
    pump_linewidth: float,
    pump: Curve,
) -> Source | Ungridded:
    """The normalised JSA of a ring or a cavity. All units are SI.

    ψ ∝ α(S)·ℓ_P(S − Nω₀)·Π ℓ(ω_i − ω₀), with S = Σω_i and ℓ(δ) = 1/(1 − 2iδ/linewidth).

    Args:
        grid: Absolute angular frequencies in rad/s, or "auto".
        wavelength: Of the signal's resonance ω₀, in vacuum.
        linewidth: The FWHM of its power, in rad/s.
        pump_linewidth: That of the pump's resonance, or inf if the pump is not resonant.
        pump: The amplitude α, as for `downconversion`.
    """
    photons, centre = checks.integer(photons, "photons"), frequency_of(wavelength, "wavelength")
    width = _linewidth(linewidth, "linewidth", centre, infinite=False)
    pump_width = _linewidth(pump_linewidth, "pump_linewidth", centre, infinite=True)
    amplitude = checked_pump(pump, photons * centre, [(photons, (-_REACH * width, _REACH * width))])

    def on(points: Array) -> Source:
        return _Resonator(photons, points, False, centre, width, pump_width, amplitude)

    def plan() -> GridPlan:
        band, reach = amplitude.band, _WINDOW * width
        pumped = band.duration + _RING_DOWN / pump_width
        span = pumped + _RING_DOWN / width
        window = min(band.peak, 0) - reach, max(band.peak, 0) + reach
        return GridPlan(
            window if abs(band.peak) < _REACH * width else (-reach, reach),
            span,
            centre,
            "rad/s",
            known=(-centre / 2, centre / 2),
            unknown="the spectrum's tails reach half of the frequency: the pump is too short",
            sum_edges=band.edges,
            photons=photons,
            stretch=(_KNEE * width, pumped / span),
        )

    return sampled(photons, grid if is_auto(grid) else absolute_grid(grid, centre), on, plan)


def _linewidth(value: float, name: str, centre: float, *, infinite: bool) -> float:
    width = checks.real(value, name, positive=True, infinite=infinite)
    if width < _FINEST * centre or centre < width < math.inf:
        raise ValueError(
            f"{name} must be in rad/s, and between {_FINEST * centre:.1g} and {centre:.1g}, "
            f"not {width:g}: 1 GHz is 2π·1e9"
        )
    return width


@dataclass(frozen=True, eq=False)
class _Resonator(Convolution):
    centre: float
    width: float
    pump_width: float
    pump: Amplitude

    @property
    def depth(self) -> int:
        return 1

    def rows(self) -> Array:
        return 1 / (1 - 2j * (self.grid - self.centre)[None] / self.width)

    def sums(self, shifts: Array) -> Array:
        s = self.photons * (self.middle - self.centre) + shifts
        return np.array([self.pump(s) / (1 - 2j * s / self.pump_width)])
