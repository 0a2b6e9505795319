"""What every form of a joint spectral amplitude offers to the algorithms."""

from __future__ import annotations

import math
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.points import Grid, as_grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import fock_size
from symlo._tensor import subclasses
from symlo._tensor.origin import UNKNOWN, Origin


def check_norm(norm: float) -> float:
    if not math.isfinite(norm):
        raise ValueError("the JSA contains NaN or infinity, or values so large that they overflow")
    if norm == 0:
        raise ValueError("the JSA is zero everywhere, or so small that it underflows")
    if not 1e-260 < norm < 1e260:
        raise ValueError(
            f"the JSA's norm, {norm:.3g}, is too close to the limits of double precision: "
            "rescale it to between 1e-260 and 1e260"
        )
    return norm


@dataclass(frozen=True)
class Traits:
    """What the algorithms should know of a form. A wrapper copies the record whole.

    Attributes:
        real: Whether ψ is known to be real, so that real vectors give real results.
        cost: The work of one contraction, in packed entries read or their equivalent in time.
        core_limit: The most entries that an algorithm may ask for in a core.
        rounding: The relative error of ‖ψ‖², ρ, cores and contractions, beyond ordinary rounding.
        blas_threads: The most threads that BLAS should keep during many contractions in a row.
        density_cost: The work of ρ, if that may be far more than a search takes.
        keeps_form: Whether `_transform` is cheap for any basis. If not, it is only asked for cores.
        lost: The most that ‖ψ‖² may have outside the modes, as a share. Overlaps, cores and ρ are
            then those of the part inside, and the photon statistics are those of the whole.
    """

    real: bool
    cost: int
    core_limit: int = sys.maxsize
    rounding: float = 0.0
    blas_threads: int = sys.maxsize
    density_cost: float = 0.0
    keeps_form: bool = True
    lost: float = 0.0


class Axis(NamedTuple):
    """One party of a state: its numbers of photons and of modes, their grid, and its source."""

    photons: int
    dim: int
    grid: Grid | None
    origin: Origin = UNKNOWN

    @property
    def size(self) -> int:
        """The number of packed amplitudes."""
        return fock_size(self.photons, self.dim)

    def over(self, basis: Array | None) -> Axis:
        if basis is None:
            return self
        return Axis(self.photons, basis.shape[1], None, self.origin.transformed)

    def pickled(self) -> tuple[Any, ...]:
        return *self[:3], self.origin.fields()

    @classmethod
    def unpickled(cls, photons: int, dim: int, grid: Any, fields: Any = None) -> Axis:
        grid = None if grid is None else as_grid(grid)
        return cls(photons, dim, grid, Origin.of(fields or {}, grid))


class JointSpectrum(ABC):
    """What every kind of state tells of its parties. Identical photons are one party."""

    @property
    def photons(self) -> tuple[int, ...]:
        """The number of photons in each party."""
        return tuple(axis.photons for axis in axes_of(self))

    @property
    def order(self) -> int:
        """The number of photons in all, N."""
        return sum(self.photons)

    @property
    def dims(self) -> tuple[int, ...]:
        """The number of modes of each party."""
        return tuple(axis.dim for axis in axes_of(self))

    @property
    def grids(self) -> tuple[Grid | None, ...]:
        """The frequencies of each party's modes, or None."""
        return tuple(axis.grid for axis in axes_of(self))

    @property
    def conditional(self) -> tuple[bool, ...]:
        """For each party, whether the state is given that its photons passed a filter or loss."""
        return tuple(axis.origin.is_conditional for axis in axes_of(self))

    @abstractmethod
    def norm(self) -> float:
        """The Frobenius norm ‖ψ‖, free of overflow and underflow."""


class Composite(JointSpectrum):
    """A `JointTensor` or a `Mixture`."""

    _axes: tuple[Axis, ...]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_axes": tuple(axis.pickled() for axis in self._axes)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _axes=tuple(Axis.unpickled(*axis) for axis in state["_axes"]))

    def __array__(self, *_: object, **__: object) -> Array:
        raise TypeError(
            f"this needs one pure state of identical photons, not a {type(self).__name__}: "
            "optimize, upper_bound, hosvd, homodyne, tolerances, sweep and save take those"
        )


