"""A state on a uniform grid, sorted by the sum of its photons' frequencies: the pump's."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import singledispatch
from typing import TypeAlias

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import times
from symlo._infra.memory import packed_size, require_memory
from symlo._tensor import abilities
from symlo._tensor.packed.indexing import index_tuples, tuple_chunks
from symlo._tensor.packed.kernels import HOST, Piece
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.parties.amplitudes import monomials
from symlo._tensor.protocol import Tensor

_GPU_PASSES = 4  # One sorts the overlap, two make the pumped copy, and one contracts that.

Images: TypeAlias = Callable[[Array], Array]
"""From a pump for each row f of a batch to ψ·conj(f)^(N−1) under that pump."""


class Response(ABC):
    """Sums count grid indices here, so they run from 0 to N(n − 1).

    Attributes:
        cost: Of `overlaps` and its images for one row, in packed entries read.
    """

    cost: int

    @abstractmethod
    def overlaps(self, batch: Array) -> tuple[Array, Images]:
        """[b, s]: the part of the overlap with f_b in which the indices sum to s."""

    @abstractmethod
    def pumped(self, pump: Array) -> Tensor:
        """ψ with each entry times pump[sum of its indices]."""


class SortedResponse(Response):
    """One that splits a whole contraction by sums, which then serves any pump."""

    @abstractmethod
    def by_sum(self, batch: Array) -> Array:
        """[b, s, i]: the part of (ψ·conj(f_b)^(N−1))[i] in which the other indices sum to s."""

    def overlaps(self, batch: Array) -> tuple[Array, Images]:
        parts = self.by_sum(batch)
        count, others, dim = parts.shape
        overlaps = np.zeros((count, others + dim - 1), parts.dtype)
        for i, f in enumerate(batch.conj().T):
            overlaps[:, i : i + others] += parts[:, :, i] * f[:, None]

        def images(pumps: Array) -> Array:
            windows = np.lib.stride_tricks.sliding_window_view(pumps, dim, axis=1)
            return np.einsum("bsi,bsi->bi", windows, parts)

        return overlaps, images


@singledispatch
def response(tensor: Tensor) -> Response:
    """The default packs the tensor, and holds N times as much. A form may register a better way."""
    return _Packed(tensor)


@response.register
def _response(tensor: SymmetricTensor) -> Response:
    return _Packed(tensor) if tensor.device == "cpu" else _OnGpu(tensor)


class _OnGpu(Response):
    """It sorts nothing in advance, and so holds only one pumped copy beside the tensor."""

    def __init__(self, tensor: SymmetricTensor) -> None:
        from symlo._tensor.packed import gpu

        self._tensor, self._piece = tensor, tensor._piece
        self._walks = gpu.kernels(tensor.amplitudes).walks
        self.cost = _GPU_PASSES * tensor.amplitudes.size

    def overlaps(self, batch: Array) -> tuple[Array, Images]:
        def images(pumps: Array) -> Array:
            contract, pairs = self._piece.kernels.contract, zip(pumps, batch, strict=True)
            return np.vstack([contract(self._pumped(pump), f[None]) for pump, f in pairs])

        return np.array([self._walks.overlap_by_sum(self._piece, f) for f in batch]), images

    def pumped(self, pump: Array) -> Tensor:
        tensor = self._tensor
        return SymmetricTensor(self._pumped(pump).amplitudes, tensor.order, tensor.dim, tensor.grid)

    def _pumped(self, pump: Array) -> Piece:
        kernels, size = self._piece.kernels, self._piece.amplitudes.size
        dtype = np.result_type(self._piece.amplitudes.dtype, pump)
        kernels.require(size * dtype.itemsize, "a copy of the state under its pump")
        out = kernels.empty(size, dtype)
        self._walks.multiply(self._piece, np.ones(self._piece.dim), pump, out)
        return replace(self._piece, amplitudes=out)


class _Packed(SortedResponse):
    def __init__(self, tensor: Tensor) -> None:
        self._tensor, order, dim = tensor, tensor.order, tensor.dim
        rows = packed_size(order - 1, dim)
        require_memory(
            32 * rows * dim + 8 * rows * order, "sorting the state by its pump frequency"
        )
        self._amplitudes, self.cost = abilities.amplitudes(tensor), rows * dim
        sums = index_tuples(order - 1, dim).sum(axis=1) if order > 1 else np.zeros(1, int)
        self._rows = np.argsort(sums, kind="stable")
        self._ends = np.cumsum(np.bincount(sums))[:-1]
        flattening = HOST.flattening(Piece(HOST, self._amplitudes, order, dim), 1.0, 0, rows)
        self._panels = np.split(flattening[self._rows], self._ends)

    def by_sum(self, batch: Array) -> Array:
        others = self._tensor.order - 1
        table = monomials(batch.conj(), others) if others else np.ones((len(batch), 1))
        parts = np.split(table.take(self._rows, axis=1), self._ends, axis=1)
        return np.stack(list(map(times, parts, self._panels)), axis=1)

    def pumped(self, pump: Array) -> Tensor:
        tensor = self._tensor
        amplitudes = np.empty(len(self._amplitudes), np.result_type(self._amplitudes, pump))
        for part, tuples in tuple_chunks(tensor.order, tensor.dim):
            amplitudes[part] = self._amplitudes[part] * pump[tuples.sum(axis=1)]
        return SymmetricTensor(amplitudes, tensor.order, tensor.dim, tensor.grid)
