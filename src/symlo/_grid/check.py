"""Estimates of how far the grid, and not the source, has set a result.

The tests look at one photon, through ρ and through the LO, and estimate the relative error of η.
They cannot see what the samples do not show, such as a second lobe beyond the window.
"""

import math
from typing import NamedTuple

import numpy as np

from symlo._grid import times
from symlo._grid.points import Grid, bands, is_time
from symlo._infra.checks import Array

TOLERANCE = 1e-3
_TAIL_SHARE = 16  # The decay at an end is judged on one part in this many of the points.
_SLOWEST_DECAY = 0.9  # A tail that does not fall at all counts as nine more such parts.
_TAPER_SHARE = 8  # Before a transform to time, one part in this many fades out at each end.
_PANEL = 2**17  # This many entries are transformed at a time, so that they stay in cache.
# In convergence studies, η moved by at most these shares of the alias and of a jump, per photon.
_PER_ALIAS, _PER_JUMP = 1 / 3, 1 / 16
# An emitter's state has a kink where two photons leave at once. So η moves as the root of the
# alias, and in superradiance by about this share of it, per photon.
_PER_ROOT_ALIAS = 0.4
_HARMLESS = 1e-7  # Jumps that cost each photon less need no second look.
_QUICKEST = 10  # One in this many of the waves on a grid counts as quick.
# A jump puts half of a cell's probability into each quick wave. Jumps that interfere may put in
# less, so a wave's power times this factor is taken as the limit on the jumps.
_PER_WAVE = 8


class GridErrors(NamedTuple):
    """Rough relative errors of η: from the window, from the step, and from edges between points.

    `start` is that from a first bin of time that does not begin at 0.
    """

    window: float
    step: float
    edge: float
    start: float = 0.0


class Photon(NamedTuple):
    """The diagonal of one photon's ρ, and columns F for which F·F† is about ρ."""

    spectrum: Array
    columns: Array

    @classmethod
    def of(cls, columns: Array) -> "Photon":
        return cls(np.einsum("ik,ik->i", columns, columns.conj()).real, columns)


def grid_errors(grid: Grid, photons: int, lo: Array, photon: Photon | None = None) -> GridErrors:
    """The errors that a unit LO shows, or a photon of the state."""
    states, starts, start = [Photon.of(lo[:, None]), *filter(None, [photon])], False, 0.0
    if photon and is_time(grid):
        grid, kept = times.from_zero(grid, photon.spectrum)
        states = [Photon(spectrum[kept], columns[kept]) for spectrum, columns in states]
        if starts := times.starts_at_zero(grid):
            first = states[0].spectrum[0] - states[1].spectrum[0]
            start = abs(first * times.late_start(grid)) / 2
    widths, parts, found = grid.weights, bands(grid), []
    for spectrum, columns in states:
        window = step = edge = 0.0
        for band in parts:
            if (own := spectrum[band]).any():
                is_start = starts and band.start == 0
                window += _tail(own) + (0 if is_start else _tail(own[::-1]))
                whole = _mirrored(columns[band]) if is_start else columns[band]
                step += _aliased(whole) * own.sum()
                edge += _jumps(own, widths[band], columns[band])
        is_kinked = starts and photons > 1
        step = math.sqrt(step) * _PER_ROOT_ALIAS if is_kinked else step * _PER_ALIAS
        # Any of the N photons can be the one that is lost, and η goes as the root of the norm.
        found.append([window / 2, step, edge * _PER_JUMP, start])
    return GridErrors(*(photons * np.max(found, axis=0)).tolist())


def _mirrored(modes: Array) -> Array:
    """The modes without their carrier, after their mirror images: their start is then no jump."""
    turn = np.angle(np.vdot(modes[:-1], modes[1:]))
    plain = modes * np.exp(-1j * turn * np.arange(len(modes)))[:, None]
    return np.vstack([plain[::-1], plain])


def _jumps(spectrum: Array, weights: Array, modes: Array) -> float:
    """The probability in one cell, summed over the jumps of the spectrum.

    A smooth spectrum changes less over a step than over the two beside it together. A hard edge
    may lie anywhere in its step, which costs η an error of first order that the alias misses.
    """
    weights = weights / weights.max()
    changes = np.abs(np.diff(spectrum / weights))
    found = float(np.maximum(changes[1:-1] - changes[:-2] - changes[2:], 0) @ weights[1:-2])
    if found * _PER_JUMP < _HARMLESS:
        return found
    # The power of smooth lobes can look like that too, but a jump also fills the quickest waves.
    dim, quickest = len(modes), max(len(modes) // _QUICKEST, 1)
    waves = np.fft.fft(_mirrored(modes), axis=0)[dim - quickest : dim + quickest + 1]
    return min(found, _PER_WAVE * float(np.linalg.norm(waves) ** 2) / len(waves))


def _tail(spectrum: Array) -> float:
    """The probability beyond the last point, if it goes on decaying as it does there."""
    width = max(1, len(spectrum) // _TAIL_SHARE)
    outer, inner = spectrum[-width:].sum(), spectrum[-2 * width : -width].sum()
    ratio = min(outer / inner, _SLOWEST_DECAY) if inner > 0 else _SLOWEST_DECAY
    return float(outer * ratio / (1 - ratio))


def _aliased(modes: Array) -> float:
    """The photon's density in time, where that folds over, as a share of its peak.

    The grid makes time periodic. The fold lies opposite the mean time, so a delay does not count.
    """
    dim = len(modes)
    # A taper keeps a window that cuts the JSA off from looking like a step that is too coarse.
    edge = np.minimum(np.arange(1, dim + 1), np.arange(dim, 0, -1))
    taper = np.sin(math.pi / 2 * np.minimum(edge / (dim / _TAPER_SHARE + 1), 1)) ** 2
    power, step = np.zeros(2 * dim), max(1, _PANEL // dim)
    for at in range(0, modes.shape[1], step):
        pulses = np.fft.fft(modes[:, at : at + step].T * taper, 2 * dim)
        power += (np.abs(pulses) ** 2).sum(axis=0)
    lags, correlation = np.arange(dim), np.fft.ifft(power)[:dim]
    delay = np.angle(correlation[1]) if dim > 1 else 0
    times = np.fft.irfft(correlation * np.exp(-1j * delay * lags), 4 * dim)
    return max(float(times[2 * dim - 2 : 2 * dim + 3].mean() / times.max()), 0.0)
