"""The higher-order singular value decomposition, whose factors are the Schmidt modes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.display import Displayed
from symlo._infra.krylov import ritz_pairs
from symlo._tensor.parties.joint import JointTensor, party_index
from symlo._tensor.parties.mixture import AnyJSA, Mixture, as_jsa, axes_of, party_state
from symlo._tensor.parties.protocol import Composite
from symlo._tensor.parties.survey import marginal
from symlo._tensor.state import State, collective, with_positive_peaks

_OVERSAMPLING = 10  # The usual choice for a randomized range finder.
_KRYLOV_FROM = 40  # Modes for each vector of the block: its few steps then cost less than ρ.
_RESIDUAL = 1e-10


@dataclass(frozen=True, eq=False)
class HOSVD(Displayed):
    """The leading eigenpairs of ρ.

    Attributes:
        modes: The Schmidt modes, as the r orthonormal columns of an n×r matrix.
        singular_values: σ, descending. They are roots of eigenvalues, so those under 1e-8·σ₁ are
            rounding noise.
        weights: σ²/‖ψ‖², the mean fraction of the photons in each mode.
    """

    modes: Array = field(repr=False)
    singular_values: Array
    weights: Array = field(repr=False)
    _state: State = field(repr=False)
    _source: Any = field(repr=False)
    _party: int = field(default=0, repr=False)

    @property
    def grid(self) -> Array | None:
        """The tensor's grid, or None."""
        return self._state.grid

    @property
    def schmidt_number(self) -> float:
        """1/Σ weights² over all n modes, kept or not. It needs all of ρ."""
        return 1 / float(np.linalg.norm(self._state.density)) ** 2

    def core(self) -> Any:
        """The Tucker core: the tensor over `modes`. Other parties keep their own modes."""
        if isinstance(self._source, Mixture):
            raise TypeError("a Mixture has no core: transform each of its states with these modes")
        if isinstance(self._source, JointTensor):
            return self._source._transformed(self._party, self.modes)
        return self._source.transform(self.modes)

    def _figures(self) -> dict[str, object]:
        return {"weights": self.weights, "singular_values": self.singular_values}


@collective
def hosvd(
    jsa: AnyJSA,
    rank: int | None = None,
    *,
    method: str = "auto",
    seed: int = 0,
    party: int | None = None,
) -> Any:
    """The `rank` leading Schmidt modes of a JSA, or all of them, as an `HOSVD`.

    "exact" diagonalises ρ. "randomized" applies ρ to a few random vectors, without forming it, and
    repeats until the residuals fall under 1e-10. "auto" takes the second only where it is cheaper:
    for a few modes out of hundreds.

    Several parties give a tuple with one result for each, unless `party` picks one.
    """
    checks.choice(method, "method", ("auto", "exact", "randomized"))
    rng, count = checks.generator(seed), len(axes_of(source := as_jsa(jsa)))
    if party is None and count > 1:
        return tuple(_of_party(source, j, rank, method, rng) for j in range(count))
    return _of_party(source, party_index(party or 0, count), rank, method, rng)


def party_view(source: Any, party: int) -> State:
    """A state with this party's ρ, grid and norm."""
    if not isinstance(source, Composite):
        return State(source)
    return marginal(party_state(source).density(party), source.grids[party], source.norm())


def _of_party(
    source: Any, party: int, rank: int | None, method: str, rng: np.random.Generator
) -> HOSVD:
    dim = axes_of(source)[party].dim
    rank = dim if rank is None else checks.integer(rank, "rank")
    if rank > dim:
        raise ValueError(f"rank must be at most the number of modes, {dim}, not {rank}")
    state = party_view(source, party)
    if method == "exact" or (
        method == "auto" and state.dim < _KRYLOV_FROM * (rank + _OVERSAMPLING)
    ):
        weights, modes = state.schmidt
    else:
        weights, modes = _block_krylov(state, rank, rng)
    weights, modes = weights[:rank].copy(), modes[:, :rank].copy()
    return HOSVD(modes, state.unnormalised(np.sqrt(weights)), weights, state, source, party)


def _block_krylov(state: State, rank: int, rng: np.random.Generator) -> tuple[Array, Array]:
    block = rng.standard_normal((state.dim, min(rank + _OVERSAMPLING, state.dim)))
    for ritz in ritz_pairs(state.apply_density, block):
        weights, modes, residuals = ritz
        if residuals[:rank].max() <= _RESIDUAL * weights[0]:
            break
    return np.maximum(weights, 0), with_positive_peaks(modes)
