"""A state on a uniform grid, sorted by the sum of its photons' frequencies: the pump's."""

from abc import ABC, abstractmethod
from functools import singledispatch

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


class Response(ABC):
    """Sums count grid indices here, so they run from 0 to N(n − 1).

    Attributes:
        cost: Of `by_sum` for one row, in packed entries read.
    """

    cost: int

    @abstractmethod
    def by_sum(self, batch: Array) -> Array:
        """[b, s, i]: the part of (ψ·conj(f_b)^(N−1))[i] in which the other indices sum to s."""

    @abstractmethod
    def pumped(self, pump: Array) -> Tensor:
        """ψ with each entry times pump[sum of its indices]."""


@singledispatch
def response(tensor: Tensor) -> Response:
    """The default packs the tensor, and holds N times as much. A form may register a better way."""
    return _Packed(tensor)


class _Packed(Response):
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
