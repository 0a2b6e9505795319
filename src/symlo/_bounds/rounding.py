"""Allowances for rounding, and the norms of matrices with those allowances included.

Without any one of them a bound can be false, so none is for tuning.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from symlo._bounds import tuning
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint
from symlo._state.state import State
from symlo._tensor.counting import MOST_MOMENTS

EPSILON = float(np.finfo(float).eps)


def of_state(state: State) -> float:
    """The allowance for any one norm or overlap of the unit state."""
    kernels = 5e-13  # A kernel or a LAPACK call is backward stable: some thousand roundings.
    weights = 1e-14 * state.order  # Multinomials come from logarithms of size N·log N.
    sums = 1e-16 * math.sqrt(state.traits.cost)  # The errors of a long sum add like a random walk.
    cancellation = 2 * state.traits.rounding  # The form's own error: in a value, and in the norm.
    return kernels + weights + sums + cancellation


def of_statistics(order: int, allowance: float) -> Array:
    """The allowance for each of P₀…P_N. It must go under the root, like that of `rest`."""
    if order > MOST_MOMENTS:
        # Each term is the exponential of a sum of logarithms of size N·log N.
        return np.full(order + 1, 2 * allowance * math.log(order))
    # They may come from moments, by an alternating sum whose coefficients add up to this.
    return np.array(
        [2 * allowance * math.comb(order, m) * 2 ** (order - m) for m in range(order + 1)]
    )


def rest(square: float, allowance: float) -> float:
    """A bound on the norm of what is left of the unit state beside a part of this squared norm.

    The allowance goes under the root, which magnifies it: 1 − square may have cancelled to 0.
    """
    return math.sqrt(max(0.0, 1 - square) + 2 * allowance)


def singular_ceilings(squares: Array) -> Array:
    """Upper bounds on singular values, given the computed eigenvalues of X·X†.

    Each has an error of order ε·size times the largest, so a small one may come out as 0.
    """
    return np.sqrt(np.maximum(squares, 0) + 4 * EPSILON * len(squares) * squares.max())


def of_cholesky(diagonal: Array) -> float:
    """How far below 0 the eigenvalues of a matrix can lie if its factorisation runs to the end."""
    return (len(diagonal) + 2) * EPSILON / 2 * float(abs(diagonal.sum()))


def of_frame(frame: Array) -> float:
    """The relative error of W·G·W†, which cancels where W is ill-conditioned."""
    return 4 * len(frame) * EPSILON * float(np.linalg.cond(frame)) ** 2


def spectral_norm(matrix: Array) -> float:
    """An upper bound, tight to rounding, on the largest singular value of a wide matrix."""
    return gram_norm(matrix @ adjoint(matrix))


def gram_norm(gram: Array) -> float:
    """`spectral_norm` of X, given X·X†."""
    return float(singular_ceilings(np.linalg.eigvalsh(gram))[-1])


def top_eigenvalue(panels: Callable[[], Iterator[Array]], estimate: float) -> float:
    """An upper bound on the eigenvalues of a Hermitian matrix M, or infinity.

    If level − M has a Cholesky factor, no eigenvalue is above the level. This takes a tenth of
    the time of the eigenvalues, and the memory of half of M.

    Args:
        panels: Yields M a few columns at a time, each from its place on the diagonal down.
    """
    for slack in tuning.CHOLESKY_SLACKS:
        with suppress(np.linalg.LinAlgError):
            return estimate + slack + _factorised(panels(), estimate + slack)
    return math.inf


def _factorised(panels: Iterator[Array], level: float) -> float:
    """The backward error of Cholesky's factorisation of level − M. It raises if there is none."""
    from scipy.linalg import solve_triangular

    factor: list[Array] = []
    diagonal = []
    for panel in panels:
        height, width = panel.shape
        panel = level * np.eye(height, width) - panel
        diagonal.append(panel.diagonal().copy())
        for earlier in factor:
            panel -= earlier[-height:] @ adjoint(earlier[-height:][:width])
        corner = np.linalg.cholesky(panel[:width])
        factor.append(adjoint(solve_triangular(corner, adjoint(panel[width:]), lower=True)))
    return of_cholesky(np.concatenate(diagonal))
