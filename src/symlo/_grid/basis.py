"""The one rule between the vectors on a grid and functions of continuous frequency.

A grid stands for one function L_i for each point, and a vector f for Σ f_i·L_i. A state is a sum of
products of the L_i. So all that it sees of any function g is the vector v_i = ∫conj(L_i)·g dω, and
whatever else g holds misses it. docs/grids.md has the formula.
"""

import copy
import math
from typing import Any, Self

import numpy as np

from symlo._curves.curve import Curve
from symlo._grid.frequencies import omega_grid
from symlo._grid.points import Grid
from symlo._grid.runs import FINER, TAPS, GridRun, runs_of
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory, slices

_CELLS_PER_PANEL = 4  # A panel's nodes then integrate a cosine times as quick a function.
# The rule errs by nearly 1e-3 once the quickest cosines hold this much of the amplitude, or once
# the points scatter by this share of their step.
_MOST_RIPPLE, _MOST_JITTER = 6e-3, 4e-3
_MOST_NOISE = 0.1  # With more of the amplitude in the quickest cosines, there is no smooth state.
# This many columns, and as many mixtures of the rest, show the delay and the ripples.
_HEAVIEST = 4
_WORKSPACE = 2**21  # The columns on a lattice are taken in groups of this many entries.


class Basis:
    """The functions that a grid stands for, around the delay of some light on it.

    They are functions of ω in rad/s if the grid has a spectral unit, and else of its own points.
    They count from the time that all parties share.

    Args:
        columns: The light, as the F of ρ = F·F†.
        near: Of the delays that the grid cannot tell apart, the light has that nearest to this one,
            on the grid's own clock.

    Attributes:
        grid: The grid in that variable.
        runs: Its parts, ascending.
        delay: That of the brightest part, on the shared clock.
    """

    def __init__(self, grid: Grid, columns: Array, near: float = 0.0) -> None:
        self.grid, self._columns = omega_grid(grid), columns / (np.abs(columns).max() or 1)
        power = np.einsum("ik,ik->i", self._columns, self._columns.conj()).real
        self.spectrum = power / (power.sum() or 1)
        self.runs = runs_of(self.grid, _few(self._columns), self.spectrum, near)
        self.time_zero = self.grid.time_zero or 0.0
        brightest = max(self.runs, key=lambda run: self.spectrum[run.indices].sum())
        self.delay = brightest.delay + self.time_zero

    def delayed(self, delay: float) -> Self:
        """The basis for the same light, this much later."""
        other = copy.copy(self)
        vars(other).pop("_own", None)
        other.runs, other.delay = list(map(copy.copy, self.runs)), self.delay + delay
        other._columns = self._columns * np.exp(1j * delay * (self.grid - self.grid[0]))[:, None]
        for run in other.runs:
            run.delay += delay
        return other

    @cached_property
    def shares(self) -> Array:
        """‖L_i‖². It is under 1 where a point's weight stands for light beyond the window too."""
        shares = np.empty(len(self.grid))
        for run in self.runs:
            shares[run.indices] = run.rates
        return shares / self.grid.weights

    @cached_property
    def _own(self) -> Array:
        """The factor that gives L_i the value 1/√w_i at its own point."""
        waves = np.empty(len(self.grid), np.complex128)
        for run in self.runs:
            waves[run.indices] = run.wave(run.points, np.arange(run.size) + 0.5)
        return 1 / (waves * np.sqrt(self.grid.weights))

    def lattice(self, per_cell: float) -> Array:
        """Ascending points that cover each run from end to end, with so many in each cell."""
        parts = []
        for run in self.runs:
            inner = run.frequencies(np.linspace(0, run.size, math.ceil(per_cell * run.size) + 1))
            parts += [[run.low], inner[1:-1][(inner[1:-1] > run.low) & (inner[1:-1] < run.high)]]
            parts += [[run.high]]
        return np.unique(np.concatenate(parts))

    @cached_property
    def walls(self) -> Array:
        """Those of panels on which every L_i is close to a polynomial."""
        return self.lattice(1 / _CELLS_PER_PANEL)

    def at(self, points: Array) -> "Sampling":
        return Sampling(self, points)

    def lattice_of(self, columns: Array) -> Array:
        """The B-spline coefficients of these vectors' functions, one run after another."""
        slow = columns * self._own[:, None]
        return np.vstack([run.to_lattice(slow[run.indices]) for run in self.runs])

    def vectors_of(self, lattice: Array) -> Array:
        """The adjoint of `lattice_of`."""
        columns, first = np.empty((len(self.grid), lattice.shape[1]), lattice.dtype), 0
        for run in self.runs:
            columns[run.indices] = run.from_lattice(lattice[first : first + FINER * run.size])
            first += FINER * run.size
        return columns * self._own.conj()[:, None]

    def curve(self, vector: Array) -> Curve:
        """Σ vector_i·L_i. On an irregular grid it is a spline through the same samples."""
        centre, is_irregular = float(self.spectrum @ self.grid), self.jitter > _MOST_JITTER
        lattice, samples = self.lattice_of(vector[:, None]), vector / np.sqrt(self.grid.weights)

        def envelope(at: Array) -> Array:
            if not is_irregular:
                values = self.at(at).from_lattice(lattice)[:, 0]
            else:
                values = np.zeros(len(at), np.complex128)
                for run, inside in self.parts(at):
                    values[inside] = run.spline(samples[run.indices, None], at[inside])[:, 0]
                values *= np.exp(1j * self.time_zero * at)
            return values * np.exp(-1j * self.delay * (at - centre))

        return Curve(envelope, self.lattice(1) if is_irregular else self.walls, self.delay, centre)

    def parts(self, at: Array) -> list[tuple[GridRun, Array]]:
        """Each run, with the indices of the points that lie in it."""
        owners = np.searchsorted([run.low for run in self.runs], at, "right") - 1
        return [
            (run, np.flatnonzero((owners == k) & (at <= run.high)))
            for k, run in enumerate(self.runs)
        ]

    @cached_property
    def jitter(self) -> float:
        """By what share of their step the points scatter, where the light is."""
        return math.sqrt(sum(run.jitter(self.spectrum[run.indices]) for run in self.runs))

    def resolves(self, columns: Array) -> bool:
        """Whether columns of norm 1 leave the quickest cosines empty."""
        slow = columns * self._own[:, None]
        return sum(run.ripple(slow[run.indices]) for run in self.runs) <= _MOST_RIPPLE**2

    def _resolves_but_for_noise(self, columns: Array) -> bool:
        """Noise is part of a measured JSA, and no finer grid would have less of it."""
        slow, ripple = columns * self._own[:, None], 0.0
        for run in self.runs:
            most = _MOST_NOISE if run.has_noise(slow[run.indices]) else _MOST_RIPPLE
            ripple += run.ripple(slow[run.indices]) / most**2
        return ripple <= 1

    @cached_property
    def fault(self) -> str:
        """Why the points do not tell what the light is between them, if they do not."""
        if self.jitter > _MOST_JITTER:
            return (
                f"the grid is too irregular: where the light is, its points scatter by "
                f"{self.jitter:.1%} of a step or some are missing. Sample or interpolate the JSA "
                "on an even grid"
            )
        # Each mode counts by its squared weight, since faint ones hardly meet an LO.
        heavy = _few(self._columns * np.linalg.norm(self._columns, axis=0))
        heavy /= np.linalg.norm(heavy) or 1
        if not self.resolves(heavy) and not self._resolves_but_for_noise(heavy):
            return (
                f"the grid's {len(self.grid)} points are too coarse: the state changes abruptly "
                "from one to the next. Build it on a finer grid, and give any hard edge of it as "
                "Grid(points, edges=…)"
            )
        return ""


