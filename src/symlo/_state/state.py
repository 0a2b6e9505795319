"""The interface of a state, and the state of identical photons in one tensor."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import singledispatch
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, leading_eigenpairs, peak_phases
from symlo._infra.memory import fock_size
from symlo._tensor import abilities
from symlo._tensor.packed.tensor import SymmetricTensor, as_tensor
from symlo._tensor.products.arithmetic import times_exp
from symlo._tensor.protocol import JSA, Axis, Tensor, Traits, check_norm

Modes: TypeAlias = Sequence[Array]
"""For each party, a batch of vectors as rows."""
Bases: TypeAlias = Sequence[Array | None]
"""For each party, orthonormal columns, or None to keep its modes."""

LEAST_NORM = 1e-140  # A smaller part of a state counts as none, because its square would underflow.
_MOST_PACKED = 2**22  # A larger part of a tensor keeps its own form, which may be far smaller.
# A core that comes from a sample may lose this probability, as a share of the gap between the first
# two Schmidt weights. An LO's fidelity then errs by about as much at worst.
_AIMED_LOSS, _MOST_LOSS = 5e-6, 2e-5


class Schmidt(NamedTuple):
    """The eigenpairs of one photon's density matrix ρ. Those of weight zero may be left out.

    Attributes:
        weights: The eigenvalues σ², in descending order.
        modes: The eigenvectors as columns, each with a positive peak.
    """

    weights: Array
    modes: Array

    @classmethod
    def of(cls, weights: Array, modes: Array) -> Schmidt:
        return cls(weights, np.multiply(modes, peak_phases(modes), order="C"))

    @property
    def spectrum(self) -> Array:
        """The diagonal of ρ."""
        return np.einsum("ik,ik,k->i", self.modes, self.modes.conj(), self.weights).real

    @property
    def density(self) -> Array:
        return (self.modes * self.weights) @ adjoint(self.modes)

    def leading(self, count: int) -> Schmidt:
        """Exactly this many modes, with some of weight zero added if need be."""
        dim, known = self.modes.shape
        if count <= known:
            return Schmidt(self.weights[:count].copy(), self.modes[:, :count].copy())
        # Householder's Q has orthonormal columns even where those of its matrix are dependent.
        more = np.linalg.qr(np.hstack([self.modes, np.eye(dim, count - known)]))[0][:, known:]
        return Schmidt.of(np.pad(self.weights, (0, count - known)), np.hstack([self.modes, more]))


class Projection(NamedTuple):
    """The part of a state that lies in given bases: `norm` times a `state` over their columns."""

    state: State
    bases: Bases
    norm: float


class SchmidtEstimate(NamedTuple):
    """Each party's Schmidt modes, as well as the search needs them.

    Attributes:
        core: The part in the leading modes, if one has been computed.
        exact: If not, the leading eigenpairs are those of `core`, and any others are a guess.
    """

    parties: list[Schmidt]
    core: Projection | None = None
    exact: bool = True

    @classmethod
    def from_core(cls, core: Projection) -> SchmidtEstimate:
        """The core's own Schmidt modes, and the core turned into them."""
        parties, turns = [], []
        for party, basis in enumerate(core.bases):
            assert basis is not None
            weights, turn = core.state.schmidt(party).leading(basis.shape[1])
            modes = basis @ turn
            modes *= (phases := peak_phases(modes))
            parties.append(Schmidt(weights * core.norm**2, modes))
            turns.append(turn * phases)
        turned = core.state.project(turns)
        assert turned is not None
        return cls(parties, Projection(turned.state, [s.modes for s in parties], core.norm), False)


class State(ABC):
    """Σ p_m |ψ_m⟩⟨ψ_m| of trace 1, with the overlap η(f₁…f_k) = √(Σ p_m |η_m|²).

    Identical photons are the case of one party. A pure state has one member m, and its overlap
    keeps its phase. A state lives for one solve and computes its Schmidt modes once. A user's
    tensor caches nothing, because it wraps memory that its owner may change between solves.

    Attributes:
        norm: The JSA's norm is this times exp(`log_scale`), which keeps it in a double's range.
        packed: The JSA's amplitudes, with one axis for each party, if they are at hand on the host.
    """

    packed: Array | None = None
    log_scale = 0.0

    def __init__(self, axes: Sequence[Axis], traits: Traits, norm: float, members: int = 1) -> None:
        self.axes, self.traits, self.norm, self.members = tuple(axes), traits, norm, members
        self.order, self.cost = sum(axis.photons for axis in axes), traits.cost
        self._schmidt: dict[int, Schmidt] = {}
        self._estimate: SchmidtEstimate | None = None

    @abstractmethod
    def images(self, modes: Modes) -> list[Array]:
        """For each party j, the state contracted with every conj(f) but one conj(f_j).

        So ⟨f_j|image_j⟩ is η for each party. The rows need not be normalised.
        """

    @abstractmethod
    def density(self, party: int) -> Array:
        """ρ of one of this party's photons, computed anew."""

    @abstractmethod
    def amplitudes(self, bases: Bases) -> Array:
        """The part in these bases, not renormalised: one axis for m, then one for each party."""

    @abstractmethod
    def project(self, bases: Bases) -> Projection | None:
        """The part in these bases, or None if there is none."""

    @abstractmethod
    def attenuated(self, transmissions: Modes) -> Projection | None:
        """The part in which every photon passes its party's amplitudes, or None if none does."""

    @abstractmethod
    def pure_states(self) -> list[tuple[float, TensorState]]:
        """Those that a state of one party is a mixture of, each with its probability."""

    def overlap(self, modes: Modes) -> Array:
        return np.einsum("bi,bi->b", self.images(modes)[0], modes[0].conj())

    def hints(self) -> list[Array]:
        """Promising starts that the form of the JSA knows of: unit rows for each party."""
        return [np.empty((0, axis.dim)) for axis in self.axes]

    def unnormalised(self, values: Any) -> Any:
        """values·‖ψ‖, which overflows or underflows only where that product does."""
        values = np.asarray(values * self.norm)
        return (times_exp(values, self.log_scale) if self.log_scale else values)[()]

    @property
    def is_matrix(self) -> bool:
        """Whether the state has at most two indices, so that an SVD gives the best overlap."""
        return self.order + (self.members > 1) <= 2 or all(axis.dim == 1 for axis in self.axes)

    def schmidt(self, party: int = 0) -> Schmidt:
        """The exact Schmidt modes."""
        if party not in self._schmidt:
            self._schmidt[party] = Schmidt.of(*self._eigenpairs(party))
        return self._schmidt[party]

    def estimate(self) -> SchmidtEstimate:
        """The Schmidt modes by the quickest way, which for a large state does not form ρ."""
        if self._estimate is None:
            self._estimate = self._estimated()
        return self._estimate

    def leading_part(self, ranks: Sequence[int]) -> Projection | None:
        """The part in this many of each party's estimated modes, cut from the core if it can be."""
        parties, core, _ = self.estimate()
        bases = [np.ascontiguousarray(s.modes[:, :r]) for s, r in zip(parties, ranks, strict=True)]
        dims = [axis.dim for axis in core.state.axes] if core else []
        if core is None or np.greater(ranks, dims).any():
            return self.project(bases)
        part = core.state.project(list(map(np.eye, dims, ranks)))
        return part and Projection(part.state, bases, core.norm * part.norm)

    def _eigenpairs(self, party: int) -> tuple[Array, Array]:
        return leading_eigenpairs(self.density(party))

    def _estimated(self) -> SchmidtEstimate:
        return SchmidtEstimate([self.schmidt(party) for party in range(len(self.axes))])


