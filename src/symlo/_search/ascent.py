"""L-BFGS ascent on the unit sphere, for many starts at once.

The objective is log|η(f)|/N − log‖f‖, whose gradient at a unit f is ψ·conj(f)^(N−1)/η − f. At a
maximum its curvatures lie between 0 and 2, whatever N and η are, so one set of constants serves
every tensor. SciPy's L-BFGS takes one start at a time, and stops once the objective's own rounding
hides its progress, at a residual near 1e-8.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from symlo._infra.checks import Array, unit_vectors
from symlo._search.run import Run
from symlo._tensor.state import State

FINE = 1e-13
"""The gradient norm, residual/η, at which an ascent has nothing more to gain."""
UNDERFLOW = 1e-140
"""An overlap below this counts as none: its gradient could overflow when squared."""

_MEMORY = 10
_NOISE = 1e-10  # Changes of the objective this small are judged by its slope instead.
# Under a tiny gradient, rounding may set the limit. So many steps without a gain show that it has.
_ROUNDING, _PATIENCE = 1e-11, 4

Tick = Callable[[int], object]


def evaluate(state: State, batch: Array) -> tuple[Array, Array]:
    """The complex overlap of each unit row, and the part of ψ·conj(f)^(N−1) orthogonal to it."""
    images = state.contract(batch)
    overlaps = np.einsum("bi,bi->b", images, batch.conj())
    return overlaps, images - overlaps[:, None] * batch


def aligned(f: Array, overlap: complex, order: int) -> Array:
    """f with a phase that makes its overlap positive, and its peak as nearly so as that allows."""
    turn = 2 * np.pi / order
    angle = float(np.angle(overlap)) / order
    angle -= turn * round((angle + float(np.angle(f[np.argmax(np.abs(f))]))) / turn)
    if f.dtype.kind != "c" and (overlap.real >= 0 or order % 2):
        flip = overlap.real < 0 if order % 2 else f[np.argmax(np.abs(f))] < 0
        return -f if flip else f.copy()
    return f * np.exp(1j * angle)


def finished_run(
    state: State,
    f: Array,
    label: str,
    converged: bool,
    contractions: int,
    history: list[dict[str, float]],
) -> Run:
    """The run that ended at f, which need not be normalised."""
    f = unit_vectors(f, state.dim, "the last iterate")
    (overlap,), (tangent,) = evaluate(state, f[None])
    mode, residual = aligned(f, overlap, state.order), float(np.linalg.norm(tangent))
    return Run(label, float(abs(overlap)), mode, residual, converged, contractions, tuple(history))


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("bi,bi->b", a.view(np.float64), b.view(np.float64))


@dataclass
class _Points:
    """One point for each start that is still climbing."""

    f: Array
    overlap: Array
    gradient: Array
    value: Array
    steepness: Array

    @classmethod
    def at(cls, state: State, f: Array) -> "_Points":
        overlap, tangent = evaluate(state, f)
        size = np.abs(overlap)
        gradient = tangent / np.where(size > UNDERFLOW, overlap, np.inf)[:, None]
        value = np.log(np.maximum(size, UNDERFLOW)) / state.order
        return cls(f, overlap, gradient, value, np.sqrt(_dot(gradient, gradient)))

    def take(self, rows: Array) -> "_Points":
        return _Points(*(array[rows] for array in vars(self).values()))

    def replace(self, rows: Array, other: "_Points") -> None:
        for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True):
            mine[rows] = theirs[rows]


@dataclass
class _Curvature:
    """The L-BFGS model of the inverse Hessian. A pair with weight 0 is one that was skipped."""

    scale: Array
    pairs: list[tuple[Array, Array, Array]] = field(default_factory=list)

    def apply(self, gradient: Array) -> Array:
        direction, amounts = gradient.copy(), []
        for step, change, weight in reversed(self.pairs):
            amounts.append(weight * _dot(step, direction))
            direction -= amounts[-1][:, None] * change
        direction *= self.scale[:, None]
        for step, change, weight in self.pairs:
            direction += (amounts.pop() - weight * _dot(change, direction))[:, None] * step
        return direction

    def learn(self, step: Array, change: Array, accepted: Array) -> Array:
        """Take in the pairs of sound curvature, and say where the surface is not concave."""
        along, squared = _dot(step, change), _dot(change, change)
        # A far larger curvature than 2 comes from a zero of the overlap, and says nothing else.
        sound = accepted & (along > 1e-2 * squared) & (along > 1e-300)
        weight = sound / np.where(sound, along, 1)
        self.scale = np.where(
            sound, np.clip(along / np.where(sound, squared, 1), 0.2, 20), self.scale
        )
        self.pairs = [*self.pairs[1 - _MEMORY :], (step, change, weight)]
        return accepted & (along <= 0)

    def take(self, rows: Array) -> "_Curvature":
        return _Curvature(self.scale[rows], [(s[rows], y[rows], w[rows]) for s, y, w in self.pairs])


def ascend(
    state: State,
    starts: Array,
    labels: list[str],
    tolerance: float = FINE,
    max_steps: int = 300,
    tick: Tick | None = None,
) -> list[Run]:
    """Climb from each unit row of `starts`. Real starts on a real tensor stay real."""
    dtype = np.result_type(starts.dtype, np.float64 if state.traits.real else np.complex128)
    here = _Points.at(state, np.array(starts, dtype, order="C"))
    count = len(starts)
    active, model = np.arange(count), _Curvature(np.ones(count))
    length, flattest, waited = np.ones(count), np.full(count, np.inf), np.zeros(count, int)
    histories: list[list[dict[str, float]]] = [[] for _ in range(count)]
    runs: dict[int, Run] = {}
    accepted = np.ones(count, bool)
    for steps in range(1, max_steps + 1):
        etas = np.abs(here.overlap)
        residuals = etas * here.steepness
        for k, eta, residual in zip(
            *(array[accepted].tolist() for array in (active, etas, residuals)), strict=True
        ):
            histories[k].append({"eta": eta, "residual": residual})
        if tick:
            tick(len(active))

        waited = np.where(here.steepness < flattest, 0, waited + 1)
        flattest = np.minimum(flattest, here.steepness)
        at_rounding = (waited >= _PATIENCE) & (here.steepness < _ROUNDING)
        converged = (here.steepness <= tolerance) | at_rounding
        stuck = (length < 1e-12) | ((waited >= 10 * _PATIENCE) & (here.steepness < 1e-7))
        done = converged | stuck | (steps == max_steps)
        if done.any():
            for row in np.flatnonzero(done):
                k, eta = int(active[row]), float(etas[row])
                mode = aligned(here.f[row], here.overlap[row], state.order)
                met = bool(converged[row]) and eta > UNDERFLOW
                history = tuple(histories[k])
                runs[k] = Run(labels[k], eta, mode, float(residuals[row]), met, steps, history)
            if done.all():
                break
            here, model = here.take(~done), model.take(~done)
            active, length = active[~done], length[~done]
            flattest, waited = flattest[~done], waited[~done]
        accepted, length = _step(state, here, model, length)
    return [runs[k] for k in range(count)]


def _step(state: State, here: _Points, model: _Curvature, length: Array) -> tuple[Array, Array]:
    """Try one step from each point. Returns which were taken, and the next step lengths."""
    direction = model.apply(here.gradient)
    direction -= np.einsum("bi,bi->b", here.f.conj(), direction)[:, None] * here.f
    size = np.maximum(np.sqrt(_dot(direction, direction)), 1e-300)
    step = direction * np.minimum(length * np.minimum(1, 1 / size), 1 / size)[:, None]
    moved = here.f + step
    trial = _Points.at(state, moved / np.sqrt(_dot(moved, moved))[:, None])

    slope, gain = _dot(here.gradient, step), trial.value - here.value
    level = (np.abs(gain) <= _NOISE) & (slope <= 10 * _NOISE)
    accepted = np.where(level, _dot(trial.gradient, step) >= -0.9 * slope, gain >= 1e-4 * slope)
    convex = model.learn(step, here.gradient - trial.gradient, accepted)
    here.replace(accepted, trial)
    return accepted, np.where(
        accepted, np.where(convex, np.minimum(3 * length, 1e6), 1), length / 3
    )
