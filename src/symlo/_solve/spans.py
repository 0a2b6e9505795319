"""Objectives that are quadratic in the LO, whose best LO in a span is an eigenvector."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symlo._bounds.proof import proof_gap
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, applied, orthonormal_beside
from symlo._optics.passed import Passed
from symlo._search.problem import Objective
from symlo._search.sets import LOSet, Sphere
from symlo._solve.solve import Solution, SolveOptions, solve, solve_within
from symlo._state.state import Modes

BLURRED = 1e-6  # A span that rounding has turned further bounds nothing.


def span_of(lo_set: LOSet, free: Array) -> Array:
    """A matrix, or its diagonal, that takes unit vectors to all that the source sees of the set."""
    if isinstance(lo_set, Sphere) and lo_set.span_error < BLURRED:
        return np.ones(lo_set.size) if lo_set.span is None else lo_set.span
    return free if lo_set.lossy_span is None or lo_set.span_error >= BLURRED else lo_set.lossy_span


def start_for(lo_set: LOSet, span: Array, lo: Array) -> Array:
    """The vector from which a set finds this LO. A sphere takes it through its span's adjoint."""
    if span is lo_set.span:
        return np.linalg.lstsq(adjoint(span), lo, rcond=None)[0]
    return applied(lo[None], span.T)[0]


def solve_from_eigenvectors(
    passed: Passed,
    sets: list[LOSet] | None,
    objective: Objective,
    options: SolveOptions,
    eigenvectors: Modes | None,
    ceiling: float,
) -> Solution:
    """Climb from these vectors alone. If that falls short of the ceiling, search as usual.

    Without `sets`, the objective must take the coordinates of `passed.state`.
    """

    def search(options: SolveOptions) -> Solution:
        if sets:
            return solve_within(passed, sets, objective, options)
        return solve(passed.state, objective, options).scaled(passed.norm)

    if eigenvectors is not None and options.starts is None:
        alone = replace(options, starts=[f[None] for f in eigenvectors], warm_starts=())
        solution = search(alone)
        value = solution.best.value or 0.0
        if ceiling - value <= proof_gap(abs(value) or 1):
            return solution
    return search(options)


class Darkest(NamedTuple):
    """The LO that meets the fewest photons.

    Attributes:
        start: The vector from which a search finds it.
        chance: A lower bound, up to rounding, on the chance that a photon is in any LO's mode.
    """

    start: Array
    chance: float


def darkest(passed: Passed, sets: list[LOSet] | None) -> Darkest:
    """That of a state of one party, among the free LOs or those in the span of a set."""
    (passage,), (weights, modes) = passed.passages, passed.source.schmidt()
    span = span_of(sets[0], passage.matrix) if sets else passage.matrix
    sizes, rows = np.sqrt(weights), adjoint(modes)
    if sets or not passage.is_clear:
        _, sizes, rows = np.linalg.svd(applied(sizes[:, None] * rows, span), full_matrices=False)
    if len(rows) < span.shape[-1]:
        lo, least = orthonormal_beside(adjoint(rows), np.ones((span.shape[-1], 1)))[:, 0], 0.0
    else:
        lo, least = rows[-1].conj(), float(sizes[-1] ** 2)
    # On a grid, a free LO may be a function whose light lies where the grid has no mode at all.
    is_confined = _is_exact(sets[0], span) if sets else passed.source.axes[0].grid is None
    if passage.error or passage.left_out or not is_confined:
        least = 0.0
    if not sets:
        return Darkest(lo, least)
    return Darkest(start_for(sets[0], span, lo), max(least - 2 * sets[0].span_error, 0))


def _is_exact(lo_set: LOSet, span: Array) -> bool:
    """Whether the span has orthonormal columns, and gives just the LOs of the set."""
    is_own = span is lo_set.span and isinstance(lo_set, Sphere) and lo_set.lossy_span is None
    return is_own and np.allclose(np.linalg.norm(span, axis=0), 1, rtol=1e-12, atol=0)