@singledispatch
def state_of(jsa: Any) -> State:
    """The state of any JSA."""
    return TensorState(jsa)


class TensorState(State):
    """One pure state of identical photons, in a tensor of any form."""

    def __init__(self, jsa: JSA) -> None:
        tensor, self.log_scale = abilities.rescaled(as_tensor(jsa))
        self.tensor, self.dim, self.grid = tensor, tensor.dim, tensor.grid
        norm = check_norm(tensor.norm())
        super().__init__([Axis(tensor.order, tensor.dim, tensor.grid)], tensor._traits, norm)
        if isinstance(tensor, SymmetricTensor) and tensor.device == "cpu":
            self.packed = tensor.amplitudes

    def contract(self, batch: Array, keep: int = 1) -> Array:
        """ψ·conj(f)^(N−keep) for each row f of `batch`, with keep ≤ min(2, N)."""
        return self.tensor._contract(batch, keep) / self.norm

    def images(self, modes: Modes) -> list[Array]:
        return [self.contract(modes[0])]

    def overlap(self, modes: Modes) -> Array:
        return self.contract(modes[0], 0)

    def density(self, party: int = 0) -> Array:
        return self.tensor._density(1 / self.norm)

    def core(self, basis: Array) -> SymmetricTensor:
        """The part over the columns of `basis`, packed on the host and not renormalised."""
        amplitudes = abilities.amplitudes(self.tensor._transform(basis))
        amplitudes /= self.norm
        return SymmetricTensor._wrap(amplitudes, self.order, basis.shape[1])

    def amplitudes(self, bases: Bases) -> Array:
        if bases[0] is None:
            return abilities.amplitudes(self.tensor)[None] / self.norm
        return self.core(bases[0]).amplitudes[None]

    def project(self, bases: Bases) -> Projection | None:
        if (basis := bases[0]) is None:
            return Projection(self, bases, 1.0)
        if self.axes[0].over(basis).size <= min(_MOST_PACKED, self.traits.core_limit):
            return _part(self.core(basis), bases, 1.0)
        return _part(self.tensor._transform(basis), bases, self.norm)

    def attenuated(self, transmissions: Modes) -> Projection | None:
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

    def counting_cost(self) -> int:
        return abilities.counting_cost(self.tensor)

    def pair_probabilities(self) -> Array:
        return abilities.pair_probabilities(self.tensor, 1 / self.norm)

    def apply_density(self, columns: Array) -> Array | None:
        """ρ·columns, or None if that is no cheaper than forming ρ."""
        return abilities.apply_density(self.tensor, columns, 1 / self.norm)

    def _eigenpairs(self, party: int) -> tuple[Array, Array]:
        if self.order > 1:
            return super()._eigenpairs(party)
        return np.ones(1), self.contract(np.eye(1, self.dim)).T

    def _estimated(self) -> SchmidtEstimate:
        """Take the modes from a sample of ρ, unless the core over them loses too much."""
        if (sample := abilities.sample(self.tensor, 1 / self.norm)) is None:
            return super()._estimated()
        weights, modes = leading_eigenpairs(sample.density)
        beyond = np.cumsum(weights[:0:-1])  # Any of the N photons can be outside the core.
        rank = 1 + np.count_nonzero(self.order * beyond >= _AIMED_LOSS * (weights[0] - weights[1]))
        size = fock_size(self.order, int(rank))
        if rank > sample.most_modes or size > self.traits.core_limit:
            return super()._estimated()
        if core := self.project([modes[:, :rank]]):
            estimate, lost = SchmidtEstimate.from_core(core), max(0.0, 1 - core.norm**2)
            ((kept, leading),) = estimate.parties
            if lost < _MOST_LOSS * (kept[0] - np.append(kept, 0)[1]):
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
