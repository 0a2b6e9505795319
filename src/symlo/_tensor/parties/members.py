"""Tensors of any form as party states, alone and mixed."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symlo._infra.checks import Array
from symlo._tensor import abilities
from symlo._tensor.parties.protocol import LEAST_NORM, Axis, Bases, PartyState
from symlo._tensor.parties.stack import member_weights
from symlo._tensor.protocol import Tensor
from symlo._tensor.state import State

_CALL = 20_000  # Python's work for one member's contraction, in packed entries read.
_MOST_PACKED = 2**22  # A larger part of a tensor keeps its own form, which may be far smaller.


class Single(PartyState):
    """One pure state of identical photons."""

    def __init__(self, state: State) -> None:
        self.state, self.traits = state, state.traits
        self.axes = (Axis(state.order, state.dim, state.grid),)

    def images(self, modes: Sequence[Array]) -> list[Array]:
        return [self.state.contract(modes[0])]

    def density(self, party: int) -> Array:
        return self.state.density

    def core(self, bases: Bases) -> Array:
        basis = np.eye(self.state.dim) if bases[0] is None else bases[0]
        return self.state.core(basis).amplitudes[None]

    def restricted(self, bases: Bases) -> tuple[PartyState, float]:
        (basis,), whole = bases, self.state
        if basis is None:
            return self, 1.0
        tensor: Tensor
        if self.axes[0].over(basis).size <= min(_MOST_PACKED, self.traits.core_limit):
            tensor, log_scale = whole.core(basis), 0.0
        else:
            tensor, log_scale = abilities.rescaled(whole.tensor.transform(basis))
            log_scale -= math.log(whole.norm)
        if (norm := tensor.norm()) < LEAST_NORM:
            return self, 0.0
        return Single(State(tensor)), math.exp(math.log(norm) + log_scale)

    def hints(self) -> list[list[Array]]:
        return [[hint] for hint in self.state.hints]


class Mixed(PartyState):
    """Pure states with these probabilities, each in its own form."""

    def __init__(self, states: Sequence[PartyState], probabilities: Array) -> None:
        self.states, self.probabilities = states, probabilities
        self.axes, self.members = states[0].axes, len(states)
        traits = [state.traits for state in states]
        self.traits = replace(
            traits[0],
            real=all(each.real for each in traits),
            cost=sum(each.cost + _CALL for each in traits),
            core_limit=min(each.core_limit for each in traits),
            rounding=max(each.rounding for each in traits),
        )

    def images(self, modes: Sequence[Array]) -> list[Array]:
        roots = np.sqrt(self.probabilities)
        each = [np.array(x) for x in zip(*(s.images(modes) for s in self.states), strict=True)]
        weights = roots * member_weights(roots * np.einsum("mbi,bi->bm", each[0], modes[0].conj()))
        return [np.einsum("bm,mbi->bi", weights, images) for images in each]

    def density(self, party: int) -> Array:
        return np.tensordot(self.probabilities, [state.density(party) for state in self.states], 1)

    def core(self, bases: Bases) -> Array:
        pairs = zip(self.probabilities, self.states, strict=True)
        return np.concatenate([math.sqrt(p) * state.core(bases) for p, state in pairs])

    def restricted(self, bases: Bases) -> tuple[PartyState, float]:
        parts, norms = zip(*(state.restricted(bases) for state in self.states), strict=True)
        weights = self.probabilities * np.square(norms)
        if (total := float(weights.sum())) < LEAST_NORM**2:
            return self, 0.0
        present = np.flatnonzero(weights)
        return Mixed([parts[m] for m in present], weights[present] / total), math.sqrt(total)

    def hints(self) -> list[list[Array]]:
        """With many photons, an LO that suits one member may have no overlap with the others."""
        likeliest = np.argsort(-self.probabilities, kind="stable")
        return [hint for m in likeliest for hint in self.states[m].hints()[:2]]
