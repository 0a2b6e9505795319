"""A change of basis by Horner's rule, in bounded workspace. cuda/substitute.cuh has one step."""

import math
from typing import Any

from symlo._infra.checks import Array
from symlo._infra.memory import fock_size
from symlo._tensor.packed.gpu.device import Device

# A card that is quick in double precision does about this many multiply-adds of the kernel in the
# time that it takes to read or write one number. The kernel takes as many outputs at a time.
_TERMS_PER_READ = 32


class Substitution:
    """Takes tensors of `order` photons to the columns of `basis`, on the current device."""

    def __init__(self, gpu: Device, workspace: int, order: int, basis: Array) -> None:
        self._gpu, self._order, (self._dim, self._rank) = gpu, order, basis.shape
        self._weights, self._dtype = gpu.upload(basis.conj()), basis.dtype
        self._old, self._new = gpu.space(order, self._dim), gpu.space(order, self._rank)
        self._limit = workspace // basis.itemsize

    def core(self, amplitudes: Any) -> Any:
        return self._block(amplitudes, self._order, 0, 0).reshape(-1)

    def _block(self, amplitudes: Any, degree: int, mode: int, repeats: int) -> Any:
        """As a column, the core of `degree` photons from `mode` on, after `repeats` in that mode.

        While the block is too large, the entries whose first photon lies in its first mode are
        taken off, as a block of one photon less. That adds launches, but no arithmetic.
        """
        cupy, total = self._gpu.cupy, None
        while degree > 1 and mode + 1 < self._dim and self._widest(degree, mode) > self._limit:
            size = fock_size(degree - 1, self._dim - mode)
            rest = self._block(amplitudes[:size], degree - 1, mode, repeats + 1)
            products = cupy.ascontiguousarray(self._weights[mode : mode + 1].T @ rest.T)
            part = self._merged(products, degree, 1, 1 / math.sqrt(repeats + 1))
            total = part if total is None else total + part
            amplitudes, mode, repeats = amplitudes[size:], mode + 1, 0
        part = self._at_once(amplitudes, degree, mode, repeats)
        return part if total is None else total + part

    def _at_once(self, amplitudes: Any, degree: int, mode: int, repeats: int) -> Any:
        """The matrix has a row for each state of the photons that have moved to the new modes."""
        gpu, matrix, left, tables = self._gpu, amplitudes, degree, {}
        for photons in self._steps(degree, mode):
            if photons not in tables:
                tables[photons] = gpu.cuda.Heads(
                    *(gpu.queue(), self._old, self._new, self._weights),
                    *(photons, degree, mode, repeats, gpu.allocate_bytes),
                )
            rows = fock_size(photons, self._rank) * fock_size(degree - left, self._rank)
            width = fock_size(left - photons, self._dim - mode)
            products = gpu.cupy.empty((rows, width), self._dtype)
            tables[photons].substitute(left, matrix, products)
            is_first, matrix, left = left == degree, products, left - photons
            del products
            if not is_first:
                matrix = self._merged(matrix, degree - left, width, 1.0)
        return matrix

    def _merged(self, products: Any, moved: int, width: int, scale: float) -> Any:
        """From a row for each new mode and earlier state, one for each state of `moved` photons."""
        out = self._gpu.cupy.empty((fock_size(moved, self._rank), width), self._dtype)
        self._gpu.cuda.merge(self._gpu.queue(), self._new, moved, products, scale, out, 0)
        return out

    def _steps(self, degree: int, mode: int) -> list[int]:
        """How many photons each step moves.

        The first matrices are the largest. Moving two photons at once takes more arithmetic, but
        spares writing and reading the first two of them.
        """
        modes, rank = self._dim - mode, self._rank
        if degree > 2:
            spared = sum(rank**k * fock_size(degree - k, modes) for k in (1, 2))
            passes = -(-fock_size(2, rank) // _TERMS_PER_READ)
            table = fock_size(2, modes) * fock_size(2, rank)
            if passes * fock_size(degree, modes) + table < 2 * spared and table <= self._limit:
                return [2] + [1] * (degree - 2)
        return [1] * degree

    def _widest(self, degree: int, mode: int) -> int:
        """The most entries that a step writes."""
        moved, sizes = 0, []
        for photons in self._steps(degree, mode):
            rows = fock_size(photons, self._rank) * fock_size(moved, self._rank)
            moved += photons
            sizes.append(rows * fock_size(degree - moved, self._dim - mode))
        return max(sizes)
