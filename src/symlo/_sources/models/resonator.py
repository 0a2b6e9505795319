"""Down-conversion and four-wave mixing in a ring or a cavity."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from symlo._curves.centred import Amplitude
from symlo._curves.spectra import FunctionOrTable
from symlo._grid.plan import GridPlan
from symlo._grid.points import Grid, changed
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.warnings import SymloWarning, warn
from symlo._sources import flags
from symlo._sources.auto import GridOrAuto, Ungridded, is_auto
from symlo._sources.convolution import Convolution
from symlo._sources.flags import Command, Flag
from symlo._sources.joint import JointSource, knowing
from symlo._sources.laboratory import Emitted, checked_pump, pump_wavelength, with_common_step
from symlo._sources.model import auto_model
from symlo._sources.plans import LONG_PUMP
from symlo._sources.source import Source
from symlo._sources.two_photon_pump import TwoPhotonPump

# After this many lifetimes a field has fallen to 2e-4. Refining the grid goes further.
_RING_DOWN = 17
_WINDOW = 12  # Within this many linewidths, the tails show their power law.
_REACH = 100  # A photon lies beyond this many linewidths once in 300 times, even without a pump.
_KNEE = 2  # A photon beyond this many linewidths leaves at once.
_DETUNED = 0.9  # A pump with less of its peak power at its resonance is not tuned to it.
_FINEST = 1e-11  # A double holds a line of less of the frequency to fewer than five digits.
_UNEQUAL = (
    "The pump's resonance is far narrower than that of the photons, or they are too many for "
    "several parties"
)

_FLAGS = (
    flags.PARTIES,
    flags.WAVELENGTH,
    Flag(
        "linewidth",
        "the FWHM of the signal's resonance, as in 1.5GHz",
        unit="rad/s",
        required=True,
        per_party=True,
    ),
    Flag("pump_linewidth", "that of the pump's resonance", unit="rad/s", required=True),
    *flags.PULSE,
    *flags.LABORATORY_GRID,
)


@auto_model(Command("a ring or a cavity", _FLAGS, flags.laboratory))
def resonator(
    photons: int | Sequence[int],
    grid: GridOrAuto = "auto",
    *,
    wavelength: float | Sequence[float],
    linewidth: float | Sequence[float],
    pump_linewidth: float,
    pump: FunctionOrTable,
    pump_photons: int = 1,
) -> Source | JointSource | Ungridded:
    """The normalised JSA of a ring or a cavity. All units are SI.

    ψ ∝ α(S)·ℓ_P(S − Ω)·Π ℓ(ω_i − ω₀), with S = Σω_i and ℓ(δ) = 1/(1 − 2iδ/linewidth). The pump's
    resonance Ω lies where it conserves energy with those of the photons.

    Args:
        photons: Their number. A tuple of numbers makes a `JointTensor` of distinguishable parties,
            and then `grid`, `wavelength` and `linewidth` may be tuples too.
        grid: Absolute angular frequencies in rad/s, or "auto".
        wavelength: Of the signal's resonance ω₀, in vacuum.
        linewidth: The FWHM of its power, in rad/s.
        pump_linewidth: That of the pump's resonance, or inf if the pump is not resonant.
        pump: The amplitude α, as for `downconversion`.
        pump_photons: 2 is four-wave mixing. α·ℓ_P then becomes its convolution with itself, and
            `pump` and `pump_linewidth` are those of the real pump.

    Examples:
        >>> lines = {"linewidth": 1e10, "pump_linewidth": 3e10}
        >>> ring = symlo.resonator(2, wavelength=1550e-9, pump=symlo.pulse(775e-9, 50e-12), **lines)
        >>> round(symlo.optimize(ring).eta, 2)
        0.99
    """
    emitted = Emitted(photons, wavelength)
    counts, centres = emitted.photons, emitted.centres
    given = zip(emitted.each(linewidth, "linewidth"), centres, strict=True)
    widths = [_linewidth(width, "linewidth", centre, infinite=False) for width, centre in given]
    pump_width = _linewidth(pump_linewidth, "pump_linewidth", min(centres), infinite=True)
    reach = [
        (n, (-_REACH * width, _REACH * width)) for n, width in zip(counts, widths, strict=True)
    ]
    pump_photons = checks.integer(pump_photons, "pump_photons")
    laser = checked_pump(pump, pump_photons, emitted.total, reach)
    if len(set(centres)) > 1 or pump_photons == 2:
        _check_tuning(laser)
    mixed = TwoPhotonPump(laser, linewidth=pump_width) if pump_photons == 2 else None

    def drive(s: Array) -> Array:
        return mixed(s) if mixed else laser(s) * _line(s, pump_width)

    def on(*grids: Grid) -> Source | JointSource:
        if not emitted.is_joint:
            return _Resonator(counts[0], grids[0], False, centres[0], widths[0], drive)

        def photon(party: int) -> Array:
            x = grids[party] - centres[party]
            return np.array([x, _line(x, widths[party])])

        def amplitude(columns: Sequence[Array]) -> Array:
            x, lines = np.swapaxes(columns, 0, 1)
            return drive(x.sum(axis=0).real) * lines.prod(axis=0)

        return JointSource(counts, [changed(x, time_zero=0) for x in grids], photon, amplitude)

    def plan(centre: float, width: float) -> GridPlan:
        band, reach = laser.band, _WINDOW * width
        # The square of the pump's field rings down twice as fast.
        pumped = band.duration + _RING_DOWN / pump_width / pump_photons
        span, peak = pumped + _RING_DOWN / width, pump_photons * band.peak
        window = min(peak, 0) - reach, max(peak, 0) + reach
        return GridPlan(
            window if abs(peak) < _REACH * width else (-reach, reach),
            span,
            centre,
            "rad/s",
            known=(-centre / 2, centre / 2),
            unknown="the spectrum's tails reach half of the frequency: the pump is too short",
            too_large=f"{LONG_PUMP}: shorten the pump" if band.duration > span / 2 else _UNEQUAL,
            remedy="pass a larger grid of your own",
            sum_edges=() if mixed else band.edges,
            photons=sum(counts),
            is_costly=len(counts) > 1 and sum(counts) > 2,
            stretch=(_KNEE * width, pumped / span),
        )

    def plans() -> list[GridPlan]:
        return with_common_step(list(map(plan, centres, widths)))

    def finish(source: Source | JointSource) -> Source | JointSource:
        return knowing(source, "ordered", [sum(counts) == 2] * len(counts))

    if is_auto(grid):
        return Ungridded(counts, on, plans(), finish=finish)
    return finish(emitted.planned(on(*emitted.own_grids(grid)), plans))


def _line(detuning: Array, width: float) -> Array:
    return 1 / (1 - 2j * detuning / width)


def _check_tuning(laser: Amplitude) -> None:
    """Wavelengths that were typed with a few digits miss a narrow line by far."""
    share = float(np.abs(laser(np.zeros(1)))[0] / laser.peak) ** 2
    if share < _DETUNED and laser.band.core[0] <= 0 <= laser.band.core[1]:
        warn(
            f"the pump has only {share:.2g} of its peak power at its resonance, which lies at "
            f"{pump_wavelength(laser)} so that energy is conserved. Centre the pump there, unless "
            "you mean it to be detuned",
            SymloWarning,
        )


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
    drive: Callable[[Array], Array]

    @property
    def depth(self) -> int:
        return 1

    def rows(self) -> Array:
        return _line(self.grid - self.centre, self.width)[None]

    def sums(self, shifts: Array) -> Array:
        return self.drive(self.photons * (self.middle - self.centre) + shifts)[None]
