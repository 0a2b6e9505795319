"""The operations that a device supplies on packed arrays, and the host's version of them."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from symlo import _core
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size, require_memory
from symlo._infra.threads import get_threads
from symlo._tensor.packed.indexing import index_tuples, layout, occupations, root_multinomials
from symlo._tensor.packed.scaling import products

_KEPT_PLANS = 32  # A solve uses up to four for the tensor, and as many for each of its cores.
# From _LEAST_BATCH vectors on, a plan that is tuned for _FULL_BATCH of them is quicker. That is as
# many as a kernel takes in one pass.
_LEAST_BATCH, _FULL_BATCH = 3, 8
# A staircase basis, as in cpp/core/substitute.hpp, saves about a quarter of a change of basis, but
# the core must then be rotated back. That pays if the change has this many times a rotation's work.
_STAIRCASE_WORK_RATIO = 4
_LEAST_STAIRCASE_ORDER = 5  # With three or four photons, a staircase saves no measurable time.
_LEAST_STAIRCASE_SIZE = 2**17  # With fewer amplitudes, its QR factorisation costs what it saves.


@dataclass(frozen=True, eq=False)
class Piece:
    """The tensor that equals `amplitudes` from offset `begin` on, and is zero elsewhere.

    Contractions and changes of basis are linear, so the results for the pieces of a tensor add up.
    """

    kernels: Kernels
    amplitudes: Any
    order: int
    dim: int
    begin: int = 0

    @property
    def is_complex(self) -> bool:
        return self.amplitudes.dtype.kind == "c"

    @property
    def held(self) -> tuple[int, int]:
        return self.begin, self.begin + self.amplitudes.size

    def padded(self) -> Piece:
        """The same tensor, with all of its entries in the array."""
        size, held = packed_size(self.order, self.dim), self.amplitudes
        if held.size == size:
            return self
        self.kernels.require(size * held.itemsize, "a whole block of the tensor")
        amplitudes = self.kernels.zeros(size, held.dtype)
        amplitudes[slice(*self.held)] = held
        return Piece(self.kernels, amplitudes, self.order, self.dim)


class Kernels(Protocol):
    """`Any` stands for an array on the device, and `Array` for a NumPy array on the host."""

    device: str
    workspace: int
    """The bytes that one intermediate array of a change of basis should stay within."""

    def active(self) -> AbstractContextManager[Any]:
        """A context in which array arithmetic runs on this device."""

    def require(self, count: int, what: str) -> None:
        """Raise MemoryError if the device has no room for `count` more bytes."""

    def adopt(self, amplitudes: Any) -> Any:
        """A user's array as contiguous float64 or complex128, copied only if it is not."""

    def zeros(self, size: int, dtype: np.dtype[Any]) -> Any: ...

    def empty(self, size: int, dtype: np.dtype[Any]) -> Any: ...

    def to_host(self, array: Any) -> Array: ...

    def from_host(self, array: Array) -> Any: ...

    def norm(self, amplitudes: Any) -> float: ...

    def segment_squares(self, amplitudes: Any, length: int, scale: float) -> Array:
        """Σ|scale·c|² over each run of `length` entries, of which the last may be shorter."""

    def contract(self, piece: Piece, batch: Array) -> Array:
        """ψ·conj(f)^(N−1) for each row f."""

    def flattening(self, piece: Piece, scale: float, first_row: int, end_row: int) -> Any:
        """Rows β of scale·F, where F[β, i] = √((β_i + 1)/N)·c[β + e_i] and ρ = Fᵀ·conj(F)."""

    def occupations(self, order: int, dim: int, first_row: int, end_row: int) -> Any:
        """The photons in each mode, for a range of the packed array of this order and dim."""

    def root_multinomials(self, order: int, dim: int, begin: int, end: int) -> Any:
        """√(N!/Πα_i!), for a range of the packed array."""

    def dense_ranks(self, order: int, dim: int, first_row: int, end_row: int) -> Any:
        """The packed offset of each entry in these rows of a dense tensor, seen as n^(N−1) × n."""

    def add_at(self, sums: Any, offsets: Any, values: Any) -> None:
        """Add each value at its offset, which may repeat."""

    def multiply(self, piece: Piece, factors: Array, out: Any) -> None:
        """Write each amplitude times Π factors[i]. `out` may be the piece's own array."""

    def density(self, whole: Piece, scale: float) -> Array:
        """ρ of scale·ψ."""

    def transfer(self, matrix: Any, left: int, moved: int, basis: Array) -> Any:
        """Move a photon into the modes of `basis`. cpp/core/transfer.hpp has the formula."""

    def substitute(self, piece: Piece, basis: Array) -> Any:
        """The amplitudes over the columns of `basis`, by the method of cpp/core/substitute.hpp."""


@lru_cache(maxsize=_KEPT_PLANS)
def _plan(
    shape: tuple[int, int, int, int],
    amplitudes: np.dtype[Any],
    vectors: np.dtype[Any],
    count: int,
    threads: int,
) -> _core.Contraction:
    order, dim, begin, size = shape
    kinds = (amplitudes.kind == "c", vectors.kind == "c")
    return _core.Contraction(layout(order, dim), begin, begin + size, *kinds, count, threads)


