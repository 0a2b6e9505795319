"""A run of grid points with no gap and no hard edge, and the cosines that it stands for."""

import itertools
import math
from typing import Any

import numpy as np

from symlo._grid.carriers import carrier
from symlo._grid.points import Grid, bands, even_step
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array

FINER, TAPS = 4, 8
"""B-splines over so many points of a lattice that is so much finer give any cosine to 2e-7."""
_DEGREE = 5  # A spline of this degree follows the smooth stretching of a grid.
_INVERTED = 4  # This many samples in each cell invert that spline to rounding.
# Light has met a hard edge if it falls in one step from above the share _LIT of its peak to under
# the share _DARK.
_LIT, _DARK = 1e-8, 1e-20
_TOP = 0.1  # A resolved state leaves this share of a run's cosines empty, at the quick end.
# Noise can be told from a coarse grid on a run of _LEAST_NOISY points or more. Its cosines fall by
# less than the factor _EVEN from their third quarter to the last.
_LEAST_NOISY, _EVEN = 16, 2.5


def _tap_polynomials() -> Array:
    """Row p holds the coefficient of s^p in each of a B-spline's taps, at the fraction s."""
    table = np.zeros((TAPS, TAPS))
    for tap, knot, power in itertools.product(range(TAPS), repeat=3):
        if (start := TAPS - 1 - tap - knot) >= 0:
            ways = math.comb(TAPS, knot) * math.comb(TAPS - 1, power)
            table[power, tap] += (-1) ** knot * ways * start ** (TAPS - 1 - power)
    return table / math.factorial(TAPS - 1)


_TAP_POLYNOMIALS = _tap_polynomials()


