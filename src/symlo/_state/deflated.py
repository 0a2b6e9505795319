"""A state less a few products, without a copy of the state."""

import math
from dataclasses import replace

import numpy as np

from symlo._infra.checks import Array
from symlo._state.identical import TensorState
from symlo._tensor.abilities import amplitudes, hints
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.products.tensor import ProductSum
from symlo._tensor.protocol import Tensor, Traits


class Deflated(Tensor):
    """ψ − Σ_k λ_k z_k^⊗N, for a normalised state ψ and rows z_k.

    Its squared norm and its ρ are differences, with an absolute error of a few roundings.
    """

    def __init__(self, state: TensorState, coefficients: Array, modes: Array) -> None:
        super().__init__(state.order, state.dim, state.grid)
        self._state = state
        self._terms = ProductSum(coefficients, modes, state.order)
        # ρ of the state changes by −(C + C†), with C = Σ_k λ_k z_k (ψ − terms/2)·conj(z_k)^(N−1)†.
        images = state.contract(modes) - self._terms._contract(modes, 1) / 2
        self._change = (modes.T * coefficients) @ images.conj()

    @property
    def _traits(self) -> Traits:
        whole, terms = self._state.traits, self._terms._traits
        return replace(
            whole,
            real=whole.real and terms.real,
            cost=whole.cost + terms.cost,
            core_limit=min(whole.core_limit, terms.core_limit),
        )

    def norm(self) -> float:
        return math.sqrt(max(0.0, 1 - 2 * float(np.trace(self._change).real)))

    def _contract(self, batch: Array, keep: int) -> Array:
        return self._state.contract(batch, keep) - self._terms._contract(batch, keep)

    def _reduce(self, f: Array, keep: int) -> Tensor:
        whole, terms = (amplitudes(t._reduce(f, keep)) for t in (self._state.tensor, self._terms))
        return SymmetricTensor._wrap(whole / self._state.norm - terms, keep, self.dim, self.grid)

    def _density(self, scale: float) -> Array:
        rho = scale**2 * (self._state.schmidt().density - self._change - self._change.conj().T)
        return rho.real if self._traits.real else rho

    def _transform(self, basis: Array) -> Tensor:
        rest = self._state.core(basis).amplitudes - amplitudes(self._terms._transform(basis))
        return SymmetricTensor._wrap(rest, self.order, basis.shape[1])


@hints.register
def _hints(tensor: Deflated) -> Array:
    return tensor._state.hints()[0]
