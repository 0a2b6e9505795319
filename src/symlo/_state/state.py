"""The interface of a state: all that the algorithms see of a JSA."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from symlo._grid.check import Photon
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, leading_eigenpairs, peak_phases
from symlo._state import guess, matrices
from symlo._tensor.products.arithmetic import times_exp
from symlo._tensor.protocol import Axis, Traits

Modes: TypeAlias = Sequence[Array]
"""For each party, a batch of vectors as rows."""
Bases: TypeAlias = Sequence[Array | None]
"""For each party, orthonormal columns, or None to keep its modes."""

LEAST_NORM = 1e-140  # A smaller part of a state counts as none, because its square would underflow.
_NEGLIGIBLE = 1e-12  # Modes of less weight change nothing that is asked of a grid.
_SAME_STATE = 1e-4  # Purities this close are of one source, even if ρ comes from a core.
_HEAVY = 0.1  # A mode with this share of the first one's weight may hold the best LO of a set.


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

    def narrowed(self, bases: Sequence[Array]) -> Projection | None:
        """The part of the whole state in other bases, which must lie in the span of these."""
        pairs = zip(self.bases, bases, strict=True)
        part = self.state.project(
            [new if old is None else adjoint(old) @ new for old, new in pairs]
        )
        return part and Projection(part.state, bases, self.norm * part.norm)


class SchmidtEstimate(NamedTuple):
    """Each party's Schmidt modes, as well as the search needs them.

    Attributes:
        core: The part in the span of the leading modes, if one has been computed.
        exact: If not, the leading eigenpairs are those of `core`, and any others are a guess.
            A large matrix has no core, and only its leading modes, whether exact or not. A state
            that `is_guessed` has no core either.
        subspace: The Lanczos space of a large matrix, which proves its first weight.
    """

    parties: list[Schmidt]
    core: Projection | None = None
    exact: bool = True
    subspace: matrices.Subspace | None = None

    @classmethod
    def from_core(cls, core: Projection) -> SchmidtEstimate:
        """The core's own Schmidt modes. The core stays in the bases that it has."""
        parties = []
        for party, basis in enumerate(core.bases):
            assert basis is not None
            weights, turn = core.state.schmidt(party).leading(basis.shape[1])
            parties.append(Schmidt.of(weights * core.norm**2, basis @ turn))
        return cls(parties, core, False)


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
        self._matrix: matrices.Matrix | None = None  # A large matrix has this with its estimate.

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
    def pure_states(self) -> list[tuple[float, Any]]:
        """Each `TensorState` that a state of one party is a mixture of, after its probability."""

    def overlap(self, modes: Modes) -> Array:
        return np.einsum("bi,bi->b", self.images(modes)[0], modes[0].conj())

    def images_again(self, modes: Modes) -> list[Array]:
        """`images` of one unit LO for each party, which may be where a climb has just ended."""
        return self.images(modes)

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
            if self.is_guessed:
                found = guess.guessed_modes(lambda rows: self.images([rows])[0], self.axes[0].dim)
                self._estimate = SchmidtEstimate([Schmidt.of(*found)], None, False)
            elif self._is_large_matrix:
                # The solve needs only the first mode, but the checks of a grid need more.
                self._estimate = self._leading(any(axis.grid is not None for axis in self.axes))
            else:
                self._estimate = self._estimated()
        return self._estimate

    @property
    def is_guessed(self) -> bool:
        """Whether ρ is so costly, or unknown, that the estimate is only a source of starts."""
        return self.traits.density_cost > guess.MOST_DENSITY_WORK

    def estimate_heavy_modes(self) -> None:
        """Extend a large matrix's estimate to all of its modes, if it may lack some heavy ones."""
        weights = self.estimate().parties[0].weights
        if self._matrix is not None and self.left_out(0) > _HEAVY * weights[0]:
            self._estimate = State._estimated(self)

    def left_out(self, party: int) -> float:
        """About the weight of the first mode that the estimate does not list."""
        weights = self.estimate().parties[party].weights
        return 0.0 if self._matrix is None else float(np.clip(1 - weights.sum(), 0, weights[-1]))

    def rows(self, party: int) -> matrices.Matrix:
        """A large matrix, with this party's modes as its rows."""
        assert self._matrix is not None
        return self._matrix.transposed if party + (self.members > 1) else self._matrix

    def photon(self, party: int) -> Photon:
        """One of this party's photons, as well as a check of its grid needs it."""
        weights, modes = self.estimate().parties[party]
        count = np.count_nonzero(weights > _NEGLIGIBLE)
        columns = modes[:, :count] * np.sqrt(weights[:count])
        if self.left_out(party) <= _NEGLIGIBLE:
            return Photon.of(columns)
        rows = self.rows(party)
        return Photon(rows.spectrum(), np.hstack([columns, rows.sketch(modes)]))

    def has_own_grid(self, party: int) -> bool:
        """Whether this party's grid is an automatic one, which was verified for this very state."""
        if not (known := self.axes[party].origin.purity):
            return False
        weights = self.estimate().parties[party].weights
        purity = float(weights @ weights)
        if self.left_out(party) * (1 - weights.sum()) > _SAME_STATE / 10 * purity:
            purity = self.rows(party).purity()
        return bool(abs(purity / known - 1) <= _SAME_STATE)

    def leading_part(self, ranks: Sequence[int]) -> Projection | None:
        """The part in this many of each party's estimated modes, cut from the core if it can be."""
        parties, core, *_ = self.estimate()
        bases = [np.ascontiguousarray(s.modes[:, :r]) for s, r in zip(parties, ranks, strict=True)]
        dims = [axis.dim for axis in core.state.axes] if core else []
        if core is None or np.greater(ranks, dims).any():
            return self.project(bases)
        return core.narrowed(bases)

    @property
    def _is_large_matrix(self) -> bool:
        sides = [axis.dim for axis in self.axes for _ in range(min(axis.photons, 2))]
        sides += [self.members] * (self.members > 1)
        is_whole = not self.traits.lost  # The leading modes are judged by the weight that is left.
        return self.is_matrix and is_whole and len(sides) == 2 and min(sides) >= matrices.LEAST_SIDE

    def _as_matrix(self) -> matrices.Matrix:
        array = self.amplitudes([None] * len(self.axes))
        return matrices.Matrix(array.reshape(-1, array.shape[-1]), 1.0)

    def _leading(self, needs_many: bool) -> SchmidtEstimate:
        self._matrix = self._as_matrix()
        weights, left, right, subspace = matrices.leading_modes(self._matrix, needs_many)
        if self.members > 1:
            sides = [right]  # The rows of a mixed photon are its members.
        elif len(self.axes) == 1:
            sides = [left]  # Identical photons share their modes.
        else:
            sides = [left, right]
        parties = [Schmidt.of(weights, modes) for modes in sides]
        return SchmidtEstimate(parties, None, subspace is None, subspace)

    def _eigenpairs(self, party: int) -> tuple[Array, Array]:
        return leading_eigenpairs(self.density(party))

    def _estimated(self) -> SchmidtEstimate:
        return SchmidtEstimate([self.schmidt(party) for party in range(len(self.axes))])
