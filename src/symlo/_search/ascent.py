"""L-BFGS ascent on any `Problem`, for many starts at once.

SciPy's L-BFGS takes one start at a time, and stops once the objective's own rounding hides its
progress, at a residual near 1e-8.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from symlo._infra import lbfgs
from symlo._infra.checks import Array
from symlo._search import tuning
from symlo._search.problem import Problem
from symlo._search.run import Run

Tick: TypeAlias = Callable[[int], object] | None

_TINY = np.finfo(float).tiny


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("bi,bi->b", a.view(np.float64), b.view(np.float64))


@dataclass
class _Points:
    """One point for each start that is still climbing."""

    x: Array
    overlap: Array
    gradient: Array
    value: Array
    steepness: Array
    ease: Array

    @classmethod
    def at(cls, problem: Problem, x: Array) -> "_Points":
        overlap, gradient, *given = problem.evaluate(x)
        value = np.log(np.maximum(np.abs(overlap), tuning.LEAST_OVERLAP)) / problem.order
        # A real start turns complex here if the state is.
        x = np.array(x, gradient.dtype, order="C")
        ease = given[0] if given else np.ones((len(x), 1))
        return cls(x, overlap, gradient, value, np.sqrt(_dot(gradient, gradient)), ease)

    def take(self, rows: Array) -> "_Points":
        return _Points(*(array[rows] for array in vars(self).values()))

    def replace(self, rows: Array, other: "_Points") -> None:
        for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True):
            mine[rows] = theirs[rows]


@dataclass
class _Curvature:
    """The L-BFGS model of the inverse Hessian at each point."""

    scale: Array
    pairs: list[lbfgs.Pair] = field(default_factory=list)

    def apply(self, here: _Points) -> Array:
        parts, guess = here.gradient.view(np.float64), self.scale[:, None] * here.ease
        return lbfgs.inverse_hessian_times(parts, self.pairs, guess).view(here.gradient.dtype)

    def learn(self, step: Array, change: Array, ease: Array, accepted: Array) -> Array:
        """Take in the pairs of sound curvature, and say where the surface is not concave."""
        along, squared = _dot(step, change), _dot(change, change * ease)
        sound = accepted & (along > squared / tuning.MOST_CURVATURE) & (along > _TINY)
        scale = np.clip(along / np.where(sound, squared, 1), *tuning.SCALES)
        self.scale = np.where(sound, scale, self.scale)
        weight = sound / np.where(sound, along, 1)
        pair = step.view(np.float64), change.view(np.float64), weight[:, None]
        self.pairs = [*self.pairs[1 - tuning.MEMORY :], pair]
        return accepted & (along <= 0)

    def take(self, rows: Array) -> "_Curvature":
        return _Curvature(self.scale[rows], [(s[rows], y[rows], w[rows]) for s, y, w in self.pairs])


def ascend(
    problem: Problem,
    starts: Array,
    labels: list[str],
    tolerance: float = tuning.FINE_GRADIENT,
    max_steps: int = tuning.MOST_STEPS,
    tick: Tick = None,
) -> list[Run]:
    """Climb from each row of `starts`. The `mode` of each run is a point of the problem."""
    here, count = _Points.at(problem, starts), len(starts)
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
        rounded = (waited >= tuning.ROUNDING_PATIENCE) & (here.steepness < tuning.ROUNDING_GRADIENT)
        converged = (here.steepness <= max(tolerance, problem.noise)) | rounded
        stuck = (waited >= tuning.STUCK_PATIENCE) & (here.steepness < tuning.STUCK_GRADIENT)
        done = converged | stuck | (length < tuning.SHORTEST_STEP) | (steps == max_steps)
        if done.any():
            for row in np.flatnonzero(done):
                k, eta = int(active[row]), float(etas[row])
                point = problem.aligned(here.x[row], here.overlap[row])
                met = bool(converged[row]) and eta > tuning.LEAST_OVERLAP
                history = tuple(histories[k])
                runs[k] = Run(labels[k], eta, point, float(residuals[row]), met, steps, history)
            if done.all():
                break
            here, model = here.take(~done), model.take(~done)
            active, length = active[~done], length[~done]
            flattest, waited = flattest[~done], waited[~done]
        accepted, length = _step(problem, here, model, length)
    return [runs[k] for k in range(count)]


def _step(problem: Problem, here: _Points, model: _Curvature, length: Array) -> tuple[Array, Array]:
    """Try one step from each point. Returns which were taken, and the next step lengths."""
    direction = problem.project(here.x, model.apply(here))
    size = np.maximum(np.sqrt(_dot(direction, direction)), _TINY)
    step = direction * np.minimum(length * np.minimum(1, 1 / size), 1 / size)[:, None]
    trial = _Points.at(problem, problem.retract(here.x, step))

    slope, gain = _dot(here.gradient, step), trial.value - here.value
    level = (np.abs(gain) <= tuning.NOISE) & (slope <= 10 * tuning.NOISE)
    flattened = _dot(trial.gradient, step) >= -tuning.SUFFICIENT_FLATTENING * slope
    accepted = np.where(level, flattened, gain >= tuning.SUFFICIENT_GAIN * slope)
    convex = model.learn(step, here.gradient - trial.gradient, trial.ease, accepted)
    here.replace(accepted, trial)
    longer = np.where(convex, np.minimum(tuning.STEP_FACTOR * length, tuning.LONGEST_STEP), 1)
    return accepted, np.where(accepted, longer, length / tuning.STEP_FACTOR)


def moved_to(problem: Problem, runs: list[Run], points: Array) -> list[Run]:
    """These runs, had they ended at these points."""
    here = _Points.at(problem, points)
    return [
        replace(run, eta=eta, mode=problem.aligned(x, overlap), residual=eta * float(steepness))
        for run, x, overlap, eta, steepness in zip(
            runs, here.x, here.overlap, np.abs(here.overlap).tolist(), here.steepness, strict=True
        )
    ]
