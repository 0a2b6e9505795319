"""The symmetric tensor, stored as its Fock amplitudes."""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo import _core
from symlo._grid.points import Grid, as_grid, own_grids, sampling_grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.labels import coordinates
from symlo._infra.memory import packed_size, require_memory, require_packed
from symlo._tensor import abilities, counting
from symlo._tensor.functions import SampledFunction
from symlo._tensor.origin import UNKNOWN, Origin
from symlo._tensor.packed import blocks, packing, panels, sampling
from symlo._tensor.packed.indexing import index_tuples, ranks, root_multinomials
from symlo._tensor.packed.kernels import HOST, Kernels, Piece
from symlo._tensor.protocol import (
    JSA,
    AnyJSA,
    Axis,
    JointSpectrum,
    Tensor,
    Traits,
    axes_of,
    check_norm,
)

DEVICES = ("cpu", "cuda")
_MOST_SERIAL_MODES = 500  # With many more, diagonalising ρ is worth BLAS's threads.


def check_order(order: object, name: str = "order") -> int:
    if (count := checks.integer(order, name)) > _core.MAX_ORDER:
        raise ValueError(f"a packed tensor holds at most {_core.MAX_ORDER} photons, not {count}")
    return count


def _kernels_for(array: object) -> Kernels:
    if not hasattr(array, "__cuda_array_interface__"):
        return HOST
    from symlo._tensor.packed import gpu

    return gpu.kernels(array)


def _packed(dense: Any, symmetrize: bool) -> Any:
    """A CuPy array is packed on its GPU. Any other is read through NumPy, and so needs no CuPy."""
    cupy = sys.modules.get("cupy")
    if cupy and isinstance(dense, cupy.ndarray):
        return packing.pack_dense(_kernels_for(dense), dense, symmetrize)
    itemsize = checks.working_dtype(dense.dtype, "the JSA").itemsize
    require_packed(len(dense.shape), dense.shape[0], 2 * itemsize)
    return packing.pack_dense(HOST, dense, symmetrize)


