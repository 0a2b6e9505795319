"""The two kinds of file. Each picks its rows, and says what a device would make of them."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from symlo._export.masks import Made, Target
from symlo._grid.points import grid_weights
from symlo._infra.checks import Array
from symlo._infra.units import LIGHT_SPEED
from symlo._optics.shaper import pixel_of

GHZ = 2e9 * math.pi
WAVESHAPERS = {"C": (191_250, 196_274), "L": (186_350, 191_000), "C+L": (187_275, 196_274)}
"""The first and the last row of the usual models, in GHz."""
# A WaveShaper resolves this many GHz, which is also the least width of a run of one port.
_RESOLUTION = 10
_RUN = np.ones(_RESOLUTION + 1)  # These rows span that width even from the first to the last.
# This many rows beside the LO leave room for a widened run, its blur and a blocked run.
_MARGIN = 2 * len(_RUN)
_BLOCKED = 60.0  # The port blocks a row. This many dB make it dark for a reader that ignores ports.


class Rows(NamedTuple):
    frequencies: Array
    transmission: Array
    delay: float
    made: Made


def table_rows(target: Target, grid: Array, decibels: float, band: Array) -> Rows:
    """One row for each pixel, which must keep its share of the delay, or for each grid point."""
    if target.pixels is None:
        at, widths, delay = np.asarray(grid), grid_weights(grid), target.delay
        breaks = np.clip(band, target.low, target.high)
    else:
        breaks, delay = target.pixels[0], target.line
        at, widths = (breaks[1:] + breaks[:-1]) / 2, np.abs(np.diff(breaks))
    inside = (at >= band[0]) & (at <= band[1])
    mask = np.zeros(len(at), np.complex128)
    mask[inside] = target.mask(at[inside], widths[inside], decibels, delay)

    def transmission(points: Array) -> Array:
        if target.pixels is not None:
            return np.append(mask, 0)[pixel_of(points, breaks)]
        # Between the rows, the same division and clipping.
        passing = (points >= band[0]) & (points <= band[1])
        between = np.zeros(len(points), np.complex128)
        between[passing] = target.mask(
            points[passing], np.gradient(points)[passing], decibels, delay
        )
        return between

    ascending = np.flatnonzero(inside)[np.argsort(at[inside])]
    return Rows(at[ascending], mask[ascending], delay, target.made(transmission, breaks, delay))


def table_lines(rows: Rows) -> Iterator[str]:
    yield "frequency_THz,wavelength_nm,amplitude,phase_rad,delay_fs"
    for omega, value in zip(
        rows.frequencies.tolist(), (rows.transmission + 0j).tolist(), strict=True
    ):
        wavelength = 2e9 * math.pi * LIGHT_SPEED / omega
        cells = omega / GHZ / 1e3, wavelength, abs(value), float(np.angle(value)), 1e15 * rows.delay
        yield ",".join(map(repr, cells))


def waveshaper_rows(target: Target, grid: Array, decibels: float, band: Array) -> Rows:
    """One row for each GHz of the band, since a row that is not sent keeps its old setting.

    A band without ends gets only the rows around the LO.
    """
    from scipy.ndimage import uniform_filter1d

    low, high = math.floor(target.low / GHZ) - _MARGIN, math.ceil(target.high / GHZ) + _MARGIN
    first, last = low, high
    if np.isfinite(band).all():
        first, last = math.ceil(band[0] / GHZ - 1e-6), math.floor(band[1] / GHZ + 1e-6)
    rows = np.arange(first, last + 1)
    # The laser is evaluated only near the LO, because a measured one may end before the band does.
    near = (rows >= low) & (rows <= high)
    at, whole = GHZ * rows[near], np.zeros(len(rows), np.complex128)
    if not near.any():
        return Rows(GHZ * rows, whole, target.delay, target.dark)
    mask = target.mask(at, np.ones(len(at)), decibels, target.delay)
    faintest = 10 ** (-decibels / 20) * np.exp(1j * target.phases(at, target.delay))
    whole[near] = np.where(mask != 0, mask, faintest) * _open_rows(mask != 0)
    blurred = uniform_filter1d(whole[near], len(_RUN), mode="constant")
    breaks = np.append(at, at[-1] + GHZ) - GHZ / 2
    made = target.made(lambda x: np.append(blurred, 0)[pixel_of(x, breaks)], breaks, target.delay)
    return Rows(GHZ * rows, whole, target.delay, made)


def _open_rows(lit: Array) -> Array:
    """The rows for port 1, such that no run of either port is too short, even at an end."""
    from scipy.ndimage import binary_dilation, binary_opening

    # A short run gains a row on each side, so that a lone pixel of 10 GHz survives the last step.
    widened = lit | binary_dilation(lit & ~binary_opening(lit, _RUN))
    bridged = ~binary_opening(~widened, _RUN)
    return binary_opening(bridged, _RUN)


def waveshaper_lines(rows: Rows) -> Iterator[str]:
    sizes, phases = np.abs(rows.transmission), np.angle(rows.transmission) % (2 * math.pi)
    for omega, size, phase in zip(
        rows.frequencies.tolist(), sizes.tolist(), phases.tolist(), strict=True
    ):
        attenuation = abs(20 * math.log10(size)) if size else _BLOCKED
        # Rounded down, so that no phase is printed above 2π.
        phase = math.floor(phase * 1e5) / 1e5 if size else 0
        yield f"{omega / GHZ / 1e3:.3f}\t{attenuation:.4f}\t{phase:.5f}\t{int(size > 0)}"


class MaskFormat(NamedTuple):
    """`decibels` is the default range of attenuation. The device blocks above `most_decibels`."""

    rows: Callable[[Target, Array, float, Array], Rows]
    lines: Callable[[Rows], Iterator[str]]
    decibels: float
    most_decibels: float = math.inf


FORMATS = {
    # Beyond 120 dB a laser is dark, in any laboratory.
    ".csv": MaskFormat(table_rows, table_lines, 120),
    ".wsp": MaskFormat(waveshaper_rows, waveshaper_lines, 30, 40),  # It is calibrated to 30 dB.
}