class _CpuKernels:
    device = "cpu"
    workspace = 2**25  # About a last-level cache, and small beside any tensor that needs cutting.

    def active(self) -> AbstractContextManager[Any]:
        return nullcontext()

    def require(self, count: int, what: str) -> None:
        require_memory(count, what)

    def adopt(self, amplitudes: Any) -> Array:
        array = np.require(checks.numeric(amplitudes, "amplitudes"), requirements=["C", "A"])
        # Keep a memory map's own class, which tells its owner where the data is.
        mapped = isinstance(amplitudes, np.memmap) and np.may_share_memory(array, amplitudes)
        return amplitudes if mapped else array

    def zeros(self, size: int, dtype: np.dtype[Any]) -> Array:
        return np.zeros(size, dtype)

    def empty(self, size: int, dtype: np.dtype[Any]) -> Array:
        return np.empty(size, dtype)

    def to_host(self, array: Array) -> Array:
        return array

    def from_host(self, array: Array) -> Array:
        return array

    def norm(self, amplitudes: Array) -> float:
        return _core.norm(amplitudes, get_threads())

    def segment_squares(self, amplitudes: Array, length: int, scale: float) -> Array:
        return _core.segment_squares(amplitudes, length, scale, get_threads())

    def contract(self, piece: Piece, batch: Array) -> Array:
        amplitudes, threads = piece.amplitudes, get_threads()
        dtype = amplitudes.dtype if batch.dtype.kind == "f" else batch.dtype
        tuned_for = 1 if len(batch) < _LEAST_BATCH else _FULL_BATCH
        shape = (piece.order, piece.dim, piece.begin, amplitudes.size)
        plan = _plan(shape, amplitudes.dtype, dtype, tuned_for, threads)
        return plan.run(amplitudes, np.array(batch, dtype, order="C"), threads)

    def flattening(self, piece: Piece, scale: float, first_row: int, end_row: int) -> Array:
        shape = layout(piece.order, piece.dim)
        return _core.flattening(
            shape, piece.amplitudes, piece.begin, scale, first_row, end_row, get_threads()
        )

    def occupations(self, order: int, dim: int, first_row: int, end_row: int) -> Array:
        return occupations(index_tuples(order, dim, first_row, end_row), dim).astype(float)

    def root_multinomials(self, order: int, dim: int, begin: int, end: int) -> Array:
        return root_multinomials(index_tuples(order, dim, begin, end))

    def dense_ranks(self, order: int, dim: int, first_row: int, end_row: int) -> Array:
        return layout(order, dim).dense_ranks(first_row, end_row).reshape(-1)

    def add_at(self, sums: Array, offsets: Array, values: Array) -> None:
        np.add.at(sums, offsets, values)

    def multiply(self, piece: Piece, factors: Array, out: Array) -> None:
        for part, run in products(piece.order, factors, *piece.held):
            np.multiply(piece.amplitudes[part], run, out=out[part])

    def density(self, whole: Piece, scale: float) -> Array:
        require_memory(3 * whole.dim**2 * whole.amplitudes.itemsize, "the density matrix")
        return _core.density(layout(whole.order, whole.dim), whole.amplitudes, scale, get_threads())

    def transfer(self, matrix: Array, left: int, moved: int, basis: Array) -> Array:
        return _core.transfer(matrix, left, moved, np.array(basis, order="C"), get_threads())

    def substitute(self, piece: Piece, basis: Array) -> Array:
        amplitudes, begin = piece.amplitudes, piece.begin
        for factor in _staircase_factors(basis) if _staircase_pays(piece, basis) else [basis]:
            shape, factor = layout(piece.order, len(factor)), np.array(factor, order="C")
            amplitudes, begin = _core.substitute(shape, amplitudes, begin, factor, get_threads()), 0
        return amplitudes


def _staircase_pays(piece: Piece, basis: Array) -> bool:
    order, (dim, rank), size = piece.order, basis.shape, piece.amplitudes.size
    if order < _LEAST_STAIRCASE_ORDER or size < _LEAST_STAIRCASE_SIZE or rank == 1:
        return False
    # Horner's rule from n modes to r has about as many terms as a tensor over n + r modes.
    work = packed_size(order, dim + rank) * size // packed_size(order, dim)
    if work < _STAIRCASE_WORK_RATIO * packed_size(order, 2 * rank):
        return False
    # The rotation mixes the columns, so a short one would take on a long one's rounding errors.
    return np.allclose(np.linalg.norm(basis, axis=0), 1)


def _staircase_factors(basis: Array) -> tuple[Array, Array]:
    """S and a unitary Q with basis = S·Q. Row k from the end of S has only its last k entries."""
    q, r = np.linalg.qr(basis[::-1].T)
    return r.T[::-1, ::-1], q.T[::-1]


HOST: Kernels = _CpuKernels()
