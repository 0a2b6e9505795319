"""What the search maximises: an objective, over one set of LOs for each party."""

import cmath
import itertools
import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import unit
from symlo._search import tuning
from symlo._search.sets import LOSet, Phases, Sphere
from symlo._state.identical import TensorState
from symlo._state.state import Modes, Projection, State

_OFFSET = 1e-6  # This keeps a start that lies wholly outside a core from vanishing in it.


class Objective(Protocol):
    """What is maximised in place of the overlap, as a height η > 0 that behaves like an overlap.

    So η is about 1 at best, and log η has curvatures of the order of N.

    Attributes:
        cost: The work of `evaluate` for one row, in packed entries read.
        noise: The slope at which a climb has arrived.
    """

    cost: int
    noise: float

    def evaluate(self, modes: Modes) -> tuple[Array, list[Array]]:
        """η for each row, and for each party 2/N_j times the derivative of η by conj(f_j)."""

    def value_at(self, eta: float) -> float:
        """What the user asked to maximise, at this height."""

    def approximations(self) -> list[tuple["Objective", float]]:
        """Far cheaper versions, the roughest first, each with about its relative error."""


class Problem:
    """Maximise log|η|/N, where η is the overlap unless there is an `objective`.

    A point is a row that holds each set's coordinates times √(N_j/N), which gives all parties like
    curvatures. Inner products are those of the real and imaginary parts side by side. Real points
    stay real on a real state, which contracts them faster.

    Attributes:
        free: For each party, whether its LO may be any vector.
        tensor: The state, if this is the paper's problem: the overlap of one free LO with one pure
            state. Only that has Newton steps, and the paper's own methods.
    """

    def __init__(
        self, state: State, sets: Sequence[LOSet] | None = None, objective: Objective | None = None
    ) -> None:
        self.state, self.order, self.objective = state, state.order, objective
        self.sets = sets or [Sphere(axis.dim) for axis in state.axes]
        self.spheres = [isinstance(lo_set, Sphere) for lo_set in self.sets]
        self.free = [isinstance(lo_set, Sphere) and lo_set.span is None for lo_set in self.sets]
        is_plain = all(self.free) and objective is None
        self.tensor = state if is_plain and isinstance(state, TensorState) else None
        self.cost = (objective or state).cost + sum(lo_set.cost for lo_set in self.sets)
        self.noise = max(objective.noise if objective else 0, *(s.noise for s in self.sets))
        self._roots = [math.sqrt(axis.photons / self.order) for axis in state.axes]
        ends = itertools.accumulate((lo_set.size for lo_set in self.sets), initial=0)
        self._places = list(itertools.starmap(slice, itertools.pairwise(ends)))

    def split(self, points: Array) -> list[Array]:
        """Each set's own coordinates."""
        if len(self.sets) == 1:
            return [points]
        parts = (points[..., at] / root for at, root in zip(self._places, self._roots, strict=True))
        return [x if sphere else x.real for x, sphere in zip(parts, self.spheres, strict=True)]

    def join(self, parts: Sequence[Array]) -> Array:
        if len(parts) == 1:
            return parts[0]
        points = np.hstack([root * part for root, part in zip(self._roots, parts, strict=True)])
        # Another party's LO may turn complex at any step, and a sphere's must be able to follow.
        return points + 0j if any(self.spheres) != all(self.spheres) else points

    def modes(self, points: Array) -> list[Array]:
        """Each party's LOs."""
        pairs = zip(self.sets, self.split(points), strict=True)
        return [lo_set.to_modes(lo_set.vectors(x)) for lo_set, x in pairs]

    def points_near(self, modes: Modes, rng: np.random.Generator) -> Array:
        """Points whose LOs are like these unit rows, or like one unit vector for each party."""
        pairs = zip(self.sets, map(np.atleast_2d, modes), strict=True)
        return self.join([lo_set.coordinates_of(lo_set.from_modes(f), rng) for lo_set, f in pairs])

    def evaluate(self, points: Array) -> tuple[Array, Array, Array | None]:
        """η at each point, the gradient, and perhaps a guess at each inverse curvature.

        The gradient by a unit vector u is the part of image/η across u. It is 0 where η is.
        """
        sets, parts = self.sets, self.split(points)
        vectors = [lo_set.vectors(x) for lo_set, x in zip(sets, parts, strict=True)]
        modes = [lo_set.to_modes(u) for lo_set, u in zip(sets, vectors, strict=True)]
        if self.objective:
            etas, images = self.objective.evaluate(modes)
        else:
            images = self.state.images(modes)
        found: list[tuple[Array, Any]] = []
        for lo_set, x, u, image in zip(sets, parts, vectors, images, strict=True):
            image = lo_set.from_modes(image)
            along = np.einsum("bi,bi->b", image, u.conj())
            etas = etas if self.objective else along
            divisors = np.where(np.abs(etas) > tuning.LEAST_OVERLAP, etas, np.inf)[:, None]
            pulls = image - along[:, None] * u if lo_set.has_unit_vectors else image
            found.append(lo_set.gradient(x, u, pulls * (1 / divisors)))
        gradient = np.ascontiguousarray(self.join([part for part, _ in found]))
        if all(self.spheres):
            return etas, gradient, None
        guesses = [np.ones(part.shape) if guess is None else guess for part, guess in found]
        return etas + 0j, gradient, np.hstack(guesses)

    def project(self, points: Array, directions: Array) -> Array:
        parts = zip(self.sets, self.split(points), self.split(directions), strict=True)
        return self.join([lo_set.project(x, direction) for lo_set, x, direction in parts])

    def retract(self, points: Array, steps: Array) -> Array:
        parts = zip(self.sets, self.split(points), self.split(steps), strict=True)
        return self.join([lo_set.retract(x, step) for lo_set, x, step in parts])

    def likeness(self, points: Array, others: Array) -> Array:
        """Π_j |⟨f_j|g_j⟩| between the LOs of each point and those of each other one."""
        pairs = zip(self._compared(points), self._compared(others), strict=True)
        return math.prod((np.abs(f @ g.conj().T) for f, g in pairs), start=np.ones(1))

    def _compared(self, points: Array) -> list[Array]:
        """Each u, less any light that a phase mask must pass where the state has none."""
        found = []
        for party, (lo_set, x) in enumerate(zip(self.sets, self.split(points), strict=True)):
            u = lo_set.vectors(x)
            if isinstance(lo_set, Phases):
                weights, modes = self.state.estimate().parties[party]
                seen = lo_set.to_modes(u) @ modes.conj() * np.sqrt(weights)
                u = unit(seen + np.finfo(float).tiny ** 0.25)
            found.append(u if lo_set.has_unit_vectors else unit(u + np.finfo(float).tiny ** 0.25))
        return found


