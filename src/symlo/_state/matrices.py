"""The leading Schmidt modes of a state that is a large matrix, at a fraction of an SVD's cost."""

from typing import NamedTuple

import numpy as np

from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, leading_eigenpairs, orthonormal_beside, unit
from symlo._tensor.packed.kernels import HOST, Piece
from symlo._tensor.packed.packing import unpack

LEAST_SIDE = 64  # A matrix with a shorter side is decomposed whole in a few milliseconds.
_WIDTH = 16  # BLAS multiplies a matrix by this many vectors in the time that four take one by one.
# The Lanczos basis may grow to the side divided by this. Beyond that, it is quicker to form ρ.
_KRYLOV_SHARE = 3
_FEWEST_STEPS = 3  # Fewer steps seldom converge.
_SHIFT = 1e-14  # This share above the top eigenvalue, ρ − shift is no longer singular.
_MOST_LEFT = 0.9  # What the modes leave out must weigh less than this share of the first of them.
_RESIDUAL = 3e-14  # As a share of the first weight, this residual needs no further climb.
_TIGHT = 1e-12  # The steps go on until their bound is within this share of the first weight.
_ROUGH = 0.1  # A later mode is listed if its residual is under this share of its weight.
_FAINT = 1e-13  # A weight under this share of the first one is mostly rounding error.
_SKETCH = 32  # This many random columns give a mean over all the others to 20%.
_SAFE_NORMS = 1e-100, 1e100  # Between these, no product of two entries leaves a double's range.


class Matrix:
    """The unit matrix array/norm. Dividing the array itself would take longer than a solve does."""

    def __init__(self, array: Array, norm: float) -> None:
        is_safe = _SAFE_NORMS[0] < norm < _SAFE_NORMS[1]
        self._stored: Array = array if is_safe else array / norm
        self.norm = norm if is_safe else 1.0
        self.shape, self.dtype = array.shape, array.dtype

    @property
    def array(self) -> Array:
        return self._stored

    @property
    def transposed(self) -> "Matrix":
        return Matrix(self.array.T, self.norm)

    def inner(self, rows: Array) -> Array:
        """conj(rows)·matrix. BLAS is quickest with the few vectors on the left."""
        return (rows.conj() / self.norm) @ self.array

    def density(self) -> Array:
        """SciPy's herk would halve the work, but its BLAS's threads fight with those of NumPy's."""
        return self.array @ adjoint(self.array) / self.norm**2

    def spectrum(self) -> Array:
        """The diagonal of that density matrix."""
        parts = (self.array.real, self.array.imag) if np.iscomplexobj(self.array) else [self.array]
        return np.sum([np.einsum("ij,ij->i", part, part) for part in parts], axis=0) / self.norm**2

    def purity(self) -> float:
        short = self if self.shape[0] <= self.shape[1] else self.transposed
        return float(np.linalg.norm(short.density()) ** 2)

    def sketch(self, modes: Array) -> Array:
        """A few columns whose Gram matrix is on average that of the part outside these modes."""
        mixed = self.transposed.inner(_random(_SKETCH, self.shape[1])).T / _SKETCH**0.5
        return mixed - modes @ (adjoint(modes) @ mixed)


class PackedMatrix(Matrix):
    """That of two identical photons, which is unpacked only where that is quicker."""

    def __init__(self, amplitudes: Array, dim: int, norm: float) -> None:
        super().__init__(amplitudes, norm)
        self.shape = dim, dim

    @cached_property
    def array(self) -> Array:
        return unpack(self._stored, 2, self.shape[0])

    @property
    def transposed(self) -> Matrix:
        return self

    def inner(self, rows: Array) -> Array:
        if len(rows) > 1 or self.dtype.kind == "c":  # BLAS is quicker for these.
            return super().inner(rows)
        return HOST.contract(Piece(HOST, self._stored, 2, self.shape[0]), rows) / self.norm


class Subspace(NamedTuple):
    """ρ over orthonormal modes U that make U†ρU diagonal, and how it couples them to all others.

    Attributes:
        weights: That diagonal, in descending order.
        coupling: R†R, where R = ρU − U·diag(weights).
    """

    weights: Array
    coupling: Array

    def ceiling(self, left_out: float) -> float:
        """No eigenvalue of ρ is larger, if its block D over the other modes has no larger trace.

        An eigenvalue μ above those of D is also one of diag(weights) + R†(μ − D)⁻¹R.
        """
        if (room := self.weights[0] - left_out) <= 0:
            return 1.0
        return float(np.linalg.eigvalsh(np.diag(self.weights) + self.coupling / room)[-1])


