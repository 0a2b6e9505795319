"""The operations on packed arrays that a GPU supplies. cuda/kernels.hpp has their formulas."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size, require_memory
from symlo._tensor.packed.gpu.device import Device, find_device
from symlo._tensor.packed.gpu.horner import Substitution
from symlo._tensor.packed.gpu.walks import Walks
from symlo._tensor.packed.kernels import Piece

# These are in bytes. With less than the smallest workspace, launching a kernel costs more than its
# work. More than the largest sizes gains next to nothing.
_SMALLEST_WORKSPACE, _LARGEST_WORKSPACE, _LARGEST_PANEL = 2**22, 2**31, 2**28
# ρ is a sum of products over this many rows for each mode. Their results are then small beside
# them, and yet a panel holds enough of them to keep a large GPU busy.
_ROWS_PER_MODE = 16
# cuBLAS may add the terms of a product one by one. Short ones keep ρ accurate for the bounds.
_LONGEST_SUM = 2**15
# A norm is a sum over segments of at least this length, each of which takes one warp.
_SHORTEST_SEGMENT, _MOST_SEGMENTS = 2**10, 2**17
_P = ParamSpec("_P")
_R = TypeVar("_R")


def kernels(array: object = None) -> DeviceKernels:
    """The kernels of the GPU that holds a CuPy `array`, or else of the current one."""
    return DeviceKernels(find_device(array))


def _on_its_device(
    method: Callable[Concatenate[DeviceKernels, _P], _R],
) -> Callable[Concatenate[DeviceKernels, _P], _R]:
    @wraps(method)
    def run(self: DeviceKernels, /, *args: _P.args, **keywords: _P.kwargs) -> _R:
        with self.active():
            return method(self, *args, **keywords)

    return run


class DeviceKernels:
    """The `Kernels` of one GPU."""

    device = "cuda"

    def __init__(self, gpu: Device) -> None:
        self._gpu, self._cupy, self._cuda = gpu, gpu.cupy, gpu.cuda
        # Every cut into blocks costs launches, so the workspace is as large as is safe.
        share = gpu.available_bytes() // 8
        self.workspace = min(max(share, _SMALLEST_WORKSPACE), _LARGEST_WORKSPACE)

    @property
    def walks(self) -> Walks:
        return Walks(self._gpu, min(self.workspace, _LARGEST_PANEL))

    def synchronize(self) -> None:
        self._gpu.synchronize()

    def active(self) -> Any:
        return self._gpu.active()

    def require(self, count: int, what: str) -> None:
        self._gpu.require(count, what)

    @_on_its_device
    def adopt(self, amplitudes: Any) -> Any:
        array = self._cupy.asarray(amplitudes)
        dtype = checks.working_dtype(array.dtype, "amplitudes")
        if array.dtype != dtype or not array.flags.c_contiguous:
            self.require(array.size * dtype.itemsize, f"a contiguous {dtype} copy of amplitudes")
            return array.astype(dtype, order="C")
        if array.data.ptr % dtype.itemsize:
            raise ValueError(
                f"amplitudes of type {dtype} must start at a multiple of {dtype.itemsize} bytes "
                "on a GPU: copy the array that they are a view of"
            )
        return array

    @_on_its_device
    def zeros(self, size: int, dtype: np.dtype[Any]) -> Any:
        return self._cupy.zeros(size, dtype)

    @_on_its_device
    def empty(self, size: int, dtype: np.dtype[Any]) -> Any:
        return self._cupy.empty(size, dtype)

    @_on_its_device
    def to_host(self, array: Any) -> Array:
        require_memory(array.nbytes, "the copy from the GPU")
        return array.get()

    def from_host(self, array: Array) -> Any:
        self.require(array.nbytes, "the copy to the GPU")
        return self._gpu.upload(array)

    @_on_its_device
    def norm(self, amplitudes: Any) -> float:
        length = max(_SHORTEST_SEGMENT, -(-amplitudes.size // _MOST_SEGMENTS))

        def squares(scale: float) -> float:
            return float(self._segment_squares(amplitudes, length, scale).sum().get())

        total = squares(1.0)
        if total < 1e-250 or total == math.inf:
            scale = 2.0**600 if total < 1 else 2.0**-600
            return math.sqrt(squares(scale)) / scale
        return math.sqrt(total)

    @_on_its_device
    def segment_squares(self, amplitudes: Any, length: int, scale: float) -> Array:
        return self.to_host(self._segment_squares(amplitudes, length, scale))

    def _segment_squares(self, amplitudes: Any, length: int, scale: float) -> Any:
        length = min(length, amplitudes.size)
        out = self._cupy.empty(-(-amplitudes.size // length))
        self._cuda.segment_squares(self._gpu.queue(), amplitudes, length, scale, out)
        return out

    @_on_its_device
    def contract(self, piece: Piece, batch: Array) -> Array:
        dtype = np.result_type(piece.amplitudes.dtype, batch.dtype)
        vectors = self.from_host(batch.astype(dtype, copy=False))
        if piece.order > self._cuda.MAX_PLAN_ORDER:
            return self.to_host(self._contract_high_order(piece, vectors))
        queue, plan = self._gpu.queue(), self._gpu.plan(piece.order, piece.dim, piece.held)
        out = self._cupy.empty(batch.shape, dtype)
        for first, end in self._panels(len(batch), plan.scratch_size() * dtype.itemsize):
            scratch = self._cupy.empty((end - first) * plan.scratch_size(), dtype)
            part = slice(first, end)
            self._cuda.contract(queue, plan, piece.amplitudes, vectors[part], scratch, out[part])
        return self.to_host(out)

    def _contract_high_order(self, piece: Piece, vectors: Any) -> Any:
        """The monomials of degree N − 1 times F. It reads the tensor once per mode, of a few."""
        degree, count = piece.order - 1, len(vectors)
        total = self._cupy.zeros(vectors.shape, vectors.dtype)
        row_bytes = (count + piece.dim) * vectors.itemsize
        for first, end in self._panels(packed_size(degree, piece.dim), row_bytes):
            monomials = self._gpu.monomials(vectors, degree, (first, end))
            total += monomials @ self.flattening(piece, 1.0, first, end)
        return total

    @_on_its_device
    def flattening(self, piece: Piece, scale: float, first_row: int, end_row: int) -> Any:
        rows = (first_row, end_row)
        return self._gather(piece.amplitudes, piece.order, piece.dim, piece.held, 1, rows, scale).T

    @_on_its_device
    def occupations(self, order: int, dim: int, first_row: int, end_row: int) -> Any:
        out, space = self._cupy.empty((dim, end_row - first_row)), self._gpu.space(order + 1, dim)
        self._cuda.occupations(self._gpu.queue(), space, order, (first_row, end_row), out)
        return out.T

    @_on_its_device
    def root_multinomials(self, order: int, dim: int, begin: int, end: int) -> Any:
        ones = self._cupy.zeros((1, dim)) + 1
        return self._gpu.monomials(ones, order, (begin, end)).reshape(-1)

    @_on_its_device
    def dense_ranks(self, order: int, dim: int, first_row: int, end_row: int) -> Any:
        out = self._cupy.empty((end_row - first_row) * dim, np.int64)
        space = self._gpu.space(order, dim)
        self._cuda.dense_ranks(self._gpu.queue(), space, order, first_row * dim, out)
        return out

    @_on_its_device
    def add_at(self, sums: Any, offsets: Any, values: Any) -> None:
        self._cuda.add_at(self._gpu.queue(), values, offsets, sums)

    def multiply(self, piece: Piece, factors: Array, out: Any) -> None:
        self.walks.multiply(piece, factors, np.ones(piece.order * (piece.dim - 1) + 1), out)

    @_on_its_device
    def density(self, whole: Piece, scale: float) -> Array:
        dim, dtype = whole.dim, whole.amplitudes.dtype
        self.require(2 * dim**2 * dtype.itemsize, "the density matrix")
        require_memory(3 * dim**2 * dtype.itemsize, "the density matrix")
        rows = packed_size(whole.order - 1, dim)
        # A panel is a batch of short products, and the rows that are left over are one more.
        longest = min(rows, _ROWS_PER_MODE * dim, _LONGEST_SUM)
        length = next(self._panels(longest, dim * dtype.itemsize))[1]
        runs = self._panels(rows // length, (length + dim) * dim * dtype.itemsize)
        batches = [(first * length, end - first, length) for first, end in runs]
        batches += [(rows - rest, 1, rest)] if (rest := rows % length) else []
        sums = self._cupy.zeros((batches[0][1], dim, dim), dtype)
        for first, count, each in batches:
            self._gpu.add_grams(
                self.flattening(whole, scale, first, first + count * each).T, sums[:count]
            )
        half = sums.sum(axis=0).get()
        half *= 0.5
        return half + half.conj().T  # cuBLAS need not round the two triangles alike.

    @_on_its_device
    def transfer(self, matrix: Any, left: int, moved: int, basis: Array) -> Any:
        """Here the matrix lies in memory by columns, each of which is a packed tensor."""
        (dim, rank), columns = basis.shape, matrix.T
        dtype = np.result_type(matrix.dtype, basis.dtype)
        weights = np.array(basis.conj().T, dtype, order="C")
        queue, rows = self._gpu.queue(), packed_size(left - 1, dim)
        out = self._cupy.empty((packed_size(moved + 1, rank), rows), dtype)
        if rank == 1:
            on_device = self._gpu.upload(weights / math.sqrt(left))
            space = self._gpu.space(left, dim)
            self._cuda.annihilate(queue, space, left - 1, columns, on_device, out)
            return out.T

        on_device, count = self._gpu.upload(weights), len(columns)
        space, scale = self._gpu.space(moved + 1, rank), 1 / math.sqrt(moved + 1)
        for run in self._panels(rows, count * max(dim, rank) * dtype.itemsize):
            panel = self._gather(columns, left, dim, (0, len(matrix)), count, run, 1.0)
            products = self._cupy.ascontiguousarray(on_device @ panel)
            self._cuda.merge(queue, space, moved + 1, products, scale, out, run[0])
        return out.T

    @_on_its_device
    def substitute(self, piece: Piece, basis: Array) -> Any:
        basis = basis.astype(np.result_type(piece.amplitudes.dtype, basis.dtype))
        substitution = Substitution(self._gpu, self.workspace, piece.order, basis)
        return substitution.core(piece.padded().amplitudes)

    def _gather(
        self,
        tensors: Any,
        order: int,
        dim: int,
        held: tuple[int, int],
        count: int,
        rows: tuple[int, int],
        scale: float,
    ) -> Any:
        """[i, (k, β)]: scale·√((β_i + 1)/order)·tensors[k, β + e_i]."""
        panel = self._cupy.empty((dim, count * (rows[1] - rows[0])), tensors.dtype)
        space, scale = self._gpu.space(order, dim), scale / math.sqrt(order)
        self._cuda.gather(
            self._gpu.queue(), space, order - 1, rows, tensors, held, count, scale, panel
        )
        return panel

    def _panels(self, count: int, each: int) -> Iterator[tuple[int, int]]:
        """Cut `count` items of `each` bytes into runs that fit in a panel."""
        step = max(1, min(self.workspace, _LARGEST_PANEL) // each)
        return ((first, min(first + step, count)) for first in range(0, count, step))
