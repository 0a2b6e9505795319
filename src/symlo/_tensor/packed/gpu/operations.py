"""The operations on packed arrays that a GPU supplies. cuda/kernels.hpp has their formulas."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, wraps
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size, require_memory
from symlo._tensor.packed.gpu.device import Device, find_device
from symlo._tensor.packed.indexing import prefix_ranges

if TYPE_CHECKING:
    from symlo._tensor.packed.kernels import Kernels, Piece

# Bytes. Below the first, launches cost more than their work. Above the others, next to nothing.
_SMALLEST_WORKSPACE, _LARGEST_WORKSPACE, _LARGEST_PANEL = 2**22, 2**31, 2**28
# cuBLAS may add the terms of a product one by one. Short ones keep ρ accurate for the bounds.
_LONGEST_SUM = 2**15
_VALUES_PER_PARTIAL = 4096  # A block then adds far more values than it has threads.
_MOST_EXACT_ORDER = 64  # Up to here, one table for each order of a descent still fits in the cache.
_P = ParamSpec("_P")
_R = TypeVar("_R")


def kernels(array: object = None) -> Kernels:
    """The kernels of the GPU that holds a CuPy `array`, or else of the current one."""
    return _DeviceKernels(find_device(array))


def build_source(order: int, dtype: np.dtype[Any], *formula: Any) -> tuple[Any, float]:
    """A source formula's amplitudes at unit norm on the current GPU, and the log of their norm."""
    return _DeviceKernels(find_device()).build_source(order, dtype, *formula)


# CuPy's pool hands a freed table straight to other work in the stream that allocated it. A table
# that several streams shared could still be in use then, so `queue` is part of each key.
@lru_cache(maxsize=128)
def _space(device: Device, queue: tuple[int, int], order: int, dim: int) -> Any:
    return device.cuda.Space(order, dim, device.upload_bytes)


@lru_cache(maxsize=8)
def _plan(
    device: Device, queue: tuple[int, int], order: int, dim: int, held: tuple[int, int]
) -> Any:
    return device.cuda.Plan(order, dim, held, device.upload_bytes)


def _on_its_device(
    method: Callable[Concatenate[_DeviceKernels, _P], _R],
) -> Callable[Concatenate[_DeviceKernels, _P], _R]:
    @wraps(method)
    def run(self: _DeviceKernels, /, *args: _P.args, **keywords: _P.kwargs) -> _R:
        with self.active():
            return method(self, *args, **keywords)

    return run


