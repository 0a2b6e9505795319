"""What the search and the bounds may ask of any state: pure or mixed, of one party or several."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from symlo._infra.checks import Array
from symlo._tensor.protocol import Traits

LEAST_NORM = 1e-140  # A smaller part of a state counts as none: its square would underflow.

Bases: TypeAlias = Sequence[Array | None]
"""For each party, orthonormal columns, or None to keep its modes."""


class Axis(NamedTuple):
    """One party: its number of photons, its number of modes, and their frequencies."""

    photons: int
    dim: int
    grid: Array | None

    @property
    def size(self) -> int:
        return math.comb(self.dim + self.photons - 1, self.photons)

    def over(self, basis: Array | None) -> Axis:
        return self if basis is None else Axis(self.photons, basis.shape[1], None)


class PartyState(ABC):
    """Σ p_m |ψ_m⟩⟨ψ_m| of trace 1, with the overlap η(f₁…f_k) = √(Σ p_m |η_m|²).

    The index m acts as one more party, of a single photon, whose best LO is known. A pure state
    keeps the phase of its overlap.
    """

    axes: tuple[Axis, ...]
    traits: Traits
    members = 1

    @property
    def order(self) -> int:
        return sum(axis.photons for axis in self.axes)

    @abstractmethod
    def images(self, modes: Sequence[Array]) -> list[Array]:
        """For rows f_j of each party, the state contracted with all but one conj(f_j).

        So ⟨f_j|image_j⟩ is η for each party j. The rows need not be normalised.
        """

    @abstractmethod
    def density(self, party: int) -> Array:
        """ρ of one of this party's photons."""

    @abstractmethod
    def core(self, bases: Bases) -> Array:
        """The amplitudes over these modes, not renormalised: m first, then each party, packed."""

    @abstractmethod
    def restricted(self, bases: Bases) -> tuple[PartyState, float]:
        """The state over these modes, normalised, and its norm before. Norm 0 has no state."""

    def hints(self) -> list[list[Array]]:
        """Promising starts, each with one vector a party."""
        return []

    def overlap(self, modes: Sequence[Array]) -> Array:
        return np.einsum("bi,bi->b", self.images(modes)[0], modes[0].conj())


class Composite(ABC):
    """A user's JSA that is not one symmetric tensor."""

    _axes: tuple[Axis, ...]

    @property
    def photons(self) -> tuple[int, ...]:
        """The number of photons in each party."""
        return tuple(axis.photons for axis in self._axes)

    @property
    def order(self) -> int:
        """The number of photons in all."""
        return sum(self.photons)

    @property
    def dims(self) -> tuple[int, ...]:
        """The number of modes of each party."""
        return tuple(axis.dim for axis in self._axes)

    @property
    def grids(self) -> tuple[Array | None, ...]:
        """The frequencies of each party's modes, or None."""
        return tuple(axis.grid for axis in self._axes)

    @abstractmethod
    def norm(self) -> float:
        """The Frobenius norm, or 1 for a mixture."""

    @abstractmethod
    def _state(self) -> PartyState: ...

    def __array__(self, *_: object, **__: object) -> Array:
        raise TypeError(
            f"this needs one pure state of identical photons, not a {type(self).__name__}: "
            "optimize, upper_bound, hosvd, homodyne, tolerances, sweep and save take those"
        )