class CoreProblem(Problem):
    """A problem on the part of its state in a few modes, which is far cheaper.

    A free LO is sought in those modes. Any other set keeps its coordinates. Overlaps times `norm`
    are within `error` of those of the whole problem.
    """

    def __init__(self, whole: Problem, core: Projection, error: float = 0.0) -> None:
        self._whole, self.norm, self.error = whole, core.norm, error
        self.bases = [basis for basis in core.bases if basis is not None]
        parts = zip(whole.sets, whole.free, self.bases, strict=True)
        sets = [Sphere(u.shape[1]) if free else lo_set.over(u) for lo_set, free, u in parts]
        super().__init__(core.state, sets)

    def from_whole(self, points: Array) -> Array:
        parts = zip(self._whole.split(points), self.free, self.bases, strict=True)
        return self.join([unit(x @ u.conj() + _OFFSET) if free else x for x, free, u in parts])

    def to_whole(self, points: Array) -> Array:
        parts = zip(self.split(points), self.free, self.bases, strict=True)
        return self._whole.join([x @ u.T if free else x for x, free, u in parts])


def aligning_phase(f: Array, overlap: complex, photons: int) -> complex:
    """The factor on f that makes its overlap positive, and its peak as nearly so as that allows."""
    peak = f[np.argmax(np.abs(f))]
    if np.isrealobj(f) and not overlap.imag and (overlap.real >= 0 or photons % 2):
        return -1.0 if (overlap.real if photons % 2 else peak) < 0 else 1.0
    turn, angle = 2 * math.pi / photons, cmath.phase(overlap) / photons
    return cmath.exp(1j * (angle - turn * round((angle + cmath.phase(peak)) / turn)))
