"""A pure state of several parties."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.points import as_grid, own_grids, sampling_grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.linalg import leading_eigenpairs, times
from symlo._infra.memory import require_memory
from symlo._tensor.functions import SampledFunction
from symlo._tensor.packed.tensor import SymmetricTensor, check_order
from symlo._tensor.parties import packing
from symlo._tensor.parties.amplitudes import fibres, monomials, norm_of, transform
from symlo._tensor.parties.mixture import Mixture
from symlo._tensor.protocol import Axis, Composite, check_norm, with_origin

_UNLIKELY = 1e-15  # A smaller probability in a reduced state is the rounding error of its matrix.


class JointTensor(Composite):
    """The JSA of distinguishable parties, such as arms, polarisations or bands.

    Each party is a group of identical photons, and has its own LO f_j. The overlap is
    η = ψ·conj(f₁)^N₁·…·conj(f_k)^N_k.

    Args:
        amplitudes: One axis for each party, which holds its Fock amplitudes in the packed order of
            `SymmetricTensor`. A contiguous float64 or complex128 array is not copied.
        photons: The number in each party. The default is one.
        grids: One for each party, or None. No grid weights are applied.
    """

    def __init__(
        self,
        amplitudes: ArrayLike,
        photons: Sequence[int] | None = None,
        grids: Sequence[ArrayLike | None] | None = None,
    ) -> None:
        array = np.require(checks.numeric(amplitudes, "amplitudes"), requirements=["C", "A"])
        counts = _photons(photons, array.ndim)
        if len(counts) != array.ndim or not array.size:
            raise ValueError(
                f"amplitudes must have one axis for each of the {len(counts)} parties, "
                f"not the shape {array.shape}"
            )
        dims = [_dim(*pair) for pair in zip(counts, array.shape, strict=True)]
        if grids is None and set(counts) == {1}:
            grids = own_grids(amplitudes, counts, are_samples=False)
        self._amplitudes, self._axes = array, _axes(counts, dims, grids)
        check_norm(self.norm())

    @classmethod
    def from_dense(
        cls,
        array: ArrayLike,
        photons: Sequence[int] | None = None,
        *,
        grids: Sequence[ArrayLike | None] | None = None,
        symmetrize: bool = False,
    ) -> JointTensor:
        """Pack a dense array as it is, with no grid weights and no normalisation.

        `photons=(1, 2)` gives the first axis to one party and the next two to another. Asymmetry
        within a party is an error, unless `symmetrize` asks for the symmetric part.
        """
        sliced = isinstance(getattr(array, "dtype", None), np.dtype) and not np.ma.isMA(array)
        dense: Any = array if sliced and array.dtype != object else checks.numeric(array, "the JSA")  # type: ignore[union-attr]
        shape, counts = tuple(dense.shape), _photons(photons, len(dense.shape))
        ends = list(itertools.accumulate(counts, initial=0))
        lengths = [set(shape[first:end]) for first, end in itertools.pairwise(ends)]
        if ends[-1] != len(shape) or 0 in shape or any(len(each) != 1 for each in lengths):
            raise ValueError(
                f"the shape {shape} does not fit the photons {counts}: it needs one axis for each "
                "photon, and those of one party must have equal length"
            )
        if grids is None:
            grids = own_grids(array, counts, are_samples=False)
        axes = _axes(counts, [each.pop() for each in lengths], grids)
        return cls(packing.pack(dense, axes, symmetrize), counts, grids)

    @classmethod
    def from_samples(
        cls,
        array: ArrayLike,
        grids: Sequence[ArrayLike] | None = None,
        photons: Sequence[int] | None = None,
        *,
        symmetrize: bool = False,
    ) -> JointTensor:
        """Take dense samples with one grid a party, apply √w for each index and normalise.

        An array of xarray or pandas needs no `grids`, since its coordinates serve as those.
        """
        points = own_grids(array, _photons(photons, np.ndim(array))) if grids is None else grids
        tensor = cls.from_dense(array, photons, grids=_grids(points), symmetrize=symmetrize)
        packing.weigh(tensor._amplitudes, tensor._axes, entries=False)
        return tensor

    @classmethod
    def from_function(
        cls,
        fn: Callable[..., ArrayLike],
        grids: Sequence[ArrayLike],
        photons: Sequence[int] | None = None,
    ) -> JointTensor:
        """Sample a continuous JSA with one grid a party, apply √w for each index and normalise.

        `fn` gets a 1-D array for each photon, a chunk at a time. It must be symmetric within each
        party, and spot checks refuse it if it is not.
        """
        points = _grids(grids)
        axes = _axes(counts := _photons(photons, len(points)), list(map(len, points)), points)
        entries = (function := SampledFunction(fn, axes)).entries()
        function.require_symmetry()
        return cls(packing.weigh(entries, axes, entries=True), counts, points)

    @property
    def amplitudes(self) -> Array:
        """The Fock amplitudes, with one packed axis for each party. They are not a copy."""
        return self._amplitudes

    def norm(self) -> float:
        """The Frobenius norm ‖ψ‖."""
        return norm_of(self._amplitudes)

    def to_dense(self) -> Array:
        """The full NumPy array, with one axis for each photon."""
        return packing.unpack(self._amplitudes, self._axes)

    def overlap(self, modes: Sequence[ArrayLike]) -> complex:
        """η for one vector a party, with neither ψ nor the vectors normalised."""
        vectors, array = party_vectors(modes, self._axes, "modes"), self._amplitudes
        for f, axis in zip(vectors, self._axes, strict=True):
            array = times(monomials(f.conj()[None], axis.photons), array.reshape(axis.size, -1))
        return array[0, 0]

    def heralded(
        self, party: int, *, clicks: int = 1, efficiency: float = 1.0, dark: float = 0.0
    ) -> Mixture:
        """The state of the others, once detectors that do not resolve this party's spectrum fire.

        A source of pairs of its true size includes its further pairs, and the result's `chance` is
        that of the event in each pulse. A normalised source is taken in the limit of a weak pump.

        Args:
            clicks: The number of detectors, which share the party's light equally and all fire.
            efficiency: The chance that a photon behind the source's filter is detected.
            dark: The chance of a dark count, for each detector in each pulse.
        """
        return Mixture([self], [1]).heralded(party, clicks=clicks, efficiency=efficiency, dark=dark)

    @staticmethod
    def _without(states: Sequence[JointTensor], shares: Array, party: int) -> Mixture:
        """A mixture of such states, with one party traced out."""
        axes = states[0]._axes
        rows = [fibres(state._amplitudes, party).transpose(1, 0, 2) for state in states]
        if len(rows) > 1:
            scales = np.sqrt(shares) / [state.norm() for state in states]
            rows = [np.concatenate(list(map(np.multiply, rows, scales)))]
        return _traced(rows[0], axes[:party] + axes[party + 1 :])

    def _alone(self, party: int) -> Mixture:
        """The state of one party, with all the others traced out."""
        view = fibres(self._amplitudes, party).transpose(0, 2, 1)
        return _traced(view.reshape(-1, view.shape[2]), self._axes[party : party + 1])

    def _transformed(self, party: int, basis: Array) -> JointTensor:
        grids = [None if j == party else grid for j, grid in enumerate(self.grids)]
        array = transform(self._amplitudes, party, self._axes[party], basis)
        origins = [
            axis.over(basis if j == party else None).origin for j, axis in enumerate(self._axes)
        ]
        return with_origin(JointTensor(array, self.photons, grids), *origins)

    def __repr__(self) -> str:
        return (
            f"<JointTensor: photons {self.photons}, dims {self.dims}, "
            f"{self._amplitudes.size:,} {self._amplitudes.dtype} amplitudes>"
        )


def _traced(rows: Array, axes: tuple[Axis, ...]) -> Mixture:
    """The incoherent sum of the rows, as its orthogonal states."""
    require_memory(3 * rows.nbytes, "the reduced state")
    matrix = np.divide(rows, check_norm(norm_of(rows.ravel("K"))), order="C").reshape(len(rows), -1)
    if len(matrix) <= matrix.shape[1]:
        weights, mixing = leading_eigenpairs(matrix @ matrix.conj().T)
        states = mixing[:, weights > _UNLIKELY].conj().T @ matrix
    else:
        weights, vectors = leading_eigenpairs(matrix.T @ matrix.conj())
        states = np.ascontiguousarray(vectors[:, weights > _UNLIKELY].T)
    states /= np.linalg.norm(states, axis=1, keepdims=True)
    shape = [axis.size for axis in axes]
    axes = tuple(axis._replace(origin=axis.origin.of_result) for axis in axes)
    members = [_pure(row.reshape(shape), axes) for row in states]
    return Mixture._unphased(members, weights[: len(states)])


def _pure(amplitudes: Array, axes: tuple[Axis, ...]) -> SymmetricTensor | JointTensor:
    photons, _, grids, origins = zip(*axes, strict=True)
    if len(axes) == 1:
        return SymmetricTensor._wrap(amplitudes, *axes[0])
    return with_origin(JointTensor(amplitudes, photons, grids), *origins)


def party_vectors(values: Any, axes: Sequence[Axis], name: str) -> list[Array]:
    """One finite vector for each party."""
    if not isinstance(values, Sequence | np.ndarray) or len(values) != len(axes):
        raise ValueError(f"{name} must hold one vector for each of the {len(axes)} parties")
    vectors = [checks.finite(f, name) for f in values]
    for party, (f, axis) in enumerate(zip(vectors, axes, strict=True)):
        if f.shape != (axis.dim,):
            raise ValueError(f"{name}[{party}] must have shape ({axis.dim},), not {f.shape}")
    return vectors


def _photons(photons: object, default: int) -> tuple[int, ...]:
    if photons is None:
        photons = [1] * default
    if not np.iterable(photons) or isinstance(photons, str):
        raise TypeError(f"photons must hold one number for each party, as (1, 2), not {photons!r}")
    if not (counts := tuple(check_order(count, "each of photons") for count in photons)):
        raise ValueError("a JSA needs at least one party, with one axis for each photon")
    return counts


def _grids(grids: Any) -> list[Array]:
    grids = list(grids) if np.iterable(grids) else [None]
    if not all(np.ndim(grid) for grid in grids):
        raise TypeError("grids must hold one array of points for each party, as (signal, idler)")
    return [sampling_grid(grid) for grid in grids]


def _axes(photons: Sequence[int], dims: Sequence[int], grids: Any) -> tuple[Axis, ...]:
    grids = [None] * len(photons) if grids is None else grids
    if not hasattr(grids, "__len__") or len(grids) != len(photons):
        raise ValueError(f"grids must hold one grid for each of the {len(photons)} parties")
    return tuple(
        Axis(count, dim, None if grid is None else as_grid(grid, dim))
        for count, dim, grid in zip(photons, dims, grids, strict=True)
    )


def _dim(photons: int, size: int) -> int:
    """The number of modes in which these photons have this many states."""
    dim = 1 + bisect.bisect_left(range(1, size), size, key=lambda n: Axis(photons, n, None).size)
    if Axis(photons, dim, None).size != size:
        raise ValueError(
            f"{size} is not the number of packed amplitudes of {photons} photons on any grid. "
            "For an array with one axis for each photon, use JointTensor.from_dense"
        )
    return dim
