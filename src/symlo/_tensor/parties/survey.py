"""What one solve knows of a party state, each part computed at most once."""

import numpy as np

from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.parties.compressed import Compressed
from symlo._tensor.parties.members import Single
from symlo._tensor.parties.protocol import PartyState
from symlo._tensor.state import State, leading_eigenpairs

_LOSS = 1e-13  # Of the core, for each photon: as small as the allowance for rounding in a bound.
_WHOLE = 1e-10  # A core that has lost less serves in place of the state for its ρ.


class Survey:
    def __init__(self, state: PartyState) -> None:
        self.state, self.axes = state, state.axes

    @cached_property
    def core(self) -> Compressed:
        """All of the state but rounding, if that fits, or else as much as does."""
        return Compressed(self.state, _LOSS)

    @property
    def core_is_whole(self) -> bool:
        return self.core.kept >= 1 - _WHOLE

    @cached_property
    def quickest(self) -> PartyState:
        """The state, or its core if that is whole and cheaper."""
        if isinstance(self.state, Single) or not self.core_is_whole:
            return self.state
        return min(self.state, self.core, key=lambda state: state.traits.cost)

    @cached_property
    def marginals(self) -> list[State]:
        """For each party, a state of identical photons with its grid and its ρ."""
        if isinstance(self.state, Single):
            return [self.state.state]
        source = self.core if self.core_is_whole else self.state
        return [marginal(source.density(j), axis.grid) for j, axis in enumerate(self.axes)]


def marginal(density: Array, grid: Array | None, norm: float = 1.0) -> State:
    """The two-photon state U·σ·Uᵀ, whose ρ is U·σ²·U†. Whatever needs only ρ can work on it."""
    weights, modes = leading_eigenpairs(density)
    return State(SymmetricTensor.from_dense((modes * (norm * np.sqrt(weights))) @ modes.T, grid))
