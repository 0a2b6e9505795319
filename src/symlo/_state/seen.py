"""A tensor as other modes see it, for a form that cannot change its basis cheaply."""

from dataclasses import replace
from typing import Any

import numpy as np

from symlo._grid.points import Grid
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, applied, eigenvalue_work
from symlo._state.number_states import after_loss
from symlo._tensor import abilities
from symlo._tensor.protocol import Tensor, Traits

_MOST_CORE = 2**20  # A core of this many amplitudes takes about a second.


class Seen(Tensor):
    """`whole.transform(matrix)`, for a matrix of norm at most 1, or the diagonal of one.

    The norm of that part is not known. So its norm and its ρ are those of the whole state behind
    the matrix, which count the photons that it takes as lost. Every bound stays true with those.
    """

    def __init__(self, whole: Tensor, matrix: Array, grid: Grid | None = None) -> None:
        super().__init__(whole.order, matrix.shape[-1], grid)
        self._whole, self._matrix = whole, matrix

    def norm(self) -> float:
        return self._whole.norm()

    @cached_property
    def _traits(self) -> Traits:
        whole = self._whole._traits
        is_real = whole.real and np.isrealobj(self._matrix)
        return replace(
            whole,
            real=is_real,
            cost=whole.cost + self._matrix.size,
            density_cost=whole.density_cost + eigenvalue_work(self.dim, 8 if is_real else 16),
            core_limit=min(whole.core_limit, _MOST_CORE),
            keeps_form=False,
            lost=1.0,
        )

    def _contract(self, batch: Array, keep: int) -> Array:
        values = self._whole._contract(applied(batch, self._matrix.T), keep)
        for _ in range(keep):
            values = applied(values, self._matrix.conj()).swapaxes(1, -1)
        return values

    def _density(self, scale: float) -> Array:
        return applied(adjoint(applied(self._whole._density(scale), self._matrix)), self._matrix)

    def _transform(self, basis: Array) -> Tensor:
        return self._whole._transform(self._in_whole(basis))

    def _detected(self, f: Array) -> tuple[Array, float]:
        """The whole state's unit mode that f meets, and the amplitude with which that arrives."""
        size = float(np.linalg.norm(mode := self._in_whole(f[:, None])[:, 0]))
        return mode / size if size else np.eye(1, len(mode))[0], min(size, 1)

    def _in_whole(self, columns: Array) -> Array:
        return applied(columns.T, self._matrix.T).T


@abilities.core_price.register
def _core_price(tensor: Seen, dim: int, outside: int) -> tuple[float, float] | None:
    return abilities.core_price(tensor._whole, dim, outside)


@abilities.near_core.register
def _near_core(tensor: Seen, basis: Array, outside: int) -> Array:
    return abilities.near_core(tensor._whole, tensor._in_whole(basis), outside)


@abilities.statistics_price.register
def _statistics_price(tensor: Seen) -> tuple[float, float] | None:
    return abilities.statistics_price(tensor._whole)


@abilities.photon_statistics.register
def _photon_statistics(tensor: Seen, f: Array) -> Array:
    mode, size = tensor._detected(f)
    return after_loss(abilities.photon_statistics(tensor._whole, mode), size**2)


@abilities.counted_images.register
def _counted_images(tensor: Seen, f: Array, scale: float, density: Any) -> Array:
    (mode, size), whole = tensor._detected(f), tensor._whole
    images = abilities.counted_images(whole, mode, scale, lambda: whole._density(scale))
    return applied(size * after_loss(images, size**2), tensor._matrix.conj())


@abilities.counting_cost.register
def _counting_cost(tensor: Seen) -> int:
    return abilities.counting_cost(tensor._whole)


@abilities.rescaled.register
def _rescaled(tensor: Seen) -> tuple[Seen, float]:
    whole, log_scale = abilities.rescaled(tensor._whole)
    return Seen(whole, tensor._matrix, tensor.grid) if log_scale else tensor, log_scale