class Sampling:
    """The functions of a basis at some frequencies."""

    def __init__(self, basis: Basis, at: Array) -> None:
        from scipy.sparse import csr_array

        self._basis, first = basis, 0
        self.wave = np.zeros(len(at), np.complex128)
        taps, weights = np.zeros((len(at), TAPS), np.int32), np.zeros((len(at), TAPS))
        for run, inside in basis.parts(at):
            own = slice(None) if len(inside) == len(at) else inside
            places = run.places(at[own])
            self.wave[own], (taps[own], weights[own]) = run.wave(at[own], places), run.taps(places)
            taps[own] += first
            first += FINER * run.size
        if basis.time_zero:
            self.wave *= np.exp(1j * basis.time_zero * at)
        entries = weights.ravel(), taps.ravel(), np.arange(0, taps.size + 1, TAPS, dtype=np.int32)
        self._splines = csr_array(entries, (len(at), first))

    def from_lattice(self, lattice: Array) -> Array:
        return _real_times(self._splines, lattice) * self.wave[:, None]

    def values(self, columns: Array) -> Array:
        """Σ_i columns[i, k]·L_i, with a row for each frequency."""
        return self.from_lattice(self._basis.lattice_of(columns))

    def integrals(self, integrands: Array) -> Array:
        """The sums over the frequencies of conj(L_i)·integrands[:, k], with a row for each i."""
        slow = integrands * self.wave.conj()[:, None]
        return self._basis.vectors_of(_real_times(self._splines.T, slow))

    def integrals_by_owner(self, integrand: Array, owners: Array, count: int) -> Array:
        """The same for `count` integrands, of which only one has light at each frequency."""
        from scipy.sparse import csr_array

        entries = integrand * self.wave.conj(), owners, np.arange(len(owners) + 1)
        return self._on_grid(self._splines.T @ csr_array(entries, (len(owners), count)))

    def gram(self, weights: Array) -> tuple[Array, Array]:
        """Σ weights·conj(L_i)·L_j, as a real matrix G and phases p with p_i·G_ij·conj(p_j)."""
        own, dim = self._basis._own, len(self._basis.grid)
        require_memory(100 * dim**2, f"a transmission with finer features than {dim} points show")
        weighted = self._splines.multiply((weights * np.abs(self.wave) ** 2)[:, None])
        phases = own.conj() / np.abs(own)
        half = (self._on_grid(self._splines.T @ weighted) / phases[:, None]).real
        return (self._on_grid(half.T) / phases[:, None]).real, phases

    def _on_grid(self, lattice: Any) -> Array:
        """`vectors_of`, for so many columns that they must not all be dense at once."""
        lattice = lattice if isinstance(lattice, np.ndarray) else lattice.tocsc()
        groups = (
            lattice[:, part]
            for part in slices(lattice.shape[1], _WORKSPACE // lattice.shape[0] + 1)
        )
        dense = (group if isinstance(group, np.ndarray) else group.toarray() for group in groups)
        return np.hstack(list(map(self._basis.vectors_of, dense)))


def _few(columns: Array) -> Array:
    """A few columns that stand for all: the heaviest, and sums of the others with mixed signs."""
    if (count := columns.shape[1]) <= 2 * _HEAVIEST:
        return columns
    order = np.argsort(-np.einsum("ik,ik->k", columns, columns.conj()).real, kind="stable")
    signs = (
        np.random.default_rng(0).choice([-1, 1], (count - _HEAVIEST, _HEAVIEST)) / _HEAVIEST**0.5
    )
    return np.hstack([columns[:, order[:_HEAVIEST]], columns[:, order[_HEAVIEST:]] @ signs])


def _real_times(matrix: Any, columns: Array) -> Array:
    """SciPy would first copy a real sparse matrix into a complex one."""
    parts = np.ascontiguousarray(columns, np.complex128).view(np.float64)
    return np.ascontiguousarray(matrix @ parts).view(np.complex128)


def curve_of(grid: Grid, vector: Array, near: float = 0.0) -> Curve:
    """The function that a vector stands for, around its own delay."""
    return Basis(grid, vector[:, None], near).curve(vector)
