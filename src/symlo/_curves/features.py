"""What a grid must know of a function that it can only call: its extent, edges and duration."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symlo._infra.checks import Array

# Offsets from the centre, as shares of the furthest. They find a band that is at least a 100th as
# wide as its offset, at any scale.
_SCAN = np.geomspace(1e-12, 1, 3000)
# A second scan looks for further channels, from a tenth of the first band's reach to a thousand
# times that reach.
_NEIGHBOURS = 10, 1000
_ANYWHERE = 1e-5  # If no band was found, that scan starts at this share of the furthest offset.
_FINE_SAMPLES = 2**15  # This many samples find a channel that is a 2,000th as wide as its offset.
_SPARSE, _MOST_CHANNELS = 0.3, 200  # Channels that fill less of their band get grids of their own.
_SAMPLES = 2**12  # A band gets as many samples as the largest automatic grid has.
_CORE = 1e-4  # The core of a band ends at this share of its peak power.
_DARK = 1e-10  # Below this share of that power, a band has no light at all.
_LEAST_JUMP = 1e-3  # A jump of less of the peak amplitude costs η under 1e-4 on any usable grid.
_HALVINGS = 40  # They place a jump to 1e-12 of the distance between two samples.
# The share of a pulse's energy that its duration leaves out. A hard edge gives it tails of 1/t²,
# which cells that end on the edge need not follow.
_LATE, _LATE_WITH_EDGES = 1e-3, 1e-2
REACH = -0.99, 4
"""A function of an optical frequency is searched over these offsets, as shares of its centre."""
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
        channels: If it is a few narrow lines far apart, the limits and the duration of each.
    """

    core: tuple[float, float] = (-math.inf, math.inf)
    limits: tuple[float, float] = (-math.inf, math.inf)
    peak: float = 0.0
    edges: tuple[float, ...] = ()
    duration: float = 0.0
    channels: tuple[tuple[float, float, float], ...] = ()


def offsets(low: float, high: float) -> Array:
    """Ascending samples of the range, at every scale around zero."""
    return np.concatenate([low * _SCAN[::-1], [0], high * _SCAN])


def find_band(
    amplitude: Callable[[Array], Array], low: float, high: float, landmarks: Array | None = None
) -> Band | None:
    """The band between `low` < 0 and `high`, or None if the amplitude seems to be zero.

    Without `landmarks`, which show all of its features, it is searched for narrow channels too.
    """
    x = offsets(low, high)
    values = amplitude(x)
    more = _finer(x, np.abs(values)) if landmarks is None else landmarks
    more = more[(more > low) & (more < high)]
    order = np.argsort(np.r_[x, more], kind="stable")
    x, values = (
        np.r_[x, more][order],
        np.r_[values, amplitude(more)][order] if more.size else values,
    )
    if not (sizes := np.abs(values)).any():
        return None
    power = (sizes / sizes.max()) ** 2
    core, limits = _extent(x, power > _CORE), _extent(x, power > _DARK)
    peak = x[np.argmax(power - _DARK * abs(x / high))]
    if not np.isfinite(core).all():
        return Band(core, limits, peak, tuple(jumps(amplitude, x, values)))
    ranges = _channels(x, power) if np.isfinite(limits).all() else []
    parts = [_lit_part(amplitude, each) for each in ranges or [core]]
    brightest = max(parts, key=lambda part: part.size)
    edges = tuple(edge for part in parts for edge in part.edges)
    channels = tuple((*each, part.duration) for each, part in zip(ranges, parts, strict=False))
    peak = brightest.peak if brightest.size > sizes.max() else peak
    return Band(core, limits, peak, edges, max(part.duration for part in parts), channels)


def _extent(x: Array, is_lit: Array) -> Range:
    first, last = np.flatnonzero(is_lit)[[0, -1]]
    return x[first - 1] if first else -math.inf, x[last + 1] if last + 1 < len(x) else math.inf


def _finer(x: Array, sizes: Array) -> Array:
    """Far closer samples at the distances where a band like the one seen may have neighbours."""
    furthest = max(-x[0], x[-1])
    nearest = _ANYWHERE * furthest
    if sizes.any():
        lit = np.flatnonzero(sizes > _CORE**0.5 * sizes.max())
        first_band = np.split(lit, 1 + np.flatnonzero(np.diff(lit) > 1))
        inner = min(first_band, key=lambda run: np.abs(x[run]).min())
        nearest = np.abs(x[inner]).max() / _NEIGHBOURS[0]
        furthest = min(np.abs(x[lit]).max() * _NEIGHBOURS[1], furthest)
    distances = np.geomspace(max(nearest, x[x > 0][0]), furthest or x[-1], _FINE_SAMPLES)
    return np.r_[-distances[::-1], distances]


def _channels(x: Array, power: Array) -> list[Range]:
    """The ranges with light, if there are several and most of the band between them is dark."""
    ends = np.flatnonzero(np.diff(power > _DARK)).reshape(-1, 2)
    ranges: list[Range] = []
    for low, high in x[ends + np.array([0, 1])].tolist():
        if ranges and low - ranges[-1][1] < min(high - low, np.ptp(ranges[-1])):
            low = ranges.pop()[0]
        ranges.append((low, high))
    is_sparse = np.ptp(ranges, axis=1).sum() < _SPARSE * np.ptp(ranges)
    return ranges if is_sparse and len(ranges) <= _MOST_CHANNELS else []


class _LitPart(NamedTuple):
    peak: float
    size: float
    edges: Array
    duration: float


def _lit_part(amplitude: Callable[[Array], Array], ends: Range) -> _LitPart:
    x = np.linspace(*ends, _SAMPLES)
    sizes = np.abs(values := amplitude(x))
    edges = jumps(amplitude, x, values)
    energy = np.abs(np.fft.fft(values / (sizes.max() or 1))) ** 2
    ascending = np.argsort(energy)
    late = (_LATE_WITH_EDGES if edges.size else _LATE) * energy.sum()
    times = np.sort(ascending[np.cumsum(energy[ascending]) >= late])
    lasting = _SAMPLES + 1 - np.diff(times, append=times[0] + _SAMPLES).max()  # Time wraps around.
    return _LitPart(x[sizes.argmax()], sizes.max(), edges, 2 * math.pi * lasting / np.ptp(x))


def jumps(function: Callable[[Array], Array], x: Array, values: Array) -> Array:
    """Where a function jumps between these ascending samples: a change that halving keeps."""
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
