"""The top of a matrix's spectrum: quick estimates from below, and true bounds from above."""

import math
from collections.abc import Callable

import numpy as np

from symlo._bounds.ledger import Ledger, product_work
from symlo._infra.checks import Array

EPSILON = float(np.finfo(float).eps)
CERTIFY_SLACK = 1e-9
"""How far a certified top may lie above an accurate estimate."""
_DENSE = 100
_STEPS = 8


def adjoint(matrix: Array) -> Array:
    """The conjugate transpose, with no copy of a real matrix."""
    return matrix.conj().T if np.iscomplexobj(matrix) else matrix.T


def norm_work(rows: int, columns: int, itemsize: int) -> float:
    """The work of `spectral_norm`."""
    return 5e4 + product_work(rows**2 * (columns / 2 + 2 * rows), itemsize)


def singular_ceilings(squares: Array) -> Array:
    """Upper bounds on singular values, given the computed eigenvalues of X·X†."""
    return np.sqrt(np.maximum(squares, 0) + 4 * EPSILON * len(squares) * squares.max())


def spectral_norm(matrix: Array) -> float:
    """An upper bound, tight to rounding, on the largest singular value of a wide matrix."""
    return gram_norm(matrix @ adjoint(matrix))


def gram_norm(gram: Array) -> float:
    """`spectral_norm` of X, given X·X†."""
    return float(singular_ceilings(np.linalg.eigvalsh(gram))[-1])


def top_eigenvalue(build: Callable[[], Array], estimate: float) -> float:
    """An upper bound on the eigenvalues of the Hermitian matrix that `build` makes, or infinity.

    If level − M has a Cholesky factor, no eigenvalue is above the level. This takes a tenth of
    the time of the eigenvalues and no second copy of M.
    """
    from scipy.linalg import LinAlgError, cholesky

    for slack in (CERTIFY_SLACK / 2, 1e-5, 1e-3, 1e-1):
        matrix = build()
        matrix *= -1
        matrix[np.diag_indices_from(matrix)] += estimate + slack
        backward_error = (len(matrix) + 2) * EPSILON / 2 * abs(np.trace(matrix))
        try:
            cholesky(matrix.T, overwrite_a=True)
        except LinAlgError:
            del matrix
        else:
            return estimate + slack + float(backward_error)
    return math.inf


class Tracker:
    """The leading eigenpairs of a Hermitian matrix that changes a little from call to call.

    It runs block Lanczos from the last answer. The values are estimates from below: they steer
    the search for a certificate and never enter a bound.
    """

    def __init__(self, size: int, dtype: np.dtype[np.inexact], ledger: Ledger) -> None:
        self._size, self._ledger = size, ledger
        self._vectors = np.zeros((size, 0), dtype)
        self._random = np.random.default_rng(0)

    def leading(
        self, apply: Callable[[Array], Array], work: float, count: int, tolerance: float
    ) -> tuple[Array, Array]:
        """At least `count` values, descending, and vectors. `apply` takes `work` per column."""
        size, dtype = self._size, self._vectors.dtype
        width = count + 6
        if size <= max(_DENSE, 4 * width):
            self._ledger.work -= 1e5 + size * work + 8 * product_work(size**3, dtype.itemsize)
            values, vectors = np.linalg.eigh(apply(np.eye(size, dtype=dtype)))
            return values[::-1][:width], vectors[:, ::-1][:, :width]

        # Fresh vectors let in an eigenvector that symmetry hides from the old ones.
        kept = self._vectors[:, : width - 2]
        block = np.hstack([kept, self._random.standard_normal((size, width - kept.shape[1]))])
        basis = image = np.zeros((size, 0), dtype)
        for step in range(min(_STEPS, size // width)):
            for _ in range(2):
                block = np.linalg.qr(block - basis @ (adjoint(basis) @ block))[0]
            basis, image = np.hstack([basis, block]), np.hstack([image, apply(block)])
            values, rotation = np.linalg.eigh(adjoint(basis) @ image)
            values, rotation = values[::-1][:width], rotation[:, ::-1][:, :width]
            self._vectors = basis @ rotation
            block = image @ rotation - self._vectors * values
            overhead = product_work(size * basis.shape[1] * 30 * width, dtype.itemsize)
            self._ledger.work -= 3e5 + width * work + overhead
            if step and np.linalg.norm(block[:, :count], axis=0).max() <= tolerance:
                break
        return values, self._vectors
