"""What a grid must know of a function that it can only call: its extent, edges and duration."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symlo._infra.checks import Array

# Offsets from the centre, as shares of the furthest. They find a band that is at least a 100th as
# wide as its offset, at any scale.
_SCAN = np.geomspace(1e-12, 1, 3000)
_SAMPLES = 2**12  # A band gets as many samples as the largest automatic grid has.
# A band roughly ends at the first share of its peak power, and surely at the second.
_CORE, _DARK = 1e-4, 1e-10
_LEAST_JUMP = 1e-3  # A jump of less of the peak amplitude costs η under 1e-4 on any usable grid.
_HALVINGS = 40  # They place a jump to 1e-12 of the distance between two samples.
# The share of a pulse's energy that its duration leaves out. A hard edge gives it tails of 1/t²,
# which cells that end on the edge need not follow.
_LATE, _LATE_WITH_EDGES = 1e-3, 1e-2
Range = tuple[float, float]
EVERYWHERE = (-math.inf, math.inf)


@dataclass(frozen=True)
class Band:
    """An amplitude over frequency.

    Attributes:
        core: Where the power is above 1e-4 of its peak, which lies at `peak`.
        limits: Where it is above 1e-10 of it. An end is infinite if it stays so.
        edges: Its jumps, ascending.
        duration: The time that its pulse lasts.
    """

    core: tuple[float, float] = (-math.inf, math.inf)
    limits: tuple[float, float] = (-math.inf, math.inf)
    peak: float = 0.0
    edges: tuple[float, ...] = ()
    duration: float = 0.0


def offsets(low: float, high: float) -> Array:
    """Ascending samples of the range, at every scale around zero."""
    return np.concatenate([low * _SCAN[::-1], [0], high * _SCAN])


def find_band(amplitude: Callable[[Array], Array], low: float, high: float) -> Band | None:
    """The band between `low` < 0 and `high`, or None if the amplitude seems to be zero."""
    x = offsets(low, high)
    sizes = np.abs(amplitude(x))
    if not sizes.any():
        return None
    power = (sizes / sizes.max()) ** 2

    def extent(level: float) -> tuple[float, float]:
        first, last = np.flatnonzero(power > level)[[0, -1]]
        return x[first - 1] if first else -math.inf, x[last + 1] if last + 1 < len(x) else math.inf

    core, limits, peak = extent(_CORE), extent(_DARK), x[np.argmax(power - _DARK * abs(x / high))]
    if not np.isfinite(core).all():
        return Band(core, limits, peak, tuple(jumps(amplitude, x)))
    x = np.linspace(*core, _SAMPLES)
    edges = tuple(jumps(amplitude, x))
    values = amplitude(x) / sizes.max()
    if np.abs(values).max() > 1:
        peak = x[np.argmax(np.abs(values))]
    energy = np.abs(np.fft.fft(values)) ** 2
    ascending = np.argsort(energy)
    late = (_LATE_WITH_EDGES if edges else _LATE) * energy.sum()
    times = np.sort(ascending[np.cumsum(energy[ascending]) >= late])
    lasting = _SAMPLES + 1 - np.diff(times, append=times[0] + _SAMPLES).max()  # Time wraps around.
    return Band(core, limits, peak, edges, 2 * math.pi * lasting / (core[1] - core[0]))


def jumps(function: Callable[[Array], Array], x: Array) -> Array:
    """Where a function jumps between these ascending samples: a change that halving keeps."""
    values = function(x)
    least = _LEAST_JUMP * np.abs(values).max()
    ends, heights = np.array([x[:-1], x[1:]]), np.array([values[:-1], values[1:]], complex)
    for _ in range(_HALVINGS):
        kept = np.abs(heights[1] - heights[0]) > least
        if not kept.any():
            return np.empty(0)
        ends, heights = ends[:, kept], heights[:, kept]
        middle = ends.mean(axis=0)
        height = function(middle)
        flatter = np.argmin(np.abs(heights - height), axis=0), np.arange(len(middle))
        ends[flatter], heights[flatter] = middle, height
    return ends.mean(axis=0)