class _DeviceKernels:
    device = "cuda"

    def __init__(self, gpu: Device) -> None:
        self._gpu, self._cupy, self._cuda = gpu, gpu.cupy, gpu.cuda
        # Every cut into blocks costs launches, so the workspace is as large as is safe.
        share = gpu.available_bytes() // 8
        self.workspace = min(max(share, _SMALLEST_WORKSPACE), _LARGEST_WORKSPACE)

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
    def to_host(self, array: Any) -> Array:
        require_memory(array.nbytes, "the copy from the GPU")
        return array.get()

    def from_host(self, array: Array) -> Any:
        self.require(array.nbytes, "the copy to the GPU")
        return self._gpu.upload(array)

    @_on_its_device
    def norm(self, amplitudes: Any) -> float:
        def squares(scale: float) -> float:
            partials = self._partials(amplitudes.size)
            self._cuda.sum_squares(self._gpu.queue(), amplitudes, scale, partials)
            with np.errstate(over="ignore"):
                return float(partials.get().sum())

        total = squares(1.0)
        if total < 1e-250 or total == math.inf:
            scale = 2.0**600 if total < 1 else 2.0**-600
            return math.sqrt(squares(scale)) / scale
        return math.sqrt(total)

    @_on_its_device
    def segment_squares(self, amplitudes: Any, length: int, scale: float) -> Array:
        length = min(length, amplitudes.size)
        out = self._cupy.empty(-(-amplitudes.size // length))
        self._cuda.segment_squares(self._gpu.queue(), amplitudes, length, scale, out)
        return self.to_host(out)

    @_on_its_device
    def contract(self, piece: Piece, batch: Array) -> Array:
        dtype = np.result_type(piece.amplitudes.dtype, batch.dtype)
        vectors = self.from_host(batch.astype(dtype, copy=False))
        if piece.order > self._cuda.MAX_PLAN_ORDER:
            return self.to_host(self._contract_high_order(piece, vectors))
        queue = self._gpu.queue()
        plan = _plan(self._gpu, queue, piece.order, piece.dim, _held(piece))
        out = self._cupy.empty(batch.shape, dtype)
        for first, end in self._runs(len(batch), plan.scratch_size() * dtype.itemsize):
            scratch = self._cupy.empty((end - first) * plan.scratch_size(), dtype)
            part = slice(first, end)
            self._cuda.contract(queue, plan, piece.amplitudes, vectors[part], scratch, out[part])
        return self.to_host(out)

    def _contract_high_order(self, piece: Piece, vectors: Any) -> Any:
        """The monomials of degree N − 1 times F. It reads the tensor once per mode, of a few."""
        degree, count = piece.order - 1, len(vectors)
        space = self._space(piece.order, piece.dim)
        total = self._cupy.zeros(vectors.shape, vectors.dtype)
        row_bytes = (count + piece.dim) * vectors.itemsize
        for first, end in self._runs(packed_size(degree, piece.dim), row_bytes):
            monomials = self._cupy.empty((count, end - first), vectors.dtype)
            self._cuda.monomials(self._gpu.queue(), space, degree, (first, end), vectors, monomials)
            total += monomials @ self.flattening(piece, 1.0, first, end)
        return total

    @_on_its_device
    def flattening(self, piece: Piece, scale: float, first_row: int, end_row: int) -> Any:
        rows = (first_row, end_row)
        return self._gather(piece.amplitudes, piece.order, piece.dim, _held(piece), 1, rows, scale)

    @_on_its_device
    def occupations(self, order: int, dim: int, first_row: int, end_row: int) -> Any:
        out, space = self._cupy.empty((dim, end_row - first_row)), self._space(order + 1, dim)
        self._cuda.occupations(self._gpu.queue(), space, order, (first_row, end_row), out)
        return out.T

    @_on_its_device
    def density(self, whole: Piece, scale: float) -> Array:
        dim, dtype = whole.dim, whole.amplitudes.dtype
        self.require(2 * dim**2 * dtype.itemsize, "the density matrix")
        require_memory(3 * dim**2 * dtype.itemsize, "the density matrix")
        total = self._cupy.zeros((dim, dim), dtype)
        rows = packed_size(whole.order - 1, dim)
        # A panel is a batch of short products, and the rows that are left over are one more.
        length = next(self._runs(min(rows, _LONGEST_SUM), dim * dtype.itemsize))[1]
        runs = self._runs(rows // length, (2 * length + dim) * dim * dtype.itemsize)
        batches = [(first * length, end - first, length) for first, end in runs]
        batches += [(rows - rest, 1, rest)] if (rest := rows % length) else []
        for first, count, each in batches:
            panel = self.flattening(whole, scale, first, first + count * each).T
            panel = panel.reshape(dim, count, each)
            total += (panel.transpose(1, 0, 2) @ panel.conj().transpose(1, 2, 0)).sum(axis=0)
        total *= 0.5
        half = total.get()
        return half + half.conj().T  # cuBLAS need not round the two triangles alike.

    @_on_its_device
    def transfer(self, matrix: Any, left: int, moved: int, basis: Array) -> Any:
        (dim, rank), width = basis.shape, matrix.shape[1]
        dtype = np.result_type(matrix.dtype, basis.dtype)
        weights = np.array(basis.conj(), dtype, order="C")
        queue, rows = self._gpu.queue(), packed_size(left - 1, dim)
        out = self._cupy.empty((rows, packed_size(moved + 1, rank)), dtype)
        if rank == 1:
            on_device = self._gpu.upload(weights / math.sqrt(left))
            self._cuda.annihilate(queue, self._space(left, dim), left - 1, matrix, on_device, out)
            return out

        # A real panel meets a complex basis as a real one of twice the rank, and so stays real.
        on_device = self._gpu.upload(weights.view(matrix.dtype))
        space, scale = self._space(moved + 1, rank), 1 / math.sqrt(moved + 1)
        for run in self._runs(rows, width * max(dim, rank) * dtype.itemsize):
            panel = self._gather(matrix, left, dim, (0, len(matrix)), width, run, 1.0)
            products = self._cupy.ascontiguousarray(panel @ on_device).view(dtype)
            self._cuda.merge(queue, space, moved + 1, products, scale, out[slice(*run)])
        return out

    @_on_its_device
    def substitute(self, piece: Piece, basis: Array) -> Any:
        order, (dim, rank) = piece.order, basis.shape
        dtype = np.result_type(piece.amplitudes.dtype, basis.dtype)
        weights = self._gpu.upload(np.array(basis.conj(), dtype, order="C"))
        queue, old, new = self._gpu.queue(), self._space(order, dim), self._space(order, rank)
        widths = [packed_size(moved + 1, rank) for moved in range(order)]
        total, waiting = self.zeros(widths[-1], dtype), [_held(piece)]
        while waiting:
            begin, end = held = waiting.pop()
            steps = prefix_ranges(order, dim, begin, end)
            sizes = [(b - a) * width for (a, b), width in zip(steps, widths, strict=True)]
            if max(sizes) * dtype.itemsize > self.workspace and end - begin > 1:
                waiting += [((begin + end) // 2, end), (begin, (begin + end) // 2)]
                continue
            matrix = piece.amplitudes[begin - piece.begin : end - piece.begin]
            for moved, (rows, size) in enumerate(zip(steps, sizes, strict=True)):
                out, degree = self._cupy.empty(size, dtype), order - moved - 1
                self._cuda.substitute(
                    queue, old, degree, rows, new, moved, matrix, held, weights, out
                )
                matrix, held = out, rows
            total += matrix
        return total

    def build_source(
        self, order: int, dtype: np.dtype[Any], x: Array, log_factor: Array, *shape: Any
    ) -> tuple[Any, float]:
        size, space = packed_size(order, x.size), self._space(order, x.size)
        formula = x.tolist(), log_factor.tolist(), *shape
        resident = self._cuda.Source(
            space, order, *formula, dtype.kind == "c", self._gpu.upload_bytes
        )
        peaks, amplitudes = self._partials(size), self._cupy.empty(size, dtype)
        self._cuda.source_peaks(self._gpu.queue(), resident, peaks)
        shift = float(peaks.get().max())
        self._cuda.fill_source(self._gpu.queue(), resident, shift, amplitudes)
        norm = self.norm(amplitudes)
        if math.isnan(norm):
            raise ValueError("the source overflows: its grid points or parameters are too large")
        if norm == 0:
            return amplitudes, -math.inf
        amplitudes *= 1 / norm
        # A tensor is ready for use in any stream, as one that was uploaded is.
        self._gpu.synchronize()
        return amplitudes, shift + math.log(norm)

    def _gather(
        self,
        matrix: Any,
        order: int,
        dim: int,
        held: tuple[int, int],
        width: int,
        rows: tuple[int, int],
        scale: float,
    ) -> Any:
        """scale·√((β_i + 1)/order)·matrix[β + e_i, j], with a row for each (β, j)."""
        panel = self._cupy.empty((dim, (rows[1] - rows[0]) * width), matrix.dtype)
        space, scale = self._space(order, dim), scale / math.sqrt(order)
        self._cuda.gather(
            self._gpu.queue(), space, order - 1, rows, matrix, held, width, scale, panel
        )
        return panel.T

    def _space(self, order: int, dim: int) -> Any:
        # Tables serve all lower orders too. A long descent would otherwise upload one per step.
        if order > _MOST_EXACT_ORDER:
            order = 1 << (order - 1).bit_length()
        return _space(self._gpu, self._gpu.queue(), order, dim)

    def _partials(self, size: int) -> Any:
        return self._cupy.empty(min(size // _VALUES_PER_PARTIAL + 1, self._cuda.MAX_PARTIALS))

    def _runs(self, count: int, each: int) -> Iterator[tuple[int, int]]:
        """Cut `count` items of `each` bytes into runs that fit in a panel."""
        step = max(1, min(self.workspace, _LARGEST_PANEL) // each)
        return ((first, min(first + step, count)) for first in range(0, count, step))


def _held(piece: Piece) -> tuple[int, int]:
    return piece.begin, piece.begin + piece.amplitudes.size
