"""The two kinds of file. Each picks its rows, and says what a device would make of them."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from symlo._curves import curve as curves
from symlo._export.masks import Made, Target
from symlo._grid.points import Grid
from symlo._infra.checks import Array
from symlo._infra.units import LIGHT_SPEED
from symlo._optics.shaper import pixel_of

MASK_HEADER = "frequency_THz,wavelength_nm,amplitude,phase_rad,delay_fs"
GHZ = 2e9 * math.pi
WAVESHAPERS = {"C": (191_250, 196_274), "L": (186_350, 191_000), "C+L": (187_275, 196_274)}
"""The first and the last row of the usual models, in GHz."""
FURTHER = 200
"""A device may have so many more rows at each end: the A series reaches 191.050 to 196.475 THz."""
# A WaveShaper resolves this many GHz, which is also the least width of a run of one port.
_RESOLUTION = 10
_RUN = np.ones(_RESOLUTION + 1)  # These rows span that width even from the first to the last.
# This many rows beside the LO leave room for a widened run, its blur and a blocked run.
_MARGIN = 2 * len(_RUN)
_ROWS_PER_PANEL, _MOST_ROWS = (4, 16, 64), 10**5  # A table's rows are made finer by these steps.
_GOOD_ENOUGH = 1e-4  # No more rows are added to gain less fidelity.
_BLOCKED = 60.0  # The port blocks a row. This many dB make it dark for a reader that ignores ports.


class Rows(NamedTuple):
    frequencies: Array
    transmission: Array
    delay: float
    made: Made


def table_rows(target: Target, grid: Grid, decibels: float, band: Array) -> Rows:
    """One row for each pixel, or else for each grid point, with more where those do not serve."""
    if target.pixels is not None:
        return _pixel_rows(target, target.pixels[0], decibels, band)
    tried = [_interpolated_rows(target, np.sort(np.asarray(grid)), decibels, band)]
    # The LO may reach beyond the grid, or have a finer structure.
    inside = curves.between(target.wanted, *band)
    for count in _ROWS_PER_PANEL if inside else ():
        if tried[-1].made.fidelity >= 1 - _GOOD_ENOUGH:
            break
        assert inside is not None
        if len(at := curves.row_points(inside, count)) <= _MOST_ROWS:
            tried.append(_interpolated_rows(target, at, decibels, band))
    best = max(rows.made.fidelity for rows in tried)
    return next(rows for rows in tried if rows.made.fidelity >= best - _GOOD_ENOUGH)


def _interpolated_rows(target: Target, at: Array, decibels: float, band: Array) -> Rows:
    """A device is taken to draw straight lines through the amplitudes and the unwrapped phases."""
    at = at[(at >= band[0]) & (at <= band[1])]
    if len(at) < 2:
        return Rows(at, 0j * at, target.delay, Made(0.0))
    mask = target.mask(at, np.gradient(at), decibels, target.delay)
    sizes, phases = np.abs(mask), np.unwrap(np.angle(mask))

    def transmission(points: Array) -> Array:
        return np.interp(points, at, sizes) * np.exp(1j * np.interp(points, at, phases))

    return Rows(at, mask, target.delay, target.made(transmission, at, target.delay))


def _pixel_rows(target: Target, edges: Array, decibels: float, band: Array) -> Rows:
    """The pixels keep their share of the delay."""
    at, widths = (edges[1:] + edges[:-1]) / 2, np.abs(np.diff(edges))
    inside, mask = (at >= band[0]) & (at <= band[1]), np.zeros(len(at), np.complex128)
    mask[inside] = target.mask(at[inside], widths[inside], decibels, target.line)
    made = target.made(lambda x: np.append(mask, 0)[pixel_of(x, edges)], edges, target.line)
    ascending = np.flatnonzero(inside)[np.argsort(at[inside])]
    return Rows(at[ascending], mask[ascending], target.line, made)


def table_lines(rows: Rows) -> Iterator[str]:
    yield MASK_HEADER
    for omega, value in zip(
        rows.frequencies.tolist(), (rows.transmission + 0j).tolist(), strict=True
    ):
        wavelength = 2e9 * math.pi * LIGHT_SPEED / omega
        cells = omega / GHZ / 1e3, wavelength, abs(value), float(np.angle(value)), 1e15 * rows.delay
        yield ",".join(map(repr, cells))


def waveshaper_rows(target: Target, grid: Grid, decibels: float, band: Array) -> Rows:
    """One row for each GHz of the band, since a row that is not sent keeps its old setting.

    A band without ends gets only the rows around the LO.
    """
    from scipy.ndimage import uniform_filter1d

    low, high = math.floor(target.low / GHZ) - _MARGIN, math.ceil(target.high / GHZ) + _MARGIN
    first, last = low, high
    if np.isfinite(band).all():
        first, last = math.ceil(band[0] / GHZ - 1e-6), math.floor(band[1] / GHZ + 1e-6)
    rows = np.arange(first, last + 1)
    near = (rows >= low) & (rows <= high)
    at, whole = GHZ * rows[near], np.zeros(len(rows), np.complex128)
    if not near.any():
        return Rows(GHZ * rows, whole, target.delay, Made(0.0))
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

    rows: Callable[[Target, Grid, float, Array], Rows]
    lines: Callable[[Rows], Iterator[str]]
    decibels: float
    most_decibels: float = math.inf


FORMATS = {
    # Beyond 120 dB a laser is dark, in any laboratory.
    ".csv": MaskFormat(table_rows, table_lines, 120),
    ".wsp": MaskFormat(waveshaper_rows, waveshaper_lines, 30, 40),  # It is calibrated to 30 dB.
}
