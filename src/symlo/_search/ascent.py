"""L-BFGS ascent for many starts at once.

SciPy's L-BFGS takes one start at a time, and stops once the objective's own rounding hides its
progress, at a residual near 1e-8.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import CurvaturePair, inverse_hessian_times
from symlo._search import tuning
from symlo._search.problem import Problem

Tick: TypeAlias = Callable[[int], object] | None
"""It is told of each batch of contractions, for a progress bar."""
History: TypeAlias = tuple[dict[str, float], ...]

_TINY = np.finfo(float).tiny
_OVERLAPS = "eta", "residual", "best", "raw_overlap"  # These keys of a history scale with η.


@dataclass(frozen=True, eq=False)
class Climb:
    """Where one start has got to, in its problem's coordinates. The user gets it as a `Run`."""

    start: str
    overlap: complex
    point: Array
    residual: float
    converged: bool
    contractions: int
    history: History
    eta: float = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "eta", float(abs(self.overlap)))

    def lifted(self, point: Array, norm: float) -> "Climb":
        """A climb on a part of the state that has this norm, as one on the whole state."""
        overlap, residual = self.overlap * norm, self.residual * norm
        history = scaled_history(self.history, norm)
        return replace(self, overlap=overlap, point=point, residual=residual, history=history)


def scaled_history(history: History, norm: float) -> History:
    """The steps of a climb on a state that is `norm` times as large."""
    return tuple(
        {key: value * norm if key in _OVERLAPS else value for key, value in step.items()}
        for step in history
    )


def points_of(climbs: list[Climb]) -> Array:
    return np.array([climb.point for climb in climbs])


def evaluated(problem: Problem, climbs: list[Climb]) -> list[Climb]:
    """These climbs, with the overlap and the residual that their points really have."""
    here = _Iterates.at(problem, points_of(climbs))
    return [
        replace(climb, overlap=overlap, point=x, residual=abs(overlap) * steepness)
        for climb, x, overlap, steepness in zip(
            climbs, here.x, here.overlap.tolist(), here.steepness.tolist(), strict=True
        )
    ]


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("bi,bi->b", a.view(np.float64), b.view(np.float64))


@dataclass
class _Iterates:
    """One point for each start that is still climbing."""

    x: Array
    overlap: Array
    gradient: Array
    value: Array
    steepness: Array
    preconditioner: Array  # A guess at the inverse curvature, for each real number in x or for all.

    @classmethod
    def at(cls, problem: Problem, x: Array) -> "_Iterates":
        overlap, gradient, guess = problem.evaluate(x)
        value = np.log(np.maximum(np.abs(overlap), tuning.LEAST_OVERLAP)) / problem.order
        # A real start turns complex here if the state is.
        x = np.array(x, gradient.dtype, order="C")
        guess = np.ones((len(x), 1)) if guess is None else guess.repeat(x.itemsize // 8, axis=1)
        return cls(x, overlap, gradient, value, np.sqrt(_dot(gradient, gradient)), guess)

    def take(self, rows: Array) -> "_Iterates":
        return _Iterates(*(array[rows] for array in vars(self).values()))

    def replace(self, rows: Array, other: "_Iterates") -> None:
        for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True):
            mine[rows] = theirs[rows]


@dataclass
class _Curvature:
    """The L-BFGS model of the inverse Hessian at each point."""

    scale: Array
    pairs: list[CurvaturePair] = field(default_factory=list)

    def apply(self, here: _Iterates) -> Array:
        parts, guess = here.gradient.view(np.float64), self.scale[:, None] * here.preconditioner
        return inverse_hessian_times(parts, self.pairs, guess).view(here.gradient.dtype)

    def learn(self, step: Array, change: Array, preconditioner: Array, accepted: Array) -> Array:
        """Take in the pairs of sound curvature, and say where the surface is not concave."""
        along, squared = _dot(step, change), _dot(change, change.view(np.float64) * preconditioner)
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
) -> list[Climb]:
    """Climb from each row of `starts`, until the gradient is within `tolerance`."""
    here, count = _Iterates.at(problem, starts), len(starts)
    active, model = np.arange(count), _Curvature(np.ones(count))
    length, flattest, waited = np.ones(count), np.full(count, np.inf), np.zeros(count, int)
    histories: list[list[dict[str, float]]] = [[] for _ in range(count)]
    climbs: dict[int, Climb] = {}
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
                k, met = int(active[row]), bool(converged[row] and etas[row] > tuning.LEAST_OVERLAP)
                end = here.overlap[row].item(), here.x[row].copy(), float(residuals[row])
                climbs[k] = Climb(labels[k], *end, met, steps, tuple(histories[k]))
            if done.all():
                break
            here, model = here.take(~done), model.take(~done)
            active, length = active[~done], length[~done]
            flattest, waited = flattest[~done], waited[~done]
        accepted, length = _step(problem, here, model, length)
    return [climbs[k] for k in range(count)]


def _step(
    problem: Problem, here: _Iterates, model: _Curvature, length: Array
) -> tuple[Array, Array]:
    """Try one step from each point. Returns which were taken, and the next step lengths."""
    direction = problem.project(here.x, model.apply(here))
    size = np.maximum(np.sqrt(_dot(direction, direction)), _TINY)
    step = direction * np.minimum(length * np.minimum(1, 1 / size), 1 / size)[:, None]
    trial = _Iterates.at(problem, problem.retract(here.x, step))

    slope, gain = _dot(here.gradient, step), trial.value - here.value
    level = (np.abs(gain) <= tuning.NOISE) & (slope <= 10 * tuning.NOISE)
    flattened = _dot(trial.gradient, step) >= -tuning.SUFFICIENT_FLATTENING * slope
    accepted = np.where(level, flattened, gain >= tuning.SUFFICIENT_GAIN * slope)
    convex = model.learn(step, here.gradient - trial.gradient, trial.preconditioner, accepted)
    here.replace(accepted, trial)
    longer = np.where(convex, np.minimum(tuning.STEP_FACTOR * length, tuning.LONGEST_STEP), 1)
    return accepted, np.where(accepted, longer, length / tuning.STEP_FACTOR)
