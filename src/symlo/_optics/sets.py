"""From the `within` of `optimize` to the LOs that each party is offered."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._curves.given import is_function
from symlo._curves.rows import is_table
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.warnings import AccuracyWarning, warn
from symlo._optics.arms import Arm
from symlo._optics.families import Family, UsersFamily
from symlo._optics.gaussians import Gaussians
from symlo._optics.offers import Chosen, Free, Offer
from symlo._optics.passed import Passed
from symlo._optics.shaper import Pixels, Shaper, Unshaped
from symlo._search.sets import Sphere

_EPSILON = float(np.finfo(float).eps)
_ILL_CONDITIONED = 1e8  # This condition number leaves a span half of its digits.


def offers_of(within: Any, passed: Passed) -> list[Offer]:
    """Each party's LOs."""
    each = enumerate(sets_of(within, len(passed.arms)))
    return [_offer(given, passed, party) for party, given in each]


def sets_of(within: Any, count: int) -> Sequence[Any]:
    """What the argument holds for each party."""
    one_each = isinstance(within, Sequence) and not isinstance(within, str) and len(within) == count
    if within is None:
        within = [None] * count
    elif count == 1 and not (one_each and (is_table(within[0]) or np.ndim(within[0]) != 1)):
        within = (within,)  # For one party, a tuple of rows is its matrix or its table.
    elif not one_each:
        raise ValueError(
            f"within must be a tuple with one set for each of the {count} parties, "
            "and None for a free one"
        )
    return within


def is_vectors(within: Any, dim: int) -> bool:
    """Whether a set is given by samples on a grid of so many points."""
    if isinstance(within, Shaper):
        return not (is_function(within.laser) or checks.is_number(within.laser))
    if within is None or isinstance(within, Family | str) or callable(within):
        return False
    return not (is_table(within) and _is_no_span(within, dim))


def _offer(within: Any, passed: Passed, party: int) -> Offer:
    arm = passed.arms[party]
    if within is None:
        return Free(arm, passed.passages[party])
    if isinstance(within, Shaper):
        return Pixels.of(within, arm)
    if isinstance(within, Family):
        return UsersFamily(within, arm)
    if isinstance(within, str):
        if within != "gaussian":
            raise ValueError(f"unknown set {within!r}: the only one with a name is 'gaussian'")
        leading = passed.state.estimate().parties[party].modes[:, :1].T
        return Gaussians(arm, passed.passages[party].seen(leading)[0])
    if callable(within) or (is_table(within) and _is_no_span(within, arm.axis.dim)):
        return Unshaped(within, arm)
    return Span(within, arm)


def _is_no_span(table: Any, dim: int) -> bool:
    """A table is a pair of arrays, or an array of two columns with other rows than the modes."""
    if not isinstance(table, np.ndarray):
        return dim != 2
    return len(table) != dim and table.shape[1] == 2


class Span(Offer):
    """All combinations of some vectors on the grid."""

    has_functions = False

    def __init__(self, columns: ArrayLike, arm: Arm) -> None:
        self.arm, self._own = arm, _span(columns, arm.axis.dim)
        self.lo_set = copy.copy(self._own)
        if arm.is_lossy:
            assert self._own.span is not None
            self.lo_set.span = self.lo_set.lossy_span = arm.seen_vectors(self._own.span)

    def held(self, points: Array) -> Array:
        return self._own.to_modes(points)

    def chosen(self, point: Array, phase: complex, image: Callable[[], Array]) -> Chosen:
        self.arm.check_vector(self.held(point[None])[0], "the best LO of this span")
        return Chosen(self._own.settings(point, phase))


def _span(columns: ArrayLike, dim: int) -> Sphere:
    """Columns that depend on the others add nothing, and share their coefficients."""
    matrix = checks.finite(columns, "within")
    if matrix.ndim != 2 or len(matrix) != dim or not matrix.size:
        raise ValueError(
            f"within must have the shape ({dim}, m), with one LO in each column, not {matrix.shape}"
        )
    if not matrix.any():
        raise ValueError("within is zero everywhere, so it spans no LO")
    scales = _powers_of_two(np.abs(matrix).max(axis=0))
    left, values, right = np.linalg.svd(matrix := matrix / scales, full_matrices=False)
    rank = int(np.sum(values > max(matrix.shape) * _EPSILON * values[0]))
    condition = values[0] / values[rank - 1]
    # The SVD is exact for columns that are off by a few roundings, which turn the span this far.
    error = 4 * math.sqrt(max(matrix.shape)) * _EPSILON * condition if rank < dim else 0.0
    if rank < min(matrix.shape) and _has_more_directions(matrix, rank):
        error = 1.0
        warn(
            f"the columns of within are so nearly dependent that rounding leaves only {rank} of "
            "their directions. The search is within those, and the bound is that of a free LO: "
            "orthogonalise the columns, or leave out those that add nothing",
            AccuracyWarning,
        )
    elif condition > _ILL_CONDITIONED:
        warn(
            f"the columns of within are nearly dependent (condition number {condition:.0e}), so "
            "rounding blurs their span, and the coefficients may cancel: orthogonalise them",
            AccuracyWarning,
        )
    to_settings = right[:rank].conj().T / values[:rank] / scales[:, None]
    return Sphere(rank, np.ascontiguousarray(left[:, :rank]), to_settings, error)


def _has_more_directions(matrix: Array, rank: int) -> bool:
    """Whether the columns differ from a matrix of this rank by more than their entries' rounding.

    Each row is scaled up first, because a faint row is rounded as finely as a bright one.
    """
    peaks = np.maximum(np.abs(matrix).max(axis=1), np.finfo(float).tiny / _EPSILON)
    values = np.linalg.svd(matrix / _powers_of_two(peaks)[:, None], compute_uv=False)
    return bool(values[rank] > _EPSILON * values[0])


def _powers_of_two(sizes: Array) -> Array:
    """Scales near these sizes, by which one can divide with no rounding. That of 0 is 1/2."""
    return np.ldexp(0.5, np.frexp(sizes)[1])
