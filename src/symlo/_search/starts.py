"""Where the search begins."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import unit
from symlo._search.problem import Problem
from symlo._search.tuning import LEAST_OVERLAP
from symlo._state.state import Modes, Schmidt

Starts: TypeAlias = Iterator[tuple[str, Array]]
"""Labels with their points, or with one party's unit vectors."""

_OCCUPIED = 1e-12  # A Schmidt weight under this share of the first is the rounding error of ρ.
_PAPER_MODES = 4  # The paper's starts combine this many modes.
_KINDS = 3  # A party's own starts are random, localised, or a Schmidt mode with noise.
_SPREADS = 0.5, 1, 0.25, 0.1  # Random starts weigh the modes by these powers of their weights.
_WIDEST_PACKET = 1 / 4  # A wave packet over more of the grid is no longer localised.
# Noise breaks a start's symmetry. These amounts leave it in its basin all the same.
_POINT_NOISE = 0.1  # This much is added to a single grid point.
_MODE_NOISE = 1 / 3  # This share of a basin's width is added to a Schmidt mode.
_FAINT_NOISE = 0.03  # This much is added to the shifted or mirrored image of an optimum.
_SHIFTS = 1, -1, 2, -2  # Each gain starts a new round, so these few grid points reach any shift.
_HOPS = 0.5, 2  # In widths of a basin, a hop goes from barely out of one to well beyond it.
_KICKS = 0.3, 2  # A step in a set's own coordinates has this range.
# A start without overlap is pulled towards a good LO with these strengths in turn. They are closest
# together near 1, as many photons need.
_PULLS = 0.03, 0.3, 0.5, 0.7, 1, 1.5, 2, 4, 8, 16
_ENOUGH_OVERLAP = 1e10 * LEAST_OVERLAP  # This leaves room for a first step that loses.


def take(starts: Starts, count: int) -> tuple[Array, list[str]]:
    labels, points = zip(*itertools.islice(starts, count), strict=True)
    return np.array(points), list(labels)


def varied_starts(
    problem: Problem, rng: np.random.Generator, warm_starts: Sequence[Modes]
) -> Starts:
    """The most promising start, any `warm_starts`, and then every kind in turn, without end."""
    parties = problem.state.estimate().parties
    first = warm_starts[0] if warm_starts else [schmidt.modes[:, 0] for schmidt in parties]
    pairs = zip(problem.sets, problem.split(problem.points_near(first, rng)), strict=True)
    parts = [x if s.initial_point is None else s.initial_point[None] for s, x in pairs]
    yield "first" if warm_starts else "hosvd 0", problem.join(parts)[0]
    for k, modes in enumerate(warm_starts[1:]):
        yield f"warm {k}", problem.points_near(modes, rng)[0]

    hinted = enumerate(zip(*problem.state.hints(), strict=True))
    hints = ((f"hint {k}", problem.points_near(modes, rng)[0]) for k, modes in hinted)
    if problem.state.members > 1:  # Each member may have an optimum that no other start finds.
        yield from hints
    photons = [axis.photons for axis in problem.state.axes]
    streams = [_party_starts(*party, rng) for party in zip(parties, photons, strict=True)]
    while True:
        yield from itertools.islice(hints, 1)
        for _ in range(_KINDS):
            for stream in streams[1:]:  # Out of step, every kind meets every other kind.
                list(itertools.islice(stream, int(rng.integers(2))))
            yield _next_of_all(problem, streams, rng)


def nearby_starts(problem: Problem, point: Array, rng: np.random.Generator) -> Starts:
    """Starts that lead to the neighbours of an optimum, without end."""
    state, modes = problem.state, problem.modes(point[None])
    streams = [
        _neighbours(f[0], schmidt, axis.grid is not None, _basin_width(axis.photons), rng)
        for f, schmidt, axis in zip(modes, state.estimate().parties, state.axes, strict=True)
    ]
    for k in itertools.count():
        yield _next_of_all(problem, streams, rng)
        if not all(problem.spheres):
            kick = problem.project(point[None], rng.standard_normal((1, len(point))))
            size = rng.uniform(*_KICKS) * _basin_width(state.order) / math.sqrt(len(point))
            yield f"kick {k}", problem.retract(point[None], size * kick)[0]


def paper_starts(problem: Problem, rng: np.random.Generator, _: Sequence[Modes]) -> Starts:
    """The leading modes, and then real combinations of them without end."""
    weights, modes = schmidt = problem.state.estimate().parties[0]
    count = min(_occupied(schmidt), _PAPER_MODES)
    for k in range(count):
        yield f"hosvd {k}", modes[:, k]
    for (j, k), sign in itertools.product(itertools.combinations(range(count), 2), "+-"):
        yield f"hosvd {j}{sign}{k}", unit(modes[:, j] + float(f"{sign}1") * modes[:, k])
    for k in itertools.count():
        yield f"hosvd mix {k}", unit(modes @ (np.sqrt(weights) * rng.standard_normal(len(weights))))