class Tensor(JointSpectrum):
    """A symmetric tensor ψ of order N (photons) over n modes (grid points), in any form.

    A form of your own calls `__init__` and defines `norm` and `contract`, which is enough for a
    search. Bounds and Schmidt modes need `density_matrix` too, and proofs and photon statistics
    need `transform`. symlo calls your `contract` with one vector and no other argument.

    Args:
        order: The number of photons, N.
        dim: The number of modes, n.
        grid: The frequency or the time of each mode.
    """

    # The public methods check their arguments. A built-in form implements the underscored ones
    # instead, which take and return NumPy arrays of float64 or complex128 on the host.
    _origin = UNKNOWN

    def __init__(self, order: int, dim: int, grid: ArrayLike | None = None) -> None:
        self._order, self._dim = checks.integer(order, "order"), checks.integer(dim, "dim")
        self._grid = None if grid is None else as_grid(grid, dim)

    @property
    def order(self) -> int:
        """The number of photons, N."""
        return self._order

    @property
    def dim(self) -> int:
        """The number of modes, n."""
        return self._dim

    @property
    def grid(self) -> Grid | None:
        """The frequency of each mode, if the modes are grid points."""
        return self._grid

    @property
    def _traits(self) -> Traits:
        subclasses.check_contraction(self)
        has_density, has_cores = (_defines(self, name) for name in ("density_matrix", "transform"))
        return Traits(
            real=False,
            cost=subclasses.COST,
            core_limit=subclasses.MOST_CORE if has_cores else 1,
            density_cost=0 if has_density else math.inf,
            keeps_form=False,
        )

    def _contract(self, batch: Array, keep: int) -> Array:
        """ψ·conj(f)^(N−keep) for each row f, with keep ≤ min(2, N): shape (B,) + (n,)·keep."""
        _require(self, "contract", "every overlap needs")
        return np.array([subclasses.contracted(self, f, keep) for f in batch])

    def _reduce(self, f: Array, keep: int) -> Tensor:
        """ψ·conj(f)^(N−keep) for one vector and 2 < keep ≤ N, as a tensor."""
        reduced = self._transform(np.eye(self.dim))._reduce(f, keep)
        reduced._grid = self._grid
        return reduced

    def _density(self, scale: float) -> Array:
        """ρ of scale·ψ. The scale is applied first, because ρ may overflow where ψ does not."""
        _require(self, "density_matrix", "the Schmidt modes and the bounds need")
        return scale * (scale * subclasses.density(self))

    def _transform(self, basis: Array) -> Tensor:
        """`transform`, for a checked basis."""
        _require(self, "transform", "cores and photon statistics need")
        result = self.transform(basis)
        if not isinstance(result, Tensor) or not _defines(result, "_contract"):
            raise TypeError(
                f"{type(self).__name__}.transform must return one of symlo's own forms, such as a "
                f"SymmetricTensor, not {type(result).__name__}"
            )
        subclasses.check_transform(self, basis, result)
        return result

    def overlap(self, f: ArrayLike) -> Any:
        """η(f) = Σ ψ[i₁…i_N] conj(f[i₁])…conj(f[i_N]), with neither ψ nor f normalised.

        A vector of shape (n,) gives a scalar, and a batch of shape (B, n) gives shape (B,).
        """
        is_built_in = _defines(self, "_contract")  # A user's `contract` need not know of `keep`.
        return self.contract(f, keep=0) if is_built_in else Tensor.contract(self, f, keep=0)

    def contract(self, f: ArrayLike, keep: int = 1) -> Any:
        """ψ·conj(f)^(N−keep): a scalar, a vector, a matrix, or for keep > 2 a tensor.

        For keep ≤ 2, `f` may be a batch of shape (B, n), which adds a leading axis to the result.
        A packed tensor is read once for keep ≤ 1, and about N times for a larger `keep`.
        """
        keep = checks.integer(keep, "keep", minimum=0)
        if keep > self._order:
            raise ValueError(f"keep must be at most the order, {self._order}, not {keep}")
        array = checks.vectors(f, self._dim, "f")
        if keep > 2:
            if array.ndim == 2:
                raise ValueError(f"a batch of vectors needs keep ≤ 2, not {keep}")
            reduced = self._reduce(array, keep)
            return reduced if reduced is self else with_origin(reduced, self._origin.condition)
        if array.ndim == 1:
            return self._contract(array[None], keep)[0]
        if not len(array):
            dtype = array.dtype if self._traits.real else np.complex128
            return np.zeros((0,) + (self._dim,) * keep, dtype)
        return self._contract(array, keep)

    def density_matrix(self) -> Array:
        """The one-photon density matrix ρ[i, j] = Σ ψ[i…] conj(ψ[j…]), of trace ‖ψ‖²."""
        return self._density(1.0)

    def transform(self, basis: ArrayLike) -> Any:
        """The tensor over the r columns of `basis`, an n×r matrix U.

        Entry [a₁…a_N] is Σ ψ[i₁…i_N] conj(U[i₁, a₁])…conj(U[i_N, a_N]), so that
        `transform(U).overlap(g)` equals `overlap(U @ g)`. U need not be unitary.
        """
        matrix = checks.finite(basis, "basis")
        if matrix.ndim != 2 or matrix.shape[0] != self._dim or matrix.shape[1] == 0:
            raise ValueError(f"basis must have shape ({self._dim}, r ≥ 1), not {matrix.shape}")
        return with_origin(self._transform(matrix), self._origin.transformed)


def _defines(tensor: Tensor, method: str) -> bool:
    return getattr(type(tensor), method) is not getattr(Tensor, method)


def _require(tensor: Tensor, method: str, purpose: str) -> None:
    if not _defines(tensor, method):
        kind = TypeError if method == "contract" else ValueError  # The others are optional.
        raise kind(f"{type(tensor).__name__} does not define {method}, which {purpose}")


JSA: TypeAlias = Tensor | ArrayLike
AnyJSA: TypeAlias = JointSpectrum | ArrayLike
AnyState = TypeVar("AnyState", bound=Tensor | Composite)


def axes_of(jsa: Any) -> tuple[Axis, ...]:
    if isinstance(jsa, Composite):
        return jsa._axes
    return (Axis(jsa.order, jsa.dim, jsa.grid, jsa._origin),)


def with_origin(jsa: AnyState, *origins: Origin) -> AnyState:
    """Tell a state that was just made where each of its parties comes from."""
    if isinstance(jsa, Composite):
        pairs = zip(jsa._axes, origins, strict=True)
        jsa._axes = tuple(axis._replace(origin=origin) for axis, origin in pairs)
    else:
        (jsa._origin,) = origins
    return jsa


def party_index(party: object, count: int) -> int:
    index = checks.integer(party, "party", minimum=-count)
    if index >= count:
        raise ValueError(f"party must be from 0 to {count - 1}, not {index}")
    return index % count