class SymmetricTensor(Tensor):
    """A symmetric tensor of `order` photons over `dim` modes, packed as Fock amplitudes.

    There is one amplitude c = √(N!/Πα_i!)·ψ for each index tuple of
    `itertools.combinations_with_replacement(range(dim), order)`, where α counts the photons in
    each mode. A contiguous float64 or complex128 array is wrapped without a copy, be it read-only,
    memory-mapped or a CuPy array, and later changes to it show in the tensor.
    """

    def __init__(
        self, amplitudes: ArrayLike, order: int, dim: int, grid: ArrayLike | None = None
    ) -> None:
        order, dim = check_order(order), checks.integer(dim, "dim")
        kernels = _kernels_for(amplitudes)
        array = kernels.adopt(amplitudes)
        check_length(array.shape, order, dim, "amplitudes")
        super().__init__(order, dim, None if grid is None else as_grid(grid, dim))
        self._piece = Piece(kernels, array, order, dim)
        check_norm(self.norm())

    @classmethod
    def _wrap(
        cls,
        amplitudes: Any,
        order: int,
        dim: int,
        grid: Grid | None = None,
        origin: Origin = UNKNOWN,
    ) -> SymmetricTensor:
        """Wrap without checks, and so without a pass over the amplitudes."""
        tensor = cls.__new__(cls)
        tensor._order, tensor._dim, tensor._grid, tensor._origin = order, dim, grid, origin
        tensor._piece = Piece(_kernels_for(amplitudes), amplitudes, order, dim)
        return tensor

    @classmethod
    def from_dense(
        cls, array: ArrayLike, grid: ArrayLike | None = None, symmetrize: bool = False
    ) -> SymmetricTensor:
        """Pack a dense array as it is, with no grid weights and no normalisation.

        Asymmetry beyond rounding is an error, unless `symmetrize` asks for the symmetric part.
        A CuPy array gives a tensor on its GPU.
        """
        dense = packing.as_dense(array)
        order, dim = len(dense.shape), dense.shape[0]
        if grid is None:
            (grid,) = own_grids(array, [order], are_samples=False)
        points = None if grid is None else as_grid(grid, dim)
        return cls(_packed(dense, symmetrize), order, dim, points)

    @classmethod
    def from_entries(cls, entries: ArrayLike, order: int, dim: int) -> SymmetricTensor:
        """Take the unique entries ψ[i₁ ≤ … ≤ i_N], in packed order."""
        order, dim = check_order(order), checks.integer(dim, "dim")
        values = checks.finite(entries, "entries")
        check_length(values.shape, order, dim, "entries")
        return cls(packing.weigh_entries(values.copy(), order, dim), order, dim)

    @classmethod
    def from_samples(
        cls, array: ArrayLike, grid: ArrayLike | None = None, symmetrize: bool = False
    ) -> SymmetricTensor:
        """Take dense samples of a continuous JSA, apply √w for each index and normalise.

        An array of xarray or pandas needs no `grid`, since its coordinates serve as that.
        """
        dense = packing.as_dense(array)
        if grid is None and (grid := own_grids(array, [len(dense.shape)])[0]) is None:
            raise TypeError("from_samples needs a grid, since this array has no coordinates")
        points = sampling_grid(grid, dense.shape[0])
        return cls._sampled(_packed(dense, symmetrize), len(dense.shape), points)

    @classmethod
    def from_function(
        cls, fn: Callable[..., ArrayLike], order: int, grid: ArrayLike
    ) -> SymmetricTensor:
        """Sample a continuous JSA, apply √w for each index and normalise.

        `fn(x1, …, xN)` gets 1-D arrays, a chunk at a time. It must be symmetric in its arguments,
        because each set of grid points is sampled in one order only. Spot checks refuse any other.
        """
        order, points = check_order(order), sampling_grid(grid)
        entries = (function := SampledFunction(fn, [Axis(order, points.size, points)])).entries()
        function.require_symmetry()
        return cls._sampled(packing.weigh_entries(entries, order, points.size), order, points)

    @classmethod
    def _sampled(cls, amplitudes: Any, order: int, grid: Grid) -> SymmetricTensor:
        kernels = _kernels_for(amplitudes)
        with kernels.active():
            amplitudes /= check_norm(kernels.norm(amplitudes))
            packing.weigh_samples(amplitudes, order, grid, kernels)
            amplitudes /= check_norm(kernels.norm(amplitudes))
        return cls._wrap(amplitudes, order, grid.size, grid)

    @property
    def amplitudes(self) -> Any:
        """The packed Fock amplitudes: the state vector itself, not a copy."""
        return self._piece.amplitudes

    @property
    def indices(self) -> Array:
        """The sorted indices i₁ ≤ … ≤ i_N of each amplitude, as a new array of shape (size, N)."""
        require_memory(8 * self.amplitudes.size * self._order, "the array of all indices")
        return index_tuples(self._order, self._dim)

    @property
    def device(self) -> str:
        """Where the amplitudes are: "cpu" or "cuda"."""
        return self._piece.kernels.device

    def to(self, device: str) -> SymmetricTensor:
        """This tensor on "cpu" or "cuda". The amplitudes are copied only if they must move."""
        if checks.choice(device, "device", DEVICES) == self.device:
            return self
        if device == "cpu":
            moved = self._piece.kernels.to_host(self.amplitudes)
        else:
            from symlo._tensor.packed import gpu

            moved = gpu.kernels().from_host(self.amplitudes)
        return self._wrap(moved, *axes_of(self)[0])

    def to_dense(self) -> Array:
        """The full NumPy array of nᴺ entries."""
        return packing.unpack(self.to("cpu").amplitudes, self._order, self._dim)

    def __getitem__(self, index: Any) -> Any:
        """The tensor entry ψ[i₁, …, i_N], with the indices in any order."""
        try:
            modes = [operator.index(i) for i in (index if isinstance(index, tuple) else (index,))]
        except TypeError:
            raise TypeError(f"indices must be integers, not {index!r}") from None
        if len(modes) != self._order:
            raise IndexError(f"an entry takes {self._order} indices, not {len(modes)}")
        if not all(-self._dim <= i < self._dim for i in modes):
            raise IndexError(f"index {index} is out of range for {self._dim} modes")
        row = np.sort(np.array([modes]) % self._dim)
        at = int(ranks(row, self._dim)[0])
        amplitude = self._piece.kernels.to_host(self.amplitudes[at : at + 1])[0]
        return amplitude / root_multinomials(row)[0]

    __iter__ = None  # Python would otherwise iterate through __getitem__, and find nothing.

    def __repr__(self) -> str:
        return (
            f"<SymmetricTensor: order {self._order}, dim {self._dim}, {self.amplitudes.size:,} "
            f"{self.amplitudes.dtype} amplitudes on {self.device}>"
        )

    def __getstate__(self) -> tuple[Any, ...]:
        array = np.asarray(self.amplitudes) if self.device == "cpu" else self.amplitudes
        return array, *axes_of(self)[0].pickled()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        vars(self).update(vars(_restore(*state)))

    def norm(self) -> float:
        return self._piece.kernels.norm(self.amplitudes)

    @property
    def _traits(self) -> Traits:
        traits = Traits(real=not self._piece.is_complex, cost=self.amplitudes.size)
        return replace(traits, blas_threads=1) if self._dim <= _MOST_SERIAL_MODES else traits

    def _contract(self, batch: Array, keep: int) -> Array:
        if keep == 1:  # The solvers' inner loop, where every microsecond shows.
            return self._piece.kernels.contract(self._piece, batch)
        with self._piece.kernels.active():
            return blocks.contract(self._piece, batch, keep)

    def _reduce(self, f: Array, keep: int) -> SymmetricTensor:
        with self._piece.kernels.active():
            return self._wrap(blocks.lower(self._piece, f, keep), keep, self._dim, self._grid)

    def _density(self, scale: float) -> Array:
        return self._piece.kernels.density(self._piece, scale)

    def _transform(self, basis: Array) -> SymmetricTensor:
        with self._piece.kernels.active():
            return self._wrap(blocks.transform(self._piece, basis), self._order, basis.shape[1])


