"""The amplitude of a pump, a laser or a filter from a table."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._curves.rows import columns, merged
from symlo._curves.spectra import TWO_PI_C, WAVELENGTHS, in_nm
from symlo._infra import checks
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array

CUT_OFF = 0.1
"""A Gaussian that ends above this share of its peak amplitude has lost over 1e-3 of its light."""
_DISAGREE = 0.05  # Two rows for one frequency may differ by this share of the peak, as noise does.
_HAS_PHASE = 1e-9  # Below this share of the peak, a phase is that of rounding errors.
# A phase that steps by this many radians may as well have gone the other way round. That matters if
# such steps hold this share of the power.
_FAST, _FAST_POWER = 2.5, 3e-3
_SIGN_CHANGE = 2.0  # A step that exceeds those beside it by this many radians, in a dip, is a sign.
_SMOOTH = 4  # On a curve that the rows resolve, the curvature changes by less from row to row.
OPTICAL = TWO_PI_C / WAVELENGTHS[1]
_IN_DB = 2  # An amplitude whose trough is this many times its crest is no amplitude.


class SpectrumTable:
    """An amplitude as a function of ω in rad/s, from `load_spectrum`. It is 0 beyond the rows.

    The modulus and the unwrapped phase are interpolated apart. Each is a cubic spline, which is
    kept from overshooting at a step.

    Args:
        frequencies: In any order. Rows that coincide are merged.
        amplitudes: Real or complex.

    Attributes:
        frequencies, amplitudes: The rows, ascending.
    """

    def __init__(self, frequencies: ArrayLike, amplitudes: ArrayLike) -> None:
        self._set_up(*columns((frequencies, amplitudes), "of the spectrum"), "of the spectrum")
        self._check_phase()

    @classmethod
    def _of(
        cls, x: Array, amplitudes: Array, name: str, as_read: Any = None, is_complete: bool = False
    ) -> "SpectrumTable":
        """`as_read` has a file's frequencies and powers, before any was mended, and whether those
        were scaled to a peak of 1. A table that `is_complete` is known to be dark beyond its rows.
        """
        table = cls.__new__(cls)
        table._set_up(x, amplitudes, name, as_read, is_complete)
        table._check_phase()
        return table

    def _set_up(
        self, x: Array, amplitudes: Array, name: str, as_read: Any = None, is_complete: bool = False
    ) -> None:
        self.frequencies, values, spread = merged(x, amplitudes, name)
        self.amplitudes = values if values.imag.any() else values.real
        self._name, self._as_read, self._peak = name, as_read, float(np.abs(values).max())
        self._is_complete, self._fastest = is_complete, None
        if (apart := spread > _DISAGREE * self._peak).any():
            where = _shown(self.frequencies[apart][0])
            raise ValueError(f"the table {name} has two rows for {where} that differ")
        if np.iscomplexobj(self.amplitudes):
            self._sizes, self._lit, self._phases, self._fastest = _polar(self.frequencies, values)

    def _check_phase(self) -> None:
        if self._fastest is not None:
            raise ValueError(
                f"the phase of the table {self._name} is undersampled: near "
                f"{_shown(self._fastest)} it turns by about π or more from row to row, so its "
                "course between them is unknown. Give more rows, or a function"
            )

    def __getstate__(self) -> tuple[Any, ...]:
        return self.frequencies, self.amplitudes, self._name, self._as_read, self._is_complete

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._set_up(*state)

    def __repr__(self) -> str:
        return f"<SpectrumTable: {len(self.amplitudes)} rows, {_shown(*self._limits)}>"

    def __call__(self, frequency: ArrayLike) -> Any:
        at, (low, high) = checks.numeric(frequency, "frequency"), self._limits
        return (self._inside(np.clip(at, low, high)) * ((low <= at) & (at <= high)))[()]

    def _require_whole(self, name: str, needed: Array | None = None) -> None:
        """Refuse a table that ends where there is light, unless nothing beyond it is `needed`."""
        low, high = self._limits
        cut = [True, True] if needed is None else [needed.min() < low, needed.max() > high]
        end = np.abs(self.amplitudes[[0, -1]] * cut).max()
        # A file's light was checked as it was read, before it became a density over ω.
        if end > CUT_OFF * self._peak and not (self._is_complete or self._is_scaled):
            raise ValueError(
                f"the table {name} covers only {_shown(low, high)}, and is cut off there at "
                f"{end / self._peak:.2g} of its peak. Give more rows. Only if it is zero beyond "
                "them, add a row of zero just past each end, or load its file with complete=True"
            )

    def _require_scale(self, name: str) -> None:
        """For a use in which the scale counts."""
        if self._is_scaled:
            raise ValueError(
                f"{name} was read as a power, and so scaled to a peak of 1, which leaves out its "
                "insertion loss. Load it with the role of a transmission, such as "
                "columns='x,transmission_db', columns='x,percent' or columns='x,transmission'"
            )

    @property
    def _is_scaled(self) -> bool:
        return bool(self._as_read and self._as_read[2])

    @property
    def _limits(self) -> tuple[float, float]:
        low, high = self.frequencies[[0, -1]].tolist()
        slack = 4 * math.ulp(max(-low, high))
        return low - slack, high + slack

    @cached_property
    def _inside(self) -> Callable[[Array], Array]:
        x = self.frequencies
        if not np.iscomplexobj(self.amplitudes):
            return _spline(x, self.amplitudes)
        size, phase = _spline(x, self._sizes), _spline(x[self._lit], self._phases)
        # The light ends at the dark rows beside the outermost ones that have a phase.
        ends = x[np.clip(self._lit[[0, -1]] + [-1, 1], 0, len(x) - 1)]
        return lambda at: size(at) * np.exp(1j * phase(np.clip(at, *ends)))


def spectrum_table(table: Any, name: str, near: Array) -> SpectrumTable:
    """A user's table, over ω or over wavelengths, which must reach the range of `near`."""
    if isinstance(table, SpectrumTable):
        x, found = table.frequencies, table
    else:
        x, values = columns(table, name)
        if near.min() > OPTICAL and x.min() >= WAVELENGTHS[0] and x.max() <= WAVELENGTHS[1]:
            x = TWO_PI_C / x
        _refuse_decibels(values, name)
        found = SpectrumTable._of(x, values, name)
    if x.max() < near.min() or near.max() < x.min():
        wanted = f"the frequencies of the grid, from {near.min():g} to {near.max():g}"
        if near.min() > OPTICAL:
            middle = in_nm(math.sqrt(near.min() * near.max()))
            wanted = f"frequencies in rad/s or with wavelengths in m, near {middle}"
        raise ValueError(
            f"the table {name} must begin with {wanted}, "
            f"but it runs from {x.min():g} to {x.max():g}"
        )
    return found


