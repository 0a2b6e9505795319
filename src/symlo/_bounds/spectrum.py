"""The top of a matrix's spectrum: quick estimates from below, and true bounds from above."""

import math
from collections.abc import Callable

import numpy as np

from symlo._bounds import prices, rounding, tuning
from symlo._bounds.ledger import Ledger
from symlo._infra.checks import Array
from symlo._infra.krylov import adjoint, ritz_pairs


def spectral_norm(matrix: Array) -> float:
    """An upper bound, tight to rounding, on the largest singular value of a wide matrix."""
    return gram_norm(matrix @ adjoint(matrix))


def gram_norm(gram: Array) -> float:
    """`spectral_norm` of X, given X·X†."""
    return float(rounding.singular_ceilings(np.linalg.eigvalsh(gram))[-1])


def top_eigenvalue(build: Callable[[], Array], estimate: float) -> float:
    """An upper bound on the eigenvalues of the Hermitian matrix that `build` makes, or infinity.

    If level − M has a Cholesky factor, no eigenvalue is above the level. This takes a tenth of
    the time of the eigenvalues and no second copy of M.
    """
    from scipy.linalg import LinAlgError, cholesky

    for slack in tuning.LEVELS:
        matrix = build()
        matrix *= -1
        matrix[np.diag_indices_from(matrix)] += estimate + slack
        backward_error = rounding.of_cholesky(matrix)
        try:
            cholesky(matrix.T, overwrite_a=True)
        except LinAlgError:
            del matrix
        else:
            return estimate + slack + backward_error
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
        self,
        apply: Callable[[Array], Array],
        work: float,
        count: int,
        tolerance: float,
        dense: Callable[[], Array] | None = None,
    ) -> tuple[Array, Array]:
        """At least `count` values, descending, and vectors. `apply` takes `work` per column.

        `dense` builds the whole matrix, if it has a quicker way than `apply`.
        """
        size, dtype = self._size, self._vectors.dtype
        width = count + tuning.SPARE_VECTORS
        if size <= max(tuning.DENSE, tuning.KRYLOV_STEPS // 2 * width):
            self._ledger.work -= size * work + prices.eigenpairs(size, dtype.itemsize)
            values, vectors = np.linalg.eigh(dense() if dense else apply(np.eye(size, dtype=dtype)))
            return values[::-1][:width], vectors[:, ::-1][:, :width]

        # Fresh vectors let in an eigenvector that symmetry hides from the old ones.
        kept = self._vectors[:, : width - tuning.FRESH_VECTORS]
        block = np.hstack([kept, self._random.standard_normal((size, width - kept.shape[1]))])
        pairs = ritz_pairs(apply, block)
        for step in range(1, 1 + min(tuning.KRYLOV_STEPS, size // width)):
            values, self._vectors, residuals = next(pairs)
            self._ledger.work -= width * work
            self._ledger.work -= prices.krylov_step(size, width, step, dtype.itemsize)
            if step > 1 and residuals[:count].max() <= tolerance:
                break
        return values, self._vectors