def with_overlap(problem: Problem, points: Array, rng: np.random.Generator) -> Array:
    """The points, each moved just far enough towards a good LO to have an overlap.

    An odd mode can have none by symmetry, and at large N that of most vectors underflows. Other
    objectives need no overlap.
    """
    state = problem.state
    for pull in () if problem.objective else _PULLS:
        modes = problem.modes(points)
        lacking = np.abs(state.overlap(modes)) <= _ENOUGH_OVERLAP
        if not lacking.any():
            break
        parties = state.estimate().parties
        goals = [np.vstack([f[~lacking], h]) for f, h in zip(modes, state.hints(), strict=True)]
        noise = _FAINT_NOISE if len(goals[0]) else min(pull, 1 / pull)
        goals = goals if len(goals[0]) else [schmidt.modes[:, :1].T for schmidt in parties]
        inner = [f[lacking] @ g.conj().T for f, g in zip(modes, goals, strict=True)]
        nearest, moved = np.abs(np.prod(inner, axis=0)).argmax(axis=1), []
        for f, g, products, schmidt in zip(modes, goals, inner, parties, strict=True):
            phases = np.exp(1j * np.angle(np.take_along_axis(products, nearest[:, None], 1)))
            noises = take(_random_starts(schmidt, rng), len(nearest))[0]
            moved.append(unit(f[lacking] + pull * phases * g[nearest] + noise * noises))
        ends = problem.points_near(moved, rng)
        points = points.astype(np.result_type(points, ends))
        points[lacking] = ends
    return points


def _next_of_all(
    problem: Problem, streams: list[Starts], rng: np.random.Generator
) -> tuple[str, Array]:
    labels, modes = zip(*map(next, streams), strict=True)
    return labels[0], problem.points_near(modes, rng)[0]


def _basin_width(photons: int) -> float:
    """The distance over which the overlap of a product state falls by about e."""
    return (2 / max(photons, 2)) ** 0.5


def _noise(rng: np.random.Generator, size: int) -> Array:
    return rng.standard_normal(size) + 1j * rng.standard_normal(size)


def _occupied(schmidt: Schmidt) -> int:
    return int(np.count_nonzero(schmidt.weights > _OCCUPIED * schmidt.weights[0]))


def _party_starts(schmidt: Schmidt, photons: int, rng: np.random.Generator) -> Starts:
    kinds = [_random_starts(schmidt, rng), _localised_starts(schmidt, rng)]
    for kind in itertools.cycle([*kinds, _kicked_modes(schmidt, photons, rng)]):
        yield from itertools.islice(kind, 1)


def _random_starts(schmidt: Schmidt, rng: np.random.Generator) -> Starts:
    """Complex mixtures of the Schmidt modes, from a few leading ones to all of them."""
    (weights, modes), count = schmidt, _occupied(schmidt)
    for k in itertools.count():
        sizes = (weights[:count] / weights[0]) ** _SPREADS[k % len(_SPREADS)]
        yield f"random {k}", unit(modes[:, :count] @ (sizes * _noise(rng, count)))


def _localised_starts(schmidt: Schmidt, rng: np.random.Generator) -> Starts:
    """Single grid points, brightest first, and then wave packets of random width, delay and chirp.

    A strongly correlated state has an optimum at nearly every frequency, and its Schmidt modes
    spread over all of them.
    """
    dim = len(brightness := schmidt.spectrum)
    points, brightest = np.arange(dim), np.argsort(-brightness, kind="stable")
    for k in itertools.count():
        if k % 2 == 0 and k // 2 < dim and brightness[brightest[k // 2]] > 0:
            noise = unit(_noise(rng, dim) * np.sqrt(brightness))
            packet = (points == brightest[k // 2]) + _POINT_NOISE * noise
        else:
            centre = rng.choice(dim, p=brightness / brightness.sum())
            offsets = (points - centre) / max(dim * _WIDEST_PACKET, 1) ** rng.random()
            delay, chirp = rng.standard_normal(2)
            packet = np.exp(-(offsets**2) / 2 + 1j * offsets * (delay + chirp * offsets / 2))
        yield f"localised {k}", unit(packet)


def _kicked_modes(schmidt: Schmidt, photons: int, rng: np.random.Generator) -> Starts:
    """Each Schmidt mode once, with the complex noise that it needs to leave its symmetry class."""
    noises = _random_starts(schmidt, rng)
    for k in range(_occupied(schmidt)):
        noise = _MODE_NOISE * _basin_width(photons) * next(noises)[1]
        yield f"hosvd {k} kicked", unit(schmidt.modes[:, k] + noise)


def _neighbours(
    f: Array, schmidt: Schmidt, has_grid: bool, width: float, rng: np.random.Generator
) -> Starts:
    """An LO's mirror image and its shifts along the grid, and then random hops from it."""
    noises = _random_starts(schmidt, rng)
    images = {"mirrored": f[::-1], **{f"shifted {by:+}": np.roll(f, by) for by in _SHIFTS}}
    for label, image in images.items() if has_grid else ():
        yield label, unit(image + _FAINT_NOISE * next(noises)[1])
    for k in itertools.count():
        yield f"hop {k}", unit(f + rng.uniform(*_HOPS) * width * next(noises)[1])
