"""Grids of time bins. An amplitude there is ∫f(ω)·exp(−iωt)dω/√2π, and emission may start at 0."""

import math
from collections.abc import Callable

import numpy as np

from symlo._curves.curve import Curve, even_samples
from symlo._grid.points import Grid, even_step, is_time, plain_weights
from symlo._infra import units
from symlo._infra.checks import Array

_DARK = 1e-12  # Less of the peak power is the rounding error of a density matrix.
_ROUNDING = 1e-9
_UNITS = "s", "ms", "µs", "ns", "ps", "fs"
_PADDING = 8  # A pulse may spread to this many times its window before it wraps around.
_FINER = 4  # This many times the samples that resolve a pulse follow its abrupt start.


def starts_at_zero(grid: Grid) -> bool:
    """Whether the earliest bin touches the time 0, where emission starts and nothing is cut off."""
    if not is_time(grid) or len(grid) < 2:
        return False
    first, second = np.sort(np.asarray(grid))[:2]
    return bool(-_ROUNDING <= first / (second - first) <= 1 + _ROUNDING)


def from_zero(grid: Grid, power: Array) -> tuple[Grid, Array]:
    """The bins in ascending order and their indices, without those before 0 if all are dark."""
    order = np.argsort(np.asarray(grid))
    early = grid[order] < -_ROUNDING * grid.weights[order]
    if (power[order][early] <= _DARK * power.max()).all():
        order = order[~early]
    return Grid(grid[order], grid.weights[order], grid.unit), order


def late_start(grid: Grid) -> float:
    """By what share of its width the first of some ascending bins begins after the time 0."""
    weights = grid.weights
    if not even_step(grid) and not np.array_equal(weights, plain_weights(grid)):
        return 0.0  # These are the weights of a rule such as Gauss's, which has no bins.
    return float(((grid[0] + grid[1]) / 2 - weights[0]) / weights[0])


def time_scale(grid: Grid) -> tuple[float, str]:
    """The factor that puts these times into a unit that is easy to read, and that unit."""
    size = units.seconds_in(grid.unit or "s") or 1.0
    reach = size * float(np.abs(grid).max())
    steps = int(np.clip(-math.floor(math.log10(reach) / 3), 0, len(_UNITS) - 1)) if reach else 0
    return size * 1000**steps, _UNITS[steps]


def dispersed(pulse: Curve) -> tuple[Callable[[float], tuple[Array, Array]], float]:
    """A pulse as a function of its group-delay dispersion, and the spread of its frequencies.

    The dispersion is about its mean frequency. The function gives times and the values there, each
    times its weight.
    """
    at, values = even_samples(pulse, _FINER)
    step, count = at[1] - at[0], len(at)
    carrier = np.exp(1j * pulse._delay * (at - at[0]))
    spectrum = np.fft.fft(values / carrier, _PADDING * count)
    squares = (2 * math.pi * np.fft.fftfreq(len(spectrum), step)) ** 2
    offsets = step * np.arange(-count, 2 * count)  # A laser may spread into the state's window.

    def after(gdd: float) -> tuple[Array, Array]:
        spread = np.roll(np.fft.ifft(spectrum * np.exp(0.5j * gdd * squares)), count)[: 3 * count]
        return at[0] + offsets, spread * np.exp(1j * pulse._delay * offsets) * step

    # An abrupt start gives the spectrum tails without a variance, so this is its median width.
    order = np.argsort(squares)
    shares = np.cumsum(np.abs(spectrum[order]) ** 2)
    return after, math.sqrt(
        max(squares[order][np.searchsorted(shares, shares[-1] / 2)], squares[1])
    )
