"""Where the searches begin."""

import itertools

import numpy as np

from symlo._infra.checks import Array
from symlo._search.problem import Starts
from symlo._search.tuning import LEAST_OVERLAP
from symlo._tensor.state import State

_OCCUPIED = 1e-12  # A lighter Schmidt mode, beside the first, is rounding noise of ρ.
_PAPER_MODES = 4  # Those that the paper's starts combine.
_SPREADS = 0.5, 1, 0.25, 0.1  # Powers of the Schmidt weights, from the state's own to nearly flat.
_WIDEST_PACKET = 1 / 4  # Of the grid. A wider one is no longer localised.
# Noise that breaks a start's symmetry, but leaves it in its basin: for a single point, for a
# Schmidt mode as a share of a kick, and for an optimum's image.
_POINT_NOISE, _MODE_NOISE, _FAINT_NOISE = 0.1, 1 / 3, 0.03
_SHIFTS = 1, -1, 2, -2  # In grid points. Each gain starts a new round, so these reach any.
_HOPS = 0.5, 2  # In kicks: from barely out of a basin to well beyond it.
_PULLS = 0.03, 0.3, 0.5, 0.7, 1, 1.5, 2, 4, 8, 16  # Finest near 1, where many photons revive.
_REVIVED_OVERLAP = 1e10 * LEAST_OVERLAP  # With room for a first step that loses.


def unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _noise(rng: np.random.Generator, size: int) -> Array:
    return rng.standard_normal(size) + 1j * rng.standard_normal(size)


def _occupied(state: State) -> int:
    """How many Schmidt modes are more than rounding noise."""
    weights = state.outline.weights
    return int(np.count_nonzero(weights > _OCCUPIED * weights[0]))


def hosvd_starts(state: State, rng: np.random.Generator) -> Starts:
    """The paper's starts, without end: the leading modes and real combinations of them."""
    weights, modes = state.outline.weights, state.outline.modes
    count = min(_occupied(state), _PAPER_MODES)
    for k in range(count):
        yield f"hosvd {k}", modes[:, k]
    for (j, k), sign in itertools.product(itertools.combinations(range(count), 2), "+-"):
        yield f"hosvd {j}{sign}{k}", unit(modes[:, j] + float(f"{sign}1") * modes[:, k])
    for k in itertools.count():
        yield f"hosvd mix {k}", unit(modes @ (np.sqrt(weights) * rng.standard_normal(state.dim)))


def _localised_starts(state: State, rng: np.random.Generator) -> Starts:
    """Single grid points, brightest first, and then wave packets of random width, delay and chirp.

    A strongly correlated state has an optimum at nearly every frequency, and its Schmidt modes
    spread over all of them.
    """
    brightness = np.maximum(state.outline.density.diagonal().real, 0)
    points, brightest = np.arange(state.dim), np.argsort(-brightness, kind="stable")
    for k in itertools.count():
        if k % 2 == 0 and k // 2 < state.dim and brightness[brightest[k // 2]] > 0:
            centre = brightest[k // 2]
            noise = unit(_noise(rng, state.dim) * np.sqrt(brightness))
            packet = (points == centre) + _POINT_NOISE * noise
        else:
            centre = rng.choice(state.dim, p=brightness / brightness.sum())
            offsets = (points - centre) / max(state.dim * _WIDEST_PACKET, 1) ** rng.random()
            delay, chirp = rng.standard_normal(2)
            packet = np.exp(-(offsets**2) / 2 + 1j * offsets * (delay + chirp * offsets / 2))
        yield f"localised {k}", unit(packet)


def _random_starts(state: State, rng: np.random.Generator) -> Starts:
    """Complex mixtures of the Schmidt modes, from a few leading ones to all of them."""
    weights, modes = state.outline.weights, state.outline.modes
    count = _occupied(state)
    for k in itertools.count():
        sizes = (weights[:count] / weights[0]) ** _SPREADS[k % len(_SPREADS)]
        yield f"random {k}", unit(modes[:, :count] @ (sizes * _noise(rng, count)))


def _kicked_modes(state: State, rng: np.random.Generator) -> Starts:
    """Each Schmidt mode, with the complex noise that it needs to leave its symmetry class."""
    noises = _random_starts(state, rng)
    for k in range(_occupied(state)):
        noise = _MODE_NOISE * _kick(state) * next(noises)[1]
        yield f"hosvd {k} kicked", unit(state.outline.modes[:, k] + noise)


def _kick(state: State) -> float:
    """The distance over which the overlap of a product state falls by about e."""
    return (2 / state.order) ** 0.5


def nearby_starts(state: State, f: Array, rng: np.random.Generator) -> Starts:
    """The neighbours of an optimum, without end: its shifts and mirror image, then random hops."""
    noises = _random_starts(state, rng)
    images = {"mirrored": f[::-1], **{f"shifted {by:+}": np.roll(f, by) for by in _SHIFTS}}
    for label, image in images.items() if state.grid is not None else ():
        yield label, unit(image + _FAINT_NOISE * next(noises)[1])
    for k in itertools.count():
        yield f"hop {k}", unit(f + rng.uniform(*_HOPS) * _kick(state) * next(noises)[1])


def mixed_starts(state: State, rng: np.random.Generator) -> Starts:
    """The leading mode, and then every kind of start in turn, without end."""
    yield "hosvd 0", state.outline.modes[:, 0]
    hints = ((f"hint {k}", hint) for k, hint in enumerate(state.hints))
    random, localised = _random_starts(state, rng), _localised_starts(state, rng)
    kicked = _kicked_modes(state, rng)
    for family in itertools.cycle([hints, random, localised, kicked]):
        yield from itertools.islice(family, 1)


def take(starts: Starts, count: int) -> tuple[Array, list[str]]:
    labels, vectors = zip(*itertools.islice(starts, count), strict=True)
    return np.array(vectors), list(labels)


def revived(state: State, starts: Array, rng: np.random.Generator) -> Array:
    """`starts`, each moved just far enough toward the leading modes to have an overlap.

    An odd mode can have none by symmetry, and at large N that of most vectors underflows.
    """
    noises, hints = _random_starts(state, rng), state.hints
    alive, leading = starts[:0], state.outline.modes[:, 0]
    for pull in _PULLS:
        sizes = np.abs(state.contract(starts, 0))
        dead = np.flatnonzero(sizes <= _REVIVED_OVERLAP)
        if not dead.size:
            break
        starts = starts.astype(np.complex128)
        alive = np.vstack([np.delete(starts, dead, axis=0), hints])
        for row in dead:
            target = alive[np.argmax(np.abs(alive @ starts[row].conj()))] if len(alive) else leading
            target = target * np.exp(1j * np.angle(np.vdot(target, starts[row])))
            noise = next(noises)[1] * (_FAINT_NOISE if len(alive) else min(pull, 1 / pull))
            starts[row] = unit(starts[row] + pull * target + noise)
    return starts
