"""An LO on a grid in rad/s, as a laboratory describes it."""

import math

import numpy as np

from symlo._curves.curve import Curve, even_samples, nodes
from symlo._grid.points import Grid
from symlo._infra.checks import Array
from symlo._infra.units import LIGHT_SPEED

_PADDING, _SAMPLES, _STEPS = 8, 2**15, 1000  # They place a half maximum to a part in a thousand.
_TIMES, _MOST_SHOWN = (("fs", 1), ("ps", 1e3), ("ns", 1e6), ("us", 1e9)), 20_000
_OPTICAL = 1e14  # Light has more rad/s than this, which is 19 µm.


def is_laboratory(grid: Grid | None) -> bool:
    return grid is not None and grid.unit == "rad/s" and len(grid) > 1


def is_absolute(grid: Array) -> bool:
    """Whether a grid in rad/s holds frequencies of light, and not detunings."""
    return bool(grid.min() > 0 and grid.max() > _OPTICAL)


def nanometres(frequency: Array | float) -> Array:
    """The wavelength for a frequency in rad/s, and the other way round."""
    with np.errstate(divide="ignore"):
        return 2e9 * math.pi * LIGHT_SPEED / np.asarray(frequency)


def terahertz(frequency: Array | float) -> Array:
    return np.asarray(frequency) / (2e12 * math.pi)


def time_unit(femtoseconds: float) -> tuple[str, float]:
    """The unit in which so long a pulse is easy to read, and its size in fs."""
    return next((unit for unit in _TIMES if femtoseconds < _MOST_SHOWN * unit[1]), _TIMES[-1])


def in_time(lo: Curve, *, flat: bool = False) -> tuple[Array, Array]:
    """Times t and the power of ∫f(ω)·exp(−iωt)dω/√2π. `flat` takes the phase out of f first."""
    at, values = even_samples(lo)
    step, count = at[1] - at[0], max(_PADDING * len(at), _SAMPLES)
    slow = np.abs(values) if flat else values * np.exp(-1j * lo._delay * (at - at[0]))
    times = np.fft.fftshift(np.fft.fftfreq(count, step / (2 * math.pi)))
    power = np.abs(np.fft.fftshift(np.fft.fft(slow, count)) * step) ** 2 / (2 * math.pi)
    return times + (0 if flat else lo._delay), power


def figures(lo: Curve) -> dict[str, float]:
    """The mean and the FWHM of the power, over frequency and over time, in nm, THz and fs."""
    (at, weights), (times, power) = nodes(lo._walls, np.linspace(*lo.limits, _STEPS)), in_time(lo)
    spectrum = np.abs(lo(at)) ** 2
    centre, (low, high) = np.average(at, weights=weights * spectrum), half_maximum(at, spectrum)
    found = {"centre_THz": terahertz(centre), "width_THz": terahertz(high - low)}
    if is_absolute(at):
        found |= {"centre_nm": nanometres(centre), "width_nm": nanometres(low) - nanometres(high)}
    found["duration_fs"] = 1e15 * np.ptp(half_maximum(times, power))
    found["delay_fs"] = 1e15 * (power @ times) / power.sum()
    return {name: float(value) for name, value in found.items()}


def half_maximum(x: Array, power: Array) -> tuple[float, float]:
    """The first and the last x at which the power is half of its peak."""
    half = power.max() / 2
    first, last = np.flatnonzero(power >= half)[[0, -1]]
    rising, falling = [max(first - 1, 0), first], [min(last + 1, len(x) - 1), last]
    low, high = (float(np.interp(half, power[pair], x[pair])) for pair in (rising, falling))
    return low, high
