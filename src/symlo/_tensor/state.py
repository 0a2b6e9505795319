"""The normalised view of a tensor that one solve works on."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import wraps
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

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

# The weight that an outline's core may drop, over the gap between the first two Schmidt weights.
# An LO's fidelity then errs by about this at worst, and by a hundredth of it for a Gaussian.
_DROP_AIMED_AT, _DROP_ALLOWED = 5e-6, 2e-5
_DROP_ROUNDING = 2e-10  # Covers the rounding of 1 − ‖core‖², which is 1e-16·√size, at any size.
_IN_SPAN = 1e-13  # What lies outside a core's span changes a result by that times what it drops.
_SAME_PEAK = 1e-6  # Mirror-image peaks of a faint mode differ by this much rounding.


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
    rows = np.argmax(sizes >= (1 - _SAME_PEAK) * sizes.max(axis=0), axis=0)
    peaks = modes[rows, np.arange(modes.shape[1])]
    return np.ascontiguousarray(modes * (np.abs(peaks) / peaks))


class Outline(NamedTuple):
    """ρ and its eigenpairs, as `State.density` and `State.schmidt` give them, or nearly.

    If there is a `core`, they are those of the state over the first `core.dim` modes, and beyond
    those a sample's estimate. The amplitudes outside that core have a norm of at most `dropped`,
    whatever the sample was. So σ₁ ≤ hypot(√weights[0], dropped).
    """

    density: Array
    weights: Array
    modes: Array
    core: "State | None" = None
    dropped: float = 0.0

    @property
    def exact(self) -> bool:
        return self.core is None


class State:
    """ψ/‖ψ‖, with ρ, its modes and its outline computed at most once.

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

    @cached_property
    def outline(self) -> Outline:
        """All that a search needs of ρ. A large state of low rank gives it without forming ρ."""
        sampled = None if "density" in vars(self) else self._sampled_outline()
        return sampled or Outline(self.density, *self.schmidt)

    def core(self, basis: Array) -> SymmetricTensor:
        """The state over the columns of `basis`, packed on the host and not renormalised.

        Within the span of the outline's core, it is taken from that.
        """
        outline: Outline | None = vars(self).get("outline")
        if outline and outline.core:
            inside, outside = np.split(outline.modes.conj().T @ basis, [outline.core.dim])
            if np.linalg.norm(outside) <= _IN_SPAN * np.linalg.norm(inside):
                return cast(SymmetricTensor, outline.core.tensor._transform(inside))
        amplitudes = abilities.amplitudes(self.tensor._transform(basis))
        amplitudes /= self.norm
        return SymmetricTensor._wrap(amplitudes, self.order, basis.shape[1])

    def _sampled_outline(self) -> Outline | None:
        """None if no small core will do, by the sample's forecast or by what the core drops."""
        if (sample := abilities.sample(self.tensor, 1 / self.norm)) is None:
            return None
        weights, modes = leading_eigenpairs(sample.density)
        aim = _DROP_AIMED_AT * (weights[0] - weights[1])
        beyond = np.cumsum(weights[:0:-1])  # Any of the N photons can be outside the core.
        rank = 1 + int(np.count_nonzero(self.order * beyond >= aim))
        size = math.comb(rank + self.order - 1, self.order)
        if rank > sample.most_modes or size > self.traits.core_limit:
            return None
        first = self.core(modes[:, :rank])
        kept, turn = leading_eigenpairs(first._density(1.0))
        lost = max(0.0, 1 - first.norm() ** 2) + _DROP_ROUNDING
        if not lost <= _DROP_ALLOWED * (kept[0] - np.append(kept, 0)[1]):
            return None
        span = modes[:, :rank]
        modes = with_positive_peaks(np.hstack([span @ turn, modes[:, rank:]]))
        weights = np.append(kept, np.minimum(weights[rank:], min(kept[-1], lost)))
        core = State(first._transform(span.conj().T @ modes[:, :rank]))
        return Outline((modes * weights) @ modes.conj().T, weights, modes, core, math.sqrt(lost))
