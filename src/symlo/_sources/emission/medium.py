"""A guide as functions, and the even lattices of frequencies on which it is integrated.

With u = z/L, offsets x from each photon's centre and S = Σx, it emits

    ψ = Π filter(x)·∫₀¹ g(u)·exp(iμu)·drive(S, u)·exp(i·pump_phase(S)·u)·Π exp(i·phase(x)·(1−u))du.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from symlo._curves.curve import Function, mean_slope
from symlo._curves.features import Band, Range
from symlo._grid.plan import GridPlan
from symlo._grid.points import Grid, changed
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._sources.plans import delays
from symlo._sources.profile import Profile
from symlo._tensor.gain.pairs import Outlet

_DEGREE, _RIM = 7, 2  # Splines of this degree are trusted from this many points inside a lattice.
_WIDER = 1.3  # This far beyond its core, a Gaussian filter or pump has 2e-7 of its power.
# A lattice shows this many times the time that the light lasts, and more beside a hard edge.
_LONGER, _BESIDE_EDGES = 1.6, 2
_BETWEEN_EDGES = 24  # This many steps across a flat-top pump leave 0.003 dB at high gain.
_LEAST_POINTS, _SAMPLES = 16, 257


@dataclass(frozen=True)
class Wave:
    """One party.

    Attributes:
        grid: That of the state, on whose clock `filter` is not yet.
        plan: That of the light behind the filter.
        matched: The window in which the guide is phase-matched, whatever the filter.
        known: The range of the index. Beyond it the guide absorbs, unless `is_table`.
        far_bands: Further phase-matched bands.
    """

    photons: int
    grid: Grid
    phase: Function
    filter: Function
    passed: Band
    plan: GridPlan
    matched: Range
    known: Range
    is_table: bool = False
    far_bands: tuple[Range, ...] = ()

    @property
    def passing(self) -> Range:
        """All that the filter passes."""
        return clipped(clipped(widened(self.passed.core), self.passed.limits), self.known)

    def window(self, is_wide: bool) -> Range:
        """Where an LO meets its light."""
        own = np.asarray(self.grid) - self.plan.centre
        window = hull(self.plan.window, (own.min(), own.max())) if is_wide else self.plan.window
        is_filtered = np.isfinite(self.passed.core).all()
        return clipped(widened(window) if is_filtered else window, self.passing)


@dataclass(frozen=True)
class Medium:
    """The guide.

    Attributes:
        drive: The pump's amplitude, with a row for each u and a column for each S.
        drive_turn: By how much its phase may turn along the guide.
        is_ordered: Whether u is a real place, so that later pairs are stimulated by earlier ones.
        laser: In four-wave mixing, the real pump with a peak of 1, and its band.
        kerr_phase: That pump's mean nonlinear phase, at the strength 1.
        pump_photons: Their number in a pulse of a given strength, if that is known.
    """

    waves: Sequence[Wave]
    pump: Band
    drive: Callable[[Array, Array], Array]
    pump_phase: Function
    profile: Profile
    drive_turn: float = 0.0
    is_ordered: bool = True
    laser: tuple[Function, Band] | None = None
    kerr_phase: float = 0.0
    pump_photons: Callable[[float], float] = lambda strength: math.inf

    @property
    def order(self) -> int:
        return sum(wave.photons for wave in self.waves)

    def sums(self, windows: Sequence[Range]) -> Range:
        """The values of S that the pump feeds, of those that photons in these windows have."""
        reach = np.dot([wave.photons for wave in self.waves], windows)
        return clipped(clipped(widened(self.pump.core), self.pump.limits), tuple(reach))

    def timing(self, windows: Sequence[Range]) -> tuple[float, list[float]]:
        """A period that holds the light in these windows, and the middle of each party's times."""
        s = np.linspace(*clipped(self.sums(windows), self.pump.core), _SAMPLES)

        def pump(at: Array) -> Array:
            return self.drive(at, np.zeros(1))[0]

        start, of_pump = mean_slope(pump, s, pump(s)), delays(self.pump_phase, (s[0], s[-1]))
        pairs = zip(self.waves, windows, strict=True)
        times = [np.r_[of_pump, delays(wave.phase, window)] for wave, window in pairs]
        span = _LONGER * (self.pump.duration + max(map(np.ptp, times)))
        span = max(span, 2 * math.pi * _LEAST_POINTS / max(map(np.ptp, windows)))
        middles = [start + (each.min() + each.max()) / 2 for each in times]
        return span * (_BESIDE_EDGES if self.pump.edges else 1), middles

    def spacing(self, span: float) -> tuple[float, float]:
        """A step, and an offset of each photon that puts the pump's edges between values of S."""
        step, edges = 2 * math.pi / span, self.pump.edges
        if len(edges) > 1:
            width = edges[-1] - edges[0]
            step = width / max(math.ceil(width / step), _BETWEEN_EDGES)
        return step, (edges[0] + step / 2) % step / self.order if edges else 0.0


