"""The normalised view of a tensor that one solve works on."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import wraps
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from symlo._infra.blas import blas_at_most
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._tensor import abilities
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.products.arithmetic import times_exp
from symlo._tensor.protocol import Tensor, Traits, check_norm

JSA: TypeAlias = Tensor | ArrayLike


Algorithm = TypeVar("Algorithm", bound=Callable[..., Any])


def collective(function: Algorithm) -> Algorithm:
    """Marks a public algorithm, so that its tensor decides where it runs: see `abilities.run`."""

    @wraps(function)
    def wrapper(jsa: JSA, *args: Any, **keywords: Any) -> Any:
        return abilities.run(jsa, function, *args, **keywords)

    return cast(Algorithm, wrapper)


def as_tensor(jsa: JSA, grid: ArrayLike | None = None, symmetrize: bool = False) -> Tensor:
    """A dense array is taken as it is, or with a grid as samples of a function."""
    if isinstance(jsa, Tensor):
        if grid is not None:
            raise ValueError("grid is for a dense array: a tensor gets its grid when it is made")
        return jsa
    if grid is None:
        return SymmetricTensor.from_dense(jsa, symmetrize=symmetrize)
    return SymmetricTensor.from_samples(jsa, grid, symmetrize)


def leading_eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """Those of a positive semidefinite matrix, largest first."""
    values, vectors = np.linalg.eigh(matrix)
    return np.maximum(values[::-1], 0), vectors[:, ::-1]


def with_positive_peaks(modes: Array) -> Array:
    """Fix each column's phase by its first entry that is as large as any, up to rounding."""
    sizes = np.abs(modes)
    rows = np.argmax(sizes >= (1 - 1e-6) * sizes.max(axis=0), axis=0)
    peaks = modes[rows, np.arange(modes.shape[1])]
    return np.ascontiguousarray(modes * (np.abs(peaks) / peaks))


class State:
    """ψ/‖ψ‖, with ρ and its modes computed at most once.

    Tensors cache nothing, because they wrap memory that their owner may change between solves.
    """

    def __init__(self, jsa: JSA) -> None:
        self.tensor, self.log_scale = abilities.rescaled(as_tensor(jsa))
        self.order, self.dim, self.grid = self.tensor.order, self.tensor.dim, self.tensor.grid
        self.norm = check_norm(self.tensor.norm())

    @cached_property
    def traits(self) -> Traits:
        return self.tensor._traits

    @cached_property
    def hints(self) -> Array:
        return abilities.hints(self.tensor)

    def searching(self) -> AbstractContextManager[None]:
        """A context for many contractions in a row, with only small matrix work between them."""
        return blas_at_most(self.traits.blas_threads)

    def known_bound(self) -> float:
        return abilities.known_bound(self.tensor)

    def photon_statistics(self, f: Array) -> Array:
        return abilities.photon_statistics(self.tensor, f)

    def pair_probabilities(self) -> Array:
        return abilities.pair_probabilities(self.tensor, 1 / self.norm)

    def apply_density(self, columns: Array) -> Array:
        """ρ·columns, without forming ρ if the form can."""
        image = abilities.apply_density(self.tensor, columns, 1 / self.norm)
        return self.density @ columns if image is None else image

    def unnormalised(self, values: Any) -> Any:
        """values·‖ψ‖, which overflows or underflows only where that product does."""
        return times_exp(np.asarray(values * self.norm), self.log_scale)[()]

    def contract(self, batch: Array, keep: int = 1) -> Array:
        """ψ·conj(f)^(N−keep) for each row f of `batch`, with keep ≤ min(2, N)."""
        return self.tensor._contract(batch, keep) / self.norm

    @cached_property
    def density(self) -> Array:
        """ρ, of trace 1."""
        return self.tensor._density(1 / self.norm)

    @cached_property
    def schmidt(self) -> tuple[Array, Array]:
        """The eigenvalues σ² of ρ in descending order, and its eigenvectors as columns."""
        if self.order == 1:  # ρ has rank one, and any completion of ψ to a basis will do.
            weights = np.eye(1, self.dim)[0]
            brightest = self.density[:, [np.argmax(self.density.diagonal())]]
            modes = np.linalg.qr(brightest, "complete")[0]
        else:
            weights, modes = leading_eigenpairs(self.density)
        return weights, with_positive_peaks(modes)

    def core(self, basis: Array) -> SymmetricTensor:
        """The state over the columns of `basis`, packed on the host and not renormalised."""
        amplitudes = abilities.amplitudes(self.tensor._transform(basis))
        amplitudes /= self.norm
        return SymmetricTensor._wrap(amplitudes, self.order, basis.shape[1])
