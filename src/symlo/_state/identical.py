"""The state of identical photons in one tensor."""

from __future__ import annotations

import math
import sys
from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np

from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, leading_eigenpairs
from symlo._infra.memory import fock_size
from symlo._state.matrices import Matrix, PackedMatrix
from symlo._state.seen import Seen
from symlo._state.state import LEAST_NORM, Bases, Modes, Projection, Schmidt, SchmidtEstimate, State
from symlo._tensor import abilities
from symlo._tensor.packed.tensor import SymmetricTensor, as_tensor
from symlo._tensor.protocol import JSA, Tensor, axes_of, check_norm

_MOST_PACKED = 2**22  # A larger part of a tensor keeps its own form, which may be far smaller.
# A core that comes from a sample may lose this probability, as a share of the gap between the first
# two Schmidt weights. An LO's fidelity then errs by about as much at worst.
_AIMED_LOSS, _MOST_LOSS = 1.5e-5, 4e-5
_SAME_MODE = 1e-15  # Normalising a unit vector again moves it by less, and any step by more.
_MOST_MATRIX = 3000  # The eigenpairs of a pair on this many modes take about ten seconds.


@singledispatch
def state_of(jsa: Any) -> State:
    """The state of any JSA."""
    return TensorState(jsa)


class TensorState(State):
    """One pure state of identical photons, in a tensor of any form."""

    _latest: tuple[Array, Array] | None = None

    def __init__(self, jsa: JSA) -> None:
        tensor, self.log_scale = abilities.rescaled(given := as_tensor(jsa))
        self.tensor, self.dim, self.grid = tensor, tensor.dim, tensor.grid
        self._sampler = abilities.sampler(tensor)
        norm = check_norm(self._sampler.norm if self._sampler else tensor.norm())
        traits = tensor._traits
        # One or two photons are a vector or a matrix, of which the contraction tells everything.
        self._is_contracted = not traits.keeps_form and (
            tensor.order == 1 or (tensor.order == 2 and tensor.dim <= _MOST_MATRIX)
        )
        if self._is_contracted:
            traits = replace(traits, density_cost=0.0, core_limit=sys.maxsize)
        super().__init__(axes_of(given), traits, norm)
        if isinstance(tensor, SymmetricTensor) and tensor.device == "cpu":
            self.packed = tensor.amplitudes

    def contract(self, batch: Array, keep: int = 1) -> Array:
        """ψ·conj(f)^(N−keep) for each row f of `batch`, with keep ≤ min(2, N)."""
        return self.tensor._contract(batch, keep) / self.norm

    def images(self, modes: Modes) -> list[Array]:
        images = self.contract(modes[0])
        if len(images) == 1:
            self._latest = modes[0].copy(), images.copy()
        return [images]

    def images_again(self, modes: Modes) -> list[Array]:
        latest = self._latest
        if latest and np.linalg.norm(modes[0] - latest[0]) <= _SAME_MODE:
            return [latest[1]]
        return self.images(modes)

    def overlap(self, modes: Modes) -> Array:
        return self.contract(modes[0], 0)

    def density(self, party: int = 0) -> Array:
        if self._is_contracted:
            return self._dense @ adjoint(self._dense)
        return self.tensor._density(1 / self.norm)

    @cached_property
    def _dense(self) -> Array:
        """A state of one or two photons, with a row for each mode."""
        return self.contract(np.eye(1, self.dim), self.order)[0].reshape(self.dim, -1)

    def core(self, basis: Array) -> SymmetricTensor:
        """The part over the columns of `basis`, packed on the host and not renormalised."""
        if self._is_contracted:
            part = adjoint(basis) @ self._dense
            dense = part @ basis.conj() if self.order == 2 else part[:, 0]
            return SymmetricTensor.from_dense(dense, symmetrize=True)
        if basis.shape[1] == 1 and not self.traits.keeps_form:
            amplitudes = self.contract(basis.T, 0)
        else:
            amplitudes = abilities.amplitudes(self.tensor._transform(basis))
            amplitudes /= self.norm
        return SymmetricTensor._wrap(amplitudes, self.order, basis.shape[1])

    def amplitudes(self, bases: Bases) -> Array:
        if bases[0] is None and not self._is_contracted:
            return abilities.amplitudes(self.tensor)[None] / self.norm
        return self.core(np.eye(self.dim) if bases[0] is None else bases[0]).amplitudes[None]

    def project(self, bases: Bases) -> Projection | None:
        if (basis := bases[0]) is None:
            return Projection(self, bases, 1.0)
        size = self.axes[0].over(basis).size
        if size <= min(_MOST_PACKED, self.traits.core_limit) or self._is_contracted:
            return _part(self.core(basis), bases, 1.0)
        if not self.traits.keeps_form:
            return _part(Seen(self.tensor, basis), bases, self.norm)
        return _part(self.tensor._transform(basis), bases, self.norm)

    def attenuated(self, transmissions: Modes) -> Projection | None:
        if not abilities.can_scale(self.tensor):
            seen = Seen(self.tensor, transmissions[0].conj(), self.axes[0].grid)
            return _part(seen, [None], self.norm)
        # The factors normalise too, so that a faint source does not underflow.
        factors = transmissions[0] * self.norm ** (-1 / self.order)
        return _part(abilities.scaled(self.tensor, factors, self.axes[0].grid), [None], 1.0)

    def pure_states(self) -> list[tuple[float, TensorState]]:
        return [(1.0, self)]

    def hints(self) -> list[Array]:
        return [abilities.hints(self.tensor)]

    def known_bound(self) -> float:
        return abilities.known_bound(self.tensor)

    def photon_statistics(self, f: Array) -> Array:
        return abilities.photon_statistics(self.tensor, f)

    def counted_images(self, f: Array) -> Array:
        return abilities.counted_images(
            self.tensor, f, 1 / self.norm, lambda: self.schmidt().density
        )

    def near_core(self, basis: Array, outside: int) -> Array:
        return abilities.near_core(self.tensor, basis, outside) / self.norm

    def core_price(self, dim: int, outside: int) -> tuple[float, float] | None:
        return abilities.core_price(self.tensor, dim, outside)

    def statistics_price(self) -> tuple[float, float] | None:
        return abilities.statistics_price(self.tensor)

    def counting_cost(self) -> int:
        return abilities.counting_cost(self.tensor)

    def pair_probabilities(self) -> Array:
        return abilities.pair_probabilities(self.tensor, 1 / self.norm)

    def apply_density(self, columns: Array) -> Array | None:
        """ρ·columns, or None if that is no cheaper than forming ρ."""
        return abilities.apply_density(self.tensor, columns, 1 / self.norm)

    def _as_matrix(self) -> Matrix:
        if self.packed is None:
            return Matrix(self._dense, 1.0)
        return PackedMatrix(self.packed, self.dim, self.norm)

    def _eigenpairs(self, party: int) -> tuple[Array, Array]:
        if self.order > 1:
            return super()._eigenpairs(party)
        size = np.linalg.norm(self._dense) if self.traits.lost else 1.0
        return np.array([size**2]), self._dense / (size or 1)

    def _estimated(self) -> SchmidtEstimate:
        """Take the modes from a sample of ρ, unless the core over them loses too much."""
        if self._sampler is None:
            return super()._estimated()
        weights, modes = leading_eigenpairs(self._sampler.density())
        beyond = np.cumsum(weights[:0:-1])  # Any of the N photons can be outside the core.
        rank = 1 + np.count_nonzero(self.order * beyond >= _AIMED_LOSS * (weights[0] - weights[1]))
        size = fock_size(self.order, int(rank))
        if rank > self._sampler.most_modes or size > self.traits.core_limit:
            return super()._estimated()
        if core := self.project([modes[:, :rank]]):
            estimate, lost = SchmidtEstimate.from_core(core), max(0.0, 1 - core.norm**2)
            ((kept, leading),) = estimate.parties
            if lost + math.ulp(1.0) < _MOST_LOSS * (kept[0] - np.append(kept, 0)[1]):
                others = Schmidt.of(
                    np.minimum(weights[rank:], min(kept[-1], lost)), modes[:, rank:]
                )
                joined = Schmidt(
                    np.append(kept, others.weights), np.hstack([leading, others.modes])
                )
                return estimate._replace(parties=[joined])
        return super()._estimated()


def _part(tensor: Tensor, bases: Bases, whole: float) -> Projection | None:
    """This tensor as a part of one whose norm is `whole`."""
    tensor, log_scale = abilities.rescaled(tensor)
    if (norm := tensor.norm()) < LEAST_NORM:
        return None
    return Projection(
        TensorState(tensor), bases, math.exp(math.log(norm) + log_scale - math.log(whole))
    )