class GridRun:
    """m ascending points ω_i = ω(i + ½) of a smooth map ω(u), with 0 ≤ u ≤ m.

    Its cosines cos(πku/m) are even about both ends, so an edge of a filter causes no ringing.

    Attributes:
        indices: Those of the points in their grid.
        low, high: Where the run ends.
        delay, turn: τ and κ of its carrier exp(i[τω + κu]).
        rates: ω′ at the points.
    """

    def __init__(self, grid: Grid, indices: Array, columns: Array, near: float) -> None:
        self.indices, self.points, self.size = indices, grid[indices], len(indices)
        self._step = grid.weights[indices[0]] if self.size == 1 else even_step(self.points)
        self.delay, self.turn = carrier(self.points, columns[indices], near, bool(self._step))
        self.low, self.high = self.frequencies(np.array([0, self.size])).tolist()
        self.rates = self._rates(np.arange(self.size) + 0.5)

    @cached_property
    def _map(self) -> Any:
        """ω(u) − ω₀. Through wild points a spline turns back, and straight lines must serve."""
        from scipy.interpolate import make_interp_spline

        places, offsets = np.arange(self.size) + 0.5, self.points - self.points[0]
        spline = make_interp_spline(places, offsets, min(_DEGREE, self.size - 1))
        if spline(self._lattice, 1).min() > 0:
            return spline
        return make_interp_spline(places, offsets, 1)

    @property
    def _lattice(self) -> Array:
        return np.arange(_INVERTED * self.size + 1) / _INVERTED

    @cached_property
    def _inverse(self) -> Any:
        from scipy.interpolate import CubicHermiteSpline

        places = self._lattice
        return CubicHermiteSpline(self._map(places), places, 1 / self._map(places, 1))

    def frequencies(self, places: Array) -> Array:
        return self.points[0] + (self._step * (places - 0.5) if self._step else self._map(places))

    def places(self, at: Array) -> Array:
        offsets = at - self.points[0]
        return offsets / self._step + 0.5 if self._step else self._inverse(offsets)

    def _rates(self, places: Array) -> Array:
        if self._step:
            return np.full(len(places), self._step)
        return self._map(np.clip(places, 0, self.size), 1)

    def wave(self, at: Array, places: Array) -> Array:
        """The carrier over √ω′, which all of the run's functions share."""
        phases = self.delay * (at - self.points[0]) + self.turn * places
        return (np.exp(1j * phases) if self.delay or self.turn else 1) / np.sqrt(
            self._rates(places)
        )

    def taps(self, places: Array) -> tuple[Array, Array]:
        """For each place, the points of the lattice that give a value there, and their weights."""
        below, fractions = np.divmod(FINER * places - 0.5, 1)
        length = FINER * self.size
        taps = below.astype(np.int32)[:, None] + np.arange(
            1 - TAPS // 2, 1 + TAPS // 2, dtype=np.int32
        )
        mirrored = np.flatnonzero((taps[:, 0] < 0) | (taps[:, -1] >= length))
        folded = taps[mirrored] % (2 * length)
        taps[mirrored] = np.minimum(folded, 2 * length - 1 - folded)
        return taps, np.vander(fractions, TAPS, increasing=True) @ _TAP_POLYNOMIALS

    @cached_property
    def _gains(self) -> Array:
        """They undo the smoothing of the B-splines."""
        return (FINER**0.5 / np.sinc(np.arange(self.size) / (2 * FINER * self.size)) ** TAPS)[
            :, None
        ]

    def to_lattice(self, columns: Array) -> Array:
        """The B-spline coefficients of the cosine series that passes through each column."""
        from scipy.fft import dct, idct

        series = dct(columns, axis=0, norm="ortho") * self._gains
        return idct(series, n=FINER * self.size, axis=0, norm="ortho")

    def from_lattice(self, columns: Array) -> Array:
        """The transpose of `to_lattice`."""
        from scipy.fft import dct, idct

        series = dct(columns, axis=0, norm="ortho")[: self.size] * self._gains
        return idct(series, axis=0, norm="ortho")

    def ripple(self, columns: Array) -> float:
        """The squared norm of the columns in the quickest cosines."""
        from scipy.fft import dct

        if self.size < 4:
            return 0.0
        # A symmetric mode leaves every other cosine empty, so at least two are looked at.
        top = dct(columns, axis=0, norm="ortho")[-max(round(_TOP * self.size), 2) :]
        return float(np.linalg.norm(top) ** 2)

    def has_noise(self, columns: Array) -> bool:
        """Whether the quick cosines of the columns hold a measurement's noise, and nothing else.

        Noise fills them evenly, where those of a smooth state fall. It also lies wherever the light
        does, where a hard edge lies at a few points.
        """
        from scipy.fft import dct, idct

        if self.size < _LEAST_NOISY:
            return False
        series = dct(columns, axis=0, norm="ortho")
        series[: self.size // 2] = 0
        slower, quicker = map(np.linalg.norm, np.array_split(series[self.size // 2 :], 2))
        spread = _lit_points(idct(series, axis=0, norm="ortho"))
        return bool(slower < _EVEN * quicker and spread > _lit_points(columns) / 2)

    def jitter(self, spectrum: Array) -> float:
        """The squared distance of the points from a smooth map, in steps, summed over the light."""
        if self._step or self.size < 5:
            return 0.0
        # The fourth differences of independent errors have 70 times their variance.
        return float(spectrum[2:-2] @ (np.diff(self.points, 4) / self.rates[2:-2]) ** 2 / 70)

    def spline(self, samples: Array, at: Array) -> Array:
        """A function through samples at points that are too irregular for the cosines."""
        from scipy.interpolate import make_interp_spline

        offsets = self.points - self.points[0]
        slow = samples * np.exp(-1j * self.delay * offsets)[:, None]
        curve = make_interp_spline(offsets, slow, min(_DEGREE, self.size - 1))
        return curve(at - self.points[0]) * np.exp(1j * self.delay * (at - self.points[0]))[:, None]


def _lit_points(columns: Array) -> float:
    """Over about how many points the columns' power is spread."""
    power = np.sum(np.abs(columns) ** 2, axis=1)
    return float(power.sum() ** 2 / (power @ power or 1))


def runs_of(grid: Grid, columns: Array, spectrum: Array, near: float) -> list[GridRun]:
    """The grid cut at its gaps, at its `edges`, and where the light ends abruptly."""
    order = np.argsort(np.asarray(grid))
    points, runs = grid[order], []
    for band in bands(points):
        x, edges = points[band], np.array(grid.edges)
        walls = {cut: (x[cut - 1] + x[cut]) / 2 for cut in _ends_of_light(spectrum[order[band]])}
        edges = edges[(edges > x[0]) & (edges < x[-1])]
        walls |= dict(zip(np.searchsorted(x, edges).tolist(), edges.tolist(), strict=True))
        for first, end in itertools.pairwise([0, *sorted(walls), len(x)]):
            run = GridRun(grid, order[band][first:end], columns, near)
            run.low, run.high = walls.get(first, run.low), walls.get(end, run.high)
            runs.append(run)
    return runs


def _ends_of_light(spectrum: Array) -> list[int]:
    """The points that begin or follow a dark stretch. One dark point between others is a node."""
    dark, lit = spectrum <= _DARK * spectrum.max(), spectrum > _LIT * spectrum.max()
    beside = np.r_[True, dark, True]
    dark &= beside[:-2] | beside[2:]
    return (1 + np.flatnonzero((dark[1:] & lit[:-1]) | (dark[:-1] & lit[1:]))).tolist()