def _refuse_decibels(values: Array, name: str) -> None:
    """An amplitude may have either sign, but one that is largest at the table's ends is in dB."""
    ends, crest = values.real[[0, -1]], values.real.max()
    is_trough = ends.min() < -1 and ends.min() < -_IN_DB * abs(crest)
    if is_trough and not values.imag.any() and ends.min() < values.real.min() / 2:
        raise ValueError(
            f"the table {name} falls to {ends.min():g}, so it seems to be in dB, but it must hold "
            "amplitudes: give 10**(values/20), or read its file with load_spectrum"
        )


def _polar(x: Array, values: Array) -> tuple[Array, Array, Array, float | None]:
    """A modulus that changes sign at a zero, the rows that have a phase, that phase, and any
    frequency at which it turns too fast for the rows.
    """
    sizes = np.abs(values) / np.abs(values).max()
    lit = np.flatnonzero(sizes > _HAS_PHASE)
    turns = np.exp(1j * np.diff(np.angle(values[lit])))
    beside = np.r_[0, turns[:-1]] + np.r_[turns[1:], 0]
    around = np.pad(sizes[lit], 1)
    is_dip = around[1:-2] + around[2:-1] < around[:-3] + around[3:]
    flips = is_dip & (np.abs(np.angle(turns * beside.conj())) > _SIGN_CHANGE)
    steps = np.angle(np.where(flips, -turns, turns))
    power = sizes[lit][1:] * sizes[lit][:-1] * np.diff(x[lit])
    # Steps that wrap around may look slow again, but they change quickly on the way.
    fast = (np.abs(steps) > _FAST) | (np.abs(np.diff(steps, prepend=steps[:1])) > _FAST)
    is_too_fast = power[fast].sum() > _FAST_POWER * power.sum()
    fastest = x[lit][np.argmax(power * fast)] if is_too_fast else None
    signs = np.ones(len(x))
    signs[lit[1:][flips]] = -1
    phases = np.angle(values[lit[0]]) + np.r_[0, np.cumsum(steps)]
    return np.abs(values) * np.cumprod(signs), lit, phases, fastest


def _spline(x: Array, y: Array) -> Callable[[Array], Array]:
    """A cubic spline, whose slopes are limited where the rows are rough so that it cannot ring."""
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    if len(x) == 1:
        return lambda at: y[0] + 0 * at
    unit, size = x[-1] - x[0], np.abs(y).max() or 1
    u, y = (x - x[0]) / unit, y / size
    slopes, secants = CubicSpline(u, y)(u, 1), np.diff(y) / np.diff(u)
    before, after = np.r_[secants[0], secants], np.r_[secants, secants[-1]]
    if len(x) > 2:
        bends = np.pad(np.diff(secants) / (u[2:] - u[:-2]), 2, "edge")
        three = np.array([bends[:-2], bends[1:-1], bends[2:]]) * np.sign(bends[1:-1])
        is_rough = ~(_SMOOTH * three.min(axis=0) > three.max(axis=0))
        # Fritsch and Carlson: a cubic is monotonic if its slopes are within three times its secant.
        most = 3 * np.minimum(np.abs(before), np.abs(after)) * np.sign(after) * (before * after > 0)
        limited = np.clip(slopes, np.minimum(most, 0), np.maximum(most, 0))
        slopes = np.where(is_rough, limited, slopes)
    curve = CubicHermiteSpline(u, y, slopes)
    return lambda at: size * curve((at - x[0]) / unit)


def _shown(*frequencies: float) -> str:
    if min(frequencies) > OPTICAL:
        return in_nm(*frequencies)
    return " to ".join(f"{x:g}" for x in frequencies)
