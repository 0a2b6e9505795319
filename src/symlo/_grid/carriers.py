"""The mean delay of the light on a grid. A grid shows a delay only modulo 2π/step."""

import math

import numpy as np

from symlo._grid.points import bands
from symlo._infra.checks import Array

_SHORT = 1.5  # Steps up to this many times the median show a delay without ambiguity.
_DARK = 1e-6  # A time with less of the peak power holds none of the light.


def turns_of(vector: Array) -> Array:
    """What the phase does from each point to the next. For a density matrix that is a diagonal."""
    return vector[1:] * vector[:-1].conj()


def mean_delay(points: Array, turns: Array) -> float:
    """The mean slope τ of the phase: the light is about exp(iτω) times a slow function."""
    parts = bands(points)
    turns = np.concatenate([turns[band.start : band.stop - 1] for band in parts])
    return _mean_slope(np.concatenate([np.diff(points[band]) for band in parts]), turns)


def _mean_slope(steps: Array, turns: Array) -> float:
    """The short steps find the turn without ambiguity, and then all refine it.

    A sum of complex numbers is not misled where the amplitude changes sign.
    """
    delay, sizes = 0.0, np.abs(steps)
    for used in (sizes <= _SHORT * np.median(sizes), slice(None)) if turns.any() else ():
        rest = sizes[used] * turns[used] * np.exp(-1j * delay * steps[used])
        length = np.abs(rest) @ steps[used]
        delay += float(np.angle(rest.sum()) * np.abs(rest).sum() / length) if length else 0
    return delay


def carrier(points: Array, columns: Array, near: float, is_even: bool) -> tuple[float, float]:
    """The τ and κ for which exp(−i[τω + κ·index]) leaves the columns as slow as they can be.

    The points ascend with no gap. Of the delays that they cannot tell apart, it is that `near`.
    """
    if len(points) < 2 or (not near and not columns.imag.any()):
        return near, 0.0
    steps = np.diff(points)
    columns = columns * np.exp(-1j * near * (points - points[0]))[:, None]
    if is_even:
        # Two pulses half a period apart have no mean on a circle, but a dark time is a natural end.
        count = 2 * len(points)
        pulses = np.fft.fftshift(np.fft.fft(columns, count, axis=0), 0)
        power = np.einsum("tk,tk->t", pulses, pulses.conj()).real
        lit = np.flatnonzero(power > _DARK * power.max())
        if lit.size and lit[0] > 0:
            return near + ((lit[0] + lit[-1]) / count - 1) * math.pi / steps.mean(), 0.0
    turns = np.einsum("ik,ik->i", columns[1:], columns[:-1].conj())
    delay = _mean_slope(steps, turns)
    rest = 0.0 if is_even else float(np.angle(turns @ np.exp(-1j * delay * steps)))
    return near + delay, rest
