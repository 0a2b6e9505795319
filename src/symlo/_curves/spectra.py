"""Pulses and filters, and the functions and tables that users give for them and for indices."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.units import LIGHT_SPEED

FunctionOrTable: TypeAlias = Callable[[Array], ArrayLike] | tuple[ArrayLike, ArrayLike]
"""A function, or a table of its arguments and its values."""

TWO_PI_C = 2 * math.pi * LIGHT_SPEED
"""A vacuum wavelength times its angular frequency."""
WAVELENGTHS = 1e-8, 1e-2
"""In m: from the extreme ultraviolet to microwaves. In µm or nm, all of optics lies above."""
# A larger duration in s, or a larger dispersion in s², was surely meant to be in ps or ps².
_LONGEST_PULSE, _MOST_GDD = 1e-3, 1e-12
_WIDTHS = (np.arange(-60, 60) + 0.5) / 10  # A line is sampled at these multiples of its width.
SHAPES = ("gaussian", "sech")


class Spectrum:
    """A function of ω that symlo made, and so knows where to look for."""

    @property
    def landmarks(self) -> Array:
        """Frequencies that show its shape, however narrow it is."""
        raise NotImplementedError


def pulse(
    wavelength: float, duration: float, *, gdd: float = 0, delay: float = 0, shape: str = "gaussian"
) -> Callable[[ArrayLike], Array]:
    """A laser pulse's spectral amplitude as a function of ω in rad/s, with the peak value 1.

    Args:
        wavelength: Of its centre ω₀, in m.
        duration: The FWHM of the intensity without `gdd`, in s.
        gdd: In s². It multiplies the spectrum by exp(i·gdd·(ω − ω₀)²/2), as glass does.
        delay: In s. It multiplies the spectrum by exp(i·delay·(ω − ω₀)).
        shape: "gaussian", or "sech" for the intensity sech².
    """
    centre, gdd = frequency_of(wavelength, "wavelength"), checked_gdd(gdd)
    duration = checks.real(duration, "duration", positive=True, infinite=True)
    if duration == math.inf:
        raise ValueError(f"duration must be finite: {CONTINUOUS}")
    if duration > _LONGEST_PULSE:
        raise ValueError(f"duration must be in s, so {duration:g} is too long: 100 fs is 100e-15")
    if abs(delay := checks.real(delay, "delay")) > _LONGEST_PULSE:
        raise ValueError(f"delay must be in s, so {delay:g} is too long: 2 ps is 2e-12")
    return _Pulse(centre, duration, gdd, checks.choice(shape, "shape", SHAPES), delay)


def checked_gdd(gdd: float) -> float:
    if abs(gdd := checks.real(gdd, "gdd")) > _MOST_GDD:
        raise ValueError(f"gdd must be in s², so {gdd:g} is too large: 2000 fs² is 2000e-30")
    return gdd


CONTINUOUS = (
    "under a continuous pump the photons come at any time, so no LO has an overlap with them"
)


@dataclass(frozen=True)
class _Pulse(Spectrum):
    centre: float
    duration: float
    gdd: float
    shape: str
    delay: float = 0.0

    @property
    def landmarks(self) -> Array:
        return self.centre + _WIDTHS * math.pi / self.duration

    def __reduce__(self) -> tuple[Any, ...]:
        return pulse, (TWO_PI_C / self.centre, self.duration), vars(self)

    def __call__(self, frequency: ArrayLike) -> Array:
        detuning = np.asarray(frequency, float) - self.centre
        if self.shape == "gaussian":
            size = np.exp(-((detuning * self.duration) ** 2) / (8 * math.log(2)))
        else:
            decay = np.exp(-np.abs(detuning) * self.duration * math.pi / (4 * math.asinh(1)))
            size = 2 * decay / (1 + decay**2)
        if not (self.gdd or self.delay):
            return size
        return size * np.exp(1j * detuning * (self.delay + self.gdd * detuning / 2))


def bandpass(wavelength: float, width: float, *, order: float = 1) -> Callable[[ArrayLike], Array]:
    """A filter's amplitude exp(−(ln 2/2)·|(ω − ω₀)/b|^(2·order)), as a function of ω in rad/s.

    Args:
        wavelength: Of its centre ω₀, in m.
        width: The FWHM of the power, in m. It sets b = ω₀·width/(2·wavelength).
        order: 1 is a Gaussian, and inf a flat top.
    """
    centre = frequency_of(wavelength := checks.scalar(wavelength), "wavelength")
    if (width := checks.real(width, "width", positive=True)) >= 2 * wavelength:
        raise ValueError(f"width must be in m, so {width:g} is too wide: 40 nm is 40e-9")
    order = checks.real(order, "order", positive=True, infinite=True)
    return _Bandpass(centre, centre * width / (2 * wavelength), order)


@dataclass(frozen=True)
class _Bandpass(Spectrum):
    centre: float
    half_width: float
    order: float

    @property
    def landmarks(self) -> Array:
        return self.centre + _WIDTHS * self.half_width

    def __reduce__(self) -> tuple[Any, ...]:
        return bandpass, (wavelength := TWO_PI_C / self.centre, wavelength), vars(self)

    def __call__(self, frequency: ArrayLike) -> Array:
        distance = np.abs(np.asarray(frequency, float) - self.centre) / self.half_width
        with np.errstate(over="ignore"):
            return np.exp(-math.log(2) / 2 * distance ** (2 * self.order))


def frequency_of(wavelength: float, name: str) -> float:
    value = checks.real(wavelength, name, positive=True)
    if not WAVELENGTHS[0] <= value <= WAVELENGTHS[1]:
        raise ValueError(
            f"{name} must be in m, not nm or µm: 1596 nm is 1596e-9, but it is {value:g}"
        )
    return TWO_PI_C / value


def in_nm(*frequencies: float, digits: int = 6) -> str:
    """One wavelength, or a range of them, for a message."""
    lengths = sorted(TWO_PI_C / w * 1e9 if w > 0 else math.inf for w in frequencies)
    digits = max(digits, 6 if len(lengths) < 2 or lengths[0] < 0.999 * lengths[1] else 9)
    return " to ".join(f"{length:.{digits}g}" for length in lengths) + " nm"


def called(function: Callable[[Any], ArrayLike], x: Array, name: str) -> Array:
    """A user's function at each x, even if it takes only one at a time. It may give NaN."""
    with np.errstate(all="ignore"):
        try:
            result: Any = function(x.flatten())
        except (TypeError, ValueError):
            try:
                result = [function(value) for value in x.ravel().tolist()]
            except Exception as error:
                error.add_note(f"Raised by {name}, for arguments from {x.min():g} to {x.max():g}")
                raise error from None
    values = checks.numeric(result, name)
    if values.shape not in ((), (x.size,)):
        raise ValueError(f"{name} must give one value for each of {x.size}, not {values.shape}")
    return np.broadcast_to(values, x.size).reshape(x.shape)
