"""The search for the delay of each shaper's laser.

A pixel has one phase, so a mask can only approximate the slope of a delay. A delay line leaves it
less to make up for. At fixed delays the problem is that of any shaper, so the delays are an outer
search around it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from symlo._grid.continuum import Continuum, mean_delay
from symlo._grid.frequencies import angular_grid, angular_points
from symlo._grid.points import grid_weights
from symlo._infra.checks import Array
from symlo._optics.shaper import PixelMask, pixel_of
from symlo._optics.transmission import Passed
from symlo._search.ascent import ascend
from symlo._search.methods import METHODS
from symlo._search.problem import Objective, Problem
from symlo._search.sets import LOSet
from symlo._search.statistics import Detection
from symlo._solve.objectives import Goal, solve_statistics
from symlo._solve.solve import Solution, SolveOptions, solve
from symlo._state.state import State

Masks: TypeAlias = list[PixelMask | None]

_SCANNED = 129  # So many delays, across all that the grid can show, find the best to a tenth.
_GUESSES, _RIVAL = 3, 0.8  # So many peaks of that scan are climbed, if they reach this share.
_SLOPE_STEP = 1e-4  # Over this share of a step, the phase of any real laser turns by under π.
_DIFFERENCE = 1e-3  # This share of a pixel's own time gives the slope by a delay to 1e-7.
_FLAT, _MOST_STEPS = 1e-7, 30  # The climb over the delays ends at this slope, or after so many.
_GAIN, _MOST_ROUNDS = 1e-7, 3  # The mask is sought again if new delays gain this share.


def solve_with_delay_lines(
    passed: Passed,
    sets: list[LOSet],
    masks: Masks,
    goal: Goal,
    efficiency: float,
    options: SolveOptions,
) -> tuple[Solution, Detection | None, Masks]:
    """The best LOs with their delays. Only the bound on free LOs holds for every delay."""

    def search(sets: list[LOSet] | None, **changes: Any) -> tuple[Solution, Detection | None]:
        if goal == "overlap":
            return solve(passed.state, sets, None, replace(options, **changes)), None
        return solve_statistics(passed, sets, goal, efficiency, replace(options, **changes))

    free, detection = search(None, method=METHODS["auto"], starts=None)
    lines = _DelayLines(passed.state, detection, sets, masks)
    guesses = [_guesses(mask, free.modes[party]) for party, mask in lines.masks.items()]
    # The k-th start has each party's k-th guess, or its last.
    count = max(map(len, guesses))
    starts = np.array([np.pad(each, (0, count - len(each)), "edge") for each in guesses]).T
    ends = [lines.climb(start, free.modes) for start in starts]
    _, delays = max(ends, key=lambda end: end[0])
    for rounds in range(1, _MOST_ROUNDS + 1):
        sets, masks = lines.at(delays)
        solution = search(sets, bound=None)[0]
        reached = lines.height(delays, solution.modes)
        height, better = lines.climb(delays, solution.modes)
        if rounds == _MOST_ROUNDS or height <= reached + _GAIN:
            break
        delays = better
    return solution._replace(bound=free.bound), detection, masks


class _DelayLines:
    """The best mask near a given LO, as a function of the delays."""

    def __init__(
        self, state: State, objective: Objective | None, sets: list[LOSet], masks: Masks
    ) -> None:
        self._state, self._objective, self._sets, self._masks = state, objective, sets, masks
        self.masks = {j: mask for j, mask in enumerate(masks) if mask and mask.has_delay_line}

    def at(self, delays: Array) -> tuple[list[LOSet], Masks]:
        sets, masks = list(self._sets), list(self._masks)
        for (party, mask), delay in zip(self.masks.items(), delays.tolist(), strict=True):
            masks[party] = delayed = mask.delayed(delay)
            sets[party] = delayed.lo_set
        return sets, masks

    def height(self, delays: Array, modes: Sequence[Array]) -> float:
        """log η, at the optimum that these LOs lead to."""
        problem = Problem(self._state, self.at(delays)[0], self._objective)
        start = problem.points_near([f + 0j for f in modes], np.random.default_rng(0))
        return math.log(max(ascend(problem, start, [""])[0].eta, np.finfo(float).tiny))

    def climb(self, delays: Array, modes: Sequence[Array]) -> tuple[float, Array]:
        """The height of the nearest maximum, and its delays."""
        from scipy.optimize import minimize

        periods = np.array([_period(mask, modes[j]) for j, mask in self.masks.items()])
        times = np.minimum([_pixel_time(mask) for mask in self.masks.values()], periods / 2)

        def depth_and_slopes(x: Array) -> tuple[float, Array]:
            steps = _DIFFERENCE * np.vstack([np.eye(len(x)), -np.eye(len(x))])
            depths = [-self.height(delays + times * (x + step), modes) for step in [0 * x, *steps]]
            return depths[0], np.subtract(*np.split(np.array(depths[1:]), 2)) / (2 * _DIFFERENCE)

        found = minimize(
            depth_and_slopes,
            np.zeros(len(delays)),
            method="L-BFGS-B",
            jac=True,
            bounds=np.outer(periods / times / 2, [-1, 1]),
            options={"gtol": _FLAT, "ftol": _FLAT**2, "maxfun": _MOST_STEPS},
        )
        return -float(found.fun), delays + times * found.x


def _period(mask: PixelMask, f: Array) -> float:
    """The time that the grid can show, where this LO has its light."""
    steps = grid_weights(angular_grid(mask.grid, "a delay line"))
    return 2 * math.pi * float(np.average(1 / steps, weights=np.abs(f) ** 2))


def _pixel_time(mask: PixelMask) -> float:
    """The error of the delay that turns the phase by about a radian within a pixel."""
    edges = np.clip(mask.edges, mask.grid.min(), mask.grid.max())
    return math.sqrt(12) / float(np.abs(np.diff(angular_points(edges, mask.grid))).max() or 1e-300)


def _guesses(mask: PixelMask, f: Array) -> list[float]:
    """The delays at which the real pixels come nearest to an LO, best first."""
    grid, omega = mask.grid, angular_grid(mask.grid, "a delay line")
    near = np.asarray(grid) + _SLOPE_STEP * grid_weights(grid)
    turns = np.abs(f) ** 2 * mask.light(near) * mask.light(np.asarray(grid)).conj()
    slopes = np.angle(turns) / (angular_points(near, grid) - omega)
    own = np.average(slopes, weights=np.abs(turns)) if turns.any() else 0.0
    delays = mean_delay(omega, f) - own + _period(mask, f) * np.linspace(-0.5, 0.5, _SCANNED)

    continuum = Continuum(grid, mean_delay(grid, f))
    at, weights = continuum.nodes(np.clip(mask.edges, continuum.low, continuum.high))
    light, pixels = mask.light(at), pixel_of(at, mask.edges)
    light = light * (pixels >= 0) / np.abs(light).max()
    starts = np.flatnonzero(np.diff(pixels, prepend=-2))
    norms = np.sqrt(np.add.reduceat(weights * np.abs(light) ** 2, starts)) + np.finfo(float).tiny
    shared, x = weights * light.conj() * continuum.spectrum(f, at), angular_points(at, grid)
    sums = np.abs([np.add.reduceat(shared * np.exp(-1j * t * (x - x[0])), starts) for t in delays])
    scores = sums.sum(axis=1) if mask.phase_only else np.linalg.norm(sums / norms, axis=1)
    is_peak = (scores >= np.r_[scores[1:], 0]) & (scores >= np.r_[0, scores[:-1]])
    peaks = np.flatnonzero(is_peak & (scores >= _RIVAL * scores.max()))
    return delays[peaks[np.argsort(-scores[peaks])][:_GUESSES]].tolist()