class EvenLattice(NamedTuple):
    """The points offset + step·k, for `count` values of k from `first`, around a delay."""

    step: float
    offset: float
    first: int
    count: int  # type: ignore[assignment]
    delay: float = 0.0

    @classmethod
    def over(cls, window: Range, step: float, offset: float, delay: float = 0.0) -> "EvenLattice":
        """With the rim that interpolation in the window needs."""
        first = math.floor((window[0] - offset) / step) - _RIM
        count = math.ceil((window[1] - offset) / step) + _RIM + 1 - first
        return cls(step, offset, first, max(count, _DEGREE + 1), delay)

    @property
    def points(self) -> Array:
        return self.offset + self.step * (self.first + np.arange(self.count))

    def interpolation(self, at: Array) -> Array:
        """The matrix that takes values at its points to those at others."""
        from scipy.interpolate import make_interp_spline

        require_memory(48 * self.count * (self.count + len(at)), "the light of this source")
        places = np.arange(self.count)
        shares = make_interp_spline(places, np.eye(self.count), _DEGREE)(
            (at - self.offset) / self.step - self.first
        )
        phases = np.exp(1j * self.delay * at)[:, None] * np.exp(-1j * self.delay * self.points)
        return shares * phases


def fine_grid(wave: Wave, window: Range, span: float, delay: float = 0.0) -> Grid:
    """One that resolves the filter, and light of this span and delay."""
    plan = replace(wave.plan, window=window, sum_edges=())
    own = _LONGER * max(plan.span, plan.least_span) * (_BESIDE_EDGES if plan.edges else 1)
    # A delay is folded back on it no sooner than on the state's own grid.
    unfolded = min(3 * abs(delay), 2 * math.pi / float(np.median(wave.grid.weights)))
    grid = replace(plan, span=max(own, span, unfolded)).grid()
    return changed(grid, time_zero=wave.grid.time_zero, unit=wave.grid.unit)


def outlet_of(wave: Wave, lattice: EvenLattice, window: Range) -> Outlet:
    """The lattice's modes behind the filter. Their `light` is still to be told."""
    x = np.linspace(*window, _SAMPLES)
    zero, sizes = wave.grid.time_zero or 0.0, wave.filter(x)
    delay = lattice.delay - zero + mean_slope(wave.filter, x, sizes)
    grid = fine_grid(wave, window, 2 * math.pi / lattice.step, delay)
    x = np.asarray(grid) - wave.plan.centre
    factors = np.sqrt(grid.weights / lattice.step) * wave.filter(x) * np.exp(-1j * zero * x)
    is_cut = np.not_equal(window, wave.passing)
    low, high = (np.abs(sizes[[0, -1]]) ** 2 * is_cut).tolist()
    columns = factors[:, None] * lattice.interpolation(x)
    return Outlet(grid, columns, columns, (low, high))


def clipped(window: Range, limits: Range) -> Range:
    return max(window[0], limits[0]), min(window[1], limits[1])


def hull(first: Range, second: Range) -> Range:
    return min(first[0], second[0]), max(first[1], second[1])


def widened(window: Range, factor: float = _WIDER) -> Range:
    margin = (factor - 1) * (window[1] - window[0]) / 2
    return window[0] - margin, window[1] + margin


def wave_numbers(wave: Wave, x: Array) -> Array:
    """Its `phase`. A lattice's rim may reach beyond the index, where it stays as it was."""
    return wave.phase(np.clip(x, *wave.known)) + 0j
