"""A user's own family of LOs."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from symlo._curves.curve import Curve
from symlo._curves.given import Given, wings
from symlo._curves.quadrature import NODES
from symlo._grid.frequencies import omega_grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._optics.arms import Arm
from symlo._optics.meshes import GridPoints, Mesh, PanelMesh
from symlo._optics.offers import Chosen
from symlo._optics.parameters import Group, Parameters
from symlo._optics.shaper import whole_lo


class _Steps(NamedTuple):
    """How a family is differentiated.

    Attributes:
        probe: A parameter's scale is found from a change of the LO by this much.
        difference: The step of a central difference, in scales.
        noise: The error of the slope that this gives.
    """

    probe: float
    difference: float
    noise: float


# The step that finds a parameter's scale is far above rounding, and yet still linear. The step of
# the derivatives balances rounding against truncation.
_SMOOTH = _Steps(1e-3, 1e-5, Parameters.noise)
_MOVING_EDGES = _Steps(0.3, 0.1, 3e-3)  # An edge must cross many nodes in one step.
_SPREADS = 0.5, 1, 2, 4, 8, 16  # Random starts lie at these distances from the user's start.
_CALL, _VALUE = 30_000, 100  # A call, and each value, take as long as reading this many entries.
# A parameter's scale is sought over these powers of ten, which hold a frequency, or a delay in s to
# the eighth power.
_DECADES = np.logspace(-120, 30, 151)
_GROWTH = 4  # Each panel beyond the grid ends this many times further out than the last.
# An LO of which the state sees less than this share of the first one misses it. A climb from there
# would follow only the ripples of the far tails.
_MISSING = 1e-3
_FADED = 1e-5  # An LO with more of its power in an outermost panel cannot be normalised.


@dataclass(frozen=True, eq=False)
class Family:
    """The spectra `fn(omega, *parameters)`, for `optimize(within=…)`.

    The search finds each parameter's scale by itself, so they may be in any units. It goes far
    from `start`: parameters where `fn` is NaN, or raises ValueError, count as outside the set.

    Args:
        fn: Returns the LO's amplitude at each of any frequencies, with any norm. If it returns one
            value for each grid point whatever it is given, those are taken as the LO's samples.
        start: Real parameters, where `fn` must be finite.
    """

    fn: Callable[..., ArrayLike]
    start: ArrayLike

    def __post_init__(self) -> None:
        if not callable(self.fn):
            raise TypeError(f"fn must be a function of frequency and parameters, not {self.fn!r}")
        start = np.array(checks.finite(self.start, "start"), ndmin=1)
        if start.ndim != 1 or not start.size or np.iscomplexobj(start):
            raise ValueError("start must be a list of real numbers, one for each parameter")
        object.__setattr__(self, "start", start)


class UsersFamily(Parameters):
    """Its derivatives are finite differences."""

    def __init__(self, family: Family, arm: Arm) -> None:
        self._fn, self.arm, start = family.fn, arm, np.asarray(family.start)
        points = np.array(omega_grid(arm.grid))
        self._check_start(points, start)
        self.has_functions = arm.axis.grid is not None and self._takes_any(points, start)
        mesh = self._panels(start) if self.has_functions else self._grid_points(points)
        super().__init__(arm, mesh, start)
        self.initial_point = np.zeros(self.size)
        self._set_scales(_SMOOTH)
        # Only the finest mesh resolves an edge that has moved away from the first LO's.
        moved = [group.mesh for group in self._groups(np.eye(self.size) / 3)]
        if finest := [mesh for mesh in moved if isinstance(mesh, PanelMesh) and mesh.is_finest]:
            self._mesh = finest[0]
            self._set_scales(_MOVING_EDGES)
        self.cost = (_CALL + _VALUE * len(self._mesh.at)) * (2 * self.size + 1)
        self._least = _MISSING * float(np.linalg.norm(self.vectors(self.initial_point[None])))

    def _set_scales(self, steps: _Steps) -> None:
        self._steps, self.noise = steps, steps.noise
        self._scales = np.array([self._scale(self._start, k) for k in range(self.size)])
        # One parameter may act only once another has moved, as a phase beside an amplitude of 0.
        moved = self._start + self._scales / 2
        for k in np.flatnonzero(self._scales == 0).tolist():
            self._scales[k] = self._scale(moved, k)

    def _check_start(self, points: Array, start: Array) -> None:
        with np.errstate(all="ignore"):
            first = checks.numeric(self._fn(points.copy(), *start), "the result of fn")
        if first.shape != points.shape:
            raise ValueError(
                f"fn must return its argument's shape {points.shape}, not {first.shape}"
            )
        if not np.isfinite(first).all() or not first.any():
            fault = "NaN or infinity" if first.any() else "zero on the whole grid"
            raise ValueError(
                f"the family's fn returns {fault} at start = {start.tolist()}. It must take ω in "
                "rad/s, or the points of a grid that has no unit"
            )

    def _takes_any(self, points: Array, start: Array) -> bool:
        """Whether it is a function of frequency, and not a combination of arrays on the grid."""
        try:
            with np.errstate(all="ignore"):
                return np.shape(self._fn(np.tile(points, 2), *start)) == (2 * len(points),)
        except (ValueError, IndexError):
            return False

    def _grid_points(self, points: Array) -> Mesh:
        arm = self.arm
        factors = arm.samples.conj() if arm.curve is None else arm.seen_vectors(np.eye(len(points)))
        return GridPoints(points, np.sqrt(arm.grid.weights), factors)

    def _panels(self, start: Array) -> Mesh:
        """They resolve the first LO, and reach as far as any other may have light."""
        own = self.arm.require_basis("a Family's LO").walls
        first = self._curve(start)
        function = Given(lambda at: self._fn(at, *start), "the family's fn", own)
        outer = []
        for wing, end in zip(wings(own), own[[0, -1]], strict=True):
            known = function.defined(wing)
            steps = np.floor(np.log(np.abs(known - end)) / np.log(_GROWTH))
            outer.append(known[np.diff(steps, append=np.inf) > 0])
        inner = self.arm.walls(Curve(np.ones_like, own, self.arm.basis.delay + self.arm.delay))
        walls = np.unique(np.r_[*outer, first._walls, self.arm.walls(first), inner])
        # The outer half cells lie beyond a function that interpolates samples on the grid.
        low, high = (np.r_[end, known] for end, known in zip(first.limits, outer, strict=True))
        return PanelMesh(self.arm, np.unique(np.clip(walls, low.min(), high.max())))

    def _curve(self, parameters: Array) -> Curve:
        return whole_lo(lambda at: self._fn(at, *parameters), self.arm, "the family's fn")

    def _rows(self, parameters: Array, mesh: Mesh) -> tuple[Array, Array, Array]:
        rows = self._unit_rows(parameters, mesh)
        return rows, *mesh.resolves(rows)

    def _unit_rows(self, parameters: Array, mesh: Mesh) -> Array:
        rows = np.full((len(parameters), len(mesh.at)), np.nan, np.complex128)
        with np.errstate(all="ignore"):
            for row, values in zip(rows, parameters, strict=True):
                with suppress(ValueError, ArithmeticError):
                    row[:] = self._fn(mesh.at.copy(), *values)
            if self.has_functions:  # Far from its centre, a pulse's formula may overflow to 0·∞.
                low, high = self.arm.basis.walls[[0, -1]]
                rows[np.isnan(rows) & ((mesh.at < low) | (mesh.at > high))] = 0
            rows *= mesh.roots / np.abs(rows).max(axis=1, keepdims=True)
            norms = np.linalg.norm(rows, axis=1)
            rows /= norms[:, None]
        is_outside = ~np.isfinite(norms) | (norms == 0)
        if self.has_functions:
            is_outside |= (np.abs(rows[:, [0, -1]]) ** 2).max(axis=1) * NODES > _FADED
        rows[is_outside] = 0
        return rows

    def _slopes(self, parameters: Array, group: Group, pulls: Array) -> tuple[Array, Array]:
        mesh, (slopes, speeds) = group.mesh, np.zeros((2, *parameters.shape))
        step = self._steps.difference
        for k, shift in enumerate(np.diag(step * self._scales)):
            sides = np.array([self._unit_rows(parameters + sign * shift, mesh) for sign in (1, -1)])
            present = sides.any(axis=-1, keepdims=True)  # At the edge of the set, one side serves.
            ahead, behind = np.where(present, _in_phase(sides, group.rows), group.rows)
            tangents = (ahead - behind) / (step * np.maximum(present.sum(axis=0), 1))
            slopes[:, k] = np.einsum("bi,bi->b", tangents.conj(), pulls).real
            speeds[:, k] = np.linalg.norm(tangents, axis=1)
        return slopes, speeds

    def coordinates_of(self, vectors: Array, rng: np.random.Generator) -> Array:
        spreads = rng.choice(_SPREADS, (len(vectors), 1))
        return spreads * rng.standard_normal((len(vectors), self.size))

    def settings(self, point: Array, phase: complex) -> Array:
        return self._parameters(point)

    def held(self, points: Array) -> Array:
        if self.has_functions:
            return super().held(points)
        return self._unit_rows(self._parameters(points), self._mesh)

    def chosen(self, point: Array, phase: complex, image: Callable[[], Array]) -> Chosen:
        if self.has_functions:
            return super().chosen(point, phase, image)
        self.arm.check_vector(self.held(point[None])[0], "the best LO of this family")
        return Chosen(self.settings(point, phase))

    def _scale(self, at: Array, k: int) -> float:
        """The step of one parameter that would change f by 1, or 0 if it has no effect."""
        f, direction = self._unit_rows(at[None], self._mesh), np.eye(self.size)[k]
        for step in _DECADES[np.spacing(abs(at[k])) < _DECADES] if f.any() else ():
            for other in self._unit_rows(at + np.outer([step, -step], direction), self._mesh):
                change = float(np.linalg.norm(_in_phase(other, f) - f))
                if other.any() and change > self._steps.probe:
                    return float(step / change)
        return 0.0


def _in_phase(rows: Array, like: Array) -> Array:
    """A global phase changes no overlap's modulus, however fast a parameter turns it."""
    return rows * np.exp(-1j * np.angle(np.einsum("...i,...i->...", rows, like.conj())))[..., None]
