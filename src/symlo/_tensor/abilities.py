"""What only some forms can do well. Each has a default, and a form registers its own version.

Algorithms reach these through `State`.
"""

import math
from collections.abc import Callable
from functools import singledispatch, wraps
from typing import Any, TypeVar, cast

import numpy as np

from symlo._grid.points import Grid
from symlo._infra.checks import Array
from symlo._infra.memory import fock_size
from symlo._tensor import counting
from symlo._tensor.packed.kernels import HOST, Piece
from symlo._tensor.packed.sampling import Sampler
from symlo._tensor.protocol import Tensor

Algorithm = TypeVar("Algorithm", bound=Callable[..., Any])

_COUNTING_PASSES = 5  # Gathering an entry for one photon takes as long as this many reads.
_UNLIT = 1e-7  # A point with less of the light than this shows in no picture.


@singledispatch
def amplitudes(tensor: Tensor) -> Array:
    """The packed Fock amplitudes on the host. The default needs a `_transform` that packs."""
    return amplitudes(tensor._transform(np.eye(tensor.dim)))


@singledispatch
def rescaled(tensor: Tensor) -> tuple[Tensor, float]:
    """ψ/s and log s, for an s that brings the norm within the range of a double."""
    return tensor, 0.0


@singledispatch
def scaled(tensor: Tensor, factors: Array, grid: Grid | None) -> Tensor:
    """ψ[i₁…i_N]·Π factors[i_k], on this grid. Each stored form keeps its form and its place."""
    result = tensor._transform(np.diag(factors.conj()))
    result._grid = grid
    return result


def can_scale(tensor: Tensor) -> bool:
    return tensor._traits.keeps_form or scaled.dispatch(type(tensor)) is not scaled.dispatch(Tensor)


@singledispatch
def identical(tensor: Tensor, other: Tensor) -> bool:
    """Whether the two are known to be one state without a look at their packed amplitudes."""
    return tensor is other


@singledispatch
def runner(jsa: Any) -> Callable[..., Any] | None:
    """For a form that spans processes, what runs an algorithm on one of them."""
    return None


def collective(function: Algorithm) -> Algorithm:
    """Marks a public algorithm, so that its tensor decides where it runs."""

    @wraps(function)
    def wrapper(jsa: Any, *args: Any, **keywords: Any) -> Any:
        run = runner(jsa)
        return run(function, *args, **keywords) if run else function(jsa, *args, **keywords)

    return cast(Algorithm, wrapper)


@singledispatch
def known_bound(tensor: Tensor) -> float:
    """A bound on the normalised overlap that the form's structure gives cheaply."""
    return 1.0


@singledispatch
def hints(tensor: Tensor) -> Array:
    """Unit rows that the form knows to be promising starts for a search."""
    return np.empty((0, tensor.dim))


@singledispatch
def apply_density(tensor: Tensor, columns: Array, scale: float) -> Array | None:
    """ρ·columns for scale·ψ, or None if that is no cheaper than forming ρ."""
    return None


@singledispatch
def sampler(tensor: Tensor) -> Sampler | None:
    """What estimates ρ from a sample, or None if no core is cheaper than ρ."""
    return None


@singledispatch
def near_core(tensor: Tensor, basis: Array, outside: int) -> Array:
    """The first amplitudes of a core: those with at most so many photons outside its first mode."""
    return amplitudes(tensor._transform(basis))[: fock_size(outside, basis.shape[1])]


@singledispatch
def core_price(tensor: Tensor, dim: int, outside: int) -> tuple[float, float] | None:
    """The work and the bytes of a real `near_core`, if the form has its own method."""
    return None


@singledispatch
def statistics_price(tensor: Tensor) -> tuple[float, float] | None:
    """The same for `photon_statistics`. A form that does not keep its form must be packed whole."""
    traits = tensor._traits
    if traits.keeps_form:
        return None
    size = fock_size(tensor.order, tensor.dim)
    work = _COUNTING_PASSES * tensor.order * tensor.dim * size
    return (work + traits.cost, 64.0 * size) if size <= traits.core_limit else (math.inf, math.inf)


@singledispatch
def photon_statistics(tensor: Tensor, f: Array) -> Array:
    """The probabilities of 0…N photons in the unit mode f, for the normalised state."""
    return counting.photon_statistics(tensor, f, lambda: amplitudes(tensor))


@singledispatch
def counted_images(tensor: Tensor, f: Array, scale: float, density: Callable[[], Array]) -> Array:
    """For the unit state scale·ψ and the unit mode f, the rows ρ_m·f for m = 0 … N − 1.

    ρ_m is the part of one photon's ρ, which is `density()`, in which m of the other photons are in
    f. The rows give the photon statistics and their gradients: see `symlo._state.counts`.
    """
    if tensor.order > counting.MOST_MOMENTS:
        basis, triangle = np.linalg.qr(f[:, None], "complete")
        basis *= triangle[0, 0]  # That is a phase, and makes the first column f.
        turned = Piece(HOST, amplitudes(tensor._transform(basis)), tensor.order, tensor.dim)
        return counting.images_of_first_mode(turned, scale) @ basis.T
    moments = [density() @ f]
    while tensor.order > 3:
        tensor = tensor._reduce(f, tensor.order - 1)
        image = apply_density(tensor, f[:, None], scale)
        moments.append(tensor._density(scale) @ f if image is None else image[:, 0])
    for keep in range(tensor.order - 1, 0, -1):
        rows = scale * tensor._contract(f[None], keep).reshape(-1, tensor.dim)
        moments.append((rows @ f.conj()).conj() @ rows)
    return counting.images_from_moments(np.array(moments))


@singledispatch
def counting_cost(tensor: Tensor) -> int:
    """The work of `counted_images`, in packed entries read."""
    passes = _COUNTING_PASSES * (tensor.dim if tensor.order > counting.MOST_MOMENTS else 1)
    return passes * tensor.order * tensor._traits.cost


@singledispatch
def pair_probabilities(tensor: Tensor, scale: float) -> Array:
    """P[i, j] = Σ |scale·ψ[i, j, …]|² for N ≥ 2. Row i is the diagonal of ρ for ψ[i, …]."""
    points = np.eye(tensor.dim)
    if tensor.order == 2:
        return np.abs(scale * tensor._contract(points[:1], 2)[0]) ** 2
    pairs = np.zeros_like(points)
    for i in np.flatnonzero(tensor._density(scale).diagonal().real > _UNLIT):
        if tensor.order == 3:
            pairs[i] = (np.abs(scale * tensor._contract(points[i : i + 1], 2)[0]) ** 2).sum(axis=1)
        else:
            pairs[i] = tensor._reduce(points[i], tensor.order - 1)._density(scale).diagonal().real
    return np.maximum(pairs, pairs.T)
