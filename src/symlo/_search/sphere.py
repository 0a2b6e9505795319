"""The free problem: every unit vector is an LO."""

import math

import numpy as np

from symlo._infra.checks import Array, unit_vectors
from symlo._search import starts, tuning
from symlo._search.ascent import moved_to
from symlo._search.newton import ridge_top
from symlo._search.problem import Landscape, Sketch, Starts
from symlo._search.run import Run
from symlo._tensor.state import State

_TURN = 6  # Each Schmidt mode and each grid point gets one start in so many, or more.
_NEWTON_LOSS = 1e-13  # A share of η that may be lost to rounding, for a smaller residual.


class Sphere(Landscape):
    """The gradient at a unit f is ψ·conj(f)^(N−1)/η − f. Real f on a real tensor stay real."""

    def __init__(self, state: State) -> None:
        self.state, self.order, self.cost = state, state.order, state.traits.cost

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        return overlaps_and_gradients(points, self.state.contract(points))

    def project(self, points: Array, directions: Array) -> Array:
        return directions - np.einsum("bi,bi->b", points.conj(), directions)[:, None] * points

    def retract(self, points: Array, steps: Array) -> Array:
        return starts.unit(points + steps)

    def aligned(self, point: Array, overlap: complex) -> Array:
        return aligned(point, overlap, self.order)

    def starts(self, rng: np.random.Generator) -> Starts:
        return starts.mixed_starts(self.state, rng)

    def nearby(self, point: Array, rng: np.random.Generator) -> Starts:
        return starts.nearby_starts(self.state, point, rng)

    def likeness(self, points: Array, others: Array) -> Array:
        return np.abs(points @ others.conj().T)

    def revived(self, points: Array, rng: np.random.Generator) -> Array:
        return starts.revived(self.state, points, rng)

    def solution(self) -> tuple[str, Array] | None:
        """The leading Takagi vector of a two-photon state, even if its singular value is repeated.

        For any leading eigenvector u of ρ, and w = ψ·conj(u)/σ, both u + w and i(u − w) are one.
        """
        u = self.state.schmidt[1][:, 0]
        if self.order != 2:
            return ("hosvd 0", u) if 1 in (self.order, self.state.dim) else None
        w = starts.unit(self.state.contract(u[None])[0])
        return "takagi", starts.unit(max(u + w, u - w, key=lambda f: float(np.linalg.norm(f))))

    def ceiling(self) -> float:
        return math.sqrt(self.state.schmidt[0][0])

    def fewest_starts(self, eta: float) -> int:
        # A better optimum f has ⟨f|ρ|f⟩ > η², however narrow it is.
        return _TURN * int(np.count_nonzero(self.state.schmidt[0] > eta**2 / 2))

    def sketch(self, eta: float) -> Sketch | None:
        """The core over the leading modes. Each photon can lose the weight of the others."""
        (weights, modes), order = self.state.schmidt, self.order
        errors = np.sqrt(order * np.append(np.cumsum(weights[::-1])[-2::-1], 0))
        rank = int(np.argmax(errors <= tuning.CORE_ERROR * eta)) + 1
        most = min(self.cost / tuning.CORE_SAVING, self.state.traits.core_limit, tuning.MOST_CORE)
        if self.cost < tuning.CORE_FROM or math.comb(rank + order - 1, rank - 1) > most:
            return None
        core = State(self.state.core(modes[:, :rank]))
        return Sketch(Sphere(core), modes[:, :rank], core.norm, float(errors[rank - 1]))

    def refined(self, run: Run) -> Run:
        if self.order < 2:
            return run
        f, converged, contractions = ridge_top(self.state, run.mode)
        end = self.run(f, run.start, converged, run.contractions + contractions, run.history)
        lost = end.eta < run.eta * (1 - _NEWTON_LOSS * (end.residual <= run.residual))
        return run if lost else end

    def run(
        self,
        f: Array,
        label: str,
        converged: bool,
        contractions: int,
        history: tuple[dict[str, float], ...],
    ) -> Run:
        """The run of another method than the ascent that ended at f, of any norm."""
        f = unit_vectors(f, self.state.dim, "the last iterate")
        return moved_to(self, [Run(label, 0, f, 0, converged, contractions, history)], f[None])[0]


def overlaps_and_gradients(points: Array, images: Array) -> tuple[Array, Array]:
    """For unit rows f with the images ψ·conj(f)^(N−1)."""
    overlaps = np.einsum("bi,bi->b", images, points.conj())
    divisors = np.where(np.abs(overlaps) > tuning.LEAST_OVERLAP, overlaps, np.inf)
    return overlaps, np.ascontiguousarray((images - overlaps[:, None] * points) / divisors[:, None])


def aligned(f: Array, overlap: complex, order: int) -> Array:
    """f with a phase that makes its overlap positive, and its peak as nearly so as that allows."""
    turn = 2 * np.pi / order
    angle = float(np.angle(overlap)) / order
    angle -= turn * round((angle + float(np.angle(f[np.argmax(np.abs(f))]))) / turn)
    if f.dtype.kind != "c" and (overlap.real >= 0 or order % 2):
        flip = overlap.real < 0 if order % 2 else f[np.argmax(np.abs(f))] < 0
        return -f if flip else f.copy()
    return f * np.exp(1j * angle)