class LeadingModes(NamedTuple):
    """A unit matrix is about left·diag(√weights)·rightᵀ, plus modes of less weight.

    Attributes:
        subspace: The Lanczos space that proves the first weight, or None if that weight is exact.
    """

    weights: Array
    left: Array
    right: Array
    subspace: Subspace | None = None


def leading_modes(matrix: Matrix, needs_many: bool) -> LeadingModes:
    """The first mode, and any that converge with it. `needs_many` seeks a block of them at once."""
    size, others = matrix.shape
    if size > others:
        found = leading_modes(matrix.transposed, needs_many)
        return found._replace(left=found.right, right=found.left)
    if size < _KRYLOV_SHARE * _FEWEST_STEPS * _WIDTH:
        weights, left = leading_eigenpairs(matrix.density())
        left = left[:, : min(_WIDTH, np.count_nonzero(weights > _FAINT * weights[0]))].T
        return _with_both_sides(weights[: len(left)], left, matrix.inner(left))
    return _by_krylov_steps(matrix, _WIDTH if needs_many else 1) or _first_mode(matrix)


def _first_mode(matrix: Matrix) -> LeadingModes:
    """The eigenvalues alone take half of the time, and one inverse iteration gives the mode."""
    rho = matrix.density()
    start, top = rho @ (rho @ _random(len(rho), 1)), np.linalg.eigvalsh(rho)[-1:]
    rho[np.diag_indices_from(rho)] -= top * (1 + _SHIFT)
    left = unit(np.linalg.solve(rho, start).T)
    return _with_both_sides(top, left, matrix.inner(left))


def _with_both_sides(weights: Array, left: Array, images: Array) -> LeadingModes:
    """From modes and their images as rows. Rounding turns a faint image towards the bright ones."""
    right = unit(images)
    right = np.linalg.inv(np.linalg.cholesky(right @ adjoint(right))) @ right
    return LeadingModes(weights, left.T, right.T)


def _random(rows: int, columns: int) -> Array:
    """The modes of a state do not depend on a solve's seed."""
    return np.random.default_rng(0).random((rows, columns)) * 12**0.5 - 3**0.5


def _by_krylov_steps(matrix: Matrix, width: int) -> LeadingModes | None:
    """Lanczos steps of `width` vectors, until they hold so much that no other mode can be first."""
    (size, others), transposed = matrix.shape, matrix.transposed
    most = size // (_KRYLOV_SHARE * width) * width
    basis, images = np.empty((most, size), matrix.dtype), np.empty((most, others), matrix.dtype)
    inside = np.zeros((most, most), matrix.dtype)  # The lower triangle of ρ over the basis
    block, left_out, first = transposed.inner(_random(width, others)), 1.0, 0.0
    for count in range(width, most + 1, width):
        new = slice(count - width, count)
        basis[new] = orthonormal_beside(basis[: new.start].T, block.T).T
        images[new] = matrix.inner(basis[new])
        block = transposed.inner(images[new])
        inside[new, :count] = latest = block.conj() @ basis[:count].T
        block -= latest.conj() @ basis[:count]

        gain = latest[:, new].trace().real
        left_out -= gain
        # Eigenvalues are costly. While too much is left out, only steps 1, 2, 4, 8… compute them.
        steps = count // width
        if left_out > _MOST_LEFT * first and steps.bit_count() > 1:
            continue
        weights, turn = leading_eigenpairs(inside[:count, :count])
        first = weights[0]
        if left_out - (most - count) / width * gain > first and steps > _FEWEST_STEPS:
            return None  # The later steps gain less and less, so they would not be enough.
        # ρ takes each earlier block into the basis, so only the latest leaves a residual.
        if np.linalg.norm(turn[new, 0] @ block) > _RESIDUAL * first:
            continue
        subspace = Subspace(weights, adjoint(turn[new]) @ (block.conj() @ block.T) @ turn[new])
        if subspace.ceiling(max(left_out, 0) / _MOST_LEFT) <= first * (1 + _TIGHT):
            is_known = subspace.coupling.diagonal().real <= (_ROUGH * weights) ** 2
            is_known &= weights > _FAINT * first
            turn = turn[:, : np.argmin(np.append(is_known, False))]
            left, right = turn.T @ basis[:count], adjoint(turn) @ images[:count]
            return _with_both_sides(weights[: len(left)], left, right)._replace(subspace=subspace)
    return None