def as_jsa(jsa: AnyJSA, grid: ArrayLike | None = None, symmetrize: bool = False) -> Any:
    """A user's state. A dense array is packed as it is, or with a grid as samples of a function."""
    if isinstance(jsa, JointSpectrum):
        if grid is not None:
            raise ValueError(
                f"grid is for a dense array: a {type(jsa).__name__} gets its grid when it is made"
            )
        return jsa
    return _of_array(jsa, grid, symmetrize)


def _of_array(jsa: Any, grid: ArrayLike | None, symmetrize: bool) -> SymmetricTensor:
    if grid is None and not coordinates(jsa):
        return SymmetricTensor.from_dense(jsa, symmetrize=symmetrize)
    return SymmetricTensor.from_samples(jsa, grid, symmetrize)


def as_tensor(jsa: JSA, symmetrize: bool = False) -> Tensor:
    """The same, where only one pure state of identical photons will do."""
    return jsa if isinstance(jsa, Tensor) else _of_array(jsa, None, symmetrize)


@abilities.amplitudes.register
def _amplitudes(tensor: SymmetricTensor) -> Array:
    return tensor.to("cpu").amplitudes


@abilities.scaled.register
def _scaled(tensor: SymmetricTensor, factors: Array, grid: Grid | None) -> SymmetricTensor:
    amplitudes = blocks.scaled(tensor._piece, factors).amplitudes
    return SymmetricTensor._wrap(amplitudes, tensor.order, tensor.dim, grid)


@abilities.photon_statistics.register
def _photon_statistics(tensor: SymmetricTensor, f: Array) -> Array:
    return counting.photon_statistics(tensor, f, lambda: _amplitudes(tensor), at_hand=True)


@abilities.apply_density.register
def _apply_density(tensor: SymmetricTensor, columns: Array, scale: float) -> Array:
    return panels.apply_density(tensor._piece, columns, scale)


@abilities.sampler.register
def _sampler(tensor: SymmetricTensor) -> sampling.Sampler | None:
    squares = partial(sampling.segment_squares, tensor._piece)
    return sampling.sampler(tensor, squares, partial(sampling.entries, tensor._piece))


@abilities.pair_probabilities.register
def _pair_probabilities(tensor: SymmetricTensor, scale: float) -> Array:
    return panels.pair_probabilities(tensor._piece, scale)


def _restore(amplitudes: Any, *axis: Any) -> SymmetricTensor:
    return SymmetricTensor._wrap(_kernels_for(amplitudes).adopt(amplitudes), *Axis.unpickled(*axis))


def check_length(shape: tuple[int, ...], order: int, dim: int, name: str) -> None:
    try:
        size = packed_size(order, dim)
    except MemoryError as error:
        raise ValueError(f"{name} has the wrong length: {error}") from None
    if shape != (size,):
        raise ValueError(
            f"{name} must be a 1-D array of length {size} for order {order} and dim {dim}, "
            f"not one of shape {shape}"
        )
