"""The free problem: every unit vector is an LO."""

import math
from dataclasses import replace

import numpy as np

from symlo._infra.checks import Array, unit_vectors
from symlo._search import starts, tuning
from symlo._search.ascent import moved_to
from symlo._search.newton import core_newton, ridge_top
from symlo._search.problem import Landscape, Sketch, Starts
from symlo._search.run import Run
from symlo._tensor.state import State

_TURN = 6  # Each Schmidt mode and each grid point gets one start in so many, or more.
_NEWTON_GAIN = 10  # L-BFGS cuts the gradient by about this factor at each step.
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
        u = self.state.outline.modes[:, 0]
        if self.order != 2:
            return ("hosvd 0", u) if 1 in (self.order, self.state.dim) else None
        w = starts.unit(self.state.contract(u[None])[0])
        return "takagi", starts.unit(max(u + w, u - w, key=lambda f: float(np.linalg.norm(f))))

    def ceiling(self) -> float:
        return math.sqrt(self.state.outline.weights[0])

    def fewest_starts(self, eta: float) -> int:
        # A better optimum f has ⟨f|ρ|f⟩ > η², however narrow it is.
        return _TURN * int(np.count_nonzero(self.state.outline.weights > eta**2 / 2))

    def sketch(self, eta: float) -> Sketch | None:
        """The core over the leading modes, in which no optimum above `eta` loses more than N·w/η.

        Here w is the first Schmidt weight left out. An optimum f is ψ·conj(f)^(N−1)/η, so its part
        outside the core is at most √w/η, and each photon meets at most √w of the state there.
        """
        outline, order = self.state.outline, self.order
        losses = order * np.append(outline.weights[1:], 0) / max(eta, tuning.LEAST_OVERLAP)
        rank = int(np.argmax(losses <= tuning.CORE_LOSS * eta)) + 1
        most = min(self.cost / tuning.CORE_SAVING, self.state.traits.core_limit, tuning.MOST_CORE)
        if self.cost < tuning.CORE_FROM or math.comb(rank + order - 1, rank - 1) > most:
            return None
        core = State(self.state.core(basis := outline.modes[:, :rank]))
        return Sketch(Sphere(core), basis, core.norm, float(losses[rank - 1]))

    def outlined(self) -> Sketch | None:
        """The core that came with the state's outline, which holds all but a trace of it."""
        outline = self.state.outline
        if (core := outline.core) is None:
            return None
        return Sketch(Sphere(core), outline.modes[:, : core.dim], core.norm, outline.dropped)

    def sharpened(self, run: Run) -> Run:
        """A run that ended at an optimum of the outline's core, carried on while that is quick."""
        outline, f, least = self.state.outline, run.mode, math.inf
        assert outline.core is not None
        newton = core_newton(outline.core, outline.modes[:, : outline.core.dim], f)
        run = replace(run, converged=False)
        while not run.converged:
            (overlap,), (gradient,) = self.evaluate(f[None])
            eta, steepness = float(abs(overlap)), float(np.linalg.norm(gradient))
            run = replace(run, contractions=run.contractions + 1)
            if not steepness <= least / _NEWTON_GAIN:
                break
            step = {"eta": eta, "residual": eta * steepness}
            run = replace(
                run,
                eta=eta,
                mode=self.aligned(f, overlap),
                residual=eta * steepness,
                converged=steepness <= tuning.FINE_GRADIENT,
                history=(*run.history, step),
            )
            f, least = starts.unit(f + newton(gradient)), steepness
        return run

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
