"""Block Krylov iteration for the leading eigenpairs of a Hermitian matrix."""

from collections.abc import Callable, Iterator

import numpy as np

from symlo._infra.checks import Array

_ORTHOGONAL = 1e-12  # Two rounds of Gram–Schmidt leave far less, unless the block adds nothing.


def adjoint(matrix: Array) -> Array:
    """The conjugate transpose, with no copy of a real matrix."""
    return matrix.conj().T if np.iscomplexobj(matrix) else matrix.T


def ritz_pairs(
    apply: Callable[[Array], Array], block: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Ever better values (descending), vectors and residual norms, one for each column of `block`.

    Each step costs one `apply` to that many columns. The last has searched the whole space.
    """
    size, width = block.shape
    basis = image = block[:, :0]
    while (known := basis.shape[1]) < size:
        block = block[:, : size - known]
        for _ in range(2):
            block = np.linalg.qr(block - basis @ (adjoint(basis) @ block))[0]
        if np.abs(adjoint(basis) @ block).max(initial=0) > _ORTHOGONAL:
            block = np.linalg.qr(np.hstack([basis, block]))[0][:, known:]
        basis, image = np.hstack([basis, block]), np.hstack([image, apply(block)])
        values, rotation = np.linalg.eigh(adjoint(basis) @ image)
        values, rotation = values[::-1][:width], rotation[:, ::-1][:, :width]
        vectors = basis @ rotation
        block = image @ rotation - vectors * values
        yield values, vectors, np.linalg.norm(block, axis=0)
