"""The way of one party's photons from the source to their detector, where they meet an LO."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from symlo._curves import curve as curves
from symlo._curves.curve import Curve
from symlo._curves.given import SCANNED, is_function, refuse_spectrum, samples, whole_laser
from symlo._grid.basis import Basis, curve_of
from symlo._grid.check import Photon
from symlo._grid.frequencies import omega_grid
from symlo._grid.points import Grid, is_time
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._optics.transmission import (
    for_each_party,
    sampled_transmission,
    transmission_curve,
    within,
    without_gain,
)
from symlo._state.state import State
from symlo._tensor.protocol import Axis

_AGREEING = 5e-4  # A vector's samples stand for it behind a function, if η errs by no more.
_SLOW = (
    1e-2  # A transmission that is this close to straight lines between the points has no detail.
)
_LOST = 3e-4  # A vector may misjudge this chance by the light that it leaves out.
_PASS_THE_FUNCTION = "Pass the function itself, such as a pulse, or the result of optimize"


class Arm:
    """It takes an LO to the vector v that the source's state sees. A photon in v is detected.

    Args:
        photon: Finds one of the party's photons, which costs a look at the whole state.

    Attributes:
        curve: The transmission, if it is a function.
        samples: Its values at the grid's points. Samples that a user gives act point by point.
    """

    def __init__(self, axis: Axis, photon: Callable[[], Photon], transmission: Any = None) -> None:
        self.axis, self._photon, self.given = axis, photon, transmission
        self.curve: Curve | None = None
        if transmission is None or not is_function(transmission):
            self.samples = sampled_transmission(transmission, axis.dim)
            return
        is_ready = isinstance(transmission, Curve)
        self.curve = transmission if is_ready else transmission_curve(transmission, axis.grid)
        values = without_gain(self.curve(omega_grid(self.grid)))
        self.samples = values if values.imag.any() else values.real

    @property
    def is_lossy(self) -> bool:
        return bool((self.samples != 1).any()) or (self.curve is not None and not self._is_flat)

    @cached_property
    def _sizes(self) -> Array:
        """|t| wherever it was followed among the grid's points."""
        if self.curve is None:
            return np.abs(self.samples)
        at, points = curves.nodes(self.curve._walls)[0], omega_grid(self.grid)
        inside = at[(at > points.min()) & (at < points.max())]
        return np.abs(np.r_[self.curve(inside), self.samples])

    @property
    def peak(self) -> float:
        return min(float(self._sizes.max()), 1.0)

    @property
    def _is_flat(self) -> bool:
        return bool(self._sizes.min() == 1)

    @cached_property
    def grid(self) -> Grid:
        """Modes that have no grid are counted, and each is a box of its own."""
        if self.axis.grid is None:
            return Grid(np.arange(self.axis.dim), edges=np.arange(self.axis.dim - 1) + 0.5)
        return self.axis.grid

    @cached_property
    def photon(self) -> Photon:
        return self._photon()

    @cached_property
    def basis(self) -> Basis:
        """That of the state, or of what a sampled transmission leaves of it."""
        columns = self.photon.columns
        return Basis(self.grid, columns * self.samples[:, None] if self.is_sampled else columns)

    @property
    def is_sampled(self) -> bool:
        """Whether the transmission is known only at the grid's points."""
        return self.curve is None and bool((self.samples != self.samples[0]).any())

    @cached_property
    def at_source(self) -> Basis:
        """That of the state itself, for its source's model to see the vectors through."""
        basis = Basis(self.grid, self.photon.columns) if self.is_sampled else self.basis
        if basis.fault:
            raise ValueError(
                "a detector's readings depend on the light between the grid's points, which is not "
                f"known because {basis.fault}"
            )
        return basis

    @cached_property
    def delays(self) -> Array:
        """The transmission's group delay at each point."""
        if self.curve is None:
            return np.zeros(self.axis.dim)
        omega = self.basis.grid
        delays, power = curves.slopes(self.curve, np.asarray(omega), omega.weights)
        return np.where(power > 0, delays, self.curve._delay)

    @cached_property
    def delay(self) -> float:
        """Its mean over the light that passes."""
        passed = self.basis.spectrum * np.abs(self.samples) ** 2
        return float(np.average(self.delays, weights=passed if passed.any() else None))

    @cached_property
    def at_detector(self) -> Self:
        """An arm with no loss, whose basis holds the light as it arrives."""
        other = copy.copy(self)
        other.curve, other.samples = None, np.ones(self.axis.dim)
        vars(other).update(basis=self.basis.delayed(self.delay), _sizes=other.samples)
        return other

    def relative(self) -> Self:
        """The same, with the transmission scaled up to a peak of 1, so that nothing underflows."""
        if (peak := self.peak) in (0, 1):
            return self
        other = copy.copy(self)
        other.samples, other.curve = (
            self.samples / peak,
            self.curve and curves.scaled(self.curve, 1 / peak),
        )
        vars(other).update(_sizes=self._sizes / peak)
        return other

    def require_basis(self, name: str) -> Basis:
        if fault := self.basis.fault:
            raise ValueError(
                f"{name} is a function, and cannot be integrated against this state because "
                f"{fault}. If the modes really are discrete, give a vector of samples instead"
            )
        return self.basis

    def laser(self, given: Any, name: str, ends: Array | None = None) -> tuple[Curve, bool]:
        """A laser as a curve, and whether it fades. It must be defined between the two `ends`."""
        if is_time(self.grid):
            refuse_spectrum(given, name)
        if is_function(given) or np.ndim(given) == 0:
            omega = omega_grid(self.grid)
            if ends is None:
                scan = np.unique(
                    np.clip(self.basis.lattice(SCANNED / len(omega)), omega.min(), omega.max())
                )
                scan = scan if len(scan) > 1 else self.basis.lattice(SCANNED)
            else:
                scan = np.linspace(ends.min(), ends.max(), SCANNED)
            return whole_laser(given, name, scan)
        vector = samples(given, name, self.axis.dim) * np.sqrt(self.grid.weights)
        if vector.any():
            self.check_window(vector / np.abs(vector).max(), name)
        return curve_of(self.grid, vector), True

    def integrand(self, lo: Curve, *breaks: Array) -> tuple[Array, Array, Array]:
        """Frequencies, their weights and conj(t)·lo there, for an integral against the state."""
        walls = self.walls(lo)
        if len(walls) < 2:
            return np.empty(0), np.empty(0), np.empty(0, np.complex128)
        at, weights = curves.nodes(walls, *breaks)
        at, weights = at[inside := self._covers(at)], weights[inside]
        return at, weights, self.behind(at, lo(at))

    def walls(self, lo: Curve) -> Array:
        """Those of panels that resolve conj(t)·lo and the basis, where both have light."""
        basis, (low, high) = self.basis, lo.limits
        low, high = max(low, basis.walls[0]), min(high, basis.walls[-1])
        if not low < high:
            return np.empty(0)

        def slow(at: Array) -> Array:
            return (
                self.behind(at, lo(at)) * np.exp(-1j * basis.delay * (at - low)) * self._covers(at)
            )

        own = () if self.curve is None else self.curve._walls
        walls = np.unique(np.clip(np.r_[basis.walls, lo._walls, own], low, high))
        return curves.resolved(slow, walls, "the LO, as the state sees it,").walls

    def _covers(self, at: Array) -> Array:
        return within(at, [(run.low, run.high) for run in self.basis.runs])

    def behind(self, at: Array, values: Array) -> Array:
        """An LO's values, times the conjugate of a transmission that is a function."""
        return values if self.curve is None else values * self.curve(at).conj()

    def behind_samples(self, columns: Array) -> Array:
        """Integrals of those, times the conjugate of any other transmission."""
        return columns * self.samples.conj()[:, None] if self.curve is None else columns

    def seen(self, lo: Curve) -> Array:
        """v, for a function of norm 1."""
        self.require_basis("the LO")
        at, weights, values = self.integrand(lo)
        return self.seen_at(at, weights * values)

    def seen_at(self, at: Array, integrand: Array) -> Array:
        """v, from the values of `integrand` times their weights."""
        seen = self.behind_samples(self.basis.at(at).integrals(integrand[:, None]))[:, 0]
        return seen / max(float(np.linalg.norm(seen)), 1)

    def seen_vectors(self, columns: Array) -> Array:
        """v for each of some orthonormal vectors, which `check_vector` must accept."""
        if self.samples_serve(columns):
            return columns * self.samples.conj()[:, None]
        self.require_basis("transmission")
        at, weights, passed = self._transmitted
        sampling = self.basis.at(at)
        return sampling.integrals(sampling.values(columns) * (weights * passed.conj())[:, None])

    def check_vector(self, f: Array, name: str) -> None:
        """Refuse a unit vector whose samples do not tell what the detector would see."""
        self.check_window(f, name)
        if self.samples_serve(f[:, None]):
            return
        basis = self.require_basis("transmission")
        period = 2 * math.pi / float(basis.spectrum @ basis.grid.weights)
        if abs(self.delay) > period / 4 or not basis.resolves(f[:, None]):
            raise ValueError(
                f"{name} is a vector, but the transmission has a finer structure or a longer delay "
                f"than {len(f)} points can show, so the LO between them matters. "
                f"{_PASS_THE_FUNCTION}"
            )

    def check_window(self, f: Array, name: str) -> None:
        """A user chose any other grid for the LO too, but an automatic one holds only the state."""
        if self.runs_past(f):
            raise ValueError(
                f"{name} is a vector that still has light at an end of the automatic grid. That "
                "grid holds only the state, so the light beyond it would be left out, and the "
                f"overlap would be too high. {_PASS_THE_FUNCTION}"
            )

    def runs_past(self, f: Array) -> bool:
        if self.axis.origin.purity is None or len(f) < 4 or not (total := np.vdot(f, f).real):
            return False
        power = np.abs(f) ** 2 / total
        last, before = power[[0, -1]], power[[1, -2]]
        ratios = np.minimum(last / np.maximum(before, np.finfo(float).tiny), 1 - 1 / len(f))
        # The light beyond each end, if it goes on falling as it does there
        beyond = self.axis.photons * last * ratios / (1 - ratios)
        if beyond.sum() <= _LOST:
            return False
        # The state's own modes may be bright at an end, but no more so than the state is.
        spectrum, columns = self.photon
        chance = np.linalg.norm(f.conj() @ columns) ** 2 / np.vdot(f, f).real
        return bool(chance * beyond @ (chance * last > 2 * spectrum[[0, -1]]) > _LOST)

    @cached_property
    def _transmitted(self) -> tuple[Array, Array, Array]:
        """Nodes that resolve the transmission and any two functions of the basis, and t there."""
        assert self.curve is not None
        walls = self.walls(Curve(np.ones_like, self.basis.lattice(1 / 2), self.basis.delay))
        at, weights = curves.nodes(walls)
        at, weights = at[inside := self._covers(at)], weights[inside]
        return at, weights, self.curve(at)

    @cached_property
    def power(self) -> tuple[Array, Array]:
        """Nodes that resolve |t|² and any two functions of the basis, and |t|²·dω there."""
        assert self.curve is not None
        curve, walls = self.curve, self.basis.lattice(1 / 2)
        at, weights = curves.nodes(np.union1d(walls, np.clip(curve._walls, walls[0], walls[-1])))
        return at, weights * np.abs(curve(at)) ** 2

    def is_slow(self, of: Callable[[Array], Array] = np.asarray) -> bool:
        """Whether this function of t is nearly straight between the points, where the light is."""
        assert self.curve is not None
        order = np.argsort(np.asarray(self.basis.grid))
        points, (at, _) = self.basis.grid[order], self.power
        at = at[(at > points[0]) & (at < points[-1]) & self._covers(at)]
        light = np.interp(at, points, self.basis.spectrum[order] / self.basis.spectrum.max())
        errors = np.abs(of(self.curve(at)) - np.interp(at, points, of(self.samples[order])))
        return bool((errors * np.sqrt(light)).max(initial=0) <= _SLOW * self.peak)

    def samples_serve(self, columns: Array) -> bool:
        """Whether the state sees these vectors through t as it does through t's samples."""
        if self.curve is None:
            return True
        if self.basis.fault:
            return self.is_slow()
        error = np.linalg.norm(columns.conj().T @ self._sampling_errors, 2)
        return bool(error * self.axis.photons**0.5 <= _AGREEING)

    @cached_property
    def _sampling_errors(self) -> Array:
        """For each column of the photon, its product with t, less that with t's samples."""
        (at, weights, passed), columns = self._transmitted, self.photon.columns
        sampling = self.basis.at(at)
        exact = sampling.integrals(sampling.values(columns) * (weights * passed)[:, None])
        return exact - (self.samples * self.basis.shares)[:, None] * columns


def arms_of(axes: Sequence[Axis], state: Callable[[], State], transmission: Any) -> list[Arm]:
    """`state` is called only if a function must be integrated against it."""
    each = enumerate(zip(axes, for_each_party(transmission, axes), strict=True))
    return [Arm(axis, partial(_photon, state, party), given) for party, (axis, given) in each]


def _photon(state: Callable[[], State], party: int) -> Photon:
    return state().photon(party)
