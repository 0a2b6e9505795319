"""The small linear algebra that NumPy lacks: unit rows, phases, block Krylov steps and L-BFGS."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from symlo._infra.checks import Array

_ORTHOGONAL = 4e-15  # Two rounds of Gram–Schmidt leave less, unless the block adds nothing.
_LEAST_NORM = 1e-140  # The square of a smaller norm may have lost digits to underflow.
_SAME_PEAK = 1e-6  # The mirror-image peaks of a faint mode differ by this much rounding.

CurvaturePair: TypeAlias = tuple[Array, Array, Any]
"""A step, the change in the gradient over it, and 1/(step·change), or 0 to skip the pair."""


def unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def adjoint(matrix: Array) -> Array:
    """The conjugate transpose, with no copy of a real matrix."""
    return matrix.conj().T if np.iscomplexobj(matrix) else matrix.T


def times(small: Array, large: Array) -> Array:
    """small @ large, without the complex copy that NumPy would make of a real `large`."""
    if np.iscomplexobj(large) or not np.iscomplexobj(small):
        return small @ large
    parts = np.concatenate([small.real, small.imag]) @ large
    return parts[..., : len(small), :] + 1j * parts[..., len(small) :, :]


def most_real(vector: Array) -> Array:
    """The vector times the global phase that makes its imaginary part least."""
    return vector * np.exp(-0.5j * np.angle(vector @ vector))


def peak_phases(columns: Array) -> Array:
    """The phases that make each column's first entry of the largest modulus positive."""
    sizes = np.abs(columns)
    rows = np.argmax(sizes >= (1 - _SAME_PEAK) * sizes.max(axis=0), axis=0)
    peaks = columns[rows, np.arange(columns.shape[1])]
    return np.divide(np.abs(peaks), peaks, out=np.ones_like(peaks), where=peaks != 0)


def leading_eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """Those of a positive semidefinite matrix, largest first."""
    values, vectors = np.linalg.eigh(matrix)
    return np.maximum(values[::-1], 0), vectors[:, ::-1]


def orthonormal_beside(basis: Array, block: Array) -> Array:
    """As many orthonormal columns as the block has, which hold its part outside the basis."""
    along = adjoint(adjoint(block) @ basis)
    for _ in range(2):
        block = block - basis @ along
        is_single = block.shape[1] == 1 and (norm := np.linalg.norm(block)) > _LEAST_NORM
        block = block / norm if is_single else np.linalg.qr(block)[0]
        along = adjoint(adjoint(block) @ basis)
        if np.abs(along).max(initial=0) <= _ORTHOGONAL:
            return block
    return np.linalg.qr(np.hstack([basis, block]))[0][:, basis.shape[1] :]


def ritz_pairs(
    apply: Callable[[Array], Array], block: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Block Krylov iteration for the leading eigenpairs of a Hermitian matrix.

    Each step yields descending values, their vectors and their residual norms, one for each column
    of `block`. It costs one `apply` to that many columns. The last has searched the whole space.
    """
    size, width = block.shape
    basis = image = block[:, :0]
    while (known := basis.shape[1]) < size:
        block = orthonormal_beside(basis, block[:, : size - known])
        basis, image = np.hstack([basis, block]), np.hstack([image, apply(block)])
        values, rotation = np.linalg.eigh(adjoint(basis) @ image)
        values, rotation = values[::-1][:width], rotation[:, ::-1][:, :width]
        vectors = basis @ rotation
        block = image @ rotation - vectors * values
        yield values, vectors, np.linalg.norm(block, axis=0)


def inverse_hessian_times(gradient: Array, pairs: Sequence[CurvaturePair], scale: Any) -> Array:
    """The two-loop recursion of L-BFGS, for one real vector or for rows that each have their own.

    The pairs run from the oldest on. Before them, the model is `scale` times the identity.
    """
    direction, amounts = gradient.copy(), []
    for step, change, weight in reversed(pairs):
        amounts.append(weight * _dot(step, direction))
        direction -= amounts[-1] * change
    direction *= scale
    for step, change, weight in pairs:
        direction += (amounts.pop() - weight * _dot(change, direction)) * step
    return direction


def _dot(a: Array, b: Array) -> Array:
    """Along the last axis, which stays with length 1. BLAS does it, in the arrays' precision."""
    return (a[..., None, :] @ b[..., None])[..., 0]


def applied(rows: Array, matrix: Array) -> Array:
    """rows·matrix, for a matrix that may be given by its diagonal."""
    return rows * matrix if matrix.ndim == 1 else rows @ matrix


def eigenvalue_work(size: int, itemsize: int) -> float:
    """That of all eigenpairs of a Hermitian matrix, in nanoseconds of a core."""
    return size**3 * (itemsize / 8) ** 3 / 10
